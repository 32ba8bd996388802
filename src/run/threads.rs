//! The threads of a run: a pool's, or its own, which it starts and joins.

use std::sync::Arc;
use std::{io, mem};

use super::pool::{Helpers, Job};
use super::termination::{EndOnDrop, Termination};
use super::thread_settings::ThreadSettings;

/// Where a crew gets its threads.
#[derive(Default)]
pub(super) struct Threads {
    pub(super) settings: ThreadSettings,
    pub(super) pool: Option<Arc<Helpers>>,
}

impl Threads {
    /// The pool to run on. A crew that asks something of its threads needs new ones.
    pub(super) fn usable_pool(&self) -> Option<&Helpers> {
        self.pool.as_deref().filter(|_| self.settings.is_default())
    }

    /// Runs each job on a thread. A job that gets none is dropped, and its member with it.
    pub(super) fn run_all(
        &self,
        jobs: &mut dyn Iterator<Item = Job<'_>>,
        termination: &Termination,
    ) -> Option<io::Error> {
        let Some(pool) = self.usable_pool() else {
            return self.spawn_all(jobs, termination);
        };
        pool.run_all(jobs);
        None
    }

    /// This thread takes the first job, unless something is asked of the threads and another can be started.
    #[cfg(not(loom))]
    fn spawn_all(
        &self,
        jobs: &mut dyn Iterator<Item = Job<'_>>,
        termination: &Termination,
    ) -> Option<io::Error> {
        // A failed spawn drops its closure, so the first job waits here for whoever runs it.
        let first = std::sync::Mutex::new(jobs.next());
        let take_first = || first.lock().ok().and_then(|mut job| job.take());
        let run_first = || take_first().into_iter().for_each(|job| job());
        let is_particular = !self.settings.is_default();
        std::thread::scope(|scope| {
            let mut threads = super::joined::Joined::default();
            let mut spawn_error = None;
            let mut spawn = |index, job| {
                let body = move || self.start(index, job, termination);
                let thread = self.settings.builder(index).spawn_scoped(scope, body);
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
    fn spawn_all<'j>(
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

    fn start(&self, index: usize, job: Job<'_>, termination: &Termination) {
        let if_it_panics = EndOnDrop(termination);
        self.settings.call_start_handler(index);
        mem::forget(if_it_panics);
        job();
    }
}
