//! What a worker does with a state: check it, and offer its successors.
//!
//! # Symmetry
//!
//! The frontier holds real states, and only the seen set holds canonical forms. So every trace is a
//! run of the model, even if `canonicalize` leaves some symmetric states apart.
//!
//! That takes a second copy of each successor, which a model without symmetry should not pay for.
//! So a search first assumes that there is none, and if the model has a `canonicalize`, tests that
//! on each state that it visits. If one is ever changed, the search starts again, with symmetry. If
//! none is, the two searches would have been the same.

use std::mem;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::Relaxed;

use super::explorer::{Explorer, failure_hash, plain_hash};
use super::member::{Notes, Pile, Place, Sight, Stretch};
use super::path::{self, Path};
use super::shared::Traces;
use super::space::{Pending, Space};
use crate::search::model::Model;

impl<M: Model> Space<'_, M> {
    /// Tests the invariants and the `sometimes` properties. It breaks if an invariant fails.
    #[inline(always)]
    pub(super) fn check(&self, at: &Pending<M::State>, notes: &mut Notes) -> ControlFlow<()> {
        let (Pending { state, place }, shared) = (at, &self.shared);
        if let Some(broken) = self.invariants.iter().position(|each| !each.holds(state)) {
            notes.add_finding(Sight::Invariant(broken as u32), *place, plain_hash(state));
            return Break(());
        }
        for (number, property) in self.sometimes.iter().enumerate() {
            if place.depth < shared.witness_depths[number].load(Relaxed) && property.holds(state) {
                notes.add_witness(number, *place, plain_hash(state), shared);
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
}

impl<M: Model> Explorer<'_, M> {
    /// It breaks when the search must end at once. A failed assertion does not decide that: the rest
    /// of the level may have a shorter trace.
    #[inline(always)]
    pub(super) fn visit_all(&mut self, stretch: &Stretch) -> ControlFlow<()> {
        let (space, shared) = (self.space, &self.space.shared);
        let mut actions = mem::take(&mut self.actions);
        for _ in 0..stretch.most {
            let pile = &mut self.piles[stretch.pile as usize];
            let Some(mut pending) = pile.pop() else { break };
            if shared.traces == Traces::Log {
                pending.place.path = Path::from_number(stretch.first_number + pile.len() as u64);
            }
            if shared.is_over() || shared.monitor.interruption().is_some() {
                return Break(());
            }
            self.notes.deepest = self.notes.deepest.max(pending.place.depth);
            self.notes.latest = pending.place;
            space.check(&pending, &mut self.notes)?;
            if let Some(recorder) = &mut self.notes.recorder {
                let marks = space.marked.iter().map(|each| each.holds(&pending.state));
                recorder.add_node(pending.place, marks);
            }
            self.expand(pending, &mut actions)?;
            self.notes.done.visits += 1;
            // The flag is never cleared, so the visit did not see it either.
            if !shared.is_ending.load(Relaxed) {
                self.notes.whole = self.notes.done;
            }
            if self.piles[Pile::Found as usize].len() + self.notes.foreign.len() >= stretch.room {
                break;
            }
        }
        self.actions = actions;
        Continue(())
    }

    /// Takes each action, with as few copies of a state that owns memory as it can. A copy that an
    /// action leaves alone serves the next action too, and the last action gets the state itself.
    #[inline(always)]
    fn expand(
        &mut self,
        Pending { state, mut place }: Pending<M::State>,
        actions: &mut Vec<M::Action>,
    ) -> ControlFlow<()> {
        let owns_memory = mem::needs_drop::<M::State>();
        let (model, shared) = (self.space.model, &self.space.shared);
        let mut copy = Some(self.space.copy_unless_symmetric(&state)?).filter(|_| owns_memory);
        // A successor that was not needed, and whose memory can serve the next.
        let mut spare: Option<M::State> = None;
        actions.clear();
        model.actions(&state, actions);
        let (origin, mut state, mut moves) = (place, Some(state), false);
        let has_path = shared.traces == Traces::Paths;
        let width = if has_path {
            path::width(actions.len())
        } else {
            0
        };
        let is_plain = !shared.is_symmetric && shared.partition.ranks == 1;
        let is_simple = is_plain && !has_path && !shared.settings.fingerprints;
        // A successor that equals its state is also just one that has been seen. So once an action has
        // moved, it pays to compare only in a model that has such actions.
        let compares = !owns_memory || self.has_stayed || self.notes.done.visits % 64 == 0;
        place.depth = place.depth.saturating_add(1);
        for (choice, action) in actions.iter().enumerate() {
            if choice > 0 && shared.monitor.interruption().is_some() {
                return Break(());
            }
            self.notes.done.transitions += 1;
            let edge = self.notes.recorder.as_mut().map(|recorder| {
                if !shared.names.liveness.is_empty() {
                    recorder.add_actor(model.actor(action));
                }
                recorder.add_edge(place.id)
            });
            // Until some action has moved, the state is needed to tell whether this one does.
            let is_last = owns_memory && moves && choice + 1 == actions.len();
            let ready = if is_last { state.take() } else { copy.take() };
            let mut successor = ready.unwrap_or_else(|| {
                let state = state.as_ref().expect("only the last action takes it");
                match spare.take() {
                    None => state.clone(),
                    Some(mut spare) => {
                        spare.clone_from(state);
                        spare
                    }
                }
            });
            let outcome = model.apply(&mut successor, action);
            if outcome.is_ok() && (compares || !moves) && state.as_ref() == Some(&successor) {
                self.has_stayed |= owns_memory;
                copy = Some(successor).filter(|_| owns_memory);
                continue;
            }
            moves = true;
            if let Err(failure) = outcome {
                shared.is_ending.store(true, Relaxed);
                let hash = failure_hash(plain_hash(&successor), &failure);
                self.notes.add_finding(Sight::FailedStep, origin, hash);
                continue;
            } else if shared.is_ending.load(Relaxed) {
                continue;
            }
            if is_simple {
                let (hash, state) = (crate::storage::hash(&successor), successor);
                if !self.recent.repeats(hash, &state) {
                    self.add(hash, Pending { state, place }, edge)?;
                }
                continue;
            }
            let hash = match shared.is_symmetric {
                true => self.hash_form(&successor)?,
                false => self.hash_as_it_is(&successor)?,
            };
            if self.recent.repeats(hash, &successor) {
                spare = Some(successor).filter(|_| owns_memory);
                continue;
            }
            place.path = (self.notes.anchors).make_room(place.path, width, &shared.anchor_chunks);
            let path = place.path.then(choice, width);
            let (state, place) = (successor, Place { path, ..place });
            match is_plain {
                true => self.add(hash, Pending { state, place }, edge)?,
                false => self.route(hash, Pending { state, place }, edge)?,
            }
        }
        if let Some(state) = state.filter(|state| !moves && !model.is_end(state)) {
            (self.notes).add_finding(Sight::Deadlock, origin, plain_hash(&state));
            return Break(());
        }
        Continue(())
    }
}
