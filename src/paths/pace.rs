//! How many nodes a round takes.
//!
//! A large round waits less for memory, and can be shared. But it expands nodes before their turn,
//! which is wasted if the goal or a cheaper way to them turns up first. That happens in two ways:
//!
//! * A round *runs ahead*: it takes higher totals than the search is about to reach. See [`Lead`].
//! * The search *dives*: one node leads to the next at the same total, so that a textbook's search
//!   would put off the rest of each round. See [`Dive`].

use std::mem;

use super::cost::Cost;
use super::findings::{Findings, Round};
use super::frontier::Entry;

/// After running ahead, the size stays down for this many rounds, unless the search catches up.
const HELD_ROUNDS: u32 = 128;

pub(super) struct Pace<C> {
    size: usize,
    lead: Lead<C>,
    dive: Dive<C>,
}

impl<C: Cost> Pace<C> {
    pub(super) fn new() -> Self {
        Self {
            size: 1,
            lead: Lead::new(),
            dive: Dive::new(),
        }
    }

    /// The size of the next round, from 1 to `most`. `first` comes before all else that waits.
    /// A dive may waste `unproved` expansions, even if early ones have never been of use.
    #[inline]
    pub(super) fn next<N>(
        &mut self,
        first: Entry<C>,
        findings: &mut Findings<N, C>,
        most: usize,
        unproved: u64,
    ) -> usize {
        let Some(round) = findings.round.take().filter(|_| most > 1) else {
            return 1;
        };
        self.dive.note(round, first);
        let wanted = match self.lead.judge(round.last.total, first.total) {
            Verdict::Shrink => self.size / 2,
            Verdict::Hold => self.size,
            Verdict::Grow => self.size + self.size / 4 + 1,
        };
        let affordable = self.dive.affordable(unproved);
        self.size = wanted.min(affordable).min(most).max(1);
        self.size
    }
}

enum Verdict {
    Shrink,
    Hold,
    Grow,
}

/// How far the rounds have run ahead of the lowest total.
struct Lead<C> {
    /// The highest total in the round before the last.
    earlier: C,
    /// The size is held until the search reaches this total, or `held_rounds` runs out. It must
    /// run out, since a search may never reach the total beyond a very dear step.
    held_until: C,
    held_rounds: u32,
}

impl<C: Cost> Lead<C> {
    fn new() -> Self {
        Self {
            earlier: C::ZERO,
            held_until: C::ZERO,
            held_rounds: 0,
        }
    }

    /// Judges a round that took totals up to `highest`, and left `lowest` waiting.
    #[inline]
    fn judge(&mut self, highest: C, lowest: C) -> Verdict {
        let earlier = mem::replace(&mut self.earlier, highest);
        if lowest < earlier {
            // A whole round has not caught up with the one before it.
            self.held_until = earlier;
            self.held_rounds = HELD_ROUNDS;
            Verdict::Shrink
        } else if lowest < self.held_until && self.held_rounds > 0 {
            self.held_rounds -= 1;
            Verdict::Hold
        } else {
            Verdict::Grow
        }
    }
}

/// The early expansions that are wasted if the search goes on down to a goal.
///
/// Whether it will cannot be told from one round: a puzzle dives all the time, and nearly always
/// comes back. So a search may risk a part of what its early expansions have proved to be worth.
struct Dive<C> {
    total: C,
    /// The rounds at this total that the search has not come back to, the latest last.
    open: Vec<Round<C>>,
    /// Their early expansions.
    at_risk: u64,
    /// Those of all other rounds.
    proved: u64,
}

impl<C: Cost> Dive<C> {
    fn new() -> Self {
        Self {
            total: C::ZERO,
            open: Vec::new(),
            at_risk: 0,
            proved: 0,
        }
    }

    /// Notes a round, after which `first` comes next.
    #[inline]
    fn note(&mut self, round: Round<C>, first: Entry<C>) {
        if round.early() > 0 {
            self.open.push(round);
            self.at_risk += round.early();
        }
        let has_risen = first.total > mem::replace(&mut self.total, first.total);
        while let Some(&latest) = self.open.last() {
            if !has_risen && first.comes_before(&latest.last) {
                break;
            }
            self.open.pop();
            self.at_risk -= latest.early();
            self.proved += latest.early();
        }
    }

    /// The largest round that a search may risk. `unproved` early expansions are allowed anyway, so
    /// that a search can begin that has proved nothing yet.
    #[inline]
    fn affordable(&self, unproved: u64) -> usize {
        let allowed = self.proved / 4 + unproved;
        // A dive takes many rounds, so each gets only a part of what is left.
        1 + (allowed.saturating_sub(self.at_risk) / 4) as usize
    }
}

#[test]
fn rounds_grow_again_after_a_total_that_the_search_never_reaches() {
    let entry = |total: u32| Entry {
        total,
        cost: total,
        index: 0,
    };
    let mut pace = Pace::new();
    let mut findings = Findings::<(), u32>::new();
    let mut size = 1;
    for round in 0..1000 {
        findings.expansions += size as u64;
        findings.note_taken(entry(if round == 500 { 1_000_000 } else { round }), size);
        let unproved = findings.expansions >> 6;
        size = pace.next(entry(round + 1), &mut findings, 100, unproved);
    }
    assert_eq!(size, 100);
}
