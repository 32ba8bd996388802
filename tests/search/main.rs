//! The search's promises, each on a model made to break it.

#![cfg(feature = "search")]

mod limits;
mod liveness;
mod mistakes;
mod reductions;

use std::collections::HashSet;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Barrier, Mutex};
use std::thread;
use std::time::Duration;

use pending_queue::search::{
    Failure, Fault, Limit, Model, Progress, Property, Search, Verdict, Violation, ensure,
};
use support::watched;

const WORKERS: [usize; 4] = [1, 2, 4, 16];

/// States are numbers, from 0, and an action names its target. The fields mark states by number.
struct Graph<F> {
    successors: F,
    bad: Option<u32>,
    /// An action that leads here fails.
    forbidden: Option<u32>,
    /// The only state that is not an end.
    must_move: Option<u32>,
    goal: Option<u32>,
}

fn graph<F: Fn(u32) -> Vec<u32> + Sync>(successors: F) -> Graph<F> {
    Graph {
        successors,
        bad: None,
        forbidden: None,
        must_move: None,
        goal: None,
    }
}

/// A binary tree of `size` states.
fn tree(size: u32) -> Graph<impl Fn(u32) -> Vec<u32> + Sync> {
    graph(move |n| (2 * n + 1..size.min(2 * n + 3)).collect())
}

impl<F: Fn(u32) -> Vec<u32> + Sync> Model for Graph<F> {
    type State = u32;
    type Action = u32;

    fn initial_states(&self) -> Vec<u32> {
        vec![0]
    }

    fn actions(&self, state: &u32, actions: &mut Vec<u32>) {
        actions.extend((self.successors)(*state));
    }

    fn apply(&self, state: &mut u32, target: &u32) -> Result<(), Failure> {
        *state = *target;
        ensure(self.forbidden != Some(*target), "forbidden")
    }

    fn is_end(&self, state: &u32) -> bool {
        self.must_move != Some(*state)
    }

    fn invariants(&self) -> Vec<Property<'_, u32>> {
        vec![Property::new("good", |&state| self.bad != Some(state))]
    }

    fn goals(&self) -> Vec<Property<'_, u32>> {
        let goal = |goal| Property::new("home", move |&state| state == goal);
        self.goal.map(goal).into_iter().collect()
    }
}

fn violation(model: &impl Model<State = u32, Action = u32>, workers: usize) -> Violation<u32, u32> {
    let report = Search::new().workers(workers).run(model);
    let violation = report.verdict.violation().expect("there is a violation");
    assert!(violation.replays_on(model));
    violation.clone()
}

fn path(violation: &Violation<u32, u32>) -> Vec<u32> {
    violation.trace.steps.iter().map(|s| s.action).collect()
}

fn dawdle() {
    thread::sleep(Duration::from_millis(30));
}

#[test]
fn a_short_slow_edge_beats_a_long_quick_path() {
    watched(|| {
        let mut model = graph(|n| match n {
            0 => vec![1, 10],
            1 => {
                dawdle();
                vec![20]
            }
            _ => vec![n + 1],
        });
        model.bad = Some(21);
        for workers in WORKERS {
            let found = violation(&model, workers);
            assert_eq!(found.fault, Fault::Invariant("good".into()));
            assert_eq!(path(&found), [1, 20, 21]);
        }
    });
}

#[test]
fn a_late_deadlock_beats_an_early_assertion_in_its_level() {
    watched(|| {
        let mut model = graph(|n| match n {
            0 => (1..=8).collect(),
            8 => {
                dawdle();
                vec![8]
            }
            _ => vec![99],
        });
        model.forbidden = Some(99);
        for workers in WORKERS {
            model.must_move = Some(8);
            let found = violation(&model, workers);
            assert_eq!((path(&found), found.fault), (vec![8], Fault::Deadlock));

            model.must_move = None;
            let found = violation(&model, workers);
            assert_eq!(path(&found).len(), 2);
            assert_eq!(found.fault, Fault::Assertion(Failure::new("forbidden")));
        }
    });
}

