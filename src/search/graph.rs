//! The transitions between all states, which goals and liveness are checked on.
//!
//! Each worker records the states that it visits, with one edge for each action, in order. So an
//! edge's position among those of its state says which action it is.

use std::cell::RefCell;
use std::hash::Hash;
use std::ops::Range;

use super::arena::Arena;
use super::monitor::{Monitor, Pace};
use super::report::Limit;
use super::seen::{Id, Seen};
use super::shared::Place;

/// One worker's part of the graph.
pub(super) struct Recorder {
    nodes: Arena<Node>,
    /// For each node, whether each property holds.
    marks: Arena<bool>,
    targets: Arena<Id>,
    /// Empty unless liveness is checked.
    actors: Arena<Option<usize>>,
}

struct Node {
    place: Place,
    first_edge: usize,
}

impl Recorder {
    pub(super) fn new() -> Self {
        Self {
            nodes: Arena::new(),
            marks: Arena::new(),
            targets: Arena::new(),
            actors: Arena::new(),
        }
    }

    pub(super) fn add_node(&mut self, place: Place, marks: impl Iterator<Item = bool>) {
        let first_edge = self.targets.len();
        self.nodes.push(Node { place, first_edge });
        marks.for_each(|mark| self.marks.push(mark));
    }

    /// Adds an edge from the last node.
    pub(super) fn add_edge(&mut self, target: Id) {
        self.targets.push(target);
    }

    pub(super) fn last_edge(&self) -> usize {
        self.targets.len() - 1
    }

    /// Names who takes the last edge.
    pub(super) fn add_actor(&mut self, actor: Option<usize>) {
        self.actors.push(actor);
    }

    pub(super) fn set_target(&mut self, edge: usize, target: Id) {
        self.targets[edge] = target;
    }

    /// A node's place, and the numbers of its edges.
    pub(super) fn node(&self, index: usize) -> (Place, Range<usize>) {
        let (node, next) = (&self.nodes[index], self.nodes.get(index + 1));
        let end = next.map_or(self.targets.len(), |next| next.first_edge);
        (node.place, node.first_edge..end)
    }
}

#[cfg(feature = "checkpoint")]
impl Recorder {
    pub(super) fn nodes(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn target(&self, edge: usize) -> Id {
        self.targets[edge]
    }

    /// `None` unless liveness is checked.
    pub(super) fn actor(&self, edge: usize) -> Option<&Option<usize>> {
        self.actors.get(edge)
    }
}

/// The whole state space. States are numbered shard after shard.
pub(super) struct Graph<'a> {
    recorders: Vec<Recorder>,
    /// The number of each shard's first state.
    shard_starts: Vec<usize>,
    /// For each state, its node's index times the number of recorders, plus its recorder's.
    nodes: Vec<u64>,
    properties: usize,
    monitor: &'a Monitor,
    pace: RefCell<Pace>,
}

/// The edges from one state.
pub(super) struct Edges<'g> {
    graph: &'g Graph<'g>,
    recorder: &'g Recorder,
    numbers: Range<usize>,
}

impl Edges<'_> {
    pub(super) fn len(&self) -> usize {
        self.numbers.len()
    }

    pub(super) fn target(&self, choice: usize) -> usize {
        let id = self.recorder.targets[self.numbers.start + choice];
        self.graph.number(id)
    }

    pub(super) fn actor(&self, choice: usize) -> Option<usize> {
        self.recorder.actors[self.numbers.start + choice]
    }

    pub(super) fn targets(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).map(|choice| self.target(choice))
    }
}

impl<'a> Graph<'a> {
    /// Joins the parts. Every state in `seen` must have been visited.
    pub(super) fn new<S: Clone + Eq + Hash>(
        recorders: Vec<Recorder>,
        seen: &Seen<S>,
        monitor: &'a Monitor,
    ) -> Result<Self, Limit> {
        let (mut shard_starts, mut states) = (Vec::new(), 0);
        for shard in 0..seen.shards() {
            shard_starts.push(states);
            states += seen.lock(shard).indices();
        }
        let marks: usize = recorders.iter().map(|part| part.marks.len()).sum();
        let mut graph = Self {
            recorders,
            shard_starts,
            nodes: Vec::new(),
            properties: marks / states,
            monitor,
            pace: RefCell::new(Pace::new()),
        };
        let mut nodes = graph.table(states, 0)?;
        for (part, recorder) in (0..).zip(&graph.recorders) {
            for (index, node) in (0..).zip(recorder.nodes.chunks().flatten()) {
                nodes[graph.number(node.place.id)] = index * graph.recorders.len() as u64 + part;
                graph.tick()?;
            }
        }
        graph.nodes = nodes;
        Ok(graph)
    }

