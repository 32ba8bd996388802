//! What the workers of one search share.
//!
//! # Symmetry
//!
//! The frontier holds real states, and only the seen set holds canonical forms. So every trace is a
//! run of the model, even if `canonicalize` leaves some symmetric states apart.
//!
//! That takes a second copy of each successor, which a model without symmetry should not pay for.
//! So a search first assumes that there is none, and tests that on each state that it visits. If
//! `canonicalize` ever changes one, the search starts again, with symmetry. If it never does, the
//! two searches would have been the same.

use std::mem;
use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use super::interner::BATCH;
use super::model::{Model, Property};
use super::monitor::Monitor;
use super::path::Path;
use super::progress::Announce;
use super::report::{Limit, Progress};
use super::seen::{Id, Seen, Storage};
use super::settings::Settings;

/// A state that has been found, and is to be visited.
#[derive(Clone)]
pub(super) struct Pending<S> {
    pub(super) state: S,
    pub(super) place: Place,
}

/// Where a state lies: all that it takes to build a trace to it.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) id: Id,
    /// Meaningless if the seen set keeps parents.
    pub(super) path: Path,
    /// The steps in that trace.
    pub(super) depth: u32,
}

/// The atomics are Relaxed throughout. They guard no memory, and each decision that must be exact
/// is made between two levels or after a run, when the crew has ordered all work before it.
pub(super) struct Shared<'a, M: Model> {
    pub(super) model: &'a M,
    pub(super) settings: Settings,
    pub(super) monitor: &'a Monitor,
    pub(super) announce: Announce<'a>,
    pub(super) initial: Vec<M::State>,
    pub(super) invariants: Vec<Property<'a, M::State>>,
    pub(super) goals: Vec<Property<'a, M::State>>,
    pub(super) liveness: Vec<Property<'a, M::State>>,
    pub(super) sometimes: Vec<Property<'a, M::State>>,
    /// The first state visited that meets each of those.
    pub(super) witnesses: Vec<OnceLock<Box<Pending<M::State>>>>,
    pub(super) is_symmetric: bool,
    pub(super) keeps_graph: bool,
    /// Whether a checkpoint keeps the traces. A successor then has its parent's path.
    pub(super) is_logged: bool,
    pub(super) storage: Storage,
    pub(super) seen: Seen<M::State>,
    /// The candidates that a worker gathers for a shard: a power of two.
    pub(super) batch: usize,
    /// The most states that the limits allow by the end of this level.
    pub(super) allowed: AtomicU64,
    /// Set once it is clear that no more successors will be visited.
    pub(super) is_ending: AtomicBool,
    /// Set if `canonicalize` changes a state in a search without symmetry.
    pub(super) needs_symmetry: AtomicBool,
    /// Set if two states are seen to have one fingerprint.
    pub(super) has_collision: AtomicBool,
    pub(super) counts: CachePadded<Counts>,
}

#[derive(Default)]
pub(super) struct Counts {
    pub(super) found: AtomicU64,
    pub(super) visited: AtomicU64,
    pub(super) transitions: AtomicU64,
    pub(super) depth: AtomicU64,
    pub(super) anchor_chunks: AtomicU32,
}

impl<'a, M: Model> Shared<'a, M> {
    pub(super) fn new(
        model: &'a M,
        settings: Settings,
        monitor: &'a Monitor,
        announce: Announce<'a>,
        is_symmetric: bool,
    ) -> Self {
        let (goals, liveness) = (model.goals(), model.always_eventually());
        let sometimes = model.sometimes();
        let keeps_graph = !goals.is_empty() || !liveness.is_empty();
        let storage = match settings.fingerprints {
            true if keeps_graph => Storage::IndexedFingerprints,
            true => Storage::Fingerprints,
            false if is_symmetric => Storage::CanonicalStates,
            false => Storage::States,
        };
        Self {
            model,
            settings,
            monitor,
            announce,
            initial: model.initial_states(),
            invariants: model.invariants(),
            goals,
            liveness,
            witnesses: sometimes.iter().map(|_| OnceLock::new()).collect(),
            sometimes,
            is_symmetric,
            keeps_graph,
            is_logged: false,
            storage,
            seen: Seen::new(storage, settings.workers),
            batch: batch::<M::State>(&settings),
            allowed: AtomicU64::new(settings.max_states),
            is_ending: AtomicBool::new(false),
            needs_symmetry: AtomicBool::new(false),
            has_collision: AtomicBool::new(false),
            counts: CachePadded::default(),
        }
    }