#[test]
fn a_goal_is_lost_on_entering_a_loop_with_no_way_back() {
    watched(|| {
        let mut model = graph(|n| match n {
            0..3 => vec![0, n + 1],
            3..6 => vec![n + 1],
            _ => vec![4],
        });
        model.goal = Some(0);
        for workers in WORKERS {
            let found = violation(&model, workers);
            assert_eq!(found.fault, Fault::Goal("home".into()));
            assert_eq!(path(&found), [1, 2, 3]);
        }
        model.goal = Some(5);
        assert!(Search::new().run(&model).verdict.is_ok());
    });
}

#[test]
fn a_trace_that_was_tampered_with_does_not_replay() {
    let mut model = tree(100);
    model.bad = Some(50);
    let found = violation(&model, 1);
    let tamperings: [fn(&mut Violation<u32, u32>); 8] = [
        |v| v.trace.initial = 1,
        |v| v.trace.steps[1].state += 1,
        |v| v.trace.steps.truncate(3),
        |v| v.trace.steps.swap(0, 1),
        |v| v.fault = Fault::Deadlock,
        |v| v.fault = Fault::Invariant("other".into()),
        |v| v.fault = Fault::Goal("good".into()),
        |v| v.fault = Fault::Assertion(Failure::new("forbidden")),
    ];
    for (index, tamper) in tamperings.iter().enumerate() {
        let mut copy = found.clone();
        tamper(&mut copy);
        assert!(!copy.replays_on(&model), "tampering {index}");
    }
}

#[test]
fn a_limit_counts_only_if_it_is_exceeded() {
    watched(|| {
        let model = tree(4095);
        for workers in WORKERS {
            let run = |search: Search| {
                let report = search.workers(workers).run(&model);
                (report.verdict, report.states)
            };
            let roomy = Search::new().max_states(4095).max_depth(11);
            let roomy = roomy.max_time(Duration::from_secs(u64::MAX));
            assert_eq!(run(roomy), (Verdict::Ok, 4095));
            let too_many = (Verdict::Incomplete(Limit::States), 4094);
            assert_eq!(run(Search::new().max_states(4094)), too_many);
            let too_deep = (Verdict::Incomplete(Limit::Depth), 2047);
            assert_eq!(run(Search::new().max_depth(10)), too_deep);
        }
    });
}

#[test]
fn the_time_limit_ends_an_endless_search() {
    watched(|| {
        let model = graph(|n| vec![n + 1, n + 2]);
        for (workers, millis) in [(1, 0), (1, 20), (4, 20)] {
            let limit = Duration::from_millis(millis);
            let report = Search::new().workers(workers).max_time(limit).run(&model);
            assert_eq!(report.verdict, Verdict::Incomplete(Limit::Time));
        }
    });
}

#[test]
fn time_that_runs_out_in_the_last_state_leaves_the_search_complete() {
    watched(|| {
        // If the thread stalls before the only state, the search is rightly incomplete: try again.
        let is_complete = |millis| {
            let limit = Duration::from_millis(millis);
            let model = graph(|_| {
                thread::sleep(limit);
                vec![0]
            });
            let report = Search::new().max_time(limit).run(&model);
            assert_eq!(report.verdict.is_ok(), report.transitions == 1);
            report.verdict.is_ok()
        };
        assert!((5..18).any(|power| is_complete(1 << power)));
    });
}

#[test]
fn progress_rises_and_stays_within_the_report() {
    watched(|| {
        let mut calls: Vec<Progress> = Vec::new();
        let search = Search::new().on_progress(Duration::ZERO, |progress| calls.push(*progress));
        let report = search.workers(4).run(&tree(50_000));
        assert!(calls.iter().any(|call| call.pending > 1000));
        let counts = |p: &Progress| [p.states, p.transitions, p.depth];
        let mut all: Vec<_> = calls.iter().map(counts).collect();
        all.push([report.states, report.transitions, report.depth]);
        for field in 0..3 {
            assert!(all.iter().map(|counts| counts[field]).is_sorted());
        }

        let rarely = Search::new().on_progress(Duration::MAX, |_| panic!("it is not due"));
        assert!(rarely.run(&tree(100)).verdict.is_ok());
    });
}

