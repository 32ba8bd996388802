//! How far a search has come. Each decision is made from this alone, so all processes make the same.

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
        let all = gather(run.peers, ours)?;
        // The balance alone may wrap.
        let is_wild = |(at, &word): (usize, &u64)| at != 3 && word > MOST_COUNT;
        let mut others = (0..all.len()).filter(|&rank| rank != shared.partition.rank);
        if let Some(rank) = others.find(|&rank| all[rank].iter().enumerate().any(is_wild)) {
            return Err(run.peers.blame(rank, OUT_OF_STEP));
        }
        let sum = |at: usize| (all.iter()).fold(0_u64, |sum, each| sum.wrapping_add(each[at]));
        let others = &shared.others;
        for (at, count) in [&others.found, &others.visited, &others.transitions]
            .iter()
            .enumerate()
        {
            count.store(sum(at).wrapping_sub(ours[at]), Relaxed);
        }
        if sum(4) > 0 {
            shared.give_up();
        }
        Ok(Self {
            found: sum(0),
            visited: sum(1),
            transitions: sum(2),
            in_flight: sum(3),
            is_over: sum(4) > 0,
            is_ending: sum(5) > 0,
            has_finding: sum(6) > 0,
            needs_symmetry: sum(7) > 0,
            has_collision: sum(8) > 0,
            wants_save: sum(9) > 0,
            interruption: (0..3)
                .find(|at| sum(10 + at) > 0)
                .map(|at| INTERRUPTIONS[at]),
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
