//! The list. Blocks are told apart by the number in their one slot, which is plain memory.

use std::alloc::Layout;
use std::rc::Rc;
use std::sync::Arc;

use crate::explore::{explore, keep_events, spawn};
use crate::raw::block::Block;
use crate::raw::ends::{AtomicEnds, Ends};
use crate::raw::list::{List, settle_tail};
use crate::raw::pool::{Pool, Spares};
use crate::raw::reclaim::{Hazard, Reclaimer};

pub fn reclaimer() -> Arc<Reclaimer> {
    Arc::new(Reclaimer::new(Pool::new(Layout::new::<u8>(), Some(1))))
}

pub fn block_with(pool: &Pool, id: u8) -> Block {
    // SAFETY: the spares are empty. The block is new, and has one slot for a `u8`.
    unsafe {
        let block = pool.make(1, &mut Spares::default());
        block.slots::<u8>(0..1).write(id);
        block.claim().publish(1);
        block
    }
}

/// One thread's use of a list.
struct User {
    list: Rc<List>,
    hazard: Hazard,
    reclaimer: Arc<Reclaimer>,
    /// Dequeued, but not retired, so that no sweep adds its fences.
    held: Vec<Block>,
}

/// `N` users of a list that holds `ids`.
fn users<const N: usize>(ids: &[u8]) -> [User; N] {
    let (list, reclaimer) = (Rc::new(List::new()), reclaimer());
    let mut users = [(); N].map(|()| User {
        list: Rc::clone(&list),
        hazard: Hazard::new(&reclaimer),
        reclaimer: Arc::clone(&reclaimer),
        held: Vec::new(),
    });
    ids.iter().for_each(|id| users[0].enqueue(*id));
    users
}

impl User {
    fn enqueue(&mut self, id: u8) {
        let block = block_with(self.reclaimer.pool(), id);
        // SAFETY: the block is new, and everything here has the one reclaimer.
        assert!(unsafe { self.list.enqueue(block, &mut self.hazard.visitor(None)) });
    }

    fn dequeue(&mut self) -> Option<u8> {
        // SAFETY: everything here has the one reclaimer.
        let block = unsafe { self.list.dequeue(&mut self.hazard.visitor(None)) }?;
        self.held.push(block);
        // SAFETY: the dequeuer holds the block.
        Some(unsafe { block.slots::<u8>(0..1).read() })
    }

    fn retire(&mut self) {
        for block in self.held.drain(..) {
            // SAFETY: the block was dequeued, and its item has been read.
            unsafe { self.reclaimer.retire(block) };
        }
    }

    /// Runs `calls` on another thread. The user comes back, so that it is dropped in peace.
    fn go<R: 'static>(mut self, calls: fn(&mut Self) -> R) -> impl FnOnce() -> R {
        let thread = spawn(move || (calls(&mut self), self));
        || {
            let (result, mut user) = thread.join().unwrap();
            user.retire();
            result
        }
    }

    fn drain(&mut self) -> Vec<u8> {
        let ids = std::iter::from_fn(|| self.dequeue()).collect();
        self.retire();
        assert_eq!((self.list.items(), self.list.has_block()), (0, false));
        ids
    }
}

#[test]
fn enqueue_against_enqueue_on_an_empty_list() {
    explore(4, [vec![1, 2], vec![2, 1]], || {
        let [mut a, b] = users(&[]);
        let b = b.go(|b| b.enqueue(2));
        a.enqueue(1);
        b();
        a.drain()
    });
}

#[test]
fn an_enqueuer_helps_a_link() {
    let orders = [vec![0, 1, 2, 3], vec![0, 1, 3, 2], vec![0, 3, 1, 2]];
    explore(4, orders, || {
        let [mut a, b] = users(&[0]);
        let b = b.go(|b| b.enqueue(3));
        a.enqueue(1);
        a.enqueue(2);
        b();
        a.drain()
    })
    .reached(&["a link helped"]);
}

/// The enqueuer helps the seal, or the dequeuer helps the link.
#[test]
fn enqueue_against_the_last_dequeue() {
    explore(4, [None, Some(1)], || {
        let [mut a, b] = users(&[0]);
        let b = b.go(|b| b.enqueue(1));
        assert_eq!(a.dequeue(), Some(0));
        let second = a.dequeue();
        b();
        assert_eq!(Vec::from_iter(second.into_iter().chain(a.drain())), [1]);
        second
    })
    .reached(&["a link helped", "a seal helped"]);
}

#[test]
fn a_dequeuer_helps_a_seal() {
    explore(4, [(None, Some(0)), (Some(0), None)], || {
        let [mut a, b] = users(&[0]);
        let b = b.go(User::dequeue);
        let taken = (a.dequeue(), b());
        assert_eq!(a.drain(), []);
        taken
    })
    .reached(&["a seal helped"]);
}

