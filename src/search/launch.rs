//! Starts a search: its clock, its stack, its workers, and a second attempt if it needs symmetry.

use std::num::NonZero;
use std::sync::Mutex;
use std::time::Duration;
use std::{panic, thread};

use super::explore::{Codec, Explorer, Member, Names, Peers, Result, Setup, Shared, Space, Traces};
use super::judge::{self, Astray, Ruling};
use super::limits::{Listen, Listener, Monitor, Settings, StopHandle, lock};
use super::model::{Counts, Limit, Model, NOT_DETERMINISTIC, Refusal, Report, Verdict};

const MOST_WORKERS: usize = 1024;

/// Plugs the parts into a [`Run`](super::explore::Run), and gives that to [`judge::search`].
type Attempt<'t> = dyn Fn(&Shared<'_>, &mut Vec<Member<'_>>) -> Result<Option<Ruling>> + Sync + 't;

/// Prepares those parts, and calls [`Launch::conduct`] unless it is stopped first.
type Plan<'p> = dyn FnMut(&Launch<'_>) -> Result<()> + Send + 'p;

/// What a user has asked for.
pub(super) struct Request<'a> {
    pub(super) settings: Settings,
    pub(super) stop_handle: StopHandle,
    pub(super) listener: Option<Listener<'a>>,
}

/// A search whose clock has started.
pub(super) struct Launch<'a> {
    pub(super) settings: Settings,
    pub(super) names: Names,
    pub(super) monitor: Monitor,
    listener: Option<&'a dyn Listen>,
    subject: &'a dyn Subject,
}

/// A model, whose report is kept for it.
trait Subject: Sync {
    fn names(&self) -> Names;

    /// Returns whether there is now a report.
    fn attempt(&self, setup: Setup<'_>, attempt: &Attempt<'_>) -> Result<bool>;
}

type ReportOn<M> = Report<<M as Model>::State, <M as Model>::Action>;

struct Typed<'m, M: Model> {
    model: &'m M,
    codec: Option<Codec<M::State>>,
    report: Mutex<Option<Box<ReportOn<M>>>>,
}

impl<M: Model> Subject for Typed<'_, M> {
    fn names(&self) -> Names {
        Names::of(self.model)
    }

    fn attempt(&self, setup: Setup<'_>, attempt: &Attempt<'_>) -> Result<bool> {
        let space = Space::new(self.model, setup, self.codec.as_ref());
        let ruling = with_members(
            &space.shared,
            &|index| Explorer::boxed(&space, index),
            attempt,
        )?;
        if let Some(ruling) = &ruling {
            let report = judge::report(&space, ruling);
            // A way that has come as bytes may be at fault itself.
            assert!(
                report.is_some() || self.codec.is_some(),
                "{NOT_DETERMINISTIC}"
            );
            *lock(&self.report) = Some(report.ok_or(Astray)?);
        }
        Ok(ruling.is_some())
    }
}

impl Request<'_> {
    /// The report holds a state, so it stays off the caller's stack for as long as it can.
    #[cold]
    pub(super) fn run<M: Model>(
        self,
        model: &M,
        codec: Option<Codec<M::State>>,
        plan: &mut Plan<'_>,
    ) -> Result<Box<ReportOn<M>>> {
        let report = Mutex::new(None);
        let subject = Typed {
            model,
            codec,
            report,
        };
        let size = size_of::<M::State>() + size_of::<M::Action>();
        let outcome = self.launch(&subject, size, plan)?;
        let report = lock(&subject.report).take();
        let mut report = report.unwrap_or_else(|| unbegun(outcome.err()));
        report.elapsed = outcome.unwrap_or_default();
        Ok(report)
    }

    /// For a model whose state and action have this size. Returns how long it all took.
    fn launch(
        self,
        subject: &dyn Subject,
        size: usize,
        plan: &mut Plan<'_>,
    ) -> Result<std::result::Result<Duration, Refusal>> {
        let mut settings = self.settings;
        let cores = || thread::available_parallelism().map_or(1, NonZero::get);
        let [workers, at_once] = match settings.workers {
            0 => [cores(); 2],
            few @ ..=2 => [few; 2],
            many => [many, many.min(cores()).max(2)],
        };
        [settings.workers, settings.at_once] = [workers, at_once].map(|it| it.min(MOST_WORKERS));
        // An unoptimised build keeps many copies of a state.
        let needed = (size > 4 << 10).then(|| size.saturating_mul(256).saturating_add(8 << 20));
        settings.stack_size = settings.stack_size.max(needed);
        if settings.depth_first && settings.max_depth != u64::MAX {
            return Ok(Err(Refusal::DepthFirstWithMaxDepth));
        }
        let mut outcome = Ok(Err(Refusal::MemoryUnknown));
        on_stack(settings.stack_size, &mut || {
            let Some(monitor) = Monitor::start(&settings, self.stop_handle.clone()) else {
                return;
            };
            let launch = Launch {
                settings,
                names: subject.names(),
                monitor,
                listener: self.listener.as_ref().map(|it| it as &dyn Listen),
                subject,
            };
            outcome = plan(&launch).map(|()| Ok(launch.monitor.now()));
        });
        outcome
    }
}

impl Launch<'_> {
    /// For a search from the start, without a log.
    pub(super) fn setup(&self, peers: &dyn Peers) -> Setup<'_> {
        Setup {
            settings: self.settings,
            names: &self.names,
            monitor: &self.monitor,
            listener: self.listener,
            partition: peers.partition(),
            traces: Traces::Parents,
            is_symmetric: false,
        }
    }

    /// Makes the attempts, under the watchdog.
    pub(super) fn conduct(&self, mut setup: Setup<'_>, attempt: &Attempt<'_>) -> Result<()> {
        self.monitor.watch(|| {
            while !self.subject.attempt(setup, attempt)? {
                setup.is_symmetric = true;
            }
            Ok(())
        })
    }
}

/// The report of a search that was refused, or else stopped, before it began.
#[inline(never)]
fn unbegun<S, A>(refusal: Option<Refusal>) -> Box<Report<S, A>> {
    let verdict = match refusal {
        Some(refusal) => Verdict::Refused(refusal),
        None => Verdict::Incomplete(Limit::Stopped),
    };
    Box::new(Report::new(verdict, Counts::default()))
}

fn with_members<'a>(
    shared: &Shared<'_>,
    member: &dyn Fn(usize) -> Member<'a>,
    attempt: &Attempt<'_>,
) -> Result<Option<Ruling>> {
    attempt(
        shared,
        &mut (0..shared.settings.workers).map(member).collect(),
    )
}

/// If the workers need large stacks, the caller's may be too small as well.
fn on_stack(size: Option<usize>, job: &mut (dyn FnMut() + Send)) {
    let has_run = size.is_some_and(|bytes| {
        thread::scope(|scope| {
            let builder = thread::Builder::new().name("pending-0".to_owned());
            let thread = builder.stack_size(bytes).spawn_scoped(scope, &mut *job);
            (thread.map(|it| it.join().unwrap_or_else(|e| panic::resume_unwind(e)))).is_ok()
        })
    });
    if !has_run {
        job();
    }
}
