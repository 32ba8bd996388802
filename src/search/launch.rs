//! Starts a search: its clock, its stack, its workers, and a second attempt if it needs symmetry.

use std::num::NonZero;
use std::{panic, thread};

use super::explore::{Codec, Explorer, Member, Names, Peers, Result, Setup, Shared, Space, Traces};
use super::judge::{self, Ruling};
use super::limits::{Listen, Listener, Monitor, Settings, StopHandle};
use super::model::{Model, Refusal, Report};

const MOST_WORKERS: usize = 1024;

/// Plugs the parts into a [`Run`](super::explore::Run), and gives that to [`judge::search`].
pub(super) type Attempt<'t> =
    dyn Fn(&Shared<'_>, &mut Vec<Member<'_>>) -> Result<Option<Ruling>> + Sync + 't;

/// [`Launch::conduct`] for some model, which keeps the report.
pub(super) type Conduct<'c> = dyn FnMut(Setup<'_>, &Attempt<'_>) -> Result<()> + 'c;

/// A search whose clock has started.
pub(super) struct Launch<'a> {
    pub(super) settings: Settings,
    pub(super) names: Names,
    pub(super) monitor: Monitor,
    listener: Option<Listener<'a>>,
}

impl<'a> Launch<'a> {
    pub(super) fn new<M: Model>(
        model: &M,
        mut settings: Settings,
        stop_handle: StopHandle,
        listener: Option<Listener<'a>>,
    ) -> std::result::Result<Self, Refusal> {
        settle(
            &mut settings,
            size_of::<M::State>() + size_of::<M::Action>(),
        )?;
        let monitor = Monitor::start(&settings, stop_handle).ok_or(Refusal::MemoryUnknown)?;
        let mut names = None;
        on_stack(&settings, &mut || names = Some(Names::of(model)));
        Ok(Self {
            settings,
            names: names.expect("the model has been asked"),
            monitor,
            listener,
        })
    }

    /// For a search from the start, without a log.
    pub(super) fn setup(&self, peers: &dyn Peers) -> Setup<'_> {
        let partition = peers.partition();
        Setup {
            settings: self.settings,
            names: &self.names,
            monitor: &self.monitor,
            listener: self.listener.as_ref().map(|it| it as &dyn Listen),
            partition,
            traces: Traces::Parents,
            is_symmetric: false,
        }
    }

    /// Makes the attempts. This is all of a search that is compiled for each model.
    pub(super) fn conduct<M: Model>(
        &self,
        model: &M,
        mut setup: Setup<'_>,
        codec: Option<&Codec<M::State>>,
        attempt: &Attempt<'_>,
    ) -> Result<Box<Report<M::State, M::Action>>> {
        let mut report = None;
        self.supervise(&mut || {
            while report.is_none() {
                let space = Space::new(model, setup, codec);
                let ruling = with_members(&space.shared, &|i| Explorer::boxed(&space, i), attempt);
                report = ruling.transpose().map(|it| Ok(judge::report(&space, it?)));
                setup.is_symmetric = true;
            }
        });
        let mut report: Result<Box<Report<_, _>>> = report.expect("the loop has ended");
        // Only now have the states been freed.
        (report.iter_mut()).for_each(|report| report.elapsed = self.monitor.now());
        report
    }

    /// Runs `job` under the watchdog, and on a stack that is large enough for the model.
    pub(super) fn supervise(&self, job: &mut (dyn FnMut() + Send)) {
        on_stack(&self.settings, &mut || self.monitor.watch(job));
    }
}

/// Fills in what was left to the defaults, for a model whose state and action have this size.
fn settle(settings: &mut Settings, size: usize) -> std::result::Result<(), Refusal> {
    let workers = NonZero::new(settings.workers).or_else(|| thread::available_parallelism().ok());
    settings.workers = workers.map_or(1, NonZero::get).min(MOST_WORKERS);
    // An unoptimised build keeps many copies of a state.
    let needed = (size > 4 << 10).then(|| size.saturating_mul(256).saturating_add(8 << 20));
    settings.stack_size = settings.stack_size.or(needed);
    match settings.depth_first && settings.max_depth != u64::MAX {
        true => Err(Refusal::DepthFirstWithMaxDepth),
        false => Ok(()),
    }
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
fn on_stack(settings: &Settings, job: &mut (dyn FnMut() + Send)) {
    let has_run = settings.stack_size.is_some_and(|bytes| {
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
