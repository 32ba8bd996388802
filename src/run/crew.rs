//! A fixed group of workers, and the threads that they run on.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};
use std::{fmt, io, panic, thread};

use crossbeam_utils::CachePadded;

use super::member::Member;
use super::roll::{Roll, StopHandle};
use crate::{PendingQueue, Worker, WorkerId};

impl<T: Send> PendingQueue<T> {
    /// Drains the queue on `threads` scoped threads, or one for each core if that is 0. The calling
    /// thread is one of them.
    ///
    /// `work` gets each item, and a worker through which to push more. Idle threads sleep. The run
    /// ends when all its threads are idle and the queue is empty, whatever other handles exist, or
    /// at the first `Break`, which leaves the unprocessed items in the queue. A push or a pop from
    /// outside the run that overlaps its end can leave items too, up to a block of older ones.
    ///
    /// If a thread cannot be spawned, the others do its share. For per-thread state, or to stop a
    /// run from outside, use [`crew`](Self::crew).
    ///
    /// # Panics
    ///
    /// A panic in `work` stops every thread and is raised again here. The unprocessed items stay in
    /// the queue. It also panics as [`crew`](Self::crew) and [`Member::pop_wait`] do.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let queue = pending_queue::PendingQueue::new();
    /// queue.push(1_u32);
    /// let found = queue.run(0, |n, worker| {
    ///     if n == 1000 {
    ///         return ControlFlow::Break(n);
    ///     }
    ///     worker.extend([2 * n, 2 * n + 1].into_iter().filter(|&next| next < 2000));
    ///     ControlFlow::Continue(())
    /// });
    /// assert_eq!(found, ControlFlow::Break(1000));
    /// ```
    pub fn run<B, F>(&self, threads: usize, work: F) -> ControlFlow<B>
    where
        B: Send,
        F: Fn(T, &mut Worker<T>) -> ControlFlow<B> + Sync,
    {
        match self.crew(threads).run(work).outcome {
            Outcome::Broke(value) => ControlFlow::Break(value),
            Outcome::Drained | Outcome::Stopped => ControlFlow::Continue(()),
        }
    }

    /// Makes a crew of `members` workers, or one for each core if that is 0.
    ///
    /// # Panics
    ///
    /// If `members` is 2²⁴ or more.
    pub fn crew(&self, members: usize) -> Crew<T> {
        let size = NonZero::new(members).or_else(|| thread::available_parallelism().ok());
        let size = size.map_or(1, NonZero::get);
        let roll = Arc::new(Roll::new(size, self.raw.shared().sleepers.seats().clone()));
        let workers = (0..size).map(|_| self.worker()).collect();
        Crew {
            workers,
            roll,
            stack_size: None,
        }
    }
}

/// A group of workers that drain a queue together, once. It runs them on scoped threads, or hands
/// them to threads of your own as [`Member`]s.
///
/// ```
/// use std::ops::ControlFlow;
///
/// let queue: pending_queue::PendingQueue<u64> = (1..=100).collect();
/// let report = queue.crew(4).run_with(
///     |_index| 0,
///     |sum, item, _worker| {
///         *sum += item;
///         ControlFlow::<()>::Continue(())
///     },
/// );
/// assert_eq!(report.states.iter().sum::<u64>(), 5050);
/// ```
#[must_use = "a crew does nothing until it is run or split into members"]
pub struct Crew<T> {
    workers: Vec<Worker<T>>,
    roll: Arc<Roll>,
    stack_size: Option<usize>,
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome<B> {
    /// Every member was idle and the queue was empty.
    Drained,
    /// The closure returned `Break` with this value. If several calls did, it is the first.
    Broke(B),
    /// A [`StopHandle`] stopped it.
    Stopped,
}

/// What [`Crew::run`] and [`Crew::run_with`] return.
#[derive(Debug)]
#[non_exhaustive]
#[must_use = "the run may have ended before the queue was drained"]
pub struct RunReport<B, S> {
    /// Why the run ended.
    pub outcome: Outcome<B>,
    /// Each member's state, by index.
    pub states: Vec<S>,
    /// Why a thread could not be spawned, if one could not. The run then went ahead on fewer
    /// threads, and the states of the members that had none are as they were made.
    pub spawn_error: Option<io::Error>,
}

impl<T: Send> Crew<T> {
    /// A handle that stops this crew from any thread, before or during its run.
    #[must_use]
    pub fn stop_handle(&self) -> StopHandle {
        StopHandle(Arc::clone(&self.roll))
    }

