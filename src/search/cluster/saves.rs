//! One process's checkpoint. `docs/formats.md` specifies its frames.
//!
//! A process logs each state as it finds it, and marks each level that all have found the whole of.
//! All save at the same marks, so they go on by visiting the level of the last save that all have.
//! Nothing in it depends on a hash: a state that now belongs elsewhere is sent there.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use serde::{Deserialize, Serialize};

use crate::search::checkpoint::encoding::{Writer, decode, encode};
use crate::search::checkpoint::resume::{Archive, Contents, resume};
use crate::search::checkpoint::saver::{Layout, Saver};
use crate::search::checkpoint::{Checkpoint, damaged, folder, other_search};
use crate::search::explore::path::{CHUNK, Path};
use crate::search::explore::{Log, Logged, Member, Partition, Peers, Piece, Pile, Place, Result};
use crate::search::explore::{MOST_COUNT, Run, Shared, Standing, gather};
use crate::search::launch::Launch;
use crate::search::limits::lock;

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

pub(super) struct Saves<'a> {
    saver: Saver<'a>,
    saved: Saved,
    run: u64,
    /// Whether an attempt has begun to write. Relaxed: attempts come one after another.
    has_begun: AtomicBool,
}

/// The last frame of a save: a [`Head::Begin`] that is not fresh, and a byte more.
const SEAL: [u8; 3] = [0, 0, 1];

impl<'a> Saves<'a> {
    /// Opens this process's folder, and agrees with the others on where to go on from.
    pub(super) fn open(
        checkpoint: &Checkpoint,
        launch: &'a Launch<'_>,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let Partition { rank, ranks } = peers.partition();
        let name = format!("rank-{rank}");
        folder::check(&checkpoint.folder, &name, &|name| name.starts_with("rank-"))?;
        let layout = Layout {
            folder: checkpoint.folder.join(name),
            role: Some(format!("rank {rank} of {ranks}")),
            is_seal: |frame| frame == SEAL,
        };
        let saver = Saver::open(checkpoint, layout, launch, peers)?;
        let saved = scan(&saver)?;
        let (run, level) = (getrandom::u64()?, saved.level);
        let [of_run, depth] = level.map_or([0; 2], |it| [it.run, u64::from(it.depth) + 1]);
        let all = gather(peers, [run, of_run, depth])?;
        if all.iter().any(|each| each[1..] != [of_run, depth]) {
            return Err(other_search("the ranks' folders are of different runs").into());
        }
        Ok(Self {
            saver,
            saved,
            run: all[0][0],
            has_begun: AtomicBool::new(false),
        })
    }

    pub(super) fn is_symmetric(&self) -> bool {
        self.saved.level.is_some_and(|level| level.is_symmetric)
    }

