//! The `paths` module, through its public interface.

mod answers;
mod costs;
mod expansions;
mod limits;
mod threads;

use std::panic::{AssertUnwindSafe, catch_unwind};

use pending_queue::paths::{PathSearch, Stopped};

/// Each way to search for a goal.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Call {
    Bfs,
    Dijkstra,
    Astar,
    Idastar,
}

const CALLS: [Call; 4] = [Call::Bfs, Call::Dijkstra, Call::Astar, Call::Idastar];

/// The closures of a search whose steps all cost 1. They are erased, so that each call is compiled once.
#[derive(Clone, Copy)]
struct Space<'s> {
    successors: &'s (dyn Fn(u64) -> Vec<u64> + Sync),
    estimate: &'s (dyn Fn(u64) -> u32 + Sync),
    is_goal: &'s (dyn Fn(u64) -> bool + Sync),
}

/// A binary tree with no end and no goal, from 1.
const TREE: Space<'static> = Space {
    successors: &|node| vec![2 * node, 2 * node + 1],
    estimate: &|_| 0,
    is_goal: &|_| false,
};

impl Call {
    fn run(
        self,
        search: PathSearch<'_, u64>,
        space: Space<'_>,
    ) -> Result<Option<Vec<u64>>, Stopped> {
        let steps = |&node: &u64| (space.successors)(node).into_iter().map(|it| (it, 1));
        let estimate = |&node: &u64| (space.estimate)(node);
        let is_goal = |&node: &u64| (space.is_goal)(node);
        let found = match self {
            Self::Bfs => return search.bfs(|&node| (space.successors)(node), is_goal),
            Self::Dijkstra => search.dijkstra(steps, is_goal),
            Self::Astar => search.astar(steps, estimate, is_goal),
            Self::Idastar => search.idastar(steps, estimate, is_goal),
        };
        Ok(found?.map(|(path, _)| path))
    }
}

/// The message with which `search` panics.
#[track_caller]
fn panic_of<R>(search: impl FnOnce() -> R) -> String {
    let payload = catch_unwind(AssertUnwindSafe(search)).err();
    *payload
        .expect("it panics")
        .downcast()
        .expect("it has a message")
}
