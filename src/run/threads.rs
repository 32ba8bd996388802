//! The threads of a run: how many, and starting and joining them.

use std::cell::Cell;
use std::num::NonZero;
use std::time::{Duration, Instant};
use std::{io, thread};

/// How long a thread goes on using its count of the cores.
const RECOUNT_AFTER: Duration = Duration::from_millis(100);

/// How many cores this thread may use.
///
/// On Linux, `available_parallelism` reads the control group's quota from several files, which adds
/// 40% to a short run. Both the quota and a thread's affinity can change, so the answer is
/// kept only briefly, and only by the thread that asked.
pub(super) fn cores() -> usize {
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

/// Runs the first job on this thread and each of the others on its own. A job that gets no thread
/// is dropped, and its member with it.
#[cfg(not(loom))]
pub(super) fn run_all(
    jobs: &mut dyn Iterator<Item = Job<'_>>,
    stack_size: Option<usize>,
) -> Option<io::Error> {
    thread::scope(|scope| {
        let own = jobs.next().expect("a crew has at least one member");
        let mut threads = Vec::new();
        let mut spawn_error = None;
        for (index, job) in jobs.enumerate() {
            let mut builder = thread::Builder::new().name(format!("pending-{}", index + 1));
            if let Some(bytes) = stack_size {
                builder = builder.stack_size(bytes);
            }
            match builder.spawn_scoped(scope, job) {
                Ok(thread) => threads.push(thread),
                Err(error) => spawn_error = spawn_error.or(Some(error)),
            }
        }
        own();
        for thread in threads {
            if let Err(payload) = thread.join() {
                std::panic::resume_unwind(payload);
            }
        }
        spawn_error
    })
}

/// The same on loom's threads, which have no scope.
#[cfg(loom)]
pub(super) fn run_all<'j>(
    jobs: &mut dyn Iterator<Item = Job<'j>>,
    _stack_size: Option<usize>,
) -> Option<io::Error> {
    let own = jobs.next().expect("a crew has at least one member");
    let spawn = |job: Job<'j>| {
        // SAFETY: the thread is joined below. After a panic, loom resumes no other thread.
        let job: Box<dyn FnOnce()> = unsafe { std::mem::transmute(job) };
        loom::thread::spawn(job)
    };
    let threads: Vec<_> = jobs.map(spawn).collect();
    own();
    for thread in threads {
        thread.join().expect("a panic ends the model");
    }
    None
}
