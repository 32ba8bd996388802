//! A heavy barrier that passes but takes milliseconds, simulated by a clock that the test moves.
//!
//! Each test runs in a process of its own, since all of a process's queues share what they learn.

#![cfg(all(target_os = "linux", target_pointer_width = "64", not(miri)))]

use std::cell::{Cell, RefCell};
use std::time::Duration;

use pending_queue::{PendingQueue, Worker};
use support::Mode;
use support::child::passes_in_child;

const SLOW: Duration = Duration::from_millis(3);
const QUICK: Duration = Duration::from_micros(3);

thread_local! {
    static NOW: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    /// While it is set, each reading of this thread's clock is this much later than the last.
    static STEP: Cell<Option<Duration>> = const { Cell::new(None) };
    /// Runs at the next such reading, and so inside a barrier.
    static MEANWHILE: RefCell<Option<Box<dyn FnOnce()>>> = const { RefCell::new(None) };
}

/// Takes the place of the C library's function in this program.
#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(
    clock: libc::clockid_t,
    time: *mut libc::timespec,
) -> libc::c_int {
    let Some(step) = STEP.get() else {
        // SAFETY: the caller gives room for a `timespec`, which the system call fills.
        return unsafe { libc::syscall(libc::SYS_clock_gettime, clock, time) } as libc::c_int;
    };
    if let Some(call) = MEANWHILE.take() {
        call();
    }
    NOW.set(NOW.get() + step);
    // SAFETY: the caller gives room for a `timespec`.
    unsafe {
        (*time).tv_sec = NOW.get().as_secs() as _;
        (*time).tv_nsec = NOW.get().subsec_nanos().into();
    }
    0
}

/// A worker that has reserved its one item, if the queue still reserves.
fn silent_owner(queue: &PendingQueue<u8>) -> Worker<u8> {
    let mut owner = queue.worker();
    owner.extend([7, 7]);
    assert_eq!(owner.pop_local(), Some(7));
    owner
}

/// Steals from a silent owner. Returns whether that took a barrier.
fn steal(queue: &PendingQueue<u8>, barrier_takes: Duration) -> bool {
    let before = queue.stats().barriers;
    let (_owner, mut thief) = (silent_owner(queue), queue.worker());
    let outer = STEP.replace(Some(barrier_takes));
    let item = thief.pop();
    STEP.set(outer);
    assert_eq!(item, Some(7));
    queue.stats().barriers > before
}

/// An owner reserves nothing for a while after a hand-over, so not every steal will do.
fn pass_barrier(queue: &PendingQueue<u8>, takes: Duration) {
    assert!((0..1000).any(|_| steal(queue, takes)), "no barrier");
}

#[test]
fn several_slow_barriers_end_the_reserving() {
    passes_in_child("several_slow_barriers_end_the_reserving", || {
        for mode in [Mode::Barrier, Mode::LifoBarrier] {
            let queue = mode.queue();
            (0..8).for_each(|_| pass_barrier(&queue, SLOW));
            assert!(!queue.has_process_barrier());
            assert!(!(0..1000).any(|_| steal(&queue, SLOW)));
        }
    });
}

#[test]
fn a_quick_barrier_makes_up_for_the_slow_ones_before_it() {
    let name = "a_quick_barrier_makes_up_for_the_slow_ones_before_it";
    passes_in_child(name, || {
        let queue = PendingQueue::new();
        for quick in 0..10 {
            (0..8 * quick + 7).for_each(|_| pass_barrier(&queue, SLOW));
            pass_barrier(&queue, QUICK);
        }
        assert!(queue.has_process_barrier());
    });
}

/// As when more threads than cores keep losing theirs in the call.
#[test]
fn a_queue_that_has_passed_quick_barriers_bears_a_longer_row_of_slow_ones() {
    let name = "a_queue_that_has_passed_quick_barriers_bears_a_longer_row_of_slow_ones";
    passes_in_child(name, || {
        let queue = PendingQueue::new();
        (0..4).for_each(|_| pass_barrier(&queue, QUICK));
        (0..39).for_each(|_| pass_barrier(&queue, SLOW));
        assert!(queue.has_process_barrier());
        pass_barrier(&queue, SLOW);
        assert!(!queue.has_process_barrier());
    });
}

#[test]
fn a_new_queue_knows_of_the_quick_barriers_of_others() {
    passes_in_child("a_new_queue_knows_of_the_quick_barriers_of_others", || {
        let earlier = PendingQueue::new();
        (0..4).for_each(|_| pass_barrier(&earlier, QUICK));
        let queue = PendingQueue::new();
        (0..39).for_each(|_| pass_barrier(&queue, SLOW));
        assert!(queue.has_process_barrier());
    });
}

#[test]
fn slow_barriers_that_overlap_count_as_one() {
    passes_in_child("slow_barriers_that_overlap_count_as_one", || {
        /// Each barrier begins inside the last, as if all waited for one thread that had lost its core.
        fn overlap(mut thieves: Vec<Worker<u8>>) {
            let Some(mut thief) = thieves.pop() else {
                return;
            };
            MEANWHILE.set(Some(Box::new(move || overlap(thieves))));
            thief.pop();
        }
        let queue = PendingQueue::new();
        let _owner = silent_owner(&queue);
        let thieves = Vec::from_iter((0..20).map(|_| queue.worker()));
        STEP.set(Some(SLOW));
        overlap(thieves);
        STEP.set(None);
        assert_eq!(queue.stats().barriers, 20);
        assert!(queue.has_process_barrier());
    });
}
