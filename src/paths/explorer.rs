//! The two halves of a round, as one thread does them: expanding nodes, and absorbing what arrives.

use std::mem::needs_drop;

use super::cost::Cost;
use super::findings::{Findings, Goal, Overflow};
use super::frontier::{Entry, Frontier};
use super::limits::{Limits, StopPoll, Stopped};
use super::problem::{Problem, Steps};
use super::store::{Arrival, Id, Node, Store};

/// An arrival's slot is prefetched this many arrivals ahead.
const PREFETCH_DISTANCE: usize = 24;

/// The states of some hashes, and those among them that wait.
pub(super) struct Shard<'s, P: Problem, F> {
    pub(super) store: &'s mut Store<P::State, P::Cost>,
    pub(super) frontier: &'s mut F,
}

/// What is to be expanded in a round.
#[derive(Clone, Copy)]
pub(super) struct Batch<C> {
    /// The most entries to take.
    pub(super) size: usize,
    /// The lowest total in any shard.
    pub(super) lowest: C,
}

/// A node that is being expanded.
struct Origin<C> {
    index: u32,
    id: Id,
    cost: C,
    /// Whether a step from it has been left out for that.
    has_overflowed: bool,
}

impl<C: Cost> Origin<C> {
    /// The way that goes on from here to `state`, unless it costs too much.
    #[inline(always)]
    fn lead_to<P: Problem<Cost = C>>(
        &mut self,
        state: P::State,
        step: C,
        problem: &P,
    ) -> Option<Arrival<P::State, C>> {
        let Some(cost) = self.cost.checked_add(step) else {
            self.has_overflowed = true;
            return None;
        };
        (problem.allows(cost)).then(|| Arrival::new(state, cost, self.id))
    }
}

type Expansion<P> = (
    Origin<<P as Problem>::Cost>,
    Steps<<P as Problem>::Successors>,
);

pub(super) struct Explorer<'p, P: Problem> {
    problem: &'p P,
    pub(super) limits: &'p Limits<'p>,
    pub(super) findings: Findings<P::State, P::Cost>,
    stop: StopPoll,
    /// Room for the entries of a batch.
    taken: Vec<Entry<P::Cost>>,
}

impl<'p, P: Problem> Explorer<'p, P> {
    pub(super) fn new(problem: &'p P, limits: &'p Limits<'p>) -> Self {
        Self {
            problem,
            limits,
            findings: Findings::new(),
            stop: StopPoll::default(),
            taken: Vec::new(),
        }
    }

    /// An explorer for another thread of this search.
    pub(super) fn fork(&self) -> Self {
        Self::new(self.problem, self.limits)
    }

    /// Expands a batch of a shard's first nodes, and sends on the ways to their successors.
    #[inline]
    pub(super) fn expand<F: Frontier<P::Cost>>(
        &mut self,
        store: &Store<P::State, P::Cost>,
        frontier: &mut F,
        batch: Batch<P::Cost>,
        mut send: impl FnMut(Arrival<P::State, P::Cost>),
    ) -> Result<(), Stopped> {
        self.taken.clear();
        for _ in 0..batch.size {
            if F::IS_BY_LEVEL && frontier.first().is_some_and(|it| it.total > batch.lowest) {
                break;
            }
            let Some(entry) = frontier.pop() else { break };
            store.prefetch_node(entry.index);
            self.taken.push(entry);
        }
        if let Some(&last) = self.taken.last().filter(|_| !F::IS_BY_LEVEL) {
            self.findings.note_taken(last, self.taken.len());
        }
        for number in 0..self.taken.len() {
            let Some((mut origin, steps)) = self.visit::<F>(store, self.taken[number])? else {
                continue;
            };
            steps.for_each(|state, step| {
                if let Some(arrival) = origin.lead_to(state, step, self.problem) {
                    send(arrival);
                }
            });
            self.leave(store, &origin);
        }
        Ok(())
    }

    /// Expands the first node of a search's only shard, and absorbs each way as it comes. That is
    /// quicker while the shard fits in the cache.
    #[inline(always)]
    pub(super) fn expand_and_absorb<F: Frontier<P::Cost>>(
        &mut self,
        shard: &mut Shard<'_, P, F>,
    ) -> Result<(), Stopped> {
        let entry = shard.frontier.pop().expect("a node waits");
        let Some((mut origin, steps)) = self.visit::<F>(shard.store, entry)? else {
            return Ok(());
        };
        for (state, step) in steps.checked() {
            if let Some(arrival) = origin.lead_to(state, step, self.problem) {
                self.relax(shard, arrival)?;
            }
            if F::IS_BY_LEVEL && self.findings.goal.is_some() {
                break;
            }
        }
        self.leave(shard.store, &origin);
        Ok(())
    }

