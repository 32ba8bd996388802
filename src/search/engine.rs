//! The search proper, in either order, and its verdict.
//!
//! # Why a breadth-first trace is a shortest one
//!
//! No state of level `d + 1` is visited before level `d` is done and all its candidates have been
//! looked up, however slow one of its actions is. So the first way to each state is a shortest one.
//!
//! A broken invariant or a deadlock in level `d` has a trace of `d` steps. Every shorter trace
//! would have been found in an earlier level, so the search stops at once. A failed assertion has
//! a trace of `d + 1` steps, and is reported only if the rest of the level has neither.

use std::convert::Infallible;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{iter, mem, panic, thread};

use crossbeam_utils::CachePadded;

use super::explorer::{Explorer, Finding};
use super::graph::Graph;
use super::model::Model;
use super::monitor::Monitor;
use super::path::Choices;
use super::progress::Announce;
use super::report::{Limit, Refusal, Report, Verdict};
use super::settings::Settings;
use super::shared::{Pending, Place, Shared};
use super::trace::{Fault, NOT_DETERMINISTIC, Trace, Violation, Witness};
use super::{fingerprint, goals, liveness};
use crate::{Crew, Next, Outcome, PendingQueue};

pub(super) fn search<M: Model>(
    model: &M,
    settings: Settings,
    monitor: &Monitor,
    announce: Announce<'_>,
) -> Box<Report<M::State, M::Action>> {
    let search = || {
        let attempt = |is_symmetric| {
            let shared = Shared::new(model, settings, monitor, announce, is_symmetric);
            Engine::new(&shared).run()
        };
        let report = monitor.watch(|| attempt(false).or_else(|| attempt(true)));
        let mut report = report.expect("a search with symmetry does not start again");
        // Only now have the states been freed.
        report.elapsed = monitor.now();
        report
    };
    let Some(bytes) = stack_size::<M>() else {
        return search();
    };
    // The caller's stack may be too small as well.
    thread::scope(|scope| {
        let builder = thread::Builder::new().name("pending-0".to_owned());
        match builder.stack_size(bytes).spawn_scoped(scope, search) {
            Ok(thread) => thread.join().unwrap_or_else(|e| panic::resume_unwind(e)),
            Err(_) => search(),
        }
    })
}

/// A stack for large states, of which an unoptimised build keeps many copies.
fn stack_size<M: Model>() -> Option<usize> {
    let size = size_of::<M::State>() + size_of::<M::Action>();
    (size > 4 << 10).then(|| size.saturating_mul(256).saturating_add(8 << 20))
}

struct Engine<'a, M: Model> {
    shared: &'a Shared<'a, M>,
    frontier: PendingQueue<Pending<M::State>>,
    explorers: Vec<Explorer<'a, M>>,
}

impl<'a, M: Model> Engine<'a, M> {
    fn new(shared: &'a Shared<'a, M>) -> Self {
        let settings = &shared.settings;
        let mut builder = PendingQueue::builder().process_barrier(settings.process_barrier);
        if settings.depth_first {
            builder = builder.lifo();
        }
        let explorers = iter::repeat_with(|| Explorer::new(shared));
        Self {
            shared,
            frontier: builder.build(),
            explorers: explorers.take(settings.workers).collect(),
        }
    }

    /// Returns `None` if the search must start again, with symmetry.
    fn run(mut self) -> Option<Box<Report<M::State, M::Action>>> {
        let shared = self.shared;
        let limit = self.explore();
        let verdict = if shared.initial.is_empty() {
            Verdict::Refused(Refusal::NoInitialState)
        } else if shared.has_collision.load(Relaxed) {
            Verdict::Refused(Refusal::FingerprintCollision)
        } else if !shared.needs_symmetry.load(Relaxed) {
            self.conclude(limit)
        } else if shared.liveness.is_empty() {
            return None;
        } else {
            Verdict::Refused(Refusal::SymmetryWithLiveness)
        };
        let progress = shared.progress();
        let collision_chance = fingerprint::collision_chance(progress.states);
        Some(Box::new(Report {
            verdict,
            states: progress.states,
            transitions: progress.transitions,
            depth: progress.depth,
            elapsed: progress.elapsed,
            witnesses: self.witnesses(),
            collision_chance: shared.settings.fingerprints.then_some(collision_chance),
        }))
    }

