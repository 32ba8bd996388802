//! What a thread has learned, apart from what is in the shards.

use std::mem;

use super::cost::Cost;
use super::store::Id;

#[derive(Clone, Copy)]
pub(super) struct Goal<C> {
    pub(super) cost: C,
    pub(super) id: Id,
}

/// A sum overflowed at `state`, which had `cost`. That matters unless it gets a lower one.
pub(super) struct Overflow<N, C> {
    pub(super) state: N,
    pub(super) cost: C,
}

pub(super) struct Findings<N, C> {
    /// The cheapest so far.
    pub(super) goal: Option<Goal<C>>,
    pub(super) overflows: Vec<Overflow<N, C>>,
    pub(super) expansions: u64,
    /// Of any node that was expanded.
    pub(super) highest_total: C,
    /// Of any node that was stored.
    pub(super) lowest_estimate: Option<C>,
}

impl<N, C: Cost> Findings<N, C> {
    pub(super) fn new() -> Self {
        Self {
            goal: None,
            overflows: Vec::new(),
            expansions: 0,
            highest_total: C::ZERO,
            lowest_estimate: None,
        }
    }

    /// Whether a path that costs `total` would be the best so far.
    #[inline]
    pub(super) fn is_promising(&self, total: C) -> bool {
        self.goal.is_none_or(|goal| total < goal.cost)
    }

    pub(super) fn note_goal(&mut self, goal: Goal<C>) {
        if self.is_promising(goal.cost) {
            self.goal = Some(goal);
        }
    }

    #[inline]
    pub(super) fn note_total(&mut self, total: C) {
        let highest = self.highest_total;
        self.highest_total = if total > highest { total } else { highest };
    }

    #[inline]
    pub(super) fn note_estimate(&mut self, estimate: C) {
        let lowest = self.lowest_estimate.unwrap_or(estimate);
        self.lowest_estimate = Some(if estimate < lowest { estimate } else { lowest });
    }

    /// Takes over what another thread has found since this was last called.
    pub(super) fn gather(&mut self, other: &mut Self) {
        if let Some(goal) = other.goal {
            self.note_goal(goal);
        }
        if let Some(estimate) = other.lowest_estimate {
            self.note_estimate(estimate);
        }
        self.note_total(other.highest_total);
        self.overflows.append(&mut other.overflows);
        self.expansions += mem::take(&mut other.expansions);
    }
}
