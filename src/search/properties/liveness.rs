//! Whether each property holds again and again, under weak fairness.
//!
//! A run that breaks one stays for good among states that lack it. Either it ends in a state
//! without actions, or it goes round in one strongly connected component of those states.
//!
//! A loop is fair if each actor acts on it, or is disabled somewhere on it. A longer loop is only
//! fairer, and one loop can take every edge of a component. So a component has a fair loop exactly
//! if it has an edge, and each actor has an edge within it or is disabled in one of its states.

use std::collections::VecDeque;
use std::ops::Range;

use super::graph::{Edges, Graph};
use crate::search::explore::Label;
use crate::search::model::Limit;

/// The way to a state, and a fair loop from it on which a property never holds.
pub(super) struct Lasso {
    pub(super) label: Label,
    pub(super) property: usize,
    /// The choice of action at each step. There are none if the state has no action.
    pub(super) cycle: Vec<usize>,
}

/// The lasso with the shortest way to its loop, over all the properties.
pub(super) fn nearest_lasso(
    graph: &Graph<'_>,
    properties: Range<usize>,
) -> Result<Option<Lasso>, Limit> {
    let (mut nearest, mut component) = (None::<(usize, usize)>, Vec::new());
    let depth = |state| graph.label(state).depth;
    for property in properties {
        graph.components_without(property, |states, is_inside| {
            let entry = states.iter().copied().min_by_key(|&state| depth(state));
            let entry = entry.expect("a component has a state");
            let is_nearer = nearest.is_none_or(|(best, _)| depth(entry) < depth(best));
            if is_nearer && can_stay_in(graph, states, is_inside)? {
                nearest = Some((entry, property));
                component = graph.table(states.len(), 0)?;
                component.copy_from_slice(states);
            }
            Ok(())
        })?;
    }
    let Some((entry, property)) = nearest else {
        return Ok(None);
    };
    component.sort_unstable();
    Ok(Some(Lasso {
        label: graph.label(entry),
        property,
        cycle: fair_cycle(graph, &component, entry)?,
    }))
}

/// The actors to which a loop still owes a turn: each has been enabled all along, and not acted.
struct Waiting(Vec<usize>);

impl Waiting {
    fn at(edges: &Edges<'_>) -> Self {
        let mut actors: Vec<_> = (0..edges.len()).filter_map(|c| edges.actor(c)).collect();
        actors.sort_unstable();
        actors.dedup();
        Self(actors)
    }

    fn is_enabled(edges: &Edges<'_>, actor: usize) -> bool {
        (0..edges.len()).any(|choice| edges.actor(choice) == Some(actor))
    }

    fn pass_through(&mut self, edges: &Edges<'_>) {
        self.0.retain(|&actor| Self::is_enabled(edges, actor));
    }

    fn take(&mut self, edges: &Edges<'_>, choice: usize) {
        self.0.retain(|&actor| edges.actor(choice) != Some(actor));
    }
}

/// Whether a fair run can stay in this component for good.
fn can_stay_in(
    graph: &Graph<'_>,
    states: &[usize],
    is_inside: &dyn Fn(usize) -> bool,
) -> Result<bool, Limit> {
    let first = graph.edges(states[0]);
    if !first.targets().any(is_inside) {
        return Ok(first.len() == 0);
    }
    let mut waiting = Waiting::at(&first);
    for &state in states {
        graph.tick()?;
        let edges = graph.edges(state);
        waiting.pass_through(&edges);
        for choice in (0..edges.len()).filter(|&choice| is_inside(edges.target(choice))) {
            waiting.take(&edges, choice);
        }
    }
    Ok(waiting.0.is_empty())
}

/// One edge of a walk.
#[derive(Clone, Copy)]
struct Move {
    from: usize,
    choice: usize,
}

/// Walks from `entry` to the nearest edge that settles a waiting actor, until none waits, and then
/// back. `component` is sorted.
fn fair_cycle(graph: &Graph<'_>, component: &[usize], entry: usize) -> Result<Vec<usize>, Limit> {
    let (mut cycle, mut state) = (Vec::new(), entry);
    let first = graph.edges(entry);
    let mut waiting = Waiting::at(&first);
    while !waiting.0.is_empty() || state != entry || cycle.is_empty() && first.len() > 0 {
        let is_wanted = |edges: &Edges<'_>, choice: usize| {
            if waiting.0.is_empty() {
                return edges.target(choice) == entry;
            }
            let after = graph.edges(edges.target(choice));
            let is_settled =
                |&a: &usize| edges.actor(choice) == Some(a) || !Waiting::is_enabled(&after, a);
            waiting.0.iter().any(is_settled)
        };
        for Move { from, choice } in shortest_walk(graph, component, state, is_wanted)? {
            let edges = graph.edges(from);
            state = edges.target(choice);
            waiting.take(&edges, choice);
            waiting.pass_through(&graph.edges(state));
            cycle.push(choice);
        }
    }
    Ok(cycle)
}

/// A shortest walk within `component` whose last edge is wanted. There must be one.
fn shortest_walk(
    graph: &Graph<'_>,
    component: &[usize],
    start: usize,
    is_wanted: impl Fn(&Edges<'_>, usize) -> bool,
) -> Result<Vec<Move>, Limit> {
    let position = |state| component.binary_search(&state).ok();
    let mut arrivals: Vec<Option<Move>> = graph.table(component.len(), None)?;
    let mut frontier = VecDeque::from([start]);
    loop {
        graph.tick()?;
        let from = frontier
            .pop_front()
            .expect("the component has such an edge");
        let edges = graph.edges(from);
        for (choice, target) in edges.targets().enumerate() {
            let Some(index) = position(target) else {
                continue;
            };
            let last = Move { from, choice };
            if is_wanted(&edges, choice) {
                let before = |step: &Move| arrivals[position(step.from)?];
                let mut walk: Vec<_> = std::iter::successors(Some(last), before).collect();
                walk.reverse();
                return Ok(walk);
            } else if target != start && arrivals[index].is_none() {
                arrivals[index] = Some(last);
                frontier.push_back(target);
            }
        }
    }
}
