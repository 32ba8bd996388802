//! Sending: filling blocks in private, and enqueueing them on any lane.

use super::Owner;
use crate::raw::block::Block;
use crate::raw::cursor::Writer;
use crate::raw::lane::Lane;
use crate::raw::registry::{Entry, Key};

/// The key is another queue's.
#[derive(Debug)]
pub(crate) struct ForeignLane;

/// A block that no other thread knows of. It is delivered on drop, so also when an iterator panics.
struct Parcel<'o, 'q, T> {
    sender: &'o mut Owner<'q, T>,
    lane: &'q Entry<Lane>,
    block: Block,
}

impl<T> Drop for Parcel<'_, '_, T> {
    fn drop(&mut self) {
        // SAFETY: the sender made the block, and has put it nowhere. The lane is the queue's.
        unsafe { self.sender.deliver(self.block, self.lane) };
    }
}

impl<'q, T> Owner<'q, T> {
    /// Enqueues a block on any lane, and wakes that lane's worker.
    ///
    /// # Safety
    ///
    /// As for [`Self::close`], and the block has no epoch.
    pub(super) unsafe fn deliver(&mut self, block: Block, lane: &'q Entry<Lane>) {
        let shared = self.shared();
        // SAFETY: the caller's promise.
        unsafe {
            if self.close(block, lane) {
                lane.activate_after_gift();
                shared
                    .sleepers
                    .notify_lane(shared.lanes.key(lane), &shared.barrier);
            }
        }
    }

    pub(crate) fn send_to(
        &mut self,
        key: Key,
        mut items: impl Iterator<Item = T>,
    ) -> Result<(), ForeignLane> {
        let lane = self.shared().lanes.get(key).ok_or(ForeignLane)?;
        // Nobody can add to a block once it is sent, so blocks are cut to the size that the
        // iterator promises, and double when it outlasts its promise.
        let mut sent = 0_usize;
        loop {
            let wanted = items.size_hint().0.max(sent).max(1);
            let Some(first) = items.next() else { break };
            let block = self.make_parcel(wanted);
            // SAFETY: the new block is this thread's alone.
            let mut writer = unsafe { Writer::resume(Some(block), self.shared()) };
            let _parcel = Parcel {
                sender: self,
                lane,
                block,
            };
            // SAFETY: a new block has room, and the queue's blocks are for `T`.
            if unsafe { writer.write(first, &mut items, usize::MAX) } {
                break;
            }
            sent = sent.saturating_add(wanted);
        }
        Ok(())
    }
}
