//! Counts the writes to words that another thread touched last, while workers walk a tree. On real
//! hardware each would move a cache line from one core to another.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::heap;
use super::machine::{self, Barrier, FULL_SIZE, MACHINE, Machine};
use super::scheduler::Scheduler;
use crate::PendingQueue;
use crate::input::Input;

/// About the steps of one item.
const TURN: usize = 8;
/// A worker that finds nothing waits twice as long each time, up to this.
const MOST_SPINS: u32 = 64;

thread_local!(static SHARED_WRITES: Cell<u64> = const { Cell::new(0) });

/// One more than the number of the thread that last touched a word, or zero. It is atomic only so
/// that a static can have one.
#[derive(Default)]
pub(crate) struct Toucher(AtomicUsize);

impl Toucher {
    pub(crate) const fn new() -> Self {
        Self(AtomicUsize::new(0))
    }

    pub(crate) fn read(&self) {
        self.change_hands();
    }

    pub(crate) fn write(&self) {
        if self.change_hands() {
            SHARED_WRITES.set(SHARED_WRITES.get() + 1);
        }
    }

    /// Returns whether another thread was the last.
    fn change_hands(&self) -> bool {
        let Some(thread) = FULL_SIZE.then(machine::current).flatten() else {
            return false;
        };
        let last = self.0.load(Relaxed);
        self.0.store(thread + 1, Relaxed);
        last != 0 && last != thread + 1
    }
}

#[derive(Clone, Copy)]
pub enum Order {
    Fifo,
    Lifo,
}

/// Such writes for each thousand items, as `workers` walk a complete binary tree of `nodes`.
pub fn writes_per_thousand(order: Order, workers: usize, nodes: u64) -> f64 {
    MACHINE.set(Machine {
        barrier: Barrier::Granted { failures: 0 },
        ..Machine::default()
    });
    heap::reset(true);
    SHARED_WRITES.set(0);
    let queue = match order {
        Order::Fifo => PendingQueue::new(),
        Order::Lifo => PendingQueue::builder().lifo().build(),
    };
    queue.push(1);
    let done = Rc::new(Cell::new(0));
    let mut scheduler = Scheduler::new(Input(&[]), workers);
    for _ in 0..workers {
        let (mut worker, done) = (queue.worker(), Rc::clone(&done));
        scheduler.spawn(move || {
            let mut spins = 1;
            while done.get() < nodes {
                let Some(node) = worker.pop() else {
                    machine::pause(spins);
                    spins = (2 * spins).min(MOST_SPINS);
                    continue;
                };
                let children = [2 * node, 2 * node + 1]
                    .into_iter()
                    .filter(|child| *child <= nodes);
                children.for_each(|child| worker.push(child));
                done.set(done.get() + 1);
                spins = 1;
            }
        });
    }
    scheduler.run_in_lockstep(TURN);
    scheduler.finish();
    assert!(
        done.get() == nodes && queue.is_empty(),
        "a node was visited twice"
    );
    1000.0 * SHARED_WRITES.get() as f64 / nodes as f64
}
