//! The time limit and the progress callback, without a look at the clock for every state.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::report::Progress;

type Callback<'a> = Box<dyn FnMut(&Progress) + Send + 'a>;

/// A progress callback, and when to call it.
pub(super) struct Listener<'a> {
    callback: Callback<'a>,
    interval: Duration,
    due: Duration,
}

impl<'a> Listener<'a> {
    pub(super) fn new(interval: Duration, callback: Callback<'a>) -> Self {
        Self {
            callback,
            interval,
            due: interval,
        }
    }
}

/// Tells the time since the search began.
pub(super) struct Clock<'a> {
    start: Instant,
    pub(super) limit: Duration,
    listener: Option<Mutex<Listener<'a>>>,
}

impl<'a> Clock<'a> {
    pub(super) fn start(limit: Duration, listener: Option<Listener<'a>>) -> Self {
        Self {
            start: Instant::now(),
            limit,
            listener: listener.map(Mutex::new),
        }
    }

    pub(super) fn now(&self) -> Duration {
        self.start.elapsed()
    }

    /// Calls the listener if that is due, unless another thread is at it or it has panicked.
    pub(super) fn announce(&self, now: Duration, progress: impl FnOnce() -> Progress) {
        let Some(Ok(mut listener)) = self.listener.as_ref().map(Mutex::try_lock) else {
            return;
        };
        if now >= listener.due {
            (listener.callback)(&progress());
            listener.due = self.now().saturating_add(listener.interval);
        }
    }
}

/// Spaces one worker's looks at the clock: after each state while they are slow, and ever more
/// rarely while they are quick.
pub(super) struct Pace {
    stride: u32,
    left: u32,
    last_look: Duration,
}

impl Pace {
    const LONGEST_STRIDE: u32 = 128;
    const QUICK: Duration = Duration::from_micros(50);

    pub(super) fn new(now: Duration) -> Self {
        Self {
            stride: 1,
            left: 1,
            last_look: now,
        }
    }

    /// Counts a state, and returns the time if a look is due.
    #[inline]
    pub(super) fn tick(&mut self, clock: &Clock<'_>) -> Option<Duration> {
        self.left -= 1;
        (self.left == 0).then(|| self.look(clock))
    }

    fn look(&mut self, clock: &Clock<'_>) -> Duration {
        let now = clock.now();
        self.stride = if now.saturating_sub(self.last_look) < Self::QUICK {
            (2 * self.stride).min(Self::LONGEST_STRIDE)
        } else {
            1
        };
        (self.left, self.last_look) = (self.stride, now);
        now
    }
}
