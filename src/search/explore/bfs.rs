//! The breadth-first search: the one level loop, for one process or many, with a log or without.
//!
//! # Why a trace is a shortest one
//!
//! No state of level `d + 1` is visited before level `d` is done and all its candidates have been
//! looked up, however slow one of its actions is. So the first way to each state is a shortest one.
//!
//! A broken invariant or a deadlock in level `d` has a trace of `d` steps. Every shorter trace
//! would have been found in an earlier level, so the search stops at once. A failed assertion has
//! a trace of `d + 1` steps, and is reported only if the rest of the level has neither.
//!
//! # Putting off
//!
//! Each level of the search is usually one level of the crew. But a worker may *put off* the rest
//! of a batch: to share it out if it is slow, or to pause for a save. The search's level then goes on
//! in the crew's next, where the tasks of the level below just pass through.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::batch::Batch;
use super::engine::{Engine, Task, Workers, spread};
use super::level::LevelState;
use super::log::{Log, NumberedLog};
use super::totals::Totals;
use super::worker::WorkerState;
use crate::search::error::Result;
use crate::{Outcome, PendingQueue};

/// A batch that has taken this long is shared out.
const SLOW: Duration = Duration::from_millis(20);

/// Takes a task for the crew's next level.
type Out<'o, 's> = dyn FnMut(Task<'s>) + 'o;

/// The atomics are Relaxed: the crew orders the end of its level after all the work in it.
struct Bfs<'s> {
    engine: Engine<'s>,
    log: Option<&'s dyn Log>,
    has_put_off: AtomicBool,
    wants_pause: AtomicBool,
    /// The states whose batches have been taken, in this level and all before it. It is a hint.
    taken: AtomicU64,
}

/// Visits states until none is left or the search must end.
pub(crate) fn explore<'s>(
    engine: Engine<'s>,
    log: Option<&'s dyn Log>,
    workers: &mut Workers<'_>,
) -> Result<LevelState> {
    let bfs = Bfs {
        engine,
        log,
        has_put_off: AtomicBool::new(false),
        wants_pause: AtomicBool::new(false),
        taken: AtomicU64::new(0),
    };
    let queue = engine.queue();
    let mut level = bfs.begin(&queue, workers)?;
    if !has_work(&level) {
        return Ok(level);
    }
    bfs.run_levels(&queue, &mut level, workers)?;

    if level.passed.is_some() && !engine.shared.is_symmetric {
        engine.drain(&queue, workers, &|_, task, _| {
            if engine.shared.monitor.interruption().is_none() {
                (bfs.open(task)?.iter()).for_each(|batch| engine.test_leftovers(batch));
            }
            Ok(())
        })?;
    }
    if let Some(log) = log {
        log.finish(workers)?;
    }
    level.totals = bfs.gather_totals(workers)?;
    Ok(level)
}

/// Whether a search has anything to do in its first level.
fn has_work(level: &LevelState) -> bool {
    !level.totals.has_given_up && level.totals.found > 0 && level.passed.is_none()
}

impl<'s> Bfs<'s> {
    /// Puts the first level in `queue`: the frontier of the last save, or else the initial states.
    fn begin(
        &self,
        queue: &PendingQueue<Task<'s>>,
        workers: &mut Workers<'_>,
    ) -> Result<LevelState> {
        let mut lane = queue.worker();
        let out = &mut |task| lane.push(task);
        let resumed = match self.log {
            Some(log) => log.resume(self.engine, workers, out)?,
            None => None,
        };
        let level = match resumed {
            Some(level) => level,
            None => {
                let take = &mut |worker: &mut _| self.hand_on_full(worker, out);
                self.engine.offer_initial_states(workers[0], take)?;
                self.hand_on(workers[0], 1, out)?;
                let totals = self.gather_totals(workers)?;
                let level = LevelState::enter(self.engine.shared, totals, 0, totals.found);
                if let Some(log) = self.log.filter(|_| has_work(&level)) {
                    log.enter_level(&level, workers)?;
                }
                level
            }
        };
        // A process may have no state in a level. This brings its crew to the end of it all the same.
        out(Task::Wake);
        let visited = self.engine.shared.counts.visited.load(Relaxed);
        self.taken.store(visited, Relaxed);
        Ok(level)
    }

