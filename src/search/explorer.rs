//! What one worker does with a state: check it, and add its new successors to the frontier.

use std::mem;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::Relaxed;

#[cfg(feature = "cluster")]
use super::cluster::{Edge, Outbox};
use super::fingerprint::{Collision, Fingerprinter, Recent};
use super::graph::Recorder;
use super::model::{Failure, Model};
use super::monitor::Pace;
use super::path::{self, Anchors, Path};
use super::seen::{self, Candidate, Id, Shard, Storage};
use super::shared::{Pending, Place, Shared};
use super::trace::{Fault, Step};

/// How many batches a worker gathers for a busy shard before it waits for the lock.
const BACKLOG: usize = 64;

/// Takes the states that are new.
type Frontier<'a, S> = &'a mut dyn FnMut(Pending<S>);

/// A violation whose trace is still to be built.
pub(super) enum Finding<M: Model> {
    /// A fault of this state.
    State(Fault, Pending<M::State>),
    /// A step from this place that failed.
    Step(Failure, Place, Step<M::State, M::Action>),
}

/// What the actions of one state have in common.
struct Expansion<S> {
    place: Place,
    /// The bits that the choice of an action takes.
    width: u32,
    /// The state's path, once room has been made in it.
    path: Option<Path>,
    /// A successor that was not needed, and whose memory can serve the next.
    spare: Option<S>,
}

/// The candidates for one shard.
struct Batch<S> {
    candidates: Vec<Candidate<S>>,
    /// Their canonical forms, if the seen set keeps those.
    canonical: Vec<S>,
    /// The edges that lead to them, if those are recorded. Initial states have none, and are never
    /// in a batch with other states.
    edges: Vec<usize>,
}

/// One worker's buffers and results.
pub(super) struct Explorer<'a, M: Model> {
    shared: &'a Shared<'a, M>,
    actions: Vec<M::Action>,
    /// For each shard.
    batches: Vec<Batch<M::State>>,
    /// The candidates in all of those.
    backlog: usize,
    fingerprinter: Option<Fingerprinter<M::State>>,
    recent: Option<Recent>,
    pace: Pace,
    visited: u64,
    transitions: u64,
    /// Those of the transitions that are in the shared count.
    published: u64,
    deepest: u32,
    pub(super) anchors: Anchors,
    pub(super) recorder: Option<Recorder>,
    pub(super) finding: Option<Box<Finding<M>>>,
    #[cfg(feature = "cluster")]
    pub(super) outbox: Option<Outbox<M::State>>,
}

impl<'a, M: Model> Explorer<'a, M> {
    pub(super) fn new(shared: &'a Shared<'a, M>) -> Self {
        let batch = |_| Batch {
            candidates: Vec::new(),
            canonical: Vec::new(),
            edges: Vec::new(),
        };
        let settings = &shared.settings;
        let fingerprinter = || Fingerprinter::new(settings.fingerprint_seed);
        Self {
            shared,
            actions: Vec::new(),
            batches: (0..shared.seen.shards()).map(batch).collect(),
            backlog: 0,
            fingerprinter: settings.fingerprints.then(fingerprinter),
            recent: (shared.storage == Storage::Fingerprints).then(Recent::new),
            pace: Pace::new(),
            visited: 0,
            transitions: 0,
            published: 0,
            deepest: 0,
            anchors: Anchors::default(),
            recorder: shared.keeps_graph.then(Recorder::new),
            finding: None,
            #[cfg(feature = "cluster")]
            outbox: None,
        }
    }

    /// Adds the initial states to the frontier. It breaks if it could not add them all.
    pub(super) fn begin(&mut self, frontier: Frontier<'_, M::State>) -> ControlFlow<()> {
        let shared = self.shared;
        let width = path::width(shared.initial.len());
        let start = self.make_room(Path::START, width);
        for (choice, state) in shared.initial.iter().enumerate() {
            let candidate = Candidate {
                hash: self.hash(state)?,
                state: state.clone(),
                parent: Id::NONE,
                path: start.then(choice, width),
                depth: 0,
            };
            self.offer(candidate, frontier)?;
        }
        self.flush(frontier)
    }

