//! How a cluster fails.

use std::error::Error;
use std::net::SocketAddr;
use std::sync::Arc;
use std::{fmt, io};

use serde::{Deserialize, Serialize};

use super::checkpoint::CheckpointError;

/// Why a search by a [`Cluster`](crate::search::Cluster) has no report. It says nothing about the model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ClusterError {
    /// A cluster cannot do this, which the model or the settings ask for.
    Unsupported(&'static str),
    /// A process, which may be this one, never joined, died, froze, panicked or could not go on.
    #[non_exhaustive]
    Process {
        /// Its position in the list of addresses.
        rank: usize,
        /// Its address.
        address: SocketAddr,
        /// What became of it, in words that may change.
        reason: String,
        /// Its own error, if it could not use its checkpoint or write a state. An I/O error keeps
        /// only its message on the way here.
        cause: Option<Arc<CheckpointError>>,
        /// The system's error, if it is this process and could not get a thread or a socket.
        system_error: Option<Arc<io::Error>>,
    },
    /// This process cannot use its checkpoint.
    Checkpoint(Arc<CheckpointError>),
}

impl fmt::Display for ClusterError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsupported(what) => write!(f, "a cluster cannot {what}"),
            Self::Process {
                rank,
                address,
                reason,
                ..
            } => write!(f, "rank {rank} at {address} {reason}"),
            Self::Checkpoint(error) => error.fmt(f),
        }
    }
}

impl Error for ClusterError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self {
            Self::Checkpoint(error)
            | Self::Process {
                cause: Some(error), ..
            } => Some(&**error),
            Self::Process {
                system_error: Some(error),
                ..
            } => Some(&**error),
            Self::Unsupported(_) | Self::Process { .. } => None,
        }
    }
}

impl ClusterError {
    pub(crate) fn because(mut self, error: Option<Arc<CheckpointError>>) -> Self {
        if let Self::Process { cause, .. } = &mut self {
            *cause = error;
        }
        self
    }
}

/// A [`CheckpointError`] on its way to the other processes.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Cause {
    OtherSearch(String),
    NewerVersion(u32),
    Damaged(String),
    InUse,
    DepthFirst,
    Encoding(String),
    Io(String),
}

impl From<&CheckpointError> for Cause {
    fn from(error: &CheckpointError) -> Self {
        match error {
            CheckpointError::OtherSearch(why) => Self::OtherSearch(why.clone()),
            CheckpointError::NewerVersion(version) => Self::NewerVersion(*version),
            CheckpointError::Damaged(how) => Self::Damaged(how.clone()),
            CheckpointError::InUse => Self::InUse,
            CheckpointError::DepthFirst => Self::DepthFirst,
            CheckpointError::Encoding(why) => Self::Encoding(why.clone()),
            CheckpointError::Io(error) => Self::Io(error.to_string()),
        }
    }
}

impl From<Cause> for CheckpointError {
    fn from(cause: Cause) -> Self {
        match cause {
            Cause::OtherSearch(why) => Self::OtherSearch(why),
            Cause::NewerVersion(version) => Self::NewerVersion(version),
            Cause::Damaged(how) => Self::Damaged(how),
            Cause::InUse => Self::InUse,
            Cause::DepthFirst => Self::DepthFirst,
            Cause::Encoding(why) => Self::Encoding(why),
            Cause::Io(message) => Self::Io(io::Error::other(message)),
        }
    }
}
