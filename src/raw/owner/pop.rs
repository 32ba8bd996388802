//! Popping: moving claimed items out of their slots.

use super::{OrderState, Owner};
use crate::raw::claim::Setback;
use crate::raw::cursor::{Claimed, Cursor};

impl<T> Owner<'_, T> {
    /// A cursor that is current.
    #[inline]
    pub(in crate::raw) fn cursor(&self) -> Cursor {
        let mut cursor = Cursor::blank(self.shared());
        cursor.writer = self.writer();
        if let (OrderState::Fifo(reservation), Some(block)) = (&self.order, self.reading) {
            cursor.reader = reservation.reader(block);
        }
        cursor
    }

    /// Tries once to claim from one to `most` slots. A setback must go to [`Self::claim_after`].
    #[inline]
    pub(super) fn try_claim(&mut self, most: usize) -> Result<Claimed, Setback> {
        // SAFETY: the cursor is current, and is this owner's.
        unsafe {
            self.cursor()
                .try_claim(self.order(), most, || self.fences())
        }
    }

    /// Goes on from a setback until slots are claimed, or the lane is empty.
    #[inline(never)]
    fn claim_after(&mut self, setback: Setback, most: usize) -> Option<Claimed> {
        match self.order {
            OrderState::Fifo(_) => self.claim_queued(setback, most),
            OrderState::Lifo(_) => {
                (self.claim_stacked(setback, most)).or_else(|| self.claim_sent(most))
            }
        }
    }

    #[inline]
    fn claim(&mut self, most: usize) -> Option<Claimed> {
        (self.try_claim(most)).map_or_else(|setback| self.claim_after(setback, most), Some)
    }

    /// Finishes a pop from this lane that a cursor has begun.
    #[inline(always)]
    pub(in crate::raw) fn pop_after(&mut self, setback: Setback) -> Option<T> {
        // An empty lane needs no slow path, unless it has a reading block to give up.
        let is_tidy = self.reading.is_none() || self.reading == self.writing;
        if matches!(setback, Setback::Empty) && is_tidy && self.len() == 0 {
            return None;
        }
        // SAFETY: this owner holds the block, which is for `T`.
        Some(unsafe { self.claim_after(setback, 1)?.first::<T>().read() })
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.pop_local().or_else(|| self.steal())
    }

    pub(super) fn pop_local(&mut self) -> Option<T> {
        // SAFETY: as in `pop_after`.
        Some(unsafe { self.claim(1)?.first::<T>().read() })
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
            let Some(Claimed { block, slots }) = self.claim(wanted) else {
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
            if matches!(self.order, OrderState::Lifo(_)) && self.writing == Some(block) {
                let start = buffer.len() - taken;
                buffer[start..].reverse();
            }
            count += taken;
        }
        count
    }
}
