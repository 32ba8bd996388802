//! Who is in a cluster.

use std::io;
use std::net::SocketAddr;

use crate::search::error::ClusterError;

/// All the processes, and which of them this is.
#[derive(Clone)]
pub(super) struct Roster {
    pub(super) rank: usize,
    pub(super) addresses: Vec<SocketAddr>,
}

impl Roster {
    pub(super) fn ranks(&self) -> usize {
        self.addresses.len()
    }

    pub(super) fn others(&self) -> impl Iterator<Item = usize> {
        (0..self.ranks()).filter(|&rank| rank != self.rank)
    }

    pub(super) fn blame(&self, rank: usize, reason: impl Into<String>) -> ClusterError {
        ClusterError::Process {
            rank,
            address: self.addresses[rank],
            reason: reason.into(),
            cause: None,
        }
    }

    /// This process lacks something, such as a thread or a socket.
    pub(super) fn cannot_start(&self, error: &io::Error) -> ClusterError {
        self.blame(self.rank, format!("cannot start: {error}"))
    }
}
