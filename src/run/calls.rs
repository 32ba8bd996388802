//! The runs that take one call on a queue.

use std::ops::ControlFlow;

use super::next::Next;
use crate::{PendingQueue, Worker};

impl<T: Send> PendingQueue<T> {
    /// Calls `work` on each item, and on each that it pushes, on `threads` threads or one for each
    /// core if that is 0. This is [`run`](Self::run), for work that never ends it early.
    ///
    /// # Panics
    ///
    /// As `run` does.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    ///
    /// let (queue, leaves) = (pending_queue::PendingQueue::new(), AtomicU32::new(0));
    /// queue.push(10);
    /// queue.for_each(0, |depth, worker| match depth {
    ///     0 => _ = leaves.fetch_add(1, Relaxed),
    ///     _ => worker.extend([depth - 1; 2]),
    /// });
    /// assert_eq!(leaves.into_inner(), 1024);
    /// ```
    pub fn for_each<F>(&self, threads: usize, work: F)
    where
        F: Fn(T, &mut Worker<T>) + Sync,
    {
        self.crew(threads).for_each(work);
    }

    /// [`for_each`](Self::for_each), for work that can fail.
    ///
    /// # Errors
    ///
    /// The first that `work` returns. It ends the run, and the unprocessed items stay in the queue.
    ///
    /// # Panics
    ///
    /// As [`run`](Self::run) does.
    ///
    /// ```
    /// # fn main() -> Result<(), std::num::ParseIntError> {
    /// let queue: pending_queue::PendingQueue<_> = ["1", "22", "333"].into_iter().collect();
    /// queue.try_for_each(0, |text, _worker| {
    ///     println!("{}", text.parse::<u32>()?);
    ///     Ok(())
    /// })
    /// # }
    /// ```
    pub fn try_for_each<E, F>(&self, threads: usize, work: F) -> Result<(), E>
    where
        E: Send,
        F: Fn(T, &mut Worker<T>) -> Result<(), E> + Sync,
    {
        self.crew(threads).try_for_each(work)
    }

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
    /// A panic in `work` stops every thread, and is raised again here once they have all ended. The
    /// unprocessed items stay in the queue. It also panics as
    /// [`crew`](Self::crew) and [`Member::pop_wait`](crate::Member::pop_wait) do.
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
    /// per-thread state and a hook between levels, use [`Crew::run_levels`](crate::Crew::run_levels).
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

    /// [`run`](Self::run), in about the order of `priority` and the lowest first, as A* and shortest
    /// paths need. Any keys will do, and a push may have a lower key than the item that made it.
    ///
    /// **On one thread the order is exact:** no item starts while one with a lower key is pending, and
    /// the same pushes give the same order every time. Only pushes to the queue itself may come late.
    ///
    /// **On several it is relaxed.** Each thread leaves a *window* of its lowest items unsorted, and works
    /// through those in batches of up to 64. A window is at most half a millisecond of work, 2,048 items, and
    /// half of those that the thread has. If a batch has pushed items below everything that its thread has,
    /// the lowest of them starts next. A thread that gets well ahead of another takes that one's items. Where
    /// items take over 250 µs, they instead start one by one, each the lowest of all that are ranked. So the
    /// first goal to be found need not be the best: `examples/best_first.rs` shows how to end such a search.
    ///
    /// In a window, and among equal keys, the newest starts first, but at least one start in 64 goes to the
    /// oldest. So an item with `n` older ones beside it starts within `64 (n + 1)` of its thread's starts,
    /// unless lower keys keep coming before it.
    ///
    /// `priority` is called once for each item, on any of the threads, after the item that pushed it
    /// and at the latest after that one's batch. An item that is pushed to the queue itself meanwhile is
    /// ranked within 12 batches. Ranked items lie in heaps of the run's own, which [`len`](Self::len)
    /// does not count. `docs/running.md` has keys for signed numbers, floats and highest first.
    ///
    /// An item that blocks keeps the rest of its batch from the other threads. They can take all
    /// else, and come to what that batch has pushed at the latest when they have nothing more.
    ///
    /// After a `Break` or a panic, the unprocessed items are in the queue, in no order. For
    /// per-thread state, use [`Crew::run_best_first`](crate::Crew::run_best_first).
    ///
    /// # Panics
    ///
    /// As `run` does. If `priority` panics, the item that it was given is dropped.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
    ///
    /// // Shortest paths. A node is visited again if a shorter way to it turns up later.
    /// let edges: [&[(usize, u64)]; 3] = [&[(1, 9), (2, 2)], &[], &[(1, 3)]];
    /// let best = [0, u64::MAX, u64::MAX].map(AtomicU64::new);
    /// let queue = pending_queue::PendingQueue::new();
    /// queue.push((0, 0));
    /// let _ = queue.run_best_first(0, |&(_, cost)| cost, |(node, cost): (usize, u64), next| {
    ///     for &(to, weight) in edges[node] {
    ///         if best[to].fetch_min(cost + weight, Relaxed) > cost + weight {
    ///             next.push((to, cost + weight));
    ///         }
    ///     }
    ///     ControlFlow::<()>::Continue(())
    /// });
    /// assert_eq!(best.map(AtomicU64::into_inner), [0, 5, 2]);
    /// ```
    pub fn run_best_first<B, P, F>(&self, threads: usize, priority: P, work: F) -> ControlFlow<B>
    where
        B: Send,
        P: Fn(&T) -> u64 + Sync,
        F: Fn(T, &mut Next<T>) -> ControlFlow<B> + Sync,
    {
        let work = |(): &mut (), item, next: &mut Next<T>| work(item, next);
        let report = self.crew(threads).run_best_first(|_| (), priority, work);
        report.outcome.into_flow()
    }
}
