//! One worker's part of the graph, which goals and liveness are checked on.
//!
//! It records the states that it visits, with one edge for each action, in order. So an edge's
//! position among those of its state says which action it is. An edge to a state of another process
//! leads back to its own state here, and is a [`RemoteEdge`] there.

use std::ops::Range;

use super::label::Label;
use crate::search::seen::{Arena, Id};

pub(crate) struct Recorder {
    nodes: Arena<Node>,
    /// For each node, whether each goal and each liveness property holds.
    pub(crate) marks: Arena<bool>,
    pub(crate) targets: Arena<Id>,
    /// Empty unless liveness is checked.
    pub(crate) actors: Arena<Option<usize>>,
}

struct Node {
    label: Label,
    first_edge: usize,
}

/// A transition from a state of another process, to one of this.
pub(crate) struct RemoteEdge {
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
        }
    }

    #[inline]
    pub(crate) fn add_node(&mut self, label: Label, marks: impl Iterator<Item = bool>) {
        let first_edge = self.targets.len();
        self.nodes.push(Node { label, first_edge });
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

    pub(crate) fn nodes(&self) -> usize {
        self.nodes.len()
    }

    /// A node's label, and the numbers of its edges.
    #[inline]
    pub(crate) fn node(&self, index: usize) -> (Label, Range<usize>) {
        let (node, next) = (&self.nodes[index], self.nodes.get(index + 1));
        let end = next.map_or(self.targets.len(), |next| next.first_edge);
        (node.label, node.first_edge..end)
    }
}
