//! The steps that the loops are made of.

use std::any::Any;
use std::ops::ControlFlow::{Break, Continue};
use std::ops::Range;
use std::time::Duration;

use super::batch::{Batch, Foreign, Space};
use super::finding::FindingKind;
use super::label::{Label, Origin};
use super::path::Path;
use super::peers::{Exchange, Peers};
use super::shared::{Shared, Traces};
use super::worker::WorkerState;
use crate::search::error::Result;
use crate::{Crew, Outcome, PendingQueue, Worker};

/// A level is cut into at least this many batches for each worker, if it has the states.
const BATCHES_EACH: u64 = 8;

/// An item of the queue.
pub(crate) enum Task<'s> {
    Visit(Batch<'s>),
    /// States of one depth that are in the log alone, by their numbers there.
    #[cfg_attr(not(feature = "checkpoint"), expect(dead_code))]
    Load {
        depth: u32,
        numbers: Range<u64>,
    },
    /// It has no states, and only gets a worker going.
    Wake,
}

/// All the workers' states, by their indices.
pub(crate) type Workers<'w> = [&'w mut WorkerState];

/// One attempt at a search.
#[derive(Clone, Copy)]
pub(crate) struct Engine<'s> {
    pub(crate) shared: &'s Shared<'s>,
    pub(crate) space: &'s dyn Space,
    pub(crate) peers: &'s dyn Peers,
    /// Only in a cluster.
    pub(crate) exchange: Option<&'s dyn Exchange>,
}

/// What [`Engine::drain`] does with a task.
type Work<'w, 's> =
    dyn Fn(&mut WorkerState, Task<'s>, &mut Worker<Task<'s>>) -> Result<()> + Sync + 'w;

/// What to do with the states that a worker has found, or with some of them.
pub(crate) type Take<'t> = dyn FnMut(&mut WorkerState) -> Result<()> + 't;

impl<'s> Engine<'s> {
    pub(crate) fn new(
        space: &'s dyn Space,
        peers: &'s dyn Peers,
        exchange: Option<&'s dyn Exchange>,
    ) -> Self {
        Self {
            shared: space.shared(),
            space,
            peers,
            exchange,
        }
    }

