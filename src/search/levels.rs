//! The search proper: one level after another, each drained by a crew.
//!
//! # Why a trace is a shortest one
//!
//! One queue holds level `d`, and what its states lead to goes into a second. No state of level
//! `d + 1` is visited before level `d` is done, however slow one of its actions is, so each state's
//! first parent lies on a shortest path to it.
//!
//! A broken invariant or a deadlock in level `d` has a trace of `d` steps. Every shorter trace
//! would have been found in an earlier level, so the search stops at once. A failed assertion has
//! a trace of `d + 1` steps, and is reported only if the rest of the level has neither.

use std::mem;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::clock::{Clock, Pace};
use super::goals::{self, OutOfTime};
use super::model::Model;
use super::queue::Queue;
use super::report::{Limit, Progress, Report, Verdict};
use super::scout::{Finding, Pending, Scout, Survey};
use super::seen::Seen;
use super::shard::Id;
use super::trace::{Fault, Trace, Violation};

/// The work that pays for starting a thread.
const WORTH_A_THREAD: Duration = Duration::from_micros(100);

/// The look-ups that pay for starting a thread.
const LOOK_UPS_WORTH_A_THREAD: usize = 8192;

#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub(super) workers: usize,
    pub(super) max_states: u64,
    pub(super) max_depth: u64,
    pub(super) process_barrier: bool,
}

pub(super) fn search<M: Model>(
    model: &M,
    settings: Settings,
    clock: &Clock<'_>,
) -> Report<M::State, M::Action> {
    let mut levels = Levels::new(model, settings, clock);
    let verdict = levels.run();
    let progress = levels.progress();
    Report {
        verdict,
        states: progress.states,
        transitions: progress.transitions,
        depth: progress.depth,
        elapsed: progress.elapsed,
    }
}

struct Levels<'a, 'c, M: Model> {
    settings: Settings,
    clock: &'a Clock<'c>,
    survey: Survey<'a, M>,
    scouts: Vec<Scout<M>>,
    this: Queue<Pending<M::State>>,
    next: Queue<Pending<M::State>>,
    depth: u64,
    /// The time that a state took in the last run of a crew.
    cost: Duration,
}

impl<'a, 'c, M: Model> Levels<'a, 'c, M> {
    fn new(model: &'a M, settings: Settings, clock: &'a Clock<'c>) -> Self {
        Self {
            settings,
            clock,
            survey: Survey {
                model,
                invariants: model.invariants(),
                goals: model.goals(),
                seen: Seen::new(settings.workers),
                allowed: settings.max_states,
                is_last_level: AtomicBool::new(false),
                counts: Default::default(),
            },
            scouts: Vec::new(),
            this: Queue::new(settings.process_barrier),
            next: Queue::new(settings.process_barrier),
            depth: 0,
            cost: WORTH_A_THREAD,
        }
    }

    fn run(&mut self) -> Verdict<M::State, M::Action> {
        self.offer_initial_states();
        loop {
            mem::swap(&mut self.this, &mut self.next);
            // The number of states in this level and those before it.
            let end = self.found();
            let limit = if self.depth == self.settings.max_depth && end <= self.survey.allowed {
                self.survey.allowed = end;
                Limit::Depth
            } else {
                Limit::States
            };
            self.visit_until(end);
            self.flush();

            let findings = self.scouts.iter_mut().filter_map(|s| s.finding.take());
            if let Some(finding) = findings.min_by_key(|each| each.failed_step.is_some()) {
                return self.explain(finding);
            } else if self.visited() < end {
                return Verdict::Incomplete(Limit::Time);
            } else if self.found() > self.survey.allowed {
                return Verdict::Incomplete(limit);
            } else if self.found() == end {
                return self.check_goals();
            }
            self.depth += 1;
        }
    }

    fn offer_initial_states(&mut self) {
        let (mut scout, mut next) = (Scout::new(&self.survey), self.next.inlet());
        for state in self.survey.model.initial_states() {
            scout.offer(&self.survey, state, Id::NONE, &mut next);
        }
        scout.flush(&self.survey, &mut next);
        self.scouts.push(scout);
    }

