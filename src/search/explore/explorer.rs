//! One worker's states, and how its candidates come to their look-up.

use std::hash::Hash;
use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::member::{Explore, Member, Notes, Pile, Place, Slot, Stretch, Way};
use super::path::Path;
use super::seams::Result;
use super::space::{Pending, Space};
use crate::search::model::{Failure, Model};
use crate::search::seen::{Answers, BATCH, Fingerprinter, Gap, Id, Recent, Storage};
use crate::storage::{self, hints::Extent};

/// How many batches a worker gathers for a busy shard before it waits for the lock.
const BACKLOG: usize = 64;

/// The candidates for one shard.
struct Batch<S> {
    candidates: Vec<Pending<S>>,
    hashes: Vec<u64>,
    /// Their canonical forms, if the seen set keeps those.
    forms: Vec<S>,
    /// The edges that lead to them, if those are recorded. Initial states have none, and are never
    /// in a batch with other states.
    edges: Vec<usize>,
    /// Where the shard's table was at the last look-up.
    extent: Extent,
}

/// Aligned, since each worker writes to its own for each state.
#[repr(align(128))]
pub(crate) struct Explorer<'a, M: Model> {
    pub(super) space: &'a Space<'a, M>,
    pub(super) notes: Notes,
    pub(super) piles: [Vec<Pending<M::State>>; 3],
    pub(super) actions: Vec<M::Action>,
    pub(super) recent: Recent<M::State>,
    /// Whether it has seen an action change nothing.
    pub(super) has_stayed: bool,
    /// For each shard.
    batches: Vec<Batch<M::State>>,
    /// The canonical form of the state that was hashed last, if the seen set keeps those.
    form: Option<M::State>,
    fingerprinter: Option<(Fingerprinter, Gap)>,
}

/// [`storage::hash`], for where its speed does not matter.
#[inline(never)]
pub(crate) fn plain_hash(value: &impl Hash) -> u64 {
    storage::hash(value)
}

/// Stands for a failure and the state that it left, whose plain hash this is.
pub(crate) fn failure_hash(state: u64, failure: &Failure) -> u64 {
    storage::hash(&(state, failure))
}