    /// Offers a state that an earlier run found.
    #[cfg(feature = "checkpoint")]
    pub(super) fn restore(
        &mut self,
        Pending { state, place }: Pending<M::State>,
        frontier: Frontier<'_, M::State>,
    ) -> ControlFlow<()> {
        let candidate = Candidate {
            hash: self.hash(&state)?,
            state,
            parent: Id::NONE,
            path: place.path,
            depth: place.depth,
        };
        self.offer(candidate, frontier)
    }

    /// All the actions that this worker has taken.
    #[cfg(feature = "checkpoint")]
    pub(super) fn transitions(&self) -> u64 {
        self.transitions
    }

    /// Checks a state and takes each of its actions. It breaks when the search must end at once,
    /// which a failed assertion does not decide: the engine may look for a shorter trace.
    pub(super) fn visit(
        &mut self,
        pending: Pending<M::State>,
        frontier: Frontier<'_, M::State>,
    ) -> ControlFlow<()> {
        let (shared, Pending { state, place }) = (self.shared, &pending);
        self.heed_limits()?;
        self.deepest = self.deepest.max(place.depth);
        if let Some(broken) = shared.invariants.iter().find(|each| !each.holds(state)) {
            return self.stop_at(pending, Fault::Invariant(broken.name().to_owned()));
        }
        shared.note_witnesses(&pending);
        if let Some(recorder) = &mut self.recorder {
            let properties = shared.goals.iter().chain(&shared.liveness);
            recorder.add_node(*place, properties.map(|each| each.holds(state)));
        }
        self.expand(pending, frontier)?;
        self.visited += 1;
        if let Some(now) = self.pace.tick(shared.monitor) {
            self.publish();
            (shared.announce)(now, &|| shared.progress());
        }
        Continue(())
    }

    /// Takes each action, with as few copies of the state as it can. A copy that an action leaves
    /// alone serves the next action too, and the last action gets the state itself.
    #[inline]
    fn expand(
        &mut self,
        Pending { state, place }: Pending<M::State>,
        frontier: Frontier<'_, M::State>,
    ) -> ControlFlow<()> {
        let model = self.shared.model;
        let mut copy = Some(self.shared.copy_unless_symmetric(&state)?);
        let mut actions = mem::take(&mut self.actions);
        model.actions(&state, &mut actions);
        let (count, mut moves, mut last) = (actions.len(), false, None);
        let mut expansion = Expansion::<M::State> {
            place,
            width: if self.shared.is_logged {
                0
            } else {
                path::width(count)
            },
            path: None,
            spare: None,
        };
        for (choice, action) in actions.drain(..).enumerate() {
            if choice > 0 {
                self.heed_limits()?;
            }
            self.transitions += 1;
            if let Some(recorder) = &mut self.recorder {
                recorder.add_edge(place.id);
                if !self.shared.liveness.is_empty() {
                    recorder.add_actor(model.actor(&action));
                }
            }
            // Until some action has moved, the state is needed to tell whether this one does.
            if moves && choice + 1 == count {
                last = Some(action);
                break;
            }
            let mut successor = match (copy.take(), expansion.spare.take()) {
                (Some(copy), _) => copy,
                (None, None) => state.clone(),
                (None, Some(mut spare)) => {
                    spare.clone_from(&state);
                    spare
                }
            };
            match model.apply(&mut successor, &action) {
                Ok(()) if successor == state => {
                    copy = Some(successor);
                    continue;
                }
                Ok(()) => self.follow(&mut expansion, choice, successor, frontier)?,
                Err(failure) => self.fail(failure, place, action, successor),
            }
            moves = true;
        }
        self.actions = actions;
        if let Some(action) = last {
            let mut state = state;
            match model.apply(&mut state, &action) {
                Ok(()) => self.follow(&mut expansion, count - 1, state, frontier)?,
                Err(failure) => self.fail(failure, place, action, state),
            }
        } else if !moves && !model.is_end(&state) {
            return self.stop_at(Pending { state, place }, Fault::Deadlock);
        }
        Continue(())
    }

