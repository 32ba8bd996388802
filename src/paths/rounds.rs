//! The loop of `bfs`, `dijkstra`, `astar` and `reach`.
//!
//! A round expands a batch of the first nodes that wait, and then absorbs the ways to their
//! successors. A node that gets a lower cost waits again, and a goal only lowers a bound. So however
//! the rounds are cut, some node of a cheapest path waits with its least cost until that path is
//! found. Its total is at most that path's cost. The search may therefore end once no total is below
//! the bound.

use super::clock::Clock;
use super::cost::{Cost, overflowed};
use super::explorer::{Batch, Explorer, Shard};
use super::frontier::{Entry, Frontier};
use super::limits::{Limits, Stopped};
use super::pace::Pace;
use super::problem::Problem;
use super::reached::Reached;
use super::shared;
use super::store::{Arrival, Id, Store};

/// The most nodes in a round that one thread does alone. Their successors stay in its cache.
const MOST_ALONE: usize = 128;

/// What a search has at its end.
pub(super) struct Finished<N, C> {
    pub(super) reached: Reached<N, C>,
    /// A cheapest one.
    pub(super) goal: Option<Id>,
}

/// Runs a search from `starts` to its end.
pub(super) fn search<P: Problem, F: Frontier<P::Cost>>(
    problem: &P,
    limits: &Limits<'_>,
    starts: Vec<P::State>,
) -> Result<Finished<P::State, P::Cost>, Stopped> {
    let mut store = Store::new(limits.sizes.indices);
    let mut frontier = F::new(&limits.sizes);
    let mut rounds = Rounds::new(problem, limits);
    let only = &mut [Shard {
        store: &mut store,
        frontier: &mut frontier,
    }];
    for start in starts {
        let arrival = Arrival::new(start, P::Cost::ZERO, Id::NONE);
        rounds.explorer.relax(&mut only[0], arrival)?;
    }
    let reached = match rounds.run(only)? {
        Pause::Finished => Reached::new(vec![store]),
        Pause::ToShare(batch) => shared::run(&mut rounds, store, frontier, batch)?,
    };

    let findings = rounds.explorer.findings;
    let mut overflows = findings.overflows.iter();
    if findings.goal.is_none() && overflows.any(|it| reached.cost(&it.state) == Some(it.cost)) {
        overflowed::<P::Cost>();
    }
    let goal = findings.goal.map(|goal| goal.id);
    Ok(Finished { reached, goal })
}

/// Why [`Rounds::run`] has returned.
pub(super) enum Pause<C> {
    Finished,
    /// The threads are to do the next round, and divide this batch among the shards.
    ToShare(Batch<C>),
}

/// What the shards have between them.
struct Survey<C> {
    states: usize,
    waiting: usize,
    /// The entry that comes before all others, and its shard.
    first: Option<(Entry<C>, usize)>,
}

impl<C: Cost> Survey<C> {
    #[inline]
    fn of<P: Problem<Cost = C>, F: Frontier<C>>(shards: &mut [Shard<'_, P, F>]) -> Self {
        let mut survey = Self {
            states: 0,
            waiting: 0,
            first: None,
        };
        for (number, shard) in shards.iter_mut().enumerate() {
            survey.states += shard.store.len();
            survey.waiting += shard.frontier.len();
            if let Some(entry) = shard.frontier.first() {
                if survey.first.is_none_or(|(it, _)| entry.comes_before(&it)) {
                    survey.first = Some((entry, number));
                }
            }
        }
        survey
    }
}

/// What lasts from one round to the next, apart from the shards.
pub(super) struct Rounds<'p, P: Problem> {
    /// It does the rounds that are not shared, and gathers the findings of those that are.
    pub(super) explorer: Explorer<'p, P>,
    pub(super) clock: Clock,
    pace: Pace<P::Cost>,
    arrivals: Vec<Arrival<P::State, P::Cost>>,
}

impl<'p, P: Problem> Rounds<'p, P> {
    pub(super) fn new(problem: &'p P, limits: &'p Limits<'p>) -> Self {
        Self {
            explorer: Explorer::new(problem, limits),
            clock: Clock::new(limits),
            pace: Pace::new(),
            arrivals: Vec::new(),
        }
    }

    /// Does rounds on this thread, until the search is over or the next one is worth sharing.
    /// It is inlined so that a search with one shard pays nothing for those that have more.
    #[inline(always)]
    pub(super) fn run<F: Frontier<P::Cost>>(
        &mut self,
        shards: &mut [Shard<'_, P, F>],
    ) -> Result<Pause<P::Cost>, Stopped> {
        let limits = self.explorer.limits;
        loop {
            let findings = &self.explorer.findings;
            let survey = Survey::of(shards);
            let first = survey
                .first
                .filter(|(it, _)| findings.is_promising(it.total));
            if first.is_none() && findings.goal.is_some() {
                return Ok(Pause::Finished);
            }
            if survey.states > limits.max_states {
                return Err(Stopped::MaxStates);
            }
            let Some((first, number)) = first else {
                return Ok(Pause::Finished);
            };
            let lowest = first.total;

            self.clock.advance(findings.expansions, limits);
            let is_cached = shards.len() == 1 && survey.states < limits.sizes.cached_states;
            let mut size = 1;
            // Only threads could gain by a larger round while the states fit in the cache.
            if !is_cached || self.clock.threads() > 1 {
                size = self.next_size::<F>(first, survey.waiting, is_cached);
                if self.clock.shares(size) {
                    return Ok(Pause::ToShare(Batch { size, lowest }));
                }
            }
            if is_cached {
                self.explorer.expand_and_absorb(&mut shards[0])?;
                continue;
            }
            let size = size.div_ceil(shards.len()).min(MOST_ALONE);
            let batch = Batch { size, lowest };
            let Shard { store, frontier } = &mut shards[number];
            let send = |arrival| self.arrivals.push(arrival);
            self.explorer.expand(store, *frontier, batch, send)?;
            self.explorer.absorb(&mut self.arrivals, shards)?;
        }
    }

    /// How many nodes the next round may take.
    #[inline(always)]
    fn next_size<F: Frontier<P::Cost>>(
        &mut self,
        first: Entry<P::Cost>,
        waiting: usize,
        is_cached: bool,
    ) -> usize {
        let sizes = &self.explorer.limits.sizes;
        let findings = &mut self.explorer.findings;
        let by_history = (findings.expansions >> sizes.history_shift) as usize;
        let most = by_history.min(shared::most_per_shard::<P::State>() * self.clock.threads());
        if F::IS_BY_LEVEL {
            // A round keeps to one level, so it neither runs ahead nor dives.
            return most.min(waiting).max(1);
        }
        if is_cached {
            // The rounds so far have had one node each, in its turn.
            findings.note_taken(first, 1);
        }
        let most = most.min(waiting >> sizes.frontier_shift);
        self.pace.next(first, findings, most, by_history as u64)
    }
}
