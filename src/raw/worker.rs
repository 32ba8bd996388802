//! A cursor beside its boxed owner.
//!
//! The compiler keeps a value in registers across a light barrier only if its address is never
//! given away. So every method here is inlined, and what it calls gets the box, never `self`. Each
//! such call ends with a new cursor, so the old one need not be in registers that calls preserve.
//!
//! A debug build does not inline the large ones, whose locals would fill a recursive caller's stack.

use std::marker::PhantomData;
use std::mem::{self, MaybeUninit};
use std::ptr::{self, NonNull};

use crossbeam_utils::CachePadded;

use super::claim::{Setback, aside};
use super::cursor::Cursor;
use super::lane::Order;
use super::owner::Owner;
use super::queue::RawQueue;
use super::shared::Shared;

/// The owner of a lane, which keeps its queue alive. `Q` is whatever else the layer above must lend
/// out by reference.
pub(crate) struct RawWorker<T, Q> {
    /// Always current.
    cursor: Cursor,
    /// The owner's. It never changes.
    order: Order,
    /// From a box. A `Box` here would be dropped through its address.
    home: NonNull<CachePadded<Home<T, Q>>>,
    _owns: PhantomData<Home<T, Q>>,
}

struct Home<T, Q> {
    owner: Owner<'static, T>,
    kept: Q,
    /// After the owner, so that the lease ends first.
    _queue: RawQueue<T>,
}

// SAFETY: the worker owns its home, and the blocks of its cursor are not tied to a thread.
unsafe impl<T: Send, Q: Send> Send for RawWorker<T, Q> {}
// SAFETY: `&self` gives only `&Owner` and `&Q`.
unsafe impl<T: Send, Q: Sync> Sync for RawWorker<T, Q> {}

impl<T, Q> RawWorker<T, Q> {
    pub(crate) fn new(queue: &RawQueue<T>, kept: Q) -> Self {
        // SAFETY: the reference goes only into the worker, which gets a handle of its own. An owner
        // hands out nothing that borrows the queue for longer than the owner itself is borrowed.
        let shared = unsafe { &*ptr::from_ref(queue.shared()) };
        shared.reclaimer.count_in_worker();
        // SAFETY: the queue was made for `T`, the lease is its own, and the drop calls `leave`.
        let owner = unsafe { Owner::new(shared, shared.lease()) };
        let (cursor, _queue) = (owner.cursor(), queue.clone());
        let home = Box::new(CachePadded::new(Home {
            owner,
            kept,
            _queue,
        }));
        Self {
            cursor,
            order: shared.settings.order,
            home: NonNull::from(Box::leak(home)),
            _owns: PhantomData,
        }
    }

    #[inline(always)]
    fn home(&self) -> &Home<T, Q> {
        // SAFETY: the worker owns it.
        unsafe { self.home.as_ref() }
    }

    #[inline(always)]
    fn parts(&mut self) -> (&mut Cursor, &Shared, &mut Owner<'static, T>) {
        // SAFETY: the worker owns its home, which keeps the shared state alive.
        let (shared, home) = unsafe { (self.cursor.shared(), self.home.as_mut()) };
        (&mut self.cursor, shared, &mut home.owner)
    }

    #[inline(always)]
    pub(crate) fn kept(&self) -> &Q {
        &self.home().kept
    }

