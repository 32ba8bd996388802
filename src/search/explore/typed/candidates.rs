//! One worker's states on their way through the seen set: before their look-up, and after it if
//! they are new.

use std::collections::VecDeque;
use std::hash::Hash;
use std::mem;
use std::ops::ControlFlow::{self, Break, Continue};

use crate::search::explore::label::{Label, Origin};
use crate::search::explore::shared::Shared;
use crate::search::seen::{Answers, Arena, Id, LOOK_UPS, Seen};
use crate::storage::hints::Extent;

/// A worker waits for a busy shard once it has gathered this many times the usual number for it.
const BACKLOG: usize = 64;

/// Some states, and a label for each.
pub(super) struct Labelled<S> {
    pub(super) states: Vec<S>,
    pub(super) labels: Vec<Label>,
}

impl<S> Labelled<S> {
    pub(super) fn with_capacity(len: usize) -> Self {
        Self {
            states: Vec::with_capacity(len),
            labels: Vec::with_capacity(len),
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.labels.len()
    }

    #[inline]
    pub(super) fn push(&mut self, state: S, label: Label) {
        self.states.push(state);
        self.labels.push(label);
    }
}

/// The states that the seen set had not known. They are cut into batches as they come, so that one
/// visit may find millions and none is copied again.
pub(super) struct Found<S> {
    /// The oldest first.
    pub(super) full: VecDeque<Labelled<S>>,
    pub(super) newest: Labelled<S>,
    pub(super) batch_len: usize,
}

impl<S> Found<S> {
    #[inline]
    fn push(&mut self, state: S, label: Label) {
        self.newest.push(state, label);
        if self.newest.len() >= self.batch_len {
            self.seal();
        }
    }

    #[cold]
    fn seal(&mut self) {
        let empty = Labelled::with_capacity(self.batch_len);
        self.full.push_back(mem::replace(&mut self.newest, empty));
    }

    /// The oldest, if they are a full batch or at least `least`.
    pub(super) fn take(&mut self, least: usize) -> Option<Labelled<S>> {
        if self.full.is_empty() && self.newest.len() >= least {
            // A copy, since the batch should not keep the spare room.
            let mut batch = Labelled::with_capacity(self.newest.len());
            batch.states.append(&mut self.newest.states);
            batch.labels.append(&mut self.newest.labels);
            return Some(batch);
        }
        self.full.pop_front()
    }
}

/// A state that waits for its look-up.
pub(super) struct Candidate<S> {
    pub(super) state: S,
    pub(super) depth: u32,
    pub(super) origin: Origin,
}

/// The candidates for one shard of the seen set.
struct ForShard<S> {
    candidates: Vec<Candidate<S>>,
    hashes: Vec<u64>,
    /// Their canonical forms, if the seen set keeps those.
    forms: Vec<S>,
    /// Where in the targets each one's id belongs. Either all have an edge or none has.
    edges: Vec<usize>,
    /// Where the shard's table was at the last look-up.
    extent: Extent,
}

/// What a look-up needs.
pub(super) struct LookUp<'l, S> {
    pub(super) shared: &'l Shared<'l>,
    pub(super) seen: &'l Seen<S>,
    /// Where the ids of the candidates that have edges go.
    pub(super) targets: Option<&'l mut Arena<Id>>,
}

pub(super) struct Candidates<S> {
    shards: Vec<ForShard<S>>,
    /// How many those have in all.
    waiting: usize,
    pub(super) found: Found<S>,
}

impl<S: Clone + Eq + Hash> Candidates<S> {
    pub(super) fn new(shared: &Shared<'_>) -> Self {
        let mut shards = Vec::new();
        for _ in 0..shared.shards {
            shards.push(ForShard {
                candidates: Vec::new(),
                hashes: Vec::new(),
                forms: Vec::new(),
                edges: Vec::new(),
                extent: Extent::default(),
            });
        }
        let found = Found {
            full: VecDeque::new(),
            newest: Labelled::with_capacity(0),
            batch_len: shared.batch_len,
        };
        Self {
            shards,
            waiting: 0,
            found,
        }
    }