    /// Offers the successor of the action whose edge was recorded last.
    #[inline(always)]
    fn follow(
        &mut self,
        expansion: &mut Expansion<M::State>,
        choice: usize,
        successor: M::State,
        frontier: Frontier<'_, M::State>,
    ) -> ControlFlow<()> {
        if self.shared.is_ending.load(Relaxed) {
            return Continue(());
        }
        let hash = self.hash(&successor)?;
        if self
            .recent
            .as_mut()
            .is_some_and(|recent| recent.repeats(hash))
        {
            expansion.spare = Some(successor);
            return Continue(());
        }
        let Expansion { place, width, .. } = *expansion;
        let path = (expansion.path).get_or_insert_with(|| self.make_room(place.path, width));
        if let Some(recorder) = &self.recorder {
            let batch = &mut self.batches[self.shared.seen.shard_of(hash)];
            batch.edges.push(recorder.last_edge());
        }
        let candidate = Candidate {
            hash,
            state: successor,
            parent: place.id,
            path: path.then(choice, width),
            depth: place.depth.saturating_add(1),
        };
        self.offer(candidate, frontier)
    }

    #[inline]
    fn heed_limits(&self) -> ControlFlow<()> {
        match self.shared.monitor.interruption() {
            Some(_) => Break(()),
            None => Continue(()),
        }
    }

    #[inline]
    fn make_room(&mut self, path: Path, width: u32) -> Path {
        match self.shared.storage {
            Storage::States => Path::START,
            _ => (self.anchors).make_room(path, width, &self.shared.counts.anchor_chunks),
        }
    }

    #[cold]
    fn stop_at(&mut self, at: Pending<M::State>, fault: Fault) -> ControlFlow<()> {
        self.finding = Some(Box::new(Finding::State(fault, at)));
        Break(())
    }

    #[cold]
    fn fail(&mut self, failure: Failure, from: Place, action: M::Action, state: M::State) {
        self.shared.is_ending.store(true, Relaxed);
        let finding = || Box::new(Finding::Step(failure, from, Step { action, state }));
        self.finding.get_or_insert_with(finding);
    }

    /// Adds a state to the frontier if it is new: with its batch, or at the next `flush`.
    #[inline(always)]
    pub(super) fn offer(
        &mut self,
        candidate: Candidate<M::State>,
        frontier: Frontier<'_, M::State>,
    ) -> ControlFlow<()> {
        let number = self.shared.seen.shard_of(candidate.hash);
        #[cfg(feature = "cluster")]
        if let Some(outbox) = (self.outbox.as_mut()).filter(|o| o.is_foreign(candidate.hash)) {
            self.batches[number].canonical.pop();
            outbox.foreign.push(candidate);
            return Continue(());
        }
        let candidates = &mut self.batches[number].candidates;
        candidates.push(candidate);
        self.backlog += 1;
        if candidates.len() & (self.shared.batch - 1) == 0 {
            self.try_look_up(number, frontier)?;
        }
        Continue(())
    }

    /// The hash under which the seen set knows `state`. If the set keeps canonical forms, this adds
    /// the state's to its batch, and the state must then be offered.
    #[inline(always)]
    pub(super) fn hash(&mut self, state: &M::State) -> ControlFlow<(), u64> {
        match self.shared.is_symmetric {
            true => self.hash_canonical_form(state),
            false => self.hash_as_it_is(state),
        }
    }

