//! Right answers, and how much work they take.

use std::hash::{Hash, Hasher};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use pending_queue::paths::{self, PathSearch};
use support::input::check_seeds;

use crate::{CALLS, Space, TREE};

#[test]
fn every_search_agrees_with_the_reference_on_random_graphs() {
    let expected = [
        "a path",
        "no path",
        "a start that is a goal",
        "a goal that costs too much",
        "too many states",
        "a second thread",
        "a second thread in astar",
        "idastar",
    ];
    check_seeds(2500, 2500, &expected, support::paths::check);
}

#[test]
fn the_plain_calls_take_borrowed_states() {
    let text = String::from("to be or not");
    let next = |rest: &&str| {
        text.find(*rest)
            .map(|at| &text[at..])
            .and_then(|it| it.get(3..))
    };
    let steps = |rest: &&str| next(rest).map(|it| (it, 3_u8));
    let is_goal = |rest: &&str| *rest == "not";
    let path = vec!["to be or not", "be or not", "or not", "not"];
    let start = &text.as_str();
    assert_eq!(paths::bfs(start, next, is_goal).as_ref(), Some(&path));
    let found = Some((path, 9));
    assert_eq!(paths::dijkstra(start, steps, is_goal), found);
    assert_eq!(paths::astar(start, steps, |_| 0, is_goal), found);
    assert_eq!(paths::idastar(start, steps, |_| 0, is_goal), found);
}

#[test]
fn a_path_of_many_steps_needs_no_stack() {
    const LENGTH: u64 = 100_000;
    let corridor = Space {
        successors: &|node| vec![node.saturating_sub(1), node + 1],
        estimate: &|node| (LENGTH - node) as u32,
        is_goal: &|node| node == LENGTH,
    };
    for call in CALLS {
        let path = call.run(PathSearch::new([0]), corridor).unwrap().unwrap();
        assert!(path.into_iter().eq(0..=LENGTH), "{call:?}");
    }
}

#[test]
fn one_thread_gives_the_same_path_every_time() {
    let many_goals = Space {
        is_goal: &|node| node >= 1 << 15 && node % 1000 == 7,
        ..TREE
    };
    for call in CALLS {
        let search = || call.run(PathSearch::new([1]).threads(1), many_goals);
        let first = search();
        assert_eq!(first.clone().unwrap().unwrap().len(), 16);
        assert!((0..3).all(|_| search() == first), "{call:?}");
    }
}

#[test]
fn a_large_space_is_reached_on_any_number_of_threads() {
    const SIDE: u32 = 300;
    let steps = |&(x, y): &(u32, u32)| {
        let onward = [((x + 1, y), 2), ((x, y + 1), 3), ((x + 1, y + 1), 4)];
        onward.into_iter().filter(|((x, y), _)| *x.max(y) < SIDE)
    };
    for threads in [1, 2, 7, 1000] {
        let all = PathSearch::new([(0, 0)]).threads(threads).reach(steps);
        let all = all.unwrap();
        assert_eq!(all.len(), 90_000);
        for (&(x, y), cost) in all.iter() {
            assert_eq!(cost, 2 * x + 3 * y - x.min(y));
        }
        assert_eq!(all.path(&(299, 299)).unwrap().len(), 300);
    }
}

/// Node 0 leads to every other at ten times its number. One of those leads on to a goal for 1 more,
/// and the next is a goal itself. So a batch that has both comes to the dearer goal first.
#[test]
fn the_first_goal_found_does_not_end_the_search() {
    const NODES: u32 = 20_000;
    let saw_dearer_goal = AtomicBool::new(false);
    for threads in [1, 3] {
        for fork in 15_000..15_004 {
            let steps = |&node: &u32| match node {
                0 => Vec::from_iter((1..NODES).map(|to| (to, 10 * to))),
                _ => Vec::from_iter((node == fork).then_some((NODES, 1))),
            };
            let is_goal = |&node: &u32| {
                saw_dearer_goal.fetch_or(node == fork + 1, Relaxed);
                node == fork + 1 || node == NODES
            };
            let search = PathSearch::new([0]).threads(threads);
            let cheapest = (vec![0, fork, NODES], 10 * fork + 1);
            assert_eq!(search.dijkstra(steps, is_goal), Ok(Some(cheapest)));
        }
    }
    assert!(saw_dearer_goal.into_inner(), "no batch had both");
}

/// The calls of `successors` in an A* search from 0, whose answer must be `cost`.
fn expansions(
    successors: &(dyn Fn(u32) -> Vec<(u32, u32)> + Sync),
    estimate: &(dyn Fn(u32) -> u32 + Sync),
    goal: u32,
    cost: u32,
) -> usize {
    let count = AtomicUsize::new(0);
    let counted = |&node: &u32| {
        count.fetch_add(1, Relaxed);
        successors(node)
    };
    let found = paths::astar(&0, counted, |&node| estimate(node), |&node| node == goal);
    assert_eq!(found.unwrap().1, cost);
    count.into_inner()
}

#[test]
fn a_perfect_estimate_leads_straight_to_the_goal() {
    const LAST: u32 = 9999;
    let steps = |cell: u32| {
        let right = (cell % 10_000 < LAST).then_some((cell + 1, 1));
        let down = (cell / 10_000 < LAST).then_some((cell + 10_000, 1));
        right.into_iter().chain(down).collect()
    };
    let estimate = |cell: u32| 2 * LAST - cell % 10_000 - cell / 10_000;
    let count = expansions(&steps, &estimate, 99_999_999, 2 * LAST);
    assert!(count < 21_000, "{count}");
}

/// Each step along a corridor also leads to a node that is never worth expanding.
#[test]
fn batches_do_not_fill_up_with_nodes_that_are_far_off() {
    const LENGTH: u32 = 20_000;
    let steps = |node| vec![(node + 1, 1), (node + 2 * LENGTH, 2 * LENGTH)];
    let count = expansions(&steps, &|_| 0, LENGTH, LENGTH);
    assert!(count < 21_000, "{count}");
}

#[test]
fn idastar_compares_a_state_with_few_others_however_long_its_path_is() {
    const LENGTH: usize = 20_000;
    static COMPARISONS: AtomicUsize = AtomicUsize::new(0);

    #[derive(Clone, Eq)]
    struct Cell(usize);

    impl PartialEq for Cell {
        fn eq(&self, other: &Self) -> bool {
            COMPARISONS.fetch_add(1, Relaxed);
            self.0 == other.0
        }
    }

    impl Hash for Cell {
        fn hash<H: Hasher>(&self, hasher: &mut H) {
            self.0.hash(hasher);
        }
    }

    // Each step is free, so only the look at the path keeps the walk from going back.
    let steps = |at: &Cell| [at.0 / 2, at.0 + 1].map(|to| (Cell(to), 0));
    let search = PathSearch::new([Cell(0)]).threads(1).max_states(2 * LENGTH);
    let found = search.idastar(steps, |_| 0, |at| at.0 == LENGTH);
    assert_eq!(found.unwrap().unwrap().0.len(), LENGTH + 1);
    let comparisons = COMPARISONS.load(Relaxed);
    assert!(comparisons < 4 * LENGTH, "{comparisons}");
}

#[test]
fn a_small_breadth_first_search_takes_no_successor_after_a_goal() {
    let endless = |&node: &u64| (node + 1..).inspect(|&it| assert!(it <= 5));
    assert_eq!(paths::bfs(&0, endless, |&it| it == 5), Some(vec![0, 5]));
}
