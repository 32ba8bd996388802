//! Fills the seen set from a journal, and tests that this model could have written it.
//!
//! Nothing here writes to the folder.

use std::collections::HashSet;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use serde::de::DeserializeOwned;

use super::error::{Result, damaged, other_search};
use super::store::{Block, Saved, Store, Summary};
use super::transitions::Names;
use super::writer::Piece;
use crate::search::engine;
use crate::search::explorer::Explorer;
use crate::search::graph::Recorder;
use crate::search::model::Model;
use crate::search::path::Path;
use crate::search::seen::{Id, Storage};
use crate::search::shared::{Pending, Place, Shared};
use crate::{Outcome, PendingQueue};

/// The first states are visited again, and then one in this many, or fewer in a large search.
const SAMPLE_PERIOD: u64 = 64;
const MOST_SAMPLES: u64 = 1024;

struct Resumption<'a, M: Model> {
    shared: &'a Shared<'a, M>,
    store: &'a Store<'a>,
    names: &'a Names,
    summary: &'a Summary,
    initial: HashSet<&'a M::State>,
    /// State after state, whether each goal and each liveness property holds.
    marks: Mutex<Vec<bool>>,
}

/// One worker's part.
struct Loader<'a, M: Model> {
    explorer: Explorer<'a, M>,
    frame: Vec<u8>,
    /// For each `sometimes` property, the first visited state that meets it.
    witnesses: Vec<Option<Pending<M::State>>>,
}

/// Returns the transitions of the visited states, if those are kept. The search may have been
/// interrupted meanwhile, or have seen a collision, and must then go no further.
pub(super) fn resume<'a, M: Model<State: DeserializeOwned>>(
    shared: &'a Shared<'a, M>,
    store: &'a Store<'a>,
    names: &'a Names,
    saved: &'a Saved,
) -> Result<Option<Recorder>> {
    let (summary, count) = (&saved.summary, store.len());
    let width = shared.goals.len() + shared.liveness.len();
    let resumption = Resumption {
        shared,
        store,
        names,
        summary,
        initial: shared.initial.iter().collect(),
        marks: Mutex::new(vec![false; count as usize * width]),
    };
    let recorder = resumption.run(&saved.transitions)?;
    let counts = &shared.counts;
    counts.found.store(count, Relaxed);
    counts.visited.store(summary.visited_count(), Relaxed);
    counts.transitions.store(summary.transitions, Relaxed);
    counts.depth.store(summary.depth, Relaxed);
    Ok(recorder)
}

pub(super) fn is_cut_short(shared: &Shared<'_, impl Model>) -> bool {
    shared.monitor.interruption().is_some() || shared.has_collision.load(Relaxed)
}

impl<'a, M: Model<State: DeserializeOwned>> Resumption<'a, M> {
    fn run(&self, transitions: &[u64]) -> Result<Option<Recorder>> {
        let (shared, count) = (self.shared, self.store.len());
        let mut loaders = self.load_all()?;
        if is_cut_short(shared) {
            return Ok(None);
        }
        // Another build has other fingerprints, and two of those may be equal by chance.
        if shared.found() != count && shared.storage != Storage::Fingerprints {
            return Err(other_search("this model takes two of its states for one"));
        }
        for (property, witness) in shared.witnesses.iter().enumerate() {
            let met = (loaders.iter_mut()).filter_map(|each| each.witnesses[property].take());
            if let Some(first) = met.min_by_key(|each| each.place.path.number()) {
                witness.get_or_init(|| Box::new(first));
            }
        }
        drop(loaders);
        self.visit_again()?;
        if let Some(last) = count.checked_sub(1) {
            self.store.trace_to(shared.model, last)?;
        }
        self.names.end_resumed(count);
        self.load_transitions(transitions)
    }

