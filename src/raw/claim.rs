//! Who may read which slots of a FIFO block. A stack block uses only `written`, as its top.
//!
//! The slots below `written` hold items, and each goes to one reader, in order. How depends on
//! the state word:
//!
//! ```text
//!          reserve              ask            answer, force
//! shared ----------> reserved -------> asked ----------------> shared for good
//!                       '------------------ release ---------------^
//! ```
//!
//! * **Shared.** The word holds the index of the first unclaimed slot, and a CAS moves it on.
//! * **Reserved.** The word stands still. The owner alone takes slots, by storing `front`.
//! * **Asked.** A thief wants the reservation to end.
//!
//! A shared block is also marked *listed* for as long as it waits in a list. That stops thieves
//! who found it earlier, so the list knows exactly how many items it holds.
//!
//! # Why a hand-over gives each slot to one side
//!
//! To take the slots up to `end`, the owner (O1) stores `front = end`, (O2) passes a light barrier
//! and (O3) loads the state. To force, a thief (T1) sets or sees *asked*, (T2) passes a heavy
//! barrier and (T3) loads `front`. Whichever barrier comes first:
//!
//! * O2: then T3 sees `end` or a later value, so the thief's boundary is above these slots.
//! * T2: then O3 sees that the reservation is ending, and the owner defers to the boundary.
//!
//! So a boundary never falls below a slot that the owner took without consulting it. Nor does it
//! fall above a slot that the owner leaves, for every candidate is a value of `front`. One CAS
//! picks among the candidates, and as a block is reserved at most once, no stale CAS can succeed
//! and the boundary stays readable.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::barrier::{Barrier, Permit};
use crate::sync::{self, AtomicU32, CHECKED};

/// The most slots that a block may have, so that two indices and the flags share a word.
pub(crate) const MAX_SLOTS: usize = 1 << (INDEX_BITS - 1);
pub(crate) const INDEX_BITS: u32 = 14;

/// How often a thief looks for an answer before it forces, and the spins between two looks.
/// Together they come to some microseconds, which is less than a heavy barrier costs.
/// `hardware_tests` needs a thief that does not wait.
const ANSWER_POLLS: u32 = match (CHECKED, cfg!(test)) {
    (true, _) => 1,
    (false, true) => 0,
    (false, false) => 32,
};
const ANSWER_SPINS: u32 = 8;

/// How often a thief begins that wait again because another has the turn. The other may be frozen.
const WAITS_FOR_A_TURN: u32 = if CHECKED { 1 } else { 8 };

/// How a thief's wait for an owner has ended.
pub(super) enum Answer<'b> {
    Came,
    /// The thief may force, for as long as it keeps this.
    Overdue {
        _permit: Permit<'b>,
    },
}

/// Waits a little for an owner's answer, and then for the turn to force.
///
/// A heavy barrier delays every owner's answer. So without turns, one thief's barrier would make all
/// the others pass one too. They lose little by waiting, since the kernel passes barriers one at a time.
pub(super) fn await_answer(barrier: &Barrier, has_come: impl Fn() -> bool) -> Answer<'_> {
    let comes_soon = || {
        (0..ANSWER_POLLS).any(|_| {
            sync::pause(ANSWER_SPINS);
            has_come()
        })
    };
    for _ in 0..WAITS_FOR_A_TURN {
        if comes_soon() {
            return Answer::Came;
        } else if let Some(_permit) = barrier.try_turn() {
            return Answer::Overdue { _permit };
        }
    }
    sync::reach("a thief tired of waiting for its turn");
    let _permit = Permit::out_of_turn();
    Answer::Overdue { _permit }
}

/// How far a thief goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// Only to items that it can take without the owner's answer or a heavy barrier.
    Shared,
    /// To reserved items too, except in a stack that another thief has asked.
    Unasked,
    /// To all items.
    Reserved,
}

/// Why a thief left with nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Miss {
    Empty,
    /// There are items beyond its reach.
    Reserved,
}

/// From the low bits up: the shared index, the boundary, and four flags.
#[derive(Clone, Copy, PartialEq, Eq)]
struct State(u32);

