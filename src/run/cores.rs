//! How many threads a run has by default.

use std::cell::Cell;
use std::num::NonZero;
use std::thread;
use std::time::{Duration, Instant};

/// How long a thread goes on using its count of the cores.
const RECOUNT_AFTER: Duration = Duration::from_millis(100);

/// `threads`, or if that is 0, how many cores this thread may use.
///
/// On Linux, `available_parallelism` reads the control group's quota from several files, which adds
/// 40% to a short run. Both the quota and a thread's affinity can change, so the answer is
/// kept only briefly, and only by the thread that asked.
pub(crate) fn threads_or_cores(threads: usize) -> usize {
    thread_local!(static LAST: Cell<Option<(Instant, usize)>> = const { Cell::new(None) });
    if threads > 0 {
        return threads;
    }
    match LAST.get() {
        Some((when, cores)) if when.elapsed() < RECOUNT_AFTER => cores,
        _ => {
            let cores = thread::available_parallelism().map_or(1, NonZero::get);
            LAST.set(Some((Instant::now(), cores)));
            cores
        }
    }
}
