//! A graph and a search's settings, read from arbitrary bytes.

use std::hash::{Hash, Hasher};
use std::time::Duration;

use pending_queue::search::{Failure, Model, Property, Search, ensure};
use serde::{Deserialize, Serialize};

/// The bytes of settings.
pub const HEADER: usize = 12;
/// The bytes for each node, which follow.
pub const NODE: usize = 16;

pub(super) const ACTORS: usize = 3;
const COPIES: u8 = 3;

pub struct Case {
    pub graph: Graph,
    workers: usize,
    process_barrier: bool,
    pub depth_first: bool,
    pub fingerprints: bool,
    seed: u64,
    pub max_states: u64,
    pub max_depth: u64,
}

pub struct Graph {
    pub initial: Vec<usize>,
    initial_copy: u8,
    pub(super) nodes: Vec<Node>,
    /// How many properties there are of each sort.
    pub goals: usize,
    pub liveness: usize,
    pub sometimes: usize,
    pub(super) symmetry: Symmetry,
    /// Whether states hash to only four values.
    collides: bool,
    /// Is called at each action.
    pub on_apply: Option<Box<dyn Fn() + Sync>>,
}

/// With symmetry, there are three states for each node, which behave alike.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Symmetry {
    None,
    Full,
    /// `canonicalize` merges only two of the three.
    Partial,
}

pub(super) struct Node {
    pub edges: Vec<Edge>,
    pub is_bad: bool,
    pub is_end: bool,
    /// Slow states are what makes a small search use several threads.
    is_slow: bool,
    pub is_goal: [bool; 2],
    pub is_live: [bool; 2],
    pub is_witness: [bool; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    pub to: usize,
    pub fails: bool,
    pub actor: Option<usize>,
    /// What it adds to the number of the copy.
    pub twist: u8,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct State {
    pub node: Box<usize>,
    copy: u8,
    collides: bool,
}

impl Hash for State {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match self.collides {
            true => (*self.node % 4).hash(hasher),
            false => (&self.node, self.copy).hash(hasher),
        }
    }
}

impl From<&[u8]> for Case {
    fn from(bytes: &[u8]) -> Self {
        let byte = |index: usize| bytes.get(index).copied().unwrap_or(0);
        let count = (bytes.len().saturating_sub(HEADER) / NODE).max(1);
        let has = |bit: u8| byte(0) >> bit & 1 == 1;
        let (depth_first, fingerprints) = (byte(8) & 1 != 0, byte(8) & 2 != 0);
        let symmetry = match byte(8) >> 2 & 7 {
            1 | 2 => Symmetry::Full,
            3 => Symmetry::Partial,
            _ => Symmetry::None,
        };
        // Twists can be rare, so that the search meets symmetry late.
        let least_twist = [0, 128, 240, 250][usize::from(byte(9) % 4)];
        let node = |number: usize| {
            let byte = |index: usize| byte(HEADER + NODE * number + index);
            let twists = symmetry != Symmetry::None && byte(13) >= least_twist;
            let edge = |n: usize| Edge {
                to: usize::from(u16::from_le_bytes([byte(4 + 2 * n), byte(5 + 2 * n)])) % count,
                fails: has(0) && byte(1) == 255 - n as u8,
                actor: Some(usize::from(byte(12) >> (2 * n) & 3)).filter(|&actor| actor < ACTORS),
                twist: u8::from(twists) * (byte(13) >> n) % COPIES,
            };
            let degree = [1, 2, 3, 4, 2, 3, 2, 0][usize::from(byte(0) % 8)];
            Node {
                edges: (0..degree).map(edge).collect(),
                is_bad: has(1) && byte(1) < 4,
                is_end: !has(2) || byte(2) >= 32,
                is_slow: has(3) && byte(2) % 16 == 0,
                is_goal: [0, 4].map(|shift| byte(3) >> shift & 15 == 1 || degree == 0),
                is_live: [0, 4]
                    .map(|shift| byte(14) >> shift & 15 < if degree == 0 { 14 } else { 6 }),
                is_witness: [byte(15) < 64, byte(15) >= 248],
            }
        };
        let mut nodes: Vec<_> = (0..count).map(node).collect();
        // Nodes without edges are goals, so that goals can hold. This makes one exception.
        nodes[usize::from(byte(7)) % count].is_goal = [has(7), false];
        // The reference for liveness takes quadratic time.
        let may_loop = count <= 400 && (symmetry == Symmetry::None || byte(9) >= 224);
        let liveness = usize::from(may_loop) * usize::from(byte(10) % 3);
        // What these limits cut off is fixed only if the number of states is.
        let limit = |is_set: bool, value: usize| match is_set && symmetry != Symmetry::Partial {
            true => value as u64,
            false => u64::MAX,
        };
        let starts = if byte(1) >= 248 { 0 } else { byte(1) % 3 + 1 };
        let initial = (0..usize::from(starts)).map(|n| n * usize::from(byte(2)) % count);
        Self {
            graph: Graph {
                initial: initial.collect(),
                initial_copy: 2 * u8::from(symmetry != Symmetry::None && byte(9) >= 192),
                nodes,
                goals: usize::from(byte(3) % 3),
                liveness,
                sometimes: usize::from(byte(11) % 3),
                symmetry,
                collides: has(4) && !fingerprints,
                on_apply: None,
            },
            workers: usize::from(byte(4) % 8) + 1,
            process_barrier: byte(4) >= 128,
            depth_first,
            fingerprints,
            seed: (byte(8) >> 5).into(),
            max_states: limit(has(5), usize::from(byte(5)) * count / 255),
            max_depth: limit(
                has(6) && (!depth_first || byte(6) >= 224),
                usize::from(byte(6) % 16),
            ),
        }
    }
}

impl Case {
    pub fn search(&self) -> Search<'static> {
        let mut search = Search::new()
            .workers(self.workers)
            .process_barrier(self.process_barrier)
            .max_states(self.max_states)
            .max_depth(self.max_depth);
        if self.depth_first {
            search = search.depth_first();
        }
        if self.fingerprints {
            search = search.fingerprints().fingerprint_seed(self.seed);
        }
        search
    }
}