    /// Visits states until none is left or the search must end. Returns the limit on states or
    /// depth, if one was passed.
    fn explore(&mut self) -> Option<Limit> {
        let mut worker = self.frontier.worker();
        let begun = self.explorers[0].begin(&mut |pending| worker.push(pending));
        drop(worker);
        let limit = match begun {
            Break(()) => None,
            Continue(()) if self.shared.settings.depth_first => self.depth_first(),
            Continue(()) => self.breadth_first(),
        };
        self.explorers.iter_mut().for_each(Explorer::publish);
        let mut worker = self.frontier.worker();
        iter::from_fn(|| worker.pop()).for_each(|pending| self.shared.discard(pending));
        limit
    }

    /// The crew, and a way to give each member its explorer.
    fn crew(
        &mut self,
    ) -> (
        Crew<Pending<M::State>>,
        impl FnMut(usize) -> Explorer<'a, M> + use<'a, M>,
    ) {
        let mut crew = self.frontier.crew(self.explorers.len());
        if let Some(bytes) = stack_size::<M>() {
            crew = crew.stack_size(bytes);
        }
        let mut explorers = mem::take(&mut self.explorers).into_iter();
        (crew, move |_| {
            explorers.next().expect("each member has one")
        })
    }

    /// A search that ends early discards its frontier in the run. To break the run off would move
    /// the frontier from queue to queue, which can take as much memory again.
    fn breadth_first(&mut self) -> Option<Limit> {
        let shared = self.shared;
        // Returns the limit that too many states at the end of this level would pass.
        let enter_level = |depth: u64| {
            shared.counts.depth.store(depth, Relaxed);
            if depth == shared.settings.max_depth && !shared.has_too_many() {
                shared.allowed.store(shared.found(), Relaxed);
                return Limit::Depth;
            }
            Limit::States
        };
        let (mut limit, mut entered, mut passed) = (enter_level(0), shared.found(), None);
        // Relaxed: a member that sees it late visits a few more states of the same level.
        let is_over = CachePadded::new(AtomicBool::new(false));
        let visit = |explorer: &mut Explorer<'a, M>, pending, _, next: &mut Next<_>| {
            if is_over.load(Relaxed) {
                shared.discard(pending);
            } else if explorer.visit(pending, &mut |p| next.push(p)).is_break() {
                is_over.store(true, Relaxed);
            }
            Continue::<Infallible>(())
        };
        let between = |explorers: &mut [&mut Explorer<'a, M>], depth: u64, next: &mut Next<_>| {
            let mut goes_on = !is_over.load(Relaxed);
            for explorer in explorers {
                goes_on = goes_on
                    && explorer.finding.is_none()
                    && explorer.flush(&mut |p| next.push(p)).is_continue();
            }
            if goes_on && shared.has_too_many() {
                (passed, goes_on) = (Some(limit), false);
            } else if goes_on && shared.found() > entered {
                (limit, entered) = (enter_level(depth + 1), shared.found());
            }
            is_over.store(!goes_on, Relaxed);
            Continue(())
        };
        let (crew, equip) = self.crew();
        self.explorers = crew.run_levels(equip, visit, between).states;
        passed
    }

    /// A member looks up all its candidates when it has nothing else to do. But a thief may take
    /// its last state just after it has asked, so a run can end with some left. Another follows.
    fn depth_first(&mut self) -> Option<Limit> {
        let shared = self.shared;
        let goes_on = || match shared.is_ending.load(Relaxed) {
            true => Break(()),
            false => Continue(()),
        };
        let mut run = || -> ControlFlow<(), bool> {
            let (crew, equip) = self.crew();
            let report = crew.run_with(equip, |explorer, pending, worker| {
                explorer.visit(pending, &mut |pending| worker.push(pending))?;
                if worker.is_empty() {
                    explorer.flush(&mut |pending| worker.push(pending))?;
                }
                goes_on()
            });
            self.explorers = report.states;
            if report.outcome != Outcome::Drained {
                return Break(());
            }
            let (mut worker, before) = (self.frontier.worker(), shared.found());
            for explorer in &mut self.explorers {
                explorer.flush(&mut |pending| worker.push(pending))?;
            }
            Continue(shared.found() > before)
        };
        while run() == Continue(true) {}
        shared.has_too_many().then_some(Limit::States)
    }

    fn conclude(&mut self, limit: Option<Limit>) -> Verdict<M::State, M::Action> {
        let shared = self.shared;
        let findings = self.explorers.iter_mut().filter_map(|e| e.finding.take());
        if let Some(finding) = findings.min_by_key(|each| matches!(**each, Finding::Step(..))) {
            return Verdict::Violation(self.explain(*finding));
        }
        let is_complete = !shared.is_ending.load(Relaxed)
            && shared.counts.visited.load(Relaxed) == shared.found()
            && self.explorers.iter().all(Explorer::is_flushed);
        if !is_complete {
            let limit = limit.or(shared.monitor.interruption());
            return Verdict::Incomplete(limit.expect("only a limit leaves states unvisited"));
        }
        match self.check_graph() {
            Ok(Verdict::Ok) => self.check_sometimes(),
            Ok(verdict) => verdict,
            Err(limit) => Verdict::Incomplete(limit),
        }
    }

    fn explain(&self, finding: Finding<M>) -> Violation<M::State, M::Action> {
        match finding {
            Finding::State(fault, at) => Violation::new(fault, self.trace_to_state(&at)),
            Finding::Step(failure, from, step) => {
                let mut trace = self.trace_to(from);
                let mut state = trace.last_state().clone();
                let again = self.shared.model.apply(&mut state, &step.action).err();
                let is_same = again.as_ref() == Some(&failure) && state == step.state;
                assert!(is_same, "{NOT_DETERMINISTIC}");
                trace.steps.push(step);
                Violation::new(Fault::Assertion(failure), trace)
            }
        }
    }

    /// Checks the goals, and then liveness.
    fn check_graph(&mut self) -> Result<Verdict<M::State, M::Action>, Limit> {
        let shared = self.shared;
        if !shared.keeps_graph {
            return Ok(Verdict::Ok);
        }
        let recorders = self.explorers.iter_mut().filter_map(|e| e.recorder.take());
        let graph = Graph::new(recorders.collect(), &shared.seen, shared.monitor)?;
        let (goals, properties) = (shared.goals.len(), shared.liveness.len());
        if let Some(dead_end) = goals::nearest_dead_end(&graph, 0..goals)? {
            let goal = &shared.goals[dead_end.goal];
            let trace = self.trace_to(dead_end.place);
            assert!(!goal.holds(trace.last_state()), "{NOT_DETERMINISTIC}");
            let fault = Fault::Goal(goal.name().to_owned());
            return Ok(Verdict::Violation(Violation::new(fault, trace)));
        }
        let Some(lasso) = liveness::nearest_lasso(&graph, goals..goals + properties)? else {
            return Ok(Verdict::Ok);
        };
        let property = &shared.liveness[lasso.property - goals];
        let fault = Fault::Liveness(property.name().to_owned());
        let violation = Violation::new(fault, self.trace_to(lasso.place));
        let violation = violation.with_cycle(shared.model, property, &lasso.cycle);
        Ok(Verdict::Violation(violation.expect(NOT_DETERMINISTIC)))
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

    fn witnesses(&self) -> Vec<Witness<M::State, M::Action>> {
        let properties = self.shared.sometimes.iter().zip(&self.shared.witnesses);
        let witnesses = properties.filter_map(|(property, witness)| {
            Some(Witness {
                name: property.name().to_owned(),
                trace: self.trace_to_state(witness.get()?),
            })
        });
        witnesses.collect()
    }

    fn trace_to_state(&self, end: &Pending<M::State>) -> Trace<M::State, M::Action> {
        let trace = self.trace_to(end.place);
        assert!(*trace.last_state() == end.state, "{NOT_DETERMINISTIC}");
        trace
    }

    fn trace_to(&self, place: Place) -> Trace<M::State, M::Action> {
        let Shared { model, initial, .. } = self.shared;
        let trace = match self.shared.seen.states_to(place.id) {
            Some(states) => Trace::through(*model, states),
            None => {
                let logs: Vec<_> = self.explorers.iter().map(|e| &e.anchors).collect();
                Trace::by_choices(*model, initial, Choices::new(place.path, &logs))
            }
        };
        trace.expect(NOT_DETERMINISTIC)
    }
}
