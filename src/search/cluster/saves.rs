//! One process's checkpoint. `docs/formats.md` specifies its frames.
//!
//! A process logs each state as it finds it, and marks each level that all have found the whole of.
//! All save at the same marks, so they go on by visiting the level of the last save that all have.
//! Nothing in it depends on a hash: a state that now belongs elsewhere is sent there.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use serde::{Deserialize, Serialize};

use super::exchange::path_of;
use crate::search::checkpoint::encoding::{Writer, decode, encode};
use crate::search::checkpoint::resume::{Archive, Contents, resume};
use crate::search::checkpoint::saver::{Layout, Saver};
use crate::search::checkpoint::{Checkpoint, folder};
use crate::search::error::Result;
use crate::search::error::checkpoint::{damaged, other_search};
use crate::search::explore::path::{CHUNK, Path};
use crate::search::explore::{
    Batch, Engine, Label, LevelState, Log, MOST_COUNT, Origin, Partition,
};
use crate::search::explore::{Peers, Shared, Space, Task, WorkerState, Workers, gather};
use crate::search::limits::lock;
use crate::search::session::Session;

/// The bytes at which a frame of anchors is written.
const FRAME: usize = 64 << 10;

/// The start of a frame.
#[derive(Serialize, Deserialize)]
enum Head {
    /// A run begins. It voids the frames since the last level, or all if it starts afresh.
    Begin { is_fresh: bool },
    /// States of this depth follow, each with its path.
    States(u32),
    /// Anchors follow, each as its number and its path.
    Anchors,
    /// All the processes have logged all the states up to this level, and their anchors.
    Level(Level),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Level {
    /// Random, and the same in all the processes of one run.
    run: u64,
    is_symmetric: bool,
    depth: u32,
    /// The states of all the processes, up to and including this level.
    states: u64,
    /// The transitions of all the processes, before this level.
    transitions: u64,
}

/// What a checkpoint held: its last level, and the frames that count.
#[derive(Default)]
struct Saved {
    level: Option<Level>,
    /// The offset and the depth of each.
    states: Vec<(u64, u32)>,
    anchors: Vec<u64>,
}

pub(super) struct RankSaves<'a> {
    saver: Saver<'a>,
    peers: &'a dyn Peers,
    saved: Saved,
    run: u64,
    /// Whether an attempt has begun to write. Relaxed: attempts come one after another.
    has_begun: AtomicBool,
}

/// The last frame of a save: a [`Head::Begin`] that is not fresh, and a byte more.
const SEAL: [u8; 3] = [0, 0, 1];

impl<'a> RankSaves<'a> {
    /// Opens this process's folder, and agrees with the others on where to go on from.
    pub(super) fn open(
        checkpoint: &Checkpoint,
        session: &'a Session<'_>,
        peers: &'a dyn Peers,
    ) -> Result<Self> {
        let Partition { rank, ranks } = peers.partition();
        let name = format!("rank-{rank}");
        folder::check(&checkpoint.folder, &name, &|name| name.starts_with("rank-"))?;
        let layout = Layout {
            folder: checkpoint.folder.join(name),
            role: Some(format!("rank {rank} of {ranks}")),
            is_seal: |frame| frame == SEAL,
        };
        let saver = Saver::open(checkpoint, layout, session, peers)?;
        let saved = scan(&saver)?;
        let (run, level) = (random_number(peers)?, saved.level);
        let [of_run, depth] = level.map_or([0; 2], |it| [it.run, u64::from(it.depth) + 1]);
        let all = gather(peers, [run, of_run, depth])?;
        if all.iter().any(|each| each[1..] != [of_run, depth]) {
            return Err(other_search("the ranks' folders are of different runs").into());
        }
        Ok(Self {
            saver,
            peers,
            saved,
            run: all[0][0],
            has_begun: AtomicBool::new(false),
        })
    }

    pub(super) fn is_symmetric(&self) -> bool {
        self.saved.level.is_some_and(|level| level.is_symmetric)
    }

