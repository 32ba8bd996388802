//! [`PathSearch`]: a search's starts and limits, and the five ways to run it.

use std::fmt;
use std::hash::Hash;

use super::cost::{Cost, CostLimit, Unlimited};
use super::frontier::{ByCost, ByLevel};
use super::limits::{Limits, Sizes, Stopped};
use super::problem::Closures;
use super::reached::Reached;
use super::{deepening, rounds};

/// A search with several starts, a number of threads, or limits.
///
/// ```
/// use pending_queue::paths::{PathSearch, Stopped};
/// use std::time::{Duration, Instant};
///
/// // No even number is a goal, so only a limit can end this.
/// let deadline = Instant::now() + Duration::from_secs(60);
/// let found = PathSearch::new([0_u64, 100])
///     .max_states(10_000)
///     .stop_when(|| Instant::now() > deadline)
///     .bfs(|&n| [n + 2, n + 10], |&n| n == 77);
/// assert_eq!(found, Err(Stopped::MaxStates));
/// ```
///
/// `L` is the type of [`max_cost`](Self::max_cost), if that has been called.
#[must_use]
pub struct PathSearch<'a, N, L = Unlimited> {
    starts: Vec<N>,
    max_cost: L,
    limits: Limits<'a>,
}

impl<N> PathSearch<'_, N> {
    /// A search for paths that begin at any of `starts`.
    pub fn new(starts: impl IntoIterator<Item = N>) -> Self {
        Self {
            starts: Vec::from_iter(starts),
            max_cost: Unlimited,
            limits: Limits::new(),
        }
    }
}

impl<'a, N, L> PathSearch<'a, N, L> {
    /// Uses at most this many threads, the caller's among them, and never more than 32. The default,
    /// 0, is one for each core. With 1, the same call gives the same path every time.
    pub fn threads(mut self, threads: usize) -> Self {
        self.limits.threads = threads;
        self
    }

    /// Gives up with [`Stopped::MaxStates`] once more than this many states are stored. It may store
    /// up to 1,024 more for each thread, and also holds the successors of one batch.
    ///
    /// [`idastar`](Self::idastar) stores no states. There this limits the visits, repeats included.
    pub fn max_states(mut self, states: usize) -> Self {
        self.limits.max_states = states;
        self
    }

    /// Gives up with [`Stopped::Requested`] once `stop` returns `true`. Each thread calls it at least
    /// once in 32 expansions, so it should be quick.
    pub fn stop_when(mut self, stop: impl Fn() -> bool + Sync + 'a) -> Self {
        self.limits.stop_when = Some(Box::new(stop));
        self
    }

    /// Leaves out every path that costs more than `cost`. For [`bfs`](Self::bfs) it is a number of
    /// steps, as a `usize`.
    ///
    /// It narrows the question, and so never gives [`Stopped`]. A goal that costs more is `None`.
    ///
    /// ```
    /// use pending_queue::paths::PathSearch;
    ///
    /// let steps = |&(x, y): &(i32, i32)| {
    ///     [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)].map(|cell| (cell, 1))
    /// };
    /// let near = PathSearch::new([(0, 0)]).max_cost(50).reach(steps)?;
    /// assert_eq!(near.len(), 5101);
    /// assert_eq!(near.cost(&(20, -30)), Some(50));
    /// assert_eq!(near.path(&(2, 0)), Some(vec![(0, 0), (1, 0), (2, 0)]));
    /// assert!(!near.contains(&(51, 0)));
    /// # Ok::<(), pending_queue::paths::Stopped>(())
    /// ```
    pub fn max_cost<C: Cost>(self, cost: C) -> PathSearch<'a, N, C> {
        PathSearch {
            starts: self.starts,
            max_cost: cost,
            limits: self.limits,
        }
    }

    /// For tests and fuzzers: makes even a small search use batches and threads.
    #[doc(hidden)]
    pub fn shrunk(mut self) -> Self {
        self.limits.sizes = Sizes::SHRUNK;
        self
    }
}