/// The tail has lagged if there is a link to help after its enqueuer has returned.
#[test]
fn the_tail_lags_when_the_head_moves_under_a_link() {
    explore(4, [false, true], || {
        let [mut a, b] = users(&[0, 1]);
        let b = b.go(|b| b.enqueue(2));
        assert_eq!(a.dequeue(), Some(0));
        b();
        keep_events();
        a.enqueue(3);
        let has_lagged = keep_events().contains("a link helped");
        assert_eq!(a.drain(), [1, 2, 3]);
        has_lagged
    });
}

#[test]
fn a_dequeue_and_an_enqueue_against_a_link() {
    explore(4, [vec![1, 2, 3], vec![1, 3, 2]], || {
        let [mut a, b] = users(&[0, 1]);
        let b = b.go(|b| b.enqueue(2));
        assert_eq!(a.dequeue(), Some(0));
        a.enqueue(3);
        b();
        a.drain()
    })
    .reached(&["a link helped"]);
}

#[test]
fn a_third_thread_dequeues_a_block_that_a_helper_swung_to() {
    explore(2, [None, Some(1), Some(2)], || {
        let [mut a, b, c] = users(&[0]);
        let (b, c) = (b.go(|b| b.enqueue(1)), c.go(|c| c.enqueue(2)));
        assert_eq!(a.dequeue(), Some(0));
        let second = a.dequeue();
        b();
        c();
        assert_eq!(second.into_iter().chain(a.drain()).sum::<u8>(), 3);
        second
    })
    .reached(&["a link helped"]);
}

#[test]
fn a_hazard_keeps_the_tail_from_an_enqueuer() {
    explore(3, [0, 1], || {
        let [mut a, b] = users(&[0]);
        let b = b.go(|b| b.enqueue(1));
        assert_eq!(a.dequeue(), Some(0));
        a.retire();
        let deferred = a.reclaimer.pool().retired.get();
        b();
        assert_eq!(a.drain(), [1]);
        deferred
    });
}

/// The retired head's memory is used again at once, which is the setting for an ABA fault.
#[test]
fn a_hazard_keeps_the_head_from_a_dequeuer() {
    explore(3, [0, 1], || {
        let [mut a, b] = users(&[0, 1]);
        let b = b.go(User::dequeue);
        let first = a.dequeue().unwrap();
        a.retire();
        let deferred = a.reclaimer.pool().retired.get();
        a.enqueue(2);
        let mut all = vec![first, b().unwrap()];
        all.extend(a.drain());
        all.sort_unstable();
        assert_eq!(all, [0, 1, 2]);
        deferred
    });
}

#[test]
fn a_swing_publishes_its_block() {
    explore(4, [None, Some(7)], || {
        let (ends, reclaimer) = (Rc::new(AtomicEnds::new()), reclaimer());
        let other = Rc::clone(&ends);
        // SAFETY: the block is destroyed only after the join.
        let read = |ends: Ends| unsafe { ends.head.slots::<u8>(0..1).read() };
        let reader = spawn(move || other.load().map(read));
        let block = block_with(reclaimer.pool(), 7);
        let (head, tail) = (block, block);
        assert!(ends.swing(None, Some(Ends { head, tail })));
        let seen = reader.join().unwrap();
        // SAFETY: the reader has finished.
        unsafe { reclaimer.pool().destroy(block) };
        seen
    });
}

/// There is no hazard here, and so no fence: only the link's own ordering can show the linked block
/// to a reader who learns of it through a helper's swing.
#[test]
fn a_helper_publishes_the_block_that_it_swings_to() {
    explore(3, [0, 1, 2], || {
        let (list, reclaimer) = (Rc::new(AtomicEnds::new()), reclaimer());
        let first = block_with(reclaimer.pool(), 0);
        let (head, tail) = (first, first);
        let ends = Ends { head, tail };
        assert!(list.swing(None, Some(ends)));
        let linkers = [1, 2].map(|id| {
            let (list, reclaimer) = (Rc::clone(&list), Arc::clone(&reclaimer));
            spawn(move || {
                let block = block_with(reclaimer.pool(), id);
                // SAFETY: no block is destroyed before the joins.
                unsafe { settle_tail(&list, ends, block.as_ptr()) };
                block
            })
        });
        // SAFETY: as above.
        let seen = unsafe { list.load().unwrap().tail.slots::<u8>(0..1).read() };
        let [second, third] = linkers.map(|linker| linker.join().unwrap());
        // SAFETY: the linkers have finished.
        unsafe { [first, second, third].map(|block| reclaimer.pool().destroy(block)) };
        seen
    })
    .reached(&["a link helped"]);
}
