//! How far a search has come. Each decision is made from this alone, so all processes make the same.

use std::iter;
use std::sync::atomic::Ordering::Relaxed;

use super::member::Member;
use super::run::Run;
use super::seams::{OUT_OF_STEP, Result, gather};
use super::shared::Shared;
use crate::search::limits::INTERRUPTIONS;
use crate::search::model::Limit;

/// No search comes to this many states or transitions, and the sum over a cluster cannot overflow.
pub(crate) const MOST_COUNT: u64 = 1 << 53;

/// The counts of all the processes together, and what holds in any of them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Status {
    pub(crate) found: u64,
    pub(crate) visited: u64,
    pub(crate) transitions: u64,
    /// The states that were sent and have not been offered.
    pub(crate) in_flight: u64,
    /// Whether some state or candidate has been left out.
    pub(crate) is_over: bool,
    /// Whether some successor may have been.
    pub(crate) is_ending: bool,
    pub(crate) has_finding: bool,
    pub(crate) needs_symmetry: bool,
    pub(crate) has_collision: bool,
    pub(crate) wants_save: bool,
    pub(crate) interruption: Option<Limit>,
}

impl Status {
    /// A round in which each process tells its part.
    pub(crate) fn gather(run: Run<'_>, members: &mut [&mut Member<'_>]) -> Result<Self> {
        let (shared, counts) = (run.shared, &run.shared.counts);
        if !shared.are_anchors_numbered() {
            return Err(
                (run.peers).blame(shared.partition.rank, "has run out of numbers for anchors")
            );
        }
        let (mut balance, mut has_finding) = (0_u64, false);
        for notes in members.iter_mut().map(|member| member.notes()) {
            notes.publish(shared);
            balance = balance.wrapping_add(notes.balance);
            has_finding |= notes.finding.is_some();
        }
        let interruption = shared.monitor.interruption();
        let [time, memory, stop] = INTERRUPTIONS.map(|limit| interruption == Some(limit));
        let ours = [
            shared.found(),
            counts.visited.load(Relaxed),
            counts.transitions.load(Relaxed),
            balance,
            shared.is_over().into(),
            shared.is_ending.load(Relaxed).into(),
            has_finding.into(),
            shared.needs_symmetry.load(Relaxed).into(),
            shared.has_collision.load(Relaxed).into(),
            run.log.is_some_and(|log| log.is_save_due()).into(),
            time.into(),
            memory.into(),
            stop.into(),
        ];
        let mut sums = ours.map(|_| 0_u64);
        for (rank, words) in gather(run.peers, ours)?.into_iter().enumerate() {
            // The balance alone may wrap.
            let [found, visited, transitions, _balance, flags @ ..] = words;
            let mut bounded = [found, visited, transitions].into_iter().chain(flags);
            if rank != shared.partition.rank && bounded.any(|word| word > MOST_COUNT) {
                return Err(run.peers.blame(rank, OUT_OF_STEP));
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
            has_finding,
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
            has_finding,
            needs_symmetry,
            has_collision,
            wants_save,
            interruption: iter::zip(INTERRUPTIONS, interruptions)
                .find_map(|(limit, is_met)| is_met.then_some(limit)),
        })
    }
}

/// Where a search stands against its limits on states and depth.
pub(crate) struct Standing {
    pub(crate) total: Status,
    /// The level that is being visited.
    pub(crate) depth: u64,
    /// The states in that level and all before it.
    pub(crate) entered: u64,
    /// The states that came from an earlier run.
    pub(crate) resumed: u64,
    /// The most states that there may be by the end of the level, and the limit that says so.
    pub(crate) allowed: u64,
    pub(super) limit: Limit,
    /// That limit, once it is passed.
    pub(crate) passed: Option<Limit>,
}

impl Standing {
    /// In a level, with which there are `entered` states in all.
    pub(crate) fn new(shared: &Shared<'_>, total: Status, depth: u64, entered: u64) -> Self {
        let settings = &shared.settings;
        let (allowed, limit) = match depth == settings.max_depth && entered <= settings.max_states {
            true => (entered, Limit::Depth),
            false => (settings.max_states, Limit::States),
        };
        // An earlier run may have had wider limits.
        let passed = match depth > settings.max_depth {
            true => Some(Limit::Depth),
            false => (depth > 0 && entered > allowed).then_some(limit),
        };
        // If this process alone finds more than the limits leave, all together surely do.
        let left = allowed.saturating_sub(total.found);
        (shared.allowed).store(shared.found().saturating_add(left), Relaxed);
        shared.is_ending.fetch_or(total.found > allowed, Relaxed);
        shared.entered.store(shared.found(), Relaxed);
        shared.depth.store(depth, Relaxed);
        Self {
            total,
            depth,
            entered,
            resumed: 0,
            allowed,
            limit,
            passed,
        }
    }

    /// Whether every state has been visited, and every successor looked up.
    pub(crate) fn is_complete(&self) -> bool {
        let total = &self.total;
        let is_cut_short = total.is_over || total.is_ending || self.passed.is_some();
        !is_cut_short && total.visited == total.found
    }
}