    fn load_all(&self) -> Result<Vec<Loader<'a, M>>> {
        let (shared, settings) = (self.shared, &self.shared.settings);
        let builder = PendingQueue::builder().process_barrier(settings.process_barrier);
        let blocks = builder.build();
        blocks.worker().extend(self.store.blocks().iter().cloned());
        let loader = |_| Loader {
            explorer: Explorer::new(shared),
            frame: Vec::new(),
            witnesses: vec![None; shared.sometimes.len()],
        };
        let crew = engine::crew::<M, _>(&blocks, settings.workers);
        let report = crew.run_with(loader, |loader, block, _| match self.load(loader, &block) {
            Err(error) => Break(Some(error)),
            Ok(()) if is_cut_short(shared) => Break(None),
            Ok(()) => Continue(()),
        });
        match report.outcome {
            Outcome::Broke(Some(error)) => Err(error),
            _ => Ok(report.states),
        }
    }

    fn load(&self, loader: &mut Loader<'a, M>, block: &Block) -> Result<()> {
        let shared = self.shared;
        let (mut names, mut marks) = (Vec::new(), Vec::new());
        let mut name = |Pending { place, .. }| names.push((place.id, place.path.number()));
        let mut flow = Continue(());
        self.store.read(block, &mut loader.frame, |entry| {
            let (number, state) = (entry.number, entry.state);
            if block.depth == 0 && !self.initial.contains(&state) {
                return Err(other_search("it has another initial state"));
            }
            let place = Place {
                id: Id::NONE,
                path: Path::from_number(number),
                depth: block.depth,
            };
            let pending = Pending { state, place };
            if self.summary.has_visited(number) {
                self.check(&pending, &mut loader.witnesses)?;
            }
            let properties = shared.goals.iter().chain(&shared.liveness);
            marks.extend(properties.map(|each| each.holds(&pending.state)));
            if flow.is_continue() {
                flow = loader.explorer.restore(pending, &mut name);
            }
            Ok(())
        })?;
        // What breaks either of these also cuts the search short.
        let _ = loader.explorer.flush(&mut name);
        self.names.add(names.into_iter());
        let start = block.numbers.start as usize * (shared.goals.len() + shared.liveness.len());
        let mut all = self.marks.lock().unwrap_or_else(PoisonError::into_inner);
        all[start..][..marks.len()].copy_from_slice(&marks);
        Ok(())
    }

    /// Tests a visited state's properties again.
    fn check(
        &self,
        pending: &Pending<M::State>,
        witnesses: &mut [Option<Pending<M::State>>],
    ) -> Result<()> {
        let (shared, Pending { state, place }) = (self.shared, pending);
        if let Some(broken) = shared.invariants.iter().find(|each| !each.holds(state)) {
            let why = format!("a state that it passed breaks `{}`", broken.name());
            return Err(other_search(why));
        }
        for (property, witness) in shared.sometimes.iter().zip(witnesses) {
            let is_later = |known: &Pending<_>| known.place.path.number() > place.path.number();
            if witness.as_ref().is_none_or(is_later) && property.holds(state) {
                *witness = Some(pending.clone());
            }
        }
        Ok(())
    }

    /// The initial states, and the successors of visited states, must all be known.
    fn visit_again(&self) -> Result<()> {
        let (mut explorer, mut is_new) = (Explorer::new(self.shared), false);
        let (mut frontier, mut frame) = (|_| is_new = true, Vec::new());
        explorer.recorder = None;
        let period = SAMPLE_PERIOD.max(self.store.len() / MOST_SAMPLES);
        let later = (SAMPLE_PERIOD..self.store.len()).step_by(period as usize);
        let mut is_whole = explorer.begin(&mut frontier).is_continue();
        for number in (0..SAMPLE_PERIOD).chain(later) {
            if is_whole && self.summary.has_visited(number) {
                let mut piece = Piece::on_disk(number..number + 1);
                piece.load(self.store, self.names, &mut frame)?;
                is_whole = (piece.states).all(|s| explorer.visit(s, &mut frontier).is_continue());
            }
        }
        is_whole = is_whole && explorer.flush(&mut frontier).is_continue();
        if is_new || explorer.finding.is_some() || !is_whole && !is_cut_short(self.shared) {
            return Err(other_search("this model does not behave as its model did"));
        }
        Ok(())
    }

    fn load_transitions(&self, offsets: &[u64]) -> Result<Option<Recorder>> {
        let (shared, store) = (self.shared, self.store);
        if !shared.keeps_graph {
            return Ok(None);
        }
        let marks = self.marks.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut recorder, mut frame) = (Recorder::new(), Vec::new());
        for &offset in offsets {
            if is_cut_short(shared) {
                return Ok(None);
            }
            store.journal.read(offset, &mut frame)?;
            (self.names).read(shared, store, &frame, &marks, &mut recorder)?;
        }
        if recorder.nodes() as u64 != self.summary.visited_count() {
            return Err(damaged("the transitions of some states are missing"));
        }
        Ok(Some(recorder))
    }
}
