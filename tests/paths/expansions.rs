//! The work of A* on grids, against a textbook's.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use pending_queue::paths::PathSearch;

type Cell = (u32, u32);
type Steps<'s> = &'s (dyn Fn(Cell) -> Vec<(Cell, u32)> + Sync);

/// A grid whose goal is its last cell.
#[derive(Clone, Copy)]
struct Square {
    last: u32,
}

impl Square {
    fn goal(self) -> Cell {
        (self.last, self.last)
    }

    fn estimate(self, (x, y): Cell) -> u32 {
        2 * self.last - x - y
    }

    /// The steps to the neighbours that are free, each of which costs 1.
    fn around(self, (x, y): Cell, is_free: impl Fn(Cell) -> bool) -> Vec<(Cell, u32)> {
        let (left, up) = (x.wrapping_sub(1), y.wrapping_sub(1));
        let cells = [(x + 1, y), (x, y + 1), (left, y), (x, up)].into_iter();
        let free = cells.filter(|&(x, y)| x.max(y) <= self.last && is_free((x, y)));
        free.map(|cell| (cell, 1)).collect()
    }

    /// The cost and the expansions, by the least total, then the least estimate, then the oldest.
    fn textbook(self, starts: &[Cell], steps: Steps<'_>) -> (u32, usize) {
        let mut costs = HashMap::new();
        let mut cells = Vec::new();
        let mut waiting = BinaryHeap::new();
        let mut ways = Vec::from_iter(starts.iter().map(|&start| (start, 0)));
        let mut expansions = 0;
        loop {
            for (cell, cost) in ways.drain(..) {
                if costs.get(&cell).is_none_or(|&known| cost < known) {
                    costs.insert(cell, cost);
                    waiting.push((
                        Reverse(cost + self.estimate(cell)),
                        cost,
                        Reverse(cells.len()),
                    ));
                    cells.push(cell);
                }
            }
            let (_, cost, Reverse(number)) = waiting.pop().expect("there is a way");
            let cell = cells[number];
            if cell == self.goal() {
                return (cost, expansions);
            }
            if cost == costs[&cell] {
                expansions += 1;
                ways.extend(steps(cell).into_iter().map(|(to, it)| (to, cost + it)));
            }
        }
    }

    #[track_caller]
    fn check(self, starts: &[Cell], steps: Steps<'_>) {
        let (cost, needed) = self.textbook(starts, steps);
        for threads in [1, 2] {
            let count = AtomicUsize::new(0);
            let counted = |&cell: &Cell| {
                count.fetch_add(1, Relaxed);
                steps(cell)
            };
            let search = PathSearch::new(starts.to_vec()).threads(threads);
            let found = search.astar(
                counted,
                |&cell| self.estimate(cell),
                |&cell| cell == self.goal(),
            );
            assert_eq!(found.unwrap().unwrap().1, cost);
            let count = count.into_inner();
            assert!(10 * count <= 13 * needed, "{count} against {needed}");
        }
    }
}

#[test]
fn a_few_obstacles_do_not_end_a_dive() {
    let square = Square { last: 999 };
    for percent in [1, 5] {
        for seed in 0..10 {
            let is_free = |(x, y): Cell| {
                let number = (seed << 32) + u64::from(x * 1000 + y);
                let is_near_corner = x + y < 20 || square.estimate((x, y)) < 20;
                is_near_corner || fastrand::Rng::with_seed(number).u32(..100) >= percent
            };
            square.check(&[(0, 0)], &|cell| square.around(cell, is_free));
        }
    }
}

#[test]
fn a_dear_step_to_the_goal_does_not_end_a_dive() {
    let square = Square { last: 3999 };
    square.check(&[(0, 0)], &|cell| {
        let mut steps = square.around(cell, |_| true);
        steps.extend((cell == (0, 0)).then_some((square.goal(), 20_000)));
        steps
    });
}

#[test]
fn a_start_that_is_walled_in_near_the_goal_does_not_end_a_dive() {
    let square = Square { last: 3999 };
    let walled_in = (square.last - 2, square.last - 2);
    square.check(&[(0, 0), walled_in], &|cell| {
        square.around(cell, |to| cell != walled_in && to != walled_in)
    });
}