    /// The same, for a search with a checkpoint.
    #[cfg(feature = "checkpoint")]
    pub(super) fn logged(mut self) -> Self {
        if self.storage == Storage::States {
            self.storage = Storage::StatesAlone;
            self.seen = Seen::new(self.storage, self.settings.workers);
        }
        self.is_logged = true;
        self
    }

    /// Begins a level, with which there are `states` in all. Returns the limit that too many states
    /// at its end would pass.
    pub(super) fn enter_level(&self, depth: u64, states: u64) -> Limit {
        self.counts.depth.store(depth, Relaxed);
        if depth == self.settings.max_depth && states <= self.settings.max_states {
            self.allowed.store(states, Relaxed);
            return Limit::Depth;
        }
        Limit::States
    }

    /// Keeps a state as the witness of each `sometimes` property that it is the first to meet.
    #[inline]
    pub(super) fn note_witnesses(&self, pending: &Pending<M::State>) {
        for (property, witness) in self.sometimes.iter().zip(&self.witnesses) {
            if witness.get().is_none() && property.holds(&pending.state) {
                witness.get_or_init(|| Box::new(pending.clone()));
            }
        }
    }

    /// A copy of `state`. It breaks if the state shows that the search must start again.
    #[inline]
    pub(super) fn copy_unless_symmetric(&self, state: &M::State) -> ControlFlow<(), M::State> {
        let mut copy = state.clone();
        if !self.is_symmetric {
            self.model.canonicalize(&mut copy);
            if copy != *state {
                self.needs_symmetry.store(true, Relaxed);
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(copy)
    }

    /// Drops a state that will not be visited. If it helped to pass the limit on states or depth, it
    /// is first tested for symmetry, with which the states might have been fewer.
    pub(super) fn discard(&self, pending: Pending<M::State>) {
        if !self.is_symmetric && self.has_too_many() && self.monitor.interruption().is_none() {
            let _ = self.copy_unless_symmetric(&pending.state);
        }
    }

    pub(super) fn count_found(&self, new: u64) {
        if self.counts.found.fetch_add(new, Relaxed) + new > self.allowed.load(Relaxed) {
            self.is_ending.store(true, Relaxed);
        }
    }

    pub(super) fn found(&self) -> u64 {
        self.counts.found.load(Relaxed)
    }

    pub(super) fn has_too_many(&self) -> bool {
        self.found() > self.allowed.load(Relaxed)
    }

    pub(super) fn progress(&self) -> Progress {
        // A batch may carry the seen set past the limit. The states beyond it do not count.
        let states = self.found().min(self.allowed.load(Relaxed));
        Progress {
            states,
            transitions: self.counts.transitions.load(Relaxed),
            pending: states.saturating_sub(self.counts.visited.load(Relaxed)),
            depth: self.counts.depth.load(Relaxed),
            elapsed: self.monitor.now(),
        }
    }
}

/// Large batches hide the wait for memory best. Smaller ones keep a depth-first search deep, keep
/// large states and what states own in the cache, and leave less to one thread at a level's end.
fn batch<S>(settings: &Settings) -> usize {
    let is_bulky = mem::needs_drop::<S>() || size_of::<S>() > 256;
    if is_bulky || settings.depth_first || settings.workers > 8 {
        8
    } else {
        BATCH
    }
}
