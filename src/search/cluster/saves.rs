//! One process's checkpoint. `docs/scale.md` specifies its frames.
//!
//! A process logs each state as it visits it, and marks each level that all have finished. All
//! save at the same marks, so they go on from the last save that all have, and visit its last level
//! again. Nothing in it depends on a hash: a state that now belongs elsewhere is sent there.

use std::fs;
use std::io::ErrorKind;
use std::path::Path as FilePath;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::link::Link;
use super::share::Courier;
use super::{ClusterError, Portable, Roster, join};
use crate::search::checkpoint::encoding::{check_round_trip, decode, encode};
use crate::search::checkpoint::journal::Journal;
use crate::search::checkpoint::{self, Checkpoint, CheckpointError};
use crate::search::path::{CHUNK, Path};
use crate::search::seen::Id;
use crate::search::settings::Settings;
use crate::search::shared::{Pending, Place, Shared};

/// The bytes at which a frame is written.
const FRAME: usize = 64 << 10;
/// One process can be a save ahead of another, whose last may also be torn.
const GREATEST_LEAD: u64 = 2;

/// The start of a frame.
#[derive(Serialize, Deserialize)]
enum Head {
    /// A run begins. It voids the frames since the last level, or all if it starts afresh.
    Begin { is_fresh: bool },
    /// States of this depth follow, each with its path.
    States(u32),
    /// Anchors follow, each as its number and its path.
    Anchors,
    /// All the processes have logged all the states up to this level.
    Level(Level),
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Level {
    /// Random, and the same in all the processes of one run.
    run: u64,
    pub(super) is_symmetric: bool,
    pub(super) depth: u32,
    /// The states of all the processes, up to and including this level.
    pub(super) states: u64,
    /// The transitions of all the processes, before this level.
    transitions: u64,
}

/// What a checkpoint held.
pub(super) struct Saved {
    pub(super) level: Level,
    frames: Vec<u64>,
}

pub(super) struct Saves<'a> {
    journal: Journal,
    link: &'a Link,
    /// This process's own failure, which says more than what the link tells the others.
    error: &'a OnceLock<ClusterError>,
    pub(super) interval: Duration,
    run: u64,
    /// The saves that all the processes have.
    common: u64,
}

/// Ends the search in every process.
fn fail(link: &Link, slot: &OnceLock<ClusterError>, error: CheckpointError) -> ClusterError {
    link.fail(link.roster.rank, &format!("cannot go on: {error}"));
    let error = slot.get_or_init(|| ClusterError::Checkpoint(Arc::new(error)));
    error.clone()
}

fn other_search(why: &str) -> CheckpointError {
    CheckpointError::OtherSearch(why.to_owned())
}

fn open_journal<M: Portable>(
    checkpoint: &Checkpoint,
    model: &M,
    settings: &Settings,
    roster: &Roster,
) -> Result<Journal, CheckpointError> {
    check_folder(&checkpoint.folder)?;
    let (mut bytes, sample) = (Vec::new(), join::sample(model));
    sample.iter().try_for_each(check_round_trip)?;
    encode(&sample, &mut bytes)?;
    let mut identity = checkpoint::identity(&checkpoint.name, settings, model);
    identity.push(format!("rank {} of {}", roster.rank, roster.ranks()));
    identity.push(format!("first states {:016x}", xxh3_64(&bytes)));
    let folder = checkpoint.folder.join(format!("rank-{}", roster.rank));
    Journal::open(&folder, &identity)
}

/// The folder may hold the processes' folders, and nothing else.
fn check_folder(folder: &FilePath) -> Result<(), CheckpointError> {
    if folder.as_os_str().is_empty() || folder.is_file() {
        return Err(other_search("that is not the name of a folder"));
    }
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        entries => entries?,
    };
    for entry in entries {
        let name = entry?.file_name();
        if !name.to_string_lossy().starts_with("rank-") && name != "lost+found" {
            return Err(other_search(&format!("{name:?} is not a cluster's")));
        }
    }
    Ok(())
}

