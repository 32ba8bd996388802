//! A breadth-first search that outlives its process. `docs/checkpoints.md` specifies the files.
//!
//! Each new state is added to a journal, with the number of its parent there. A save adds which of
//! the states have been visited. So the journal is the seen set, the frontier and the traces at
//! once, and holds nothing that depends on the number of workers or on a state's `Hash`.

pub(super) mod encoding;
mod error;
mod folder;
mod frontier;
pub(super) mod journal;
mod levels;
mod resume;
mod store;
mod transitions;
mod writer;

use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::error::CheckpointError;
use self::journal::Journal;
use super::engine;
use super::model::Model;
use super::report::Report;
use super::settings::{Search, Settings};
use super::shared::Shared;

/// Where a search saves itself, and how often. See [`Search::run_with_checkpoint`].
#[derive(Clone, Debug)]
pub struct Checkpoint {
    pub(super) folder: PathBuf,
    pub(super) name: String,
    pub(super) interval: Duration,
}

impl Checkpoint {
    /// A checkpoint in `folder`, which is made if need be, and is for one search alone.
    ///
    /// `name` stands for the model: give its sizes and switches, and change it whenever you change
    /// what the model does. A folder that was saved under another name is refused. The search also
    /// tests the model against what was saved, but that cannot find every change.
    #[must_use]
    pub fn new(folder: impl Into<PathBuf>, name: impl Into<String>) -> Self {
        Self {
            folder: folder.into(),
            name: name.into(),
            interval: Duration::from_secs(60),
        }
    }

    /// The time from one save to the next, which is a minute by default. However short it is, the
    /// search goes on for at least as long as the last save took.
    #[must_use]
    pub fn every(mut self, interval: Duration) -> Self {
        self.interval = interval;
        self
    }
}

impl Search<'_> {
    /// Like [`run`](Self::run), but it goes on from what `checkpoint` holds, and saves to it: at
    /// its interval, at a limit or a stop, and when every state has been visited. It needs the
    /// feature `checkpoint`.
    ///
    /// The workers and the limits may differ from run to run. Under
    /// [`max_memory`](Self::max_memory), the frontier is left on disk.
    ///
    /// ```
    /// # use pending_queue::search::{Checkpoint, Failure, Model, Search};
    /// # struct Count;
    /// # impl Model for Count {
    /// #     type State = u8;
    /// #     type Action = ();
    /// #     fn initial_states(&self) -> Vec<u8> { vec![0] }
    /// #     fn actions(&self, _: &u8, actions: &mut Vec<()>) { actions.push(()) }
    /// #     fn apply(&self, n: &mut u8, _: &()) -> Result<(), Failure> { Ok(*n = n.wrapping_add(1)) }
    /// # }
    /// # let folder = tempfile::tempdir()?;
    /// # let folder = folder.path();
    /// let checkpoint = Checkpoint::new(folder, "count to 255");
    /// let first = Search::new().max_depth(99).run_with_checkpoint(&Count, &checkpoint)?;
    /// assert_eq!(first.states, 100);
    ///
    /// let second = Search::new().run_with_checkpoint(&Count, &checkpoint)?;
    /// assert!(second.verdict.is_ok() && second.resumed_states >= 100);
    /// assert_eq!(second.states, 256);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the folder is not this search's, is damaged or in use, or cannot be written. The saves
    /// in it are then as they were.
    ///
    /// # Panics
    ///
    /// As `run` does. The last save stays.
    pub fn run_with_checkpoint<M>(
        self,
        model: &M,
        checkpoint: &Checkpoint,
    ) -> Result<Report<M::State, M::Action>, CheckpointError>
    where
        M: Model<State: Serialize + DeserializeOwned>,
    {
        let outcome = self.launch(|settings, monitor, announce| {
            if settings.depth_first {
                return Err(CheckpointError::DepthFirst);
            }
            let identity = identity(&checkpoint.name, &settings, model);
            let journal = Journal::open(&checkpoint.folder, &identity)?;
            let mut report = engine::supervise::<M, _>(monitor, || {
                let attempt = |store: store::Store<'_>, saved, is_symmetric| {
                    let shared =
                        Shared::new(model, settings, monitor, announce, is_symmetric).logged();
                    levels::search(&shared, &store, saved, checkpoint.interval)
                };
                let (store, saved) = store::Store::open(&journal)?;
                let is_symmetric = saved.as_ref().is_some_and(|s| s.summary.is_symmetric);
                match attempt(store, saved, is_symmetric)? {
                    Some(report) => Ok::<_, CheckpointError>(report),
                    None => {
                        let report = attempt(store::Store::new(&journal), None, true)?;
                        Ok(report.expect("a search with symmetry does not start again"))
                    }
                }
            })?;
            report.elapsed = monitor.now();
            Ok(*report)
        });
        outcome.unwrap_or_else(|refusal| Ok(Report::refused(refusal)))
    }
}

/// What a search must have in common with the one that it goes on from.
pub(super) fn identity(name: &str, settings: &Settings, model: &impl Model) -> Vec<String> {
    let storage = match settings.fingerprints {
        true => format!("fingerprints with seed {}", settings.fingerprint_seed),
        false => "whole states".to_owned(),
    };
    let mut lines = vec![format!("model {name}"), storage];
    for (kind, properties) in [
        ("invariant", model.invariants()),
        ("goal", model.goals()),
        ("sometimes", model.sometimes()),
        ("always eventually", model.always_eventually()),
    ] {
        lines.extend(properties.iter().map(|p| format!("{kind} {}", p.name())));
    }
    lines
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/checkpoints.md")]
struct Manual;
