//! The other processes of a search, if it has any.
//!
//! They work in *rounds*, which all begin and end together. In some rounds they swap words, through
//! [`Peers`]. In the others they visit states, and an [`Exchange`] takes successors to their owners.

use super::batch::{Batch, Foreign};
use super::partition::Partition;
use super::recorder::RemoteEdge;
use super::worker::WorkerState;
use crate::search::error::{Error, Result};
use crate::search::seen::Arena;

/// Why a process is blamed whose words make no sense.
pub(crate) const OUT_OF_STEP: &str = "is out of step";

pub(crate) trait Peers: Sync {
    fn partition(&self) -> Partition;

    /// A round in which each process has some words for each, itself too. Both lists are by rank.
    fn swap_words(&self, outgoing: Vec<Vec<u64>>) -> Result<Vec<Vec<u64>>>;

    /// The error for a process that cannot go on.
    fn blame(&self, rank: usize, reason: &str) -> Error;
}

/// The peers of a process that has none.
pub(crate) struct Alone;

impl Peers for Alone {
    fn partition(&self) -> Partition {
        Partition { rank: 0, ranks: 1 }
    }

    fn swap_words(&self, outgoing: Vec<Vec<u64>>) -> Result<Vec<Vec<u64>>> {
        Ok(outgoing)
    }

    fn blame(&self, _: usize, reason: &str) -> Error {
        panic!("the search {reason}")
    }
}

/// A round in which each process tells all the same words. Returns those by rank.
pub(crate) fn gather<const N: usize>(peers: &dyn Peers, ours: [u64; N]) -> Result<Vec<[u64; N]>> {
    let all = peers.swap_words(vec![ours.to_vec(); peers.partition().ranks])?;
    let all = all.into_iter().enumerate();
    all.map(|(rank, words)| words.try_into().map_err(|_| peers.blame(rank, OUT_OF_STEP)))
        .collect()
}

/// Carries states between the processes. Those that arrive become a worker's candidates.
pub(crate) trait Exchange: Sync {
    /// May have another process check what the model does with the batch's last state.
    fn audit(&self, batch: &Batch<'_>, worker: &WorkerState) -> Result<()>;

    /// Leaves the rest unsent once the search has given up. It gives up itself if memory runs out.
    fn send(&self, foreign: Foreign<'_>, worker: &WorkerState) -> Result<()>;

    /// Gives a worker some states that have arrived. Returns whether the worker should call this
    /// again before it makes more.
    fn poll(&self, worker: &mut WorkerState) -> Result<bool>;

    /// Says that this process has no more to send in this round.
    fn close(&self);

    /// After [`close`](Self::close): waits for some states and gives them to the worker, or returns
    /// `false` at the end of the round.
    fn receive(&self, worker: &mut WorkerState) -> Result<bool>;

    /// The states that this process has sent, less those that it has received. It wraps.
    fn balance(&self) -> u64;

    /// The transitions that lead here from other processes, if the search keeps a graph.
    fn take_remote_edges(&self) -> Arena<RemoteEdge>;
}
