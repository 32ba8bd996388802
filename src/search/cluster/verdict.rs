//! The report, which all processes build together and which is the same in each.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};

use super::goals::{Graph, Reach};
use super::levels::Levels;
use super::share::Courier;
use super::{ClusterError, Portable, ReportOf};
use crate::search::explorer::Finding;
use crate::search::model::Model;
use crate::search::path::{Choices, Path};
use crate::search::report::{Refusal, Report, Verdict};
use crate::search::shared::Place;
use crate::search::trace::{Fault, NOT_DETERMINISTIC, Step, Trace, Violation, Witness};
use crate::search::{fingerprint, seen};

type TraceOf<M> = Trace<<M as Model>::State, <M as Model>::Action>;
type VerdictOf<M> = Verdict<<M as Model>::State, <M as Model>::Action>;

/// The end of a trace that one process proposes. The least is taken.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Spot {
    depth: u32,
    sight: Sight,
    anchor: u32,
    word: u32,
}

/// What was seen there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Sight {
    /// A state with this hash.
    State(u64),
    FailedStep,
    /// A state that cannot reach this goal.
    DeadEnd(usize),
}

impl Spot {
    fn new(Place { depth, path, .. }: Place, sight: Sight) -> Self {
        let Path { anchor, word } = path;
        Self {
            depth,
            sight,
            anchor,
            word,
        }
    }
}

/// Returns `None` if the search must start again, with symmetry.
pub(super) fn report<'a, M: Portable>(
    levels: &mut Levels<'a, M>,
    couriers: &mut [Courier<'a, M>],
) -> Result<Option<ReportOf<M>>, ClusterError> {
    let shared = levels.shared;
    let couriers = &mut Vec::from_iter(couriers)[..];
    levels.gather(couriers)?;
    let mut judge = Judge { levels, couriers };
    let total = judge.levels.total;
    let verdict = if shared.initial.is_empty() {
        Verdict::Refused(Refusal::NoInitialState)
    } else if total.has_collision {
        Verdict::Refused(Refusal::FingerprintCollision)
    } else if total.needs_symmetry {
        return Ok(None);
    } else {
        judge.conclude()?
    };
    let (mut witnesses, mut unmet) = (Vec::new(), None);
    for (property, witness) in shared.sometimes.iter().zip(&shared.witnesses) {
        let name = property.name().to_owned();
        let spot =
            (witness.get()).map(|at| Spot::new(at.place, Sight::State(seen::hash(&at.state))));
        match judge.trace_to_least(spot.filter(|_| !judge.levels.is_half_loaded))? {
            Some((_, trace)) => witnesses.push(Witness { name, trace }),
            None => unmet = unmet.or(Some(Fault::Sometimes(name))),
        }
    }
    let verdict = match (verdict, unmet) {
        (Verdict::Ok, Some(fault)) => {
            let trace = Trace::from_state(shared.initial[0].clone());
            Verdict::Violation(Violation::new(fault, trace))
        }
        (verdict, _) => verdict,
    };
    let states = total.found.min(judge.levels.allowed);
    let collision_chance = fingerprint::collision_chance(states);
    Ok(Some(Box::new(Report {
        verdict,
        states,
        transitions: total.transitions,
        depth: shared.counts.depth.load(Relaxed),
        elapsed: shared.monitor.now(),
        witnesses,
        resumed_states: judge.levels.resumed,
        collision_chance: shared.settings.fingerprints.then_some(collision_chance),
    })))
}

struct Judge<'j, 'c, 'a, M: Portable> {
    levels: &'j mut Levels<'a, M>,
    couriers: &'j mut [&'c mut Courier<'a, M>],
}

