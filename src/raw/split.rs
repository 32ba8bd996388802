//! Who may read which slots of a stack block, at whose top the owner pushes and pops.
//!
//! The items lie in `front..top`. Only the owner stores `top`. One word holds `front`, and how a
//! thief's request for the oldest items stands:
//!
//! ```text
//!        ask            answer             take the grant
//! open -------> asked ---------> granted -----------------> open, with `front` moved up
//!                 '---------------- force ------------------^
//! ```
//!
//! * **Open.** The owner pops with plain loads and stores.
//! * **Asked.** The owner's next pop answers.
//! * **Granted.** Some slots from `front` on go to whoever moves `front` past them. The owner pops
//!   above them as before, or by CAS if the word is fenced, and can take them back by CAS.
//!
//! The word is also *fenced* or not. While it is, both barriers below are plain `SeqCst` fences, so
//! a thief forces at once and interrupts nobody. A block is fenced until its owner first pops,
//! after a force, once its owner has let go of it or shared it, and by any CAS of an owner that has
//! no heavy barrier.
//!
//! # Why each slot goes to one side
//!
//! To pop, the owner sees a word that is open or granted, (O1) lowers `top`, (O2) passes a light
//! barrier, and (O3) finds the word unchanged. To force, a thief (T1) sets or sees *asked*, (T2) passes
//! a heavy barrier, (T3) loads `top`, and (T4) moves `front` up towards it by CAS. Whichever barrier
//! comes first:
//!
//! * O2: then T3 sees the lowered `top` or a later one, and the thief stays below the owner.
//! * T2: then O3 fails. The owner gets its slots only by a CAS that changes the word, and either
//!   that or T4 loses.
//!
//! **The word becomes open again only as `front` moves up.** So an asked word never comes back, and
//! a stale T4 fails. An owner that is asked for its last item therefore takes it by moving `front`,
//! and a thief that finds nothing leaves the block asked. Slots below `front` are never written
//! again, so a thief reads them in peace.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::barrier::Barrier;
use super::claim::{Answer, Claim, INDEX_BITS, Miss, Reach, Setback, aside, await_answer};
use crate::sync::{self, AtomicU32, CHECKED, fence};

/// A thief gets one item in this many, rounded up. The older half of a depth-first stack holds
/// nearly all the work, so a victim that lost half would steal straight back.
const SHARE: usize = if CHECKED { 2 } else { 64 };

/// How many pops an owner fences after it was forced. They cost about what one heavy barrier does.
const FENCED_AFTER_FORCE: u32 = if CHECKED { 1 } else { 4096 };

/// From the low bits up: `front`, the number of granted slots, and three flags.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Word(u32);

impl Word {
    const INDEX_MASK: u32 = (1 << INDEX_BITS) - 1;
    /// Asked, or granted if there are granted slots.
    const ASKED: u32 = 1 << 28;
    const FENCED: u32 = 1 << 29;
    /// Tells the owner that a thief has passed a heavy barrier.
    const FORCED: u32 = 1 << 30;

    fn new(front: usize, granted: usize, flags: u32) -> Self {
        let asked = if granted > 0 { Self::ASKED } else { 0 };
        Self(front as u32 | (granted as u32) << INDEX_BITS | asked | flags)
    }

    fn front(self) -> usize {
        (self.0 & Self::INDEX_MASK) as usize
    }

    fn granted(self) -> usize {
        (self.0 >> INDEX_BITS & Self::INDEX_MASK) as usize
    }

    fn has(self, flag: u32) -> bool {
        self.0 & flag != 0
    }

    /// After a thief has taken `count` slots, which are granted ones if there are any.
    fn past(self, count: usize) -> Self {
        let granted = self.granted().saturating_sub(count);
        Self::new(
            self.front() + count,
            granted,
            self.0 & (Self::FENCED | Self::FORCED),
        )
    }
}

/// A LIFO owner's own state.
#[derive(Default)]
pub(crate) struct Fences {
    /// How many more of its pops pass a fence. Those that follow a steal do not count.
    left: u32,
    /// As the last such pop saw it.
    front: u32,
}

/// The slots that an owner has won by CAS.
pub(crate) struct Settled {
    pub(crate) slots: Range<usize>,
    /// The new `top`: the start of the slots, or their end if they went by moving `front`.
    pub(crate) top: usize,
}