    #[inline(never)]
    fn hash_canonical_form(&mut self, state: &M::State) -> ControlFlow<(), u64> {
        let mut form = state.clone();
        self.shared.model.canonicalize(&mut form);
        let hash = self.hash_as_it_is(&form)?;
        if self.shared.storage == Storage::CanonicalStates {
            let batch = &mut self.batches[self.shared.seen.shard_of(hash)];
            batch.canonical.push(form);
        }
        Continue(hash)
    }

    #[inline]
    fn hash_as_it_is(&mut self, state: &M::State) -> ControlFlow<(), u64> {
        match self.fingerprinter.as_mut().map(|f| f.fingerprint(state)) {
            None => Continue(seen::hash(state)),
            Some(Ok(fingerprint)) => Continue(fingerprint),
            Some(Err(Collision)) => {
                self.shared.has_collision.store(true, Relaxed);
                Break(())
            }
        }
    }

    #[inline(never)]
    fn try_look_up(&mut self, number: usize, frontier: Frontier<'_, M::State>) -> ControlFlow<()> {
        let shared = self.shared;
        let shard = if self.batches[number].candidates.len() < BACKLOG * shared.batch {
            shared.seen.try_lock(number)
        } else {
            Some(shared.seen.lock(number))
        };
        match shard {
            Some(mut shard) => self.look_up(number, &mut shard, frontier),
            None => Continue(()),
        }
    }

    /// Looks up every candidate. It breaks, and keeps the rest, if memory runs out.
    pub(super) fn flush(&mut self, frontier: Frontier<'_, M::State>) -> ControlFlow<()> {
        let mut number = 0;
        while self.backlog > 0 {
            if !self.batches[number].candidates.is_empty() {
                self.look_up(number, &mut self.shared.seen.lock(number), frontier)?;
            }
            number += 1;
        }
        Continue(())
    }

    pub(super) fn is_flushed(&self) -> bool {
        self.backlog == 0
    }

    fn look_up(
        &mut self,
        number: usize,
        shard: &mut Shard<M::State>,
        frontier: Frontier<'_, M::State>,
    ) -> ControlFlow<()> {
        let (shared, batch) = (self.shared, &mut self.batches[number]);
        let count = batch.candidates.len();
        if shard.reserve(count, shared.monitor).is_err() {
            return Break(());
        }
        self.backlog -= count;
        let (mut edges, mut new) = (batch.edges.drain(..), 0);
        #[cfg(feature = "cluster")]
        let mut arrivals = (self.outbox.as_mut()).and_then(|o| o.add_edges(&batch.candidates));
        let each = |index, candidate: Option<Candidate<M::State>>| {
            let shard = number as u32;
            let id = Id { shard, index };
            if let (Some(recorder), Some(edge)) = (&mut self.recorder, edges.next()) {
                recorder.set_target(edge, id);
            }
            #[cfg(feature = "cluster")]
            if let Some(Edge { target, .. }) = arrivals.as_mut().and_then(Iterator::next) {
                *target = id;
            }
            if let Some(candidate) = candidate {
                let (state, path, depth) = (candidate.state, candidate.path, candidate.depth);
                let place = Place { id, path, depth };
                frontier(Pending { state, place });
                new += 1;
            }
        };
        shard.insert_all(&mut batch.candidates, &mut batch.canonical, each);
        if new > 0 {
            shared.count_found(new);
        }
        Continue(())
    }

    /// Moves this worker's counts to the shared ones.
    pub(super) fn publish(&mut self) {
        let counts = &self.shared.counts;
        if self.visited > 0 || self.transitions > self.published {
            let visited = mem::take(&mut self.visited);
            let transitions =
                self.transitions - mem::replace(&mut self.published, self.transitions);
            counts.visited.fetch_add(visited, Relaxed);
            counts.transitions.fetch_add(transitions, Relaxed);
        }
        if u64::from(self.deepest) > counts.depth.load(Relaxed) {
            counts.depth.fetch_max(self.deepest.into(), Relaxed);
        }
    }
}