    /// Visits this level, unless the time runs out or a state has a fault.
    ///
    /// The crew is as large as the last states' cost suggests. If these turn out to be slower, it
    /// is stopped, and a larger one takes over.
    fn visit_until(&mut self, end: u64) {
        while self.visited() < end && !self.has_faulty_state() {
            let (start, visited) = (self.clock.now(), self.visited());
            if start >= self.clock.limit {
                return;
            }
            let left = u32::try_from(end - visited).unwrap_or(u32::MAX);
            let most = self.settings.workers.min(left as usize);
            let worth = self.cost.saturating_mul(left).as_nanos() / WORTH_A_THREAD.as_nanos();
            let members = worth.clamp(1, most as u128) as usize;
            let mut until = self.clock.limit;
            if members < most {
                until = until.min(start + 4 * WORTH_A_THREAD);
            }
            self.run_crew(members, start, until);
            let spent = self.clock.now().saturating_sub(start) * members as u32;
            self.cost = spent.div_f64((self.visited() - visited).max(1) as f64);
        }
    }

    fn run_crew(&mut self, members: usize, start: Duration, until: Duration) {
        let mut idle = mem::take(&mut self.scouts);
        let (survey, clock, depth) = (&self.survey, self.clock, self.depth);
        let equip = || {
            let scout = idle.pop().unwrap_or_else(|| Scout::new(survey));
            (scout, self.next.inlet(), Pace::new(start))
        };
        let crew = self.this.drain(members, equip, |member, pending| {
            let (scout, next, pace) = member;
            scout.visit(survey, pending, next)?;
            if let Some(now) = pace.tick(clock) {
                scout.publish(&survey.counts);
                clock.announce(now, || progress(survey, depth, clock));
                if now >= until {
                    return ControlFlow::Break(());
                }
            }
            ControlFlow::Continue(())
        });
        for (mut scout, ..) in crew.into_iter().rev() {
            scout.publish(&survey.counts);
            idle.push(scout);
        }
        self.scouts = idle;
    }

    /// Looks up the candidates that did not fill a batch, in parallel if they are many.
    fn flush(&mut self) {
        let backlog: usize = self.scouts.iter().map(Scout::backlog).sum();
        let members = (backlog / LOOK_UPS_WORTH_A_THREAD).min(self.scouts.len());
        let survey = &self.survey;
        if members < 2 {
            let mut next = self.next.inlet();
            for scout in &mut self.scouts {
                scout.flush(survey, &mut next);
            }
            return;
        }
        let scouts = Queue::new(false);
        let mut inlet = scouts.inlet();
        self.scouts.iter_mut().for_each(|scout| inlet.push(scout));
        drop(inlet);
        scouts.drain(
            members,
            || self.next.inlet(),
            |next, scout| {
                scout.flush(survey, next);
                ControlFlow::Continue(())
            },
        );
    }

    fn check_goals(&mut self) -> Verdict<M::State, M::Action> {
        let edges = self.scouts.drain(..).map(|scout| scout.edges).collect();
        let Survey { seen, goals, .. } = &self.survey;
        match goals::nearest_dead_end(seen, edges, goals, self.clock) {
            Ok(None) => Verdict::Ok,
            Ok(Some(dead_end)) => self.explain(Finding {
                fault: Fault::Goal(dead_end.goal),
                at: dead_end.id,
                failed_step: None,
            }),
            Err(OutOfTime) => Verdict::Incomplete(Limit::Time),
        }
    }

    fn explain(&self, finding: Finding<M>) -> Verdict<M::State, M::Action> {
        let path = self.survey.seen.path_to(finding.at);
        let mut trace = Trace::through(self.survey.model, path);
        trace.steps.extend(finding.failed_step);
        let fault = finding.fault;
        Verdict::Violation(Violation { fault, trace })
    }

    fn has_faulty_state(&self) -> bool {
        let mut findings = self.scouts.iter().flat_map(|scout| &scout.finding);
        findings.any(|finding| finding.failed_step.is_none())
    }

    fn found(&self) -> u64 {
        self.survey.counts.found.load(Relaxed)
    }

    fn visited(&self) -> u64 {
        self.survey.counts.visited.load(Relaxed)
    }

    fn progress(&self) -> Progress {
        progress(&self.survey, self.depth, self.clock)
    }
}

fn progress<M: Model>(survey: &Survey<'_, M>, depth: u64, clock: &Clock<'_>) -> Progress {
    // A batch may carry the seen set past the limit. The states beyond it do not count.
    let states = survey.counts.found.load(Relaxed).min(survey.allowed);
    Progress {
        states,
        transitions: survey.counts.transitions.load(Relaxed),
        pending: states.saturating_sub(survey.counts.visited.load(Relaxed)),
        depth,
        elapsed: clock.now(),
    }
}
