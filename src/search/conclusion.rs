//! The report of a search that has ended: its verdict, and the traces that go with it.

use std::sync::atomic::Ordering::Relaxed;

use super::explorer::{Explorer, Finding};
use super::graph::Graph;
use super::liveness::Lasso;
use super::model::Model;
use super::report::{Limit, Refusal, Report, Verdict};
use super::shared::{Pending, Place, Shared};
use super::trace::{Fault, NOT_DETERMINISTIC, Trace, Violation, Witness};
use super::{fingerprint, goals, liveness};

/// `None` if the search must start again, with symmetry.
pub(super) type Outcome<M> = Option<Box<Report<<M as Model>::State, <M as Model>::Action>>>;

type TraceOf<M> = Trace<<M as Model>::State, <M as Model>::Action>;
type WitnessOf<M> = Witness<<M as Model>::State, <M as Model>::Action>;
type ViolationOf<M> = Violation<<M as Model>::State, <M as Model>::Action>;

/// `E` is what can keep a trace from being built.
pub(super) struct Conclusion<'a, M: Model, E> {
    shared: &'a Shared<'a, M>,
    trace_to: &'a dyn Fn(Place) -> Result<TraceOf<M>, E>,
}

/// A violation that only the whole graph shows.
enum Flaw {
    DeadEnd(goals::DeadEnd),
    Lasso(Lasso),
}

impl<'a, M: Model, E> Conclusion<'a, M, E> {
    pub(super) fn new(
        shared: &'a Shared<'a, M>,
        trace_to: &'a dyn Fn(Place) -> Result<TraceOf<M>, E>,
    ) -> Self {
        Self { shared, trace_to }
    }

    /// `limit` is the limit on states or depth, if one was passed.
    pub(super) fn report(
        &self,
        explorers: &mut [Explorer<'_, M>],
        limit: Option<Limit>,
    ) -> Result<Outcome<M>, E> {
        let shared = self.shared;
        let verdict = if shared.initial.is_empty() {
            Verdict::Refused(Refusal::NoInitialState)
        } else if shared.has_collision.load(Relaxed) {
            Verdict::Refused(Refusal::FingerprintCollision)
        } else if !shared.needs_symmetry.load(Relaxed) {
            self.verdict(explorers, limit)?
        } else if shared.liveness.is_empty() {
            return Ok(None);
        } else {
            Verdict::Refused(Refusal::SymmetryWithLiveness)
        };
        let progress = shared.progress();
        let collision_chance = fingerprint::collision_chance(progress.states);
        Ok(Some(Box::new(Report {
            verdict,
            states: progress.states,
            transitions: progress.transitions,
            depth: progress.depth,
            elapsed: progress.elapsed,
            witnesses: self.witnesses()?,
            collision_chance: shared.settings.fingerprints.then_some(collision_chance),
            resumed_states: 0,
        })))
    }

    fn verdict(
        &self,
        explorers: &mut [Explorer<'_, M>],
        limit: Option<Limit>,
    ) -> Result<Verdict<M::State, M::Action>, E> {
        let shared = self.shared;
        let findings = explorers.iter_mut().filter_map(|e| e.finding.take());
        if let Some(finding) = findings.min_by_key(|each| matches!(**each, Finding::Step(..))) {
            return Ok(Verdict::Violation(self.explain(*finding)?));
        }
        let is_complete = !shared.is_ending.load(Relaxed)
            && shared.counts.visited.load(Relaxed) == shared.found()
            && explorers.iter().all(Explorer::is_flushed);
        if !is_complete {
            let limit = limit.or(shared.monitor.interruption());
            let limit = limit.expect("only a limit leaves states unvisited");
            return Ok(Verdict::Incomplete(limit));
        }
        Ok(match self.check_graph(explorers) {
            Ok(None) => self.check_sometimes(),
            Ok(Some(flaw)) => Verdict::Violation(self.explain_flaw(flaw)?),
            Err(limit) => Verdict::Incomplete(limit),
        })
    }

    fn explain(&self, finding: Finding<M>) -> Result<ViolationOf<M>, E> {
        Ok(match finding {
            Finding::State(fault, at) => Violation::new(fault, self.trace_to_state(&at)?),
            Finding::Step(failure, from, step) => {
                let mut trace = (self.trace_to)(from)?;
                let mut state = trace.last_state().clone();
                let again = self.shared.model.apply(&mut state, &step.action).err();
                let is_same = again.as_ref() == Some(&failure) && state == step.state;
                assert!(is_same, "{NOT_DETERMINISTIC}");
                trace.steps.push(step);
                Violation::new(Fault::Assertion(failure), trace)
            }
        })
    }

    /// Checks the goals, and then liveness.
    fn check_graph(&self, explorers: &mut [Explorer<'_, M>]) -> Result<Option<Flaw>, Limit> {
        let shared = self.shared;
        if !shared.keeps_graph {
            return Ok(None);
        }
        let recorders = explorers.iter_mut().filter_map(|e| e.recorder.take());
        let graph = Graph::new(recorders.collect(), &shared.seen, shared.monitor)?;
        let (goals, properties) = (shared.goals.len(), shared.liveness.len());
        if let Some(dead_end) = goals::nearest_dead_end(&graph, 0..goals)? {
            return Ok(Some(Flaw::DeadEnd(dead_end)));
        }
        Ok(liveness::nearest_lasso(&graph, goals..goals + properties)?.map(Flaw::Lasso))
    }

    fn explain_flaw(&self, flaw: Flaw) -> Result<ViolationOf<M>, E> {
        let shared = self.shared;
        Ok(match flaw {
            Flaw::DeadEnd(dead_end) => {
                let goal = &shared.goals[dead_end.goal];
                let trace = (self.trace_to)(dead_end.place)?;
                assert!(!goal.holds(trace.last_state()), "{NOT_DETERMINISTIC}");
                Violation::new(Fault::Goal(goal.name().to_owned()), trace)
            }
            Flaw::Lasso(lasso) => {
                let property = &shared.liveness[lasso.property - shared.goals.len()];
                let fault = Fault::Liveness(property.name().to_owned());
                let violation = Violation::new(fault, (self.trace_to)(lasso.place)?);
                let violation = violation.with_cycle(shared.model, property, &lasso.cycle);
                violation.expect(NOT_DETERMINISTIC)
            }
        })
    }

    fn check_sometimes(&self) -> Verdict<M::State, M::Action> {
        let mut properties = self.shared.sometimes.iter().zip(&self.shared.witnesses);
        let Some((unmet, _)) = properties.find(|(_, witness)| witness.get().is_none()) else {
            return Verdict::Ok;
        };
        let trace = Trace::from_state(self.shared.initial[0].clone());
        let fault = Fault::Sometimes(unmet.name().to_owned());
        Verdict::Violation(Violation::new(fault, trace))
    }

    fn witnesses(&self) -> Result<Vec<WitnessOf<M>>, E> {
        let properties = self.shared.sometimes.iter().zip(&self.shared.witnesses);
        let witnesses = properties.filter_map(|(property, witness)| {
            let name = property.name().to_owned();
            let trace = self.trace_to_state(witness.get()?);
            Some(trace.map(|trace| Witness { name, trace }))
        });
        witnesses.collect()
    }

    fn trace_to_state(&self, end: &Pending<M::State>) -> Result<TraceOf<M>, E> {
        let trace = (self.trace_to)(end.place)?;
        assert!(*trace.last_state() == end.state, "{NOT_DETERMINISTIC}");
        Ok(trace)
    }
}
