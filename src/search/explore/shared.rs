//! What the workers of one search share, whatever its model.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crossbeam_utils::CachePadded;

use super::partition::Partition;
use super::path::MOST_CHUNKS;
use crate::search::limits::{Listen, Monitor, Settings};
use crate::search::model::{Model, Progress, Property};
use crate::search::seen::{LOOK_UPS, Storage};

/// A batch has at most this many states, and their own size comes to at most this many bytes.
const BATCH_STATES: usize = 1024;
const BATCH_BYTES: usize = 64 << 10;

/// The names of a model's properties.
pub(crate) struct Names {
    pub(crate) invariants: Vec<String>,
    pub(crate) goals: Vec<String>,
    pub(crate) sometimes: Vec<String>,
    pub(crate) liveness: Vec<String>,
}

impl Names {
    pub(crate) fn of(model: &impl Model) -> Self {
        #[inline(never)]
        fn names<S>(properties: Vec<Property<'_, S>>) -> Vec<String> {
            let mut names = Vec::new();
            (properties.iter()).for_each(|each| names.push(each.name().to_owned()));
            names
        }
        Self {
            invariants: names(model.invariants()),
            goals: names(model.goals()),
            sometimes: names(model.sometimes()),
            liveness: names(model.always_eventually()),
        }
    }

    /// The properties that are checked on the graph: the goals, and those of liveness.
    pub(crate) fn marks(&self) -> usize {
        self.goals.len() + self.liveness.len()
    }
}

/// Where a search finds its traces.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Traces {
    /// Among the parents in the seen set, which must hold the model's own states.
    Parents,
    /// In the choices of action that each label carries.
    Paths,
    /// In the log, which has each state's parent.
    #[cfg(feature = "checkpoint")]
    Log,
}

impl Traces {
    /// For a search with neither a checkpoint nor a cluster.
    pub(crate) fn in_memory(settings: &Settings, is_symmetric: bool) -> Self {
        if settings.fingerprints || is_symmetric {
            Self::Paths
        } else {
            Self::Parents
        }
    }
}

/// What is fixed before a search begins.
#[derive(Clone, Copy)]
pub(crate) struct Setup<'a> {
    pub(crate) settings: Settings,
    pub(crate) names: &'a Names,
    pub(crate) monitor: &'a Monitor,
    pub(crate) listener: Option<&'a dyn Listen>,
    pub(crate) partition: Partition,
    pub(crate) traces: Traces,
    pub(crate) is_symmetric: bool,
}

/// The atomics are Relaxed throughout. They guard no memory, and each decision that must be exact
/// is made between two levels or after a run, when the crew has ordered all work before it.
pub(crate) struct Shared<'a> {
    setup: Setup<'a>,
    pub(crate) initial_states: usize,
    pub(crate) keeps_graph: bool,
    pub(crate) storage: Storage,
    /// Enough that the workers seldom meet at one. Fewer and larger ones get huge pages sooner.
    pub(crate) shards: usize,
    /// The candidates that a worker gathers for a shard: a power of two.
    pub(super) look_ups: usize,
    /// For how many of those it prefetches at a time: a power of two, and no more than that. A lone
    /// prefetch waits for its page to be found in a large table, and those of a group wait together.
    pub(super) prefetches: usize,
    /// The most states in a batch.
    pub(crate) batch_len: usize,
    /// The level that is being visited. A depth-first search stays in level 0.
    pub(crate) level: AtomicU64,
    /// The depth of this process's deepest visit.
    pub(super) deepest: AtomicU64,
    /// The most states that the limits allow this process by the end of this level.
    pub(super) own_allowed: AtomicU64,
    /// The states that it had when the level began.
    pub(crate) own_entered: AtomicU64,
    /// For each `sometimes` property, a state must lie above this depth to be a better witness.
    pub(super) witness_depths: Vec<AtomicU32>,
    has_given_up: AtomicBool,
    /// Set once it is clear that no more successors will be visited.
    pub(super) drops_successors: AtomicBool,
    /// Set if `canonicalize` changes a state in a search without symmetry.
    pub(crate) needs_symmetry: AtomicBool,
    /// Set if two states are seen to have one fingerprint.
    pub(crate) has_collision: AtomicBool,
    pub(crate) counts: CachePadded<Counters>,
    /// Those of the other processes, when they last told.
    pub(super) others: Counters,
    pub(crate) anchor_chunks: CachePadded<AtomicU32>,
}

/// How far a search has come, as its workers add to it.
#[derive(Default)]
pub(crate) struct Counters {
    pub(crate) found: AtomicU64,
    pub(crate) visited: AtomicU64,
    pub(crate) transitions: AtomicU64,
}

impl<'a> std::ops::Deref for Shared<'a> {
    type Target = Setup<'a>;

