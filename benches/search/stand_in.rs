//! The calls that `src/search/queue.rs` makes, on crossbeam-deque's FIFO workers.
//!
//! It is as lean as the search allows. Deques keep their buffers from level to level, and thieves
//! take batches. Nothing is pushed to a level while it is drained, so there is no sleeping and no
//! termination protocol: a member that finds every deque empty is done.

use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::{iter, thread};

use crossbeam_deque::{Steal, Stealer, Worker as Deque};

pub struct PendingQueue<T>(Arc<Mutex<Deques<T>>>);

struct Deques<T> {
    unowned: Vec<Deque<T>>,
    stealers: Vec<Stealer<T>>,
}

pub struct Builder<T>(PhantomData<T>);

pub struct Worker<T> {
    /// `None` only while it is dropped.
    deque: Option<Deque<T>>,
    home: Arc<Mutex<Deques<T>>>,
}

pub struct Crew<T> {
    workers: Vec<Worker<T>>,
    stealers: Vec<Stealer<T>>,
}

pub struct RunReport<S> {
    pub states: Vec<S>,
}

impl<T> Builder<T> {
    pub fn process_barrier(self, _allowed: bool) -> Self {
        self
    }

    pub fn build(self) -> PendingQueue<T> {
        let (unowned, stealers) = (Vec::new(), Vec::new());
        PendingQueue(Arc::new(Mutex::new(Deques { unowned, stealers })))
    }
}

impl<T> PendingQueue<T> {
    pub fn builder() -> Builder<T> {
        Builder(PhantomData)
    }

    pub fn worker(&self) -> Worker<T> {
        let mut deques = self.0.lock().unwrap();
        let deque = deques.unowned.pop().unwrap_or_else(|| {
            let deque = Deque::new_fifo();
            deques.stealers.push(deque.stealer());
            deque
        });
        Worker {
            deque: Some(deque),
            home: Arc::clone(&self.0),
        }
    }

    pub fn crew(&self, members: usize) -> Crew<T> {
        let workers = (0..members).map(|_| self.worker()).collect();
        let stealers = self.0.lock().unwrap().stealers.clone();
        Crew { workers, stealers }
    }
}

impl<T> Worker<T> {
    #[inline]
    pub fn push(&mut self, item: T) {
        self.deque().push(item);
    }

    #[inline]
    fn pop(&self, stealers: &[Stealer<T>]) -> Option<T> {
        let deque = self.deque();
        deque.pop().or_else(|| {
            let round = || Steal::from_iter(stealers.iter().map(|s| s.steal_batch_and_pop(deque)));
            let settled = iter::repeat_with(round).find(|steal| !steal.is_retry());
            settled.and_then(Steal::success)
        })
    }

    #[inline]
    fn deque(&self) -> &Deque<T> {
        self.deque.as_ref().unwrap()
    }
}

impl<T> Drop for Worker<T> {
    fn drop(&mut self) {
        self.home.lock().unwrap().unowned.extend(self.deque.take());
    }
}

impl<T: Send> Crew<T> {
    pub fn run_with<S: Send>(
        self,
        make_state: impl FnMut(usize) -> S,
        work: impl Fn(&mut S, T, &mut Worker<T>) -> ControlFlow<()> + Sync,
    ) -> RunReport<S> {
        let stop = AtomicBool::new(false);
        let serve = |(mut worker, mut state): (Worker<T>, S)| {
            while !stop.load(Relaxed) {
                let Some(item) = worker.pop(&self.stealers) else {
                    break;
                };
                if work(&mut state, item, &mut worker).is_break() {
                    stop.store(true, Relaxed);
                }
            }
            state
        };
        let mut members = self.workers.into_iter().zip((0..).map(make_state));
        let own = members.next().expect("a crew has a member");
        thread::scope(|scope| {
            let spawn = |member| scope.spawn(|| serve(member));
            let threads: Vec<_> = members.map(spawn).collect();
            let mut states = vec![serve(own)];
            states.extend(threads.into_iter().map(|thread| thread.join().unwrap()));
            RunReport { states }
        })
    }
}
