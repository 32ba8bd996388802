//! One call of a search, from its settings to its report.
//!
//! Each way to run a search goes through the same steps: [`on_large_stack`], [`Session::start`],
//! opening what it plugs in, an [`attempt`] and perhaps a second with symmetry, and
//! [`Session::finish`].

use std::any::Any;
use std::num::NonZero;
use std::sync::Arc;
use std::{panic, thread};

use super::error::{Error, PANICKED, Result};
use super::explore::{Engine, Exchange, Log, Names, Peers, Setup, Traces, TypedSpace, WorkerState};
use super::explore::{bfs, dfs};
use super::limits::{Listen, Listener, Monitor, Settings, StopHandle};
use super::model::{Counts, Model, Refusal, Report, Verdict};
use super::properties::{self, Attempt, Conclusion};

const MOST_WORKERS: usize = 1024;

/// A report holds a state, which may be large, so it stays off the stack for as long as it can.
pub(super) type BoxedReport<M> = Box<Report<<M as Model>::State, <M as Model>::Action>>;

/// What a user has asked for.
pub(super) struct Request<'a> {
    pub(super) settings: Settings,
    pub(super) stop_handle: StopHandle,
    pub(super) listener: Option<Listener<'a>>,
}

/// Runs `search` on a stack that is large enough for the model. That is the caller's, unless the
/// workers need more than usual.
pub(super) fn on_large_stack<M: Model, R: Send>(
    mut request: Request<'_>,
    search: impl FnOnce(&Request<'_>) -> R + Send,
) -> R {
    // An unoptimised build keeps many copies of a state.
    let size = size_of::<M::State>() + size_of::<M::Action>();
    let needed = (size > 4 << 10).then(|| size.saturating_mul(256).saturating_add(8 << 20));
    request.settings.stack_size = request.settings.stack_size.max(needed);
    let mut search = Some(search);
    let mut result = None;
    on_stack(request.settings.stack_size, &mut || {
        result = search.take().map(|search| search(&request));
    });
    result.expect("the search has run")
}

/// Runs `job` once: on a thread with a stack of this size, if it has a size and can start one.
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

/// A search whose clock has started.
pub(super) struct Session<'a> {
    pub(super) settings: Settings,
    pub(super) names: Names,
    pub(super) monitor: Arc<Monitor>,
    listener: Option<&'a dyn Listen>,
}

impl<'a> Session<'a> {
    pub(super) fn start(
        request: &'a Request<'_>,
        names: Names,
    ) -> std::result::Result<Self, Refusal> {
        let mut settings = request.settings;
        if settings.depth_first && settings.max_depth != u64::MAX {
            return Err(Refusal::DepthFirstWithMaxDepth);
        }
        let cores = || thread::available_parallelism().map_or(1, NonZero::get);
        let [workers, at_once] = match settings.workers {
            0 => [cores(); 2],
            few @ ..=2 => [few; 2],
            many => [many, many.min(cores()).max(2)],
        };
        settings.workers = workers.min(MOST_WORKERS);
        settings.at_once = at_once.min(MOST_WORKERS);
        let monitor = Monitor::start(&settings, request.stop_handle.clone());
        Ok(Self {
            settings,
            names,
            monitor: Arc::new(monitor.ok_or(Refusal::MemoryUnknown)?),
            listener: request.listener.as_ref().map(|it| it as &dyn Listen),
        })
    }

    /// For one attempt.
    pub(super) fn setup(&self, peers: &dyn Peers, traces: Traces, is_symmetric: bool) -> Setup<'_> {
        Setup {
            settings: self.settings,
            names: &self.names,
            monitor: &self.monitor,
            listener: self.listener,
            partition: peers.partition(),
            traces,
            is_symmetric,
        }
    }

    /// Stops the clock, once the states have been freed.
    pub(super) fn finish<S, A>(&self, mut report: Box<Report<S, A>>) -> Box<Report<S, A>> {
        report.elapsed = self.monitor.now();
        report
    }
}

/// The report of a search that has not begun.
#[inline(never)]
pub(super) fn unbegun<S, A>(verdict: Verdict<S, A>) -> Box<Report<S, A>> {
    Box::new(Report::new(verdict, Counts::default()))
}

/// Explores a space and judges it.
#[cold]
pub(super) fn attempt<M: Model>(
    space: &TypedSpace<'_, M>,
    peers: &dyn Peers,
    exchange: Option<&dyn Exchange>,
    log: Option<&dyn Log>,
) -> Result<Attempt<BoxedReport<M>>> {
    let mut caught = None;
    let judged = explore_and_judge(Engine::new(space, peers, exchange), log, &mut caught);
    let conclusion = match judged {
        Ok(Attempt::Concluded(conclusion)) => conclusion,
        Ok(Attempt::StartAgainWithSymmetry) => return Ok(Attempt::StartAgainWithSymmetry),
        // Another process may come to the blame below while this one is still in the last round.
        Err(error) => match caught {
            Some(panic) if error.is_panic_of(peers.partition().rank) => panic::resume_unwind(panic),
            _ => return Err(error),
        },
    };
    if let Some(report) = properties::report(&space.context, &conclusion) {
        return Ok(Attempt::Concluded(report));
    }
    // A panic that has not come again in the model's own calls may be from a state's `Eq` or `Hash`.
    // The process that has caught it raises it, and the others blame that process.
    if let Some(panic) = caught {
        panic::resume_unwind(panic);
    }
    match properties::rank_of_unrepeated_panic(&space.context, &conclusion) {
        Some(rank) => Err(peers.blame(rank, PANICKED)),
        None => Err(Error::NotRepeated),
    }
}

/// `caught` gets a panic that a worker of this process has caught, even if the judging fails.
fn explore_and_judge<'s>(
    engine: Engine<'s>,
    log: Option<&'s dyn Log>,
    caught: &mut Option<Box<dyn Any + Send>>,
) -> Result<Attempt<Conclusion>> {
    let settings = &engine.shared.settings;
    let new_worker = |index| WorkerState::new(index, engine.shared);
    let mut workers = Vec::from_iter((0..settings.workers).map(new_worker));
    let workers = &mut Vec::from_iter(&mut workers);
    let level = if settings.depth_first {
        dfs::explore(engine, workers)?
    } else {
        bfs::explore(engine, log, workers)?
    };
    *caught = workers.iter_mut().find_map(|worker| worker.panic.take());
    properties::judge(engine, log, workers, &level)
}