    #[inline(always)]
    pub(crate) fn owner(&self) -> &Owner<'static, T> {
        &self.home().owner
    }

    /// Lends the owner, which must not be swapped for another.
    #[inline(always)]
    pub(crate) fn with_owner<R>(&mut self, call: impl FnOnce(&mut Owner<'_, T>) -> R) -> R {
        let (cursor, shared, owner) = self.parts();
        // So that it is current even if the call unwinds.
        *cursor = Cursor::blank(shared);
        let result = call(owner);
        *cursor = owner.cursor();
        result
    }

    /// [`Self::with_owner`], out of line.
    #[inline(always)]
    fn slowly(&mut self, call: impl FnOnce(&mut Owner<'static, T>)) {
        #[cold]
        #[inline(never)]
        fn then_cursor<'q, T>(
            owner: &mut Owner<'q, T>,
            call: impl FnOnce(&mut Owner<'q, T>),
        ) -> Cursor {
            call(owner);
            owner.cursor()
        }
        let (cursor, shared, owner) = self.parts();
        *cursor = Cursor::blank(shared);
        cursor.renew(&then_cursor(owner, call));
    }

    #[inline(always)]
    fn make_room(&mut self) {
        if self.cursor.writer.is_full() {
            aside();
            self.slowly(Owner::make_room);
        }
    }

    #[inline(always)]
    fn wake(&mut self) {
        self.slowly(|owner| owner.shared().sleepers.wake());
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn push(&mut self, item: T) {
        let order = self.order;
        self.make_room();
        let (cursor, shared, _) = self.parts();
        // SAFETY: the cursor is current and has room, and the queue's blocks are for `T`.
        if unsafe { cursor.writer.push(item, shared) } {
            aside();
            self.wake();
        }
        // SAFETY: it is this worker's order.
        unsafe { self.keep_order(order) };
    }

    /// Publishes at once as many items as the iterator promises, so an iterator that promises
    /// none, such as a channel's, hides no item while it blocks.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn extend(&mut self, mut items: impl Iterator<Item = T>) {
        loop {
            let more = items.size_hint().0.saturating_sub(1);
            let Some(first) = items.next() else { return };
            self.make_room();
            let (cursor, shared, _) = self.parts();
            let if_it_panics = Notify(shared);
            // SAFETY: as in `push`.
            let has_ended = unsafe { cursor.writer.write(first, &mut items, more) };
            mem::forget(if_it_panics);
            if shared.must_wake() {
                aside();
                self.wake();
            }
            if has_ended {
                return;
            }
        }
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<T> {
        self.pop_or(Owner::steal)
    }

    #[inline(always)]
    pub(crate) fn pop_local(&mut self) -> Option<T> {
        self.pop_or(|_| None)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn pop_or(&mut self, otherwise: impl FnOnce(&mut Owner<'static, T>) -> Option<T>) -> Option<T> {
        let (order, mut place) = (self.order, MaybeUninit::uninit());
        // SAFETY: it is this worker's order. The item is the caller's, and is read once.
        unsafe {
            // Two whole copies, so that the compiler has little left to copy for `keep_order`.
            let item = match order {
                Order::Lifo => self.claim(Order::Lifo, otherwise, &mut place),
                Order::Fifo => self.claim(Order::Fifo, otherwise, &mut place),
            };
            self.keep_order(order);
            // Only here. With a read on each path, the compiler may make them vector loads, which
            // must wait for the narrower stores of a recent push.
            Some(item?.read())
        }
    }

    /// Points to an item that is now the caller's, in its slot or in `place`.
    ///
    /// # Safety
    ///
    /// The order is this worker's.
    #[inline(always)]
    unsafe fn claim(
        &mut self,
        order: Order,
        otherwise: impl FnOnce(&mut Owner<'static, T>) -> Option<T>,
        place: &mut MaybeUninit<T>,
    ) -> Option<NonNull<T>> {
        let home = &mut self.home;
        // SAFETY: the worker owns its home.
        let fences = || unsafe { home.as_mut() }.owner.fences();
        // SAFETY: the cursor is current, and the rest is its owner's.
        match unsafe { self.cursor.try_claim(order, 1, fences) } {
            // SAFETY: the owner holds the block, which is for `T`.
            Ok(claimed) => Some(unsafe { claimed.first() }),
            Err(setback) => {
                aside();
                let (cursor, shared, owner) = self.parts();
                *cursor = Cursor::blank(shared);
                let mut fresh = MaybeUninit::uninit();
                let item = pop_slowly(owner, setback, otherwise, &mut fresh, place);
                // SAFETY: the call has filled it.
                cursor.renew(unsafe { fresh.assume_init_ref() });
                item
            }
        }
    }

    /// Tells the compiler that a call has left the order as it was, which a light barrier would
    /// make it forget. It may then give a small loop one copy for each order, with no test in it.
    ///
    /// # Safety
    ///
    /// `order` was read from this worker.
    #[inline(always)]
    unsafe fn keep_order(&self, order: Order) {
        // SAFETY: the caller's promise.
        unsafe { std::hint::assert_unchecked(self.order == order) };
    }
}

/// Tells sleepers on drop.
struct Notify<'q>(&'q Shared);

impl Drop for Notify<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.notify();
    }
}

/// Puts the item in `place`, and points to it.
#[cold]
#[inline(never)]
fn pop_slowly<'q, T>(
    owner: &mut Owner<'q, T>,
    setback: Setback,
    otherwise: impl FnOnce(&mut Owner<'q, T>) -> Option<T>,
    cursor: &mut MaybeUninit<Cursor>,
    place: &mut MaybeUninit<T>,
) -> Option<NonNull<T>> {
    let item = owner.pop_after(setback).or_else(|| otherwise(owner));
    cursor.write(owner.cursor());
    Some(place.write(item?).into())
}

impl<T, Q> Drop for RawWorker<T, Q> {
    #[inline(always)]
    fn drop(&mut self) {
        #[inline(never)]
        #[allow(clippy::boxed_local, reason = "it is freed here, out of line")]
        fn leave<T, Q>(mut home: Box<CachePadded<Home<T, Q>>>) {
            home.owner.leave();
            home._queue.shared().reclaimer.count_out_worker();
        }
        // SAFETY: it came from a box, and is not used again.
        leave(unsafe { Box::from_raw(self.home.as_ptr()) });
    }
}
