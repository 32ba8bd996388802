//! Leases, growth, and which entries are active.

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use loom::cell::Cell;
use loom::sync::atomic::AtomicBool;

use crate::explore::{explore, spawn};
use crate::raw::registry::Registry;

/// Each holder bumps a plain counter, so two at once, or a missing ordering, is a data race.
#[test]
fn a_lease_is_exclusive_and_passes_on_what_its_holder_did() {
    explore(3, [vec![3], vec![1, 2], vec![2, 1], vec![1, 1, 1]], || {
        let registry = Rc::new(Registry::new());
        let bump = |registry: &Registry<Cell<u32>>| {
            let lease = registry.lease(|| Cell::new(0));
            lease.entry().set(lease.entry().get() + 1);
        };
        let threads = [(); 2].map(|()| {
            let registry = Rc::clone(&registry);
            spawn(move || bump(&registry))
        });
        bump(&registry);
        threads.into_iter().for_each(|t| t.join().unwrap());
        Vec::from_iter(registry.iter().map(|entry| entry.get()))
    });
}

/// The first segment has two entries, so both threads need the next, and a third reads it.
#[test]
fn a_new_segment_and_its_entries_are_published() {
    explore(3, [2, 3, 4], || {
        let registry = Rc::new(Registry::new());
        let add =
            |registry: &Registry<Cell<u32>>| std::mem::forget(registry.lease(|| Cell::new(1)));
        (0..2).for_each(|_| add(&registry));
        let adders = [(); 2].map(|()| {
            let registry = Rc::clone(&registry);
            spawn(move || add(&registry))
        });
        let seen: u32 = registry.iter().map(|entry| entry.get()).sum();
        adders.into_iter().for_each(|adder| adder.join().unwrap());
        assert!(registry.iter().map(|entry| entry.index()).eq(0..4));
        seen
    })
    .reached(&["a race for a segment"]);
}

#[test]
fn an_entry_that_was_given_something_stays_active() {
    explore(5, [false, true], || {
        let registry = Rc::new(Registry::new());
        let lease = registry.lease(|| AtomicBool::new(false));
        lease.entry().activate();
        let other = Rc::clone(&registry);
        let giver = spawn(move || {
            let entry = other.iter().next().unwrap();
            entry.store(true, Relaxed);
            entry.activate_after_gift();
            assert!(
                other.find_active(0, Some).is_some(),
                "the gift is out of sight"
            );
        });
        let mut looked_empty = false;
        lease.entry().deactivate(|| {
            looked_empty = !lease.entry().load(Relaxed);
            looked_empty
        });
        giver.join().unwrap();
        assert!(registry.find_active(0, Some).is_some());
        looked_empty
    })
    .reached(&["an entry deactivated", "a gift kept an entry active"]);
}