/// A stack block's word.
pub(crate) struct Split(AtomicU32);

impl Split {
    pub(crate) fn new() -> Self {
        Self(AtomicU32::new(Word::FENCED))
    }

    #[inline]
    fn word(&self) -> Word {
        // Relaxed: a thief acts on it only through an Acquire CAS, or after a barrier.
        Word(self.0.load(Relaxed))
    }

    /// How many slots have gone from the front. It only rises.
    pub(crate) fn front(&self) -> usize {
        // Acquire: pairs with the Release CASes in `settle` and `force`, so that the caller sees
        // what the owner did before it filled those slots.
        Word(self.0.load(Acquire)).front()
    }

    /// Goes for up to `most` slots below `top`, if the word is open and not fenced. It is then just
    /// `front`, and any other is above every `top`. An `Asked` setback must go to [`Self::settle`].
    /// An `Empty` one has changed nothing, and may go there or to [`Self::pop_flagged`].
    #[inline(always)]
    pub(crate) fn pop(
        &self,
        claim: &Claim,
        top: usize,
        most: usize,
        barrier: &Barrier,
    ) -> Result<Range<usize>, Setback> {
        let word = self.word();
        if word.0 as usize >= top {
            aside();
            return Err(Setback::Empty);
        }
        // Pairs with the heavy barrier in `force`.
        self.lower(
            claim,
            word,
            top - most.min(top - word.0 as usize)..top,
            || barrier.light(),
        )
    }

    /// [`Self::pop`] above a grant, or in a block that the owner means to keep fenced.
    #[inline(always)]
    pub(crate) fn pop_flagged(
        &self,
        claim: &Claim,
        top: usize,
        most: usize,
        fences: &mut Fences,
        barrier: &Barrier,
    ) -> Result<Range<usize>, Setback> {
        let word = self.word();
        let slots = |floor: usize| top - most.min(top - floor)..top;
        // Without that flag, such a word is just `front` too.
        let front = word.0 ^ Word::FENCED;
        if (front as usize) < top && fences.left > 0 {
            match front == fences.front {
                true => fences.left -= 1,
                false => fences.front = front,
            }
            // Pairs with the fence in `force`.
            return self.lower(claim, word, slots(front as usize), || fence(SeqCst));
        }
        let floor = word.front() + word.granted();
        if word.granted() == 0 || word.has(Word::FENCED) || floor >= top {
            return Err(Setback::Empty);
        }
        sync::reach("a pop above a grant");
        // Pairs with the heavy barrier in `force`.
        self.lower(claim, word, slots(floor), || barrier.light())
    }

    /// Steps O1 to O3.
    #[inline(always)]
    fn lower(
        &self,
        claim: &Claim,
        seen: Word,
        slots: Range<usize>,
        barrier: impl FnOnce(),
    ) -> Result<Range<usize>, Setback> {
        claim.publish(slots.start);
        barrier();
        if self.word() != seen {
            aside();
            let (start, end) = (slots.start as u16, slots.end as u16);
            return Err(Setback::Asked { start, end });
        }
        Ok(slots)
    }

    /// Takes up to `most` slots below `top` by CAS, and answers any thief. There are none only if
    /// the block is empty. After a failed [`Self::pop`], `most` is no less than that went for.
    pub(crate) fn settle(
        &self,
        claim: &Claim,
        top: usize,
        most: usize,
        fences: &mut Fences,
        barrier: &Barrier,
    ) -> Settled {
        let settled = loop {
            let word = self.word();
            let (front, low) = (word.front(), top.saturating_sub(most).max(word.front()));
            if low == top {
                break Settled {
                    slots: top..top,
                    top,
                };
            }
            claim.publish(low);
            if !barrier.is_usable() {
                fences.left = u32::MAX;
            } else if word.has(Word::FORCED) {
                fences.left = FENCED_AFTER_FORCE;
            }
            let flags = if fences.left > 0 { Word::FENCED } else { 0 };
            let left = low - front;
            let new = match word.granted() {
                _ if !word.has(Word::ASKED) => Word::new(front, 0, flags),
                _ if left == 0 => Word::new(top, 0, flags),
                0 => Word::new(front, left.div_ceil(SHARE), flags),
                granted => Word::new(front, granted.min(left), flags),
            };
            // Release: pairs with the Acquire CAS in `steal`, which then sees the granted slots,
            // and with the barriers in `force`, after which a later thief sees `low`.
            if self
                .0
                .compare_exchange(word.0, new.0, Release, Relaxed)
                .is_ok()
            {
                sync::reach_if(new.granted() < word.granted(), "a grant taken back");
                fences.front = new.front() as u32;
                break Settled {
                    slots: low..top,
                    top: low.max(new.front()),
                };
            }
        };
        if claim.written() != settled.top {
            claim.publish(settled.top);
        }
        settled
    }

