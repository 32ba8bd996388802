//! The models, and what they have in common.

pub mod better_mutex;
pub mod block_list;
pub mod dekker;
pub mod forever;
pub mod futex_mutex;
pub mod message_passing;
pub mod original_queue;
mod packed;
pub mod paxos;
pub mod rwlock;
pub mod spin_lock;
pub mod store_buffering;
pub mod ticket_lock;
pub mod two_phase_commit;
mod weak_memory;

use std::fmt::Display;

use pending_queue::search::{Model, Property};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A model's size and switches. A size that a model does not have is 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct Variant {
    pub threads: u8,
    pub nodes: u8,
    pub bug: bool,
    pub freeze: bool,
    /// Whether states that differ only in the numbering of the threads count as one.
    pub symmetry: bool,
    /// Whether the model offers its `always_eventually` properties.
    pub liveness: bool,
}

/// A model whose traces people can read, and whose states can be saved and sent.
pub trait Describe:
    Model<State: Serialize + DeserializeOwned, Action: Display + PartialEq>
{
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

/// If the variant asks for liveness, the property "thread N `does`" for each of `threads`.
fn for_each_thread<'a, S>(
    variant: Variant,
    threads: usize,
    does: &str,
    holds: impl Fn(&S, usize) -> bool + Copy + Send + Sync + 'a,
) -> Vec<Property<'a, S>> {
    let property = |thread| {
        let name = format!("thread {thread} {does}");
        Property::new(name, move |state| holds(state, thread))
    };
    let threads = if variant.liveness { threads } else { 0 };
    (0..threads).map(property).collect()
}
