//! One worker's part of the graph, which goals and liveness are checked on.
//!
//! It records the states that it visits, with one edge for each action, in order. So an edge's
//! position among those of its state says which action it is. An edge to a state of another process
//! leads back to its own state here, and is an *arrival* there.

use std::ops::Range;

use super::member::Place;
use crate::search::seen::{Arena, Id};

/// Marks the number of an edge as that of an arrival.
const ARRIVAL: usize = 1 << (usize::BITS - 1);

pub(crate) struct Recorder {
    nodes: Arena<Node>,
    /// For each node, whether each goal and each liveness property holds.
    pub(crate) marks: Arena<bool>,
    pub(crate) targets: Arena<Id>,
    /// Empty unless liveness is checked.
    pub(crate) actors: Arena<Option<usize>>,
    pub(crate) arrivals: Arena<Arrival>,
}

struct Node {
    place: Place,
    first_edge: usize,
}

pub(crate) struct Arrival {
    pub(crate) rank: u16,
    pub(crate) source: Id,
    pub(crate) target: Id,
}

impl Recorder {
    pub(crate) fn new() -> Self {
        Self {
            nodes: Arena::new(),
            marks: Arena::new(),
            targets: Arena::new(),
            actors: Arena::new(),
            arrivals: Arena::new(),
        }
    }

    #[inline]
    pub(crate) fn add_node(&mut self, place: Place, marks: impl Iterator<Item = bool>) {
        let first_edge = self.targets.len();
        self.nodes.push(Node { place, first_edge });
        marks.for_each(|mark| self.marks.push(mark));
    }

    /// Adds an edge from the last node, and returns its number.
    pub(crate) fn add_edge(&mut self, target: Id) -> usize {
        self.targets.push(target);
        self.targets.len() - 1
    }

    /// Names who takes the next edge.
    pub(crate) fn add_actor(&mut self, actor: Option<usize>) {
        self.actors.push(actor);
    }

    /// Adds an edge from a state of another process, and returns its number.
    pub(crate) fn add_arrival(&mut self, rank: usize, source: Id) -> usize {
        let (rank, target) = (rank as u16, Id::NONE);
        self.arrivals.push(Arrival {
            rank,
            source,
            target,
        });
        ARRIVAL | (self.arrivals.len() - 1)
    }

    /// Points some edges at the states that have these indices in one shard.
    pub(super) fn set_targets(&mut self, edges: &[usize], shard: u16, indices: &[u32]) {
        for (&edge, &index) in edges.iter().zip(indices) {
            match edge & ARRIVAL {
                0 => self.targets[edge] = Id { index, shard },
                _ => self.arrivals[edge ^ ARRIVAL].target = Id { index, shard },
            }
        }
    }

    pub(crate) fn nodes(&self) -> usize {
        self.nodes.len()
    }

    /// A node's place, and the numbers of its edges.
    #[inline]
    pub(crate) fn node(&self, index: usize) -> (Place, Range<usize>) {
        let (node, next) = (&self.nodes[index], self.nodes.get(index + 1));
        let end = next.map_or(self.targets.len(), |next| next.first_edge);
        (node.place, node.first_edge..end)
    }
}
