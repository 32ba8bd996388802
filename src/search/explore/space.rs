//! What the workers share that has the model's types.

use std::mem;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crossbeam_utils::CachePadded;

use super::member::{Place, Slot, Way};
use super::seams::Codec;
use super::shared::{Setup, Shape, Shared};
use crate::search::model::{Model, Property, Trace, enabled};
use crate::search::seen::Seen;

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
    pub(super) seen: Seen<M::State>,
    codec: Option<&'a Codec<M::State>>,
    /// The states of the pieces in the queue, on a shelf for each worker.
    shelves: Vec<CachePadded<Mutex<Shelf<M::State>>>>,
}

struct Shelf<S> {
    pieces: Vec<Vec<Pending<S>>>,
    vacant: Vec<usize>,
}

impl<'a, M: Model> Space<'a, M> {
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
            model,
            initial,
            invariants: model.invariants(),
            sometimes: model.sometimes(),
            marked,
            seen: Seen::new(shared.storage, shared.shards),
            codec,
            shelves,
            shared,
        }
    }

    pub(super) fn codec(&self) -> &Codec<M::State> {
        self.codec.expect("what needs bytes has brought a codec")
    }

    #[inline(never)]
    fn shelf(&self, number: usize) -> MutexGuard<'_, Shelf<M::State>> {
        let locked = self.shelves[number].lock();
        locked.unwrap_or_else(PoisonError::into_inner)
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
    pub(crate) fn trace(&self, way: &Way) -> Option<Trace<M::State, M::Action>> {
        let states = match way {
            Way::Parents(id) => self.seen.states_to(*id)?,
            Way::States(written) => {
                let mut states = Vec::new();
                for bytes in written {
                    states.push((self.codec().read)(&mut &bytes[..]).ok()?);
                }
                states
            }
            Way::Choices(choices) => {
                let mut choices = choices.clone();
                let first = choices.pick(self.initial.len())?;
                let mut trace = Trace::from_state(self.initial[first].clone());
                while !choices.is_empty() {
                    let mut actions = enabled(self.model, trace.last_state());
                    let action = actions.swap_remove(choices.pick(actions.len())?);
                    trace.take(self.model, action)?;
                }
                return Some(trace);
            }
        };
        Trace::through(self.model, states)
    }
}
