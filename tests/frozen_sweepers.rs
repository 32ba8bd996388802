//! Threads that an allocator freezes in the middle of a sweep, with many blocks in their hands.

#![cfg(not(miri))]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use pending_queue::{PendingQueue, Worker};

const POPPERS: usize = 40;
const IDLE_WORKERS: usize = 256;
/// The most blocks that are retired between two sweeps, with that many workers.
const BATCH: usize = 6 + (IDLE_WORKERS + POPPERS) / 4;

/// The stages of a popper.
const POPPING: u8 = 0;
const FROZEN: u8 = 1;
const THAWED: u8 = 2;
const DONE: u8 = 3;

static STAGES: [AtomicU8; POPPERS] = [const { AtomicU8::new(POPPING) }; POPPERS];

thread_local!(static FREEZES_AS: Cell<Option<usize>> = const { Cell::new(None) });

/// Freezes a popper when it first frees memory, which it does only in a sweep.
struct Freezing;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Freezing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        if let Some(index) = FREEZES_AS.take() {
            STAGES[index].store(FROZEN, SeqCst);
            while STAGES[index].load(SeqCst) == FROZEN {
                thread::sleep(Duration::from_millis(1));
            }
        }
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Freezing = Freezing;

fn pop_until_thawed(index: usize, mut worker: Worker<u64>) {
    FREEZES_AS.set(Some(index));
    while STAGES[index].load(SeqCst) != THAWED {
        worker.pop().expect("there are items enough");
    }
    STAGES[index].store(DONE, SeqCst);
}

#[track_caller]
fn await_stage(index: usize, stage: u8) {
    let start = Instant::now();
    while STAGES[index].load(SeqCst) != stage {
        assert!(start.elapsed().as_secs() < 30, "popper {index} is stuck");
        thread::sleep(Duration::from_millis(1));
    }
}

fn freeze_and_thaw(order: &[usize]) {
    let queue = PendingQueue::builder().block_capacity(16).build();
    let mut idle = Vec::from_iter((0..IDLE_WORKERS).map(|_| queue.worker()));
    idle[0].extend(0..2_000_000);
    for (index, stage) in STAGES.iter().enumerate() {
        stage.store(POPPING, SeqCst);
        let worker = queue.worker();
        thread::spawn(move || pop_until_thawed(index, worker));
        await_stage(index, FROZEN);
    }
    let held = queue.stats().retired_blocks;
    assert!(held > 2000, "the poppers hold only {held} blocks");

    for _ in 0..500_000 {
        idle[1].pop().expect("there are items enough");
    }
    assert!(queue.stats().retired_blocks <= held + BATCH);

    for &index in order {
        STAGES[index].store(THAWED, SeqCst);
        await_stage(index, DONE);
    }
    assert!(queue.stats().retired_blocks <= BATCH);
}

/// A sweeper that passes `haphazard`'s threshold takes over its count, and puts most of that back
/// when it thaws. Whether the count then stays too high depends on who has thawed before.
#[test]
fn frozen_sweepers_stop_no_pop_and_no_reclamation() {
    support::watched(|| {
        for seed in 0..10 {
            let mut order = Vec::from_iter(0..POPPERS);
            fastrand::Rng::with_seed(seed).shuffle(&mut order);
            freeze_and_thaw(&order);
        }
    });
}
