//! How far a search has come. Each decision is made from this alone, so all processes make the same.

use std::iter;
use std::sync::atomic::Ordering::Relaxed;

use super::engine::{Engine, Workers};
use super::peers::{OUT_OF_STEP, gather};
use crate::search::error::Result;
use crate::search::limits::INTERRUPTIONS;
use crate::search::model::Limit;

/// No search comes to this many states or transitions, and the sum over a cluster cannot overflow.
pub(crate) const MOST_COUNT: u64 = 1 << 53;

/// The counts of all the processes together, and what holds in any of them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    pub(crate) found: u64,
    pub(crate) visited: u64,
    pub(crate) transitions: u64,
    /// The states that were sent and have not been offered.
    pub(crate) in_flight: u64,
    /// Whether some state or candidate has been left out.
    pub(crate) is_over: bool,
    /// Whether some successor may have been.
    pub(crate) is_ending: bool,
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
        let has_violation = workers.iter().any(|worker| worker.violation.is_some());
        let balance = engine.exchange.map_or(0, |exchange| exchange.balance());
        let interruption = shared.monitor.interruption();
        let [time, memory, stop] = INTERRUPTIONS.map(|limit| interruption == Some(limit));
        let ours = [
            shared.found(),
            counts.visited.load(Relaxed),
            counts.transitions.load(Relaxed),
            balance,
            shared.is_over().into(),
            shared.is_ending.load(Relaxed).into(),
            has_violation.into(),
            shared.needs_symmetry.load(Relaxed).into(),
            shared.has_collision.load(Relaxed).into(),
            wants_save.into(),
            time.into(),
            memory.into(),
            stop.into(),
        ];
        let mut sums = ours.map(|_| 0_u64);
        for (rank, words) in gather(peers, ours)?.into_iter().enumerate() {
            // The balance alone may wrap.
            let [found, visited, transitions, _balance, flags @ ..] = words;
            let mut bounded = [found, visited, transitions].into_iter().chain(flags);
            if rank != shared.partition.rank && bounded.any(|word| word > MOST_COUNT) {
                return Err(peers.blame(rank, OUT_OF_STEP));
            }
            iter::zip(&mut sums, words).for_each(|(sum, word)| *sum = sum.wrapping_add(word));
        }
        let others = &shared.others;
        let others = [&others.found, &others.visited, &others.transitions];
        for (count, (sum, own)) in iter::zip(others, iter::zip(sums, ours)) {
            count.store(sum.wrapping_sub(own), Relaxed);
        }
        let [found, visited, transitions, in_flight, flags @ ..] = sums;
        let [
            is_over,
            is_ending,
            has_violation,
            needs_symmetry,
            has_collision,
            wants_save,
            interruptions @ ..,
        ] = flags.map(|sum| sum > 0);
        if is_over {
            shared.give_up();
        }
        Ok(Self {
            found,
            visited,
            transitions,
            in_flight,
            is_over,
            is_ending,
            has_violation,
            needs_symmetry,
            has_collision,
            wants_save,
            interruption: iter::zip(INTERRUPTIONS, interruptions)
                .find_map(|(limit, is_met)| is_met.then_some(limit)),
        })
    }
}
