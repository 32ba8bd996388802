//! Why a search can end without a report.

#[cfg(feature = "checkpoint")]
pub(super) mod checkpoint;
#[cfg(feature = "cluster")]
pub(super) mod cluster;

#[cfg(feature = "checkpoint")]
pub use self::checkpoint::CheckpointError;
#[cfg(feature = "cluster")]
pub use self::cluster::ClusterError;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why a process is blamed that raises a panic.
pub(crate) const PANICKED: &str = "panicked";

/// Each way to run a search turns this into the error that it gives its caller.
#[derive(Debug)]
pub(crate) enum Error {
    /// The model does not take the steps of a trace again.
    NotRepeated,
    #[cfg(feature = "checkpoint")]
    Checkpoint(CheckpointError),
    #[cfg(feature = "cluster")]
    Cluster(ClusterError),
}

impl Error {
    /// Whether it says that the process with this rank has panicked.
    #[cfg_attr(not(feature = "cluster"), expect(unused_variables))]
    pub(crate) fn is_panic_of(&self, process: usize) -> bool {
        match self {
            #[cfg(feature = "cluster")]
            Self::Cluster(ClusterError::Process { rank, reason, .. }) => {
                *rank == process && reason == PANICKED
            }
            _ => false,
        }
    }
}

#[cfg(feature = "checkpoint")]
impl From<CheckpointError> for Error {
    fn from(error: CheckpointError) -> Self {
        Self::Checkpoint(error)
    }
}

#[cfg(feature = "cluster")]
impl From<ClusterError> for Error {
    fn from(error: ClusterError) -> Self {
        Self::Cluster(error)
    }
}