    /// The log of one attempt.
    pub(super) fn log(&'a self, shared: &'a Shared<'a>) -> RankLog<'a> {
        RankLog {
            saves: self,
            shared,
            level: (self.saved.level).filter(|level| level.is_symmetric == shared.is_symmetric),
            is_unsaved: AtomicBool::new(false),
            desks: Vec::from_iter((0..shared.settings.workers).map(|_| CachePadded::default())),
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
    saves: &'a Saves<'a>,
    shared: &'a Shared<'a>,
    /// The one to go on from.
    level: Option<Level>,
    /// Whether a level has been marked since the last save. Relaxed: it is used between levels.
    is_unsaved: AtomicBool,
    desks: Vec<CachePadded<Mutex<Desk>>>,
}

/// One worker's part.
#[derive(Default)]
struct Desk {
    writer: Writer,
    logged_anchors: usize,
}

impl RankLog<'_> {
    fn desk(&self, member: &mut Member<'_>) -> MutexGuard<'_, Desk> {
        lock(&self.desks[member.notes().index])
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
    fn read(&self, member: &mut Member<'_>, block: u64) -> Result<()> {
        let (offset, depth) = self.saves.saved.states[block as usize];
        self.records(offset, |rest| {
            let place = member.read(rest)?;
            let (anchor, word) = decode(rest)?;
            *place = Place::new(depth, Path { anchor, word });
            Ok(())
        })
    }

    fn is_visited(&self, place: &Place) -> bool {
        self.level.is_some_and(|level| place.depth < level.depth)
    }
}

impl Log for RankLog<'_> {
    fn resume(
        &self,
        run: Run<'_>,
        members: &mut Vec<Member<'_>>,
        out: &mut dyn FnMut(Piece),
    ) -> Result<Option<Standing>> {
        members.iter_mut().for_each(Writer::start);
        let (saved, Some(level)) = (&self.saves.saved, self.level) else {
            return self.saves.begin(true).map(|()| None);
        };
        for &offset in &saved.anchors {
            self.records(offset, |rest| {
                let (number, anchor, word): (u32, _, _) = decode(rest)?;
                members[0]
                    .notes()
                    .anchors
                    .earlier
                    .push((number, Path { anchor, word }));
                (self.shared.anchor_chunks).fetch_max(number / CHUNK as u32 + 1, Relaxed);
                Ok(())
            })?;
        }
        let frontier = saved.states.iter().filter(|each| each.1 == level.depth);
        let contents = Contents {
            blocks: saved.states.len() as u64,
            frontier_blocks: frontier.count() as u64,
            left_on_disk: 0,
            depth: level.depth.into(),
            entered: level.states,
            states: level.states,
            transitions: level.transitions,
        };
        let standing = resume(run, members, self, &contents, out)?;
        if !standing.total.is_over {
            self.saves.begin(false)?;
        }
        Ok(Some(standing))
    }

    fn add(&self, member: &mut Member<'_>, found: Range<usize>) -> Result<Logged> {
        let writer = &mut self.desk(member).writer;
        writer.frame.clear();
        encode(
            &Head::States(member.place(Pile::Found, found.start).depth),
            &mut writer.frame,
        )?;
        for index in found.clone() {
            writer.put(member, Pile::Found, index, self.shared)?;
            let Path { anchor, word } = member.place(Pile::Found, index).path;
            encode(&(anchor, word), &mut writer.frame)?;
        }
        writer.pace(member, found.len(), self.shared);
        self.saves.saver.journal.append(&writer.frame)?;
        let (first, is_spilled) = (0, false);
        Ok(Logged { first, is_spilled })
    }

    fn enter_level(&self, members: &mut [&mut Member<'_>], standing: &Standing) -> Result<()> {
        for member in members {
            let (mut desk, mut frame) = (self.desk(member), Vec::new());
            let mut anchors = member.notes().anchors.after(desk.logged_anchors).peekable();
            while let Some((number, Path { anchor, word })) = anchors.next() {
                if frame.is_empty() {
                    encode(&Head::Anchors, &mut frame)?;
                }
                encode(&(number, anchor, word), &mut frame)?;
                desk.logged_anchors += 1;
                if frame.len() >= FRAME || anchors.peek().is_none() {
                    self.saves
                        .saver
                        .journal
                        .append(&std::mem::take(&mut frame))?;
                }
            }
        }
        self.is_unsaved.store(true, Relaxed);
        self.saves.append(&Head::Level(Level {
            run: self.saves.run,
            is_symmetric: self.shared.is_symmetric,
            depth: standing.depth as u32,
            states: standing.entered,
            transitions: standing.total.transitions,
        }))
    }

    fn is_save_due(&self) -> bool {
        self.saves.saver.is_due(self.shared.monitor.now())
    }

    fn save(&self, run: Run<'_>, _: &mut [&mut Member<'_>]) -> Result<()> {
        if self.is_unsaved.swap(false, Relaxed) {
            self.saves.saver.journal.seal(&SEAL)?;
            gather(run.peers, [])?;
            self.saves.saver.journal.record()?;
            self.saves.saver.plan(Duration::ZERO);
        }
        Ok(())
    }

    fn finish(&self, run: Run<'_>, members: &mut [&mut Member<'_>]) -> Result<()> {
        self.save(run, members)
    }
}