impl<'a> Saves<'a> {
    /// Opens this process's folder, and agrees with the others on where to go on from.
    pub(super) fn open<M: Portable>(
        checkpoint: &Checkpoint,
        model: &M,
        settings: &Settings,
        link: &'a Link,
        error: &'a OnceLock<ClusterError>,
    ) -> Result<(Self, Option<Saved>), ClusterError> {
        let journal = open_journal(checkpoint, model, settings, &link.roster);
        let journal = journal.map_err(|e| fail(link, error, e))?;
        let run = getrandom::u64().map_err(|e| fail(link, error, CheckpointError::Io(e.into())))?;
        let all = link.gather(&(journal.saves(), run))?;
        let poorest = (0..all.len()).min_by_key(|&rank| all[rank].0).unwrap_or(0);
        let saves = Self {
            journal,
            link,
            error,
            interval: checkpoint.interval,
            run: all[0].1,
            common: all[poorest].0,
        };
        if all.iter().any(|each| each.0 > saves.common + GREATEST_LEAD) {
            let how = format!("rank {poorest} lacks saves that others have");
            return saves.check(Err(CheckpointError::Damaged(how)));
        }
        let saved = saves.check(saves.scan())?;
        let level = saved.as_ref().map(|saved| saved.level);
        if link.gather(&level)?.iter().any(|&other| other != level) {
            return saves.check(Err(other_search(
                "the ranks' folders are of different runs",
            )));
        }
        Ok((saves, saved))
    }

    fn check<T>(&self, result: Result<T, CheckpointError>) -> Result<T, ClusterError> {
        result.map_err(|error| fail(self.link, self.error, error))
    }

    /// Finds the last level, and the frames that count.
    fn scan(&self) -> Result<Option<Saved>, CheckpointError> {
        let (mut frames, mut counted, mut last) = (Vec::new(), 0, None);
        self.journal.replay(self.common, |offset, mut frame| {
            match decode(&mut frame)? {
                Head::Begin { is_fresh } => {
                    if is_fresh {
                        (counted, last) = (0, None);
                    }
                    frames.truncate(counted);
                }
                Head::States(_) | Head::Anchors => frames.push(offset),
                Head::Level(level) => (counted, last) = (frames.len(), Some(level)),
            }
            Ok(())
        })?;
        frames.truncate(counted);
        Ok(last.map(|level| Saved { level, frames }))
    }

    /// Fills the seen set, and the frontier with the last level. It takes two rounds. Returns
    /// whether it got to the end, which only a limit or a collision keeps it from.
    pub(super) fn load<M: Portable>(
        &self,
        Saved { level, frames }: &Saved,
        shared: &Shared<'_, M>,
        courier: &mut Courier<'_, M>,
        frontier: &mut dyn FnMut(Pending<M::State>),
    ) -> Result<bool, ClusterError> {
        let (mut frame, mut goes_on, mut frames) = (Vec::new(), true, frames.iter().peekable());
        for is_last_level in [false, true] {
            let mut frontier = |mut pending: Pending<M::State>| {
                if is_last_level {
                    pending.place.depth = level.depth;
                    frontier(pending);
                }
            };
            while let Some(&&offset) = frames.peek().filter(|_| goes_on) {
                self.check(self.journal.read(offset, &mut frame))?;
                let mut rest = &frame[..];
                let depth = match self.check(decode(&mut rest))? {
                    Head::States(depth) if depth == level.depth && !is_last_level => break,
                    Head::States(depth) => Some(depth),
                    _ => None,
                };
                while goes_on && !rest.is_empty() {
                    let Some(depth) = depth else {
                        let (number, anchor, word) = self.check(decode(&mut rest))?;
                        courier
                            .resumed_anchors
                            .push((number, Path { anchor, word }));
                        let chunks = &shared.counts.anchor_chunks;
                        chunks.fetch_max(number / CHUNK as u32 + 1, Relaxed);
                        continue;
                    };
                    let (state, anchor, word) = self.check(decode(&mut rest))?;
                    let (id, path) = (Id::NONE, Path { anchor, word });
                    let place = Place { id, path, depth };
                    let pending = Pending { state, place };
                    self.check(check_again(shared, &pending))?;
                    goes_on = courier.restore(pending, &mut frontier).is_continue();
                }
                goes_on &= shared.monitor.interruption().is_none() && !self.link.has_failed();
                frames.next();
            }
            goes_on = courier.end_round(goes_on, &mut frontier)?
                && courier.explorer.flush(&mut frontier).is_continue();
            if !is_last_level {
                shared.counts.visited.store(shared.found(), Relaxed);
            }
        }
        if self.link.roster.rank == 0 {
            shared.counts.transitions.store(level.transitions, Relaxed);
        }
        Ok(goes_on)
    }

