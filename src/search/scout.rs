//! What one worker does with a state: check it, and send its new successors to the next level.

use std::mem;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use super::goals::Edge;
use super::model::{Model, Property};
use super::queue::Inlet;
use super::seen::Seen;
use super::shard::{self, BATCH, Candidate, Entry, Id, Shard};
use super::trace::{Fault, Step};

/// How many candidates a worker gathers for a busy shard before it waits for the lock.
const BACKLOG: usize = 64 * BATCH;

/// A state that has been found but not visited.
pub(super) struct Pending<S> {
    state: S,
    id: Id,
}

/// A violation whose trace is still to be built.
pub(super) struct Finding<M: Model> {
    pub(super) fault: Fault,
    pub(super) at: Id,
    /// The step from there, if an assertion failed.
    pub(super) failed_step: Option<Step<M::State, M::Action>>,
}

/// What the workers share.
///
/// The atomics are Relaxed throughout. They guard no memory, and each decision that must be exact
/// is made between two runs of a crew, after its threads have been joined.
pub(super) struct Survey<'a, M: Model> {
    pub(super) model: &'a M,
    pub(super) invariants: Vec<Property<'a, M::State>>,
    pub(super) goals: Vec<Property<'a, M::State>>,
    pub(super) seen: Seen<M::State>,
    /// The most states that the limits allow by the end of this level.
    pub(super) allowed: u64,
    /// Set once it is clear that no level will follow this one.
    pub(super) is_last_level: AtomicBool,
    pub(super) counts: CachePadded<Counts>,
}

#[derive(Default)]
pub(super) struct Counts {
    pub(super) found: AtomicU64,
    pub(super) visited: AtomicU64,
    pub(super) transitions: AtomicU64,
}

/// One worker's buffers and results. It lasts from level to level.
pub(super) struct Scout<M: Model> {
    actions: Vec<M::Action>,
    /// For each shard.
    candidates: Vec<Vec<Candidate<M::State>>>,
    visited: u64,
    transitions: u64,
    /// Kept only if the model has goals.
    pub(super) edges: Vec<Edge>,
    pub(super) finding: Option<Finding<M>>,
}

impl<M: Model> Scout<M> {
    pub(super) fn new(survey: &Survey<'_, M>) -> Self {
        Self {
            actions: Vec::new(),
            candidates: (0..survey.seen.shards()).map(|_| Vec::new()).collect(),
            visited: 0,
            transitions: 0,
            edges: Vec::new(),
            finding: None,
        }
    }

    /// Checks a state and takes each of its actions. It breaks at a fault of the state itself. A
    /// failed assertion is one step further away, so the rest of the level may still beat it.
    #[inline]
    pub(super) fn visit(
        &mut self,
        survey: &Survey<'_, M>,
        Pending { state, id }: Pending<M::State>,
        next: &mut Inlet<Pending<M::State>>,
    ) -> ControlFlow<()> {
        self.visited += 1;
        if let Some(broken) = survey.invariants.iter().find(|each| !each.holds(&state)) {
            return self.stop_at(id, Fault::Invariant(broken.name().to_owned()));
        }
        let mut actions = mem::take(&mut self.actions);
        survey.model.actions(&state, &mut actions);
        self.transitions += actions.len() as u64;
        let mut is_stuck = true;
        for action in actions.drain(..) {
            let mut successor = state.clone();
            match survey.model.apply(&mut successor, &action) {
                Ok(()) if successor == state => continue,
                Ok(()) if survey.is_last_level.load(Relaxed) => {}
                Ok(()) => self.offer(survey, successor, id, next),
                Err(failure) => {
                    survey.is_last_level.store(true, Relaxed);
                    self.finding.get_or_insert(Finding {
                        fault: Fault::Assertion(failure),
                        at: id,
                        failed_step: Some(Step {
                            action,
                            state: successor,
                        }),
                    });
                }
            }
            is_stuck = false;
        }
        self.actions = actions;
        if is_stuck && !survey.model.is_end(&state) {
            return self.stop_at(id, Fault::Deadlock);
        }
        ControlFlow::Continue(())
    }

    #[cold]
    fn stop_at(&mut self, at: Id, fault: Fault) -> ControlFlow<()> {
        self.finding = Some(Finding {
            fault,
            at,
            failed_step: None,
        });
        ControlFlow::Break(())
    }

    /// Sends `state` to the next level if it is new: with its batch, or at the next `flush`.
    #[inline]
    pub(super) fn offer(
        &mut self,
        survey: &Survey<'_, M>,
        state: M::State,
        parent: Id,
        next: &mut Inlet<Pending<M::State>>,
    ) {
        let hash = shard::hash(&state);
        let number = survey.seen.shard_of(hash);
        let entry = Entry { state, parent };
        let candidates = &mut self.candidates[number];
        candidates.push(Candidate { hash, entry });
        if candidates.len() % BATCH == 0 {
            self.try_look_up(survey, number, next);
        }
    }

    #[inline(never)]
    fn try_look_up(
        &mut self,
        survey: &Survey<'_, M>,
        number: usize,
        next: &mut Inlet<Pending<M::State>>,
    ) {
        let shard = if self.candidates[number].len() < BACKLOG {
            survey.seen.try_lock(number)
        } else {
            Some(survey.seen.lock(number))
        };
        if let Some(mut shard) = shard {
            self.look_up(survey, number, &mut shard, next);
        }
    }

    /// How many candidates wait for a `flush`.
    pub(super) fn backlog(&self) -> usize {
        self.candidates.iter().map(Vec::len).sum()
    }

    /// Looks up every candidate.
    pub(super) fn flush(&mut self, survey: &Survey<'_, M>, next: &mut Inlet<Pending<M::State>>) {
        for number in 0..self.candidates.len() {
            if !self.candidates[number].is_empty() {
                self.look_up(survey, number, &mut survey.seen.lock(number), next);
            }
        }
    }

    fn look_up(
        &mut self,
        survey: &Survey<'_, M>,
        number: usize,
        shard: &mut Shard<M::State>,
        next: &mut Inlet<Pending<M::State>>,
    ) {
        let before = shard.entries.len();
        let keeps_edges = !survey.goals.is_empty();
        shard.insert_all(&mut self.candidates[number], |entry, index, is_new| {
            let (from, shard) = (entry.parent, number as u32);
            let id = Id { shard, index };
            if is_new {
                let state = entry.state.clone();
                next.push(Pending { state, id });
            }
            if keeps_edges && from != Id::NONE {
                self.edges.push(Edge { from, to: id });
            }
        });
        let new = (shard.entries.len() - before) as u64;
        if survey.counts.found.fetch_add(new, Relaxed) + new > survey.allowed {
            survey.is_last_level.store(true, Relaxed);
        }
    }

    /// Moves this worker's counts to the shared ones.
    pub(super) fn publish(&mut self, counts: &Counts) {
        let visited = mem::take(&mut self.visited);
        let transitions = mem::take(&mut self.transitions);
        counts.visited.fetch_add(visited, Relaxed);
        counts.transitions.fetch_add(transitions, Relaxed);
    }
}
