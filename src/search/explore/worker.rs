//! What each thread of a search keeps, whatever the model.

use std::any::Any;
use std::sync::atomic::Ordering::Relaxed;

use super::finding::{Finding, FindingKind};
use super::label::{Label, Origin};
use super::path::Anchors;
use super::recorder::Recorder;
use super::shared::Shared;
use crate::search::limits::Pace;
use crate::search::seen::{Arena, Id};

#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) visits: u64,
    pub(crate) transitions: u64,
}

/// Aligned, since each worker writes to its own for each state.
#[repr(align(128))]
pub(crate) struct WorkerState {
    pub(crate) index: usize,
    pub(super) pace: Pace,
    /// How many of its new states make a batch.
    pub(crate) batch_len: usize,
    pub(crate) done: Tally,
    /// What `done` was after the last visit that ran to its end and dropped no successor. A visit
    /// that does not is followed by none that does.
    pub(crate) whole: Tally,
    /// What `done` was when it was last added to the shared counts.
    published: Tally,
    pub(super) deepest: u32,
    /// That of the state whose visit began last.
    pub(super) latest: Label,
    pub(crate) anchors: Anchors,
    /// Only for a model with goals or liveness.
    pub(crate) recorder: Option<Recorder>,
    pub(crate) violation: Option<Finding>,
    pub(crate) witnesses: Vec<Finding>,
    /// The panic behind a violation of that kind.
    pub(crate) panic: Option<Box<dyn Any + Send>>,
}

impl WorkerState {
    pub(crate) fn new(index: usize, shared: &Shared<'_>) -> Self {
        Self {
            index,
            pace: Pace::new(),
            batch_len: shared.batch_len,
            done: Tally::default(),
            whole: Tally::default(),
            published: Tally::default(),
            deepest: 0,
            latest: Label::new(0, Origin::Initial),
            anchors: Anchors::default(),
            recorder: shared.keeps_graph.then(Recorder::new),
            violation: None,
            witnesses: Vec::new(),
            panic: None,
        }
    }

    /// Where the ids that its edges lead to belong, if it records edges.
    #[inline]
    pub(super) fn targets(&mut self) -> Option<&mut Arena<Id>> {
        self.recorder.as_mut().map(|recorder| &mut recorder.targets)
    }

    /// Moves this worker's counts to the shared ones.
    pub(super) fn publish(&mut self, shared: &Shared<'_>) {
        let visits = self.done.visits - self.published.visits;
        let transitions = self.done.transitions - self.published.transitions;
        self.published = self.done;
        if visits > 0 || transitions > 0 {
            shared.counts.visited.fetch_add(visits, Relaxed);
            shared.counts.transitions.fetch_add(transitions, Relaxed);
        }
        if u64::from(self.deepest) > shared.deepest.load(Relaxed) {
            shared.deepest.fetch_max(self.deepest.into(), Relaxed);
        }
    }

    #[cold]
    pub(super) fn add_witness(
        &mut self,
        property: usize,
        label: Label,
        hash: u64,
        shared: &Shared,
    ) {
        self.witnesses.push(Finding {
            label,
            kind: FindingKind::Witness(property as u32),
            state_hash: Some(hash),
        });
        // A depth-first search does not look for a shorter one.
        let depth_to_beat = if shared.settings.depth_first {
            0
        } else {
            label.depth
        };
        shared.witness_depths[property].fetch_min(depth_to_beat, Relaxed);
    }

    /// A failed step has a longer trace than any other fault of its level, so it replaces none.
    #[cold]
    pub(super) fn add_violation(&mut self, kind: FindingKind, label: Label, hash: Option<u64>) {
        if !matches!(kind, FindingKind::FailedStep { .. }) || self.violation.is_none() {
            self.violation = Some(Finding {
                label,
                kind,
                state_hash: hash,
            });
        }
    }
}