    /// The log of one attempt.
    pub(super) fn log(&'a self, space: &'a dyn Space) -> RankLog<'a> {
        let shared = space.shared();
        RankLog {
            saves: self,
            shared,
            space,
            earlier_anchors: OnceLock::new(),
            level: (self.saved.level).filter(|level| level.is_symmetric == shared.is_symmetric),
            is_unsaved: AtomicBool::new(false),
            parts: Vec::from_iter((0..shared.settings.workers).map(|_| CachePadded::default())),
        }
    }

    fn append(&self, head: &Head) -> Result<()> {
        let mut frame = Vec::new();
        encode(head, &mut frame)?;
        Ok(self.saver.journal.append(&frame).map(drop)?)
    }

    fn begin(&self, is_fresh: bool) -> Result<()> {
        if !self.has_begun.swap(true, Relaxed) {
            self.saver.go_on_from(self.saver.common)?;
        }
        self.append(&Head::Begin { is_fresh })
    }
}

fn random_number(peers: &dyn Peers) -> Result<u64> {
    let blame = |error| peers.blame(peers.partition().rank, &format!("cannot go on: {error}"));
    getrandom::u64().map_err(blame)
}

fn scan(saver: &Saver<'_>) -> Result<Saved> {
    let (mut saved, mut unmarked) = (Saved::default(), Saved::default());
    saver.journal.replay(saver.common, |offset, mut frame| {
        match decode(&mut frame)? {
            Head::Begin { is_fresh: true } => (saved, unmarked) = Default::default(),
            Head::Begin { is_fresh: false } => unmarked = Saved::default(),
            Head::States(depth) => unmarked.states.push((offset, depth)),
            Head::Anchors => unmarked.anchors.push(offset),
            Head::Level(level) => {
                saved.level = Some(level);
                saved.states.append(&mut unmarked.states);
                saved.anchors.append(&mut unmarked.anchors);
            }
        }
        Ok(())
    })?;
    let fits = |level: Level| {
        let depths = saved.states.iter().map(|&(_, depth)| depth);
        depths.chain([level.depth]).is_sorted() && level.states.max(level.transitions) <= MOST_COUNT
    };
    match saved.level.is_none_or(fits) {
        true => Ok(saved),
        false => Err(damaged("the last save's level does not fit its states").into()),
    }
}

pub(super) struct RankLog<'a> {
    saves: &'a RankSaves<'a>,
    shared: &'a Shared<'a>,
    space: &'a dyn Space,
    /// Those of earlier runs, with their numbers.
    earlier_anchors: OnceLock<Vec<(u32, Path)>>,
    /// The one to go on from.
    level: Option<Level>,
    /// Whether a level has been marked since the last save. Relaxed: it is used between levels.
    is_unsaved: AtomicBool,
    parts: Vec<CachePadded<Mutex<WorkerPart>>>,
}

#[derive(Default)]
struct WorkerPart {
    writer: Writer,
    logged_anchors: usize,
}

impl RankLog<'_> {
    fn part(&self, worker: &WorkerState) -> MutexGuard<'_, WorkerPart> {
        lock(&self.parts[worker.index])
    }

    /// Calls `each` with what is left of the frame at `offset`, after its head, until nothing is.
    fn records(&self, offset: u64, mut each: impl FnMut(&mut &[u8]) -> Result<()>) -> Result<()> {
        let mut frame = Vec::new();
        self.saves.saver.journal.read(offset, &mut frame)?;
        let rest = &mut &frame[..];
        decode::<Head>(rest)?;
        while !rest.is_empty() {
            each(rest)?;
        }
        Ok(())
    }
}

impl Archive for RankLog<'_> {
    fn read(&self, block: usize) -> Result<Batch<'_>> {
        let (offset, depth) = self.saves.saved.states[block];
        let mut batch = self.space.empty_batch();
        self.records(offset, |rest| {
            // The path follows the state.
            let index = batch.len();
            batch.read(rest, Label::new(depth, Origin::Initial))?;
            let (anchor, word) = decode(rest)?;
            batch.labels_mut()[index].origin = Origin::Path(Path { anchor, word });
            Ok(())
        })?;
        Ok(batch)
    }

    fn is_visited(&self, label: &Label) -> bool {
        self.level.is_some_and(|level| label.depth < level.depth)
    }
}