    /// For the owner: thieves need no heavy barrier until it next pops from the block.
    pub(crate) fn fence_off(&self) {
        // Release: pairs with the fence in `force`, so that the pops so far are seen without one.
        self.0.fetch_or(Word::FENCED, Release);
    }

    /// Takes the oldest slots. It calls `on_ask` if it is the first to ask an owner to answer.
    pub(crate) fn steal(
        &self,
        claim: &Claim,
        Demand { above, most, reach }: Demand,
        barrier: &Barrier,
        on_ask: impl Fn(),
    ) -> Result<Range<usize>, Miss> {
        let mut was_answered = false;
        loop {
            let word = self.word();
            let (front, granted) = (word.front(), word.granted());
            if granted > 0 {
                let count = granted.min(most);
                let new = word.past(count);
                // Acquire: pairs with the Release CAS in `settle`.
                if self
                    .0
                    .compare_exchange(word.0, new.0, Acquire, Relaxed)
                    .is_ok()
                {
                    sync::reach("a grant taken");
                    return Ok(front..front + count);
                }
                continue;
            }
            let ready = claim.published().saturating_sub(front);
            let is_fenced = word.has(Word::FENCED);
            // An owner that has answered, and has one item at most, is keeping up with its work.
            if ready <= usize::from(was_answered && !is_fenced) {
                return Err(Miss::Empty);
            }
            let is_within_reach = match reach {
                Reach::Shared => is_fenced,
                Reach::Unasked => is_fenced || !word.has(Word::ASKED),
                Reach::Reserved => true,
            };
            if !is_within_reach {
                return Err(Miss::Reserved);
            }
            let asked = Word(word.0 | Word::ASKED);
            if word != asked {
                if self
                    .0
                    .compare_exchange(word.0, asked.0, Relaxed, Relaxed)
                    .is_err()
                {
                    continue;
                } else if !is_fenced {
                    on_ask();
                }
            }
            let answer = (!is_fenced).then(|| await_answer(barrier, || self.word() != asked));
            was_answered = matches!(answer, Some(Answer::Came));
            if !was_answered {
                let share = |ready: usize| ready.saturating_add(above).div_ceil(SHARE).min(most);
                if let Some(slots) = self.force(claim, asked, share, barrier)? {
                    return Ok(slots);
                }
            }
        }
    }

    /// Steps T2 to T4. Gives `None` if the word has changed from `asked`.
    fn force(
        &self,
        claim: &Claim,
        asked: Word,
        share: impl Fn(usize) -> usize,
        barrier: &Barrier,
    ) -> Result<Option<Range<usize>>, Miss> {
        let mut flags = 0;
        if asked.has(Word::FENCED) {
            // Pairs with the fence in `pop_flagged`, and acquires from whoever fenced the block.
            fence(SeqCst);
        // Pairs with the light barriers in `pop` and `pop_flagged`.
        } else if barrier.heavy() {
            flags = Word::FENCED | Word::FORCED;
        } else {
            return Err(Miss::Reserved);
        }
        let front = asked.front();
        let ready = claim.published().saturating_sub(front);
        if ready == 0 {
            return Err(Miss::Empty);
        }
        let count = share(ready).min(ready);
        let new = asked.past(count).0 | flags;
        // Release: pairs with the fence above, so that the next thief, who passes no heavy barrier,
        // sees every pop that this one saw.
        let outcome = self.0.compare_exchange(asked.0, new, Release, Relaxed);
        sync::reach(match (outcome, flags) {
            (Err(_), _) => "a stale force",
            (Ok(_), 0) => "a fenced steal",
            (Ok(_), _) => "a stack forced",
        });
        Ok(outcome.ok().map(|_| front..front + count))
    }
}

/// What a thief is after.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    /// Roughly how many items the stack has in newer blocks.
    pub(crate) above: usize,
    pub(crate) most: usize,
    pub(crate) reach: Reach,
}
