//! When threads start, and that they are gone at the end.

use std::cell::OnceCell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{panic, thread};

use pending_queue::paths::{PathSearch, Stopped};

use crate::{CALLS, Space, TREE, panic_of};

#[test]
fn a_search_that_lasts_gets_help_unless_it_has_one_thread() {
    let caller = thread::current().id();
    for call in CALLS {
        let had_help = AtomicBool::new(false);
        let is_goal = &|_| {
            had_help.fetch_or(thread::current().id() != caller, Relaxed);
            false
        };
        let search = |threads| PathSearch::new([1]).threads(threads);
        let search = |threads| search(threads).stop_when(|| had_help.load(Relaxed));
        let space = Space { is_goal, ..TREE };
        let alone = call.run(search(1).max_states(200_000), space);
        assert_eq!(alone, Err(Stopped::MaxStates));
        let helped = call.run(search(2).max_states(20_000_000), space);
        assert_eq!(helped, Err(Stopped::Requested), "{call:?}");
    }
}

#[test]
fn a_small_search_starts_no_thread_however_slow_it_is() {
    let caller = thread::current().id();
    let is_goal = &|node| {
        assert_eq!(thread::current().id(), caller);
        thread::sleep(Duration::from_micros(200));
        node == 31
    };
    for call in CALLS {
        let found = call.run(PathSearch::new([1]).threads(4), Space { is_goal, ..TREE });
        assert_eq!(found, Ok(Some(vec![1, 3, 7, 15, 31])));
    }
}

#[test]
fn a_closures_panic_reaches_the_caller_after_every_thread_has_ended() {
    thread_local!(static HELD: OnceCell<Arc<()>> = const { OnceCell::new() });
    let caller = thread::current().id();
    for (call, on_helper) in CALLS.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let alive = Arc::new(());
        let is_goal = &|node| {
            let is_helper = thread::current().id() != caller;
            if is_helper {
                HELD.with(|held| _ = held.get_or_init(|| Arc::clone(&alive)));
            }
            let has_help = Arc::strong_count(&alive) > 1;
            assert!(!has_help || is_helper != on_helper, "as planned, at {node}");
            false
        };
        let search = PathSearch::new([1]).threads(3).max_states(20_000_000);
        let message = panic_of(|| call.run(search, Space { is_goal, ..TREE }));
        assert!(message.starts_with("as planned"), "{call:?}: {message}");
        assert_eq!(Arc::strong_count(&alive), 1);
    }
}

#[test]
fn a_panic_does_not_wait_for_the_other_threads_batches() {
    // A round begins with this level, and gives each thread some hundreds of its nodes.
    const SLOW_FROM: u64 = 1 << 17;
    let slow_calls = AtomicUsize::new(0);
    let successors = |&node: &u64| {
        if node >= SLOW_FROM {
            if slow_calls.fetch_add(1, Relaxed) == 20 {
                // This skips the panic hook, which may take any time to print a backtrace.
                panic::resume_unwind(Box::new(String::from("as planned")));
            }
            thread::sleep(Duration::from_millis(2));
        }
        [2 * node, 2 * node + 1]
    };
    let search = PathSearch::new([1]).threads(2);
    assert_eq!(panic_of(|| search.bfs(successors, |_| false)), "as planned");
    let slow_calls = slow_calls.into_inner();
    assert!(slow_calls < 300, "{slow_calls}");
}

#[test]
fn slow_rounds_are_shared_even_if_they_have_fewer_nodes_than_there_are_threads() {
    const WIDTH: u64 = 8;
    let caller = thread::current().id();
    let had_help = AtomicBool::new(false);
    let successors = |&node: &u64| {
        had_help.fetch_or(thread::current().id() != caller, Relaxed);
        thread::sleep(Duration::from_micros(200));
        [node + WIDTH]
    };
    let search = PathSearch::new(0..WIDTH).threads(32).max_states(5000);
    let search = search.stop_when(|| had_help.load(Relaxed));
    assert_eq!(search.bfs(successors, |_| false), Err(Stopped::Requested));
}

/// A quick batch runs ahead to the goal. The last node before it then leads to much slow work that is
/// cheaper, so the states are dealt to the threads while the goal is known.
#[test]
fn a_goal_that_was_found_before_the_threads_started_keeps_its_path() {
    const GOAL: u32 = 1000;
    const DEAR: u32 = 1_000_000;
    for fork in 600..604 {
        let steps = |&node: &u32| match node {
            0 => {
                let near = (1..=fork).map(|to| (to, to));
                let beyond = (GOAL + 1..6000).map(|to| (to, 2 * DEAR));
                Vec::from_iter(near.chain([(GOAL, DEAR)]).chain(beyond))
            }
            10_000.. => {
                thread::sleep(Duration::from_micros(20));
                Vec::new()
            }
            _ if node == fork => Vec::from_iter((10_000..11_000).map(|to| (to, to))),
            _ => Vec::new(),
        };
        let search = PathSearch::new([0]).threads(3);
        let found = search.dijkstra(steps, |&node| node == GOAL);
        assert_eq!(found, Ok(Some((vec![0, GOAL], DEAR))));
    }
}

/// A tree of free steps, whose only way out is at the first node that a helper expands.
#[test]
fn idastar_raises_its_bound_to_a_total_that_only_a_helper_has_cut_off() {
    const GOAL: u32 = 0;
    let caller = thread::current().id();
    let exit = OnceLock::new();
    let steps = |&node: &u32| {
        if thread::current().id() != caller {
            exit.get_or_init(|| node);
        }
        let children = [2 * node, 2 * node + 1].into_iter();
        let mut steps = Vec::from_iter(children.filter(|&it| it < 1 << 16).map(|it| (it, 0)));
        match exit.get() {
            None => thread::sleep(Duration::from_micros(100)),
            Some(&exit) => steps.extend((node == exit).then_some((GOAL, 7))),
        }
        steps
    };
    let search = PathSearch::new([1]).threads(2);
    let found = search.idastar(steps, |_| 0_u32, |&node| node == GOAL);
    let (path, cost) = found.unwrap().expect("the goal is within reach");
    assert_eq!(path[path.len() - 2..], [*exit.get().unwrap(), GOAL]);
    assert_eq!(cost, 7);
}
