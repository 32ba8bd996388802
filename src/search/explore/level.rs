//! Where a search stands against its limits on states and depth.

use std::sync::atomic::Ordering::Relaxed;

use super::shared::Shared;
use super::totals::Totals;
use crate::search::model::Limit;

/// It is the same in all the processes. A depth-first search stays in level 0.
pub(crate) struct LevelState {
    pub(crate) totals: Totals,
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

impl LevelState {
    /// Begins a level, with which there are `entered` states in all, and tells the workers of it.
    pub(crate) fn enter(shared: &Shared<'_>, totals: Totals, depth: u64, entered: u64) -> Self {
        let settings = &shared.settings;
        let (allowed, limit) = if depth == settings.max_depth && entered <= settings.max_states {
            (entered, Limit::Depth)
        } else {
            (settings.max_states, Limit::States)
        };
        // An earlier run may have had wider limits.
        let passed = if depth > settings.max_depth {
            Some(Limit::Depth)
        } else {
            (depth > 0 && entered > allowed).then_some(limit)
        };
        // If this process alone finds more than the limits leave, all together surely do.
        let left = allowed.saturating_sub(totals.found);
        (shared.own_allowed).store(shared.states().saturating_add(left), Relaxed);
        shared
            .drops_successors
            .fetch_or(totals.found > allowed, Relaxed);
        shared.own_entered.store(shared.states(), Relaxed);
        shared.level.store(depth, Relaxed);
        Self {
            totals,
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
        let totals = &self.totals;
        let is_cut_short = totals.has_given_up || totals.drops_successors || self.passed.is_some();
        !is_cut_short && totals.visited == totals.found
    }
}