impl Graph {
    /// `count` properties, named by their numbers.
    fn properties(&self, count: usize, marks: fn(&Node) -> [bool; 2]) -> Vec<Property<'_, State>> {
        let holds = |n: usize| move |state: &State| marks(&self.nodes[*state.node])[n];
        let properties = (0..count).map(|n| Property::new(n.to_string(), holds(n)));
        properties.collect()
    }
}

impl Model for Graph {
    type State = State;
    type Action = Edge;

    fn initial_states(&self) -> Vec<State> {
        let state = |&node| State {
            node: Box::new(node),
            copy: self.initial_copy,
            collides: self.collides,
        };
        self.initial.iter().map(state).collect()
    }

    /// Each copy has its own order, so choices made in one do not replay in another.
    fn actions(&self, state: &State, actions: &mut Vec<Edge>) {
        let node = &self.nodes[*state.node];
        if node.is_slow {
            std::thread::sleep(Duration::from_micros(300));
        }
        actions.extend(&node.edges);
        actions.rotate_left(usize::from(state.copy).min(node.edges.len()));
    }

    fn apply(&self, state: &mut State, edge: &Edge) -> Result<(), Failure> {
        self.on_apply.iter().for_each(|on_apply| on_apply());
        (*state.node, state.copy) = (edge.to, (state.copy + edge.twist) % COPIES);
        ensure(!edge.fails, "the edge fails")
    }

    fn is_end(&self, state: &State) -> bool {
        self.nodes[*state.node].is_end
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        self.properties(1, |node| [!node.is_bad; 2])
    }

    fn goals(&self) -> Vec<Property<'_, State>> {
        self.properties(self.goals, |node| node.is_goal)
    }

    fn sometimes(&self) -> Vec<Property<'_, State>> {
        self.properties(self.sometimes, |node| node.is_witness)
    }

    fn always_eventually(&self) -> Vec<Property<'_, State>> {
        self.properties(self.liveness, |node| node.is_live)
    }

    fn actor(&self, edge: &Edge) -> Option<usize> {
        edge.actor
    }

    fn canonicalize(&self, state: &mut State) {
        match self.symmetry {
            Symmetry::None => {}
            Symmetry::Full => state.copy = 0,
            Symmetry::Partial => state.copy %= 2,
        }
    }
}
