//! The census.

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use loom::sync::atomic::AtomicBool;

use super::roll::Roll;
use crate::raw::sleep::Sleepers;
use explore::{explore, spawn};

/// One member goes back to work, takes the only item, pushes another and leaves. The other may see
/// nobody busy before all that, and an empty queue in the middle of it.
#[test]
fn a_census_from_before_a_return_to_work_ends_nothing() {
    explore(4, [false, true], || {
        let roll = Rc::new(Roll::new(2, Sleepers::new().seats().clone()));
        let has_item = Rc::new(AtomicBool::new(true));
        (0..2).for_each(|_| roll.go_idle());

        let (same_roll, same_item) = (Rc::clone(&roll), Rc::clone(&has_item));
        let worker = spawn(move || {
            assert!(same_roll.go_busy());
            same_item.store(false, Relaxed);
            loom::thread::yield_now();
            same_item.store(true, Relaxed);
            same_roll.leave();
        });
        let census = roll.census();
        let looks_drained = census.all_idle() && !has_item.load(Relaxed);
        if looks_drained {
            // Lets the other finish, so that the same number are busy as in the census.
            loom::thread::yield_now();
            roll.mark_drained(census);
        }
        worker.join().unwrap();
        assert!(!roll.is_over());
        looks_drained
    });
}
