//! What a search has concluded, before its traces are built.

use crate::search::explore::{Finding, TraceSource};
use crate::search::model::{Counts, Limit, Refusal};

/// How an attempt at a search ends, unless it fails.
pub(crate) enum Attempt<T> {
    Concluded(T),
    /// It assumed that there is no symmetry, and `canonicalize` has changed a state.
    StartAgainWithSymmetry,
}

/// A report, but for the states and actions of its traces.
pub(crate) struct Conclusion {
    pub(super) verdict: BareVerdict,
    /// With the names of their properties.
    pub(super) witnesses: Vec<(String, Evidence)>,
    pub(super) counts: Counts,
}

/// A [`Verdict`](crate::search::Verdict) without its trace.
pub(super) enum BareVerdict {
    Ok,
    Violation {
        evidence: Evidence,
        /// For liveness, the choice of action at each step of the cycle.
        cycle: Vec<usize>,
    },
    Incomplete(Limit),
    Refused(Refusal),
}

impl BareVerdict {
    pub(super) fn violation(evidence: Evidence) -> Self {
        let cycle = Vec::new();
        Self::Violation { evidence, cycle }
    }
}

/// A finding, and what the trace to its state is built from.
pub(crate) struct Evidence {
    pub(super) finding: Finding,
    pub(super) source: TraceSource,
    /// The first process that has this finding.
    pub(super) rank: usize,
}
