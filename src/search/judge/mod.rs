//! The one verdict. All the processes of a search come to it together, and it is the same in each.

mod goals;
mod graph;
mod liveness;
mod report;
mod ways;

use std::sync::atomic::Ordering::Relaxed;

use self::graph::Graph;
pub(crate) use self::report::report;
use self::ways::Route;
pub(crate) use self::ways::{Astray, nearest};
use super::explore::{Member, Result, Run, Sight, Spot, Standing, depth_first, levels};
use super::model::{Counts, Limit, Refusal};
use super::seen::collision_chance;

/// A report, but for the states and actions of its traces.
pub(crate) struct Ruling {
    outcome: Outcome,
    /// With the names of their properties.
    witnesses: Vec<(String, Route)>,
    counts: Counts,
}

enum Outcome {
    Ok,
    /// With the choice of action at each step of its cycle, if it has one.
    Violation(Route, Vec<usize>),
    Incomplete(Limit),
    Refused(Refusal),
}

/// Explores and judges. Returns `None` if the search must start again, with symmetry.
pub(crate) fn search(run: Run<'_>, members: &mut Vec<Member<'_>>) -> Result<Option<Ruling>> {
    let shared = run.shared;
    let standing = match shared.settings.depth_first {
        true => depth_first::explore(run, members)?,
        false => levels::explore(run, members)?,
    };
    let members = &mut Vec::from_iter(members)[..];
    let mut outcome = if shared.initial_states == 0 {
        Outcome::Refused(Refusal::NoInitialState)
    } else if standing.total.has_collision {
        Outcome::Refused(Refusal::FingerprintCollision)
    } else if !standing.total.needs_symmetry {
        conclude(run, members, &standing)?
    } else if shared.names.liveness.is_empty() {
        return Ok(None);
    } else {
        Outcome::Refused(Refusal::SymmetryWithLiveness)
    };
    let mut witnesses = Vec::new();
    for (property, name) in (0..).zip(&shared.names.sometimes) {
        let sight = Sight::Witness(property);
        let spots = members
            .iter_mut()
            .flat_map(|it| it.notes().witnesses.clone());
        let spots = spots.filter(|spot| spot.sight == sight);
        let spots = Vec::from_iter(spots);
        match (nearest(run, members, spots)?, &outcome) {
            (Some(route), _) => witnesses.push((name.clone(), route)),
            (None, Outcome::Ok) => {
                outcome = Outcome::Violation(Route::to_start(sight, shared), Vec::new())
            }
            (None, _) => {}
        }
    }
    let states = standing.total.found.min(standing.allowed);
    let counts = Counts {
        states,
        transitions: standing.total.transitions,
        depth: shared.depth.load(Relaxed),
        collision_chance: (shared.settings.fingerprints).then(|| collision_chance(states)),
        resumed_states: standing.resumed,
    };
    Ok(Some(Ruling {
        outcome,
        witnesses,
        counts,
    }))
}

/// Judges what the workers found, and if they found nothing in any state, the goals and liveness.
fn conclude(run: Run<'_>, members: &mut [&mut Member<'_>], standing: &Standing) -> Result<Outcome> {
    let findings = Vec::from_iter(members.iter_mut().filter_map(|it| it.notes().finding));
    if let Some(route) = nearest(run, members, findings)? {
        return Ok(Outcome::Violation(route, Vec::new()));
    }
    // Only a limit leaves states unvisited, and every state that is sent arrives.
    let amiss = || {
        run.peers
            .blame(run.shared.partition.rank, "has counts that do not add up")
    };
    if !standing.is_complete() {
        let limit = standing.passed.or(standing.total.interruption);
        return limit.map(Outcome::Incomplete).ok_or_else(amiss);
    } else if standing.total.in_flight != 0 {
        return Err(amiss());
    }
    if !run.shared.keeps_graph {
        return Ok(Outcome::Ok);
    }
    let (mut graph, goals) = (
        Graph::new(run.shared, members),
        run.shared.names.goals.len(),
    );
    let dead_ends = match goals::dead_ends(&graph, goals, run.peers)? {
        Ok(dead_ends) => dead_ends,
        Err(limit) => return Ok(Outcome::Incomplete(limit)),
    };
    if let Some(route) = nearest(run, members, dead_ends)? {
        return Ok(Outcome::Violation(route, Vec::new()));
    } else if graph.properties == goals {
        return Ok(Outcome::Ok);
    }
    let properties = goals..graph.properties;
    let lasso =
        match (graph.index_nodes()).and_then(|()| liveness::nearest_lasso(&graph, properties)) {
            Ok(Some(lasso)) => lasso,
            Ok(None) => return Ok(Outcome::Ok),
            Err(limit) => return Ok(Outcome::Incomplete(limit)),
        };
    let (place, sight, hash) = (lasso.place, Sight::Lasso(lasso.property as u32), None);
    let route = nearest(run, members, vec![Spot { place, sight, hash }])?;
    Ok(Outcome::Violation(
        route.expect("there is a spot"),
        lasso.cycle,
    ))
}