    /// The ids of the members' workers, by index, for [`Worker::send_to`].
    ///
    /// ```
    /// let queue = pending_queue::PendingQueue::new();
    /// let crew = queue.crew(2);
    /// queue.worker().send_to(crew.worker_ids()[1], ["hello"]);
    /// assert_eq!(crew.into_members()[1].worker().pop_local(), Some("hello"));
    /// ```
    #[must_use]
    pub fn worker_ids(&self) -> Vec<WorkerId> {
        self.workers.iter().map(Worker::id).collect()
    }

    /// The stack size of the threads that a run spawns. Member 0 uses the calling thread's stack.
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.stack_size = Some(bytes);
        self
    }

    /// Splits the crew into its members, for threads of your own. [`Member`] has an example.
    #[must_use]
    pub fn into_members(self) -> Vec<Member<T>> {
        let member = |worker| Member::new(worker, Arc::clone(&self.roll));
        self.workers.into_iter().map(member).collect()
    }

    /// [`PendingQueue::run`], with a fuller report.
    ///
    /// # Panics
    ///
    /// If `work` does.
    ///
    /// ```
    /// use pending_queue::{Outcome, PendingQueue};
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// let queue: PendingQueue<u32> = (0..100).collect();
    /// let report = queue.crew(2).run(|n, _| if n * n == 49 { Break(n) } else { Continue(()) });
    /// assert_eq!(report.outcome, Outcome::Broke(7));
    /// ```
    pub fn run<B, F>(self, work: F) -> RunReport<B, ()>
    where
        B: Send,
        F: Fn(T, &mut Worker<T>) -> ControlFlow<B> + Sync,
    {
        self.run_with(|_| (), |(), item, worker| work(item, worker))
    }

    /// [`run`](Self::run), with a state for each member that the report gives back.
    ///
    /// `make_state` gets each member's index, and is called on this thread before the run starts.
    /// [`Crew`] has an example.
    ///
    /// # Panics
    ///
    /// If `make_state` or `work` does.
    pub fn run_with<S, B, M, F>(self, make_state: M, work: F) -> RunReport<B, S>
    where
        S: Send,
        B: Send,
        M: FnMut(usize) -> S,
        F: Fn(&mut S, T, &mut Worker<T>) -> ControlFlow<B> + Sync,
    {
        let states = (0..self.workers.len()).map(make_state);
        let mut states: Vec<Option<S>> = states.map(Some).collect();
        let (roll, stack_size) = (Arc::clone(&self.roll), self.stack_size);
        let first_break = Mutex::new(None);

        let serve = |mut member: Member<T>, home: &mut Option<S>| {
            // Padded, because the calling thread's stack also holds what `work` has captured, which
            // every thread reads.
            let mut state = CachePadded::new(home.take().expect("each member is served once"));
            while let Some(item) = member.pop_wait() {
                if let ControlFlow::Break(value) = work(&mut state, item, member.worker()) {
                    let mut first = first_break.lock().unwrap_or_else(PoisonError::into_inner);
                    first.get_or_insert(value);
                    roll.end();
                }
            }
            *home = Some(state.into_inner());
        };
        let jobs = self.into_members().into_iter().zip(&mut states);
        let spawn_error = run_all(
            jobs.map(|(member, home)| || serve(member, home)),
            stack_size,
        );

        let first_break = first_break.into_inner();
        let outcome = match first_break.unwrap_or_else(PoisonError::into_inner) {
            Some(value) => Outcome::Broke(value),
            None if roll.is_drained() => Outcome::Drained,
            None => Outcome::Stopped,
        };
        RunReport {
            outcome,
            states: states.into_iter().flatten().collect(),
            spawn_error,
        }
    }
}

/// Runs the first job on this thread and each of the others on its own. A job that gets no thread
/// is dropped, which takes its member off the roll.
fn run_all(
    mut jobs: impl Iterator<Item = impl FnOnce() + Send>,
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
                panic::resume_unwind(payload);
            }
        }
        spawn_error
    })
}

impl<T> fmt::Debug for Crew<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Crew")
            .field("workers", &self.workers)
            .field("stack_size", &self.stack_size)
            .finish_non_exhaustive()
    }
}