impl Log for RankLog<'_> {
    fn resume<'s>(
        &self,
        engine: Engine<'s>,
        workers: &mut Workers<'_>,
        out: &mut dyn FnMut(Task<'s>),
    ) -> Result<Option<LevelState>> {
        Writer::start(workers);
        let Some(level) = self.level else {
            return self.saves.begin(true).map(|()| None);
        };
        let saved = &self.saves.saved;
        let mut anchors = Vec::new();
        for &offset in &saved.anchors {
            self.records(offset, |rest| {
                let (number, anchor, word): (u32, _, _) = decode(rest)?;
                anchors.push((number, Path { anchor, word }));
                (self.shared.anchor_chunks).fetch_max(number / CHUNK as u32 + 1, Relaxed);
                Ok(())
            })?;
        }
        self.earlier_anchors.get_or_init(|| anchors);
        let frontier = saved.states.iter().filter(|each| each.1 == level.depth);
        let contents = Contents {
            blocks: saved.states.len(),
            frontier_blocks: frontier.count(),
            left_on_disk: 0,
            depth: level.depth.into(),
            entered: level.states,
            states: level.states,
            transitions: level.transitions,
        };
        let resumed = resume(engine, self, self, workers, &contents, out)?;
        if !resumed.totals.has_given_up {
            self.saves.begin(false)?;
        }
        Ok(Some(resumed))
    }

    fn add<'s>(&self, found: Batch<'s>, worker: &mut WorkerState) -> Result<Task<'s>> {
        let writer = &mut self.part(worker).writer;
        writer.frame.clear();
        encode(&Head::States(found.labels()[0].depth), &mut writer.frame)?;
        for (index, label) in found.labels().iter().enumerate() {
            writer.put(&found, index, self.shared)?;
            let Path { anchor, word } = path_of(label);
            encode(&(anchor, word), &mut writer.frame)?;
        }
        writer.pace(worker, found.len(), self.shared);
        self.saves.saver.journal.append(&writer.frame)?;
        Ok(Task::Visit(found))
    }

    fn enter_level(&self, level: &LevelState, workers: &Workers<'_>) -> Result<()> {
        let mut frame = Vec::new();
        for worker in workers {
            let mut part = self.part(worker);
            let mut anchors = worker.anchors.after(part.logged_anchors).peekable();
            while let Some((number, Path { anchor, word })) = anchors.next() {
                if frame.is_empty() {
                    encode(&Head::Anchors, &mut frame)?;
                }
                encode(&(number, anchor, word), &mut frame)?;
                part.logged_anchors += 1;
                if frame.len() >= FRAME || anchors.peek().is_none() {
                    self.saves.saver.journal.append(&frame)?;
                    frame.clear();
                }
            }
        }
        self.is_unsaved.store(true, Relaxed);
        self.saves.append(&Head::Level(Level {
            run: self.saves.run,
            is_symmetric: self.shared.is_symmetric,
            depth: level.depth as u32,
            states: level.entered,
            transitions: level.totals.transitions,
        }))
    }

    fn is_save_due(&self) -> bool {
        self.saves.saver.is_due(self.shared.monitor.now())
    }

    fn save(&self, _: &Workers<'_>) -> Result<()> {
        if self.is_unsaved.swap(false, Relaxed) {
            self.saves.saver.journal.seal(&SEAL)?;
            gather(self.saves.peers, [])?;
            self.saves.saver.journal.record()?;
            self.saves.saver.plan(Duration::ZERO);
        }
        Ok(())
    }

    fn finish(&self, workers: &mut Workers<'_>) -> Result<()> {
        self.save(workers)
    }

    fn anchor(&self, anchor: u32) -> Option<Path> {
        let mut earlier = self.earlier_anchors.get()?.iter();
        earlier.find_map(|&(number, path)| (number == anchor).then_some(path))
    }
}