impl<M: Portable> Judge<'_, '_, '_, M> {
    fn conclude(&mut self) -> Result<VerdictOf<M>, ClusterError> {
        let findings = self.couriers.iter().flat_map(|c| &c.explorer.finding);
        let spots = findings.map(|finding| match &**finding {
            Finding::State(_, at) => Spot::new(at.place, Sight::State(seen::hash(&at.state))),
            Finding::Step(_, from, _) => Spot::new(*from, Sight::FailedStep),
        });
        if let Some(verdict) = self.violation(spots.min())? {
            return Ok(verdict);
        }
        let total = self.levels.total;
        if total.is_over || self.levels.passed.is_some() || total.visited != total.found {
            return Ok(self.incomplete());
        }
        assert_eq!(
            total.sent, total.received,
            "every state that is sent arrives"
        );
        self.check_goals()
    }

    fn incomplete(&self) -> VerdictOf<M> {
        let limit = self.levels.passed.or(self.levels.total.interruption());
        Verdict::Incomplete(limit.expect("only a limit leaves work undone"))
    }

    fn check_goals(&mut self) -> Result<VerdictOf<M>, ClusterError> {
        let (shared, link) = (self.levels.shared, self.levels.link);
        let (goals, monitor) = (shared.goals.len(), shared.monitor);
        if goals == 0 {
            return Ok(Verdict::Ok);
        }
        let nodes = Vec::from_iter(self.couriers.iter_mut().map(|c| mem::take(&mut c.nodes)));
        let edges = (self.couriers.iter_mut()).filter_map(|c| c.outbox().edges.take());
        let shards = (0..shared.seen.shards()).map(|shard| shared.seen.lock(shard).indices());
        let graph = Graph::new(nodes, edges.collect(), shards, goals, monitor);
        let have_graphs = !link.gather(&graph.is_some())?.contains(&false);
        let mut dead_ends = Vec::new();
        for goal in 0..goals {
            let reach = match &graph {
                Some(graph) if have_graphs => graph.nearest_dead_end(goal, link, monitor)?,
                _ => Reach::Unknown,
            };
            let Reach::Known(place) = reach else {
                self.levels.gather(self.couriers)?;
                return Ok(self.incomplete());
            };
            dead_ends.extend(place.map(|place| Spot::new(place, Sight::DeadEnd(goal))));
        }
        let violation = self.violation(dead_ends.into_iter().min())?;
        Ok(violation.unwrap_or(Verdict::Ok))
    }

    /// The violation at the least spot of any process. Each finds the fault there for itself.
    fn violation(&self, ours: Option<Spot>) -> Result<Option<VerdictOf<M>>, ClusterError> {
        let Some((sight, mut trace)) = self.trace_to_least(ours)? else {
            return Ok(None);
        };
        let (shared, last) = (self.levels.shared, trace.last_state());
        let fault = match sight {
            Sight::State(_) => match shared.invariants.iter().find(|each| !each.holds(last)) {
                Some(broken) => Fault::Invariant(broken.name().to_owned()),
                None => Fault::Deadlock,
            },
            Sight::DeadEnd(goal) => {
                assert!(!shared.goals[goal].holds(last), "{NOT_DETERMINISTIC}");
                Fault::Goal(shared.goals[goal].name().to_owned())
            }
            Sight::FailedStep => {
                let mut actions = Vec::new();
                shared.model.actions(last, &mut actions);
                let failed = actions.into_iter().find_map(|action| {
                    let mut state = last.clone();
                    let failure = shared.model.apply(&mut state, &action).err()?;
                    Some((failure, Step { action, state }))
                });
                let (failure, step) = failed.expect(NOT_DETERMINISTIC);
                trace.steps.push(step);
                Fault::Assertion(failure)
            }
        };
        Ok(Some(Verdict::Violation(Violation::new(fault, trace))))
    }

    /// Follows the anchors back, a round for each, and then makes the choices again.
    fn trace_to_least(
        &self,
        ours: Option<Spot>,
    ) -> Result<Option<(Sight, TraceOf<M>)>, ClusterError> {
        let (shared, link) = (self.levels.shared, self.levels.link);
        let Some(spot) = link.gather(&ours)?.into_iter().flatten().min() else {
            return Ok(None);
        };
        let (mut anchor, mut words) = (spot.anchor, vec![spot.word]);
        while anchor != Path::START.anchor {
            let ours = (self.couriers.iter()).find_map(|c| c.anchor(anchor));
            let all = link.gather(&ours.map(|path| (path.anchor, path.word)))?;
            let earlier = all.into_iter().flatten().next();
            let (earlier, word) = earlier.expect("some process logged the anchor");
            anchor = earlier;
            words.push(word);
        }
        let trace = Trace::by_choices(shared.model, &shared.initial, Choices { words });
        let trace = trace.expect(NOT_DETERMINISTIC);
        if let Sight::State(hash) = spot.sight {
            assert!(
                seen::hash(trace.last_state()) == hash,
                "{NOT_DETERMINISTIC}"
            );
        }
        Ok(Some((spot.sight, trace)))
    }
}