    /// The steps from an entry's node, unless the entry is out of date, of no more use, or a goal.
    #[inline(always)]
    fn visit<F: Frontier<P::Cost>>(
        &mut self,
        store: &Store<P::State, P::Cost>,
        Entry { total, cost, index }: Entry<P::Cost>,
    ) -> Result<Option<Expansion<P>>, Stopped> {
        let node = store.node(index);
        if node.cost < cost || !self.findings.is_promising(total) {
            return Ok(None);
        }
        self.stop.step(self.limits)?;
        self.findings.expansions += 1;
        let id = store.id(index);
        if !F::IS_BY_LEVEL && self.problem.is_goal(&node.state) {
            self.findings.note_goal(Goal { cost, id });
            return Ok(None);
        }
        let origin = Origin {
            index,
            id,
            cost,
            has_overflowed: false,
        };
        Ok(Some((origin, self.problem.successors(&node.state))))
    }

    #[inline(always)]
    fn leave(&mut self, store: &Store<P::State, P::Cost>, origin: &Origin<P::Cost>) {
        if origin.has_overflowed {
            self.note_overflow(&store.node(origin.index).state, origin.cost);
        }
    }

    /// Empties `arrivals` into `shards`: all the search's, or else the one that they are all for.
    #[inline(always)]
    pub(super) fn absorb<F: Frontier<P::Cost>>(
        &mut self,
        arrivals: &mut Vec<Arrival<P::State, P::Cost>>,
        shards: &mut [Shard<'_, P, F>],
    ) -> Result<(), Stopped> {
        let count = shards.len();
        for Arrival { tag, .. } in arrivals.iter().take(PREFETCH_DISTANCE) {
            shards[tag.shard(count)].store.prefetch_slot(*tag);
        }
        let mut arrivals = arrivals.drain(..);
        while let Some(arrival) = arrivals.next() {
            if let Some(Arrival { tag, .. }) = arrivals.as_slice().get(PREFETCH_DISTANCE - 1) {
                shards[tag.shard(count)].store.prefetch_slot(*tag);
            }
            // A duplicate that owns memory waits for its node, and then for that too.
            let soon = arrivals.as_slice().get(PREFETCH_DISTANCE / 2 - 1);
            if let Some(Arrival { tag, .. }) = soon.filter(|_| needs_drop::<P::State>()) {
                shards[tag.shard(count)].store.prefetch_likely_node(*tag);
            }
            self.relax(&mut shards[arrival.tag.shard(count)], arrival)?;
        }
        Ok(())
    }

    /// Keeps a way if it is the cheapest so far to its state, which then waits.
    #[inline(always)]
    pub(super) fn relax<F: Frontier<P::Cost>>(
        &mut self,
        shard: &mut Shard<'_, P, F>,
        arrival: Arrival<P::State, P::Cost>,
    ) -> Result<(), Stopped> {
        let Some(place) = shard.store.place_for(&arrival) else {
            return Ok(());
        };
        self.stop.step(self.limits)?;
        let Node { state, cost, .. } = &arrival.node;
        let cost = *cost;
        let is_goal = F::IS_BY_LEVEL && self.problem.is_goal(state);
        let estimate = self.problem.estimate(state);
        let index = shard.store.keep(place, arrival, self.limits)?;
        if is_goal {
            let id = shard.store.id(index);
            self.findings.note_goal(Goal { cost, id });
        }
        match cost.checked_add(estimate) {
            Some(total) if self.problem.allows(total) => {
                shard.frontier.push(Entry { total, cost, index });
            }
            Some(_) => {}
            None => self.note_overflow(&shard.store.node(index).state, cost),
        }
        Ok(())
    }

    #[cold]
    fn note_overflow(&mut self, state: &P::State, cost: P::Cost) {
        // A way that overflows is beyond any limit, and so not wanted.
        if self.problem.max_cost().is_none() {
            let state = state.clone();
            self.findings.overflows.push(Overflow { state, cost });
        }
    }
}
