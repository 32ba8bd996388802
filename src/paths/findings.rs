//! What a thread has learned, apart from what is in the shards.

use std::mem;

use super::cost::Cost;
use super::frontier::Entry;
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

/// The entries that a round has taken.
#[derive(Clone, Copy)]
pub(super) struct Round<C> {
    /// The one that comes after all others.
    pub(super) last: Entry<C>,
    pub(super) count: usize,
}

impl<C> Round<C> {
    /// How many were taken before their turn, which is all but the first.
    #[inline]
    pub(super) fn early(&self) -> u64 {
        self.count as u64 - 1
    }
}

pub(super) struct Findings<N, C> {
    /// The cheapest so far.
    pub(super) goal: Option<Goal<C>>,
    pub(super) overflows: Vec<Overflow<N, C>>,
    pub(super) expansions: u64,
    /// What has been taken from the frontiers since the pace was last set.
    pub(super) round: Option<Round<C>>,
}

impl<N, C: Cost> Findings<N, C> {
    pub(super) fn new() -> Self {
        Self {
            goal: None,
            overflows: Vec::new(),
            expansions: 0,
            round: None,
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
    pub(super) fn note_taken(&mut self, last: Entry<C>, count: usize) {
        let round = self.round.get_or_insert(Round { last, count: 0 });
        round.count += count;
        if round.last.comes_before(&last) {
            round.last = last;
        }
    }

    /// Takes over what another thread has found since this was last called.
    pub(super) fn gather(&mut self, other: &mut Self) {
        if let Some(goal) = other.goal {
            self.note_goal(goal);
        }
        if let Some(Round { last, count }) = other.round.take() {
            self.note_taken(last, count);
        }
        self.overflows.append(&mut other.overflows);
        self.expansions += mem::take(&mut other.expansions);
    }
}
