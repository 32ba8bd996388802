//! The count of busy members.

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use loom::cell::Cell;
use loom::sync::atomic::AtomicBool;

use super::termination::Termination;
use crate::explore::{explore, spawn};
use crate::raw::sleep::Sleepers;

fn crew_of(members: usize) -> Rc<Termination> {
    Rc::new(Termination::new(members, Sleepers::new().slots().clone()))
}

/// One member goes back to work, takes the only item, pushes another and leaves. The other may see
/// nobody busy before all that, and an empty queue in the middle of it.
#[test]
fn a_snapshot_from_before_a_return_to_work_ends_nothing() {
    explore(4, [false, true], || {
        let termination = crew_of(2);
        let has_item = Rc::new(AtomicBool::new(true));
        (0..2).for_each(|_| termination.go_idle());

        let (same, same_item) = (Rc::clone(&termination), Rc::clone(&has_item));
        let worker = spawn(move || {
            assert!(same.go_busy());
            same_item.store(false, Relaxed);
            loom::thread::yield_now();
            same_item.store(true, Relaxed);
            same.leave();
        });
        let snapshot = termination.snapshot();
        let looks_drained = snapshot.all_idle() && !has_item.load(Relaxed);
        if looks_drained {
            // Lets the other finish, so that the same number are busy as in the snapshot.
            loom::thread::yield_now();
            termination.mark_drained(snapshot);
        }
        worker.join().unwrap();
        assert!(!termination.is_over());
        looks_drained
    });
}

/// One member works and goes idle, and finds the run drained. The other, which is idle, learns of
/// that from the mask, or first from the word if it `goes_busy`.
#[test]
fn whoever_finds_the_run_drained_sees_the_others_work() {
    for goes_busy in [false, true] {
        explore(4, [None, Some(1)], move || {
            let (termination, work) = (crew_of(2), Rc::new(Cell::new(0)));
            termination.go_idle();
            let (same, same_work) = (Rc::clone(&termination), Rc::clone(&work));
            let worker = spawn(move || {
                same_work.set(1);
                same.go_idle();
                let snapshot = same.snapshot();
                if snapshot.all_idle() {
                    same.mark_drained(snapshot);
                }
            });
            if goes_busy {
                termination.go_busy();
            }
            let seen = termination.is_over().then(|| work.get());
            worker.join().unwrap();
            seen
        });
    }
}

/// A third thread, which has acquired nothing, ends the run a second time.
#[test]
fn whoever_finds_the_run_stopped_sees_what_the_stopper_did() {
    explore(3, [None, Some(1)], || {
        let (termination, work) = (crew_of(1), Rc::new(Cell::new(0)));
        let (same, same_work) = (Rc::clone(&termination), Rc::clone(&work));
        let stopper = spawn(move || {
            same_work.set(1);
            same.end();
        });
        let same = Rc::clone(&termination);
        let second = spawn(move || {
            if same.interrupts(1) {
                same.end();
            }
        });
        let seen = termination.is_over().then(|| work.get());
        stopper.join().unwrap();
        second.join().unwrap();
        seen
    });
}
