//! A worker that can wait for work, and knows when there will be no more.

use std::cell::OnceCell;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::fairness::{CrewLanes, LOOK_AGAIN_AFTER};
use super::handles::StopHandle;
use super::idle::{Look, Source, Waited, Waiter};
use super::termination::{EndOnDrop, OUTSIDE_PERIOD, Termination};
use crate::raw::{Owner, aside};
use crate::sync::Counter;
use crate::{Worker, WorkerId};

/// One thread's place in a [`Crew`](crate::Crew), for a program that owns its threads.
///
/// A member counts as busy whenever it is not inside [`pop_wait`](Self::pop_wait), so each must
/// either call that until it returns `None`, or be dropped. Dropping a member leaves its items to
/// the others. If a panic drops it, the whole crew stops.
///
/// ```
/// let queue: pending_queue::PendingQueue<u32> = [10].into_iter().collect();
/// let threads = queue.crew(4).into_members().into_iter().map(|mut member| {
///     std::thread::spawn(move || {
///         let mut done = 0;
///         while let Some(depth) = member.pop_wait() {
///             if depth > 0 {
///                 member.worker().extend([depth - 1; 2]);
///             }
///             done += 1;
///         }
///         done
///     })
/// });
/// let threads: Vec<_> = threads.collect();
/// let done: u32 = threads.into_iter().map(|thread| thread.join().unwrap()).sum();
/// assert_eq!(done, 2047);
/// ```
pub struct Member<T> {
    /// Dropped first, so that it leaves while the worker still has its lane.
    seat: Seat<T>,
    worker: Worker<T>,
}

/// All of a member but its worker.
struct Seat<T> {
    termination: Arc<Termination>,
    waiter: Waiter<T>,
    crew_lanes: Arc<CrewLanes>,
    /// The lane that the member began with.
    lane: WorkerId,
    /// The number of the last pop. It wraps.
    pops: u32,
    /// Outside a wait, this is true only after a time-out, or before the member has a thread.
    is_idle: bool,
    /// Until its first pop, if it is in a run on a pool.
    awaits_thread: bool,
    /// The thread that made the member, if it was unwinding. That panic is not the member's own.
    made_in_panic: Option<u64>,
}

impl<T: Send> Member<T> {
    pub(super) fn new(
        worker: Worker<T>,
        termination: &Arc<Termination>,
        crew_lanes: &Arc<CrewLanes>,
    ) -> Self {
        let seat = Seat {
            waiter: Waiter::new(worker.queue()),
            crew_lanes: Arc::clone(crew_lanes),
            lane: worker.id(),
            termination: Arc::clone(termination),
            pops: 0,
            is_idle: false,
            awaits_thread: false,
            made_in_panic: panicking_thread(),
        };
        Self { seat, worker }
    }

    /// Takes an item, and sleeps until there is one if need be.
    ///
    /// Returns `None`, from then on, once every member is waiting here and the queue is empty, or
    /// once the crew has been stopped. In the first case, the caller then sees all that the other
    /// members did before they last became idle, or were dropped. One that has timed out is still
    /// idle. In the second, it sees what the thread that stopped the crew did before that, but other
    /// members may still be at work.
    ///
    /// # Panics
    ///
    /// If the member's worker has been replaced with one of another queue. On systems other than
    /// Linux and Windows, also if it must sleep in one of its thread's last destructors.
    #[inline]
    pub fn pop_wait(&mut self) -> Option<T> {
        (self.pop_at_once()).or_else(|| self.worker.with_owner(|it| self.seat.pop_patiently(it)))
    }