#[allow(clippy::type_complexity, reason = "the shapes that `pathfinding` has")]
impl<N: Eq + Hash + Clone + Send + Sync, L> PathSearch<'_, N, L> {
    /// [`bfs`](super::bfs), with these starts and limits.
    ///
    /// # Errors
    ///
    /// If a limit ends the search before it has its answer.
    pub fn bfs<S, I, G>(self, successors: S, is_goal: G) -> Result<Option<Vec<N>>, Stopped>
    where
        L: CostLimit<usize>,
        S: Fn(&N) -> I + Sync,
        I: IntoIterator<Item = N>,
        G: Fn(&N) -> bool + Sync,
    {
        // No path has more steps than there are states, and those are numbered in 32 bits.
        let max_cost = self.max_cost.into_max_cost();
        let max_cost = max_cost.and_then(|steps| u32::try_from(steps).ok());
        let steps = |state: &N| successors(state).into_iter().map(|state| (state, 1));
        // A state that waits has been found not to be a goal, so it is a step from one at least.
        let problem = Closures::new(steps, |_: &N| 1, is_goal, max_cost);
        let end = rounds::search::<_, ByLevel>(&problem, &self.limits, self.starts)?;
        Ok(end.goal.map(|goal| end.reached.path_to(goal)))
    }

    /// [`dijkstra`](super::dijkstra), with these starts and limits.
    ///
    /// # Errors
    ///
    /// If a limit ends the search before it has its answer.
    pub fn dijkstra<C, S, I, G>(
        self,
        successors: S,
        is_goal: G,
    ) -> Result<Option<(Vec<N>, C)>, Stopped>
    where
        L: CostLimit<C>,
        C: Cost,
        S: Fn(&N) -> I + Sync,
        I: IntoIterator<Item = (N, C)>,
        G: Fn(&N) -> bool + Sync,
    {
        self.astar(successors, |_| C::ZERO, is_goal)
    }

    /// [`astar`](super::astar), with these starts and limits.
    ///
    /// # Errors
    ///
    /// If a limit ends the search before it has its answer.
    pub fn astar<C, S, I, E, G>(
        self,
        successors: S,
        estimate: E,
        is_goal: G,
    ) -> Result<Option<(Vec<N>, C)>, Stopped>
    where
        L: CostLimit<C>,
        C: Cost,
        S: Fn(&N) -> I + Sync,
        I: IntoIterator<Item = (N, C)>,
        E: Fn(&N) -> C + Sync,
        G: Fn(&N) -> bool + Sync,
    {
        let problem = Closures::new(successors, estimate, is_goal, self.max_cost.into_max_cost());
        let end = rounds::search::<_, ByCost<C>>(&problem, &self.limits, self.starts)?;
        let path_and_cost = |goal| (end.reached.path_to(goal), end.reached.node(goal).cost);
        Ok(end.goal.map(path_and_cost))
    }

    /// [`idastar`](super::idastar), with these starts and limits.
    ///
    /// # Errors
    ///
    /// If a limit ends the search before it has its answer.
    pub fn idastar<C, S, I, E, G>(
        self,
        successors: S,
        estimate: E,
        is_goal: G,
    ) -> Result<Option<(Vec<N>, C)>, Stopped>
    where
        L: CostLimit<C>,
        C: Cost,
        S: Fn(&N) -> I + Sync,
        I: IntoIterator<Item = (N, C)>,
        E: Fn(&N) -> C + Sync,
        G: Fn(&N) -> bool + Sync,
    {
        let problem = Closures::new(successors, estimate, is_goal, self.max_cost.into_max_cost());
        deepening::search(&problem, &self.limits, &self.starts).transpose()
    }

    /// Finds every state that can be reached, with its least cost and a path to it. `successors`
    /// gives each with the cost of the step, as for [`dijkstra`](super::dijkstra).
    ///
    /// An endless space needs a [`max_cost`](Self::max_cost).
    ///
    /// # Errors
    ///
    /// If a limit ends the search before it has every state.
    ///
    /// # Panics
    ///
    /// If a cost is negative or NaN, or a state's least cost plus a step from it overflows.
    pub fn reach<C, S, I>(self, successors: S) -> Result<Reached<N, C>, Stopped>
    where
        L: CostLimit<C>,
        C: Cost,
        S: Fn(&N) -> I + Sync,
        I: IntoIterator<Item = (N, C)>,
    {
        let max_cost = self.max_cost.into_max_cost();
        let problem = Closures::new(successors, |_: &N| C::ZERO, |_: &N| false, max_cost);
        let end = rounds::search::<_, ByCost<C>>(&problem, &self.limits, self.starts)?;
        Ok(end.reached)
    }
}

impl<N: fmt::Debug, L: fmt::Debug> fmt::Debug for PathSearch<'_, N, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PathSearch")
            .field("starts", &self.starts)
            .field("threads", &self.limits.threads)
            .field("max_states", &self.limits.max_states)
            .field("max_cost", &self.max_cost)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_indices(indices: u32, threads: usize) -> PathSearch<'static, u32> {
        let mut search = PathSearch::new([1]).threads(threads).shrunk();
        search.limits.sizes.indices = indices;
        search
    }

    #[test]
    fn a_search_that_outgrows_its_indices_is_stopped() {
        let tree = |&n: &u32| [2 * n, 2 * n + 1].into_iter().filter(|&it| it <= 1000);
        assert_eq!(with_indices(1000, 1).bfs(tree, |_| false), Ok(None));
        for threads in [1, 3] {
            let found = with_indices(999, threads).bfs(tree, |_| false);
            assert_eq!(found, Err(Stopped::OutOfIndices));
        }
    }

    #[test]
    #[should_panic = "32-bit indices"]
    fn a_plain_call_that_outgrows_its_indices_panics() {
        super::super::unlimited(with_indices(10, 1).bfs(|&n| [n + 1], |_| false));
    }
}
