//! Runs a model under loom, and checks that it was not vacuous.

#![cfg(feature = "loom")]

#[cfg(not(loom))]
compile_error!("run these tests with `cargo loom`, and with RUSTFLAGS unset");

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};

use loom::thread::JoinHandle;

thread_local!(static CHILD_FIRST: Cell<bool> = const { Cell::new(false) });

/// Spawns a thread of the model. loom runs them all on one real thread, so nothing need be `Send`.
///
/// loom looks for races only against the last access to an atomic, so which of them it finds
/// depends on who runs first. [`explore`] therefore starts once from each side.
pub fn spawn<R: 'static>(thread: impl FnOnce() -> R + 'static) -> JoinHandle<R> {
    let thread = loom::thread::spawn(thread);
    if CHILD_FIRST.get() {
        loom::thread::yield_now();
    }
    thread
}

/// Explores the schedules of `model` that have at most `preemptions` preemptions, plus the number
/// in `LOOM_DEEPER`. The outcomes that `model` returns must be exactly `expected`.
#[track_caller]
pub fn explore<O>(
    preemptions: usize,
    expected: impl IntoIterator<Item = O>,
    model: impl Fn() -> O + Send + Sync + 'static,
) where
    O: Debug + Ord + Send + 'static,
{
    let deeper = std::env::var("LOOM_DEEPER").map_or(0, |n| n.parse().expect("a whole number"));
    let mut loom = loom::model::Builder::new();
    loom.preemption_bound = Some(preemptions + deeper);
    loom.max_branches = 5_000;
    // These two would cut the search short without a word.
    loom.max_duration = None;
    loom.max_permutations = None;

    let reached = Arc::new(Mutex::new(BTreeSet::new()));
    let model = Arc::new(model);
    for child_first in [false, true] {
        CHILD_FIRST.set(child_first);
        let (model, reached) = (Arc::clone(&model), Arc::clone(&reached));
        loom.check(move || {
            let outcome = model();
            reached.lock().unwrap().insert(outcome);
        });
    }
    let expected: BTreeSet<O> = expected.into_iter().collect();
    assert_eq!(*reached.lock().unwrap(), expected, "outcomes reached");
}
