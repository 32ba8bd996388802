//! How a search is set up.

use std::fmt;
use std::time::Duration;

use super::explore::{Alone, Names, Traces, TypedSpace};
use super::limits::{Listener, Settings, StopHandle};
use super::model::{Model, Progress, Report, Verdict};
use super::properties::Attempt;
use super::session::{BoxedReport, Request, Session, attempt, on_large_stack, unbegun};

const NOT_DETERMINISTIC: &str = "the model is not deterministic: it did not repeat a transition";

/// Sets up a search and runs it. By default it is breadth-first, keeps whole states, and has a
/// worker for each core and no limits.
///
/// A limit makes the verdict [`Incomplete`](super::Verdict::Incomplete) only if it keeps the search
/// from something: a model with exactly `max_states` states is searched completely.
///
/// ```
/// use pending_queue::search::{Failure, Limit, Model, Search, Verdict};
/// use std::time::Duration;
///
/// struct Count;
///
/// impl Model for Count {
///     type State = u64;
///     type Action = u64;
///
///     fn initial_states(&self) -> Vec<u64> {
///         vec![0]
///     }
///
///     fn actions(&self, _: &u64, actions: &mut Vec<u64>) {
///         actions.extend([1, 2]);
///     }
///
///     fn apply(&self, total: &mut u64, step: &u64) -> Result<(), Failure> {
///         *total += step;
///         Ok(())
///     }
/// }
///
/// let report = Search::new()
///     .workers(2)
///     .max_states(1000)
///     .max_time(Duration::from_secs(600))
///     .on_progress(Duration::from_secs(1), |progress| eprintln!("{progress:?}"))
///     .run(&Count);
/// assert_eq!(report.verdict, Verdict::Incomplete(Limit::States));
/// assert_eq!(report.states, 1000);
/// ```
#[must_use = "a search does nothing until `run` is called"]
pub struct Search<'a>(pub(super) Request<'a>);

impl<'a> Search<'a> {
    /// A search with the default settings.
    pub fn new() -> Self {
        Self(Request {
            settings: Settings {
                workers: 0,
                at_once: 0,
                depth_first: false,
                fingerprints: false,
                fingerprint_seed: 0,
                max_states: u64::MAX,
                max_depth: u64::MAX,
                max_time: Duration::MAX,
                max_memory: u64::MAX,
                process_barrier: true,
                stack_size: None,
                catches_panics: false,
                trusts_serde: false,
            },
            stop_handle: StopHandle::new(),
            listener: None,
        })
    }

    /// The most threads to visit states on, including the calling one, or 0 for one on each core.
    /// Levels with little work use fewer, and none uses more than 1,024.
    pub fn workers(mut self, workers: usize) -> Self {
        self.0.settings.workers = workers;
        self
    }

    /// Visits the newest states first, so that few wait at a time. It finds the same states and
    /// transitions. Its traces need not be shortest, and it refuses a [`max_depth`](Self::max_depth).
    pub fn depth_first(mut self) -> Self {
        self.0.settings.depth_first = true;
        self
    }

    /// Keeps a 64-bit hash in place of each state that it has visited, at about 10 bytes a state.
    /// Traces are rebuilt by replay, and are as short as without it.
    ///
    /// If two states have the same hash, one is missed. The report gives the
    /// [chance](Report::collision_chance) of that, provided that the state's `Hash` covers all that
    /// its `Eq` compares, as a derived one does. The search tests that on a sample of about
    /// 3,000 states, which it keeps whole, or of fewer if they are large.
    pub fn fingerprints(mut self) -> Self {
        self.0.settings.fingerprints = true;
        self
    }

    /// The seed of the [`fingerprints`](Self::fingerprints), which is 0 by default. A second search
    /// with another seed is unlikely to miss the same state.
    pub fn fingerprint_seed(mut self, seed: u64) -> Self {
        self.0.settings.fingerprint_seed = seed;
        self
    }

    /// Gives up if there are more than this many states. A breadth-first search first finishes
    /// checking the level that it is in, so its verdict does not depend on the number of workers.
    pub fn max_states(mut self, states: u64) -> Self {
        self.0.settings.max_states = states;
        self
    }

    /// Checks only the states within this many steps of an initial one, and their actions.
    pub fn max_depth(mut self, depth: u64) -> Self {
        self.0.settings.max_depth = depth;
        self
    }

    /// Gives up after about this long. A call into the model is never interrupted. The visits that
    /// only test the model as a checkpoint resumes do not count, nor does the time in which a
    /// cluster forms.
    ///
    /// If an assertion has failed in the level that this cuts short, it is reported, although the
    /// rest of the level might have given a trace that is one step shorter.
    pub fn max_time(mut self, time: Duration) -> Self {
        self.0.settings.max_time = time;
        self
    }

