//! A count against a move.

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use loom::sync::atomic::AtomicBool;

use crate::explore::{explore, spawn};
use crate::raw::moves::{Moves, without_a_move};
use crate::raw::registry::Registry;

/// The item goes from one place to another, and the count reads them in either order.
#[test]
fn a_count_that_misses_an_item_does_not_pass() {
    for order in [[0, 1], [1, 0]] {
        explore(5, [false, true], move || {
            let lane = Rc::new((Moves::new(), [true, false].map(AtomicBool::new)));
            let other = Rc::clone(&lane);
            let mover = spawn(move || {
                let (moves, [from, to]) = &*other;
                let _moving = moves.begin();
                from.store(false, Relaxed);
                drop(moves.begin());
                to.store(true, Relaxed);
            });
            let (moves, places) = &*lane;
            let mut was_missed = false;
            let has_passed = without_a_move(
                || [moves].into_iter(),
                || {
                    was_missed = !order.iter().any(|&place| places[place].load(Relaxed));
                    was_missed
                },
            );
            assert!(!has_passed);
            mover.join().unwrap();
            was_missed
        })
        .reached(&["a move seen under way", "a move during a count"]);
    }
}

/// The owner's pop hides the item, and a thief that has not seen that goes on to take it.
#[test]
fn a_count_that_sees_a_lost_pop_sees_its_thief() {
    explore(4, [false, true], || {
        let lane = Rc::new((Moves::new(), AtomicBool::new(false)));
        let (popper, robbed) = (Rc::clone(&lane), Rc::clone(&lane));
        let owner = spawn(move || popper.1.store(true, Relaxed));
        let thief = spawn(move || {
            std::mem::forget(robbed.0.begin());
            !robbed.1.load(Relaxed)
        });
        let has_passed = without_a_move(|| [&lane.0].into_iter(), || lane.1.load(Relaxed));
        let (is_stolen, ()) = (thief.join().unwrap(), owner.join().unwrap());
        assert!(!(has_passed && is_stolen));
        has_passed
    });
}

/// A thief empties a lane, and the count sees only that the lane's lessee has taken it out of use.
#[test]
fn a_count_that_sees_what_came_of_a_move_sees_the_move() {
    explore(3, [false, true], || {
        let (moves, lanes) = (Rc::new(Moves::new()), Rc::new(Registry::new()));
        let has_items = lanes.lease(|| AtomicBool::new(true));
        has_items.entry().activate();
        let (thiefs, robbed, counted) = (Rc::clone(&moves), Rc::clone(&lanes), Rc::clone(&lanes));
        let thief = spawn(move || {
            std::mem::forget(thiefs.begin());
            robbed.iter().for_each(|lane| lane.store(false, Relaxed));
        });
        let counter = spawn(move || {
            let mut was_missed = false;
            let count = || {
                was_missed = counted.find_active(0, Some).is_none();
                was_missed
            };
            assert!(!without_a_move(|| [&*moves].into_iter(), count));
            was_missed
        });
        let lane = has_items.entry();
        lane.deactivate(|| !lane.load(Relaxed));
        thief.join().unwrap();
        counter.join().unwrap()
    });
}
