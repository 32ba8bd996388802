//! Threads that are kept from one run to the next. `board.rs` has the protocol.

mod board;

use std::panic::{self, AssertUnwindSafe, RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, mpsc};
use std::{fmt, io};

use self::board::Board;
pub(super) use self::board::Job;
use super::cores::threads_or_cores;
use super::thread_settings::{JoinHandle, ThreadSettings};

/// Threads for runs that are short or many. [`PendingQueue::crew_on`](crate::PendingQueue::crew_on) makes a
/// crew that uses them, and so starts none of its own.
///
/// A run's caller is its member 0, and starts at once. The pool's threads join a run only once it has
/// lasted some microseconds, and it never waits for one that has not joined. They sleep while there is
/// no run.
///
/// Runs may nest, and several threads may share a pool. A run then has the threads that are free, or
/// only its caller. **So items that wait for each other need a pool that no other run is using.**
/// A thread that has joined a run stays until that ends, even while it is idle there. So an inner run
/// usually has only its caller. If the outer run has too few items for all threads, give the inner runs
/// a second pool.
///
/// Dropping the pool joins its threads. If a crew on it still exists, that happens when the last such
/// crew has run or been dropped.
///
/// ```
/// use pending_queue::{PendingQueue, ThreadPool};
/// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
///
/// let pool = ThreadPool::new(0)?;
/// let queue = PendingQueue::new();
/// for frame in 0..10 {
///     let leaves = AtomicU32::new(0);
///     queue.push(frame);
///     queue.crew_on(&pool).for_each(|height, worker| match height {
///         0 => _ = leaves.fetch_add(1, Relaxed),
///         _ => worker.extend([height - 1; 2]),
///     });
///     assert_eq!(leaves.into_inner(), 1 << frame);
/// }
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct ThreadPool {
    pub(super) helpers: Arc<Helpers>,
}

impl ThreadPool {
    /// A pool for runs on `threads` threads, or on one for each core if that is 0. A run's caller
    /// counts as one, so the pool starts one fewer.
    ///
    /// # Errors
    ///
    /// If a thread cannot be started. None is then left running.
    pub fn new(threads: usize) -> io::Result<Self> {
        Self::builder(threads).build()
    }

    /// [`new`](Self::new), with settings for the threads. [`ThreadPoolBuilder`] has an example.
    pub fn builder(threads: usize) -> ThreadPoolBuilder {
        ThreadPoolBuilder {
            threads: threads_or_cores(threads),
            settings: ThreadSettings::default(),
        }
    }

    /// How many members a crew on this pool has: one for each of its threads, and one for the caller.
    ///
    /// ```
    /// assert_eq!(pending_queue::ThreadPool::new(3)?.threads(), 3);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[must_use]
    pub fn threads(&self) -> usize {
        self.helpers.threads.len() + 1
    }
}

impl fmt::Debug for ThreadPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ThreadPool")
            .field("threads", &self.threads())
            .finish_non_exhaustive()
    }
}

/// Sets up a [`ThreadPool`].
///
/// The settings are for the pool's own threads, whose indices start at 1. A run's caller keeps its
/// own stack and name, and calls no handler. A thread may serve another member in each run.
///
/// ```
/// let pool = pending_queue::ThreadPool::builder(4)
///     .stack_size(16 << 20)
///     .thread_name(|index| format!("solver-{index}"))
///     .start_handler(|index| println!("thread {index} has started"))
///     .build()?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[must_use = "a builder starts no thread until `build` is called"]
pub struct ThreadPoolBuilder {
    threads: usize,
    settings: ThreadSettings,
}

impl ThreadPoolBuilder {
    /// The stack size of each thread.
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.settings.stack_size = Some(bytes);
        self
    }

    /// Names each thread by its index, in place of `pending-1` and so on.
    ///
    /// # Panics
    ///
    /// If a name contains a null byte.
    pub fn thread_name(mut self, name: impl FnMut(usize) -> String) -> Self {
        self.settings.set_names(1..self.threads, name);
        self
    }

    /// Has each thread call `handler` with its index, once, before [`build`](Self::build) returns.
    pub fn start_handler(mut self, handler: impl Fn(usize) + Send + Sync + 'static) -> Self {
        self.settings.set_start_handler(handler);
        self
    }

    /// Starts the threads.
    ///
    /// # Errors
    ///
    /// If a thread cannot be started. None is then left running.
    ///
    /// # Panics
    ///
    /// If the start handler does, after the threads have ended.
    pub fn build(self) -> io::Result<ThreadPool> {
        let mut helpers = Helpers {
            board: Arc::new(Board::new(self.threads - 1)),
            threads: Vec::new(),
        };
        let settings = Arc::new(self.settings);
        let (report, reports) = mpsc::channel();
        for index in 1..self.threads {
            let board = Arc::clone(&helpers.board);
            let own_settings = Arc::clone(&settings);
            let report = report.clone();
            let help = move || {
                let start = AssertUnwindSafe(move || own_settings.call_start_handler(index));
                // Nobody listens if there is no handler, or once a thread has failed.
                let _ = report.send(panic::catch_unwind(start));
                drop(report);
                board.help(index);
            };
            helpers.threads.push(settings.builder(index).spawn(help)?);
        }
        drop(report);
        if settings.has_start_handler() {
            if let Some(payload) = reports.iter().find_map(Result::err) {
                panic::resume_unwind(payload);
            }
        }
        let helpers = Arc::new(helpers);
        Ok(ThreadPool { helpers })
    }
}

impl fmt::Debug for ThreadPoolBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ThreadPoolBuilder")
            .field("threads", &self.threads)
            .field("stack_size", &self.settings.stack_size)
            .finish_non_exhaustive()
    }
}

/// A pool's threads. Each of its crews keeps them too, so they are never joined from inside one of
/// their own runs, where that would deadlock.
pub(super) struct Helpers {
    board: Arc<Board>,
    threads: Vec<JoinHandle<()>>,
}

impl Helpers {
    /// Runs the first job on this thread, and offers the others to the pool's until that has ended.
    pub(super) fn run_all(&self, jobs: &mut dyn Iterator<Item = Job<'_>>) {
        let own = jobs.next().expect("a crew has at least one member");
        self.board.run(own, jobs.collect());
    }
}

impl Drop for Helpers {
    fn drop(&mut self) {
        self.board.close();
        for thread in self.threads.drain(..) {
            // A helper catches every panic.
            let _ = thread.join();
        }
    }
}

// A panic belongs to its run, and leaves the pool as it was.
impl UnwindSafe for Helpers {}
impl RefUnwindSafe for Helpers {}
