//! How a search is set up and started.

use std::num::NonZero;
use std::time::Duration;
use std::{fmt, thread};

use super::clock::{Clock, Listener};
use super::levels::{self, Settings};
use super::model::Model;
use super::report::{Progress, Report};

const MOST_WORKERS: usize = 1024;

/// Sets up a search and runs it. By default it has a worker for each core, and no limits.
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
pub struct Search<'a> {
    settings: Settings,
    max_time: Duration,
    listener: Option<Listener<'a>>,
}

impl<'a> Search<'a> {
    /// A search with the default settings.
    pub fn new() -> Self {
        Self {
            settings: Settings {
                workers: 0,
                max_states: u64::MAX,
                max_depth: u64::MAX,
                process_barrier: true,
            },
            max_time: Duration::MAX,
            listener: None,
        }
    }

    /// The most threads to use, including the calling one, or 0 for one on each core. Levels with
    /// little work use fewer, and none uses more than 1,024.
    pub fn workers(mut self, workers: usize) -> Self {
        self.settings.workers = workers;
        self
    }

    /// Gives up if there are more than this many states. The search first finishes checking the
    /// level that it is in, so the verdict does not depend on the number of workers.
    pub fn max_states(mut self, states: u64) -> Self {
        self.settings.max_states = states;
        self
    }

    /// Checks only the states within this many steps of an initial one, and their actions.
    pub fn max_depth(mut self, depth: u64) -> Self {
        self.settings.max_depth = depth;
        self
    }

    /// Gives up after about this long. A call into the model is never interrupted.
    ///
    /// If an assertion has failed in the level that this cuts short, it is reported, although the
    /// rest of the level might have given a trace that is one step shorter.
    pub fn max_time(mut self, time: Duration) -> Self {
        self.max_time = time;
        self
    }

    /// Calls `callback` about once in each `interval` while states are being visited, on one of
    /// the search's threads.
    pub fn on_progress(
        mut self,
        interval: Duration,
        callback: impl FnMut(&Progress) + Send + 'a,
    ) -> Self {
        self.listener = Some(Listener::new(interval, Box::new(callback)));
        self
    }

    /// Whether the search's queues may use the process-wide barrier, as they do by default. See
    /// [`Builder::process_barrier`](crate::Builder::process_barrier).
    pub fn process_barrier(mut self, allowed: bool) -> Self {
        self.settings.process_barrier = allowed;
        self
    }

    /// Visits the states of `model`, nearest first, until it finds a violation, reaches a limit or
    /// has seen them all.
    ///
    /// # Panics
    ///
    /// A panic in the model or the progress callback stops every worker and is raised again here.
    pub fn run<M: Model>(mut self, model: &M) -> Report<M::State, M::Action> {
        let workers = NonZero::new(self.settings.workers);
        let workers = workers.or_else(|| thread::available_parallelism().ok());
        self.settings.workers = workers.map_or(1, NonZero::get).min(MOST_WORKERS);
        let clock = Clock::start(self.max_time, self.listener);
        levels::search(model, self.settings, &clock)
    }
}

impl Default for Search<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Search<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search")
            .field("workers", &self.settings.workers)
            .field("max_states", &self.settings.max_states)
            .field("max_depth", &self.settings.max_depth)
            .field("max_time", &self.max_time)
            .field("process_barrier", &self.settings.process_barrier)
            .finish_non_exhaustive()
    }
}
