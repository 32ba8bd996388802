//! A search with its checkpoint and its cluster, and the exit code for each way that those fail.

use crate::models::Describe;
use pending_queue::search::{Checkpoint, CheckpointError, Report, Search};
#[cfg(feature = "cluster")]
use pending_queue::search::{Cluster, ClusterError};

use crate::command::{Exit, Stop};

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
            return self
                .search
                .run_on(model, cluster)
                .map_err(|error| match error {
                    ClusterError::Unsupported(_) => Stop::new(Exit::Usage, error),
                    ClusterError::Checkpoint(error) => checkpoint_failed(&error),
                    _ => Stop::new(Exit::ProcessFailed, error),
                });
        }
        let Some(checkpoint) = &self.checkpoint else {
            return Ok(self.search.run(model));
        };
        let report = self.search.run_with_checkpoint(model, checkpoint);
        report.map_err(|error| checkpoint_failed(&error))
    }
}

fn checkpoint_failed(error: &CheckpointError) -> Stop {
    let exit = match error {
        CheckpointError::Io(_) => Exit::CannotWrite,
        _ => Exit::Usage,
    };
    Stop::new(exit, format!("--checkpoint: {error}"))
}
