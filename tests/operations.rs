//! The model of the `operations` fuzzer, on seeded inputs.

use support::{input, operations};

#[test]
fn any_sequence_of_calls_keeps_the_guarantees() {
    let mut expected = vec![
        "FIFO",
        "LIFO",
        "boxed items",
        "zero-sized items",
        "over-aligned items",
        "small items",
        "large items",
        "no process barrier",
        "a lane reused",
        "a steal",
        "an empty pop",
        "an iterator panicked",
        "a crew drained the queue",
        "an empty queue dropped",
        "leftovers dropped",
        "a destructor panicked",
    ];
    if pending_queue::PendingQueue::<u8>::new().has_process_barrier() {
        expected.push("a hand-over");
    }
    let seeds = if cfg!(miri) { 60 } else { 3000 };
    support::watched(move || input::check_seeds(seeds, 500, &expected, operations::check));
}
