//! Searches a graph made from arbitrary bytes, and compares the report with a sequential search.

use std::time::Duration;

use pending_queue::search::{Failure, Fault, Limit, Model, Property, Search, Verdict, ensure};

/// What [`explore`] found, so that a test can see that its inputs cover every kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Ok,
    Invariant,
    Assertion,
    Deadlock,
    Goal,
    TooManyStates,
    TooDeep,
}

/// Panics if the search and the oracle differ on the case that `bytes` describe.
pub fn check(bytes: &[u8]) {
    explore(bytes);
}

/// [`check`], which also says how the case ended.
pub fn explore(bytes: &[u8]) -> Kind {
    let case = Case::from(bytes);
    let (graph, expected) = (&case.graph, case.oracle());
    let report = Search::new()
        .workers(case.workers)
        .process_barrier(case.process_barrier)
        .max_states(case.max_states)
        .max_depth(case.max_depth)
        .run(graph);

    let kind = match &report.verdict {
        Verdict::Ok => Kind::Ok,
        Verdict::Incomplete(Limit::States) => Kind::TooManyStates,
        Verdict::Incomplete(Limit::Depth) => Kind::TooDeep,
        Verdict::Violation(violation) => {
            assert!(violation.replays_on(graph), "{violation}");
            assert_eq!(Some(violation.trace.steps.len()), expected.steps);
            match &violation.fault {
                Fault::Invariant(_) => Kind::Invariant,
                Fault::Assertion(_) => Kind::Assertion,
                Fault::Deadlock => Kind::Deadlock,
                Fault::Goal(name) => {
                    let goal = name.parse().expect("a goal's name is its number");
                    assert!(!graph.can_reach(goal)[*violation.trace.last_state().0]);
                    Kind::Goal
                }
                other => panic!("an unknown fault: {other}"),
            }
        }
        other => panic!("an unexpected verdict: {other:?}"),
    };
    assert!(expected.kinds.contains(&kind), "{kind:?}, {expected:?}");
    assert_eq!(report.depth, expected.depth);
    if !matches!(kind, Kind::Invariant | Kind::Assertion | Kind::Deadlock) {
        assert_eq!(report.states, expected.states);
        assert_eq!(report.transitions, expected.transitions);
    }
    kind
}

struct Case {
    graph: Graph,
    workers: usize,
    process_barrier: bool,
    max_states: u64,
    max_depth: u64,
}

struct Graph {
    initial: Vec<usize>,
    nodes: Vec<Node>,
    goals: usize,
    /// Whether states hash to only four values.
    collides: bool,
}

struct Node {
    edges: Vec<Edge>,
    is_bad: bool,
    is_end: bool,
    /// Slow states are what makes a small search use several threads.
    is_slow: bool,
    is_goal: [bool; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Edge {
    to: usize,
    fails: bool,
}

/// A node's number, on the heap, and what to hash.
#[derive(Clone, Debug, PartialEq, Eq)]
struct State(Box<usize>, usize);

impl std::hash::Hash for State {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.1.hash(hasher);
    }
}

impl From<&[u8]> for Case {
    /// Eight bytes of settings, and then twelve for each node.
    fn from(bytes: &[u8]) -> Self {
        let byte = |index: usize| bytes.get(index).copied().unwrap_or(0);
        let count = (bytes.len().saturating_sub(8) / 12).max(1);
        let has = |bit: u8| byte(0) >> bit & 1 == 1;
        let node = |number: usize| {
            let byte = |index: usize| byte(8 + 12 * number + index);
            let edge = |n: usize| Edge {
                to: usize::from(u16::from_le_bytes([byte(4 + 2 * n), byte(5 + 2 * n)])) % count,
                fails: has(0) && byte(1) == 255 - n as u8,
            };
            Node {
                edges: (0..[1, 2, 3, 4, 2, 3, 2, 0][usize::from(byte(0) % 8)])
                    .map(edge)
                    .collect(),
                is_bad: has(1) && byte(1) < 4,
                is_end: !has(2) || byte(2) >= 32,
                is_slow: has(3) && byte(2) % 16 == 0,
                is_goal: [0, 4].map(|shift| byte(3) >> shift & 15 == 1 || byte(0) % 8 == 7),
            }
        };
        let limit = |is_set, value: usize| if is_set { value as u64 } else { u64::MAX };
        let mut nodes: Vec<_> = (0..count).map(node).collect();
        // Nodes without edges are goals, so that goals can hold. This makes one exception.
        nodes[usize::from(byte(7)) % count].is_goal = [has(7), false];
        Self {
            graph: Graph {
                initial: (0..usize::from(byte(1) % 4))
                    .map(|n| n * usize::from(byte(2)) % count)
                    .collect(),
                nodes,
                goals: usize::from(byte(3) % 3),
                collides: has(4),
            },
            workers: usize::from(byte(4) % 8) + 1,
            process_barrier: byte(4) >= 128,
            max_states: limit(has(5), usize::from(byte(5)) * count / 255),
            max_depth: limit(has(6), usize::from(byte(6) % 16)),
        }
    }
}

impl Graph {
    fn state(&self, node: usize) -> State {
        State(Box::new(node), if self.collides { node % 4 } else { node })
    }

