//! A search with its checkpoint and its cluster, and the exit code for each way that those fail.

use crate::models::Describe;
use pending_queue::search::{Checkpoint, CheckpointError, Report, Search};
#[cfg(feature = "cluster")]
use pending_queue::search::{Cluster, ClusterError};

use crate::exit::{Exit, Stop};

pub struct Runner<'a> {
    pub search: Search<'a>,
    pub checkpoint: Option<Checkpoint>,
    #[cfg(feature = "cluster")]
    pub cluster: Option<Cluster>,
}

impl Runner<'_> {
    pub fn run<M: Describe>(self, model: &M) -> Result<Report<M::State, M::Action>, Stop> {
        #[cfg(feature = "cluster")]
        if let Some(cluster) = self.cluster {
            let cluster = self
                .checkpoint
                .into_iter()
                .fold(cluster, Cluster::checkpoint);
            return self.search.run_on(model, cluster).map_err(cluster_failed);
        }
        let Some(checkpoint) = &self.checkpoint else {
            return Ok(self.search.run(model));
        };
        let report = self.search.run_with_checkpoint(model, checkpoint);
        report.map_err(|error| checkpoint_failed(&error))
    }
}

/// A checkpoint's fault has the same exit code in every process.
#[cfg(feature = "cluster")]
fn cluster_failed(error: ClusterError) -> Stop {
    let exit = match &error {
        ClusterError::Checkpoint(error) => return checkpoint_failed(error),
        ClusterError::Unsupported(_) => Exit::Usage,
        ClusterError::Process {
            cause: Some(cause), ..
        } => exit_for(cause),
        _ => Exit::ProcessFailed,
    };
    Stop::new(exit, error)
}

fn checkpoint_failed(error: &CheckpointError) -> Stop {
    Stop::new(exit_for(error), format!("--checkpoint: {error}"))
}

fn exit_for(error: &CheckpointError) -> Exit {
    match error {
        CheckpointError::Io(_) => Exit::CannotWrite,
        _ => Exit::Usage,
    }
}