    /// [`pop_wait`](Self::pop_wait), which gives up after `timeout`. With zero, it looks once.
    ///
    /// A member that has timed out still counts as waiting, until it next pops or calls
    /// [`worker`](Self::worker). So a crew whose members only poll comes to an end too, and may do
    /// so between two calls. To push items after a time-out, keep a [`Hold`](crate::Hold).
    ///
    /// # Panics
    ///
    /// As `pop_wait` does.
    ///
    /// ```
    /// use pending_queue::{PendingQueue, Waited};
    /// use std::time::Duration;
    ///
    /// let queue = PendingQueue::new();
    /// let crew = queue.crew(1);
    /// let hold = crew.hold();
    /// let mut member = crew.into_members().remove(0);
    /// let moment = Duration::from_millis(1);
    ///
    /// assert_eq!(member.pop_wait_timeout(moment), Waited::TimedOut);
    /// queue.push(7);
    /// drop(hold);
    /// assert_eq!(member.pop_wait_timeout(moment), Waited::Item(7));
    /// assert_eq!(member.pop_wait_timeout(moment), Waited::Over);
    /// ```
    #[inline]
    pub fn pop_wait_timeout(&mut self, timeout: Duration) -> Waited<T> {
        match self.pop_at_once() {
            Some(item) => Waited::Item(item),
            None => (self.worker).with_owner(|owner| self.seat.pop_slowly(owner, timeout)),
        }
    }

    /// The member's worker, through which it pushes. That makes a member busy again after a
    /// time-out. `as_ref` does not, and serves for [`Worker::len`] and [`Worker::id`].
    #[inline]
    pub fn worker(&mut self) -> &mut Worker<T> {
        if self.seat.is_idle {
            self.seat.go_busy();
        }
        &mut self.worker
    }

    /// A handle that stops this member's crew.
    #[must_use]
    pub fn stop_handle(&self) -> StopHandle {
        StopHandle(Arc::clone(&self.seat.termination))
    }

    /// For a member that may never get a thread. Until it is [`serve`](Self::serve)d, it is idle, so
    /// that the run can end without it, and its lane counts as outside the crew.
    pub(super) fn await_thread(&mut self) {
        let seat = &mut self.seat;
        seat.crew_lanes.give_up(seat.lane);
        seat.termination.go_idle();
        seat.awaits_thread = true;
        seat.is_idle = true;
        // An idle member must not pop, so its first try is made one that is interrupted.
        seat.pops = u32::MAX;
    }

    /// Calls `work` on each item until the run is over, and ends it on a `Break` or a panic.
    ///
    /// This is a loop on `pop_wait` in which the worker and the count are local variables. It names
    /// `work` once, so that the compiler inlines it whatever its size.
    #[inline]
    pub(super) fn serve(self, mut work: impl FnMut(T, &mut Worker<T>) -> ControlFlow<()>) {
        let Self {
            mut worker,
            mut seat,
        } = self;
        let termination = &*Arc::clone(&seat.termination);
        let _end = EndOnDrop(termination);
        let mut pops = seat.pops;
        loop {
            let item = match next_pop(&mut worker, termination, &mut pops) {
                Some(item) => item,
                None => {
                    seat.pops = pops;
                    let Some(item) = worker.with_owner(|owner| seat.pop_patiently(owner)) else {
                        return;
                    };
                    pops = seat.pops;
                    item
                }
            };
            if work(item, &mut worker).is_break() {
                return;
            }
        }
    }

    #[inline(always)]
    fn pop_at_once(&mut self) -> Option<T> {
        let seat = &mut self.seat;
        next_pop(&mut self.worker, &seat.termination, &mut seat.pops)
    }
}

impl<T> Seat<T> {
    #[cold]
    #[inline(never)]
    fn pop_patiently(&mut self, owner: &mut Owner<'_, T>) -> Option<T> {
        match self.pop_slowly(owner, Duration::MAX) {
            Waited::Item(item) => Some(item),
            Waited::TimedOut | Waited::Over => None,
        }
    }

