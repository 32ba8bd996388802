//! The loop in which an idle member waits: look, try to take, park. `raw/sleep.rs` shows why no
//! wake-up is lost, and `backoff.rs` chooses how long to park.

use std::time::Duration;

use super::backoff::{Backoff, Rest};
use crate::raw::{Owner, Sleeper};
use crate::sync::reach_if;
use crate::{PendingQueue, WorkerId};

/// What [`Member::pop_wait_timeout`](crate::Member::pop_wait_timeout) returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use = "it may hold an item"]
pub enum Waited<T> {
    /// An item, which the member has taken.
    Item(T),
    /// Nothing yet: the run goes on.
    TimedOut,
    /// The queue is drained, or the crew was stopped. No item will follow.
    Over,
}

/// What an idle member sees.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Look {
    Over,
    Items,
    Nothing,
}

impl Look {
    pub(super) fn of(is_over: bool, is_empty: bool) -> Self {
        match (is_over, is_empty) {
            (true, _) => Self::Over,
            (false, true) => Self::Nothing,
            (false, false) => Self::Items,
        }
    }
}

/// Where an idle member gets its work.
pub(super) trait Source<T> {
    /// The lane whose sends should wake the member.
    fn lane(&self) -> WorkerId;

    fn is_over(&self) -> bool;

    /// Takes nothing. Whatever could change `Nothing` must be followed by a wake-up on the queue.
    fn look(&mut self) -> Look;

    /// Goes back to work, or stays idle if others were quicker.
    fn take(&mut self) -> Option<T>;

    /// Lets others take any items that the member keeps for later. Should the heavy barrier fail,
    /// only the member could get them, and a wake-up may go to anyone.
    fn share(&mut self) {}
}

/// A member's place among the sleepers of its queue.
pub(super) struct Waiter<T> {
    sleeper: Sleeper,
    queue: PendingQueue<T>,
}

impl<T> Waiter<T> {
    pub(super) fn new(queue: &PendingQueue<T>) -> Self {
        Self {
            sleeper: queue.raw.shared().sleepers.slots().sleeper(),
            queue: queue.clone(),
        }
    }

    pub(super) fn is_on(&self, owner: &Owner<'_, T>) -> bool {
        std::ptr::eq(self.queue.raw.shared(), owner.shared())
    }

    pub(super) fn wait<W>(&self, source: &mut impl Source<W>, timeout: Duration) -> Waited<W> {
        let mut backoff = Backoff::new(timeout);
        let mut was_woken = false;
        let waited = loop {
            let missed = match source.look() {
                Look::Over => break Waited::Over,
                Look::Nothing => false,
                Look::Items => match source.take() {
                    Some(item) => break Waited::Item(item),
                    None if source.is_over() => break Waited::Over,
                    None => true,
                },
            };
            match backoff.next(missed) {
                // After a miss, this member may be the last to have gone idle.
                None if missed && source.look() == Look::Over => break Waited::Over,
                None => break Waited::TimedOut,
                Some(Rest::Spun) => {}
                Some(rest) => {
                    let lane = source.lane().0;
                    let park = || self.park(rest, source, &mut backoff);
                    if self.sleeper.wait(lane, park) {
                        was_woken = true;
                        backoff.woken();
                    }
                }
            }
        };
        if was_woken {
            // The flag may have been disarmed for this member, which is not going to arm it again.
            let is_passed_on = self.queue.raw.shared().sleepers.slots().wake_one();
            reach_if(
                is_passed_on,
                match waited {
                    Waited::TimedOut => "a time-out passed a wake-up on",
                    Waited::Item(_) | Waited::Over => "a wake-up passed on",
                },
            );
        }
        waited
    }

    /// Steps S2 to S4 of going to sleep, as far as `rest` asks for them.
    fn park<W>(&self, rest: Rest, source: &mut impl Source<W>, backoff: &mut Backoff) {
        let parker = self.sleeper.parker();
        if rest == Rest::Pause {
            if !source.is_over() {
                backoff.pause(parker);
            }
            return;
        }
        source.share();
        let shared = self.queue.raw.shared();
        shared.sleepers.arm();
        let guarded = rest == Rest::Sleep && shared.sleepers.guard(&shared.barrier);
        while source.look() == Look::Nothing {
            if !guarded {
                return backoff.nap(parker);
            }
            backoff.sleep(parker);
            // After a mere time-out, the barrier that was passed still holds.
            if self.sleeper.is_woken() || !shared.sleepers.is_armed() || !backoff.may_sleep() {
                return;
            }
        }
    }
}
