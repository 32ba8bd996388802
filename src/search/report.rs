//! What a search says, while it runs and when it ends.

use std::fmt;
use std::time::Duration;

use super::trace::Violation;

/// The result of a search of a model with states `S` and actions `A`.
///
/// When the verdict is [`Ok`](Verdict::Ok), the counts are the same at any number of workers.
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
    /// The last level that the search entered. Initial states have depth 0.
    pub depth: u64,
    /// How long the search took.
    pub elapsed: Duration,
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
            Self::Ok | Self::Incomplete(_) => None,
        }
    }
}

/// The limit that cut a search short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Limit {
    /// There are more states than [`max_states`](super::Search::max_states).
    States,
    /// Some state lies deeper than [`max_depth`](super::Search::max_depth).
    Depth,
    /// There was work left after [`max_time`](super::Search::max_time).
    Time,
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::States => "states",
            Self::Depth => "depth",
            Self::Time => "time",
        })
    }
}

/// How far a search has come, for [`on_progress`](super::Search::on_progress). The counts lag a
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
    /// The level being visited.
    pub depth: u64,
    /// The time since the search began.
    pub elapsed: Duration,
}
