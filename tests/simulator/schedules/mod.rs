//! Concurrent calls on a simulated machine, where the input chooses who takes each atomic step.
//!
//! The code under test is the library's own source: see `lib.rs`. The atomics inside
//! `haphazard` and `Arc` are real, so they take effect at once and are not steps.

mod best_first;
mod busy_crews;
mod calls;
mod crews;
mod fairness;
pub(crate) mod heap;
mod ledger;
mod levels;
pub(crate) mod machine;
mod pools;
mod scheduler;
pub mod sharing;
mod workers;

use std::cell::RefCell;

use self::ledger::Item;
use self::machine::{Barrier, MACHINE, Machine};
use crate::PendingQueue;
use crate::input::{Input, Reached};

thread_local! {
    static REACHED: RefCell<Reached> = RefCell::default();
}

pub(crate) fn reach(case: &'static str) {
    REACHED.with_borrow_mut(|reached| reached.insert(case));
}

/// An assertion for code that destructors reach. It lets an earlier failure unwind.
#[track_caller]
fn require(holds: bool, fault: &str) {
    assert!(holds || std::thread::panicking(), "{fault}");
}

#[derive(Clone, Copy)]
pub enum Scenario {
    Workers,
    Crew,
    Fairness,
    Levels,
    BusyCrew,
    Pool,
    BestFirst,
}

/// What happened in a run. The same input always gives the same.
#[derive(Debug, PartialEq, Eq)]
pub struct Record {
    pub reached: Reached,
    /// A hash of who ran when, and for how many steps.
    pub turns: u64,
}

struct Setup {
    queue: PendingQueue<Item>,
    capacity: usize,
    lifo: bool,
}

impl Setup {
    /// How many items this many silent workers may keep to themselves. That is none, unless a heavy
    /// barrier has failed, without which only its owner can end a reservation.
    fn out_of_reach(&self, workers: usize) -> usize {
        let failed = MACHINE.with_borrow(|machine| machine.barrier_failed);
        let blocks = if self.lifo { 2 } else { 1 };
        usize::from(failed) * workers * blocks * self.capacity
    }
}

/// [`check`], for a fuzzer's input, whose first byte chooses the scenario.
pub fn check_any(bytes: &[u8]) -> Record {
    let mut input = Input(bytes);
    let scenario = input.pick(&[
        Scenario::Workers,
        Scenario::Crew,
        Scenario::Fairness,
        Scenario::Levels,
        Scenario::BusyCrew,
        Scenario::Pool,
        Scenario::Pool,
        Scenario::Workers,
        Scenario::Levels,
        Scenario::BestFirst,
    ]);
    check(scenario, input.0)
}

/// Panics if the calls and the schedule that `bytes` stand for break a guarantee.
pub fn check(scenario: Scenario, bytes: &[u8]) -> Record {
    let mut input = Input(bytes);
    let barrier = match input.below(8) {
        0..=3 => Barrier::Granted { failures: 0 },
        4 | 5 => Barrier::Granted {
            failures: input.below(256) as u8,
        },
        6 => Barrier::Refused,
        _ => Barrier::Forbidden,
    };
    MACHINE.set(Machine {
        barrier,
        ..Machine::default()
    });
    REACHED.take();
    ledger::reset();
    heap::reset(input.one_in(2));

    let capacity = input.pick(&[2, 1, 3, 1, 2, 4]);
    let builder = PendingQueue::builder().block_capacity(capacity);
    let builder = builder.process_barrier(barrier != Barrier::Forbidden);
    let lifo = input.one_in(2);
    let queue = if lifo { builder.lifo() } else { builder }.build();
    let setup = Setup {
        queue,
        capacity,
        lifo,
    };
    let scheduler = match scenario {
        Scenario::Workers => workers::play(&setup, input),
        Scenario::Crew => crews::play(&setup, input),
        Scenario::Fairness => fairness::play(&setup, input),
        Scenario::Levels => levels::play(&setup, input),
        Scenario::BusyCrew => busy_crews::play(&setup, input),
        Scenario::BestFirst => best_first::play(&setup, input),
        Scenario::Pool => pools::play(&setup, input),
    };
    let turns = scheduler.finish();

    assert_eq!(setup.queue.len(), ledger::queued());
    let stats = setup.queue.stats();
    let cases = [
        (stats.steals > 0, "a steal"),
        (stats.hand_overs > 0 && !lifo, "a hand-over"),
        (stats.hand_overs > 0 && lifo, "a stack asked"),
        (barrier == Barrier::Refused, "a refused barrier"),
        (ledger::queued() > 0, "leftovers dropped"),
    ];
    drop(setup);
    assert_eq!(ledger::queued(), 0, "items were lost");
    heap::assert_no_leak();

    let mut reached = REACHED.take();
    reached.extend(cases.iter().filter(|case| case.0).map(|case| case.1));
    Record { reached, turns }
}
