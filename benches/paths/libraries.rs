//! The two libraries, behind one trait. Each call gives the cost of the path that it found.

use std::hash::Hash;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use ordered_float::OrderedFloat;
use pending_queue::paths::PathSearch;

pub trait State: Eq + Hash + Clone + Send + Sync {}

impl<N: Eq + Hash + Clone + Send + Sync> State for N {}

pub trait Library {
    fn bfs<N: State, I: IntoIterator<Item = N>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32;

    fn dijkstra<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32;

    fn astar<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> u32 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32;

    fn float_astar<N: State, I: IntoIterator<Item = (N, f64)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> f64 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> f64;

    fn idastar<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> u32 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32;
}

const FOUND: &str = "every workload has a path";

/// `pending_queue::paths`, on this many threads.
pub struct Ours(pub usize);

impl Library for Ours {
    fn bfs<N: State, I: IntoIterator<Item = N>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        let search = PathSearch::new([start]).threads(self.0);
        let path = search.bfs(successors, is_goal).ok().flatten();
        path.expect(FOUND).len() as u32 - 1
    }

    fn dijkstra<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        let search = PathSearch::new([start]).threads(self.0);
        let found = search.dijkstra(successors, is_goal);
        found.ok().flatten().expect(FOUND).1
    }

    fn astar<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> u32 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        let search = PathSearch::new([start]).threads(self.0);
        let found = search.astar(successors, estimate, is_goal);
        found.ok().flatten().expect(FOUND).1
    }

    fn float_astar<N: State, I: IntoIterator<Item = (N, f64)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> f64 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> f64 {
        let search = PathSearch::new([start]).threads(self.0);
        let found = search.astar(successors, estimate, is_goal);
        found.ok().flatten().expect(FOUND).1
    }

    fn idastar<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> u32 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        let search = PathSearch::new([start]).threads(self.0);
        let found = search.idastar(successors, estimate, is_goal);
        found.ok().flatten().expect(FOUND).1
    }
}

pub struct Pathfinding;

impl Library for Pathfinding {
    fn bfs<N: State, I: IntoIterator<Item = N>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        let path = pathfinding::prelude::bfs(&start, successors, is_goal);
        path.expect(FOUND).len() as u32 - 1
    }

    fn dijkstra<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        let found = pathfinding::prelude::dijkstra(&start, successors, is_goal);
        found.expect(FOUND).1
    }

    fn astar<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> u32 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        let found = pathfinding::prelude::astar(&start, successors, estimate, is_goal);
        found.expect(FOUND).1
    }

    fn float_astar<N: State, I: IntoIterator<Item = (N, f64)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> f64 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> f64 {
        let ordered = |(state, cost)| (state, OrderedFloat(cost));
        let successors = |state: &N| successors(state).into_iter().map(ordered);
        let estimate = |state: &N| OrderedFloat(estimate(state));
        let found = pathfinding::prelude::astar(&start, successors, estimate, is_goal);
        found.expect(FOUND).1.0
    }

    fn idastar<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> u32 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        let found = pathfinding::prelude::idastar(&start, successors, estimate, is_goal);
        found.expect(FOUND).1
    }
}

/// A library, and its calls of `successors`.
pub struct Counted<L> {
    pub library: L,
    pub expansions: AtomicU64,
}

impl<L> Counted<L> {
    fn counting<N, I>(&self, successors: impl Fn(&N) -> I + Sync) -> impl Fn(&N) -> I + Sync {
        let expansions = &self.expansions;
        move |state| {
            expansions.fetch_add(1, Relaxed);
            successors(state)
        }
    }
}

impl<L: Library> Library for Counted<L> {
    fn bfs<N: State, I: IntoIterator<Item = N>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        (self.library).bfs(start, self.counting(successors), is_goal)
    }

    fn dijkstra<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        (self.library).dijkstra(start, self.counting(successors), is_goal)
    }

    fn astar<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> u32 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        (self.library).astar(start, self.counting(successors), estimate, is_goal)
    }

    fn float_astar<N: State, I: IntoIterator<Item = (N, f64)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> f64 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> f64 {
        (self.library).float_astar(start, self.counting(successors), estimate, is_goal)
    }

    fn idastar<N: State, I: IntoIterator<Item = (N, u32)>>(
        &self,
        start: N,
        successors: impl Fn(&N) -> I + Sync,
        estimate: impl Fn(&N) -> u32 + Sync,
        is_goal: impl Fn(&N) -> bool + Sync,
    ) -> u32 {
        (self.library).idastar(start, self.counting(successors), estimate, is_goal)
    }
}
