//! The loop of `idastar`: walks within a bound, which rises until one of them meets a goal.
//!
//! Each bound is the lowest total that the last one cut off, so no bound passes the least cost of a
//! goal. Any goal that a walk meets is therefore a cheapest one, whichever thread meets it first.

use std::mem;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use crossbeam_utils::CachePadded;

use super::clock::Clock;
use super::cost::{Cost, overflowed};
use super::limits::{Limits, RaiseOnDrop, Stopped};
use super::problem::Problem;
use super::walk::{Beyond, Visit, Walk};
use crate::{Outcome, PendingQueue, Worker};

/// How a search ends, other than by running out of paths.
type End<P> = Result<(Vec<<P as Problem>::State>, <P as Problem>::Cost), Stopped>;

pub(super) fn search<P: Problem>(
    problem: &P,
    limits: &Limits<'_>,
    starts: &[P::State],
) -> Option<End<P>> {
    let search = Deepening {
        problem,
        limits,
        visits: CachePadded::default(),
        is_over: AtomicBool::new(false),
    };
    let mut bound = P::Cost::ZERO;
    let mut walk = Walk::new(bound);
    loop {
        let mut beyond = Beyond::NOTHING;
        walk.begin(problem, starts, bound, &mut beyond);
        if let Break(end) = search.finish(&mut walk, &mut beyond) {
            return Some(end);
        }
        match beyond.lowest {
            Some(lowest) if problem.allows(lowest) => bound = lowest,
            // A way that overflows is beyond any limit, and so not wanted.
            None if beyond.has_overflowed && problem.max_cost().is_none() => {
                overflowed::<P::Cost>()
            }
            _ => return None,
        }
    }
}

/// What the threads of a search share. Relaxed throughout: neither atomic guards any data.
struct Deepening<'p, P> {
    problem: &'p P,
    limits: &'p Limits<'p>,
    /// Counted only if there is a limit on them.
    visits: CachePadded<AtomicUsize>,
    /// Tells the threads of a run to leave their walks.
    is_over: AtomicBool,
}

impl<P: Problem> Deepening<'_, P> {
    /// Takes a walk to its end, with the help of other threads if it lasts.
    fn finish(
        &self,
        walk: &mut Walk<P::State, P::Cost>,
        beyond: &mut Beyond<P::Cost>,
    ) -> ControlFlow<End<P>> {
        let mut clock = Clock::new(self.limits);
        let mut visits = 0;
        while !walk.is_finished() {
            if clock.threads() > 1 {
                let walk = mem::replace(walk, Walk::new(P::Cost::ZERO));
                return self.finish_on(clock.threads(), walk, beyond);
            }
            visits += self.stretch(walk, beyond)? as u64;
            clock.advance(visits, self.limits);
        }
        Continue(())
    }

    fn finish_on(
        &self,
        threads: usize,
        walk: Walk<P::State, P::Cost>,
        beyond: &mut Beyond<P::Cost>,
    ) -> ControlFlow<End<P>> {
        let queue = PendingQueue::builder()
            .lifo()
            .process_barrier(false)
            .build();
        queue.push(walk);
        let report = queue.crew(threads).run_with(
            |_| Beyond::NOTHING,
            |beyond, walk, worker| self.finish_or_split(walk, beyond, worker),
        );
        if let Outcome::Broke(end) = report.outcome {
            return Break(end);
        }
        report.states.into_iter().for_each(|it| beyond.gather(it));
        Continue(())
    }

    /// One item of the run. It keeps a part of its walk in its lane, for any thread that is idle.
    fn finish_or_split(
        &self,
        mut walk: Walk<P::State, P::Cost>,
        beyond: &mut Beyond<P::Cost>,
        worker: &mut Worker<Walk<P::State, P::Cost>>,
    ) -> ControlFlow<End<P>> {
        let on_break_or_panic = RaiseOnDrop(&self.is_over);
        let mut since_split = 0;
        while !walk.is_finished() && !self.is_over.load(Relaxed) {
            since_split += self.stretch(&mut walk, beyond)?;
            if worker.is_empty() {
                // A split copies a path, which must not come to more than the visits themselves.
                if let Some(part) = walk.split(since_split) {
                    worker.push(part);
                    since_split = 0;
                }
            }
        }
        mem::forget(on_break_or_panic);
        Continue(())
    }

    /// Makes some visits, and returns how many.
    #[inline]
    fn stretch(
        &self,
        walk: &mut Walk<P::State, P::Cost>,
        beyond: &mut Beyond<P::Cost>,
    ) -> ControlFlow<End<P>, usize> {
        if let Err(stopped) = self.limits.check_stop() {
            return Break(Err(stopped));
        }
        let is_limited = self.limits.max_states < usize::MAX;
        let mut visits = 0;
        while visits < self.limits.sizes.stretch && !walk.is_finished() {
            if self.is_over.load(Relaxed) {
                break;
            }
            if is_limited && self.visits.fetch_add(1, Relaxed) >= self.limits.max_states {
                return Break(Err(Stopped::MaxStates));
            }
            if let Visit::Goal { path, cost } = walk.visit(self.problem, beyond) {
                return Break(Ok((path, cost)));
            }
            visits += 1;
        }
        Continue(visits)
    }
}

#[test]
fn a_thread_leaves_its_walk_at_the_next_visit_once_the_search_is_over() {
    let onward = |&node: &u32| [(node + 1, 0)];
    let problem = super::problem::Closures::new(onward, |_: &u32| 0, |_: &u32| false, None);
    let search = Deepening {
        problem: &problem,
        limits: &Limits::new(),
        visits: CachePadded::default(),
        is_over: AtomicBool::new(true),
    };
    let mut beyond = Beyond::NOTHING;
    let mut walk = Walk::new(0);
    walk.begin(&problem, &[0], 0, &mut beyond);
    assert_eq!(search.stretch(&mut walk, &mut beyond), Continue(0));
}
