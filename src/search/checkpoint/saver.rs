//! What every checkpoint does, whatever its frames hold: its identity, the choice of the save to go
//! on from, and when the next is due.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Checkpoint;
use super::error::damaged;
use super::journal::Journal;
use crate::search::explore::{Peers, Result, gather};
use crate::search::launch::Launch;
use crate::search::limits::Monitor;

/// One process can be a save ahead of another, whose last may also be torn.
const GREATEST_LEAD: u64 = 2;

pub(crate) struct Saver<'a> {
    pub(crate) journal: Journal,
    /// The saves that all the processes had when this run began.
    pub(crate) common: u64,
    monitor: &'a Monitor,
    interval: Duration,
    /// In nanoseconds from the start. Relaxed: a worker that sees it late saves a little later.
    due: AtomicU64,
}

impl<'a> Saver<'a> {
    /// Opens `folder`, which is the checkpoint's or lies in it. `role` is what the identity says of
    /// this process's place among the others. No save is changed.
    pub(crate) fn open(
        checkpoint: &Checkpoint,
        folder: &Path,
        role: Option<String>,
        launch: &'a Launch<'_>,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let mut identity = identity(&checkpoint.name, launch);
        identity.extend(role);
        let journal = Journal::open(folder, &identity)?;
        let all = gather(peers, [journal.saves()])?
            .into_iter()
            .flatten()
            .collect::<Vec<_>>();
        let poorest = (0..all.len()).min_by_key(|&rank| all[rank]).unwrap_or(0);
        if all
            .iter()
            .any(|&saves| saves - all[poorest] > GREATEST_LEAD)
        {
            return Err(damaged(format!("rank {poorest} lacks saves that others have")).into());
        }
        Ok(Self {
            journal,
            common: all[poorest],
            monitor: &launch.monitor,
            interval: checkpoint.interval,
            due: AtomicU64::new(u64::MAX),
        })
    }

    /// Drops all that follows the first `saves` saves, so that this run can add its own.
    pub(crate) fn go_on_from(&self, saves: u64) -> Result<()> {
        self.plan(Duration::ZERO);
        Ok(self.journal.rewind(saves)?)
    }

    /// Makes the next save due after the interval, and no sooner than after `least`.
    pub(crate) fn plan(&self, least: Duration) {
        let due = self.monitor.now().saturating_add(self.interval.max(least));
        (self.due).store(due.as_nanos().try_into().unwrap_or(u64::MAX), Relaxed);
    }

    pub(crate) fn is_due(&self, now: Duration) -> bool {
        now.as_nanos() >= self.due.load(Relaxed).into()
    }
}

/// What a search must have in common with the one that it goes on from.
fn identity(
    name: &str,
    Launch {
        settings, names, ..
    }: &Launch<'_>,
) -> Vec<String> {
    let storage = match settings.fingerprints {
        true => format!("fingerprints with seed {}", settings.fingerprint_seed),
        false => "whole states".to_owned(),
    };
    let mut lines = vec![format!("model {name}"), storage];
    for (kind, names) in [
        ("invariant", &names.invariants),
        ("goal", &names.goals),
        ("sometimes", &names.sometimes),
        ("always eventually", &names.liveness),
    ] {
        lines.extend(names.iter().map(|name| format!("{kind} {name}")));
    }
    lines
}
