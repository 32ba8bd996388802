//! What the workers share that has the model's types.

use std::hash::Hash;
use std::mem;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::Relaxed;

use crate::search::error::Result;
use crate::search::explore::finding::{FindingKind, TraceSource};
use crate::search::explore::label::Label;
use crate::search::explore::path::Choices;
use crate::search::explore::shared::{Setup, Shape, Shared};
use crate::search::explore::worker::WorkerState;
use crate::search::model::{Model, Property, Trace, may_have_symmetry};
use crate::search::seen::{Sample, Seen};
use crate::storage;

/// States as bytes, for a checkpoint or a cluster.
pub(crate) struct Codec<S> {
    /// Adds a state to the end of the bytes.
    #[cfg(feature = "checkpoint")]
    pub(crate) write: fn(&S, &mut Vec<u8>) -> Result<()>,
    /// Takes one from their front.
    pub(crate) read: fn(&mut &[u8]) -> Result<S>,
}

/// The hash of a value as it is, whether or not the search has fingerprints or symmetry.
#[inline(never)]
pub(crate) fn plain_hash(value: &impl Hash) -> u64 {
    storage::hash(value)
}

type TraceOf<M> = Trace<<M as Model>::State, <M as Model>::Action>;

pub(crate) struct Context<'a, M: Model> {
    pub(crate) shared: Shared<'a>,
    pub(crate) model: &'a M,
    pub(super) initial: Vec<M::State>,
    invariants: Vec<Property<'a, M::State>>,
    sometimes: Vec<Property<'a, M::State>>,
    /// The goals, and then the liveness properties.
    pub(crate) marked: Vec<Property<'a, M::State>>,
    /// Whether each visit must test that `canonicalize` leaves its state alone.
    tests_symmetry: bool,
    pub(super) seen: Seen<M::State>,
    pub(super) sample: Sample<M::State>,
    codec: Option<Codec<M::State>>,
}

impl<'a, M: Model> Context<'a, M> {
    #[cold]
    pub(super) fn new(model: &'a M, setup: Setup<'a>, codec: Option<Codec<M::State>>) -> Self {
        let initial = model.initial_states();
        let mut marked = model.goals();
        marked.append(&mut model.always_eventually());
        let shape = Shape {
            initial_states: initial.len(),
            size: size_of::<M::State>() + size_of::<Label>(),
            needs_drop: mem::needs_drop::<M::State>(),
        };
        let shared = Shared::new(setup, &shape);
        Self {
            tests_symmetry: !setup.is_symmetric
                && (initial.first()).is_some_and(|first| may_have_symmetry(model, first)),
            model,
            initial,
            invariants: model.invariants(),
            sometimes: model.sometimes(),
            marked,
            seen: Seen::new(shared.storage, shared.shards),
            sample: Sample::new(shared.settings.max_memory),
            codec,
            shared,
        }
    }

    pub(super) fn codec(&self) -> &Codec<M::State> {
        (self.codec.as_ref()).expect("what needs bytes has brought a codec")
    }

    /// Tests the invariants and the `sometimes` properties. It breaks if an invariant fails.
    #[inline(always)]
    pub(super) fn check(
        &self,
        state: &M::State,
        label: &Label,
        worker: &mut WorkerState,
    ) -> ControlFlow<()> {
        if let Some(broken) = self.invariants.iter().position(|each| !each.holds(state)) {
            let kind = FindingKind::Invariant(broken as u32);
            worker.add_violation(kind, *label, Some(plain_hash(state)));
            return Break(());
        }
        for (number, property) in self.sometimes.iter().enumerate() {
            let depth_to_beat = self.shared.witness_depths[number].load(Relaxed);
            if label.depth < depth_to_beat && property.holds(state) {
                worker.add_witness(number, *label, plain_hash(state), &self.shared);
            }
        }
        Continue(())
    }

    /// A copy of `state`. It breaks if the state shows that the search must start again.
    #[inline(always)]
    pub(super) fn copy_unless_symmetric(&self, state: &M::State) -> ControlFlow<(), M::State> {
        let mut copy = state.clone();
        if self.tests_symmetry {
            self.model.canonicalize(&mut copy);
            if copy != *state {
                self.shared.needs_symmetry.store(true, Relaxed);
                return Break(());
            }
        }
        Continue(copy)
    }

    /// Has the model take a trace again. Returns `None` if it does not.
    #[cold]
    pub(crate) fn trace(&self, source: &TraceSource) -> Option<TraceOf<M>> {
        // Those that are left to go through, the first last.
        let mut states = Vec::new();
        match source {
            TraceSource::Choices(choices) => return self.trace_by_choices(choices.clone()),
            TraceSource::Parents(id) => self.seen.ancestors(*id, &mut states),
            TraceSource::States(written) => {
                for bytes in written {
                    states.push((self.codec().read)(&mut &bytes[..]).ok()?);
                }
            }
        }
        let mut trace = Trace::from_state(states.pop()?);
        while let Some(wanted) = states.pop() {
            let step = trace.add_step(self.model, &mut |it| !it.has_failed && *it.state == wanted);
            step?.ok()?;
        }
        Some(trace)
    }

    #[cold]
    fn trace_by_choices(&self, mut choices: Choices) -> Option<TraceOf<M>> {
        let first = choices.pick(self.initial.len())?;
        let mut trace = Trace::from_state(self.initial[first].clone());
        while !choices.is_empty() {
            let mut wanted = None;
            let step = trace.add_step(self.model, &mut |trial| {
                *wanted.get_or_insert_with(|| choices.pick(trial.options)) == Some(trial.choice)
            });
            step?.ok()?;
        }
        Some(trace)
    }
}
