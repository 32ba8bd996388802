//! The progress callback, and when to call it.

use std::sync::Mutex;
use std::time::Duration;

use super::Monitor;
use crate::search::model::Progress;

type Callback<'a> = Box<dyn FnMut(&Progress) + Send + 'a>;

/// A [`Listener`], without the lifetime of its callback.
pub(crate) trait Listen: Sync {
    /// Calls the callback if that is due, unless another thread is at it or it has panicked.
    fn announce(&self, monitor: &Monitor, progress: Progress);
}

pub(crate) struct Listener<'a> {
    interval: Duration,
    calls: Mutex<Calls<'a>>,
}

struct Calls<'a> {
    callback: Callback<'a>,
    due: Duration,
    last: Option<Progress>,
}

impl<'a> Listener<'a> {
    pub(crate) fn new(interval: Duration, callback: Callback<'a>) -> Self {
        let calls = Mutex::new(Calls {
            callback,
            due: interval,
            last: None,
        });
        Self { interval, calls }
    }
}

impl Listen for Listener<'_> {
    fn announce(&self, monitor: &Monitor, mut progress: Progress) {
        let calls = self.calls.try_lock().ok();
        let Some(mut calls) = calls.filter(|calls| progress.elapsed >= calls.due) else {
            return;
        };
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
