//! The states that a search has found, read across its shards.

use std::hash::Hash;
use std::{fmt, iter};

use super::cost::Cost;
use super::store::{Id, Node, Store};
use super::table::Tag;

/// Every state that [`PathSearch::reach`](super::PathSearch::reach) found, with its least cost and
/// a path of that cost.
pub struct Reached<N, C> {
    stores: Vec<Store<N, C>>,
}

impl<N: Eq + Hash + Clone, C: Cost> Reached<N, C> {
    pub(super) fn new(stores: Vec<Store<N, C>>) -> Self {
        Self { stores }
    }

    /// The number of states, the starts among them.
    #[must_use]
    pub fn len(&self) -> usize {
        self.stores.iter().map(Store::len).sum()
    }

    /// Whether there is no state, which means that there was no start.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `state` was reached.
    #[must_use]
    pub fn contains(&self, state: &N) -> bool {
        self.find(state).is_some()
    }

    /// The least cost from a start to `state`, if it was reached.
    #[must_use]
    pub fn cost(&self, state: &N) -> Option<C> {
        Some(self.node(self.find(state)?).cost)
    }

    /// A cheapest path from a start to `state`, with both its ends, if it was reached.
    #[must_use]
    pub fn path(&self, state: &N) -> Option<Vec<N>> {
        Some(self.path_to(self.find(state)?))
    }

    /// Each state with its least cost, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = (&N, C)> {
        let nodes = self.stores.iter().flat_map(Store::nodes);
        nodes.map(|node| (&node.state, node.cost))
    }

    fn find(&self, state: &N) -> Option<Id> {
        let tag = Tag::of(state);
        let store = &self.stores[tag.shard(self.stores.len())];
        Some(store.id(store.find(tag, state)?))
    }

    pub(super) fn node(&self, id: Id) -> &Node<N, C> {
        match &self.stores[..] {
            // A constant, so that a long path costs no divisions.
            [only] => only.node(id.index(1)),
            stores => stores[id.shard(stores.len())].node(id.index(stores.len())),
        }
    }

    pub(super) fn path_to(&self, end: Id) -> Vec<N> {
        let parent = |node: &&Node<N, C>| (node.parent != Id::NONE).then(|| self.node(node.parent));
        let nodes = iter::successors(Some(self.node(end)), parent);
        let mut path = Vec::with_capacity(nodes.clone().count());
        path.extend(nodes.map(|node| node.state.clone()));
        path.reverse();
        path
    }
}

impl<N: Eq + Hash + Clone + fmt::Debug, C: Cost + fmt::Debug> fmt::Debug for Reached<N, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}