impl State {
    const INDEX_MASK: u32 = (1 << INDEX_BITS) - 1;
    const RESERVED: Self = Self(1 << 28);
    const ASKED: Self = Self(1 << 29);
    /// The block has had its one reservation.
    const SPENT: u32 = 1 << 30;
    const LISTED: u32 = 1 << 31;

    fn shared_from(boundary: usize) -> Self {
        let boundary = boundary as u32;
        Self(Self::SPENT | boundary << INDEX_BITS | boundary)
    }

    #[inline]
    fn mode(self) -> Mode {
        if self.0 & (Self::RESERVED.0 | Self::ASKED.0 | Self::LISTED) == 0 {
            Mode::Shared
        } else if self.0 & Self::LISTED == 0 {
            Mode::Reserved
        } else {
            Mode::Listed
        }
    }

    #[inline]
    fn index(self) -> usize {
        (self.0 & Self::INDEX_MASK) as usize
    }

    fn boundary(self) -> usize {
        Self(self.0 >> INDEX_BITS).index()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Shared,
    /// Reserved, and perhaps asked.
    Reserved,
    Listed,
}

/// A block's progress as a bystander sees it. It may be stale, and gives no right to a slot.
#[derive(Clone, Copy)]
pub(crate) struct Glance {
    pub(crate) mode: Mode,
    pub(crate) taken: usize,
    pub(crate) written: usize,
}

impl Glance {
    #[inline]
    pub(crate) fn remaining(self) -> usize {
        self.written.saturating_sub(self.taken)
    }
}

/// Why an attempt to take slots gave none.
#[derive(Clone, Copy)]
pub(crate) enum Setback {
    /// There are none to take in this way.
    Empty,
    /// Another thread changed the claim at the same moment.
    Raced,
    /// The owner went for the slots from `start` to `end`, but a thief has come between. It must
    /// go on with [`Claim::end_reservation`], or in a stack with `Split::settle`.
    Asked { start: u16, end: u16 },
}

/// How a reservation ended, for its owner.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    /// Nobody had asked.
    Released,
    Answered,
    Forced,
    /// Forced, and the owner does not have the slots that it last went for.
    Lost,
}

/// Has the compiler lay out the calling branch away from the straight path.
#[cold]
#[inline(always)]
pub(crate) fn aside() {}

/// The claim on one block's slots. Slots are never reused, so taking one publishes nothing: the
/// accesses to `state` and `front` are `Relaxed` except where a comment says otherwise.
pub(crate) struct Claim {
    written: AtomicU32,
    front: AtomicU32,
    state: AtomicU32,
}

impl Claim {
    pub(crate) fn new() -> Self {
        Self {
            written: AtomicU32::new(0),
            front: AtomicU32::new(0),
            state: AtomicU32::new(0),
        }
    }

    /// For the one writer: the slots below `written` now hold items.
    #[inline]
    pub(crate) fn publish(&self, written: usize) {
        // Release: pairs with the Acquire load in `published`.
        self.written.store(written as u32, Release);
    }

    #[inline]
    pub(crate) fn published(&self) -> usize {
        // Acquire: pairs with the Release store in `publish`, so that a thief that sees the new
        // length also sees the slots, and whatever the writer did before it filled them.
        self.written.load(Acquire) as usize
    }

    /// For the owner of the lane that holds the block.
    #[inline]
    pub(crate) fn written(&self) -> usize {
        // Relaxed: the owner is the writer, or came by the block through a list or a lease, both
        // of which order it after the last write.
        self.written.load(Relaxed) as usize
    }

    #[inline]
    pub(crate) fn front(&self) -> usize {
        self.front.load(Relaxed) as usize
    }

    #[inline]
    fn state(&self) -> State {
        State(self.state.load(Relaxed))
    }

    #[inline]
    pub(crate) fn glance(&self) -> Glance {
        let state = self.state();
        let mode = state.mode();
        let taken = match mode {
            Mode::Reserved => self.front(),
            Mode::Shared | Mode::Listed => state.index(),
        };
        let written = self.published();
        Glance {
            mode,
            taken,
            written,
        }
    }

