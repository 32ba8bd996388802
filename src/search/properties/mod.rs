//! The one verdict. All the processes of a search come to it together, and it is the same in each.

mod conclusion;
mod goals;
mod graph;
mod liveness;
mod nearest;
mod report;

pub(crate) use self::conclusion::{Attempt, Conclusion};
use self::conclusion::{BareVerdict, Evidence};
use self::graph::Graph;
pub(crate) use self::nearest::nearest;
pub(crate) use self::report::{rank_of_unrepeated_panic, report};
use super::error::{Error, Result};
use super::explore::path::Path;
use super::explore::{Engine, Finding, FindingKind, Label, LevelState, Log, Origin, Workers};
use super::model::{Counts, Refusal};
use super::seen::collision_chance;

/// Judges a search that has ended.
pub(crate) fn judge(
    engine: Engine<'_>,
    log: Option<&dyn Log>,
    workers: &mut Workers<'_>,
    level: &LevelState,
) -> Result<Attempt<Conclusion>> {
    let shared = engine.shared;
    let mut verdict = if shared.initial_states == 0 {
        BareVerdict::Refused(Refusal::NoInitialState)
    } else if level.totals.has_collision {
        BareVerdict::Refused(Refusal::FingerprintCollision)
    } else if !level.totals.needs_symmetry {
        judge_states(engine, log, workers, level)?
    } else if shared.names.liveness.is_empty() {
        return Ok(Attempt::StartAgainWithSymmetry);
    } else {
        BareVerdict::Refused(Refusal::SymmetryWithLiveness)
    };
    let mut witnesses = Vec::new();
    for (property, name) in (0..).zip(&shared.names.sometimes) {
        let kind = FindingKind::Witness(property);
        let all = workers.iter().flat_map(|worker| &worker.witnesses);
        let ours = Vec::from_iter(all.filter(|finding| finding.kind == kind).copied());
        if let Some(evidence) = nearest(engine, log, workers, ours)? {
            witnesses.push((name.clone(), evidence));
        } else if let BareVerdict::Ok = verdict {
            // The trace for a missing witness is just the first initial state.
            let first = Origin::Path(Path::to_initial(0, shared.initial_states));
            let missing = Finding {
                label: Label::new(0, first),
                kind,
                state_hash: None,
            };
            verdict = BareVerdict::violation(evidence_for(engine, log, workers, missing)?);
        }
    }
    let states = level.totals.found.min(level.allowed);
    let counts = Counts {
        states,
        transitions: level.totals.transitions,
        depth: shared.depth(),
        collision_chance: (shared.settings.fingerprints).then(|| collision_chance(states)),
        resumed_states: level.resumed,
    };
    Ok(Attempt::Concluded(Conclusion {
        verdict,
        witnesses,
        counts,
    }))
}

/// Judges what the workers found, and if they found nothing in any state, the goals and liveness.
fn judge_states(
    engine: Engine<'_>,
    log: Option<&dyn Log>,
    workers: &mut Workers<'_>,
    level: &LevelState,
) -> Result<BareVerdict> {
    let violations = Vec::from_iter(workers.iter().filter_map(|worker| worker.violation));
    if let Some(evidence) = nearest(engine, log, workers, violations)? {
        return Ok(BareVerdict::violation(evidence));
    }
    // Only a limit leaves states unvisited, and every state that is sent arrives.
    let rank = engine.shared.partition.rank;
    let amiss = || engine.peers.blame(rank, "has counts that do not add up");
    if !level.is_complete() {
        let limit = level.passed.or(level.totals.interruption);
        limit.map(BareVerdict::Incomplete).ok_or_else(amiss)
    } else if level.totals.in_flight != 0 {
        Err(amiss())
    } else if engine.shared.keeps_graph {
        judge_graph(engine, log, workers)
    } else {
        Ok(BareVerdict::Ok)
    }
}

/// Judges the goals, and then liveness, once every state has been visited.
fn judge_graph(
    engine: Engine<'_>,
    log: Option<&dyn Log>,
    workers: &mut Workers<'_>,
) -> Result<BareVerdict> {
    let mut graph = Graph::new(engine, workers);
    let goals = engine.shared.names.goals.len();
    let dead_ends = match goals::dead_ends(&graph, goals, engine.peers)? {
        Ok(dead_ends) => dead_ends,
        Err(limit) => return Ok(BareVerdict::Incomplete(limit)),
    };
    if let Some(evidence) = nearest(engine, log, workers, dead_ends)? {
        return Ok(BareVerdict::violation(evidence));
    } else if graph.properties == goals {
        return Ok(BareVerdict::Ok);
    }
    let liveness = goals..graph.properties;
    let lasso = match (graph.index_nodes()).and_then(|()| liveness::nearest_lasso(&graph, liveness))
    {
        Ok(Some(lasso)) => lasso,
        Ok(None) => return Ok(BareVerdict::Ok),
        Err(limit) => return Ok(BareVerdict::Incomplete(limit)),
    };
    let finding = Finding {
        label: lasso.label,
        kind: FindingKind::Lasso(lasso.property as u32),
        state_hash: None,
    };
    Ok(BareVerdict::Violation {
        evidence: evidence_for(engine, log, workers, finding)?,
        cycle: lasso.cycle,
    })
}

/// For a finding that every process has.
fn evidence_for(
    engine: Engine<'_>,
    log: Option<&dyn Log>,
    workers: &Workers<'_>,
    finding: Finding,
) -> Result<Evidence> {
    nearest(engine, log, workers, vec![finding])?.ok_or(Error::NotRepeated)
}
