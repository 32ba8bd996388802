//! Batches of states, for the code that does not know their type.
//!
//! A [`Batch`] owns its states, and refers to the [`Space`] that they are from. Whatever here must
//! end the search, such as a violation or a lack of memory, calls [`Shared::give_up`].

use super::finding::TraceSource;
use super::label::Label;
use super::shared::Shared;
use super::worker::WorkerState;
#[cfg(feature = "checkpoint")]
use crate::search::error::Result;
use crate::search::seen::{Arena, Id};

/// A model, with its seen set and each worker's candidates.
///
/// A *candidate* is a state that waits to be looked up in the seen set. If it proves to be new, it
/// is *found*, and waits until the worker takes it out in a batch.
pub(crate) trait Space: Sync {
    fn shared(&self) -> &Shared<'_>;

    fn initial_state(&self, index: usize, label: Label) -> Batch<'_>;

    /// Looks up all of a worker's candidates. It keeps the rest if memory runs out.
    fn flush(&self, worker: &mut WorkerState);

    /// The worker's oldest found states, if they are a full batch or at least `least`.
    fn take_found(&self, worker: &WorkerState, least: usize) -> Option<Batch<'_>>;

    /// The plain hash of the last state of a trace, if the model can take it.
    fn retrace(&self, source: &TraceSource) -> Option<u64>;

    /// How many indices a shard of the seen set has given out.
    fn indices(&self, shard: usize) -> usize;

    /// A batch to read states into.
    #[cfg(feature = "checkpoint")]
    fn empty_batch(&self) -> Batch<'_>;
}

/// A `Vec` of a model's states. [`Batch`] says what each method does.
pub(super) trait States<'s>: Send {
    fn split_off(&mut self, at: usize) -> Box<dyn States<'s> + 's>;

    fn expand(
        &mut self,
        labels: &mut Vec<Label>,
        most: usize,
        worker: &mut WorkerState,
    ) -> Option<Foreign<'s>>;

    fn offer(
        &mut self,
        labels: &[Label],
        ids: Option<&mut Arena<Id>>,
        worker: &mut WorkerState,
    ) -> Offered<'s>;

    fn check(
        &self,
        index: usize,
        label: Label,
        marks: &mut Vec<bool>,
        worker: &mut WorkerState,
    ) -> bool;

    fn test_symmetry(&self);

    #[cfg(feature = "checkpoint")]
    fn hash(&self, index: usize) -> u64;

    #[cfg(feature = "checkpoint")]
    fn write(&self, index: usize, bytes: &mut Vec<u8>) -> Result<()>;

    #[cfg(feature = "checkpoint")]
    fn read(&mut self, bytes: &mut &[u8]) -> Result<()>;

    #[cfg(feature = "checkpoint")]
    fn is_read_as(&self, index: usize, bytes: &[u8]) -> Result<bool>;
}

/// Some states, each with its label. In a breadth-first search they all have one depth.
pub(crate) struct Batch<'s> {
    states: Box<dyn States<'s> + 's>,
    labels: Vec<Label>,
}

/// States that belong to other processes.
#[cfg_attr(not(feature = "cluster"), expect(dead_code))]
pub(crate) struct Foreign<'s> {
    pub(crate) batch: Batch<'s>,
    /// For each, the hash that says whose it is.
    pub(crate) hashes: Vec<u64>,
    /// For each, the id here of the state that leads to it, if any does.
    pub(crate) parents: Vec<Id>,
}

/// The result of [`Batch::offer`].
#[cfg_attr(not(feature = "cluster"), allow(dead_code))]
pub(crate) struct Offered<'s> {
    /// The wrapping sum of the hashes under which the seen set knows the states.
    pub(crate) hash_sum: u64,
    pub(crate) foreign: Option<Foreign<'s>>,
}

impl<'s> Batch<'s> {
    /// There must be a label for each state.
    pub(super) fn new(states: Box<dyn States<'s> + 's>, labels: Vec<Label>) -> Self {
        Self { states, labels }
    }

    pub(crate) fn len(&self) -> usize {
        self.labels.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.labels.is_empty()
    }

    pub(crate) fn labels(&self) -> &[Label] {
        &self.labels
    }

    /// Moves the states from `at` on to a new batch.
    pub(crate) fn split_off(&mut self, at: usize) -> Self {
        Self::new(
            self.states.split_off(at),
            split_exactly(&mut self.labels, at),
        )
    }

    /// Visits up to `most` states, from the end, and drops them. A visit checks a state, and makes
    /// a candidate of each successor. It stops early once a batch's worth of new states wait.
    ///
    /// In a depth-first search the batch is a stack, so new states go on its end at once.
    pub(crate) fn expand(&mut self, most: usize, worker: &mut WorkerState) -> Option<Foreign<'s>> {
        self.states.expand(&mut self.labels, most, worker)
    }

    /// Makes a candidate of each state. If `ids` is given, they are all looked up at once, and it
    /// gets the id of each that is this process's.
    pub(crate) fn offer(
        mut self,
        ids: Option<&mut Arena<Id>>,
        worker: &mut WorkerState,
    ) -> Offered<'s> {
        self.states.offer(&self.labels, ids, worker)
    }

    /// Tests the properties of a state, as a visit does. Returns whether it has passed the
    /// invariants. `marks` then says whether each goal and each liveness property holds.
    pub(crate) fn check(
        &self,
        index: usize,
        marks: &mut Vec<bool>,
        worker: &mut WorkerState,
    ) -> bool {
        self.states.check(index, self.labels[index], marks, worker)
    }

    /// Notes in [`Shared::needs_symmetry`] whether `canonicalize` changes any of the states.
    pub(super) fn test_symmetry(&self) {
        self.states.test_symmetry();
    }
}

/// For a search that has a codec.
#[cfg(feature = "checkpoint")]
impl Batch<'_> {
    pub(crate) fn labels_mut(&mut self) -> &mut [Label] {
        &mut self.labels
    }

    /// A state's plain hash.
    pub(crate) fn hash(&self, index: usize) -> u64 {
        self.states.hash(index)
    }

    /// Adds a state to the end of `bytes`.
    pub(crate) fn write(&self, index: usize, bytes: &mut Vec<u8>) -> Result<()> {
        self.states.write(index, bytes)
    }

    /// Takes a state from the front of `bytes`, and adds it with this label.
    pub(crate) fn read(&mut self, bytes: &mut &[u8], label: Label) -> Result<()> {
        self.states.read(bytes)?;
        self.labels.push(label);
        Ok(())
    }

    /// Whether `bytes`, all of them, are read as this state.
    pub(crate) fn is_read_as(&self, index: usize, bytes: &[u8]) -> Result<bool> {
        self.states.is_read_as(index, bytes)
    }
}

/// `Vec::split_off`, after which the front does not keep room for much more than it has. Either
/// part may wait in a queue for long.
pub(super) fn split_exactly<T>(items: &mut Vec<T>, at: usize) -> Vec<T> {
    let back = items.split_off(at);
    if items.capacity() > at + at / 4 {
        items.shrink_to_fit();
    }
    back
}
