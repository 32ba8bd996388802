//! What the workers share that has the model's types.

use std::mem;
use std::sync::{Mutex, MutexGuard};

use crossbeam_utils::CachePadded;

use super::member::{Place, Slot, Way};
use super::seams::Codec;
use super::shared::{Setup, Shape, Shared};
use crate::search::limits::lock;
use crate::search::model::{Model, Property, Trace, may_have_symmetry};
use crate::search::seen::{Sample, Seen};

pub(super) struct Pending<S> {
    pub(super) state: S,
    pub(super) place: Place,
}

pub(crate) struct Space<'a, M: Model> {
    pub(crate) shared: Shared<'a>,
    pub(crate) model: &'a M,
    pub(crate) initial: Vec<M::State>,
    pub(super) invariants: Vec<Property<'a, M::State>>,
    pub(super) sometimes: Vec<Property<'a, M::State>>,
    /// The goals, and then the liveness properties.
    pub(crate) marked: Vec<Property<'a, M::State>>,
    /// Whether each visit must test that `canonicalize` leaves its state alone.
    pub(super) tests_symmetry: bool,
    pub(super) seen: Seen<M::State>,
    pub(super) sample: Sample<M::State>,
    codec: Option<&'a Codec<M::State>>,
    /// The states of the pieces in the queue, on a shelf for each worker.
    shelves: Vec<CachePadded<Mutex<Shelf<M::State>>>>,
}

struct Shelf<S> {
    pieces: Vec<Vec<Pending<S>>>,
    vacant: Vec<usize>,
}

impl<'a, M: Model> Space<'a, M> {
    #[cold]
    pub(crate) fn new(model: &'a M, setup: Setup<'a>, codec: Option<&'a Codec<M::State>>) -> Self {
        let (initial, mut marked) = (model.initial_states(), model.goals());
        marked.append(&mut model.always_eventually());
        let shape = Shape {
            initial_states: initial.len(),
            size: size_of::<Pending<M::State>>(),
            needs_drop: mem::needs_drop::<M::State>(),
        };
        let (shared, mut shelves) = (Shared::new(setup, &shape), Vec::new());
        for _ in 0..setup.settings.workers {
            let (pieces, vacant) = Default::default();
            shelves.push(CachePadded::new(Mutex::new(Shelf { pieces, vacant })));
        }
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
            shelves,
            shared,
        }
    }

    pub(super) fn codec(&self) -> &Codec<M::State> {
        self.codec.expect("what needs bytes has brought a codec")
    }

    fn shelf(&self, number: usize) -> MutexGuard<'_, Shelf<M::State>> {
        lock(&self.shelves[number])
    }

    pub(super) fn shelve(&self, shelf: usize, states: Vec<Pending<M::State>>) -> Slot {
        let Shelf { pieces, vacant } = &mut *self.shelf(shelf);
        let index = vacant.pop().unwrap_or_else(|| {
            pieces.push(Vec::new());
            pieces.len() - 1
        });
        pieces[index] = states;
        Slot { shelf, index }
    }

    pub(super) fn unshelve(&self, Slot { shelf, index }: Slot) -> Vec<Pending<M::State>> {
        let mut shelf = self.shelf(shelf);
        shelf.vacant.push(index);
        mem::take(&mut shelf.pieces[index])
    }

    /// Has the model go a way again. Returns `None` if it does not.
    #[cold]
    pub(crate) fn trace(&self, way: &Way) -> Option<Trace<M::State, M::Action>> {
        // Those that are left to go through, the first last.
        let mut states = Vec::new();
        match way {
            Way::Parents(id) => self.seen.ancestors(*id, &mut states),
            Way::States(written) => {
                for bytes in written {
                    states.push((self.codec().read)(&mut &bytes[..]).ok()?);
                }
            }
            Way::Choices(choices) => {
                let mut choices = choices.clone();
                let first = choices.pick(self.initial.len())?;
                let mut trace = Trace::from_state(self.initial[first].clone());
                while !choices.is_empty() {
                    let mut wanted = None;
                    trace
                        .add_step(self.model, &mut |trial| {
                            *wanted.get_or_insert_with(|| choices.pick(trial.options))
                                == Some(trial.choice)
                        })?
                        .ok()?;
                }
                return Some(trace);
            }
        }
        let mut trace = Trace::from_state(states.pop()?);
        while let Some(wanted) = states.pop() {
            trace
                .add_step(self.model, &mut |it| {
                    it.failure.is_none() && *it.state == wanted
                })?
                .ok()?;
        }
        Some(trace)
    }
}
