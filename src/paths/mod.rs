//! Shortest paths in one call: [`bfs`], [`dijkstra`], [`astar`] and [`idastar`].
//!
//! ```
//! use pending_queue::paths::bfs;
//!
//! // A knight crosses the board.
//! let moves = |&(x, y): &(i32, i32)| {
//!     let jumps = [(1, 2), (2, 1), (2, -1), (1, -2), (-1, -2), (-2, -1), (-2, 1), (-1, 2)];
//!     let squares = jumps.into_iter().map(move |(right, up)| (x + right, y + up));
//!     squares.filter(|(x, y)| (0..8).contains(x) && (0..8).contains(y))
//! };
//! let path = bfs(&(0, 0), moves, |&square| square == (7, 7)).unwrap();
//! assert_eq!(path.len() - 1, 6);
//! ```
//!
//! The calls have the shapes of the `pathfinding` crate's. A search that lasts goes on to use every
//! core, so the closures are `Fn + Sync`. They may be called in any order, more than once for a
//! state, and for states that a textbook's search would not have come to.
//!
//! Each call gives a cheapest path with both its ends, or `None` if no goal can be reached. Of
//! several cheapest paths, any may come. [`PathSearch`] has several starts, limits, and
//! [`reach`](PathSearch::reach). The crate's `docs/paths.md` has the rest.
//!
//! # Panics
//!
//! * At once, if a step's cost or an estimate is negative or NaN.
//! * If no goal is found, and a way was left out because its cost, with the estimate, overflowed.
//! * If a search needs over three billion states. [`PathSearch`] gives [`Stopped`] instead.
//! * With a closure's own panic, once the search's threads have ended.

// `builder` turns a call into a `Problem`, and hands it to one of two loops:
//
// * `rounds`, for all but `idastar`. An `explorer` does its rounds, on a `store` and a `frontier`.
//   `pace` gives their size, and `shared` has those that the threads of a `crew` share.
// * `deepening`, for `idastar`, which is made of each `walk`.
//
// Both ask the `clock` when threads are worth their cost.

#![deny(unsafe_code)]

mod builder;
mod clock;
mod cost;
mod crew;
mod deepening;
mod explorer;
mod findings;
mod frontier;
mod limits;
mod pace;
mod problem;
mod reached;
mod rounds;
mod shared;
mod store;
mod table;
mod walk;

use std::hash::Hash;

pub use self::builder::PathSearch;
pub use self::cost::{Cost, CostLimit, Unlimited};
pub use self::limits::Stopped;
pub use self::reached::Reached;

/// Finds a path with the fewest steps from `start` to a goal.
///
/// ```
/// let path = pending_queue::paths::bfs(&1, |&n| [n + 1, 3 * n], |&n| n == 10);
/// assert_eq!(path, Some(vec![1, 3, 9, 10]));
/// ```
///
/// # Panics
///
/// See [the module](self#panics).
pub fn bfs<N, S, I, G>(start: &N, successors: S, is_goal: G) -> Option<Vec<N>>
where
    N: Eq + Hash + Clone + Send + Sync,
    S: Fn(&N) -> I + Sync,
    I: IntoIterator<Item = N>,
    G: Fn(&N) -> bool + Sync,
{
    unlimited(PathSearch::new([start.clone()]).bfs(successors, is_goal))
}

/// Finds a cheapest path from `start` to a goal, and its cost. `successors` gives each state that is
/// a step away, with the cost of that step.
///
/// ```
/// let steps = |&n: &u32| [(n + 1, 1.0), (3 * n, 2.5)];
/// let found = pending_queue::paths::dijkstra(&1, steps, |&n| n == 10);
/// assert_eq!(found, Some((vec![1, 2, 3, 9, 10], 5.5)));
/// ```
///
/// # Panics
///
/// See [the module](self#panics).
pub fn dijkstra<N, C, S, I, G>(start: &N, successors: S, is_goal: G) -> Option<(Vec<N>, C)>
where
    N: Eq + Hash + Clone + Send + Sync,
    C: Cost,
    S: Fn(&N) -> I + Sync,
    I: IntoIterator<Item = (N, C)>,
    G: Fn(&N) -> bool + Sync,
{
    unlimited(PathSearch::new([start.clone()]).dijkstra(successors, is_goal))
}

/// [`dijkstra`], led by an `estimate` of the cost from a state to the nearest goal.
///
/// The path is a cheapest one if no estimate is too high. Estimates need not agree with each other.
/// If one is too high, the returned cost may also be more than the returned path's.
///
/// ```
/// let steps = |&(x, y): &(u32, u32)| [((x + 1, y), 2), ((x, y + 1), 2), ((x + 1, y + 1), 3)];
/// let estimate = |&(x, y): &(u32, u32)| 2 * x.abs_diff(40).max(y.abs_diff(30));
/// let found = pending_queue::paths::astar(&(0, 0), steps, estimate, |&at| at == (40, 30));
/// assert_eq!(found.map(|(_, cost)| cost), Some(110));
/// ```
///
/// # Panics
///
/// See [the module](self#panics).
pub fn astar<N, C, S, I, E, G>(
    start: &N,
    successors: S,
    estimate: E,
    is_goal: G,
) -> Option<(Vec<N>, C)>
where
    N: Eq + Hash + Clone + Send + Sync,
    C: Cost,
    S: Fn(&N) -> I + Sync,
    I: IntoIterator<Item = (N, C)>,
    E: Fn(&N) -> C + Sync,
    G: Fn(&N) -> bool + Sync,
{
    unlimited(PathSearch::new([start.clone()]).astar(successors, estimate, is_goal))
}

/// [`astar`] in almost no memory, by depth-first searches within a rising bound on the cost.
///
/// It remembers only the path that it is on, so it visits a state once for each way to it. That
/// suits puzzles with few such ways and few distinct costs. To find that no goal can be reached, it
/// must try every path without a cycle.
///
/// ```
/// let steps = |&n: &u32| [(n + 1, 1), (3 * n, 1)];
/// let found = pending_queue::paths::idastar(&1, steps, |&n| u32::from(n != 10), |&n| n == 10);
/// assert_eq!(found, Some((vec![1, 3, 9, 10], 3)));
/// ```
///
/// # Panics
///
/// See [the module](self#panics).
pub fn idastar<N, C, S, I, E, G>(
    start: &N,
    successors: S,
    estimate: E,
    is_goal: G,
) -> Option<(Vec<N>, C)>
where
    N: Eq + Hash + Clone + Send + Sync,
    C: Cost,
    S: Fn(&N) -> I + Sync,
    I: IntoIterator<Item = (N, C)>,
    E: Fn(&N) -> C + Sync,
    G: Fn(&N) -> bool + Sync,
{
    unlimited(PathSearch::new([start.clone()]).idastar(successors, estimate, is_goal))
}

/// The answer of a search that was given no limit.
fn unlimited<T>(result: Result<T, Stopped>) -> T {
    result.unwrap_or_else(|stopped| panic!("{stopped}"))
}
