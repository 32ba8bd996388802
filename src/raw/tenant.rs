//! An owner that keeps its queue alive, and so has no lifetime.

use std::mem::MaybeUninit;
use std::ptr;

use super::owner::{ForeignLane, Owner};
use super::queue::RawQueue;
use super::registry::Key;

pub(crate) struct Tenant<T> {
    /// Always initialised. It borrows from `_queue`, which may be freed during a call that was
    /// given the tenant by value, and `MaybeUninit` tells the compiler not to assume otherwise.
    owner: MaybeUninit<Owner<'static, T>>,
    _queue: RawQueue<T>,
}

impl<T> Tenant<T> {
    pub(crate) fn new(raw: &RawQueue<T>) -> Self {
        // SAFETY: the reference goes only into `owner`, which `_queue` outlives. An owner hands
        // out nothing that borrows the shared state for longer than the owner itself is borrowed.
        let shared = unsafe { &*ptr::from_ref(raw.shared()) };
        Self {
            // SAFETY: the shared state was made for `T`, the lease is its own, and `drop` calls `leave`.
            owner: MaybeUninit::new(unsafe { Owner::new(shared, shared.lease()) }),
            _queue: raw.clone(),
        }
    }

    /// Private, because an owner must never be moved out of its tenant.
    #[inline]
    fn owner(&mut self) -> &mut Owner<'static, T> {
        // SAFETY: it is initialised from `new` until `drop`.
        unsafe { self.owner.assume_init_mut() }
    }

    pub(crate) fn key(&self) -> Key {
        // SAFETY: it is initialised from `new` until `drop`.
        unsafe { self.owner.assume_init_ref() }.key()
    }

    #[inline]
    pub(crate) fn push(&mut self, item: T) {
        self.owner().push(item);
    }

    #[inline]
    pub(crate) fn extend(&mut self, items: impl Iterator<Item = T>) {
        self.owner().extend(items);
    }

    pub(crate) fn send_to(
        &mut self,
        lane: Key,
        items: impl Iterator<Item = T>,
    ) -> Result<(), ForeignLane> {
        self.owner().send_to(lane, items)
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<T> {
        self.owner().pop()
    }

    #[inline]
    pub(crate) fn pop_local(&mut self) -> Option<T> {
        self.owner().pop_local()
    }

    #[inline]
    pub(crate) fn pop_batch(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
        self.owner().pop_batch(buffer, limit)
    }

    pub(crate) fn sees_empty_queue(&mut self) -> bool {
        self.owner().lane_lens().all(|len| len == 0)
    }
}

impl<T> Drop for Tenant<T> {
    fn drop(&mut self) {
        self.owner().leave();
        // SAFETY: it is initialised, and is not used again.
        unsafe { self.owner.assume_init_drop() };
    }
}
