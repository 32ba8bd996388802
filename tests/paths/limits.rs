//! `max_states` and `stop_when`.

use std::error::Error;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use pending_queue::paths::{PathSearch, Stopped};

use crate::{CALLS, Call, Space, TREE};

#[test]
fn max_states_ends_an_endless_search_soon() {
    for (call, threads) in CALLS.into_iter().flat_map(|call| [(call, 1), (call, 3)]) {
        let expansions = AtomicUsize::new(0);
        let successors = &|node| {
            expansions.fetch_add(1, Relaxed);
            (TREE.successors)(node)
        };
        let search = PathSearch::new([1]).threads(threads).max_states(100_000);
        let result = call.run(search, Space { successors, ..TREE });
        assert_eq!(result, Err(Stopped::MaxStates));
        assert!(
            (49_000..=100_000).contains(&expansions.into_inner()),
            "{call:?}"
        );
    }
}

/// Were each call to take a millisecond, the time until the stop would be their number on one thread.
#[test]
fn a_stop_takes_effect_within_a_few_calls_on_each_thread() {
    const BEFORE: usize = 200_000;
    for (call, threads) in CALLS.into_iter().flat_map(|call| [(call, 1), (call, 3)]) {
        for counts_estimates in [false, true] {
            if counts_estimates && matches!(call, Call::Bfs | Call::Dijkstra) {
                continue;
            }
            let calls = AtomicUsize::new(0);
            let count = |is_counted| _ = calls.fetch_add(usize::from(is_counted), Relaxed);
            let space = Space {
                successors: &|node| {
                    count(!counts_estimates);
                    (TREE.successors)(node)
                },
                estimate: &|_| {
                    count(counts_estimates);
                    0
                },
                ..TREE
            };
            let search = PathSearch::new([1]).threads(threads);
            let search = search.stop_when(|| calls.load(Relaxed) >= BEFORE);
            assert_eq!(call.run(search, space), Err(Stopped::Requested));
            let after = calls.into_inner() - BEFORE;
            assert!(after <= 64 * threads, "{call:?}: {after}");
        }
    }
}

#[test]
fn one_true_from_stop_when_is_enough() {
    for call in CALLS {
        let asked = AtomicUsize::new(0);
        let search = PathSearch::new([1]).threads(3);
        let search = search.stop_when(|| asked.fetch_add(1, Relaxed) == 10_000);
        assert_eq!(call.run(search, TREE), Err(Stopped::Requested));
    }
}

#[test]
fn stopped_is_an_error_that_names_its_limit() {
    let message = |stopped| Box::<dyn Error + Send + Sync>::from(stopped).to_string();
    assert!(message(Stopped::MaxStates).contains("`max_states`"));
    assert!(message(Stopped::Requested).contains("`stop_when`"));
}

#[test]
fn max_states_holds_within_a_batch_of_states_with_many_successors() {
    const LIMIT: usize = 100_000;
    let successors = &|node| match node {
        ..32_768 => (TREE.successors)(node),
        _ => Vec::from_iter((0..1000).map(|it| 1000 * node + it)),
    };
    for threads in [1, 3] {
        // A breadth-first search asks this of each state as it stores it.
        let stored = AtomicUsize::new(0);
        let is_goal = &|_| {
            stored.fetch_add(1, Relaxed);
            false
        };
        let search = PathSearch::new([1]).threads(threads).max_states(LIMIT);
        let result = Call::Bfs.run(
            search,
            Space {
                successors,
                is_goal,
                ..TREE
            },
        );
        assert_eq!(result, Err(Stopped::MaxStates));
        let stored = stored.into_inner();
        assert!(stored <= LIMIT + 1025 * threads, "{stored}");
    }
}
