//! Hand-overs by the tens of thousands, with the real barrier, on more threads than cores.
//!
//! `SOAK_SEED` picks the threads' choices, and `SOAK_BARRIERS` how many heavy barriers to pass.

#![cfg(all(any(target_os = "linux", windows), not(miri)))]

use std::num::NonZero;
use std::thread;

use pending_queue::PendingQueue;
use support::Mode;

/// The ids that a thread has pushed, less those that it has popped, as a count and a hash sum.
#[derive(Debug, Default, PartialEq, Eq)]
struct Balance {
    count: i64,
    hash: u64,
}

impl Balance {
    fn add(&mut self, id: u64, sign: i64) {
        let hash = fastrand::Rng::with_seed(id).u64(..);
        self.count += sign;
        self.hash = self.hash.wrapping_add(hash.wrapping_mul(sign as u64));
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a whole number"))
}

/// Takes turns as an owner that dawdles between pops for about as long as a thief waits, so that
/// its next pop lands on either side of the barrier, and as a thief.
fn take_turns(queue: &PendingQueue<Box<u64>>, seed: u64, barriers: u64) -> Balance {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut balance = Balance::default();
    let mut taken = Vec::new();
    while queue.stats().barriers < barriers && queue.has_process_barrier() {
        // A new worker has not backed off, so it reserves.
        let mut worker = queue.worker();
        let ids = (0..random.usize(0..12)).map(|_| random.u64(..));
        worker.extend(ids.inspect(|id| balance.add(*id, 1)).map(Box::new));
        loop {
            let before = taken.len();
            match random.u8(..4) {
                0 => drop(worker.pop_batch(&mut taken, 2)),
                _ => taken.extend(worker.pop()),
            }
            if taken.len() == before {
                break;
            }
            match random.u8(..8) {
                0 => thread::yield_now(),
                1 | 2 => (0..random.u32(..1000)).for_each(|_| std::hint::spin_loop()),
                _ => {}
            }
        }
        taken.drain(..).for_each(|id| balance.add(*id, -1));
    }
    balance
}

#[test]
fn forced_hand_overs_deliver_each_item_once() {
    soak(Mode::Barrier);
}

#[test]
fn forced_steals_from_stacks_deliver_each_item_once() {
    soak(Mode::LifoBarrier);
}

fn soak(mode: Mode) {
    support::watched(move || {
        let mut left = setting("SOAK_BARRIERS", 40_000);
        // A queue gives up the barrier if the process's first few are all slow. A new one then takes over.
        while left > 0 {
            left = left.saturating_sub(soak_one_queue(mode, left));
        }
    });
}

/// Returns how many barriers it has passed.
fn soak_one_queue(mode: Mode, barriers: u64) -> u64 {
    let seed = setting("SOAK_SEED", 1);
    let threads = 2 * thread::available_parallelism().map_or(2, NonZero::get) as u64 + 1;
    let queue = mode.builder().block_capacity(8).build();
    assert!(
        queue.has_process_barrier(),
        "this system refuses the barrier"
    );

    let mut total = Balance::default();
    let turns = |index| take_turns(&queue, seed << 16 | index, barriers);
    for balance in support::concurrently(0..threads, turns) {
        total.count += balance.count;
        total.hash = total.hash.wrapping_add(balance.hash);
    }

    assert_eq!(total, Balance::default(), "with SOAK_SEED={seed}");
    assert!(queue.is_empty());
    let stats = queue.stats();
    println!("{stats:?}");
    assert!(stats.barriers > 0, "the first barrier has failed");
    stats.barriers
}
