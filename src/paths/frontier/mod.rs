//! The nodes of one shard that wait to be expanded, and the order in which they are.

mod by_cost;
mod by_level;
mod near;

pub(super) use self::by_cost::ByCost;
pub(super) use self::by_level::ByLevel;
pub(super) use self::near::Urgency;
use super::cost::Cost;
use super::limits::Sizes;

/// A node that waits. It is out of date if the node has since got a lower cost.
#[derive(Clone, Copy)]
pub(super) struct Entry<C> {
    /// The cost plus the estimate: no path to a goal through this node costs less.
    pub(super) total: C,
    pub(super) cost: C,
    pub(super) index: u32,
}

impl<C: Cost> Entry<C> {
    /// The lower total comes first. Of two equal ones, the higher cost has the lower estimate.
    #[inline]
    pub(super) fn comes_before(&self, other: &Self) -> bool {
        // No short cuts: a branch here could not be predicted.
        (self.total < other.total) | ((self.total == other.total) & (self.cost > other.cost))
    }
}

pub(super) trait Frontier<C>: Send {
    /// Whether this is a breadth-first search. A round then keeps to the lowest level, so the first
    /// way to a state is a shortest one, and a goal counts as soon as it is stored.
    const IS_BY_LEVEL: bool;

    fn new(sizes: &Sizes) -> Self;

    fn len(&self) -> usize;

    fn push(&mut self, entry: Entry<C>);

    /// What `pop` would return.
    fn first(&mut self) -> Option<Entry<C>>;

    fn pop(&mut self) -> Option<Entry<C>>;
}
