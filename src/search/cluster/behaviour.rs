//! What a model does, as hashes that processes can compare.

use serde::de::DeserializeOwned;

use crate::search::checkpoint::encoding::decode;
use crate::search::error::Result;
use crate::search::explore::plain_hash;
use crate::search::model::{Model, apply, canonical, enabled};

const SAMPLE: usize = 256;

/// Each method asks `must_end` before each action, since a model may be slow.
pub(super) trait Behaviour: Sync {
    /// Adds the hashes of the initial states and the first that follow, breadth-first and with repeats.
    /// It leaves some out if it must end.
    fn sample(&self, hashes: &mut Vec<u64>, must_end: &dyn Fn() -> bool);

    /// Takes a state from the front of `bytes`. The result stands for all that its visit learns, in
    /// whatever order its actions come. It is `None` if it must end first.
    fn digest(&self, bytes: &mut &[u8], must_end: &dyn Fn() -> bool) -> Result<Option<u64>>;
}

impl<M: Model<State: DeserializeOwned>> Behaviour for M {
    fn sample(&self, hashes: &mut Vec<u64>, must_end: &dyn Fn() -> bool) {
        let (mut states, invariants) = (self.initial_states(), self.invariants());
        while let Some(from) = states.get(hashes.len()).cloned() {
            if must_end() {
                return;
            }
            let hash = plain_hash(&from);
            let is_wanted = states.len() < SAMPLE && !hashes.contains(&hash);
            hashes.push(hash);
            if is_wanted && invariants.iter().all(|each| each.holds(&from)) {
                for action in enabled(self, &from).iter().take(SAMPLE) {
                    if must_end() {
                        return;
                    }
                    if let (state, Ok(())) = apply(self, &from, action) {
                        states.push(state);
                    }
                }
            }
        }
    }

    fn digest(&self, bytes: &mut &[u8], must_end: &dyn Fn() -> bool) -> Result<Option<u64>> {
        let (state, mut words) = (&decode(bytes)?, Vec::new());
        if must_end() {
            return Ok(None);
        }
        if let Some(broken) = self.invariants().iter().position(|each| !each.holds(state)) {
            return Ok(Some(broken as u64));
        }
        for property in self.sometimes().iter().chain(&self.goals()) {
            words.push(property.holds(state).into());
        }
        let (mut sum, mut moves) = (0_u64, false);
        for action in enabled(self, state) {
            if must_end() {
                return Ok(None);
            }
            let (successor, outcome) = apply(self, state, &action);
            moves |= outcome.is_err() || successor != *state;
            sum = sum.wrapping_add(match outcome {
                Ok(()) => plain_hash(&canonical(self, &successor)),
                // Not the message, which may vary.
                Err(_) => !plain_hash(&successor),
            });
        }
        words.extend([sum, (moves || self.is_end(state)).into()]);
        Ok(Some(plain_hash(&words)))
    }
}
