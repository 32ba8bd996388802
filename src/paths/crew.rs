//! The threads of shared rounds. Each round is two levels of a
//! [`Crew::run_levels`](crate::Crew::run_levels), with one item for each shard.
//!
//! It knows nothing of a search's types, so a program compiles it once for all its searches.

use std::iter;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

use super::limits::Stopped;
use crate::{Outcome, PendingQueue};

/// One half of a round. Every shard has finished one before any begins the next.
#[derive(Clone, Copy)]
pub(super) enum Half {
    Expand,
    Absorb,
}

/// Does rounds on as many threads as there are shards, for as long as `prepare` says that there is
/// another. `work` gets each half with each shard's number.
#[inline]
pub(super) fn run_rounds(
    shards: usize,
    prepare: &mut (dyn FnMut() -> Result<bool, Stopped> + Send),
    work: &(dyn Fn(Half, usize) -> Result<(), Stopped> + Sync),
) -> Result<(), Stopped> {
    if !prepare()? {
        return Ok(());
    }
    // The last level in which a thread took each shard. Relaxed: it guards no data.
    let untaken = || CachePadded::new(AtomicU64::new(u64::MAX));
    let taken_in = Vec::from_iter(iter::repeat_with(untaken).take(shards));
    // A thread takes the shard of its own number if it can, which keeps that in one core's cache.
    let take_shard = |home: usize, level| {
        let mut numbers = (home..shards).chain(0..home);
        let free = numbers.find(|&number| taken_in[number].swap(level, Relaxed) != level);
        free.expect("a level has as many items as there are shards")
    };

    // All items but one are to be stolen, so no owner should keep any to itself.
    let queue = PendingQueue::builder().process_barrier(false).build();
    queue.worker().extend(iter::repeat_n(Half::Expand, shards));
    let report = queue.crew(shards).run_levels(
        |home| home,
        |home, half, level, _| work(half, take_shard(*home, level)).map_or_else(Break, Continue),
        |_, level, next| {
            if level % 2 == 0 {
                next.extend(iter::repeat_n(Half::Absorb, shards));
            } else if prepare().map_or_else(Break, Continue)? {
                next.extend(iter::repeat_n(Half::Expand, shards));
            }
            Continue(())
        },
    );
    match report.outcome {
        Outcome::Broke(stopped) => Err(stopped),
        Outcome::Drained | Outcome::Stopped => Ok(()),
    }
}
