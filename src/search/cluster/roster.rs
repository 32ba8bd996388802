//! Who is in a cluster.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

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
            system_error: None,
        }
    }

    /// This process lacks something, such as a thread or a socket.
    pub(super) fn cannot_start(&self, error: io::Error) -> ClusterError {
        ClusterError::Process {
            rank: self.rank,
            address: self.addresses[self.rank],
            reason: format!("cannot start: {error}"),
            cause: None,
            system_error: Some(Arc::new(error)),
        }
    }
}

#[test]
fn the_reason_for_not_starting_is_the_source() {
    use std::error::Error;

    let addresses = vec![SocketAddr::from(([127, 0, 0, 1], 1))];
    let error = Roster { rank: 0, addresses }.cannot_start(io::Error::from_raw_os_error(24));
    let source = error.source().and_then(|it| it.downcast_ref::<io::Error>());
    assert_eq!(source.and_then(io::Error::raw_os_error), Some(24));
}
