//! How many nodes a round takes.
//!
//! A large round waits less for memory, and can be shared. But it expands nodes before their turn,
//! which is wasted if the goal or a cheaper way to them turns up first. So the size grows only while
//! there is no sign of either.

use super::cost::Cost;
use super::findings::Findings;

pub(super) struct Pace<C> {
    size: usize,
    /// The findings as they were before the last round.
    highest_total: C,
    lowest_estimate: Option<C>,
}

impl<C: Cost> Pace<C> {
    pub(super) fn new() -> Self {
        Self {
            size: 1,
            highest_total: C::ZERO,
            lowest_estimate: None,
        }
    }

    /// The size of the next round, from 1 to `most`. `lowest` is the lowest total that waits.
    #[inline]
    pub(super) fn next<N>(&mut self, lowest: C, findings: &Findings<N, C>, most: usize) -> usize {
        if most <= 1 {
            return 1;
        }
        // The search is nearer to a goal than ever, and one node after another may lead straight to it.
        let is_diving = findings.lowest_estimate != self.lowest_estimate;
        // A whole round has not caught up with a node that an earlier one took.
        let is_ahead = lowest < self.highest_total;
        self.lowest_estimate = findings.lowest_estimate;
        self.highest_total = findings.highest_total;
        let wanted = if is_diving || is_ahead {
            self.size / 2
        } else {
            self.size + self.size / 4 + 1
        };
        self.size = wanted.min(most).max(1);
        self.size
    }
}
