//! What a search must report, worked out on one thread by the plainest means.
//!
//! It looks at nodes, and never at states. A node is one class of symmetric states.

use std::mem;

use super::Kind;
use super::case::{ACTORS, Case, Edge, Graph, Symmetry};

#[derive(Debug, Default)]
pub(super) struct Expected {
    /// Any of these is right.
    pub kinds: Vec<Kind>,
    /// The length of a shortest trace.
    pub steps: Option<usize>,
    pub states: u64,
    pub transitions: u64,
    pub depth: u64,
}

impl Graph {
    /// The nodes at each distance from the initial ones.
    fn levels(&self) -> Vec<Vec<usize>> {
        let mut seen = vec![false; self.nodes.len()];
        let (mut levels, mut level) = (Vec::new(), self.initial.clone());
        loop {
            level.retain(|&node| !mem::replace(&mut seen[node], true));
            if level.is_empty() {
                return levels;
            }
            let edges = level.iter().flat_map(|&node| &self.nodes[node].edges);
            let next = edges.map(|edge| edge.to).collect();
            levels.push(mem::replace(&mut level, next));
        }
    }

    fn steps_to(&self, is_wanted: impl Fn(usize) -> bool) -> Option<usize> {
        let has_one = |level: &Vec<usize>| level.iter().any(|&node| is_wanted(node));
        self.levels().iter().position(has_one)
    }

    pub(super) fn steps_to_witness(&self, property: usize) -> Option<usize> {
        self.steps_to(|node| self.nodes[node].is_witness[property])
    }

    /// For each node, whether a path leads from it to the goal.
    pub(super) fn can_reach(&self, goal: usize) -> Vec<bool> {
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

    /// Whether a run can end at `start`, or loop fairly through it, without the liveness property.
    /// It tries every walk, with the set of actors that have acted or been disabled on the way.
    pub(super) fn can_avoid(&self, property: usize, start: usize) -> bool {
        const ALL: usize = (1 << ACTORS) - 1;
        let bit = |edge: &Edge| edge.actor.map_or(0, |actor| 1 << actor);
        let mut seen = vec![[false; ALL + 1]; self.nodes.len()];
        let mut walks = vec![(start, 0)];
        while let Some((number, settled)) = walks.pop() {
            let node = &self.nodes[number];
            if node.is_live[property] {
                continue;
            } else if node.edges.is_empty() && number == start {
                return true;
            }
            let enabled = node.edges.iter().fold(0, |set, edge| set | bit(edge));
            for edge in &node.edges {
                let settled = settled | ALL & !enabled | bit(edge);
                if !mem::replace(&mut seen[edge.to][settled], true) {
                    walks.push((edge.to, settled));
                }
            }
        }
        seen[start][ALL]
    }

    fn fault_of(&self, number: usize) -> Option<Kind> {
        let node = &self.nodes[number];
        let stays = |edge: &Edge| edge.to == number && edge.twist == 0 && !edge.fails;
        let is_deadlock = !node.is_end && node.edges.iter().all(stays);
        (node.is_bad.then_some(Kind::Invariant)).or(is_deadlock.then_some(Kind::Deadlock))
    }

    /// The verdict on a graph that has been searched completely.
    fn last_checks(&self) -> (Vec<Kind>, Option<usize>) {
        let goals: Vec<_> = (0..self.goals).map(|goal| self.can_reach(goal)).collect();
        let dead_end = self.steps_to(|node| goals.iter().any(|can_reach| !can_reach[node]));
        if dead_end.is_some() {
            return (vec![Kind::Goal], dead_end);
        }
        let lasso = self.steps_to(|node| (0..self.liveness).any(|p| self.can_avoid(p, node)));
        if lasso.is_some() {
            (vec![Kind::BadEnd, Kind::BadLoop], lasso)
        } else if (0..self.sometimes).any(|each| self.steps_to_witness(each).is_none()) {
            (vec![Kind::Sometimes], Some(0))
        } else {
            (vec![Kind::Ok], None)
        }
    }
}

impl Case {
    pub(super) fn expected(&self) -> Expected {
        let graph = &self.graph;
        let refusal = if self.depth_first && self.max_depth != u64::MAX {
            Kind::DepthFirstWithMaxDepth
        } else if graph.initial.is_empty() {
            Kind::NoInitialState
        } else if graph.liveness > 0 && graph.symmetry != Symmetry::None {
            Kind::SymmetryWithLiveness
        } else if self.depth_first {
            return self.depth_first();
        } else {
            return self.breadth_first(self.max_states);
        };
        let mut expected = Expected::default();
        if refusal == Kind::SymmetryWithLiveness {
            // No initial state is canonical here, but its invariants are checked first.
            expected.steps = Some(0);
            expected.kinds.push(Kind::Invariant);
        }
        expected.kinds.push(refusal);
        expected
    }

    /// It may meet any fault first, or the limit on states.
    fn depth_first(&self) -> Expected {
        let mut expected = self.breadth_first(u64::MAX);
        let faults = [Kind::Invariant, Kind::Deadlock, Kind::Assertion];
        let has_fault = faults.contains(&expected.kinds[0]);
        if has_fault {
            expected.kinds = faults.into();
        }
        if self.graph.levels().concat().len() as u64 > self.max_states {
            expected.kinds.retain(|_| has_fault);
            expected.kinds.push(Kind::TooManyStates);
            expected.states = self.max_states;
        }
        expected
    }

    fn breadth_first(&self, max_states: u64) -> Expected {
        let (graph, levels) = (&self.graph, self.graph.levels());
        let mut expected = Expected::default();
        for (depth, level) in levels.iter().enumerate() {
            expected.depth = depth as u64;
            expected.states += level.len() as u64;
            let edges = || level.iter().flat_map(|&node| &graph.nodes[node].edges);
            expected.transitions += edges().count() as u64;
            expected.kinds = level.iter().filter_map(|&n| graph.fault_of(n)).collect();
            let more = levels.get(depth + 1).map_or(0, Vec::len) as u64;
            let is_deepest = expected.depth == self.max_depth && expected.states <= max_states;
            if !expected.kinds.is_empty() {
                expected.steps = Some(depth);
            } else if edges().any(|edge| edge.fails) {
                (expected.kinds, expected.steps) = (vec![Kind::Assertion], Some(depth + 1));
            } else if is_deepest && more > 0 {
                expected.kinds = vec![Kind::TooDeep];
            } else if expected.states + more > max_states {
                (expected.kinds, expected.states) = (vec![Kind::TooManyStates], max_states);
            } else {
                continue;
            }
            return expected;
        }
        (expected.kinds, expected.steps) = graph.last_checks();
        expected
    }
}
