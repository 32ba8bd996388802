//! A fixed group of workers, and the threads that they run on.

use std::convert::Infallible;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::{fmt, mem};

use crossbeam_utils::CachePadded;

use super::best_first::BestFirst;
use super::cores::threads_or_cores;
use super::fairness::CrewLanes;
use super::handles::{Hold, StopHandle};
use super::levels::Levels;
use super::member::Member;
use super::next::Next;
use super::pool::{Job, ThreadPool};
use super::report::{FirstBreak, RunReport};
use super::termination::Termination;
use super::threads::Threads;
use crate::{PendingQueue, Worker, WorkerId};

impl<T: Send> PendingQueue<T> {
    /// Makes a crew of `members` workers, or one for each core if that is 0.
    ///
    /// # Panics
    ///
    /// If `members` is 2²⁴ or more.
    pub fn crew(&self, members: usize) -> Crew<T> {
        let size = threads_or_cores(members);
        let slots = self.raw.shared().sleepers.slots().clone();
        let termination = Arc::new(Termination::new(size, slots));
        let workers = (0..size).map(|_| self.worker()).collect();
        Crew {
            workers,
            termination,
            threads: Threads::default(),
        }
    }

    /// Makes a crew that runs on the calling thread and those of `pool`. [`ThreadPool`] has an example,
    /// and says which of them a run gets. The state of a member that got none is as it was made.
    ///
    /// A crew that is given a [`stack_size`](Crew::stack_size), [`thread_name`](Crew::thread_name) or
    /// [`start_handler`](Crew::start_handler) leaves the pool, and starts threads of its own, as any other
    /// does. Nor does [`into_members`](Crew::into_members) use the pool. Such a crew still has
    /// [`ThreadPool::threads`] members.
    pub fn crew_on(&self, pool: &ThreadPool) -> Crew<T> {
        let mut crew = self.crew(pool.threads());
        crew.threads.pool = Some(Arc::clone(&pool.helpers));
        crew
    }
}