#[test]
fn a_level_of_a_few_slow_states_uses_every_worker() {
    watched(|| {
        let meeting = Barrier::new(4);
        let model = graph(|n| {
            if n == 0 {
                dawdle();
                return (1..=4).collect();
            }
            meeting.wait();
            Vec::new()
        });
        assert_eq!(Search::new().workers(4).run(&model).states, 5);
    });
}

#[test]
fn a_level_that_turns_out_slow_gets_more_workers() {
    watched(|| {
        let threads = Mutex::new(HashSet::new());
        let model = graph(|n| match n {
            0..100 => vec![n + 1],
            100 => (101..120).collect(),
            _ => {
                threads.lock().unwrap().insert(thread::current().id());
                dawdle();
                Vec::new()
            }
        });
        assert_eq!(Search::new().workers(4).run(&model).states, 120);
        assert!(threads.lock().unwrap().len() > 1);
    });
}

#[test]
fn the_look_ups_left_at_the_end_of_a_level_are_all_made() {
    watched(|| {
        let model = graph(|n| match n {
            0..=32 => {
                dawdle();
                (1..=if n == 0 { 32 } else { 5000 }).collect()
            }
            _ => Vec::new(),
        });
        let report = Search::new().workers(32).run(&model);
        assert_eq!((report.states, report.transitions), (5001, 32 + 32 * 5000));
    });
}

#[test]
fn a_panic_in_the_model_or_the_callback_reaches_the_caller() {
    watched(|| {
        let message = |run: &dyn Fn()| {
            let payload = panic::catch_unwind(AssertUnwindSafe(run)).unwrap_err();
            *payload.downcast::<&str>().unwrap()
        };
        for workers in WORKERS {
            let model = graph(|n| match n {
                20_000 => panic!("in the model"),
                _ => vec![2 * n + 1, 2 * n + 2],
            });
            let search = || Search::new().workers(workers);
            assert_eq!(message(&|| drop(search().run(&model))), "in the model");

            let callback = |progress: &Progress| assert!(progress.depth < 12, "in the callback");
            let run = || drop(search().on_progress(Duration::ZERO, callback).run(&model));
            assert_eq!(message(&run), "in the callback");
        }
    });
}

/// A state that holds a share of an `Arc`, and whose comparison can panic inside the seen set.
#[derive(Clone)]
struct Share {
    number: u32,
    panics_at: Arc<u32>,
}

impl PartialEq for Share {
    fn eq(&self, other: &Self) -> bool {
        let is_equal = self.number == other.number;
        assert!(!is_equal || self.number != *self.panics_at, "in eq");
        is_equal
    }
}

impl Eq for Share {}

impl std::hash::Hash for Share {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.number.hash(hasher);
    }
}

impl Model for Share {
    type State = Self;
    type Action = u32;

    fn initial_states(&self) -> Vec<Self> {
        vec![self.clone()]
    }

    fn actions(&self, _: &Self, actions: &mut Vec<u32>) {
        actions.extend([1, 2, 3]);
    }

    fn apply(&self, state: &mut Self, step: &u32) -> Result<(), Failure> {
        state.number = (2 * state.number + step) % 20_000;
        Ok(())
    }
}

#[test]
fn every_state_is_dropped_however_the_search_ends() {
    watched(|| {
        let never = u32::MAX;
        for (max_states, panics_at) in [(20_000, never), (9_000, never), (20_000, 9_001)] {
            let model = Share {
                number: 0,
                panics_at: Arc::new(panics_at),
            };
            let search = Search::new().workers(4).max_states(max_states);
            match panic::catch_unwind(AssertUnwindSafe(|| search.run(&model).states)) {
                Ok(states) => assert_eq!((states, panics_at), (max_states, never)),
                Err(payload) => assert_eq!(payload.downcast_ref(), Some(&"in eq")),
            }
            assert_eq!(Arc::strong_count(&model.panics_at), 1);
        }
    });
}

/// Both orders, each with whole states and with fingerprints.
fn modes() -> [Search<'static>; 4] {
    [
        Search::new(),
        Search::new().fingerprints(),
        Search::new().depth_first(),
        Search::new().depth_first().fingerprints(),
    ]
}
