//! The checkpoint of one process.
//!
//! Each new state is added to a journal, with the number of its parent there. A save adds which of
//! the states have been visited. So the journal is the seen set, the frontier and the traces at
//! once, and holds nothing that depends on the number of workers or on a state's `Hash`.
//!
//! # Why a save loses nothing
//!
//! A state counts as visited only if its visit ran to the end, and dropped no successor. A save is
//! made while no worker is in a visit, after every candidate has been looked up and every new state
//! appended. So each successor of a visited state is in the save, and the others are visited again.

mod store;
mod transitions;

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use crossbeam_utils::CachePadded;

pub(super) use self::store::Store;
use self::store::{Saved, Summary};
use self::transitions::Transitions;
use super::encoding::Writer;
use super::resume::{Archive, Contents, resume};
use super::saver::Saver;
use crate::search::explore::{Log, Logged, Member, Piece, Pile, Place, Result, Run, Shared};
use crate::search::explore::{Standing, Status, Tally, Way};
use crate::search::limits::lock;

pub(super) struct Single<'a> {
    shared: &'a Shared<'a>,
    saver: &'a Saver<'a>,
    store: &'a Store<'a>,
    saved: Option<&'a Saved>,
    transitions: Transitions<'a>,
    /// As of the last save, or of the start of this level if that came later.
    summary: Mutex<Summary>,
    /// The states, and the visited states, in the last save.
    last_save: Mutex<Option<[u64; 2]>>,
    desks: Vec<CachePadded<Mutex<Desk>>>,
}

/// One worker's part.
#[derive(Default)]
struct Desk {
    writer: Writer,
    /// The states of this level that it has visited since the last save.
    visited: Vec<Range<u64>>,
    /// Its whole visits at the last save.
    saved: Tally,
    /// The nodes that its recorder had then.
    nodes: usize,
}

impl<'a> Single<'a> {
    /// Goes on from `saved`, or else starts afresh and drops what the journal holds.
    pub(super) fn new(
        shared: &'a Shared<'a>,
        saver: &'a Saver<'a>,
        store: &'a Store<'a>,
        saved: Option<&'a Saved>,
    ) -> Self {
        let summary = Summary {
            is_symmetric: shared.is_symmetric,
            ..saved.map(|saved| saved.summary.clone()).unwrap_or_default()
        };
        Self {
            shared,
            saver,
            store,
            saved,
            transitions: Transitions::new(shared, store),
            last_save: Mutex::new(saved.map(|_| [store.len(), summary.visited_count()])),
            summary: Mutex::new(summary),
            desks: Vec::from_iter((0..shared.settings.workers).map(|_| CachePadded::default())),
        }
    }

    fn desk(&self, member: &mut Member<'_>) -> MutexGuard<'_, Desk> {
        lock(&self.desks[member.notes().index])
    }
}

impl Archive for Single<'_> {
    fn read(&self, member: &mut Member<'_>, block: u64) -> Result<()> {
        let block = self.store.blocks()[block as usize].clone();
        (self.store.read(member, &block, block.numbers.clone())).map(drop)
    }

    fn is_visited(&self, place: &Place) -> bool {
        (self.saved).is_some_and(|saved| saved.summary.has_visited(place.path.number()))
    }

    fn note_marks(&self, place: &Place, marks: &[bool]) {
        self.transitions.note_marks(place.path.number(), marks);
    }

    fn note_found(&self, member: &mut Member<'_>) {
        let found = 0..member.len(Pile::Found);
        (self.transitions).name(member, found, |_, place| place.path.number());
    }
}