    /// For each node, whether a path leads from it to the goal.
    fn can_reach(&self, goal: usize) -> Vec<bool> {
        let mut can: Vec<_> = self.nodes.iter().map(|node| node.is_goal[goal]).collect();
        loop {
            let before = can.clone();
            for (number, node) in self.nodes.iter().enumerate() {
                can[number] |= node.edges.iter().any(|edge| can[edge.to]);
            }
            if can == before {
                return can;
            }
        }
    }
}

impl Model for Graph {
    type State = State;
    type Action = Edge;

    fn initial_states(&self) -> Vec<State> {
        self.initial.iter().map(|&node| self.state(node)).collect()
    }

    fn actions(&self, state: &State, actions: &mut Vec<Edge>) {
        let node = &self.nodes[*state.0];
        if node.is_slow {
            std::thread::sleep(Duration::from_micros(300));
        }
        actions.extend(&node.edges);
    }

    fn apply(&self, state: &mut State, edge: &Edge) -> Result<(), Failure> {
        *state = self.state(edge.to);
        ensure(!edge.fails, "the edge fails")
    }

    fn is_end(&self, state: &State) -> bool {
        self.nodes[*state.0].is_end
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("good", |s: &State| !self.nodes[*s.0].is_bad)]
    }

    fn goals(&self) -> Vec<Property<'_, State>> {
        let holds = |goal: usize| move |state: &State| self.nodes[*state.0].is_goal[goal];
        let goals = (0..self.goals).map(|goal| Property::new(goal.to_string(), holds(goal)));
        goals.collect()
    }
}

#[derive(Debug, Default)]
struct Expected {
    /// Any of these is right.
    kinds: Vec<Kind>,
    steps: Option<usize>,
    states: u64,
    transitions: u64,
    depth: u64,
}

impl Case {
    /// The nodes at each distance from the initial ones.
    fn levels(&self) -> Vec<Vec<usize>> {
        let mut seen = vec![false; self.graph.nodes.len()];
        let (mut levels, mut level) = (Vec::new(), self.graph.initial.clone());
        loop {
            level.retain(|&node| !std::mem::replace(&mut seen[node], true));
            if level.is_empty() {
                return levels;
            }
            let edges = level.iter().flat_map(|&node| &self.graph.nodes[node].edges);
            let next = edges.map(|edge| edge.to).collect();
            levels.push(std::mem::replace(&mut level, next));
        }
    }

    fn oracle(&self) -> Expected {
        let (graph, levels) = (&self.graph, self.levels());
        let mut expected = Expected::default();
        for (depth, level) in levels.iter().enumerate() {
            expected.depth = depth as u64;
            expected.states += level.len() as u64;
            let mut fails = false;
            for &number in level {
                let node = &graph.nodes[number];
                expected.transitions += node.edges.len() as u64;
                fails |= node.edges.iter().any(|edge| edge.fails);
                if node.is_bad {
                    expected.kinds.push(Kind::Invariant);
                } else if !node.is_end && node.edges.iter().all(|e| e.to == number && !e.fails) {
                    expected.kinds.push(Kind::Deadlock);
                }
            }
            let more = levels.get(depth + 1).map_or(0, Vec::len) as u64;
            let is_deepest = expected.depth == self.max_depth && expected.states <= self.max_states;
            if !expected.kinds.is_empty() {
                expected.steps = Some(depth);
            } else if fails {
                (expected.kinds, expected.steps) = (vec![Kind::Assertion], Some(depth + 1));
            } else if is_deepest && more > 0 {
                expected.kinds = vec![Kind::TooDeep];
            } else if expected.states + more > self.max_states {
                (expected.kinds, expected.states) = (vec![Kind::TooManyStates], self.max_states);
            } else {
                continue;
            }
            return expected;
        }
        let goals: Vec<_> = (0..graph.goals).map(|goal| graph.can_reach(goal)).collect();
        let is_dead_end = |&node: &usize| goals.iter().any(|can_reach| !can_reach[node]);
        expected.steps = levels.iter().position(|l| l.iter().any(is_dead_end));
        expected.kinds = vec![expected.steps.map_or(Kind::Ok, |_| Kind::Goal)];
        expected
    }
}
