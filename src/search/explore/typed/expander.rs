//! What a worker does with a state: check it, and make a candidate of each successor.
//!
//! Each method breaks when the search must end at once. A failed assertion does not decide that: the
//! rest of the level may have a shorter trace.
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

use super::candidates::{Candidate, Candidates, Labelled, LookUp};
use super::context::{Context, plain_hash};
use crate::search::explore::finding::FindingKind;
use crate::search::explore::label::{Label, Origin};
use crate::search::explore::path;
use crate::search::explore::shared::Shared;
use crate::search::explore::worker::WorkerState;
use crate::search::model::Model;
use crate::search::seen::{Arena, Fingerprinter, Gap, Id, Recent, Storage};
use crate::storage::{self, hints};

/// A batch has left the cache by the time of its visit, so each state is prefetched this far ahead.
const VISITS_AHEAD: usize = 16;

/// The states that one call has come upon which belong to other processes.
pub(super) struct Outgoing<S> {
    pub(super) states: Labelled<S>,
    pub(super) hashes: Vec<u64>,
    pub(super) parents: Vec<Id>,
}

impl<S> Outgoing<S> {
    pub(super) fn new() -> Self {
        Self {
            states: Labelled::with_capacity(0),
            hashes: Vec::new(),
            parents: Vec::new(),
        }
    }

    fn push(&mut self, hash: u64, candidate: Candidate<S>, parent: Id) {
        let label = Label::new(candidate.depth, candidate.origin);
        self.states.push(candidate.state, label);
        self.hashes.push(hash);
        self.parents.push(parent);
    }
}

/// What the seen set knows a state by.
struct Key<S> {
    hash: u64,
    /// Its canonical form, if the seen set keeps those.
    form: Option<S>,
}

/// One worker's scratch space.
pub(super) struct Expander<M: Model> {
    actions: Vec<M::Action>,
    recent: Recent<M::State>,
    /// Whether it has seen an action change nothing.
    has_stayed: bool,
    fingerprinter: Option<(Fingerprinter, Gap)>,
    pub(super) candidates: Candidates<M::State>,
}

impl<M: Model> Context<'_, M> {
    fn look_up_with<'l>(&'l self, targets: Option<&'l mut Arena<Id>>) -> LookUp<'l, M::State> {
        LookUp {
            shared: &self.shared,
            seen: &self.seen,
            targets,
        }
    }
}

impl<M: Model> Expander<M> {
    #[cold]
    pub(super) fn new(context: &Context<'_, M>) -> Self {
        let settings = &context.shared.settings;
        let seed = settings.fingerprint_seed;
        Self {
            actions: Vec::new(),
            recent: match context.initial.first() {
                // The graph needs every transition.
                _ if context.shared.keeps_graph => Recent::Nothing,
                _ if settings.fingerprints => Recent::of_fingerprints(),
                first => first.map_or(Recent::Nothing, Recent::of_states),
            },
            has_stayed: false,
            fingerprinter: (settings.fingerprints)
                .then(|| (Fingerprinter::new(seed), Gap::default())),
            candidates: Candidates::new(&context.shared),
        }
    }

