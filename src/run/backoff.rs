//! What an idle member does before it looks for work again.
//!
//! It spins, then naps, then sleeps, and a push wakes it from either. The exception is a member that
//! keeps *missing*: it sees items or is woken, and others get there first. A worker that keeps up
//! with its own pushes would pay for a wake-up on each, so such a member pauses, with the flag
//! disarmed. The other sleepers stay asleep behind it.

use std::time::{Duration, Instant};

use crate::sync::{CHECKED, Parker};

/// About what it can take to park a thread and wake it again.
const SPIN: Duration = Duration::from_micros(if CHECKED { 0 } else { 100 });
/// Each look takes cache lines from those who have work, so this many misses end the spinning.
const SPIN_MISSES: u32 = 8;

const FIRST_PAUSE: Duration = Duration::from_micros(50);
const LONGEST_PAUSE: Duration = Duration::from_micros(400);
/// A wake-up that comes sooner than this, and brings nothing, is a miss.
const TOO_SOON: Duration = Duration::from_micros(if CHECKED { 0 } else { 100 });

/// Work that comes within this time costs no heavy barrier.
const FIRST_NAP: Duration = Duration::from_millis(1);

/// Even a sleeper that is owed a wake-up looks again after this long, so that a thread that is
/// frozen half way through waking it cannot hold it up for ever.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rest {
    /// The member has spun or yielded.
    Spun,
    /// Park briefly, without arming the flag.
    Pause,
    /// Arm the flag, and park for a while.
    Nap,
    /// Arm the flag, pass the heavy barrier, and park until woken. Without a barrier, nap.
    Sleep,
}

/// The course of one wait.
pub(super) struct Backoff {
    start: Instant,
    /// A checker's only clock: the parks so far, each at its full length.
    parked: Duration,
    timeout: Duration,
    spins: crossbeam_utils::Backoff,
    misses: u32,
    /// The lengths of the next pause and the next nap, which double.
    pause: Duration,
    nap: Duration,
    /// When the last step began.
    stepped: Duration,
    woken_too_soon: bool,
}

impl Backoff {
    pub(super) fn new(timeout: Duration) -> Self {
        Self {
            start: Instant::now(),
            parked: Duration::ZERO,
            timeout,
            spins: crossbeam_utils::Backoff::new(),
            misses: 0,
            pause: FIRST_PAUSE,
            nap: FIRST_NAP,
            stepped: Duration::ZERO,
            woken_too_soon: false,
        }
    }

    fn elapsed(&self) -> Duration {
        if CHECKED {
            self.parked
        } else {
            self.start.elapsed()
        }
    }

    fn remaining(&self) -> Duration {
        self.timeout.saturating_sub(self.elapsed())
    }

    /// The step after a look that gave no item, or `None` once the time is up.
    pub(super) fn next(&mut self, missed: bool) -> Option<Rest> {
        self.stepped = self.elapsed();
        if self.stepped >= self.timeout {
            return None;
        }
        let missed = std::mem::take(&mut self.woken_too_soon) || missed;
        self.misses = self.misses.saturating_add(missed.into());
        Some(if self.stepped < SPIN && self.misses < SPIN_MISSES {
            self.spins.snooze();
            Rest::Spun
        } else if missed {
            Rest::Pause
        } else if (CHECKED || self.nap > FIRST_NAP) && self.may_sleep() {
            Rest::Sleep
        } else {
            Rest::Nap
        })
    }

    /// Whether a whole sleep fits before the time-out. A shorter wait is not worth a heavy barrier.
    pub(super) fn may_sleep(&self) -> bool {
        self.remaining() >= LONGEST_SLEEP
    }

    pub(super) fn pause(&mut self, parker: &Parker) {
        parker.pause(self.allot(self.pause));
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
    }

    pub(super) fn nap(&mut self, parker: &Parker) {
        parker.nap(self.allot(self.nap));
        self.nap = (self.nap * 2).min(LONGEST_SLEEP);
    }

    pub(super) fn sleep(&mut self, parker: &Parker) {
        parker.sleep(LONGEST_SLEEP);
        self.parked += LONGEST_SLEEP;
    }

    /// As much of `length` as there is time for, which then counts as spent.
    fn allot(&mut self, length: Duration) -> Duration {
        let length = length.min(self.remaining());
        self.parked += length;
        length
    }

    /// Notes that somebody ended the last step.
    pub(super) fn woken(&mut self) {
        self.nap = FIRST_NAP;
        self.woken_too_soon = self.elapsed().saturating_sub(self.stepped) < TOO_SOON;
        if !self.woken_too_soon {
            self.pause = FIRST_PAUSE;
        }
    }
}
