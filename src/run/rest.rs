//! How long an idle member waits before it looks for work again.
//!
//! It spins, then naps, and only then arms the bell and sleeps. Naps cost busy workers nothing, so
//! a worker that keeps up with its own pushes pays for one wake-up in some milliseconds, rather
//! than one for each item.

use std::time::Duration;

use crossbeam_utils::Backoff;

use crate::sync::CHECKED;

const FIRST_NAP: Duration = Duration::from_micros(50);
const NAPS: u32 = if CHECKED { 0 } else { 5 };

/// Even a sleeper that is owed a wake-up looks again after this long, so that a thread that is
/// frozen while it rings the bell cannot hold up the others for ever.
pub(super) const LONGEST_SLEEP: Duration = Duration::from_secs(1);

pub(super) enum Step {
    /// The member has spun or yielded.
    Spun,
    /// Park for this long without arming the bell.
    Nap(Duration),
    /// Arm the bell and park: for this long, if there is no heavy barrier.
    Sleep(Duration),
}

pub(super) struct Rest {
    spins: Backoff,
    parks: u32,
}

impl Rest {
    pub(super) fn new() -> Self {
        Self {
            spins: Backoff::new(),
            parks: 0,
        }
    }

    /// The next step after finding the queue empty. Each park is twice as long as the last.
    pub(super) fn after_nothing(&mut self) -> Step {
        if !CHECKED && !self.spins.is_completed() {
            self.spins.snooze();
            return Step::Spun;
        }
        let length = (FIRST_NAP * (1 << self.parks.min(16))).min(LONGEST_SLEEP);
        self.parks = self.parks.saturating_add(1);
        if self.parks > NAPS {
            Step::Sleep(length)
        } else {
            Step::Nap(length)
        }
    }

    /// The next step after seeing items that others got first. More are likely, so it is no sleep.
    pub(super) fn after_near_miss(&mut self) -> Step {
        self.parks = self.parks.min(NAPS.saturating_sub(2));
        match self.after_nothing() {
            Step::Sleep(length) => Step::Nap(length),
            step => step,
        }
    }

    /// Starts the naps again, after a wake-up.
    pub(super) fn restart(&mut self) {
        self.parks = 0;
    }
}
