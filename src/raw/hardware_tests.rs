//! Shows on real cores that a thief needs the heavy barrier.
//!
//! Without it, a thief can miss a pop only while the owner's store waits in its core's buffer. That
//! is over long before a thief stops waiting for an answer. So in the crate's own tests a thief does
//! not wait, and here the owner's store queues behind others that miss the cache.

#![cfg(not(miri))]

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::{hint, iter, thread};

use crate::{Builder, PendingQueue};

const ROUNDS: usize = 5_000;
const ITEMS: usize = 24;
/// More than any core's own caches hold.
const COLD_BYTES: usize = 32 << 20;

/// Spins, since a thread that slept would come too late for the race.
fn receive<T>(from: &Receiver<T>) -> Option<T> {
    loop {
        match from.try_recv() {
            Err(TryRecvError::Empty) => thread::yield_now(),
            outcome => return outcome.ok(),
        }
    }
}

fn race(builder: Builder<usize>) {
    let queue = builder.block_capacity(ITEMS).build();
    let cold = Vec::from_iter(iter::repeat_with(|| AtomicU8::new(1)).take(COLD_BYTES));
    let ((start, started), (finish, finished)) = (mpsc::channel(), mpsc::channel());
    let mut thief = queue.worker();
    let thread = thread::spawn(move || {
        while let Some(spins) = receive(&started) {
            (0..spins).for_each(|_: u32| hint::spin_loop());
            let stolen = Vec::from_iter(iter::from_fn(|| thief.pop()));
            finish.send(stolen).expect("the owner is waiting");
        }
    });
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..ROUNDS {
        // A new worker has not backed off, so its first pop reserves the others.
        let mut owner = queue.worker();
        // The last push closes a FIFO block. A thief would linger at one that is being written.
        owner.extend(0..=ITEMS);
        let mut taken = Vec::with_capacity(2 * ITEMS);
        taken.extend([owner.pop(), owner.pop()].into_iter().flatten());
        start.send(random.u32(..32)).expect("the thief is waiting");
        taken.extend(iter::from_fn(|| {
            (0..8).for_each(|_| cold[random.usize(..COLD_BYTES)].store(0, Relaxed));
            owner.pop_local()
        }));
        taken.extend(receive(&finished).expect("the thief has not panicked"));
        taken.extend(iter::from_fn(|| owner.pop()));
        taken.sort_unstable();
        assert_eq!(taken, Vec::from_iter(0..=ITEMS));
    }
    drop(start);
    thread.join().expect("the thief has not panicked");
    println!("{:?}", queue.stats());
}

#[test]
fn a_thief_that_does_not_wait_takes_no_item_that_a_fifo_owner_has() {
    race(PendingQueue::builder());
}

#[test]
fn a_thief_that_does_not_wait_takes_no_item_that_a_lifo_owner_has() {
    race(PendingQueue::builder().lifo());
}