    fn run_levels(
        &self,
        queue: &PendingQueue<Task<'s>>,
        level: &mut LevelState,
        workers: &mut Workers<'_>,
    ) -> Result<()> {
        let mut workers = workers.iter_mut();
        let report = self.engine.crew(queue).run_levels(
            |_| workers.next().expect("each member has one"),
            |worker, task, _, next| match self.work(task, worker, &mut |it| next.push(it)) {
                Ok(()) => Continue(()),
                Err(error) => Break(Err(error)),
            },
            |workers, _, next| {
                let workers = &mut Vec::from_iter(workers.iter_mut().map(|it| &mut ****it));
                match self.between_levels(level, workers, &mut |it| next.push(it)) {
                    Ok(flow) => flow.map_break(Ok),
                    Err(error) => Break(Err(error)),
                }
            },
        );
        match report.outcome {
            Outcome::Broke(result) => result,
            Outcome::Drained | Outcome::Stopped => Ok(()),
        }
    }

    /// What a worker does with each task that it takes from the queue.
    fn work(&self, task: Task<'s>, worker: &mut WorkerState, out: &mut Out<'_, 's>) -> Result<()> {
        let shared = self.engine.shared;
        let depth = match &task {
            _ if shared.has_given_up() => return Ok(()),
            Task::Wake => return Ok(()),
            Task::Visit(batch) => batch.labels()[0].depth,
            Task::Load { depth, .. } => *depth,
        };
        if u64::from(depth) > shared.level.load(Relaxed) {
            out(task);
        } else if self.wants_pause.load(Relaxed) {
            self.has_put_off.store(true, Relaxed);
            out(task);
        } else if let Some(batch) = self.open(task)? {
            self.visit(batch, worker, out)?;
        }
        Ok(())
    }