    /// Gives up once the process's resident memory has grown by this many bytes since the search
    /// began. It cuts a level short as [`max_time`](Self::max_time) does.
    ///
    /// That counts what states own on the heap, and also what other threads take meanwhile. Memory
    /// is sampled, so leave 15% to spare, and a few megabytes at least.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.0.settings.max_memory = bytes;
        self
    }

    /// A handle that stops this search from any thread, before or during its run. It cuts a level
    /// short as [`max_time`](Self::max_time) does.
    ///
    /// ```
    /// let search = pending_queue::search::Search::new();
    /// let handle = search.stop_handle();
    /// std::thread::spawn(move || handle.stop());
    /// ```
    #[must_use]
    pub fn stop_handle(&self) -> StopHandle {
        self.0.stop_handle.clone()
    }

    /// Calls `callback` about once in each `interval` while states are being visited, on one of
    /// the search's threads.
    pub fn on_progress(
        mut self,
        interval: Duration,
        callback: impl FnMut(&Progress) + Send + 'a,
    ) -> Self {
        self.0.listener = Some(Listener::new(interval, Box::new(callback)));
        self
    }

    /// Whether the search's queues may use the process-wide barrier, as they do by default. See
    /// [`Builder::process_barrier`](crate::Builder::process_barrier).
    pub fn process_barrier(mut self, allowed: bool) -> Self {
        self.0.settings.process_barrier = allowed;
        self
    }

    /// Gives each thread that calls the model a stack of at least this many bytes, for a model that
    /// recurses deeply. The search then leaves the calling thread, unless it cannot start another.
    ///
    /// Without it, the other workers have Rust's default, which is 2 MiB.
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.0.settings.stack_size = Some(bytes);
        self
    }

    /// Makes a panic in the visit of a state a [`Fault::Panic`](super::Fault::Panic), with a trace.
    /// That covers the model's actions and properties, `is_end`, `actor` and `canonicalize`.
    ///
    /// A panic in a state's own `Eq`, `Hash` or `Clone` may instead be raised again, as it is.
    /// The panic hook still runs, and runs again when the trace is built.
    ///
    /// ```
    /// # use pending_queue::search::{Failure, Fault, Model, Search};
    /// struct Walk([usize; 3]);
    ///
    /// impl Model for Walk {
    /// #   type State = usize;
    /// #   type Action = ();
    /// #   fn initial_states(&self) -> Vec<usize> { vec![0] }
    /// #   fn actions(&self, _: &usize, actions: &mut Vec<()>) { actions.push(()) }
    ///     fn apply(&self, at: &mut usize, _: &()) -> Result<(), Failure> {
    ///         *at = self.0[*at];
    ///         Ok(())
    ///     }
    /// }
    ///
    /// let report = Search::new().catch_panics().run(&Walk([2, 7, 1]));
    /// let violation = report.verdict.violation().unwrap();
    /// assert!(matches!(&violation.fault, Fault::Panic(why) if why.contains("index")));
    /// assert_eq!(violation.trace.last_state(), &7);
    /// ```
    pub fn catch_panics(mut self) -> Self {
        self.0.settings.catches_panics = true;
        self
    }

    /// Visits the states of `model` until it finds a violation, reaches a limit or has seen them
    /// all.
    ///
    /// # Panics
    ///
    /// A panic in the model or the progress callback stops every worker and is raised again here,
    /// but for those that [`catch_panics`](Self::catch_panics) takes. It also panics if the model does
    /// not repeat itself when a trace is rebuilt.
    pub fn run<M: Model>(self, model: &M) -> Report<M::State, M::Action> {
        *on_large_stack::<M, _>(self.0, |request| search_alone(request, model))
    }
}

fn search_alone<M: Model>(request: &Request<'_>, model: &M) -> BoxedReport<M> {
    let session = match Session::start(request, Names::of(model)) {
        Ok(session) => session,
        Err(refusal) => return unbegun(Verdict::Refused(refusal)),
    };
    let _watchdog = session.monitor.watch();
    let mut is_symmetric = false;
    let report = loop {
        let traces = Traces::in_memory(&session.settings, is_symmetric);
        let setup = session.setup(&Alone, traces, is_symmetric);
        let space = TypedSpace::new(model, setup, None);
        match attempt(&space, &Alone, None, None) {
            Ok(Attempt::Concluded(report)) => break report,
            Ok(Attempt::StartAgainWithSymmetry) => is_symmetric = true,
            // Nothing else can fail without a checkpoint or a cluster.
            Err(_) => panic!("{NOT_DETERMINISTIC}"),
        }
    };
    session.finish(report)
}

impl Default for Search<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Search<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search")
            .field("workers", &self.0.settings.workers)
            .field("depth_first", &self.0.settings.depth_first)
            .field("fingerprints", &self.0.settings.fingerprints)
            .field("fingerprint_seed", &self.0.settings.fingerprint_seed)
            .field("max_states", &self.0.settings.max_states)
            .field("max_depth", &self.0.settings.max_depth)
            .field("max_time", &self.0.settings.max_time)
            .field("max_memory", &self.0.settings.max_memory)
            .field("process_barrier", &self.0.settings.process_barrier)
            .field("stack_size", &self.0.settings.stack_size)
            .field("catch_panics", &self.0.settings.catches_panics)
            .field("trust_serde", &self.0.settings.trusts_serde)
            .finish_non_exhaustive()
    }
}

#[cfg(all(test, not(miri)))]
mod tests {
    use std::panic::{self, AssertUnwindSafe};
    use std::time::Duration;

    use crate::search::model::{Failure, Model};

    /// It has one state, whose visit may panic.
    struct Point {
        panics: bool,
    }

    impl Model for Point {
        type State = u8;
        type Action = ();

        fn initial_states(&self) -> Vec<u8> {
            vec![0]
        }

        fn actions(&self, _: &u8, _: &mut Vec<()>) {
            assert!(!self.panics, "the model's panic");
        }

        fn apply(&self, _: &mut u8, (): &()) -> Result<(), Failure> {
            Ok(())
        }
    }

    /// For as long as its thread runs, the watchdog holds the monitor, and so the stop handle.
    #[test]
    fn the_watchdog_has_ended_when_a_search_returns_or_panics() {
        for panics in [false, true].repeat(50) {
            let search = super::Search::new()
                .workers(1)
                .max_time(Duration::from_secs(3600));
            let handle = search.stop_handle();
            let outcome = panic::catch_unwind(AssertUnwindSafe(|| search.run(&Point { panics })));
            assert_eq!(handle.holders(), 1);
            assert_eq!(outcome.is_err(), panics);
        }
    }
}
