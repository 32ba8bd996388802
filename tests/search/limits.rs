//! Searches that are cut short or refused. The limit on memory is in `search_memory.rs`.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use pending_queue::search::{Failure, Limit, Model, Property, Refusal, Search, Verdict};
use support::watched;

use crate::{dawdle, graph, modes, tree};

#[test]
fn a_stop_ends_the_search_before_the_next_state() {
    watched(|| {
        for search in modes() {
            let (handle, visits) = (search.stop_handle(), AtomicU32::new(0));
            let model = graph(|n| {
                if visits.fetch_add(1, Relaxed) == 5000 {
                    handle.stop();
                }
                vec![n + 1, n + 2]
            });
            let report = search.workers(1).run(&model);
            assert_eq!(report.verdict, Verdict::Incomplete(Limit::Stopped));
            assert_eq!(visits.into_inner(), 5001);
            assert!(report.states > 5000);
        }
    });
}

#[test]
fn a_stop_works_from_another_thread_and_before_the_run() {
    watched(|| {
        for (early, late) in modes().into_iter().zip(modes()) {
            let model = graph(|n| vec![n + 1, n + 2]);
            early.stop_handle().stop();
            let report = early.run(&model);
            assert_eq!(report.verdict, Verdict::Incomplete(Limit::Stopped));
            assert_eq!(report.transitions, 0);

            let handle = late.stop_handle();
            thread::spawn(move || {
                dawdle();
                handle.stop();
            });
            let report = late.workers(4).run(&model);
            assert_eq!(report.verdict, Verdict::Incomplete(Limit::Stopped));
        }
    });
}

#[test]
fn a_stop_among_the_last_actions_or_before_the_goals_is_never_ok() {
    for (last, goal) in [(vec![1, 2], None), (vec![], Some(1))] {
        for search in modes() {
            let handle = search.stop_handle();
            let mut model = graph(|n| match n {
                0 => vec![1],
                _ => {
                    handle.stop();
                    last.clone()
                }
            });
            model.goal = goal;
            assert_eq!(
                search.run(&model).verdict,
                Verdict::Incomplete(Limit::Stopped)
            );
        }
    }
}

#[test]
fn the_time_limit_catches_states_that_turn_slow() {
    watched(|| {
        // Whatever the phase of the workers' own polls.
        for cheap in [5000, 5040, 5080] {
            let slow = AtomicU32::new(0);
            let model = graph(|n| {
                if n >= cheap {
                    slow.fetch_add(1, Relaxed);
                    dawdle();
                }
                vec![n + 1]
            });
            let search = Search::new()
                .workers(1)
                .max_time(Duration::from_millis(100));
            assert_eq!(search.run(&model).verdict, Verdict::Incomplete(Limit::Time));
            // Four fit in the time. The rest is for a watchdog that is kept waiting.
            assert!(slow.into_inner() < 40);
        }
    });
}

#[test]
fn depth_first_refuses_a_limit_on_depth() {
    let report = Search::new().depth_first().max_depth(99).run(&tree(7));
    assert_eq!(
        report.verdict,
        Verdict::Refused(Refusal::DepthFirstWithMaxDepth)
    );
}

/// A model of the given states, with no actions.
struct Still<S>(fn() -> Vec<S>);

impl<S: Clone + Eq + std::hash::Hash + Send + Sync> Model for Still<S> {
    type State = S;
    type Action = ();

    fn initial_states(&self) -> Vec<S> {
        self.0()
    }

    fn actions(&self, _: &S, _: &mut Vec<()>) {}

    fn apply(&self, _: &mut S, (): &()) -> Result<(), Failure> {
        Ok(())
    }

    fn is_end(&self, _: &S) -> bool {
        true
    }
}

#[test]
fn a_model_needs_an_initial_state_if_only_an_empty_one() {
    for (first, second) in modes().into_iter().zip(modes()) {
        let report = first.run(&Still::<u8>(Vec::new));
        assert_eq!(report.verdict, Verdict::Refused(Refusal::NoInitialState));
        let report = second.run(&Still(|| vec![(), ()]));
        assert_eq!((report.verdict, report.states), (Verdict::Ok, 1));
    }
}

#[test]
fn the_elapsed_time_includes_freeing_the_states() {
    #[derive(Clone, PartialEq, Eq, Hash)]
    struct SlowToDrop;
    static DROPS: AtomicU32 = AtomicU32::new(0);
    const PAUSE: Duration = Duration::from_millis(50);

    impl Drop for SlowToDrop {
        fn drop(&mut self) {
            DROPS.fetch_add(1, Relaxed);
            thread::sleep(PAUSE);
        }
    }

    let report = Search::new().workers(1).run(&Still(|| vec![SlowToDrop]));
    assert!(report.elapsed >= DROPS.load(Relaxed) * PAUSE);
}

/// A binary tree of states of 256 KiB, whose last breaks the invariant.
struct Bulky;

impl Model for Bulky {
    type State = [u32; 1 << 16];
    type Action = u32;

    fn initial_states(&self) -> Vec<Self::State> {
        vec![[1; 1 << 16]]
    }

    fn actions(&self, state: &Self::State, actions: &mut Vec<u32>) {
        // Slow, so that the spawned workers take part.
        thread::sleep(Duration::from_millis(1));
        actions.extend((0..2).filter(|_| state[0] < 16));
    }

    fn apply(&self, state: &mut Self::State, bit: &u32) -> Result<(), Failure> {
        // As a model's own calls might, this holds several states at once.
        let copies = std::hint::black_box([*state; 12]);
        state[0] = 2 * copies[11][0] + bit;
        Ok(())
    }

    fn is_end(&self, _: &Self::State) -> bool {
        true
    }

    fn invariants(&self) -> Vec<Property<'_, Self::State>> {
        vec![Property::new("not last", |s: &Self::State| s[0] != 31)]
    }
}

#[test]
fn large_states_overflow_no_stack() {
    watched(|| {
        for search in modes() {
            let report = search.workers(4).run(&Bulky);
            assert_eq!(report.verdict.violation().unwrap().trace.steps.len(), 4);
        }
    });
}
