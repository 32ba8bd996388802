//! A fixed group of workers, and the threads that they run on.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};
use std::{fmt, io};

use crossbeam_utils::CachePadded;

use super::fairness::CrewLanes;
use super::handles::{Hold, StopHandle};
use super::levels::{Levels, Next};
use super::member::Member;
use super::termination::Termination;
use super::threads::{Job, cores, run_all};
use crate::{PendingQueue, Worker, WorkerId};

impl<T: Send> PendingQueue<T> {
    /// Drains the queue on `threads` scoped threads, or one for each core if that is 0. The calling
    /// thread is one of them.
    ///
    /// `work` gets each item, and a worker through which to push more. Idle threads sleep. The run
    /// ends when all its threads are idle and the queue is empty, whatever other handles exist, or
    /// at the first `Break`, which leaves the unprocessed items in the queue. An item that is pushed
    /// from outside the run as it ends may be left too.
    ///
    /// Each thread does its own items first, but looks for items from outside the run at least once
    /// in 4,096.
    ///
    /// If a thread cannot be spawned, the others do its share. For per-thread state, or to stop a
    /// run or hold it open from outside, use [`crew`](Self::crew).
    ///
    /// Runs that nest or overlap on one queue take each other's items. An inner run then works on
    /// the outer one's, and can deadlock on a lock that its caller holds; and either may return while
    /// the other still has one of its items. Give each run a queue of its own, or push the inner work
    /// to the run that is under way.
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
        self.crew(threads).run(work).outcome.into_flow()
    }

    /// [`run`](Self::run), level by level, as a breadth-first search needs.
    ///
    /// Level 0 is what the queue holds. `work` gets each item, its depth, and the next level to push
    /// to. No item starts before the level above it has finished, and each sees all that those above
    /// it did. The run ends at the first empty level.
    ///
    /// The threads start once. A level that takes only microseconds stays on one of them, and any
    /// other spreads over them all. An item that is pushed to the queue itself meanwhile joins some
    /// later level.
    ///
    /// After a `Break` or a panic, the unprocessed items of both levels are in the queue. For
    /// per-thread state and a hook between levels, use [`Crew::run_levels`].
    ///
    /// # Panics
    ///
    /// As `run` does.
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// // The fewest steps from 1 to 100, if each adds one or doubles.
    /// let queue = pending_queue::PendingQueue::new();
    /// queue.push(1_u32);
    /// let steps = queue.run_levels(0, |n, depth, next| {
    ///     if n == 100 {
    ///         return Break(depth);
    ///     }
    ///     next.extend([n + 1, 2 * n]);
    ///     Continue(())
    /// });
    /// assert_eq!(steps, Break(8));
    /// ```
    pub fn run_levels<B, F>(&self, threads: usize, work: F) -> ControlFlow<B>
    where
        B: Send,
        F: Fn(T, u64, &mut Next<T>) -> ControlFlow<B> + Sync,
    {
        let report = self.crew(threads).run_levels(
            |_| (),
            |(), item, depth, next| work(item, depth, next),
            |_, _, _| ControlFlow::Continue(()),
        );
        report.outcome.into_flow()
    }

    /// Makes a crew of `members` workers, or one for each core if that is 0.
    ///
    /// # Panics
    ///
    /// If `members` is 2²⁴ or more.
    pub fn crew(&self, members: usize) -> Crew<T> {
        let size = if members == 0 { cores() } else { members };
        let slots = self.raw.shared().sleepers.slots().clone();
        let termination = Arc::new(Termination::new(size, slots));
        let workers = (0..size).map(|_| self.worker()).collect();
        Crew {
            workers,
            termination,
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
    termination: Arc<Termination>,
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

impl<B> Outcome<B> {
    fn into_flow(self) -> ControlFlow<B> {
        match self {
            Self::Broke(value) => ControlFlow::Break(value),
            Self::Drained | Self::Stopped => ControlFlow::Continue(()),
        }
    }
}

/// What a [`Crew`]'s runs return.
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
        StopHandle(Arc::clone(&self.termination))
    }

    /// Keeps the run open, even with nothing to do, until the guard is dropped. That makes the crew
    /// a pool that serves other threads.
    ///
    /// Whatever was pushed before the drop is done before the run ends, unless a `Break`, a panic or
    /// a stop ends it first, or a worker outside the crew pops it. Other workers may go on pushing,
    /// popping and being dropped meanwhile. There may be many holds.
    ///
    /// # Panics
    ///
    /// If the members and the holds come to 2²⁴.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let queue = pending_queue::PendingQueue::new();
    /// let crew = queue.crew(2);
    /// let hold = crew.hold();
    /// let pool = std::thread::spawn(|| {
    ///     crew.run_with(|_| 0, |sum, job: u32, _| {
    ///         *sum += job;
    ///         ControlFlow::<()>::Continue(())
    ///     })
    /// });
    /// (1..=10).for_each(|job| queue.push(job));
    /// drop(hold);
    /// assert_eq!(pool.join().unwrap().states.iter().sum::<u32>(), 55);
    /// ```
    pub fn hold(&self) -> Hold {
        Hold::new(&self.termination)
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
        let lanes = Arc::new(CrewLanes::new(self.worker_ids()));
        let member = |worker| Member::new(worker, &self.termination, &lanes);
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
        let (termination, stack_size) = (Arc::clone(&self.termination), self.stack_size);
        let first_break = FirstBreak::new();

        let serve = |member: Member<T>, home: &mut Option<S>| {
            // Padded, because the calling thread's stack also holds what `work` has captured, which
            // every thread reads.
            let mut state = CachePadded::new(home.take().expect("each member is served once"));
            member.serve(|item, worker| first_break.note(work(&mut state, item, worker)));
            *home = Some(state.into_inner());
        };
        let jobs = self.into_members().into_iter().zip(&mut states);
        let spawn_error = run_all(
            &mut jobs.map(|(member, home)| Box::new(|| serve(member, home)) as Job),
            stack_size,
        );

        RunReport {
            outcome: first_break.outcome(&termination),
            states: states.into_iter().flatten().collect(),
            spawn_error,
        }
    }

    /// [`PendingQueue::run_levels`], with a state for each member and a hook between levels.
    ///
    /// `make_state` is as in [`run_with`](Self::run_with). `between` is called after each level that
    /// was finished, the last one too, on any one of the threads and while no item is running. It
    /// gets all the states by index, that level's depth, and the next level, to which it may add. Its
    /// `Break` ends the run as that of `work` does.
    ///
    /// While there is a [`hold`](Self::hold), an empty level waits for items from outside.
    ///
    /// # Panics
    ///
    /// If one of the three closures does.
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// let queue = pending_queue::PendingQueue::new();
    /// queue.push(());
    /// let mut widths = Vec::new();
    /// let report = queue.crew(2).run_levels(
    ///     |_index| 0,
    ///     |count, (), _depth, next| {
    ///         *count += 1;
    ///         next.extend([(); 3]);
    ///         Continue(())
    ///     },
    ///     |counts, depth, _next| {
    ///         widths.push(counts.iter_mut().map(|count| std::mem::take(*count)).sum::<u32>());
    ///         if depth == 3 { Break(()) } else { Continue(()) }
    ///     },
    /// );
    /// assert_eq!(report.outcome, pending_queue::Outcome::Broke(()));
    /// assert_eq!(widths, [1, 3, 9, 27]);
    /// assert_eq!(queue.len(), 81);
    /// ```
    pub fn run_levels<S, B, M, F, H>(
        self,
        make_state: M,
        work: F,
        mut between: H,
    ) -> RunReport<B, S>
    where
        S: Send,
        B: Send,
        M: FnMut(usize) -> S,
        F: Fn(&mut S, T, u64, &mut Next<T>) -> ControlFlow<B> + Sync,
        H: FnMut(&mut [&mut S], u64, &mut Next<T>) -> ControlFlow<B> + Send,
    {
        let states = (0..self.workers.len()).map(make_state);
        let mut states: Vec<_> = states.map(CachePadded::new).collect();
        let first_break = FirstBreak::new();
        let spawn_error = {
            let levels = Levels::new(
                self.workers[0].queue(),
                &self.termination,
                states.iter_mut().map(|state| &mut **state),
                |states, depth, next| first_break.note(between(states, depth, next)),
            );
            let work = |state: &mut S, item, depth, next: &mut Next<T>| {
                first_break.note(work(state, item, depth, next))
            };
            let members = levels.members(self.workers).into_iter();
            run_all(
                &mut members.map(|member| Box::new(|| member.serve(work)) as Job),
                self.stack_size,
            )
        };
        RunReport {
            outcome: first_break.outcome(&self.termination),
            states: states.into_iter().map(CachePadded::into_inner).collect(),
            spawn_error,
        }
    }
}

/// The value of a run's first `Break`.
struct FirstBreak<B>(Mutex<Option<B>>);

impl<B> FirstBreak<B> {
    fn new() -> Self {
        Self(Mutex::new(None))
    }

    #[inline]
    fn note(&self, flow: ControlFlow<B>) -> ControlFlow<()> {
        flow.map_break(|value| self.keep(value))
    }

    #[cold]
    fn keep(&self, value: B) {
        let mut first = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        first.get_or_insert(value);
    }

    fn outcome(self, termination: &Termination) -> Outcome<B> {
        match self.0.into_inner().unwrap_or_else(PoisonError::into_inner) {
            Some(value) => Outcome::Broke(value),
            None if termination.is_drained() => Outcome::Drained,
            None => Outcome::Stopped,
        }
    }
}

impl<T> fmt::Debug for Crew<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Crew")
            .field("workers", &self.workers)
            .field("stack_size", &self.stack_size)
            .finish_non_exhaustive()
    }
}
