//! What follows once a queue has given up a slow barrier.

use crate::PendingQueue;

fn queue_that_gave_up() -> PendingQueue<u8> {
    let queue = PendingQueue::new();
    queue.raw.shared().barrier.give_up();
    queue
}

#[test]
fn the_queues_of_its_runs_do_not_try_the_barrier_again() {
    assert!(!queue_that_gave_up().empty_like().has_process_barrier());
    let fresh = PendingQueue::<u8>::new();
    let has_barrier = fresh.has_process_barrier();
    assert_eq!(fresh.empty_like().has_process_barrier(), has_barrier);
}

#[test]
fn its_sleepers_pass_no_barrier() {
    let queue = queue_that_gave_up();
    let shared = queue.raw.shared();
    assert!(!shared.sleepers.guard(&shared.barrier));
    assert_eq!(shared.barrier.passed(), 0);
}