    /// Tries once to claim `amount(available)` slots of a shared block. The amount must be from one
    /// to all of those available. A block that is not shared counts as empty.
    #[inline]
    pub(crate) fn take_shared(
        &self,
        amount: impl Fn(usize) -> usize,
    ) -> Result<Range<usize>, Setback> {
        let state = self.state();
        let (start, written) = (state.index(), self.published());
        if state.mode() != Mode::Shared || start >= written {
            return Err(Setback::Empty);
        }
        let count = amount(written - start);
        self.state
            .compare_exchange(state.0, state.0 + count as u32, Relaxed, Relaxed)
            .map_or(Err(Setback::Raced), |_| Ok(start..start + count))
    }

    /// For the owner: reserves the block. That fails if the block has had its reservation, or if a
    /// thief is taking from it at this moment.
    pub(crate) fn reserve(&self) -> bool {
        let state = self.state();
        if state.0 & State::SPENT != 0 {
            return false;
        }
        self.front.store(state.index() as u32, Relaxed);
        // Release: pairs with the heavy barrier in `hand_over`, which is an acquire fence too, so
        // that a thief never takes a `front` from before the reservation for the boundary.
        self.state
            .compare_exchange(state.0, State::RESERVED.0, Release, Relaxed)
            .is_ok()
    }

    /// Steps O1 to O3, for the owner of the reservation: claims up to `most` slots from `start`,
    /// which is the front.
    #[inline(always)]
    pub(crate) fn take_reserved(
        &self,
        start: usize,
        most: usize,
        barrier: &Barrier,
    ) -> Result<Range<usize>, Setback> {
        let written = self.written();
        if start >= written {
            aside();
            return Err(Setback::Empty);
        }
        let end = start + most.min(written - start);
        self.front.store(end as u32, Relaxed);
        // Pairs with the heavy barrier in `hand_over`.
        barrier.light();
        if self.state() != State::RESERVED {
            aside();
            let (start, end) = (start as u16, end as u16);
            return Err(Setback::Asked { start, end });
        }
        Ok(start..end)
    }

    /// For the owner of the reservation: makes the block shared, unless a thief has.
    pub(crate) fn end_reservation(&self) -> Ending {
        let front = self.front();
        let before = self.state.fetch_update(Relaxed, Relaxed, |state| {
            (State(state).mode() == Mode::Reserved).then_some(State::shared_from(front).0)
        });
        match before.map(State) {
            Ok(State::RESERVED) => Ending::Released,
            Ok(_) => Ending::Answered,
            Err(state) if State(state).boundary() == front => Ending::Forced,
            Err(_) => Ending::Lost,
        }
    }

    /// For a thief that has seen the block reserved: steps T1 to T3. They end the reservation,
    /// unless the heavy barrier fails. Returns whether this thief was the first to ask.
    pub(crate) fn hand_over(&self, barrier: &Barrier) -> bool {
        let first = self
            .state
            .compare_exchange(State::RESERVED.0, State::ASKED.0, Relaxed, Relaxed)
            .is_ok();
        let answer = await_answer(barrier, || self.state() != State::ASKED);
        let answered = matches!(answer, Answer::Came);
        // Pairs with the light barrier in `take_reserved`. A second thief passes its own, since the
        // first may have stopped before it did.
        if !answered && barrier.heavy() {
            let shared = State::shared_from(self.front());
            // On failure, the owner or another thief has fixed the boundary.
            let outcome = (self.state).compare_exchange(State::ASKED.0, shared.0, Relaxed, Relaxed);
            sync::reach_if(outcome.is_ok(), "a claim forced");
            sync::reach_if(outcome.is_err() && !first, "a second thief lost a force");
        }
        first
    }

    /// For the writer of a shared block: stops all claims, and returns how many items are left.
    pub(crate) fn mark_listed(&self) -> usize {
        let state = State(self.state.fetch_or(State::LISTED, Relaxed));
        self.written() - state.index()
    }

    /// For whoever dequeued the block: allows claims again, and returns the same number.
    pub(crate) fn unmark_listed(&self) -> usize {
        // Nobody else changes a listed word, so a load and a store will do.
        let state = self.state();
        self.state.store(state.0 & !State::LISTED, Relaxed);
        self.written() - state.index()
    }
}
