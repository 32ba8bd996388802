//! The threads of a run: how many, and starting and joining them.

use std::cell::Cell;
use std::num::NonZero;
use std::panic::AssertUnwindSafe;
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use super::termination::{EndOnDrop, Termination};

/// How long a thread goes on using its count of the cores.
const RECOUNT_AFTER: Duration = Duration::from_millis(100);

/// How many cores this thread may use.
///
/// On Linux, `available_parallelism` reads the control group's quota from several files, which adds
/// 40% to a short run. Both the quota and a thread's affinity can change, so the answer is
/// kept only briefly, and only by the thread that asked.
pub(crate) fn cores() -> usize {
    thread_local!(static LAST: Cell<Option<(Instant, usize)>> = const { Cell::new(None) });
    match LAST.get() {
        Some((when, cores)) if when.elapsed() < RECOUNT_AFTER => cores,
        _ => {
            let cores = thread::available_parallelism().map_or(1, NonZero::get);
            LAST.set(Some((Instant::now(), cores)));
            cores
        }
    }
}

/// Boxed, so that the code which starts threads is compiled once.
pub(super) type Job<'j> = Box<dyn FnOnce() + Send + 'j>;

pub(super) type StartHandler = Box<dyn Fn(usize) + Send + Sync>;

/// What a crew asks of its threads.
#[derive(Default)]
pub(super) struct Threads {
    pub(super) stack_size: Option<usize>,
    /// By index, or none.
    pub(super) names: Vec<String>,
    /// A run uses up its crew, so nobody calls this again after a panic.
    pub(super) start_handler: Option<AssertUnwindSafe<StartHandler>>,
}

impl Threads {
    /// Runs each job on a thread. This one takes the first, unless something is asked of the threads
    /// and another can be started. A job that gets no thread is dropped, and its member with it.
    #[cfg(not(loom))]
    pub(super) fn run_all(
        &self,
        jobs: &mut dyn Iterator<Item = Job<'_>>,
        termination: &Termination,
    ) -> Option<io::Error> {
        // A failed spawn drops its closure, so the first job waits here for whoever runs it.
        let first = std::sync::Mutex::new(jobs.next());
        let take_first = || first.lock().ok().and_then(|mut job| job.take());
        let run_first = || take_first().into_iter().for_each(|job| job());
        let is_particular =
            self.stack_size.is_some() || !self.names.is_empty() || self.start_handler.is_some();
        thread::scope(|scope| {
            let mut threads = super::joined::Joined::default();
            let mut spawn_error = None;
            let mut spawn = |index, job| {
                let body = move || self.start(index, job, termination);
                let thread = self.builder(index).spawn_scoped(scope, body);
                let thread = thread.map_err(|error| _ = spawn_error.get_or_insert(error));
                thread.map(|thread| threads.push(thread)).is_ok()
            };
            let first_has_thread = is_particular && spawn(0, Box::new(run_first));
            let others = std::iter::zip(1.., jobs).map(|(index, job)| spawn(index, job));
            let others_started = others.filter(|&has_thread| has_thread).count();
            if !is_particular || (!first_has_thread && others_started == 0) {
                self.start(0, Box::new(run_first), termination);
            } else if !first_has_thread {
                drop(take_first());
            }
            threads.join();
            spawn_error
        })
    }

    /// The same on loom's threads, which have no scope and no settings.
    #[cfg(loom)]
    pub(super) fn run_all<'j>(
        &self,
        jobs: &mut dyn Iterator<Item = Job<'j>>,
        termination: &Termination,
    ) -> Option<io::Error> {
        let own = jobs.next().expect("a crew has at least one member");
        let spawn = |job: Job<'j>| {
            // SAFETY: the thread is joined below. After a panic, loom resumes no other thread.
            let job: Box<dyn FnOnce()> = unsafe { std::mem::transmute(job) };
            loom::thread::spawn(job)
        };
        let threads: Vec<_> = jobs.map(spawn).collect();
        self.start(0, own, termination);
        for thread in threads {
            thread.join().expect("a panic ends the model");
        }
        None
    }

    #[cfg(not(loom))]
    fn builder(&self, index: usize) -> thread::Builder {
        let name = self.names.get(index).cloned();
        let builder =
            thread::Builder::new().name(name.unwrap_or_else(|| format!("pending-{index}")));
        self.stack_size
            .into_iter()
            .fold(builder, thread::Builder::stack_size)
    }

    fn start(&self, index: usize, job: Job<'_>, termination: &Termination) {
        if let Some(handler) = &self.start_handler {
            let if_it_panics = EndOnDrop(termination);
            handler(index);
            mem::forget(if_it_panics);
        }
        job();
    }
}