    /// Gives the canonical form of the candidate that is added next.
    pub(super) fn add_form(&mut self, hash: u64, form: S, shared: &Shared<'_>) {
        self.shards[shared.shard_of(hash)].forms.push(form);
    }

    /// Returns the candidate's shard, if that now has enough to [`look_up`](Self::look_up).
    #[inline(always)]
    pub(super) fn add(
        &mut self,
        hash: u64,
        candidate: Candidate<S>,
        edge: Option<usize>,
        shared: &Shared<'_>,
    ) -> Option<usize> {
        let number = shared.shard_of(hash);
        let shard = &mut self.shards[number];
        shard.candidates.push(candidate);
        shard.hashes.push(hash);
        if shard.hashes.len() & (shared.prefetches - 1) == 0 {
            for &hash in &shard.hashes[shard.hashes.len() - shared.prefetches..] {
                shared.storage.prefetch(shard.extent, hash);
            }
        }
        if let Some(edge) = edge {
            shard.edges.push(edge);
        }
        self.waiting += 1;
        (shard.hashes.len() & (shared.look_ups - 1) == 0).then_some(number)
    }

    /// Looks up a shard's candidates, unless it is busy and they are few. It breaks, and keeps the
    /// rest, if memory runs out.
    #[inline]
    pub(super) fn look_up(&mut self, number: usize, with: &mut LookUp<'_, S>) -> ControlFlow<()> {
        let must = self.shards[number].hashes.len() >= BACKLOG * with.shared.look_ups;
        self.look_up_shard(number, must, with)
    }

    /// Looks up every candidate, unless memory runs out.
    pub(super) fn flush(&mut self, with: &mut LookUp<'_, S>) -> ControlFlow<()> {
        let mut number = 0;
        while self.waiting > 0 {
            if !self.shards[number].hashes.is_empty() {
                self.look_up_shard(number, true, with)?;
            }
            number += 1;
        }
        Continue(())
    }

    #[inline(never)]
    fn look_up_shard(
        &mut self,
        number: usize,
        must: bool,
        with: &mut LookUp<'_, S>,
    ) -> ControlFlow<()> {
        let Some(mut seen) = with.seen.lock(number, must) else {
            return Continue(());
        };
        let ours = &mut self.shards[number];
        let mut answers = Answers::new();
        let id = |index| Id {
            index,
            shard: number as u16,
        };
        while !ours.hashes.is_empty() {
            let start = ours.hashes.len().saturating_sub(LOOK_UPS);
            let hashes = &ours.hashes[start..];
            let candidates = &ours.candidates[start..];
            let key_and_parent = |at: usize| {
                let Candidate { state, origin, .. } = &candidates[at];
                let parent = if let Origin::Parent(id) = *origin {
                    id
                } else {
                    Id::NONE
                };
                (ours.forms.get(start + at).unwrap_or(state), parent)
            };
            let inserted = seen.insert(hashes, key_and_parent, &mut answers, with.shared.monitor);
            if inserted.is_err() {
                return Break(());
            }
            self.waiting -= hashes.len();
            ours.extent = answers.extent;
            if let (Some(targets), Some(edges)) = (&mut with.targets, ours.edges.get(start..)) {
                for (&edge, &index) in edges.iter().zip(&answers.indices) {
                    targets[edge] = id(index);
                }
            }
            let mut are_new = mem::take(&mut answers.are_new);
            if are_new != 0 {
                with.shared.count_found(are_new.count_ones().into());
            }
            // From the last down, so that taking one moves none of those that are still to come.
            while let Some(at) = are_new.checked_ilog2() {
                are_new ^= 1 << at;
                let Candidate {
                    state,
                    depth,
                    origin,
                } = ours.candidates.swap_remove(start + at as usize);
                let id = id(answers.indices[at as usize]);
                self.found.push(state, Label { depth, origin, id });
            }
            ours.hashes.truncate(start);
            ours.edges.truncate(start);
            ours.forms.truncate(start);
            ours.candidates.truncate(start);
        }
        Continue(())
    }
}
