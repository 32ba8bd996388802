//! A model whose states hold a `HashSet`. `sets-version-1` is its checkpoint, so it must never change.

use std::collections::HashSet;
use std::hash::{Hash, Hasher};

use pending_queue::search::{Failure, Model};
use serde::{Deserialize, Serialize};

/// Some of the numbers below 8.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bag(HashSet<u8>);

impl Hash for Bag {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u8(self.0.iter().map(|number| 1 << number).sum());
    }
}

impl Model for Bag {
    type State = Self;
    type Action = u8;

    fn initial_states(&self) -> Vec<Self> {
        vec![Self::default()]
    }

    fn actions(&self, bag: &Self, numbers: &mut Vec<u8>) {
        numbers.extend((0..8).filter(|number| !bag.0.contains(number)));
    }

    fn apply(&self, bag: &mut Self, &number: &u8) -> Result<(), Failure> {
        bag.0.insert(number);
        Ok(())
    }

    fn is_end(&self, bag: &Self) -> bool {
        bag.0.len() == 8
    }
}