    /// See [`Batch::expand`](crate::search::explore::batch::Batch::expand).
    #[inline(always)]
    pub(super) fn visit_some(
        &mut self,
        context: &Context<'_, M>,
        states: &mut Vec<M::State>,
        labels: &mut Vec<Label>,
        most: usize,
        worker: &mut WorkerState,
        outgoing: &mut Outgoing<M::State>,
    ) -> ControlFlow<()> {
        let shared = &context.shared;
        let mut actions = mem::take(&mut self.actions);
        for _ in 0..most {
            if shared.has_given_up() || shared.monitor.interruption().is_some() {
                return Break(());
            }
            let (Some(state), Some(&label)) = (states.pop(), labels.last()) else {
                break;
            };
            labels.truncate(states.len());
            let later = states.len().saturating_sub(VISITS_AHEAD);
            hints::prefetch(states.as_ptr().wrapping_add(later));
            hints::prefetch(labels.as_ptr().wrapping_add(later));
            worker.deepest = worker.deepest.max(label.depth);
            worker.latest = label;
            context.check(&state, &label, worker)?;
            if let Some(recorder) = &mut worker.recorder {
                recorder.add_node(label, context.marked.iter().map(|each| each.holds(&state)));
            }
            self.take_actions(context, state, &label, &mut actions, worker, outgoing)?;
            worker.done.visits += 1;
            // The flag is never cleared, so the visit did not see it either.
            if !shared.drops_successors.load(Relaxed) {
                worker.whole = worker.done;
            }

            let found = &mut self.candidates.found;
            if !found.full.is_empty() || outgoing.hashes.len() >= worker.batch_len {
                break;
            }
            if shared.settings.depth_first && found.newest.len() > 0 {
                states.append(&mut found.newest.states);
                labels.append(&mut found.newest.labels);
                if labels.len() > 2 * shared.batch_len {
                    break;
                }
            }
            if labels.is_empty() {
                break;
            }
        }
        self.actions = actions;
        Continue(())
    }

