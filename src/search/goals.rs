//! Whether each goal stays within reach.

use std::ops::Range;

use super::graph::Graph;
use super::report::Limit;
use super::shared::Place;

/// A state from which no path leads to a goal.
pub(super) struct DeadEnd {
    pub(super) place: Place,
    pub(super) goal: usize,
}

/// The dead end with the shortest trace, over all the goals.
///
/// A component of states that lack the goal is lost if every edge out of it leads to a lost state.
/// Those have all been judged before it, and a state that meets the goal is never lost.
pub(super) fn nearest_dead_end(
    graph: &Graph<'_>,
    goals: Range<usize>,
) -> Result<Option<DeadEnd>, Limit> {
    let mut nearest: Option<DeadEnd> = None;
    for goal in goals {
        let mut is_lost = graph.table(graph.states(), false)?;
        graph.components_without(goal, |states, is_inside| {
            for &state in states {
                graph.tick()?;
                let edges = graph.edges(state);
                if !edges.targets().all(|to| is_inside(to) || is_lost[to]) {
                    return Ok(());
                }
            }
            for &state in states {
                is_lost[state] = true;
                let place = graph.place(state);
                if nearest.as_ref().is_none_or(|n| place.depth < n.place.depth) {
                    nearest = Some(DeadEnd { place, goal });
                }
            }
            Ok(())
        })?;
    }
    Ok(nearest)
}
