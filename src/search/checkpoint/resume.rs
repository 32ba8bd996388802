//! Fills the seen set from a checkpoint, and tests that this model could have written it.
//!
//! Nothing here writes to the folder.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{iter, mem};

use crate::search::error::checkpoint::other_search;
use crate::search::error::{Error, Result};
use crate::search::explore::{Batch, Engine, Finding, FindingKind, Label, LevelState, Log, Origin};
use crate::search::explore::{Task, Totals, WorkerState, Workers};
use crate::search::limits::lock;
use crate::search::properties;
use crate::search::seen::Storage;

/// The first states are visited again, and then one in this many, or fewer in a large search.
/// So is one of each level, or of every few in a deep search.
const SAMPLE_PERIOD: u64 = 64;
const MOST_SAMPLES: u64 = 1024;
/// So are more, until the test has taken this long.
const SPARE_TIME: Duration = Duration::from_millis(250);

/// The saved states of one process, in *blocks* of one depth each. Their depths never fall.
pub(crate) trait Archive: Sync {
    fn read(&self, block: usize) -> Result<Batch<'_>>;

    fn is_visited(&self, label: &Label) -> bool;

    /// Is told whether each goal and each liveness property holds in a visited state.
    fn note_marks(&self, _label: &Label, _marks: &[bool]) {}

    /// Is shown the labels of states that have got their ids.
    fn note_found(&self, _labels: &[Label]) {}
}

/// What a save says.
pub(crate) struct Contents {
    pub(crate) blocks: usize,
    /// The last so many blocks are the frontier, which is kept in memory.
    pub(crate) frontier_blocks: usize,
    /// The states of this process that are to be visited, but stay on disk until then.
    pub(crate) left_on_disk: u64,
    /// The level that is being visited. This and the rest are of all the processes.
    pub(crate) depth: u64,
    /// The states in that level and all before it.
    pub(crate) entered: u64,
    pub(crate) states: u64,
    /// Those of the visited states.
    pub(crate) transitions: u64,
}

struct Resumption<'r, 's> {
    engine: Engine<'s>,
    archive: &'r dyn Archive,
    log: &'r dyn Log,
    contents: &'r Contents,
    /// The plain hashes of the initial states.
    initial: HashSet<u64>,
    /// Relaxed: it only spaces the samples.
    loaded: AtomicU64,
    samples: Mutex<Vec<Sample>>,
    /// The levels that have a sample.
    depths: Mutex<HashSet<u32>>,
}

/// A state that is to be visited again.
struct Sample {
    reason: Reason,
    block: usize,
    index: usize,
}

/// The last gets only spare time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    Due,
    Spare,
}

/// Gives a worker some candidates, given the job's number.
type Job<'j> = dyn Fn(usize, &mut WorkerState) -> Result<()> + Sync + 'j;

/// Gives `out` the frontier that is kept in memory. If the result `has_given_up`, a limit or a
/// collision has cut this short, and the search must go no further.
pub(crate) fn resume<'s>(
    engine: Engine<'s>,
    archive: &dyn Archive,
    log: &dyn Log,
    workers: &mut Workers<'_>,
    contents: &Contents,
    out: &mut dyn FnMut(Task<'s>),
) -> Result<LevelState> {
    let shared = engine.shared;
    let initial_state = |index| {
        engine
            .space
            .initial_state(index, Label::new(0, Origin::Initial))
    };
    let resumption = Resumption {
        engine,
        archive,
        log,
        contents,
        initial: (0..shared.initial_states)
            .map(|it| initial_state(it).hash(0))
            .collect(),
        loaded: AtomicU64::new(0),
        samples: Mutex::default(),
        depths: Mutex::default(),
    };
    // What happens here has been recorded before.
    let recorders = Vec::from_iter(workers.iter_mut().map(|worker| worker.recorder.take()));
    let unvisited = resumption.load_all(workers, out)? + contents.left_on_disk;
    let totals = resumption.test_model(workers)?;
    for (worker, recorder) in workers.iter_mut().zip(recorders) {
        worker.recorder = recorder;
        if totals.has_given_up {
            // Their anchors may be missing.
            worker.witnesses.clear();
        }
    }

    // The counts go on from the save's. Rank 0 makes up whatever the sums lack.
    let counts = &shared.counts;
    counts.transitions.store(0, Relaxed);
    if shared.partition.rank == 0 {
        (counts.found).fetch_add(contents.states.wrapping_sub(totals.found), Relaxed);
        counts.transitions.store(contents.transitions, Relaxed);
    }
    (counts.visited).store(shared.states().saturating_sub(unvisited), Relaxed);
    let totals = Totals::gather(engine, workers, false)?;
    let mut level = LevelState::enter(shared, totals, contents.depth, contents.entered);
    level.resumed = contents.states;
    Ok(level)
}