    pub(crate) fn queue(&self) -> PendingQueue<Task<'s>> {
        let settings = &self.shared.settings;
        let builder = PendingQueue::builder().process_barrier(settings.process_barrier);
        if settings.depth_first {
            builder.lifo().build()
        } else {
            builder.build()
        }
    }

    pub(super) fn crew(&self, queue: &PendingQueue<Task<'s>>) -> Crew<Task<'s>> {
        let crew = queue.crew(self.shared.settings.workers);
        match self.shared.settings.stack_size {
            Some(bytes) => crew.stack_size(bytes),
            None => crew,
        }
    }

    /// Has the workers do the tasks in `queue`, until there are none or the work fails.
    pub(crate) fn drain(
        &self,
        queue: &PendingQueue<Task<'s>>,
        workers: &mut Workers<'_>,
        work: &Work<'_, 's>,
    ) -> Result<()> {
        let mut workers = workers.iter_mut();
        let report = self.crew(queue).run_with(
            |_| workers.next().expect("each member has one"),
            |worker, task, lane| work(worker, task, lane).map_or_else(Break, Continue),
        );
        match report.outcome {
            Outcome::Broke(error) => Err(error),
            Outcome::Drained | Outcome::Stopped => Ok(()),
        }
    }

    /// Looks up the initial states. Every process knows them all, and keeps its own.
    pub(crate) fn offer_initial_states(
        &self,
        worker: &mut WorkerState,
        take: &mut Take<'_>,
    ) -> Result<()> {
        let shared = self.shared;
        for index in (0..shared.initial_states).take_while(|_| !shared.has_given_up()) {
            let path = Origin::Path(Path::to_initial(index, shared.initial_states));
            let origin = if shared.traces == Traces::Paths {
                path
            } else {
                Origin::Initial
            };
            let state = |origin| self.space.initial_state(index, Label::new(0, origin));
            let offer = &mut || drop(state(origin).offer(None, worker));
            if let Some(panic) = shared.settings.catch(offer) {
                // The state is in no seen set and no log, so only a path leads to it. A visit
                // would have begun with the invariants, so one that is broken comes first.
                self.report_panic(panic, Label::new(0, path), worker);
                (shared.settings).catch(&mut || _ = state(path).check(0, &mut Vec::new(), worker));
            }
            take(worker)?;
        }
        if !shared.has_given_up() {
            self.space.flush(worker);
        }
        Ok(())
    }

    /// Visits states from the end of a batch, up to the worker's next poll of the limits at most.
    /// Returns the time, if it made that poll.
    pub(super) fn expand(
        &self,
        batch: &mut Batch<'s>,
        worker: &mut WorkerState,
    ) -> Result<Option<Duration>> {
        if let Some(exchange) = self.exchange {
            exchange.audit(batch, worker)?;
        }
        let before = worker.done.visits;
        let mut foreign = None;
        let expand = &mut || foreign = batch.expand(worker.pace.left(), worker);
        if let Some(panic) = self.shared.settings.catch(expand) {
            self.report_panic(panic, worker.latest, worker);
        }
        self.send(foreign, worker)?;
        let visits = (worker.done.visits - before) as usize;
        let now = worker.pace.tick(visits, self.shared.monitor);
        if let Some(now) = now {
            worker.publish(self.shared);
            self.shared.announce(now);
        }
        Ok(now)
    }

    #[cold]
    fn report_panic(&self, panic: Box<dyn Any + Send>, label: Label, worker: &mut WorkerState) {
        worker.add_violation(FindingKind::Panic, label, None);
        worker.panic = Some(panic);
        self.shared.give_up();
    }

    /// Sends states to the processes that they belong to.
    pub(crate) fn send(&self, foreign: Option<Foreign<'_>>, worker: &WorkerState) -> Result<()> {
        match (self.exchange, foreign) {
            (Some(exchange), Some(foreign)) => exchange.send(foreign, worker),
            _ => Ok(()),
        }
    }

    /// Calls `take` for what a worker has found, among its own states and any that have arrived.
    pub(crate) fn collect(&self, worker: &mut WorkerState, take: &mut Take<'_>) -> Result<()> {
        if let Some(exchange) = self.exchange {
            while exchange.poll(worker)? {
                take(worker)?;
            }
        }
        take(worker)
    }

    /// Ends a round of visits. Unless the search is over, every candidate of every process has then
    /// been looked up. Some found states may remain, which `take` has not been called for.
    pub(crate) fn end_round(&self, workers: &mut Workers<'_>, take: &mut Take<'_>) -> Result<()> {
        if let Some(exchange) = self.exchange {
            exchange.close();
            while exchange.receive(workers[0])? {
                take(workers[0])?;
            }
        }
        for worker in workers
            .iter_mut()
            .take_while(|_| !self.shared.has_given_up())
        {
            self.space.flush(worker);
        }
        Ok(())
    }

    /// Gives `out` a batch of new states, in smaller ones if their level has few states so far.
    pub(crate) fn enqueue(&self, batch: Batch<'s>, out: &mut dyn FnMut(Task<'s>)) {
        let states = self.shared.found_in_level();
        spread(batch, states, self.shared.settings.at_once, out);
    }

    /// Tests states that will not be visited for symmetry, since they helped to pass the limit on
    /// states or depth. With symmetry, there might have been fewer.
    pub(super) fn test_leftovers(&self, batch: &Batch<'_>) {
        self.shared.settings.catch(&mut || batch.test_symmetry());
    }
}

/// Gives `out` a batch, in parts of the size that spreads so many states among so many workers.
pub(super) fn spread<'s>(
    mut batch: Batch<'s>,
    states: u64,
    workers: usize,
    out: &mut dyn FnMut(Task<'s>),
) {
    let size = match workers {
        1 => usize::MAX,
        _ => states.div_ceil(BATCHES_EACH * workers as u64).max(1) as usize,
    };
    while batch.len() > size {
        out(Task::Visit(batch.split_off(batch.len() - size)));
    }
    out(Task::Visit(batch));
}
