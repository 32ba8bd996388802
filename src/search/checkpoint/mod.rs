//! A breadth-first search that outlives its process. `docs/formats.md` specifies the files.
//!
//! `single` is the log of one process. A cluster has its own, on the other modules.

pub(super) mod encoding;
pub(super) mod folder;
mod journal;
pub(super) mod resume;
pub(super) mod saver;
mod single;

use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use self::single::{SingleLog, SingleSaves};
use super::builder::Search;
use super::error::checkpoint::not_repeated;
use super::error::{CheckpointError, Error, Result};
use super::explore::{Alone, Names, Traces, TypedSpace};
use super::model::{Model, Report, Verdict};
use super::properties::Attempt;
use super::session::{BoxedReport, Request, Session, attempt, on_large_stack, unbegun};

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
    /// Spares a checkpoint and a cluster the test that each state comes back from serde equal. They
    /// then test a sample. It needs the feature `checkpoint`.
    ///
    /// Use it only for a type that is known to be sound, such as one that derives serde's traits all
    /// the way down with no attributes. A state that changes unseen can make the verdict wrong.
    pub fn trust_serde(mut self) -> Self {
        self.0.settings.trusts_serde = true;
        self
    }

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
    ) -> std::result::Result<Report<M::State, M::Action>, CheckpointError>
    where
        M: Model<State: Serialize + DeserializeOwned>,
    {
        match on_large_stack::<M, _>(self.0, |request| search(request, model, checkpoint)) {
            Ok(report) => Ok(*report),
            Err(Error::Checkpoint(error)) => Err(error),
            Err(Error::NotRepeated) => Err(not_repeated()),
            #[cfg(feature = "cluster")]
            Err(Error::Cluster(_)) => unreachable!("this process is alone"),
        }
    }
}

fn search<M>(request: &Request<'_>, model: &M, checkpoint: &Checkpoint) -> Result<BoxedReport<M>>
where
    M: Model<State: Serialize + DeserializeOwned>,
{
    let session = match Session::start(request, Names::of(model)) {
        Ok(session) => session,
        Err(refusal) => return Ok(unbegun(Verdict::Refused(refusal))),
    };
    if session.settings.depth_first {
        return Err(CheckpointError::DepthFirst.into());
    }
    let saves = SingleSaves::open(checkpoint, &session)?;
    let _watchdog = session.monitor.watch();
    let mut setup = session.setup(&Alone, Traces::Log, saves.is_symmetric());
    let report = loop {
        let space = TypedSpace::new(model, setup, Some(encoding::codec()));
        let log = SingleLog::new(&saves, &space);
        match attempt(&space, &Alone, None, Some(&log))? {
            Attempt::Concluded(report) => break report,
            Attempt::StartAgainWithSymmetry => setup.is_symmetric = true,
        }
    };
    Ok(session.finish(report))
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/checkpoints.md")]
struct Manual;
