//! The depth-first search. A worker's batch is its stack, and its lane holds batches from the bottom
//! of that, for others to steal.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use super::batch::Batch;
use super::engine::{Engine, Task, Workers};
use super::level::LevelState;
use super::totals::Totals;
use super::worker::WorkerState;
use crate::Worker;
use crate::search::error::Result;

/// A worker keeps this many batches in its lane, if it has the states.
const ON_OFFER: usize = 2;

/// Visits states until none is left or the search must end.
pub(crate) fn explore(engine: Engine<'_>, workers: &mut Workers<'_>) -> Result<LevelState> {
    let shared = engine.shared;
    let queue = engine.queue();
    engine.offer_initial_states(workers[0], &mut |_| Ok(()))?;
    while let Some(batch) = engine.space.take_found(workers[0], 1) {
        engine.enqueue(batch, &mut |task| queue.push(task));
    }
    let totals = Totals::gather(engine, workers, false)?;
    let mut level = LevelState::enter(shared, totals, 0, totals.found);

    let leftovers = engine.queue();
    engine.drain(&queue, workers, &|worker, task, lane| {
        if let Task::Visit(stack) = task {
            let rest = descend(engine, stack, worker, lane)?;
            if !rest.is_empty() {
                leftovers.push(Task::Visit(rest));
            }
        }
        Ok(())
    })?;

    level.passed = (shared.states() > level.allowed).then_some(level.limit);
    if level.passed.is_some() && !shared.is_symmetric {
        engine.drain(&leftovers, workers, &|_, task, _| {
            if let (Task::Visit(batch), None) = (task, shared.monitor.interruption()) {
                engine.test_leftovers(&batch);
            }
            Ok(())
        })?;
    }
    level.totals = Totals::gather(engine, workers, false)?;
    Ok(level)
}

/// Visits all that comes of a stack and is not put in the lane. If the search must end first, it
/// returns what is left.
fn descend<'s>(
    engine: Engine<'s>,
    mut stack: Batch<'s>,
    worker: &mut WorkerState,
    lane: &mut Worker<Task<'s>>,
) -> Result<Batch<'s>> {
    let shared = engine.shared;
    while let Some(top) = stack.labels().last() {
        // The initial states are checked even if they alone pass the limit on states.
        if shared.has_given_up() || shared.drops_successors.load(Relaxed) && top.depth > 0 {
            break;
        }
        engine.expand(&mut stack, worker)?;
        // A visit that finds more than a batch of states leaves them all to be taken here.
        take_newest(engine, &mut stack, worker, lane);
        if stack.is_empty() && !shared.has_given_up() {
            engine.space.flush(worker);
            take_newest(engine, &mut stack, worker, lane);
        }
        let is_wanted = shared.settings.workers > 1 && lane.len() < ON_OFFER;
        if stack.len() > 2 * shared.batch_len || stack.len() > 1 && is_wanted {
            let top = stack.split_off(shared.batch_len.min(stack.len() / 2));
            lane.push(Task::Visit(mem::replace(&mut stack, top)));
        }
    }
    Ok(stack)
}

/// Makes the newest batch that the worker has found its stack, and puts all below that in the lane.
fn take_newest<'s>(
    engine: Engine<'s>,
    stack: &mut Batch<'s>,
    worker: &WorkerState,
    lane: &mut Worker<Task<'s>>,
) {
    while let Some(newer) = engine.space.take_found(worker, 1) {
        let older = mem::replace(stack, newer);
        if !older.is_empty() {
            lane.push(Task::Visit(older));
        }
    }
}