    fn number(&self, id: Id) -> usize {
        self.shard_starts[id.shard as usize] + id.index as usize
    }

    fn node(&self, state: usize) -> (&Recorder, usize) {
        let (node, parts) = (self.nodes[state], self.recorders.len() as u64);
        let recorder = &self.recorders[(node % parts) as usize];
        (recorder, (node / parts) as usize)
    }

    pub(super) fn states(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn place(&self, state: usize) -> Place {
        let (recorder, index) = self.node(state);
        recorder.nodes[index].place
    }

    pub(super) fn holds(&self, state: usize, property: usize) -> bool {
        let (recorder, index) = self.node(state);
        recorder.marks[index * self.properties + property]
    }

    pub(super) fn edges(&self, state: usize) -> Edges<'_> {
        let (recorder, index) = self.node(state);
        let (_, numbers) = recorder.node(index);
        Edges {
            graph: self,
            recorder,
            numbers,
        }
    }

    /// Counts a step of work, and fails once the search must end.
    pub(super) fn tick(&self) -> Result<(), Limit> {
        self.pace.borrow_mut().tick(self.monitor);
        self.monitor.interruption().map_or(Ok(()), Err)
    }

    /// A vector of `len` copies of `value`, if memory allows.
    pub(super) fn table<T: Clone>(&self, len: usize, value: T) -> Result<Vec<T>, Limit> {
        self.monitor.admit(len * size_of::<T>())?;
        Ok(vec![value; len])
    }

    /// Finds the strongly connected components among the states in which `property` does not hold,
    /// by Tarjan's algorithm. A component comes after all that it leads to.
    ///
    /// `each` gets a component's states, and a test for whether a state is one of them.
    pub(super) fn components_without(
        &self,
        property: usize,
        mut each: impl FnMut(&[usize], &dyn Fn(usize) -> bool) -> Result<(), Limit>,
    ) -> Result<(), Limit> {
        const NEW: usize = usize::MAX - 1;
        const DONE: usize = usize::MAX;
        struct Call {
            /// Where the state lies in `open`.
            position: usize,
            next_choice: usize,
        }
        // For a state in `open`, the lowest position there that it is known to reach.
        let mut lowest = self.table(self.states(), NEW)?;
        let (mut open, mut calls) = (Vec::new(), Vec::<Call>::new());
        let mut roots = 0..self.states();
        loop {
            self.tick()?;
            let Some(call) = calls.last_mut() else {
                let Some(root) = roots.next() else {
                    return Ok(());
                };
                if lowest[root] == NEW {
                    enter(self, property, root, &mut lowest, &mut open, &mut calls);
                }
                continue;
            };
            let (position, state) = (call.position, open[call.position]);
            let edges = self.edges(state);
            // An edge to a new state is taken again on the way back, to learn what that reaches.
            let mut unvisited = None;
            while call.next_choice < edges.len() {
                let target = edges.target(call.next_choice);
                if lowest[target] == NEW {
                    unvisited = Some(target);
                    break;
                }
                lowest[state] = lowest[state].min(lowest[target]);
                call.next_choice += 1;
            }
            if let Some(target) = unvisited {
                enter(self, property, target, &mut lowest, &mut open, &mut calls);
                continue;
            }
            calls.pop();
            if lowest[state] == position {
                each(&open[position..], &|s| (position..NEW).contains(&lowest[s]))?;
                open.drain(position..).for_each(|s| lowest[s] = DONE);
            }
        }

        fn enter(
            graph: &Graph<'_>,
            property: usize,
            state: usize,
            lowest: &mut [usize],
            open: &mut Vec<usize>,
            calls: &mut Vec<Call>,
        ) {
            if graph.holds(state, property) {
                lowest[state] = DONE;
                return;
            }
            let (position, next_choice) = (open.len(), 0);
            lowest[state] = position;
            open.push(state);
            calls.push(Call {
                position,
                next_choice,
            });
        }
    }
}
