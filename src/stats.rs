//! What a queue has done so far.

/// Counts from [`PendingQueue::stats`](crate::PendingQueue::stats). They are exact when no call is
/// in flight.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Stats {
    /// How often a worker took items from another lane, however many it took.
    pub steals: u64,
    /// How often a thief asked an owner for items that were reserved to it.
    pub hand_overs: u64,
    /// Process-wide barriers passed, to force a hand-over or before a worker slept.
    pub barriers: u64,
    /// Blocks now in use. Spare blocks, a few hundred KiB at most for each worker, are not counted.
    pub live_blocks: usize,
    /// Blocks that are empty, and wait until it is known that no thread is looking at them.
    pub retired_blocks: usize,
}
