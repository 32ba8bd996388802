//! Leases.

use std::rc::Rc;

use loom::cell::Cell;

use crate::raw::registry::Registry;
use explore::{explore, spawn};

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
