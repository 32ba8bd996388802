//! How far a search has come. Each decision is made from this alone, so all processes make the same.

use std::iter;
use std::sync::atomic::Ordering::Relaxed;

use super::engine::{Engine, Workers};
use super::peers::{OUT_OF_STEP, gather};
use crate::search::error::Result;
use crate::search::limits::{INTERRUPTIONS, position_of};
use crate::search::model::Limit;

/// No search comes to this many states or transitions, and the sum over a cluster cannot overflow.
pub(crate) const MOST_COUNT: u64 = 1 << 53;

// The places of the words that each process tells.
const FOUND: usize = 0;
const VISITED: usize = 1;
const TRANSITIONS: usize = 2;
const BALANCE: usize = 3;
const HAS_GIVEN_UP: usize = 4;
const DROPS_SUCCESSORS: usize = 5;
const HAS_VIOLATION: usize = 6;
const NEEDS_SYMMETRY: usize = 7;
const HAS_COLLISION: usize = 8;
const WANTS_SAVE: usize = 9;
/// There is a word for each of [`INTERRUPTIONS`].
const FIRST_INTERRUPTION: usize = 10;
const WORDS: usize = FIRST_INTERRUPTION + INTERRUPTIONS.len();

/// The counts of all the processes together, and what holds in any of them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    pub(crate) found: u64,
    pub(crate) visited: u64,
    pub(crate) transitions: u64,
    /// The states that were sent and have not been offered.
    pub(crate) in_flight: u64,
    /// Whether some state or candidate has been left out.
    pub(crate) has_given_up: bool,
    /// Whether some successor may have been.
    pub(crate) drops_successors: bool,
    pub(crate) has_violation: bool,
    pub(crate) needs_symmetry: bool,
    pub(crate) has_collision: bool,
    pub(crate) wants_save: bool,
    pub(crate) interruption: Option<Limit>,
}

impl Totals {
    /// A round in which each process tells its part.
    pub(crate) fn gather(
        engine: Engine<'_>,
        workers: &mut Workers<'_>,
        wants_save: bool,
    ) -> Result<Self> {
        let Engine { shared, peers, .. } = engine;
        let counts = &shared.counts;
        if !shared.are_anchors_numbered() {
            return Err(peers.blame(shared.partition.rank, "has run out of numbers for anchors"));
        }
        workers.iter_mut().for_each(|worker| worker.publish(shared));
        let mut ours = [0; WORDS];
        ours[FOUND] = shared.states();
        ours[VISITED] = counts.visited.load(Relaxed);
        ours[TRANSITIONS] = counts.transitions.load(Relaxed);
        ours[BALANCE] = engine.exchange.map_or(0, |exchange| exchange.balance());
        ours[HAS_GIVEN_UP] = shared.has_given_up().into();
        ours[DROPS_SUCCESSORS] = shared.drops_successors.load(Relaxed).into();
        ours[HAS_VIOLATION] = workers.iter().any(|it| it.violation.is_some()).into();
        ours[NEEDS_SYMMETRY] = shared.needs_symmetry.load(Relaxed).into();
        ours[HAS_COLLISION] = shared.has_collision.load(Relaxed).into();
        ours[WANTS_SAVE] = wants_save.into();
        if let Some(limit) = shared.monitor.interruption() {
            ours[FIRST_INTERRUPTION + position_of(limit)] = 1;
        }

        let mut sums = [0_u64; WORDS];
        for (rank, words) in gather(peers, ours)?.into_iter().enumerate() {
            // The balance alone may wrap.
            let is_too_large = |place| place != BALANCE && words[place] > MOST_COUNT;
            if rank != shared.partition.rank && (0..WORDS).any(is_too_large) {
                return Err(peers.blame(rank, OUT_OF_STEP));
            }
            iter::zip(&mut sums, words).for_each(|(sum, word)| *sum = sum.wrapping_add(word));
        }
        let others = &shared.others;
        let of_others = |place: usize| sums[place].wrapping_sub(ours[place]);
        others.found.store(of_others(FOUND), Relaxed);
        others.visited.store(of_others(VISITED), Relaxed);
        others.transitions.store(of_others(TRANSITIONS), Relaxed);
        if sums[HAS_GIVEN_UP] > 0 {
            shared.give_up();
        }
        let is_met = |limit: &Limit| sums[FIRST_INTERRUPTION + position_of(*limit)] > 0;
        Ok(Self {
            found: sums[FOUND],
            visited: sums[VISITED],
            transitions: sums[TRANSITIONS],
            in_flight: sums[BALANCE],
            has_given_up: sums[HAS_GIVEN_UP] > 0,
            drops_successors: sums[DROPS_SUCCESSORS] > 0,
            has_violation: sums[HAS_VIOLATION] > 0,
            needs_symmetry: sums[NEEDS_SYMMETRY] > 0,
            has_collision: sums[HAS_COLLISION] > 0,
            wants_save: sums[WANTS_SAVE] > 0,
            interruption: INTERRUPTIONS.into_iter().find(is_met),
        })
    }
}
