//! How a run ended.

use std::io;
use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use super::termination::Termination;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome<B> {
    /// Every member was idle and the queue was empty.
    Drained,
    /// The closure returned `Break` with this value. If several calls did, it is the first.
    Broke(B),
    /// A [`StopHandle`](crate::StopHandle) stopped it.
    Stopped,
}

impl<B> Outcome<B> {
    pub(super) fn into_flow(self) -> ControlFlow<B> {
        match self {
            Self::Broke(value) => ControlFlow::Break(value),
            Self::Drained | Self::Stopped => ControlFlow::Continue(()),
        }
    }
}

/// What a [`Crew`](crate::Crew)'s runs return.
#[derive(Debug)]
#[non_exhaustive]
#[must_use = "the run may have ended before the queue was drained"]
pub struct RunReport<B, S> {
    /// Why the run ended.
    pub outcome: Outcome<B>,
    /// Each member's state, by index.
    pub states: Vec<S>,
    /// Why a thread could not be spawned, if one could not. The run then went ahead on fewer
    /// threads, and the states of the members that had none are as they were made.
    pub spawn_error: Option<io::Error>,
}

/// The value of a run's first `Break`.
pub(super) struct FirstBreak<B>(Mutex<Option<B>>);

impl<B> FirstBreak<B> {
    pub(super) fn new() -> Self {
        Self(Mutex::new(None))
    }

    #[inline]
    pub(super) fn note(&self, flow: ControlFlow<B>) -> ControlFlow<()> {
        flow.map_break(|value| self.keep(value))
    }

    #[cold]
    fn keep(&self, value: B) {
        let mut first = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        first.get_or_insert(value);
    }

    pub(super) fn outcome(self, termination: &Termination) -> Outcome<B> {
        match self.0.into_inner().unwrap_or_else(PoisonError::into_inner) {
            Some(value) => Outcome::Broke(value),
            None if termination.is_drained() => Outcome::Drained,
            None => Outcome::Stopped,
        }
    }
}
