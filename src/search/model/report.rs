//! What a search says, while it runs and when it ends.

use std::error::Error;
use std::fmt;
use std::time::Duration;

use super::trace::{Violation, Witness};

/// The result of a search of a model with states `S` and actions `A`.
///
/// When the verdict is [`Ok`](Verdict::Ok), the states and transitions are the same in either
/// order and at any number of workers.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "a search reports a violation only through its verdict"]
pub struct Report<S, A> {
    /// What the search found.
    pub verdict: Verdict<S, A>,
    /// The distinct states found, within the limits.
    pub states: u64,
    /// The actions taken, including those that led to a known state or changed nothing.
    pub transitions: u64,
    /// The last level that the search entered, or the longest path that a depth-first search took.
    /// Initial states have depth 0.
    pub depth: u64,
    /// How long the search took, including the time to free its states.
    pub elapsed: Duration,
    /// One for each [`sometimes`](crate::search::Model::sometimes) property that was met, in their order.
    pub witnesses: Vec<Witness<S, A>>,
    /// With [`fingerprints`](crate::search::Search::fingerprints), the chance that two states had the same
    /// one, so that the search missed a state.
    pub collision_chance: Option<f64>,
    /// The states that the search took over from a checkpoint. The counts above include them.
    pub resumed_states: u64,
}

/// The numbers of a [`Report`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub(crate) states: u64,
    pub(crate) transitions: u64,
    pub(crate) depth: u64,
    pub(crate) collision_chance: Option<f64>,
    pub(crate) resumed_states: u64,
}

impl<S, A> Report<S, A> {
    pub(crate) fn new(verdict: Verdict<S, A>, counts: Counts) -> Self {
        Self {
            verdict,
            states: counts.states,
            transitions: counts.transitions,
            depth: counts.depth,
            elapsed: Duration::ZERO,
            witnesses: Vec::new(),
            collision_chance: counts.collision_chance,
            resumed_states: counts.resumed_states,
        }
    }
}

/// What a search found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict<S, A> {
    /// Every reachable state was visited, and every check passed.
    Ok,
    /// A check failed.
    Violation(Violation<S, A>),
    /// The search was cut short by a limit, and had found no violation until then.
    Incomplete(Limit),
    /// The search cannot check this model with these settings, and says nothing about it.
    Refused(Refusal),
}

impl<S, A> Verdict<S, A> {
    /// Whether the search was complete and found nothing wrong.
    #[must_use]
    pub fn is_ok(&self) -> bool {
        matches!(self, Self::Ok)
    }

    /// The violation, if there is one. `None` does not mean that the search was complete.
    #[must_use]
    pub fn violation(&self) -> Option<&Violation<S, A>> {
        match self {
            Self::Violation(violation) => Some(violation),
            Self::Ok | Self::Incomplete(_) | Self::Refused(_) => None,
        }
    }
}

/// The limit that cut a search short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Limit {
    /// There are more states than [`max_states`](crate::search::Search::max_states).
    States,
    /// Some state lies deeper than [`max_depth`](crate::search::Search::max_depth).
    Depth,
    /// There was work left after [`max_time`](crate::search::Search::max_time).
    Time,
    /// The search needed more than [`max_memory`](crate::search::Search::max_memory).
    Memory,
    /// A [`StopHandle`](crate::search::StopHandle) stopped it.
    Stopped,
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::States => "states",
            Self::Depth => "depth",
            Self::Time => "time",
            Self::Memory => "memory",
            Self::Stopped => "stopped",
        })
    }
}

/// Why a search was refused. To go on would have been a weaker check than was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Refusal {
    /// The model has no initial state, so every check would pass.
    NoInitialState,
    /// A depth-first search has a [`max_depth`](crate::search::Search::max_depth). It may first reach a near
    /// state by a long path, and would then miss what lies behind it.
    DepthFirstWithMaxDepth,
    /// The model has [`always_eventually`](crate::search::Model::always_eventually) properties, and
    /// [`canonicalize`](crate::search::Model::canonicalize) changed a state. Symmetry loses track of which
    /// actor is which.
    SymmetryWithLiveness,
    /// Two different states were seen to have one fingerprint. Almost surely, the state's `Hash`
    /// leaves out something that its `Eq` compares.
    FingerprintCollision,
    /// There is a [`max_memory`](crate::search::Search::max_memory), and the system does not say how much
    /// memory the process has.
    MemoryUnknown,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoInitialState => "the model has no initial state",
            Self::DepthFirstWithMaxDepth => "a depth-first search cannot keep to a maximum depth",
            Self::SymmetryWithLiveness => "liveness cannot be checked with symmetry",
            Self::FingerprintCollision => {
                "two states have one fingerprint, so their hash may leave out a field"
            }
            Self::MemoryUnknown => "memory cannot be measured on this system",
        })
    }
}

impl Error for Refusal {}

/// How far a search has come, for [`on_progress`](crate::search::Search::on_progress). The counts lag a
/// little behind the workers, and never fall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The distinct states found.
    pub states: u64,
    /// The actions taken.
    pub transitions: u64,
    /// The states found but not yet visited.
    pub pending: u64,
    /// The level being visited, or the longest path so far of a depth-first search.
    pub depth: u64,
    /// The time since the search began.
    pub elapsed: Duration,
}
