//! A depth-first walk through the paths whose totals are within a bound: a part of one round of IDA*.

use super::cost::Cost;
use super::problem::{Problem, Steps};
use crate::storage::hash;

/// A state is looked for on the path in one chain, which its hash chooses. A walk begins with this
/// many chains, and never has fewer than states on its path.
const FIRST_CHAINS: usize = 256;

/// A state on the path.
#[derive(Clone)]
struct Waypoint<N> {
    state: N,
    hash: usize,
    /// Its chain's entry in `Walk::deepest` before it came.
    above: usize,
}

/// A state that the walk has yet to visit.
struct Branch<N, C> {
    state: N,
    hash: usize,
    cost: C,
    total: C,
    /// The length of the path that leads to it.
    depth: usize,
}

/// What lay beyond the bound.
#[derive(Clone, Copy)]
pub(super) struct Beyond<C> {
    /// The lowest total there, which is the next bound.
    pub(super) lowest: Option<C>,
    pub(super) has_overflowed: bool,
}

impl<C: Cost> Beyond<C> {
    pub(super) const NOTHING: Self = Self {
        lowest: None,
        has_overflowed: false,
    };

    #[inline]
    fn note(&mut self, total: C) {
        if self.lowest.is_none_or(|lowest| total < lowest) {
            self.lowest = Some(total);
        }
    }

    pub(super) fn gather(&mut self, other: Self) {
        other.lowest.into_iter().for_each(|total| self.note(total));
        self.has_overflowed |= other.has_overflowed;
    }
}

/// What a visit came to.
pub(super) enum Visit<N, C> {
    Expanded,
    Goal { path: Vec<N>, cost: C },
}

pub(super) struct Walk<N, C> {
    bound: C,
    path: Vec<Waypoint<N>>,
    /// For each chain, the length of the path up to its deepest state, or 0 if it has none.
    /// Their number is a power of two.
    deepest: Vec<usize>,
    /// The last comes next.
    branches: Vec<Branch<N, C>>,
}

impl<N: Eq + std::hash::Hash + Clone, C: Cost> Walk<N, C> {
    pub(super) fn new(bound: C) -> Self {
        Self {
            bound,
            path: Vec::with_capacity(32),
            deepest: vec![0; FIRST_CHAINS],
            branches: Vec::with_capacity(32),
        }
    }

    /// Begins a walk that has no branches again, at `starts` and with a new bound.
    pub(super) fn begin<P>(&mut self, problem: &P, starts: &[N], bound: C, beyond: &mut Beyond<C>)
    where
        P: Problem<State = N, Cost = C>,
    {
        self.bound = bound;
        self.go_back_to(0);
        let starts = starts.iter().map(|start| (start.clone(), C::ZERO));
        self.branch(problem, C::ZERO, Steps(starts), beyond);
    }

    pub(super) fn is_finished(&self) -> bool {
        self.branches.is_empty()
    }

    /// Visits the next branch, of which there must be one.
    #[inline]
    pub(super) fn visit<P>(&mut self, problem: &P, beyond: &mut Beyond<C>) -> Visit<N, C>
    where
        P: Problem<State = N, Cost = C>,
    {
        let branch = self.branches.pop().expect("the walk is not finished");
        self.go_back_to(branch.depth);
        if problem.is_goal(&branch.state) {
            let above = self.path.drain(..).map(|step| step.state);
            let path = Vec::from_iter(above.chain([branch.state]));
            let cost = branch.cost;
            return Visit::Goal { path, cost };
        }
        let successors = problem.successors(&branch.state);
        self.go_on_to(branch.state, branch.hash);
        self.branch(problem, branch.cost, successors, beyond);
        Visit::Expanded
    }

    /// Adds a branch for each step from the path's end, which has `cost`. The lowest total is last.
    #[inline]
    fn branch<P: Problem<State = N, Cost = C>>(
        &mut self,
        problem: &P,
        cost: C,
        steps: Steps<impl IntoIterator<Item = (N, C)>>,
        beyond: &mut Beyond<C>,
    ) {
        let first = self.branches.len();
        steps.for_each(|state, step| {
            let hash = hash(&state) as usize;
            if self.is_on_path(&state, hash) {
                return;
            }
            let with_total = |cost: C| Some((cost, cost.checked_add(problem.estimate(&state))?));
            match cost.checked_add(step).and_then(with_total) {
                None => beyond.has_overflowed = true,
                Some((_, total)) if total > self.bound => beyond.note(total),
                Some((cost, total)) => self.branches.push(Branch {
                    state,
                    hash,
                    cost,
                    total,
                    depth: self.path.len(),
                }),
            }
        });
        if let new @ [_, _, ..] = &mut self.branches[first..] {
            new.sort_by(|a, b| (a.total > b.total).cmp(&(a.total < b.total)));
            new.reverse();
        }
    }

    #[inline]
    fn chain_of(&self, hash: usize) -> usize {
        hash & (self.deepest.len() - 1)
    }

    #[inline]
    fn is_on_path(&self, state: &N, hash: usize) -> bool {
        let mut length = self.deepest[self.chain_of(hash)];
        while length > 0 {
            let step = &self.path[length - 1];
            if step.state == *state {
                return true;
            }
            length = step.above;
        }
        false
    }

    #[inline]
    fn go_on_to(&mut self, state: N, hash: usize) {
        if self.path.len() == self.deepest.len() {
            self.add_chains();
        }
        let chain = self.chain_of(hash);
        let above = std::mem::replace(&mut self.deepest[chain], self.path.len() + 1);
        self.path.push(Waypoint { state, hash, above });
    }

    #[cold]
    fn add_chains(&mut self) {
        self.deepest = vec![0; 4 * self.deepest.len()];
        for at in 0..self.path.len() {
            let chain = self.chain_of(self.path[at].hash);
            self.path[at].above = std::mem::replace(&mut self.deepest[chain], at + 1);
        }
    }

    #[inline]
    fn go_back_to(&mut self, length: usize) {
        while self.path.len() > length {
            let step = self.path.pop().expect("the path is longer");
            let chain = self.chain_of(step.hash);
            self.deepest[chain] = step.above;
        }
    }

    /// Makes a walk of the shallowest branch, which is likely to be the largest, unless it is the
    /// only one or that would take more than `effort` steps.
    pub(super) fn split(&mut self, effort: usize) -> Option<Self> {
        let [shallowest, _, ..] = &self.branches[..] else {
            return None;
        };
        if shallowest.depth > effort {
            return None;
        }
        let mut other = Self::new(self.bound);
        for step in &self.path[..shallowest.depth] {
            other.go_on_to(step.state.clone(), step.hash);
        }
        other.branches.push(self.branches.remove(0));
        Some(other)
    }
}
