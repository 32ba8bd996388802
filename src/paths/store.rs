//! The states of one shard, each with the cheapest way to it so far.

use std::hash::Hash;

use super::cost::Cost;
use super::limits::{Limits, Stopped};
use super::table::{Slot, Table, Tag, Vacancy};
use crate::storage::hints;

/// The room for nodes that a store begins with, which is all that a small search needs.
const FIRST_BYTES: usize = 4096;

/// A store reports to the limits each time it has gained this many nodes.
const REPORT_PERIOD: usize = 1024;

/// Names a node among those of all shards: its index times the number of shards, plus its shard.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Id(u32);

impl Id {
    /// The parent of a start.
    pub(super) const NONE: Self = Self(u32::MAX);

    pub(super) fn shard(self, shards: usize) -> usize {
        self.0 as usize % shards
    }

    pub(super) fn index(self, shards: usize) -> u32 {
        self.0 / shards as u32
    }
}

/// A state, and a way to it.
pub(super) struct Node<N, C> {
    pub(super) state: N,
    pub(super) cost: C,
    pub(super) parent: Id,
}

/// A way to a state, which has yet to be compared with the one in the store.
pub(super) struct Arrival<N, C> {
    pub(super) node: Node<N, C>,
    pub(super) tag: Tag,
}

impl<N: Hash, C> Arrival<N, C> {
    #[inline]
    pub(super) fn new(state: N, cost: C, parent: Id) -> Self {
        let tag = Tag::of(&state);
        let node = Node {
            state,
            cost,
            parent,
        };
        Self { node, tag }
    }
}

/// After an error it is fit only to be dropped.
pub(super) struct Store<N, C> {
    /// In the order in which they came.
    nodes: Vec<Node<N, C>>,
    table: Table,
    /// The number of nodes at which `make_room` is due.
    room: usize,
    /// How many nodes the limits have been told of.
    reported: usize,
    shard: u32,
    shards: u32,
    /// The most nodes that all the shards together can number.
    indices: u32,
}

impl<N, C> Store<N, C> {
    /// The only shard of a new search.
    pub(super) fn new(indices: u32) -> Self {
        Self::for_shard(0, 1, indices, Table::new())
    }

