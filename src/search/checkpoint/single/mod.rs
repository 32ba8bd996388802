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

use std::mem;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use crossbeam_utils::CachePadded;

use self::store::{Saved, Store, Summary, number_of};
use self::transitions::Transitions;
use super::Checkpoint;
use super::encoding::Writer;
use super::resume::{Archive, Contents, resume};
use super::saver::{Layout, Saver};
use crate::search::error::Result;
use crate::search::explore::{Alone, Batch, Engine, Label, LevelState, Log, Shared, Space};
use crate::search::explore::{NumberedLog, Tally, Task, Totals, WorkerState, Workers};
use crate::search::limits::lock;
use crate::search::session::Session;

/// The folder, which stays open through both attempts of a search.
pub(super) struct SingleSaves<'a> {
    saver: Saver<'a>,
    saved: Option<Saved>,
}

impl<'a> SingleSaves<'a> {
    pub(super) fn open(checkpoint: &Checkpoint, session: &'a Session<'_>) -> Result<Self> {
        let layout = Layout {
            folder: checkpoint.folder.clone(),
            role: None,
            is_seal: Store::is_seal,
        };
        let saver = Saver::open(checkpoint, layout, session, &Alone)?;
        let saved = Saved::read(&saver.journal)?;
        Ok(Self { saver, saved })
    }

    pub(super) fn is_symmetric(&self) -> bool {
        self.saved
            .as_ref()
            .is_some_and(|it| it.summary.is_symmetric)
    }
}

/// The log of one attempt.
pub(super) struct SingleLog<'a> {
    shared: &'a Shared<'a>,
    space: &'a dyn Space,
    saver: &'a Saver<'a>,
    store: Store<'a>,
    /// What it goes on from. Without that it starts afresh, and drops what the journal holds.
    saved: Option<&'a Saved>,
    transitions: Transitions<'a>,
    /// As of the last save, or of the start of this level if that came later.
    summary: Mutex<Summary>,
    /// The states, and the visited states, in the last save.
    last_save: Mutex<Option<[u64; 2]>>,
    parts: Vec<CachePadded<Mutex<WorkerPart>>>,
}

#[derive(Default)]
struct WorkerPart {
    writer: Writer,
    /// The states of this level that it has visited since the last save.
    visited: Vec<Range<u64>>,
    /// Its whole visits at the last save.
    saved: Tally,
    /// The nodes that its recorder had then.
    nodes: usize,
}

impl<'a> SingleLog<'a> {
    pub(super) fn new(saves: &'a SingleSaves<'a>, space: &'a dyn Space) -> Self {
        let shared = space.shared();
        let saved = saves.saved.as_ref();
        let saved = saved.filter(|it| it.summary.is_symmetric == shared.is_symmetric);
        let blocks = saved.map(|saved| saved.blocks.clone()).unwrap_or_default();
        let store = Store::new(&saves.saver.journal, blocks);
        let summary = Summary {
            is_symmetric: shared.is_symmetric,
            ..saved.map(|saved| saved.summary.clone()).unwrap_or_default()
        };
        Self {
            shared,
            space,
            saver: &saves.saver,
            saved,
            transitions: Transitions::new(shared, &store),
            last_save: Mutex::new(saved.map(|_| [store.len(), summary.visited_count()])),
            store,
            summary: Mutex::new(summary),
            parts: Vec::from_iter((0..shared.settings.workers).map(|_| CachePadded::default())),
        }
    }

    fn part(&self, worker: &WorkerState) -> MutexGuard<'_, WorkerPart> {
        lock(&self.parts[worker.index])
    }
}

impl Archive for SingleLog<'_> {
    fn read(&self, block: usize) -> Result<Batch<'_>> {
        let block = self.store.blocks()[block].clone();
        let (batch, _) = self.store.read(self.space, &block, block.numbers.clone())?;
        Ok(batch)
    }

    fn is_visited(&self, label: &Label) -> bool {
        (self.saved).is_some_and(|saved| saved.summary.has_visited(number_of(label)))
    }

    fn note_marks(&self, label: &Label, marks: &[bool]) {
        self.transitions.note_marks(number_of(label), marks);
    }

    fn note_found(&self, labels: &[Label]) {
        self.transitions.note_numbers(labels);
    }
}