impl Log for Single<'_> {
    fn resume(
        &self,
        run: Run<'_>,
        members: &mut Vec<Member<'_>>,
        out: &mut dyn FnMut(Piece),
    ) -> Result<Option<Standing>> {
        members.iter_mut().for_each(Writer::start);
        let Some(Saved {
            summary,
            transitions,
        }) = self.saved
        else {
            return self.saver.go_on_from(0).map(|()| None);
        };
        let (states, blocks) = (self.store.len(), self.store.blocks().clone());
        let entered = blocks
            .iter()
            .rfind(|it| u64::from(it.depth) <= summary.depth);
        let contents = Contents {
            blocks: blocks.len() as u64,
            frontier_blocks: 0,
            left_on_disk: states.saturating_sub(summary.visited_count()),
            depth: summary.depth,
            entered: entered.map_or(0, |block| block.numbers.end),
            states,
            transitions: summary.transitions,
        };
        let mut standing = resume(run, members, self, &contents, out)?;
        if standing.total.is_over
            || !self
                .transitions
                .load(transitions, summary, &mut members[0])?
        {
            self.shared.give_up();
            standing.total = Status::gather(run, &mut Vec::from_iter(members))?;
            return Ok(Some(standing));
        }
        for member in members {
            let (mut desk, notes) = (self.desk(member), member.notes());
            notes.whole = notes.done;
            desk.saved = notes.whole;
            desk.nodes = notes.recorder.as_ref().map_or(0, |it| it.nodes());
        }
        for block in blocks {
            let left = summary.unvisited(block.numbers).into_iter();
            left.for_each(|numbers| out(Piece::on_disk(block.depth, numbers)));
        }
        self.saver.go_on_from(self.saver.common)?;
        Ok(Some(standing))
    }

    fn add(&self, member: &mut Member<'_>, found: Range<usize>) -> Result<Logged> {
        let writer = &mut self.desk(member).writer;
        let first = self
            .store
            .append(member, found.clone(), writer, self.shared)?;
        writer.pace(member, found.len(), self.shared);
        let number = |index: usize, _: &Place| first + (index - found.start) as u64;
        self.transitions.name(member, found.clone(), number);
        // A state's id would be lost.
        let is_spilled = self.shared.monitor.is_memory_tight() && !self.shared.keeps_graph;
        Ok(Logged { first, is_spilled })
    }

    fn load(&self, member: &mut Member<'_>, piece: &Piece) -> Result<()> {
        let block = self.store.block_of(piece.numbers.start);
        member.truncate(Pile::Open, 0);
        self.store.read(member, &block, piece.numbers.clone())?;
        self.transitions.give_ids(member);
        Ok(())
    }

    fn note_visits(
        &self,
        member: &mut Member<'_>,
        numbers: Range<u64>,
        now: Option<Duration>,
    ) -> bool {
        let visited = &mut self.desk(member).visited;
        match visited.last_mut() {
            _ if numbers.is_empty() => {}
            Some(range) if range.start == numbers.end => range.start = numbers.start,
            _ => visited.push(numbers),
        }
        now.is_some_and(|now| self.saver.is_due(now))
    }

    fn enter_level(&self, members: &mut [&mut Member<'_>], standing: &Standing) -> Result<()> {
        (members.iter_mut()).for_each(|member| self.desk(member).visited.clear());
        let mut summary = lock(&self.summary);
        summary.depth = standing.depth;
        summary.visited.clear();
        (summary.visited).extend(Some(0..standing.total.visited).filter(|all| !all.is_empty()));
        Ok(())
    }

    fn is_save_due(&self) -> bool {
        self.saver.is_due(self.shared.monitor.now())
    }

    fn save(&self, _: Run<'_>, members: &mut [&mut Member<'_>]) -> Result<()> {
        let (start, mut summary) = (self.shared.monitor.now(), lock(&self.summary));
        let desks = self.desks.iter();
        summary.add_visited(desks.flat_map(|desk| std::mem::take(&mut lock(desk).visited)));
        let now = Some([self.store.len(), summary.visited_count()]);
        if std::mem::replace(&mut *lock(&self.last_save), now) != now {
            for member in members {
                let (mut desk, notes) = (self.desk(member), member.notes());
                let nodes =
                    desk.nodes..desk.nodes + (notes.whole.visits - desk.saved.visits) as usize;
                summary.transitions += notes.whole.transitions - desk.saved.transitions;
                (desk.saved, desk.nodes) = (notes.whole, nodes.end);
                if let Some(recorder) = &notes.recorder {
                    self.transitions.write(recorder, nodes)?;
                }
            }
            self.store.save(&summary)?;
        }
        self.saver.plan(self.shared.monitor.now() - start);
        Ok(())
    }

    /// It makes no save if the search has found something or must start again.
    fn finish(&self, run: Run<'_>, members: &mut [&mut Member<'_>]) -> Result<()> {
        let shared = self.shared;
        let is_in_vain = shared.has_collision.load(Relaxed) || shared.needs_symmetry.load(Relaxed);
        if is_in_vain || members.iter_mut().any(|it| it.notes().finding.is_some()) {
            return Ok(());
        }
        for member in members.iter_mut() {
            shared.monitor.leniently(|| member.flush());
            run.hand_on(member, 1, &mut drop)?;
        }
        self.save(run, members)
    }

    fn way_to(&self, member: &mut Member<'_>, place: Place) -> Result<Option<Way>> {
        self.store.way_to(member, place.path.number()).map(Some)
    }
}
