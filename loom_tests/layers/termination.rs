//! The count of busy members.

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use loom::sync::atomic::AtomicBool;

use super::termination::Termination;
use crate::explore::{explore, spawn};
use crate::raw::sleep::Sleepers;

/// One member goes back to work, takes the only item, pushes another and leaves. The other may see
/// nobody busy before all that, and an empty queue in the middle of it.
#[test]
fn a_snapshot_from_before_a_return_to_work_ends_nothing() {
    explore(4, [false, true], || {
        let termination = Rc::new(Termination::new(2, Sleepers::new().slots().clone()));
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