impl<'a, M: Model> Explorer<'a, M> {
    #[cold]
    pub(crate) fn boxed(space: &'a Space<'a, M>, index: usize) -> Member<'a> {
        let (shared, mut batches) = (&space.shared, Vec::new());
        for _ in 0..shared.shards {
            let (candidates, hashes, forms, edges, extent) = Default::default();
            batches.push(Batch {
                candidates,
                hashes,
                forms,
                edges,
                extent,
            });
        }
        let fingerprinter = || {
            (
                Fingerprinter::new(shared.settings.fingerprint_seed),
                Gap::default(),
            )
        };
        Box::new(Self {
            space,
            notes: Notes::new(index, shared),
            piles: Default::default(),
            actions: Vec::new(),
            recent: match space.initial.first() {
                // The graph needs every transition.
                _ if shared.keeps_graph => Recent::Nothing,
                _ if shared.settings.fingerprints => Recent::of_fingerprints(),
                first => first.map_or(Recent::Nothing, Recent::of_states),
            },
            has_stayed: false,
            batches,
            form: None,
            fingerprinter: shared.settings.fingerprints.then(fingerprinter),
        })
    }

    /// The hash under which the seen set knows `state`, in a search without symmetry.
    #[inline(always)]
    pub(super) fn hash_as_it_is(&mut self, state: &M::State) -> ControlFlow<(), u64> {
        let Some((fingerprinter, gap)) = &mut self.fingerprinter else {
            return Continue(storage::hash(state));
        };
        let (fingerprint, Space { sample, shared, .. }) =
            (fingerprinter.fingerprint(state), self.space);
        if sample.wants(fingerprint, gap)
            && (sample.test(fingerprint, state, fingerprinter.hashed(), gap)).is_err()
        {
            shared.has_collision.store(true, Relaxed);
            return Break(());
        }
        Continue(fingerprint)
    }

    /// The same in any search.
    #[inline(never)]
    pub(super) fn hash_form(&mut self, state: &M::State) -> ControlFlow<(), u64> {
        let shared = &self.space.shared;
        let mut form = shared.is_symmetric.then(|| state.clone());
        if let Some(form) = &mut form {
            self.space.model.canonicalize(form);
        }
        let hash = self.hash_as_it_is(form.as_ref().unwrap_or(state));
        self.form = form.filter(|_| shared.storage == Storage::States);
        hash
    }

    /// [`Self::add`] for the state that was hashed last, with all that may go with it.
    #[inline(never)]
    pub(super) fn route(
        &mut self,
        hash: u64,
        candidate: Pending<M::State>,
        edge: Option<usize>,
    ) -> ControlFlow<()> {
        let (shared, form) = (&self.space.shared, self.form.take());
        if shared.partition.owner(hash) != shared.partition.rank {
            self.notes.foreign.push(hash);
            self.piles[Pile::Foreign as usize].push(candidate);
            return Continue(());
        }
        if let Some(form) = form {
            self.batches[shared.shard_of(hash)].forms.push(form);
        }
        self.add(hash, candidate, edge)
    }

    #[inline(always)]
    pub(super) fn add(
        &mut self,
        hash: u64,
        candidate: Pending<M::State>,
        edge: Option<usize>,
    ) -> ControlFlow<()> {
        let shared = &self.space.shared;
        let shard = shared.shard_of(hash);
        let batch = &mut self.batches[shard];
        shared.storage.prefetch(batch.extent, hash);
        batch.candidates.push(candidate);
        batch.hashes.push(hash);
        if let Some(edge) = edge {
            batch.edges.push(edge);
        }
        self.notes.backlog += 1;
        match batch.hashes.len() {
            count if count & (shared.batch - 1) != 0 => Continue(()),
            count => self.look_up(shard, count >= BACKLOG * shared.batch),
        }
    }

    /// Looks up a shard's candidates, unless it is busy and they need not wait for it. It breaks,
    /// and keeps the rest, if memory runs out.
    #[inline(never)]
    fn look_up(&mut self, number: usize, must: bool) -> ControlFlow<()> {
        let (shared, batch) = (&self.space.shared, &mut self.batches[number]);
        let Some(mut shard) = self.space.seen.lock(number, must) else {
            return Continue(());
        };
        let (found, mut answers) = (&mut self.piles[Pile::Found as usize], Answers::new());
        while !batch.hashes.is_empty() {
            let start = batch.hashes.len().saturating_sub(BATCH);
            let (hashes, candidates) = (&batch.hashes[start..], &batch.candidates[start..]);
            let candidate = |at: usize| {
                let Pending { state, place } = &candidates[at];
                (batch.forms.get(start + at).unwrap_or(state), place.id)
            };
            if (shard.insert(hashes, candidate, &mut answers, shared.monitor)).is_err() {
                return Break(());
            }
            self.notes.backlog -= hashes.len();
            batch.extent = answers.extent;
            let edges = batch.edges.get(start..);
            if let (Some(recorder), Some(edges)) = (&mut self.notes.recorder, edges) {
                recorder.set_targets(edges, number as u16, &answers.indices);
            }
            let mut are_new = std::mem::take(&mut answers.are_new);
            if are_new != 0 {
                shared.count_found(are_new.count_ones().into());
            }
            // From the last down, so that taking one moves none of those that are still to come.
            while let Some(at) = are_new.checked_ilog2() {
                are_new ^= 1 << at;
                found.push(batch.candidates.swap_remove(start + at as usize));
                let (index, shard) = (answers.indices[at as usize], number as u16);
                found.last_mut().expect("it was pushed").place.id = Id { index, shard };
            }
            batch.hashes.truncate(start);
            batch.edges.truncate(start);
            batch.forms.truncate(start);
            batch.candidates.truncate(start);
        }
        Continue(())
    }

    fn heed(&self, flow: ControlFlow<()>) {
        if flow.is_break() {
            self.space.shared.give_up();
        }
    }

    #[inline(never)]
    fn open(&mut self, state: M::State) -> &mut Place {
        let (open, place) = (
            &mut self.piles[Pile::Open as usize],
            Place::new(0, Path::START),
        );
        open.push(Pending { state, place });
        &mut open.last_mut().expect("it was pushed").place
    }

    fn last_open(&self) -> &Pending<M::State> {
        let open = &self.piles[Pile::Open as usize];
        open.last().expect("a state is open")
    }
}

