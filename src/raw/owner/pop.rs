//! Popping: moving claimed items out of their slots.

use std::mem::MaybeUninit;
use std::ptr::NonNull;

use super::Owner;
use super::read::Claimed;
use crate::raw::claim::Setback;
use crate::raw::lane::Order;

impl<T> Owner<'_, T> {
    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<T> {
        self.pop_or(Self::steal)
    }

    #[inline(always)]
    pub(crate) fn pop_local(&mut self) -> Option<T> {
        self.pop_or(|_| None)
    }

    /// With both orders in it, this is past the size that the compiler inlines of its own accord,
    /// and a call would cost as much as the pop.
    #[inline(always)]
    fn pop_or(&mut self, otherwise: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let order = self.order;
        let item = match self.try_claim(1) {
            // SAFETY: this owner holds the block, and has claimed the one slot, which holds a `T`.
            Ok(Claimed { block, slots }) => Some(unsafe { block.slots::<T>(slots).read() }),
            Err(setback) => {
                let mut place = MaybeUninit::uninit();
                let item = self.pop_slowly(setback, otherwise, &mut place)?;
                // SAFETY: it points to the item in `place`, which is not used again.
                Some(unsafe { item.read() })
            }
        };
        // SAFETY: it is this owner's order.
        unsafe { self.keep_order(order) };
        item
    }

    /// Puts the item in `place`, and points to it. If this returned an `Option<T>`, the compiler
    /// would merge the two paths first, and the fast one would test the option's tag as well.
    #[cold]
    #[inline(never)]
    fn pop_slowly(
        &mut self,
        setback: Setback,
        otherwise: impl FnOnce(&mut Self) -> Option<T>,
        place: &mut MaybeUninit<T>,
    ) -> Option<NonNull<T>> {
        let item = match self.claim_after(setback, 1) {
            // SAFETY: as in `pop_or`.
            Some(Claimed { block, slots }) => unsafe { block.slots::<T>(slots).read() },
            None => otherwise(self)?,
        };
        Some(place.write(item).into())
    }

    /// Takes the oldest item that was sent to a LIFO lane.
    pub(super) fn pop_sent(&mut self) -> Option<T> {
        let Claimed { block, slots } = self.claim_sent(1)?;
        // SAFETY: as in `pop_or`.
        Some(unsafe { block.slots::<T>(slots).read() })
    }

    /// Appends up to `limit` items, in the order of as many pops. It steals only if this lane has
    /// none, and then once.
    #[inline]
    pub(crate) fn pop_batch(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
        let count = self.pop_local_batch(buffer, limit);
        if count > 0 || limit == 0 {
            return count;
        }
        let Some(first) = self.steal() else { return 0 };
        // This cannot fail: `pop_local_batch` has made room.
        buffer.push(first);
        1 + self.pop_local_batch(buffer, limit - 1)
    }

    #[inline]
    fn pop_local_batch(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
        let mut count = 0;
        while count < limit {
            // Room comes before the claim, so that a panic in `reserve` loses no item.
            let wanted = (limit - count).min(self.shared().reclaimer.pool().capacity());
            buffer.reserve(wanted);
            let claimed = self.try_claim(wanted);
            let claimed = claimed.map_or_else(|setback| self.claim_after(setback, wanted), Some);
            let Some(Claimed { block, slots }) = claimed else {
                break;
            };
            let taken = slots.len();
            // SAFETY: this owner holds the block and has claimed the slots, which hold `T`s. The
            // buffer has room for `wanted`, which is no fewer.
            unsafe {
                let end = buffer.as_mut_ptr().add(buffer.len());
                end.copy_from_nonoverlapping(block.slots::<T>(slots), taken);
                buffer.set_len(buffer.len() + taken);
            }
            if self.order == Order::Lifo && self.writer.block == Some(block) {
                let start = buffer.len() - taken;
                buffer[start..].reverse();
            }
            count += taken;
        }
        count
    }
}
