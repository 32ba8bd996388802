//! One worker, as the code that does not know the model's types sees it.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::path::{Anchors, Choices, Path};
use super::recorder::Recorder;
use super::seams::Result;
use super::shared::Shared;
use crate::search::limits::Pace;
use crate::search::seen::Id;

/// Where a state lies: all that it takes to build a trace to it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    /// The steps in that trace.
    pub(crate) depth: u32,
    /// Meaningless if the seen set keeps parents.
    pub(crate) path: Path,
    /// Its parent's, until it has been looked up.
    pub(crate) id: Id,
}

impl Place {
    /// Of a state that has no parent here.
    pub(crate) fn new(depth: u32, path: Path) -> Self {
        let id = Id::NONE;
        Self { depth, path, id }
    }
}

/// A state at which something was seen. Of several, the least is reported.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    pub(crate) place: Place,
    pub(crate) sight: Sight,
    /// Of the state, or of what a failed step left. It shows whether the model repeats itself.
    pub(crate) hash: Option<u64>,
}

/// What was seen. The numbers are those of properties.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sight {
    Invariant(u32),
    Deadlock,
    Panic,
    FailedStep,
    DeadEnd(u32),
    Lasso(u32),
    Witness(u32),
}

/// How to get to a state again.
pub(crate) enum Way {
    /// By its parents in the seen set.
    Parents(Id),
    Choices(Choices),
    /// Through these states, the first last, as the codec wrote them.
    States(Vec<Vec<u8>>),
}

/// A worker's lists of states. Each is taken from at its end.
#[derive(Clone, Copy)]
pub(crate) enum Pile {
    /// Those that it is to visit or to offer.
    Open,
    /// Those that the seen set had not known.
    Found,
    /// Candidates that belong to other processes. [`Notes::foreign`] has their hashes.
    Foreign,
}

/// Names some states that have been put aside, for any worker to take.
pub(crate) struct Slot {
    pub(super) shelf: usize,
    pub(super) index: usize,
}

/// Some visits in a row.
pub(crate) struct Stretch {
    pub(crate) pile: Pile,
    pub(crate) most: usize,
    /// They end early once this many new states wait.
    pub(crate) room: usize,
    /// The number in the log of the pile's first state.
    pub(crate) first_number: u64,
}

/// What a worker does with states. Whatever must end the search sets [`Shared::give_up`].
pub(crate) trait Explore: Send {
    fn notes(&mut self) -> &mut Notes;

    fn len(&self, pile: Pile) -> usize;

    fn place(&mut self, pile: Pile, index: usize) -> &mut Place;

    fn truncate(&mut self, pile: Pile, len: usize);

    fn shelve(&mut self, pile: Pile, indices: Range<usize>) -> Slot;

    /// Replaces a pile.
    fn unshelve(&mut self, pile: Pile, slot: Slot);

    /// Checks states and takes each of their actions.
    fn visit(&mut self, stretch: &Stretch);

    /// Opens an initial state, and returns its place to be filled in.
    fn open_initial(&mut self, index: usize) -> &mut Place;

    /// Makes the last open state a candidate, along this edge of the recorder, and returns the hash
    /// under which the seen set knows it. It is found, if it is new, by the next `flush` at the latest.
    fn offer(&mut self, edge: Option<usize>) -> u64;

    /// Looks up every candidate. It keeps the rest if memory runs out.
    fn flush(&mut self);

    /// Tests the properties of the last open state, as a visit does. Returns whether it has passed
    /// the invariants. `marks` then says whether each goal and each liveness property holds.
    fn check(&mut self, marks: &mut Vec<bool>) -> bool;

    /// Drops the open states, once it has tested whether `canonicalize` changes any.
    fn test_symmetry(&mut self);

    /// The plain hash of the last open state.
    fn hash(&self) -> u64;

    /// The plain hash of the state to which the model goes this way, if it can.
    fn retrace(&self, way: &Way) -> Option<u64>;

    /// How many indices a shard of the seen set has given out.
    fn indices(&self, shard: usize) -> usize;

    /// Adds a state to the end of `bytes`. This and the next two need a codec.
    fn write(&self, pile: Pile, index: usize, bytes: &mut Vec<u8>) -> Result<()>;

    /// Opens the state at the front of `bytes`, and returns its place to be filled in.
    fn read(&mut self, bytes: &mut &[u8]) -> Result<&mut Place>;

    /// Whether `bytes`, all of them, are read as this state.
    fn is_read_as(&self, pile: Pile, index: usize, bytes: &[u8]) -> Result<bool>;
}

pub(crate) type Member<'a> = Box<dyn Explore + 'a>;

#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) visits: u64,
    pub(crate) transitions: u64,
}

/// All that a worker keeps, but for states and actions.
pub(crate) struct Notes {
    pub(crate) index: usize,
    pub(crate) pace: Pace,
    /// How many new states make a piece.
    pub(crate) piece_len: usize,
    /// The candidates that wait for their look-up.
    pub(crate) backlog: usize,
    pub(crate) foreign: Vec<u64>,
    /// The states that it has sent, less those that it has received. It wraps.
    pub(crate) balance: u64,
    pub(crate) done: Tally,
    /// What `done` was after the last visit that ran to its end and dropped no successor. A visit
    /// that does not is followed by none that does.
    pub(crate) whole: Tally,
    /// What `done` was when it was last added to the shared counts.
    published: Tally,
    pub(super) deepest: u32,
    /// That of the state whose visit began last.
    pub(super) latest: Place,
    pub(crate) anchors: Anchors,
    pub(crate) recorder: Option<Recorder>,
    /// A violation.
    pub(crate) finding: Option<Spot>,
    pub(crate) witnesses: Vec<Spot>,
}

impl Notes {
    pub(super) fn new(index: usize, shared: &Shared<'_>) -> Self {
        Self {
            index,
            pace: Pace::new(),
            piece_len: shared.piece_len,
            backlog: 0,
            foreign: Vec::new(),
            balance: 0,
            done: Tally::default(),
            whole: Tally::default(),
            published: Tally::default(),
            deepest: 0,
            latest: Place::new(0, Path::START),
            anchors: Anchors::default(),
            recorder: shared.keeps_graph.then(Recorder::new),
            finding: None,
            witnesses: Vec::new(),
        }
    }

    /// Moves this worker's counts to the shared ones.
    pub(crate) fn publish(&mut self, shared: &Shared<'_>) {
        let (counts, before) = (&shared.counts, self.published);
        self.published = self.done;
        let visits = self.done.visits - before.visits;
        let transitions = self.done.transitions - before.transitions;
        if visits > 0 || transitions > 0 {
            counts.visited.fetch_add(visits, Relaxed);
            counts.transitions.fetch_add(transitions, Relaxed);
        }
        if u64::from(self.deepest) > shared.depth.load(Relaxed) {
            shared.depth.fetch_max(self.deepest.into(), Relaxed);
        }
    }

    #[cold]
    pub(super) fn add_witness(
        &mut self,
        property: usize,
        place: Place,
        hash: u64,
        shared: &Shared,
    ) {
        let (sight, hash) = (Sight::Witness(property as u32), Some(hash));
        self.witnesses.push(Spot { place, sight, hash });
        let wanted = if shared.settings.depth_first {
            0
        } else {
            place.depth
        };
        shared.witness_depths[property].fetch_min(wanted, Relaxed);
    }

    #[cold]
    pub(super) fn add_finding(&mut self, sight: Sight, place: Place, hash: u64) {
        if sight != Sight::FailedStep || self.finding.is_none() {
            let hash = Some(hash);
            self.finding = Some(Spot { place, sight, hash });
        }
    }
}
