//! The models, and what they have in common.

pub mod better_mutex;
pub mod block_list;
pub mod dekker;
pub mod futex_mutex;
pub mod message_passing;
pub mod original_queue;
mod packed;
pub mod rwlock;
pub mod spin_lock;
pub mod store_buffering;
pub mod ticket_lock;
mod weak_memory;

use std::fmt::Display;

// The path is relative, so that `benches/search` can put the models on another search.
use super::search::{self, Model};

/// A model's size and switches. A size that a model does not have is 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct Variant {
    pub threads: u8,
    pub nodes: u8,
    pub bug: bool,
    pub freeze: bool,
}

/// A model whose traces people can read.
pub trait Describe: Model<Action: Display + PartialEq> {
    /// The same variables, in the same order, for every state.
    fn variables(&self, state: &Self::State) -> Vec<Variable>;
}

#[derive(Clone, PartialEq)]
pub struct Variable {
    pub name: String,
    pub value: String,
}

fn variable(name: impl Display, value: impl Display) -> Variable {
    Variable {
        name: name.to_string(),
        value: value.to_string(),
    }
}

/// A variable for each thread, from the `Debug` form of its program counter.
fn thread_variables(pcs: &[impl std::fmt::Debug]) -> impl Iterator<Item = Variable> {
    let numbered = pcs.iter().enumerate();
    numbered.map(|(thread, pc)| variable(format!("thread[{thread}]"), format!("{pc:?}")))
}
