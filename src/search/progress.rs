//! The progress callback, and when to call it.

use std::sync::Mutex;
use std::time::Duration;

use super::monitor::Monitor;
use super::report::Progress;

type Callback<'a> = Box<dyn FnMut(&Progress) + Send + 'a>;

/// A [`Listener::announce`], without the lifetime of its callback.
pub(super) type Announce<'a> = &'a (dyn Fn(Duration, &dyn Fn() -> Progress) + Sync);

pub(super) struct Listener<'a> {
    interval: Duration,
    calls: Mutex<Calls<'a>>,
}

struct Calls<'a> {
    callback: Callback<'a>,
    due: Duration,
    last: Option<Progress>,
}

impl<'a> Listener<'a> {
    pub(super) fn new(interval: Duration, callback: Callback<'a>) -> Self {
        let calls = Mutex::new(Calls {
            callback,
            due: interval,
            last: None,
        });
        Self { interval, calls }
    }

    /// Calls the callback if that is due, unless another thread is at it or it has panicked.
    pub(super) fn announce(
        &self,
        monitor: &Monitor,
        now: Duration,
        progress: &dyn Fn() -> Progress,
    ) {
        let Some(mut calls) = self.calls.try_lock().ok().filter(|calls| now >= calls.due) else {
            return;
        };
        let mut progress = progress();
        // A search that starts again, with symmetry, must not be seen to go backwards.
        if let Some(last) = calls.last {
            progress.states = progress.states.max(last.states);
            progress.transitions = progress.transitions.max(last.transitions);
            progress.depth = progress.depth.max(last.depth);
        }
        (calls.callback)(&progress);
        calls.last = Some(progress);
        calls.due = monitor.now().saturating_add(self.interval);
    }
}
