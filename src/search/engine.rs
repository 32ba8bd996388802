//! The search proper, in either order.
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

use super::conclusion::{self, Conclusion};
use super::explorer::Explorer;
use super::model::Model;
use super::monitor::Monitor;
use super::path::Choices;
use super::progress::Announce;
use super::report::{Limit, Report};
use super::settings::Settings;
use super::shared::{Pending, Place, Shared};
use super::trace::{NOT_DETERMINISTIC, Trace};
use crate::{Crew, Next, Outcome, PendingQueue};

pub(super) fn search<M: Model>(
    model: &M,
    settings: Settings,
    monitor: &Monitor,
    announce: Announce<'_>,
) -> Box<Report<M::State, M::Action>> {
    let attempt = |is_symmetric| {
        let shared = Shared::new(model, settings, monitor, announce, is_symmetric);
        Engine::new(&shared).run()
    };
    let report = supervise::<M, _>(monitor, || attempt(false).or_else(|| attempt(true)));
    let mut report = report.expect("a search with symmetry does not start again");
    // Only now have the states been freed.
    report.elapsed = monitor.now();
    report
}

/// Runs `search` under the watchdog, and on a stack that is large enough for the model.
pub(super) fn supervise<M: Model, R: Send>(monitor: &Monitor, search: impl Fn() -> R + Sync) -> R {
    let search = || monitor.watch(&search);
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

/// A crew whose stacks are large enough for the model.
pub(super) fn crew<M: Model, T: Send>(queue: &PendingQueue<T>, members: usize) -> Crew<T> {
    match stack_size::<M>() {
        Some(bytes) => queue.crew(members).stack_size(bytes),
        None => queue.crew(members),
    }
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

    fn run(mut self) -> conclusion::Outcome<M> {
        let (shared, limit) = (self.shared, self.explore());
        let logs = self.explorers.iter_mut().map(|e| mem::take(&mut e.anchors));
        let logs: Vec<_> = logs.collect();
        let trace_to = |place: Place| {
            let trace = match shared.seen.states_to(place.id) {
                Some(states) => Trace::through(shared.model, states),
                None => {
                    let choices = Choices::new(place.path, &Vec::from_iter(&logs));
                    Trace::by_choices(shared.model, &shared.initial, choices)
                }
            };
            Ok::<_, Infallible>(trace.expect(NOT_DETERMINISTIC))
        };
        let Ok(outcome) = Conclusion::new(shared, &trace_to).report(&mut self.explorers, limit);
        outcome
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
        let crew = crew::<M, _>(&self.frontier, self.explorers.len());
        let mut explorers = mem::take(&mut self.explorers).into_iter();
        (crew, move |_| {
            explorers.next().expect("each member has one")
        })
    }

    /// A search that ends early discards its frontier in the run. To break the run off would move
    /// the frontier from queue to queue, which can take as much memory again.
    fn breadth_first(&mut self) -> Option<Limit> {
        let shared = self.shared;
        let mut entered = shared.found();
        let (mut limit, mut passed) = (shared.enter_level(0, entered), None);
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
                entered = shared.found();
                limit = shared.enter_level(depth + 1, entered);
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
}
