//! What a worker reports of a state, and what the trace to it is then built from.

use super::label::Label;
use super::path::Choices;
use crate::search::seen::Id;

/// A state that has a fault, or is a witness.
#[derive(Clone, Copy)]
pub(crate) struct Finding {
    pub(crate) label: Label,
    pub(crate) kind: FindingKind,
    /// The plain hash of the state, if that is known. It shows whether the model repeats itself.
    pub(crate) state_hash: Option<u64>,
}

impl Finding {
    /// Whether the state with this plain hash can be the one that was found.
    pub(crate) fn may_be_at(&self, hash: u64) -> bool {
        self.state_hash.is_none_or(|known| known == hash)
    }
}

/// The numbers are those of properties.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FindingKind {
    Invariant(u32),
    Deadlock,
    Panic,
    /// One of the state's actions fails, so the trace ends a step further on.
    FailedStep {
        /// The plain hash of what that action leaves.
        successor_hash: u64,
    },
    DeadEnd(u32),
    Lasso(u32),
    Witness(u32),
}

/// All that it takes to have the model go to a state again.
pub(crate) enum TraceSource {
    /// This state of the seen set, and its parents there.
    Parents(Id),
    Choices(Choices),
    /// The states of the trace, from the last back, as the codec wrote them.
    States(Vec<Vec<u8>>),
}
