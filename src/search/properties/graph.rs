//! The transitions between all of a process's states, which goals and liveness are checked on.

use std::cell::RefCell;
use std::ops::Range;

use crate::search::explore::{Engine, Label, Recorder, RemoteEdge, Workers};
use crate::search::limits::{Monitor, Pace};
use crate::search::model::Limit;
use crate::search::seen::{Arena, Id};

/// The workers' parts together. States are numbered shard after shard.
pub(super) struct Graph<'a> {
    pub(super) recorders: Vec<Recorder>,
    pub(super) remote_edges: Arena<RemoteEdge>,
    /// The number of each shard's first state, and then that of all the states.
    shard_starts: Vec<usize>,
    /// For each state, its node's index times the number of recorders, plus its recorder's. It is
    /// empty until [`Self::index_nodes`], which whatever takes a state's number needs.
    nodes: Vec<u64>,
    /// The marks of each node.
    pub(super) properties: usize,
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
    /// Every state in the seen set must have been visited.
    pub(super) fn new(engine: Engine<'a>, workers: &mut Workers<'_>) -> Self {
        let shared = engine.shared;
        let mut shard_starts = vec![0];
        for shard in 0..shared.shards {
            shard_starts.push(shard_starts[shard] + engine.space.indices(shard));
        }
        let recorders = workers.iter_mut().filter_map(|it| it.recorder.take());
        Self {
            recorders: recorders.collect(),
            remote_edges: (engine.exchange).map_or_else(Arena::new, |it| it.take_remote_edges()),
            shard_starts,
            nodes: Vec::new(),
            properties: shared.names.marks(),
            monitor: shared.monitor,
            pace: RefCell::new(Pace::new()),
        }
    }

    pub(super) fn index_nodes(&mut self) -> Result<(), Limit> {
        let (mut nodes, parts) = (self.table(self.states(), 0)?, self.recorders.len() as u64);
        for (part, recorder) in (0..).zip(&self.recorders) {
            for index in 0..recorder.nodes() {
                nodes[self.number(recorder.node(index).0.id)] = index as u64 * parts + part;
                self.tick()?;
            }
        }
        self.nodes = nodes;
        Ok(())
    }

    #[inline]
    pub(super) fn number(&self, id: Id) -> usize {
        self.shard_starts[usize::from(id.shard)] + id.index as usize
    }

    /// [`Self::number`], for an id that may name no state.
    pub(super) fn checked_number(&self, id: Id) -> Option<usize> {
        let end = *self.shard_starts.get(usize::from(id.shard) + 1)?;
        Some(self.number(id)).filter(|&number| number < end)
    }

    fn node(&self, state: usize) -> (&Recorder, usize) {
        let (node, parts) = (self.nodes[state], self.recorders.len() as u64);
        let recorder = &self.recorders[(node % parts) as usize];
        (recorder, (node / parts) as usize)
    }

    pub(super) fn states(&self) -> usize {
        self.shard_starts[self.shard_starts.len() - 1]
    }

    pub(super) fn label(&self, state: usize) -> Label {
        let (recorder, index) = self.node(state);
        recorder.node(index).0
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
    #[inline]
    pub(super) fn tick(&self) -> Result<(), Limit> {
        self.pace.borrow_mut().tick(1, self.monitor);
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