    #[inline]
    fn deref(&self) -> &Setup<'a> {
        &self.setup
    }
}

/// What matters here of a model's states.
pub(super) struct Shape {
    pub(super) initial_states: usize,
    pub(super) size: usize,
    pub(super) needs_drop: bool,
}

impl<'a> Shared<'a> {
    pub(super) fn new(setup: Setup<'a>, shape: &Shape) -> Self {
        let (settings, names) = (setup.settings, setup.names);
        let keeps_graph = names.marks() > 0;
        // Many look-ups at once hide the wait for memory best. Fewer keep a depth-first search deep,
        // keep large states and what states own in the cache, and leave less to one thread at a
        // level's end.
        let is_bulky = shape.needs_drop || shape.size > 256;
        let is_small = is_bulky || settings.depth_first || settings.at_once > 8;
        Self {
            setup,
            initial_states: shape.initial_states,
            keeps_graph,
            storage: match settings.fingerprints {
                true if keeps_graph => Storage::IndexedFingerprints,
                true => Storage::Fingerprints,
                false if setup.traces == Traces::Parents => Storage::StatesWithParents,
                false => Storage::States,
            },
            shards: (8 * (settings.at_once - 1))
                .next_power_of_two()
                .clamp(2, 1024),
            look_ups: if is_small { 8 } else { LOOK_UPS },
            prefetches: if is_small { 1 } else { 16 },
            batch_len: (BATCH_BYTES / shape.size.max(1)).clamp(1, BATCH_STATES),
            level: AtomicU64::new(0),
            deepest: AtomicU64::new(0),
            own_allowed: AtomicU64::new(u64::MAX),
            own_entered: AtomicU64::new(0),
            witness_depths: Vec::from_iter(names.sometimes.iter().map(|_| u32::MAX.into())),
            has_given_up: AtomicBool::new(false),
            drops_successors: AtomicBool::new(false),
            needs_symmetry: AtomicBool::new(false),
            has_collision: AtomicBool::new(false),
            counts: CachePadded::default(),
            others: Counters::default(),
            anchor_chunks: CachePadded::new(first_chunk(setup.partition, 0).into()),
        }
    }

    /// Whether this process has numbered no more anchors than its share.
    pub(super) fn are_anchors_numbered(&self) -> bool {
        self.anchor_chunks.load(Relaxed) <= first_chunk(self.partition, 1)
    }

    #[inline]
    pub(super) fn shard_of(&self, hash: u64) -> usize {
        (hash >> 32) as usize & (self.shards - 1)
    }

    /// Whether the state with this hash is this process's.
    #[inline]
    pub(super) fn owns(&self, hash: u64) -> bool {
        self.partition.ranks == 1 || self.partition.owner(hash) == self.partition.rank
    }

    /// Ends the search at once. A worker that sees it late visits a few more states of the level.
    #[cold]
    pub(crate) fn give_up(&self) {
        self.has_given_up.store(true, Relaxed);
    }

    #[inline]
    pub(crate) fn has_given_up(&self) -> bool {
        self.has_given_up.load(Relaxed)
    }

    pub(super) fn count_found(&self, new: u64) {
        if self.counts.found.fetch_add(new, Relaxed) + new > self.own_allowed.load(Relaxed) {
            self.drops_successors.store(true, Relaxed);
        }
    }

    /// The states that this process has found.
    pub(crate) fn states(&self) -> u64 {
        self.counts.found.load(Relaxed)
    }

    /// The depth that the search has reached.
    pub(crate) fn depth(&self) -> u64 {
        self.level.load(Relaxed).max(self.deepest.load(Relaxed))
    }

    /// The states that this process has found since the level began.
    pub(super) fn found_in_level(&self) -> u64 {
        self.states() - self.own_entered.load(Relaxed)
    }

    pub(super) fn announce(&self, elapsed: Duration) {
        let Some(listener) = self.listener else {
            return;
        };
        let (ours, others) = (&self.counts, &self.others);
        // One look-up may carry the seen set past the limit. The states beyond it do not count.
        let states = self.states().min(self.own_allowed.load(Relaxed)) + others.found.load(Relaxed);
        let visited = ours.visited.load(Relaxed) + others.visited.load(Relaxed);
        let progress = Progress {
            states,
            transitions: ours.transitions.load(Relaxed) + others.transitions.load(Relaxed),
            pending: states.saturating_sub(visited),
            depth: self.depth(),
            elapsed,
        };
        listener.announce(self.monitor, progress);
    }
}

/// The first number for a chunk of anchors, of the process that is so many ranks after this one.
fn first_chunk(Partition { rank, ranks }: Partition, after: usize) -> u32 {
    MOST_CHUNKS / ranks as u32 * (rank + after) as u32
}
