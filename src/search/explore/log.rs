//! What lets a breadth-first search outlive its process.

use std::ops::Range;
use std::time::Duration;

use super::batch::Batch;
use super::engine::{Engine, Task, Workers};
use super::level::LevelState;
use super::path::Path;
use super::worker::WorkerState;
use crate::search::error::Result;

/// A checkpoint, as the loop sees it.
pub(crate) trait Log: Sync {
    /// Fills the seen set from an earlier run, if there was one, and gives `out` the frontier.
    fn resume<'s>(
        &self,
        engine: Engine<'s>,
        workers: &mut Workers<'_>,
        out: &mut dyn FnMut(Task<'s>),
    ) -> Result<Option<LevelState>>;

    /// Adds states that a worker has found. Returns them, or else says where they lie on disk.
    fn add<'s>(&self, found: Batch<'s>, worker: &mut WorkerState) -> Result<Task<'s>>;

    /// Notes that all the states of the level that now begins have been added.
    fn enter_level(&self, level: &LevelState, workers: &Workers<'_>) -> Result<()>;

    fn is_save_due(&self) -> bool;

    /// Every successor of the visits so far has been added.
    fn save(&self, workers: &Workers<'_>) -> Result<()>;

    /// Saves what it can of a search that has ended, in whatever way.
    fn finish(&self, workers: &mut Workers<'_>) -> Result<()>;

    /// The log of a single process numbers its states. That of a rank in a cluster does not.
    fn numbered(&self) -> Option<&dyn NumberedLog> {
        None
    }

    /// The path that an anchor of an earlier run stands for, if the log keeps paths.
    fn anchor(&self, _anchor: u32) -> Option<Path> {
        None
    }
}

/// A log that can find each state by its number, and so can keep the frontier and the traces on
/// disk, and save in the middle of a level.
pub(crate) trait NumberedLog {
    /// Reads the states that a task has left on disk.
    fn load(&self, numbers: Range<u64>) -> Result<Batch<'_>>;

    /// Notes that a worker has visited these states, and dropped none of their successors. Returns
    /// whether the level should pause for a save, which it can tell if it is given the time.
    fn note_visits(&self, numbers: Range<u64>, now: Option<Duration>, worker: &WorkerState)
    -> bool;

    /// The state with this number and each parent in turn, as the codec wrote them.
    fn ancestors(&self, number: u64) -> Result<Vec<Vec<u8>>>;
}