    /// Finishes a pop that was interrupted or found nothing.
    #[cold]
    #[inline(never)]
    fn pop_slowly(&mut self, owner: &mut Owner<'_, T>, timeout: Duration) -> Waited<T> {
        if self.termination.is_over() {
            return Waited::Over;
        }
        assert!(
            self.waiter.is_on(owner),
            "a member's worker was replaced with one of another queue"
        );
        if std::mem::take(&mut self.awaits_thread) {
            self.crew_lanes.take_up(self.lane);
        }
        if !self.is_idle {
            if self.pops % OUTSIDE_PERIOD == 0 {
                if let Some(item) = self.pop_outside(owner).or_else(|| owner.pop()) {
                    return Waited::Item(item);
                }
            }
            self.termination.go_idle();
        }
        let mut source = WholeQueue {
            owner,
            termination: &self.termination,
        };
        // An idle member must not pop, so its next try is made one that is interrupted. That is
        // noted first, so that it also holds if the wait panics.
        let pops = std::mem::replace(&mut self.pops, u32::MAX);
        self.is_idle = true;
        let waited = self.waiter.wait(&mut source, timeout);
        if matches!(waited, Waited::TimedOut) {
            self.termination.stop_looking();
        } else {
            (self.is_idle, self.pops) = (false, pops);
        }
        waited
    }

    fn pop_outside(&mut self, owner: &mut Owner<'_, T>) -> Option<T> {
        if owner.key() != self.lane.0 {
            self.crew_lanes.give_up(self.lane);
        }
        let item = self.crew_lanes.pop_outside(owner)?;
        self.pops = LOOK_AGAIN_AFTER.wrapping_neg();
        Some(item)
    }

    /// If it is too late for that, the run is over, and the next pop says so.
    #[cold]
    fn go_busy(&mut self) {
        self.is_idle = false;
        self.termination.go_busy();
    }
}

/// The fast path: counts a pop, and makes it unless it is interrupted.
#[inline(always)]
fn next_pop<T: Send>(worker: &mut Worker<T>, end: &Termination, pops: &mut u32) -> Option<T> {
    *pops = pops.wrapping_add(1);
    if end.interrupts(*pops) {
        aside();
        return None;
    }
    worker.pop()
}

/// A number for this thread, if it is unwinding. std's own id is gone by a thread's last destructors.
fn panicking_thread() -> Option<u64> {
    static NUMBERS: Counter = Counter::new();
    thread_local!(static NUMBER: OnceCell<u64> = const { OnceCell::new() });
    thread::panicking().then(|| NUMBER.with(|own| *own.get_or_init(|| NUMBERS.increment())))
}

/// An idle member's look, which ends the run if it is drained: steps 1 to 3 of termination.
pub(super) fn look_at_queue<T>(owner: &mut Owner<'_, T>, termination: &Termination) -> Look {
    let snapshot = termination.snapshot();
    let mut empty = owner.sees_empty_queue();
    if empty && snapshot.all_idle() {
        // No wake-up need follow the end of a move, so a doubt counts as an item.
        empty = owner.is_surely_empty();
        if empty {
            termination.mark_drained(snapshot);
        }
    }
    Look::of(termination.is_over(), empty)
}

/// Any item of the queue will do.
struct WholeQueue<'m, 'q, T> {
    owner: &'m mut Owner<'q, T>,
    termination: &'m Termination,
}

impl<T> Source<T> for WholeQueue<'_, '_, T> {
    fn lane(&self) -> WorkerId {
        WorkerId(self.owner.key())
    }

    fn is_over(&self) -> bool {
        self.termination.is_over()
    }

    fn look(&mut self) -> Look {
        look_at_queue(self.owner, self.termination)
    }

    fn take(&mut self) -> Option<T> {
        if !self.termination.go_busy() {
            return None;
        }
        let item = self.owner.pop();
        if item.is_none() {
            self.termination.go_idle();
        }
        item
    }
}

/// The member's worker, to look at. A member that has timed out stays idle.
impl<T> AsRef<Worker<T>> for Member<T> {
    fn as_ref(&self) -> &Worker<T> {
        &self.worker
    }
}

impl<T> Drop for Seat<T> {
    fn drop(&mut self) {
        if self.termination.is_over() {
            return;
        }
        if panicking_thread().is_some_and(|thread| Some(thread) != self.made_in_panic) {
            return self.termination.end();
        }
        if self.is_idle {
            self.go_busy();
        }
        self.crew_lanes.give_up(self.lane);
        self.termination.leave();
    }
}

impl<T> fmt::Debug for Member<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Member")
            .field("worker", &self.worker)
            .finish_non_exhaustive()
    }
}