    fn numbered_log(&self) -> Option<&'s dyn NumberedLog> {
        self.log?.numbered()
    }

    /// A task's states, if it has any.
    fn open(&self, task: Task<'s>) -> Result<Option<Batch<'s>>> {
        match task {
            Task::Visit(batch) => Ok(Some(batch)),
            Task::Load { numbers, .. } => {
                let log = self
                    .numbered_log()
                    .expect("only such a log leaves states on disk");
                log.load(numbers).map(Some)
            }
            Task::Wake => Ok(None),
        }
    }

    /// Visits the states of a batch, unless it puts some off or the search ends.
    fn visit(
        &self,
        mut batch: Batch<'s>,
        worker: &mut WorkerState,
        out: &mut Out<'_, 's>,
    ) -> Result<()> {
        let shared = self.engine.shared;
        self.taken.fetch_add(batch.len() as u64, Relaxed);
        let can_share = shared.settings.workers > 1 && batch.len() > 1;
        let slow_at = can_share.then(|| shared.monitor.now() + SLOW);
        while !batch.is_empty() && !shared.has_given_up() {
            let now = self.visit_and_log(&mut batch, worker)?;
            (self.engine).collect(worker, &mut |worker| self.hand_on_full(worker, out))?;
            let is_slow = now.zip(slow_at).is_some_and(|(now, slow_at)| now > slow_at);
            if !batch.is_empty() && (is_slow || self.wants_pause.load(Relaxed)) {
                self.has_put_off.store(true, Relaxed);
                let left = batch.len() as u64;
                self.taken.fetch_sub(left, Relaxed);
                let workers = if is_slow { shared.settings.workers } else { 1 };
                spread(batch, left, workers, out);
                return Ok(());
            }
        }
        // With no batch left to take, it need not leave its last states to one thread.
        if self.taken.load(Relaxed) == shared.own_entered.load(Relaxed) && !shared.has_given_up() {
            self.engine.space.flush(worker);
            self.hand_on(worker, 1, out)?;
        }
        Ok(())
    }

    /// Visits the last few states of a batch, and tells the log. Returns the time, if it has looked.
    fn visit_and_log(
        &self,
        batch: &mut Batch<'s>,
        worker: &mut WorkerState,
    ) -> Result<Option<Duration>> {
        // A batch's numbers are consecutive.
        let last_number = batch.labels()[batch.len() - 1].number();
        let before = worker.whole.visits;
        let now = self.engine.expand(batch, worker)?;
        if let (Some(log), Some(last)) = (self.numbered_log(), last_number) {
            let visited = last + 1 - (worker.whole.visits - before)..last + 1;
            if log.note_visits(visited, now, worker) {
                self.wants_pause.store(true, Relaxed);
            }
        }
        Ok(now)
    }

    /// Passes what a worker has found through the log to `out`, but for fewer than `least` states.
    fn hand_on(&self, worker: &mut WorkerState, least: usize, out: &mut Out<'_, 's>) -> Result<()> {
        while let Some(found) = self.engine.space.take_found(worker, least) {
            let task = match self.log {
                Some(log) => log.add(found, worker)?,
                None => Task::Visit(found),
            };
            match task {
                Task::Visit(batch) => self.engine.enqueue(batch, out),
                on_disk => out(on_disk),
            }
        }
        Ok(())
    }

    fn hand_on_full(&self, worker: &mut WorkerState, out: &mut Out<'_, 's>) -> Result<()> {
        self.hand_on(worker, worker.batch_len, out)
    }

    /// After each of the crew's levels, on one thread. It breaks when the search has ended.
    fn between_levels(
        &self,
        level: &mut LevelState,
        workers: &mut Workers<'_>,
        out: &mut Out<'_, 's>,
    ) -> Result<ControlFlow<()>> {
        let shared = self.engine.shared;
        let is_paused = self.wants_pause.swap(false, Relaxed);
        if self.has_put_off.swap(false, Relaxed) && !shared.has_given_up() {
            if let Some(log) = self.log.filter(|_| is_paused) {
                self.settle(workers, out)?;
                if !shared.has_given_up() {
                    log.save(workers)?;
                }
            }
            return Ok(Continue(()));
        }

        self.settle(workers, out)?;
        let totals = self.gather_totals(workers)?;
        if totals.has_given_up || totals.has_violation {
            return Ok(Break(()));
        } else if totals.found > level.allowed {
            level.passed = Some(level.limit);
            return Ok(Break(()));
        } else if totals.found == level.entered {
            return Ok(Break(()));
        }
        *level = LevelState {
            resumed: level.resumed,
            ..LevelState::enter(shared, totals, level.depth + 1, totals.found)
        };
        if let Some(log) = self.log {
            log.enter_level(level, workers)?;
            if totals.wants_save {
                log.save(workers)?;
            }
        }
        out(Task::Wake);
        Ok(totals.interruption.map_or(Continue(()), |_| Break(())))
    }

    /// Looks up every candidate and hands on every new state, unless the search is over.
    fn settle(&self, workers: &mut Workers<'_>, out: &mut Out<'_, 's>) -> Result<()> {
        (self.engine).end_round(workers, &mut |worker| self.hand_on_full(worker, out))?;
        for worker in workers
            .iter_mut()
            .take_while(|_| !self.engine.shared.has_given_up())
        {
            self.hand_on(worker, 1, out)?;
        }
        Ok(())
    }

    fn gather_totals(&self, workers: &mut Workers<'_>) -> Result<Totals> {
        let wants_save = self.log.is_some_and(|log| log.is_save_due());
        Totals::gather(self.engine, workers, wants_save)
    }
}