    fn for_shard(shard: u32, shards: u32, indices: u32, table: Table) -> Self {
        Self {
            nodes: Vec::with_capacity(FIRST_BYTES / size_of::<Node<N, C>>()),
            room: (table.capacity().min(REPORT_PERIOD)).min((indices / shards) as usize),
            reported: 0,
            table,
            shard,
            shards,
            indices,
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    #[inline]
    pub(super) fn id(&self, index: u32) -> Id {
        Id(index * self.shards + self.shard)
    }

    #[inline]
    pub(super) fn node(&self, index: u32) -> &Node<N, C> {
        &self.nodes[index as usize]
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = &Node<N, C>> {
        self.nodes.iter()
    }

    #[inline]
    pub(super) fn prefetch_node(&self, index: u32) {
        hints::prefetch(self.nodes.as_ptr().wrapping_add(index as usize));
    }

    #[inline]
    pub(super) fn prefetch_slot(&self, tag: Tag) {
        self.table.prefetch(tag);
    }

    /// Starts to load the node that is likeliest to have this tag. Its slot should be in the cache by now.
    #[inline]
    pub(super) fn prefetch_likely_node(&self, tag: Tag) {
        self.prefetch_node(self.table.guess(tag));
    }

    /// Adds a state that the store does not have, at the vacancy that its lookup ended on.
    #[inline(always)]
    fn add(
        &mut self,
        mut vacancy: Vacancy,
        tag: Tag,
        node: Node<N, C>,
        limits: &Limits<'_>,
    ) -> Result<u32, Stopped> {
        if self.len() == self.room {
            self.make_room(limits)?;
            vacancy = self.table.vacancy(tag);
        }
        let index = self.len() as u32;
        self.table.fill(vacancy, Slot { tag, index });
        self.nodes.push(node);
        Ok(index)
    }

    fn most_nodes(&self) -> usize {
        (self.indices / self.shards) as usize
    }

    #[cold]
    fn make_room(&mut self, limits: &Limits<'_>) -> Result<(), Stopped> {
        let len = self.len();
        limits.report_states(len - self.reported)?;
        self.reported = len;
        if len == self.most_nodes() {
            return Err(Stopped::OutOfIndices);
        }
        if len == self.table.capacity() {
            self.table.grow(limits)?;
        }
        let most = self.table.capacity().min(self.most_nodes());
        self.room = most.min(len + REPORT_PERIOD);
        Ok(())
    }

    /// Grows now if it would be nearly full with `len` nodes. Shards that are all told their average
    /// grow at the same time, instead of keeping each other waiting in turn.
    pub(super) fn expect(&mut self, len: usize, limits: &Limits<'_>) -> Result<(), Stopped> {
        let capacity = self.table.capacity();
        if len + len / 32 > capacity && capacity < self.most_nodes() {
            self.table.grow(limits)?;
        }
        Ok(())
    }

    /// Deals the nodes of a search's only shard to `shards` new ones, keeping their order.
    pub(super) fn deal(self, shards: usize, limits: &Limits<'_>) -> Result<Dealt<N, C>, Stopped> {
        let mut tags = vec![Tag::default(); self.len()];
        for (number, slot) in self.table.slots().enumerate() {
            limits.check_stop_in_pass(number)?;
            tags[slot.index as usize] = slot.tag;
        }
        let new_store = |shard| {
            let table = self.table.empty_part(shards, limits)?;
            Ok(Self::for_shard(shard, shards as u32, self.indices, table))
        };
        let mut stores = Result::<Vec<_>, _>::from_iter((0..shards as u32).map(new_store))?;
        limits.forget_states();
        drop(self.table);
        let mut ids = Vec::with_capacity(tags.len());
        for (node, tag) in self.nodes.into_iter().zip(tags) {
            limits.check_stop_in_pass(ids.len())?;
            let store = &mut stores[tag.shard(shards)];
            let index = store.add(store.table.vacancy(tag), tag, node, limits)?;
            ids.push(store.id(index));
        }
        let ids = NewIds(ids);
        for store in &mut stores {
            for (number, node) in store.nodes.iter_mut().enumerate() {
                limits.check_stop_in_pass(number)?;
                node.parent = ids.of(node.parent);
            }
        }
        Ok(Dealt { stores, ids })
    }
}

impl<N: Eq, C: Cost> Store<N, C> {
    #[inline(always)]
    fn look_up(&self, tag: Tag, state: &N) -> Result<Known<C>, Vacancy> {
        self.table.find(tag, |index| {
            let node = self.node(index);
            let cost = node.cost;
            (node.state == *state).then_some(Known { index, cost })
        })
    }

    pub(super) fn find(&self, tag: Tag, state: &N) -> Option<u32> {
        self.look_up(tag, state).ok().map(|known| known.index)
    }

    /// Where to keep a way, if its state is new or it is cheaper. As only a cheaper way replaces a
    /// parent, the parents never form a cycle, even by free steps.
    #[inline(always)]
    pub(super) fn place_for(&self, Arrival { node, tag }: &Arrival<N, C>) -> Option<Place> {
        match self.look_up(*tag, &node.state) {
            Err(vacancy) => Some(Place::New(vacancy)),
            Ok(known) => (node.cost < known.cost).then_some(Place::Of(known.index)),
        }
    }

    /// Keeps a way in the place that has just been found for it, and returns the node's index.
    #[inline(always)]
    pub(super) fn keep(
        &mut self,
        place: Place,
        arrival: Arrival<N, C>,
        limits: &Limits<'_>,
    ) -> Result<u32, Stopped> {
        match place {
            Place::New(vacancy) => self.add(vacancy, arrival.tag, arrival.node, limits),
            Place::Of(index) => {
                self.nodes[index as usize] = arrival.node;
                Ok(index)
            }
        }
    }
}

pub(super) enum Place {
    New(Vacancy),
    /// That of a dearer way to the same state.
    Of(u32),
}

/// A node that a lookup has found.
struct Known<C> {
    index: u32,
    cost: C,
}

/// The result of [`Store::deal`].
pub(super) struct Dealt<N, C> {
    pub(super) stores: Vec<Store<N, C>>,
    pub(super) ids: NewIds,
}

/// Each node's id after the deal, by its id before.
pub(super) struct NewIds(Vec<Id>);

impl NewIds {
    pub(super) fn of(&self, old: Id) -> Id {
        match old {
            Id::NONE => Id::NONE,
            Id(index) => self.0[index as usize],
        }
    }
}
