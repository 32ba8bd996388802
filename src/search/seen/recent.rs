//! What one worker has offered lately. Most successors repeat some of that, and can be dropped at
//! once, with no wait for the seen set's memory and while their own is still in the cache.

use std::mem;

const SLOTS: usize = 8192;
/// Few enough for the nearest cache.
const STATE_SLOTS: usize = 512;
/// Whole states are kept only if they own no memory, and have at most this many bytes.
const LARGEST_STATE: usize = 32;

pub(crate) enum Recent<S> {
    Nothing,
    Fingerprints(Box<[u64]>),
    States(Box<[S]>),
}

impl<S: Clone + Eq> Recent<S> {
    const KEEPS_STATES: bool = !mem::needs_drop::<S>() && size_of::<S>() <= LARGEST_STATE;

    pub(crate) fn of_fingerprints() -> Self {
        Self::Fingerprints(strangers())
    }

    /// `known` is a state that the seen set has, or will have before any other.
    pub(crate) fn of_states(known: &S) -> Self {
        match Self::KEEPS_STATES {
            true => Self::States(vec![known.clone(); STATE_SLOTS].into()),
            false => Self::Nothing,
        }
    }

    /// Notes a state, and returns whether it was there.
    #[inline]
    pub(crate) fn repeats(&mut self, hash: u64, state: &S) -> bool {
        match self {
            Self::Fingerprints(all) => mem::replace(&mut all[hash as usize % SLOTS], hash) == hash,
            Self::States(all) if Self::KEEPS_STATES => {
                mem::replace(&mut all[hash as usize % STATE_SLOTS], state.clone()) == *state
            }
            _ => false,
        }
    }
}

/// For each slot, a fingerprint that does not belong there.
fn strangers() -> Box<[u64]> {
    (0..SLOTS as u64).map(|slot| !slot).collect()
}
