//! A model's space and its states, behind the traits that hide their types.

use std::ops::ControlFlow::{self, Continue};
use std::sync::{Mutex, MutexGuard};

use crossbeam_utils::CachePadded;

use super::candidates::{Candidate, Labelled};
use super::context::{Codec, Context, plain_hash};
use super::expander::{Expander, Outgoing};
#[cfg(feature = "checkpoint")]
use crate::search::error::Result;
use crate::search::explore::batch::{Batch, Foreign, Offered, Space, States, split_exactly};
use crate::search::explore::finding::TraceSource;
use crate::search::explore::label::Label;
use crate::search::explore::shared::{Setup, Shared};
use crate::search::explore::worker::WorkerState;
use crate::search::limits::lock;
use crate::search::model::Model;
use crate::search::seen::{Arena, Id};

pub(crate) struct TypedSpace<'a, M: Model> {
    pub(crate) context: Context<'a, M>,
    /// For each worker. Only whoever has the worker's state takes its lock, so nobody waits.
    expanders: Vec<CachePadded<Mutex<Expander<M>>>>,
}

impl<'a, M: Model> TypedSpace<'a, M> {
    #[cold]
    pub(crate) fn new(model: &'a M, setup: Setup<'a>, codec: Option<Codec<M::State>>) -> Self {
        let context = Context::new(model, setup, codec);
        let mut expanders = Vec::new();
        for _ in 0..setup.settings.workers {
            expanders.push(CachePadded::new(Mutex::new(Expander::new(&context))));
        }
        Self { context, expanders }
    }

    #[inline(never)]
    fn expander(&self, worker: &WorkerState) -> MutexGuard<'_, Expander<M>> {
        let mut expander = lock(&self.expanders[worker.index]);
        expander.candidates.found.batch_len = worker.batch_len;
        expander
    }

    #[inline(never)]
    fn batch(&self, Labelled { states, labels }: Labelled<M::State>) -> Batch<'_> {
        let space = self;
        Batch::new(Box::new(TypedStates { space, states }), labels)
    }

    /// Ends the search if a call has broken off, and wraps what it has for other processes.
    fn conclude(&self, flow: ControlFlow<()>, outgoing: Outgoing<M::State>) -> Option<Foreign<'_>> {
        if flow.is_break() {
            self.context.shared.give_up();
        }
        (!outgoing.hashes.is_empty()).then(|| Foreign {
            batch: self.batch(outgoing.states),
            hashes: outgoing.hashes,
            parents: outgoing.parents,
        })
    }
}

impl<M: Model> Space for TypedSpace<'_, M> {
    fn shared(&self) -> &Shared<'_> {
        &self.context.shared
    }

    fn initial_state(&self, index: usize, label: Label) -> Batch<'_> {
        self.batch(Labelled {
            states: vec![self.context.initial[index].clone()],
            labels: vec![label],
        })
    }

    fn flush(&self, worker: &mut WorkerState) {
        let flow = self.expander(worker).flush(&self.context, worker.targets());
        if flow.is_break() {
            self.context.shared.give_up();
        }
    }

    fn take_found(&self, worker: &WorkerState, least: usize) -> Option<Batch<'_>> {
        let found = self.expander(worker).candidates.found.take(least)?;
        Some(self.batch(found))
    }

    fn retrace(&self, source: &TraceSource) -> Option<u64> {
        Some(plain_hash(self.context.trace(source)?.last_state()))
    }

    fn indices(&self, shard: usize) -> usize {
        self.context.seen.indices(shard)
    }

    #[cfg(feature = "checkpoint")]
    fn empty_batch(&self) -> Batch<'_> {
        self.batch(Labelled::with_capacity(0))
    }
}

/// The states of a batch.
struct TypedStates<'s, M: Model> {
    space: &'s TypedSpace<'s, M>,
    states: Vec<M::State>,
}

impl<'s, M: Model> States<'s> for TypedStates<'s, M> {
    fn split_off(&mut self, at: usize) -> Box<dyn States<'s> + 's> {
        Box::new(Self {
            space: self.space,
            states: split_exactly(&mut self.states, at),
        })
    }

    fn expand(
        &mut self,
        labels: &mut Vec<Label>,
        most: usize,
        worker: &mut WorkerState,
    ) -> Option<Foreign<'s>> {
        let Self { space, states } = self;
        let mut outgoing = Outgoing::new();
        let mut expander = space.expander(worker);
        let flow = expander.visit_some(&space.context, states, labels, most, worker, &mut outgoing);
        space.conclude(flow, outgoing)
    }

    fn offer(
        &mut self,
        labels: &[Label],
        mut ids: Option<&mut Arena<Id>>,
        worker: &mut WorkerState,
    ) -> Offered<'s> {
        let context = &self.space.context;
        let mut expander = self.space.expander(worker);
        let mut outgoing = Outgoing::new();
        let mut hash_sum = 0_u64;
        let mut offer_all = || {
            if ids.is_some() {
                // The edges of earlier candidates are not into `ids`.
                expander.flush(context, worker.targets())?;
            }
            for (state, &Label { depth, origin, .. }) in self.states.drain(..).zip(labels) {
                let candidate = Candidate {
                    state,
                    depth,
                    origin,
                };
                let hash = expander.offer(context, candidate, ids.as_deref_mut(), &mut outgoing)?;
                hash_sum = hash_sum.wrapping_add(hash);
            }
            match ids.as_deref_mut() {
                Some(ids) => expander.flush(context, Some(ids)),
                None => Continue(()),
            }
        };
        let flow = offer_all();
        let foreign = self.space.conclude(flow, outgoing);
        Offered { hash_sum, foreign }
    }

    fn check(
        &self,
        index: usize,
        label: Label,
        marks: &mut Vec<bool>,
        worker: &mut WorkerState,
    ) -> bool {
        let context = &self.space.context;
        let state = &self.states[index];
        if context.check(state, &label, worker).is_break() {
            return false;
        }
        marks.clear();
        for property in &context.marked {
            marks.push(property.holds(state));
        }
        true
    }

    fn test_symmetry(&self) {
        for state in &self.states {
            let _ = self.space.context.copy_unless_symmetric(state);
        }
    }

    #[cfg(feature = "checkpoint")]
    fn hash(&self, index: usize) -> u64 {
        plain_hash(&self.states[index])
    }

    #[cfg(feature = "checkpoint")]
    fn write(&self, index: usize, bytes: &mut Vec<u8>) -> Result<()> {
        (self.space.context.codec().write)(&self.states[index], bytes)
    }

    #[cfg(feature = "checkpoint")]
    fn read(&mut self, bytes: &mut &[u8]) -> Result<()> {
        self.states.push((self.space.context.codec().read)(bytes)?);
        Ok(())
    }

    #[cfg(feature = "checkpoint")]
    fn is_read_as(&self, index: usize, mut bytes: &[u8]) -> Result<bool> {
        let state = (self.space.context.codec().read)(&mut bytes)?;
        Ok(bytes.is_empty() && state == self.states[index])
    }
}