impl<'s> Resumption<'_, 's> {
    /// Returns how many states `out` has got.
    fn load_all(&self, workers: &mut Workers<'_>, out: &mut dyn FnMut(Task<'s>)) -> Result<u64> {
        let Self {
            engine, contents, ..
        } = *self;
        let first_kept = contents.blocks - contents.frontier_blocks;
        let load = &|block, worker: &mut _| self.load(block, worker);
        self.round(workers, 0..first_kept, load, &|worker| {
            for found in self.take_found(worker) {
                self.archive.note_found(found.labels());
            }
        })?;
        let behind = engine.shared.states();
        self.round(workers, first_kept..contents.blocks, load, &|_| ())?;
        for mut found in workers.iter().flat_map(|worker| self.take_found(worker)) {
            // One that another process had saved comes without its depth.
            for label in found.labels_mut() {
                label.depth = contents.depth as u32;
            }
            engine.enqueue(found, out);
        }
        Ok(engine.shared.states() - behind)
    }

    fn take_found(&self, worker: &WorkerState) -> impl Iterator<Item = Batch<'s>> {
        let space = self.engine.space;
        iter::from_fn(move || space.take_found(worker, 1))
    }

    /// Fails if the model has been edited in a way that shows. Returns the totals after the test.
    fn test_model(&self, workers: &mut Workers<'_>) -> Result<Totals> {
        let shared = self.engine.shared;
        let loaded = Totals::gather(self.engine, workers, false)?;
        if loaded.has_given_up {
            return Ok(loaded);
        }
        // Another build has other fingerprints, and two of those may be equal by chance.
        let may_be_fewer = shared.storage == Storage::Fingerprints;
        let saved = self.contents.states;
        if loaded.found > saved || loaded.found < saved && !may_be_fewer {
            return Err(other_search("this model counts its states otherwise").into());
        }
        // Or else a run that has time for a level might never get to it.
        shared.monitor.off_the_clock(|| {
            let totals = self.visit_again(workers)?;
            if totals.found > loaded.found || totals.has_violation || totals.needs_symmetry {
                return Err(other_search("this model does not behave as its model did").into());
            } else if !totals.has_given_up {
                self.retrace_newest(workers)?;
            }
            Ok(totals)
        })
    }

    /// A round in which the workers share out `jobs`. `take` is called for what each finds.
    fn round(
        &self,
        workers: &mut Workers<'_>,
        jobs: Range<usize>,
        job: &Job<'_>,
        take: &(dyn Fn(&WorkerState) + Sync),
    ) -> Result<()> {
        let engine = self.engine;
        let take = |worker: &mut WorkerState| {
            take(worker);
            Ok(())
        };
        // Relaxed: only the number matters.
        let next_job = AtomicUsize::new(jobs.start);
        let queue = engine.queue();
        queue.worker().extend(jobs.map(|_| Task::Wake));
        engine.drain(&queue, workers, &|worker, _, _| {
            if engine.shared.monitor.interruption().is_some() {
                engine.shared.give_up();
            } else if !engine.shared.has_given_up() {
                job(next_job.fetch_add(1, Relaxed), worker)?;
                engine.collect(worker, &mut { take })?;
            }
            Ok(())
        })?;
        engine.end_round(workers, &mut { take })?;
        workers.iter_mut().try_for_each(|worker| take(worker))
    }

    /// Tests a block's states, and makes candidates of them.
    fn load(&self, block: usize, worker: &mut WorkerState) -> Result<()> {
        let batch = self.archive.read(block)?;
        let first = self.loaded.fetch_add(batch.len() as u64, Relaxed);
        let mut marks = Vec::new();
        let mut is_first = true;
        for (index, label) in batch.labels().iter().enumerate().rev() {
            if label.depth == 0 && !self.initial.contains(&batch.hash(index)) {
                return Err(other_search("it has another initial state").into());
            }
            if !self.archive.is_visited(label) {
                continue;
            }
            if !batch.check(index, &mut marks, worker) {
                return Err(self.broken_invariant(worker));
            }
            self.archive.note_marks(label, &marks);
            let is_new_level = mem::take(&mut is_first) && lock(&self.depths).insert(label.depth);
            let new_level = is_new_level.then_some(label.depth);
            if let Some(reason) = self.reason_to_sample(first + index as u64, new_level) {
                lock(&self.samples).push(Sample {
                    reason,
                    block,
                    index,
                });
            }
        }
        self.engine.send(batch.offer(None, worker).foreign, worker)
    }

    /// For the visited state that was loaded after so many others. It may be the first of its level.
    fn reason_to_sample(&self, number: u64, new_level: Option<u32>) -> Option<Reason> {
        let dense = (self.contents.states / MOST_SAMPLES).max(1);
        let level_period = 1 + self.contents.depth / MOST_SAMPLES;
        let is_due = number < SAMPLE_PERIOD
            || number % dense.max(SAMPLE_PERIOD) == 0
            || new_level.is_some_and(|depth| u64::from(depth) % level_period == 0);
        if is_due {
            Some(Reason::Due)
        } else {
            (new_level.is_some() || number % dense == 0).then_some(Reason::Spare)
        }
    }

    fn broken_invariant(&self, worker: &WorkerState) -> Error {
        let Some(FindingKind::Invariant(number)) = worker.violation.map(|it| it.kind) else {
            unreachable!("a check fails only at an invariant")
        };
        let name = &self.engine.shared.names.invariants[number as usize];
        other_search(format!("a state that it passed breaks `{name}`")).into()
    }

    /// The initial states, and the successors of visited states, must all be known.
    fn visit_again(&self, workers: &mut Workers<'_>) -> Result<Totals> {
        let monitor = self.engine.shared.monitor;
        let mut samples = mem::take(&mut *lock(&self.samples));
        samples.sort_by_key(|sample| sample.reason);
        let start = monitor.now();
        self.engine
            .offer_initial_states(workers[0], &mut |_| Ok(()))?;
        let visit = |number: usize, worker: &mut WorkerState| {
            let sample = &samples[number];
            if sample.reason == Reason::Spare && monitor.now() - start > SPARE_TIME {
                return Ok(());
            }
            let mut batch = self.archive.read(sample.block)?;
            drop(batch.split_off(sample.index + 1));
            self.engine.send(batch.expand(1, worker), worker)
        };
        let discard = |worker: &WorkerState| self.take_found(worker).for_each(drop);
        self.round(workers, 0..samples.len(), &visit, &discard)?;
        Totals::gather(self.engine, workers, false)
    }

    /// The model must take the trace to one of the deepest states.
    fn retrace_newest(&self, workers: &Workers<'_>) -> Result<()> {
        let mut newest = Vec::new();
        if let Some(block) = self.contents.blocks.checked_sub(1) {
            let batch = self.archive.read(block)?;
            newest.extend(batch.labels().last().map(|&label| Finding {
                label,
                kind: FindingKind::Witness(0),
                state_hash: Some(batch.hash(batch.len() - 1)),
            }));
        }
        properties::nearest(self.engine, Some(self.log), workers, newest).map(drop)
    }
}
