//! What every checkpoint does, whatever its frames hold: its identity, the choice of the save to go
//! on from, and when the next is due.
//!
//! # Why no save is cut off
//!
//! No process records a save until all have sealed it. So after any crash, each has the frames of
//! every save that any has recorded, and all go on from the last that all have sealed. A folder that
//! lacks a recorded save is the wrong one or a bad copy, and the search refuses it.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Checkpoint;
use super::journal::Journal;
use crate::search::error::Result;
use crate::search::error::checkpoint::damaged;
use crate::search::explore::{Peers, gather};
use crate::search::limits::Monitor;
use crate::search::session::Session;

/// A cluster that wrote no seals did not wait for all to flush. A crash could leave one of its
/// processes a save ahead of another, whose last might also be torn.
const UNSEALED_LEAD: u64 = 2;

/// What differs between the checkpoint of one process and a rank's.
pub(crate) struct Layout {
    /// The checkpoint's, or one in it.
    pub(crate) folder: PathBuf,
    /// What the identity says of this process's place among the others.
    pub(crate) role: Option<String>,
    pub(crate) is_seal: fn(&[u8]) -> bool,
}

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
    /// Opens the folder, and agrees with the other processes on a save. No save is changed.
    pub(crate) fn open(
        checkpoint: &Checkpoint,
        layout: Layout,
        session: &'a Session<'_>,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let mut identity = identity(&checkpoint.name, session);
        identity.extend(layout.role);
        let journal = Journal::open(&layout.folder, &identity, layout.is_seal)?;
        let all = gather(peers, [journal.saves()])?;
        let poorest = (0..all.len()).min_by_key(|&rank| all[rank]).unwrap_or(0);
        let [common] = all[poorest];
        let lead = journal.recorded().saturating_sub(common);
        let mut needs_more = lead > 0;
        if common > 0 && (1..=UNSEALED_LEAD).contains(&lead) {
            journal.replay(journal.recorded(), |_, frame| {
                needs_more = (layout.is_seal)(frame);
                Ok(())
            })?;
        }
        if gather(peers, [needs_more.into()])?.contains(&[1]) {
            let hint = "so its folder is another, is not mounted, or is an old copy";
            let why = format!("rank {poorest} lacks saves that others have, {hint}");
            return Err(damaged(why).into());
        }
        Ok(Self {
            journal,
            common,
            monitor: &session.monitor,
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
    Session {
        settings, names, ..
    }: &Session<'_>,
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
