//! The question that a search answers, as one value.

use std::hash::Hash;
use std::marker::PhantomData;

use super::cost::{Cost, valid};

/// The user's closures, and the limit on the cost.
pub(super) trait Problem: Sync {
    type State: Eq + Hash + Clone + Send + Sync;
    type Cost: Cost;

    type Successors: IntoIterator<Item = (Self::State, Self::Cost)>;

    fn successors(&self, state: &Self::State) -> Steps<Self::Successors>;

    /// Zero or more.
    fn estimate(&self, state: &Self::State) -> Self::Cost;

    fn is_goal(&self, state: &Self::State) -> bool;

    fn max_cost(&self) -> Option<Self::Cost>;

    /// Whether `cost` is within the limit.
    #[inline]
    fn allows(&self, cost: Self::Cost) -> bool {
        self.max_cost().is_none_or(|max_cost| cost <= max_cost)
    }
}

pub(super) struct Closures<N, C, S, E, G> {
    successors: S,
    estimate: E,
    is_goal: G,
    max_cost: Option<C>,
    state: PhantomData<fn(&N)>,
}

impl<N, C, S, E, G> Closures<N, C, S, E, G> {
    pub(super) fn new(successors: S, estimate: E, is_goal: G, max_cost: Option<C>) -> Self {
        Self {
            successors,
            estimate,
            is_goal,
            max_cost,
            state: PhantomData,
        }
    }
}

impl<N, C, S, I, E, G> Problem for Closures<N, C, S, E, G>
where
    N: Eq + Hash + Clone + Send + Sync,
    C: Cost,
    S: Fn(&N) -> I + Sync,
    I: IntoIterator<Item = (N, C)>,
    E: Fn(&N) -> C + Sync,
    G: Fn(&N) -> bool + Sync,
{
    type State = N;
    type Cost = C;

    type Successors = I;

    #[inline]
    fn successors(&self, state: &N) -> Steps<Self::Successors> {
        Steps((self.successors)(state))
    }

    #[inline]
    fn estimate(&self, state: &N) -> C {
        valid((self.estimate)(state), "an estimate")
    }

    #[inline]
    fn is_goal(&self, state: &N) -> bool {
        (self.is_goal)(state)
    }

    #[inline]
    fn max_cost(&self) -> Option<C> {
        self.max_cost
    }
}

/// Successors, each with the cost of the step.
pub(super) struct Steps<I>(pub(super) I);

impl<N, C: Cost, I: IntoIterator<Item = (N, C)>> Steps<I> {
    /// Panics at a cost that is negative or NaN.
    #[inline(always)]
    pub(super) fn checked(self) -> impl Iterator<Item = (N, C)> {
        let steps = self.0.into_iter();
        steps.map(|(state, cost)| (state, valid(cost, "the cost of a step")))
    }

    #[inline(always)]
    pub(super) fn for_each(self, mut visit: impl FnMut(N, C)) {
        self.checked().for_each(|(state, cost)| visit(state, cost));
    }
}