impl<M: Model> Explore for Explorer<'_, M> {
    fn notes(&mut self) -> &mut Notes {
        &mut self.notes
    }

    fn len(&self, pile: Pile) -> usize {
        self.piles[pile as usize].len()
    }

    fn place(&mut self, pile: Pile, index: usize) -> &mut Place {
        &mut self.piles[pile as usize][index].place
    }

    fn truncate(&mut self, pile: Pile, len: usize) {
        self.piles[pile as usize].truncate(len);
    }

    fn shelve(&mut self, pile: Pile, indices: Range<usize>) -> Slot {
        let pile = &mut self.piles[pile as usize];
        let mut after = pile.split_off(indices.end);
        let states = pile.split_off(indices.start);
        pile.append(&mut after);
        self.space.shelve(self.notes.index, states)
    }

    fn unshelve(&mut self, pile: Pile, slot: Slot) {
        self.piles[pile as usize] = self.space.unshelve(slot);
    }

    fn visit(&mut self, stretch: &Stretch) {
        let flow = self.visit_all(stretch);
        self.heed(flow);
    }

    fn open_initial(&mut self, index: usize) -> &mut Place {
        self.open(self.space.initial[index].clone())
    }

    fn offer(&mut self, edge: Option<usize>) -> u64 {
        let candidate = self.piles[Pile::Open as usize]
            .pop()
            .expect("a state is open");
        let hash = self.hash_form(&candidate.state).continue_value();
        let flow = hash.map_or(Break(()), |hash| self.route(hash, candidate, edge));
        self.heed(flow);
        hash.unwrap_or(0)
    }

    fn flush(&mut self) {
        let mut shard = 0;
        while self.notes.backlog > 0 {
            if !self.batches[shard].hashes.is_empty() && self.look_up(shard, true).is_break() {
                return self.space.shared.give_up();
            }
            shard += 1;
        }
    }

    fn check(&mut self, marks: &mut Vec<bool>) -> bool {
        let open = self.piles[Pile::Open as usize]
            .last()
            .expect("a state is open");
        let has_passed = self.space.check(open, &mut self.notes).is_continue();
        marks.clear();
        for property in self.space.marked.iter().filter(|_| has_passed) {
            marks.push(property.holds(&open.state));
        }
        has_passed
    }

    fn test_symmetry(&mut self) {
        while let Some(Pending { state, .. }) = self.piles[Pile::Open as usize].pop() {
            let _ = self.space.copy_unless_symmetric(&state);
        }
    }

    fn hash(&self) -> u64 {
        plain_hash(&self.last_open().state)
    }

    fn retrace(&self, way: &Way) -> Option<u64> {
        Some(plain_hash(self.space.trace(way)?.last_state()))
    }

    fn indices(&self, shard: usize) -> usize {
        self.space.seen.indices(shard)
    }

    fn write(&self, pile: Pile, index: usize, bytes: &mut Vec<u8>) -> Result<()> {
        (self.space.codec().write)(&self.piles[pile as usize][index].state, bytes)
    }

    fn read(&mut self, bytes: &mut &[u8]) -> Result<&mut Place> {
        let state = (self.space.codec().read)(bytes)?;
        Ok(self.open(state))
    }

    fn is_read_as(&self, pile: Pile, index: usize, mut bytes: &[u8]) -> Result<bool> {
        let state = (self.space.codec().read)(&mut bytes)?;
        Ok(bytes.is_empty() && state == self.piles[pile as usize][index].state)
    }
}