impl Log for SingleLog<'_> {
    fn resume<'s>(
        &self,
        engine: Engine<'s>,
        workers: &mut Workers<'_>,
        out: &mut dyn FnMut(Task<'s>),
    ) -> Result<Option<LevelState>> {
        let Some(saved) = self.saved else {
            Writer::start(workers);
            return self.saver.go_on_from(0).map(|()| None);
        };
        let summary = &saved.summary;
        let blocks = &saved.blocks;
        let states = self.store.len();
        let entered = blocks
            .iter()
            .rfind(|it| u64::from(it.depth) <= summary.depth);
        let contents = Contents {
            blocks: blocks.len(),
            frontier_blocks: 0,
            left_on_disk: states.saturating_sub(summary.visited_count()),
            depth: summary.depth,
            entered: entered.map_or(0, |block| block.numbers.end),
            states,
            transitions: summary.transitions,
        };
        let mut level = resume(engine, self, self, workers, &contents, out)?;
        let is_whole = match &mut workers[0].recorder {
            _ if level.totals.has_given_up => false,
            Some(recorder) => self.transitions.load(&self.store, saved, recorder)?,
            None => true,
        };
        if !is_whole {
            self.shared.give_up();
            level.totals = Totals::gather(engine, workers, false)?;
            return Ok(Some(level));
        }
        for worker in workers.iter_mut() {
            worker.whole = worker.done;
            let mut part = self.part(worker);
            part.saved = worker.whole;
            part.nodes = worker.recorder.as_ref().map_or(0, |it| it.nodes());
        }
        for block in blocks {
            let depth = block.depth;
            for numbers in summary.unvisited(block.numbers.clone()) {
                out(Task::Load { depth, numbers });
            }
        }
        Writer::start(workers);
        self.saver.go_on_from(self.saver.common)?;
        Ok(Some(level))
    }

    fn add<'s>(&self, mut found: Batch<'s>, worker: &mut WorkerState) -> Result<Task<'s>> {
        let writer = &mut self.part(worker).writer;
        let numbers = self.store.append(&mut found, writer, self.shared)?;
        writer.pace(worker, found.len(), self.shared);
        self.transitions.note_numbers(found.labels());
        // A graph needs each state's id, which is not on the disk.
        if self.shared.monitor.is_memory_tight() && !self.shared.keeps_graph {
            let depth = found.labels()[0].depth;
            return Ok(Task::Load { depth, numbers });
        }
        Ok(Task::Visit(found))
    }

    fn enter_level(&self, level: &LevelState, _: &Workers<'_>) -> Result<()> {
        self.parts
            .iter()
            .for_each(|part| lock(part).visited.clear());
        let mut summary = lock(&self.summary);
        summary.depth = level.depth;
        summary.visited.clear();
        (summary.visited).extend(Some(0..level.totals.visited).filter(|all| !all.is_empty()));
        Ok(())
    }

    fn is_save_due(&self) -> bool {
        self.saver.is_due(self.shared.monitor.now())
    }

    fn save(&self, workers: &Workers<'_>) -> Result<()> {
        let start = self.shared.monitor.now();
        let mut summary = lock(&self.summary);
        summary.add_visited(
            self.parts
                .iter()
                .flat_map(|part| mem::take(&mut lock(part).visited)),
        );
        let now = Some([self.store.len(), summary.visited_count()]);
        if mem::replace(&mut *lock(&self.last_save), now) != now {
            for worker in workers {
                let mut part = self.part(worker);
                let visits = (worker.whole.visits - part.saved.visits) as usize;
                let nodes = part.nodes..part.nodes + visits;
                summary.transitions += worker.whole.transitions - part.saved.transitions;
                part.saved = worker.whole;
                part.nodes = nodes.end;
                if let Some(recorder) = &worker.recorder {
                    self.transitions.write(&self.store, recorder, nodes)?;
                }
            }
            self.store.save(&summary)?;
        }
        self.saver.plan(self.shared.monitor.now() - start);
        Ok(())
    }

    /// It makes no save if the search has found something or must start again.
    fn finish(&self, workers: &mut Workers<'_>) -> Result<()> {
        let shared = self.shared;
        let is_in_vain = shared.has_collision.load(Relaxed) || shared.needs_symmetry.load(Relaxed);
        if is_in_vain || workers.iter().any(|worker| worker.violation.is_some()) {
            return Ok(());
        }
        for worker in workers.iter_mut() {
            shared.monitor.leniently(|| self.space.flush(worker));
            while let Some(found) = self.space.take_found(worker, 1) {
                self.add(found, worker)?;
            }
        }
        self.save(workers)
    }

    fn numbered(&self) -> Option<&dyn NumberedLog> {
        Some(self)
    }
}

impl NumberedLog for SingleLog<'_> {
    fn load(&self, numbers: Range<u64>) -> Result<Batch<'_>> {
        let block = self.store.block_of(numbers.start);
        let (mut batch, _) = self.store.read(self.space, &block, numbers)?;
        self.transitions.give_ids(batch.labels_mut());
        Ok(batch)
    }

    fn note_visits(
        &self,
        numbers: Range<u64>,
        now: Option<Duration>,
        worker: &WorkerState,
    ) -> bool {
        let visited = &mut self.part(worker).visited;
        match visited.last_mut() {
            _ if numbers.is_empty() => {}
            Some(range) if range.start == numbers.end => range.start = numbers.start,
            _ => visited.push(numbers),
        }
        now.is_some_and(|now| self.saver.is_due(now))
    }

    fn ancestors(&self, number: u64) -> Result<Vec<Vec<u8>>> {
        self.store.ancestors(self.space, number)
    }
}
