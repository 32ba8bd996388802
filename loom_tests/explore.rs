//! Runs a model under loom, and checks that it was not vacuous.

#[cfg(not(loom))]
compile_error!("run these tests with `cargo loom`, and with RUSTFLAGS unset");

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};

use crate::take_reached;

/// The names that the library gives to `sync::reach`.
type Events = BTreeSet<&'static str>;

thread_local! {
    static CHILD_FIRST: Cell<bool> = const { Cell::new(false) };
    /// Whether this execution has spawned a thread.
    static IS_RACING: Cell<bool> = const { Cell::new(false) };
    static RACED: RefCell<Events> = RefCell::default();
}

pub struct JoinHandle<R>(loom::thread::JoinHandle<R>);

impl<R> JoinHandle<R> {
    pub fn join(self) -> std::thread::Result<R> {
        let result = self.0.join();
        keep_events();
        result
    }
}

/// Counts the events since the last call as part of the race, and returns them.
pub fn keep_events() -> Events {
    let events = take_reached();
    RACED.with_borrow_mut(|raced| raced.extend(&events));
    events
}

/// Spawns a thread of the model. loom runs them all on one real thread, so nothing need be `Send`.
///
/// loom looks for races only against the last access to an atomic, so which of them it finds
/// depends on who runs first. [`explore`] therefore starts once from each side.
pub fn spawn<R: 'static>(thread: impl FnOnce() -> R + 'static) -> JoinHandle<R> {
    if !IS_RACING.replace(true) {
        take_reached();
    }
    let thread = loom::thread::spawn(thread);
    if CHILD_FIRST.get() {
        loom::thread::yield_now();
    }
    JoinHandle(thread)
}

/// What happened between the first [`spawn`] and the last join, in any execution. Setting up and
/// checking the result do not count.
pub struct Explored(Events);

impl Explored {
    #[track_caller]
    pub fn reached(&self, events: &[&str]) -> &Self {
        let missed = Vec::from_iter(events.iter().filter(|it| !self.0.contains(**it)));
        assert!(missed.is_empty(), "no execution reached {missed:?}");
        self
    }
}

/// Explores the schedules of `model` that have at most `preemptions` preemptions, plus the number
/// in `LOOM_DEEPER`. The outcomes that `model` returns must be exactly `expected`.
#[track_caller]
pub fn explore<O>(
    preemptions: usize,
    expected: impl IntoIterator<Item = O>,
    model: impl Fn() -> O + Send + Sync + 'static,
) -> Explored
where
    O: Debug + Ord + Send + 'static,
{
    let deeper = std::env::var("LOOM_DEEPER").map_or(0, |n| n.parse().expect("a whole number"));
    let mut loom = loom::model::Builder::new();
    loom.preemption_bound = Some(preemptions + deeper);
    loom.max_branches = 5_000;
    // These two would cut the search short without a word.
    loom.max_duration = None;
    loom.max_permutations = None;

    RACED.take();
    let outcomes = Arc::new(Mutex::new((BTreeSet::new(), 0_u64)));
    let model = Arc::new(model);
    for child_first in [false, true] {
        CHILD_FIRST.set(child_first);
        let (model, outcomes) = (Arc::clone(&model), Arc::clone(&outcomes));
        loom.check(move || {
            IS_RACING.set(false);
            take_reached();
            let outcome = model();
            let (outcomes, executions) = &mut *outcomes.lock().unwrap();
            outcomes.insert(outcome);
            *executions += 1;
        });
    }
    let (outcomes, executions) = &*outcomes.lock().unwrap();
    let events = RACED.take();
    println!("{executions} executions reached {events:?}");
    assert_eq!(*outcomes, BTreeSet::from_iter(expected), "outcomes reached");
    Explored(events)
}