    /// Accepts what was loaded, if all have as many `states` as they had. Until now, no save has
    /// been changed.
    pub(super) fn resume(&self, saved: &Saved, states: u64) -> Result<(), ClusterError> {
        if states != saved.level.states {
            return self.check(Err(other_search("this model counts its states otherwise")));
        }
        self.check(self.journal.rewind(self.common))?;
        self.append(&Head::Begin { is_fresh: false })
    }

    /// Starts from the initial states, perhaps for the second time in this run.
    pub(super) fn begin(&self, is_first: bool) -> Result<(), ClusterError> {
        if is_first {
            self.check(self.journal.rewind(self.common))?;
        }
        self.append(&Head::Begin { is_fresh: true })
    }

    fn append(&self, head: &Head) -> Result<(), ClusterError> {
        let mut frame = Vec::new();
        self.check(encode(head, &mut frame))?;
        self.write(&mut frame)
    }

    fn write(&self, frame: &mut Vec<u8>) -> Result<(), ClusterError> {
        if !frame.is_empty() {
            self.check(self.journal.append(frame))?;
            frame.clear();
        }
        Ok(())
    }

    #[inline]
    fn add(
        &self,
        head: &Head,
        record: &impl Serialize,
        frame: &mut Vec<u8>,
    ) -> Result<(), ClusterError> {
        if frame.is_empty() {
            self.check(encode(head, frame))?;
        }
        self.check(encode(record, frame))?;
        match frame.len() < FRAME {
            true => Ok(()),
            false => self.write(frame),
        }
    }

    /// Adds a state to a worker's `frame`.
    #[inline]
    pub(super) fn log<S>(&self, at: &Pending<S>, frame: &mut Vec<u8>) -> Result<(), ClusterError>
    where
        S: Eq + Serialize + serde::de::DeserializeOwned,
    {
        if frame.is_empty() {
            self.check(check_round_trip(&at.state))?;
        }
        let Place { path, depth, .. } = at.place;
        self.add(
            &Head::States(depth),
            &(&at.state, path.anchor, path.word),
            frame,
        )
    }

    /// Marks a level that all have finished. `states` and `transitions` are those of all the
    /// processes when it began.
    pub(super) fn end_level<M: Portable>(
        &self,
        shared: &Shared<'_, M>,
        couriers: &mut [&mut Courier<'_, M>],
        states: u64,
        transitions: u64,
    ) -> Result<(), ClusterError> {
        let mut frame = Vec::new();
        for courier in couriers {
            self.write(&mut courier.frame)?;
            for (number, path) in courier.explorer.anchors.after(courier.logged_anchors) {
                self.add(
                    &Head::Anchors,
                    &(number, path.anchor, path.word),
                    &mut frame,
                )?;
                courier.logged_anchors += 1;
            }
        }
        self.write(&mut frame)?;
        self.append(&Head::Level(Level {
            run: self.run,
            is_symmetric: shared.is_symmetric,
            depth: shared.counts.depth.load(Relaxed) as u32,
            states,
            transitions,
        }))
    }

    pub(super) fn save(&self) -> Result<(), ClusterError> {
        self.check(self.journal.save())
    }
}

/// Tests a visited state's properties again. The states come in the order of their depths.
fn check_again<M: Portable>(
    shared: &Shared<'_, M>,
    pending: &Pending<M::State>,
) -> Result<(), CheckpointError> {
    if let Some(broken) = (shared.invariants.iter()).find(|each| !each.holds(&pending.state)) {
        let name = broken.name();
        return Err(other_search(&format!(
            "a state that it passed breaks `{name}`"
        )));
    }
    shared.note_witnesses(pending);
    Ok(())
}