/// A group of workers that drain a queue together, once. It runs them on scoped threads or a
/// [`ThreadPool`], or hands them to threads of your own as [`Member`]s.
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
    threads: Threads,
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
    /// let queue = pending_queue::PendingQueue::new();
    /// let (crew, (done, results)) = (queue.crew(2), std::sync::mpsc::channel());
    /// let hold = crew.hold();
    /// std::thread::spawn(move || crew.try_for_each(|job: u32, _| done.send(job * job)));
    /// (1..=3).for_each(|job| queue.push(job));
    /// drop(hold);
    /// assert_eq!(results.iter().sum::<u32>(), 14);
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

    /// The stack size of each member's thread.
    ///
    /// With this, [`thread_name`](Self::thread_name) or [`start_handler`](Self::start_handler),
    /// member 0 gets a thread of its own too, and the calling thread only waits. It stands in for
    /// member 0 if no thread at all can be started.
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.threads.settings.stack_size = Some(bytes);
        self
    }

    /// Names each member's thread by its index, in place of `pending-1` and so on.
    ///
    /// # Panics
    ///
    /// If a name contains a null byte.
    ///
    /// ```
    /// let queue: pending_queue::PendingQueue<u32> = (0..10).collect();
    /// queue.crew(2).thread_name(|index| format!("solver-{index}")).for_each(|_, _| {
    ///     assert!(std::thread::current().name().unwrap().starts_with("solver-"));
    /// });
    /// ```
    pub fn thread_name(mut self, name: impl FnMut(usize) -> String) -> Self {
        self.threads.settings.set_names(0..self.workers.len(), name);
        self
    }

    /// Has each member's thread call `handler` with its index before it takes an item, to pin
    /// itself to a core, say. A panic there ends the run as one in an item does.
    ///
    /// If no thread can be started, the calling thread calls it for member 0.
    ///
    /// ```
    /// thread_local!(static INDEX: std::cell::Cell<Option<usize>> = Default::default());
    ///
    /// let queue: pending_queue::PendingQueue<u32> = (0..10).collect();
    /// let crew = queue.crew(2).start_handler(|index| INDEX.set(Some(index)));
    /// crew.for_each(|_, _| assert!(INDEX.get().is_some()));
    /// assert_eq!(INDEX.get(), None);
    /// ```
    pub fn start_handler(mut self, handler: impl Fn(usize) + Send + Sync + 'static) -> Self {
        self.threads.settings.set_start_handler(handler);
        self
    }

    /// Splits the crew into its members, for threads of your own. [`Member`] has an example.
    #[must_use]
    pub fn into_members(self) -> Vec<Member<T>> {
        let lanes = Arc::new(CrewLanes::new(self.worker_ids()));
        let member = |worker| Member::new(worker, &self.termination, &lanes);
        self.workers.into_iter().map(member).collect()
    }

    /// [`PendingQueue::for_each`] on this crew. [`run`](Self::run) also tells whether it was stopped.
    ///
    /// # Panics
    ///
    /// If `work` does.
    pub fn for_each<F>(self, work: F)
    where
        F: Fn(T, &mut Worker<T>) + Sync,
    {
        let Ok(()) = self.try_for_each(|item, worker| {
            work(item, worker);
            Ok::<_, Infallible>(())
        });
    }

    /// [`PendingQueue::try_for_each`] on this crew. A stop is no error.
    ///
    /// # Errors
    ///
    /// The first that `work` returns.
    ///
    /// # Panics
    ///
    /// If `work` does.
    pub fn try_for_each<E, F>(self, work: F) -> Result<(), E>
    where
        E: Send,
        F: Fn(T, &mut Worker<T>) -> Result<(), E> + Sync,
    {
        let report = self.run(|item, worker| {
            work(item, worker).map_or_else(ControlFlow::Break, ControlFlow::Continue)
        });
        report.outcome.into_flow().break_value().map_or(Ok(()), Err)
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
    pub fn run_with<S, B, M, F>(mut self, make_state: M, work: F) -> RunReport<B, S>
    where
        S: Send,
        B: Send,
        M: FnMut(usize) -> S,
        F: Fn(&mut S, T, &mut Worker<T>) -> ControlFlow<B> + Sync,
    {
        let states = Vec::from_iter((0..self.workers.len()).map(make_state));
        let (termination, threads) = (Arc::clone(&self.termination), mem::take(&mut self.threads));
        let mut members = self.into_members();
        if threads.usable_pool().is_some() {
            members[1..].iter_mut().for_each(Member::await_thread);
        }
        run_members(
            &threads,
            &termination,
            members,
            states,
            |member, state, first_break| {
                member.serve(|item, worker| first_break.note(work(state, item, worker)));
            },
        )
    }

    /// [`PendingQueue::run_best_first`], with a state for each member.
    ///
    /// `make_state` is as in [`run_with`](Self::run_with). While there is a [`hold`](Self::hold), a
    /// crew with nothing to do waits for items from outside.
    ///
    /// # Panics
    ///
    /// If one of the three closures does.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let queue: pending_queue::PendingQueue<u64> = [3, 1, 2].into_iter().collect();
    /// let report = queue.crew(1).run_best_first(
    ///     |_index| Vec::new(),
    ///     |&item| item,
    ///     |order, item, _next| {
    ///         order.push(item);
    ///         ControlFlow::<()>::Continue(())
    ///     },
    /// );
    /// assert_eq!(report.states, [[1, 2, 3]]);
    /// ```
    pub fn run_best_first<S, B, M, P, F>(
        self,
        make_state: M,
        priority: P,
        work: F,
    ) -> RunReport<B, S>
    where
        S: Send,
        B: Send,
        M: FnMut(usize) -> S,
        P: Fn(&T) -> u64 + Sync,
        F: Fn(&mut S, T, &mut Next<T>) -> ControlFlow<B> + Sync,
    {
        let states = Vec::from_iter((0..self.workers.len()).map(make_state));
        let run = BestFirst::new(&self.workers, &self.termination, priority);
        let members = run.members(self.workers);
        run_members(
            &self.threads,
            &self.termination,
            members,
            states,
            |member, state, first_break| {
                member.serve(|item, next| first_break.note(work(state, item, next)));
            },
        )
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
            self.threads.run_all(
                &mut members.map(|member| Box::new(|| member.serve(work)) as Job),
                &self.termination,
            )
        };
        RunReport {
            outcome: first_break.outcome(&self.termination),
            states: states.into_iter().map(CachePadded::into_inner).collect(),
            spawn_error,
        }
    }
}

/// Has `serve` run each member with its state, on its thread.
#[inline]
fn run_members<M: Send, S: Send, B: Send>(
    threads: &Threads,
    termination: &Termination,
    members: Vec<M>,
    states: Vec<S>,
    serve: impl Fn(M, &mut S, &FirstBreak<B>) + Sync,
) -> RunReport<B, S> {
    let mut states: Vec<Option<S>> = states.into_iter().map(Some).collect();
    let first_break = FirstBreak::new();
    let serve = |member: M, home: &mut Option<S>| {
        // Padded, because the calling thread's stack also holds what the work has captured, which
        // every thread reads.
        let mut state = CachePadded::new(home.take().expect("each member is served once"));
        serve(member, &mut state, &first_break);
        *home = Some(state.into_inner());
    };
    let jobs = members.into_iter().zip(&mut states);
    let spawn_error = threads.run_all(
        &mut jobs.map(|(member, home)| Box::new(|| serve(member, home)) as Job),
        termination,
    );
    RunReport {
        outcome: first_break.outcome(termination),
        states: states.into_iter().flatten().collect(),
        spawn_error,
    }
}

impl<T> fmt::Debug for Crew<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Crew")
            .field("workers", &self.workers)
            .field("stack_size", &self.threads.settings.stack_size)
            .finish_non_exhaustive()
    }
}
