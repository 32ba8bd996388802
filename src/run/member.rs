//! A worker that can wait for work, and knows when there will be no more.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::rest::{LONGEST_SLEEP, Rest, Step};
use super::roll::{Roll, StopHandle};
use crate::raw::Sleeper;
use crate::{Worker, sync};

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
    worker: Worker<T>,
    roll: Arc<Roll>,
    sleeper: Sleeper,
    /// A panic that was under way before the member was made is not its own.
    made_in_panic: bool,
}

/// What an idle member finds.
#[derive(PartialEq, Eq)]
enum Survey {
    Over,
    Items,
    Nothing,
}

impl<T: Send> Member<T> {
    pub(super) fn new(worker: Worker<T>, roll: Arc<Roll>) -> Self {
        Self {
            sleeper: worker.queue().raw.shared().sleepers.seats().sleeper(),
            worker,
            roll,
            made_in_panic: std::thread::panicking(),
        }
    }

    /// Takes an item, and sleeps until there is one if need be.
    ///
    /// Returns `None`, from then on, once every member is waiting here and the queue is empty, or
    /// once the crew has been stopped.
    ///
    /// # Panics
    ///
    /// If the member's worker has been replaced with one of another queue.
    #[inline]
    pub fn pop_wait(&mut self) -> Option<T> {
        if self.roll.is_over() {
            return None;
        }
        self.worker.pop().or_else(|| self.wait())
    }

    /// The member's worker, through which it pushes.
    #[inline]
    pub fn worker(&mut self) -> &mut Worker<T> {
        &mut self.worker
    }

    /// A handle that stops this member's crew.
    #[must_use]
    pub fn stop_handle(&self) -> StopHandle {
        StopHandle(Arc::clone(&self.roll))
    }

    #[cold]
    #[inline(never)]
    fn wait(&mut self) -> Option<T> {
        let seats = self.worker.queue().raw.shared().sleepers.seats();
        let at_home = self.sleeper.seats().are(seats);
        assert!(
            at_home,
            "a member's worker was replaced with one of another queue"
        );
        self.roll.go_idle();
        let mut rest = Rest::new();
        let mut was_woken = false;
        let item = loop {
            let step = match survey(&self.roll, &mut self.worker) {
                Survey::Nothing => rest.after_nothing(),
                Survey::Items if self.roll.go_busy() => {
                    if let Some(item) = self.worker.pop() {
                        break Some(item);
                    }
                    self.roll.go_idle();
                    rest.after_near_miss()
                }
                Survey::Items | Survey::Over => break None,
            };
            let woken = match step {
                Step::Spun => false,
                Step::Nap(length) => self.nap(length),
                Step::Sleep(length) => self.sleep(length),
            };
            if woken {
                was_woken = true;
                rest.restart();
            }
        };
        if was_woken {
            // The bell may have been disarmed for this member, which is not going to arm it again.
            self.sleeper.seats().wake_one();
        }
        item
    }

    /// Returns whether somebody woke this member.
    fn nap(&self, length: Duration) -> bool {
        self.sleeper.sit(|| {
            if !self.roll.is_over() {
                sync::nap(length);
            }
        })
    }

    /// Steps S1 to S4 of the bell. Returns whether somebody woke this member.
    fn sleep(&mut self, unguarded_length: Duration) -> bool {
        self.sleeper.sit(|| {
            let shared = self.worker.queue().raw.shared();
            let guarded = shared.sleepers.arm(&shared.barrier);
            match survey(&self.roll, &mut self.worker) {
                Survey::Nothing if guarded => sync::sleep(LONGEST_SLEEP),
                Survey::Nothing => sync::nap(unguarded_length),
                Survey::Items | Survey::Over => {}
            }
        })
    }
}

/// Looks for items without taking any, and ends the run if it is drained: steps 1 to 3 of the roll.
fn survey<T: Send>(roll: &Roll, worker: &mut Worker<T>) -> Survey {
    let census = roll.census();
    let empty = worker.sees_empty_queue();
    if empty && census.all_idle() {
        roll.mark_drained(census);
    }
    if roll.is_over() {
        Survey::Over
    } else if empty {
        Survey::Nothing
    } else {
        Survey::Items
    }
}

impl<T> Drop for Member<T> {
    fn drop(&mut self) {
        // Outside `wait`, a member is busy unless it has seen that the run is over.
        if self.roll.is_over() {
            return;
        }
        if std::thread::panicking() && !self.made_in_panic {
            self.roll.end();
        } else {
            self.roll.leave();
        }
    }
}

impl<T> fmt::Debug for Member<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Member")
            .field("worker", &self.worker)
            .finish_non_exhaustive()
    }
}