    /// Takes each action, with as few copies of a state that owns memory as it can. A copy that an
    /// action leaves alone serves the next action too, and the last action gets the state itself.
    #[inline(always)]
    fn take_actions(
        &mut self,
        context: &Context<'_, M>,
        state: M::State,
        label: &Label,
        actions: &mut Vec<M::Action>,
        worker: &mut WorkerState,
        outgoing: &mut Outgoing<M::State>,
    ) -> ControlFlow<()> {
        let owns_memory = mem::needs_drop::<M::State>();
        let Context { model, shared, .. } = context;
        let mut copy = Some(context.copy_unless_symmetric(&state)?).filter(|_| owns_memory);
        // A successor that was not needed, and whose memory can serve the next.
        let mut spare: Option<M::State> = None;
        actions.clear();
        model.actions(&state, actions);
        let mut state = Some(state);
        let mut moves = false;
        let depth = label.depth.saturating_add(1);
        let mut origins = Origins::after(label, actions.len());
        // A successor that equals its state is also just one that has been seen. So once an action has
        // moved, it pays to compare only in a model that has such actions.
        let compares = !owns_memory || self.has_stayed || worker.done.visits % 64 == 0;
        for (choice, action) in actions.iter().enumerate() {
            if choice > 0 && shared.monitor.interruption().is_some() {
                return Break(());
            }
            worker.done.transitions += 1;
            // The edge leads back to its own state until the look-up says otherwise.
            let edge = worker.recorder.as_mut().map(|recorder| {
                if !shared.names.liveness.is_empty() {
                    recorder.add_actor(model.actor(action));
                }
                recorder.add_edge(label.id)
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
            if outcome.is_err() {
                shared.drops_successors.store(true, Relaxed);
                let successor_hash = plain_hash(&successor);
                worker.add_violation(FindingKind::FailedStep { successor_hash }, *label, None);
                continue;
            } else if shared.drops_successors.load(Relaxed) {
                continue;
            }
            let key = self.key_of(context, &successor)?;
            if self.recent.repeats(key.hash, &successor) {
                spare = Some(successor).filter(|_| owns_memory);
                continue;
            }
            let candidate = Candidate {
                state: successor,
                depth,
                origin: origins.by(choice, worker, shared),
            };
            if !shared.owns(key.hash) {
                outgoing.push(key.hash, candidate, label.id);
            } else if let Some(shard) = self.add(context, key, candidate, edge) {
                let with = &mut context.look_up_with(worker.targets());
                self.candidates.look_up(shard, with)?;
            }
        }
        if let Some(state) = state.filter(|state| !moves && !model.is_end(state)) {
            worker.add_violation(FindingKind::Deadlock, *label, Some(plain_hash(&state)));
            return Break(());
        }
        Continue(())
    }

    /// Makes a candidate of a state that no action here has led to, and returns its hash. With
    /// `ids`, its id is added there, once it has been looked up.
    pub(super) fn offer(
        &mut self,
        context: &Context<'_, M>,
        candidate: Candidate<M::State>,
        mut ids: Option<&mut Arena<Id>>,
        outgoing: &mut Outgoing<M::State>,
    ) -> ControlFlow<(), u64> {
        let key = self.key_of(context, &candidate.state)?;
        let hash = key.hash;
        if !context.shared.owns(hash) {
            outgoing.push(hash, candidate, Id::NONE);
            return Continue(hash);
        }
        let edge = ids.as_mut().map(|ids| {
            ids.push(Id::NONE);
            ids.len() - 1
        });
        if let Some(shard) = self.add(context, key, candidate, edge) {
            (self.candidates).look_up(shard, &mut context.look_up_with(ids))?;
        }
        Continue(hash)
    }

    /// Looks up every candidate. The ids of those that have edges go to `targets`.
    pub(super) fn flush(
        &mut self,
        context: &Context<'_, M>,
        targets: Option<&mut Arena<Id>>,
    ) -> ControlFlow<()> {
        self.candidates.flush(&mut context.look_up_with(targets))
    }

    #[inline(always)]
    fn add(
        &mut self,
        context: &Context<'_, M>,
        key: Key<M::State>,
        candidate: Candidate<M::State>,
        edge: Option<usize>,
    ) -> Option<usize> {
        if let Some(form) = key.form {
            self.candidates.add_form(key.hash, form, &context.shared);
        }
        (self.candidates).add(key.hash, candidate, edge, &context.shared)
    }

    #[inline(always)]
    fn key_of(
        &mut self,
        context: &Context<'_, M>,
        state: &M::State,
    ) -> ControlFlow<(), Key<M::State>> {
        if context.shared.is_symmetric {
            return self.key_of_form(context, state);
        }
        let hash = self.hash(context, state)?;
        Continue(Key { hash, form: None })
    }

    #[inline(never)]
    fn key_of_form(
        &mut self,
        context: &Context<'_, M>,
        state: &M::State,
    ) -> ControlFlow<(), Key<M::State>> {
        let mut form = state.clone();
        context.model.canonicalize(&mut form);
        let hash = self.hash(context, &form)?;
        let form = (context.shared.storage == Storage::States).then_some(form);
        Continue(Key { hash, form })
    }

    /// A state's fingerprint, or else its plain hash. It breaks at a collision of fingerprints.
    #[inline(always)]
    fn hash(&mut self, context: &Context<'_, M>, state: &M::State) -> ControlFlow<(), u64> {
        let Some((fingerprinter, gap)) = &mut self.fingerprinter else {
            return Continue(storage::hash(state));
        };
        let fingerprint = fingerprinter.fingerprint(state);
        let sample = &context.sample;
        if sample.wants(fingerprint, gap)
            && (sample.test(fingerprint, state, fingerprinter.hashed(), gap)).is_err()
        {
            context.shared.has_collision.store(true, Relaxed);
            return Break(());
        }
        Continue(fingerprint)
    }
}

/// Makes the origins of one state's successors.
struct Origins {
    /// What they all have. If it is a path, each adds its choice to that.
    common: Origin,
    actions: usize,
}

impl Origins {
    #[inline(always)]
    fn after(parent: &Label, actions: usize) -> Self {
        let common = match parent.origin {
            Origin::Initial | Origin::Parent(_) => Origin::Parent(parent.id),
            Origin::Path(path) => Origin::Path(path),
            Origin::Saved(number) => Origin::SavedParent(number),
            Origin::SavedParent(_) => unreachable!("a state is saved before its visit"),
        };
        Self { common, actions }
    }

    #[inline(always)]
    fn by(&mut self, choice: usize, worker: &mut WorkerState, shared: &Shared<'_>) -> Origin {
        let Origin::Path(path) = &mut self.common else {
            return self.common;
        };
        let width = path::width(self.actions);
        *path = (worker.anchors).make_room(*path, width, &shared.anchor_chunks);
        Origin::Path(path.then(choice, width))
    }
}
