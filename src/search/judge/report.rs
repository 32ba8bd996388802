//! Puts a ruling in the model's own states and actions.

use std::time::Duration;

use super::{Outcome, Route, Ruling};
use crate::search::explore::{Sight, Space, plain_hash};
use crate::search::model::{Fault, Model, NOT_DETERMINISTIC, Report, Step, Trace, Verdict};
use crate::search::model::{Violation, Witness, enabled};
use crate::search::seen::collision_chance;

pub(crate) fn report<M: Model>(
    space: &Space<'_, M>,
    ruling: Ruling,
) -> Box<Report<M::State, M::Action>> {
    let (names, standing) = (space.shared.names, &ruling.standing);
    let verdict = match &ruling.outcome {
        Outcome::Ok => Verdict::Ok,
        Outcome::Violation(route, cycle) => {
            Verdict::Violation(violation(space, route, cycle).expect(NOT_DETERMINISTIC))
        }
        Outcome::Unmet(property) => {
            let fault = Fault::Sometimes(names.sometimes[*property].clone());
            Verdict::Violation(Violation::new(
                fault,
                Trace::from_state(space.initial[0].clone()),
            ))
        }
        Outcome::Incomplete(limit) => Verdict::Incomplete(*limit),
        Outcome::Refused(refusal) => Verdict::Refused(*refusal),
    };
    let mut witnesses = Vec::new();
    for route in &ruling.witnesses {
        if let Sight::Witness(property) = route.spot.sight {
            let name = names.sometimes[property as usize].clone();
            let trace = trace(space, route).expect(NOT_DETERMINISTIC);
            witnesses.push(Witness { name, trace });
        }
    }
    let states = standing.total.found.min(standing.allowed);
    Box::new(Report {
        verdict,
        states,
        transitions: standing.total.transitions,
        depth: ruling.depth,
        elapsed: Duration::ZERO,
        witnesses,
        collision_chance: (space.shared.settings.fingerprints).then(|| collision_chance(states)),
        resumed_states: standing.resumed,
    })
}

/// `None`, here and below, if the model does not do again what the search saw it do.
#[inline(never)]
fn trace<M: Model>(space: &Space<'_, M>, route: &Route) -> Option<Trace<M::State, M::Action>> {
    let trace = space.trace(&route.way)?;
    let wanted = (route.spot.hash).filter(|_| route.spot.sight != Sight::FailedStep);
    (wanted.is_none_or(|hash| hash == plain_hash(trace.last_state()))).then_some(trace)
}

fn violation<M: Model>(
    space: &Space<'_, M>,
    route: &Route,
    cycle: &[usize],
) -> Option<Violation<M::State, M::Action>> {
    let (model, names, mut trace) = (space.model, space.shared.names, trace(space, route)?);
    let fault = match route.spot.sight {
        Sight::Invariant(number) => {
            Fault::Invariant(names.invariants.get(number as usize)?.clone())
        }
        Sight::Deadlock => Fault::Deadlock,
        Sight::FailedStep => {
            let mut actions = enabled(model, trace.last_state()).into_iter();
            loop {
                let (action, mut state) = (actions.next()?, trace.last_state().clone());
                let Err(failure) = model.apply(&mut state, &action) else {
                    continue;
                };
                if route.spot.hash == Some(plain_hash(&(plain_hash(&state), &failure))) {
                    trace.steps.push(Step { action, state });
                    break Fault::Assertion(failure);
                }
            }
        }
        Sight::DeadEnd(number) => {
            let goal = space.marked.get(number as usize)?;
            (!goal.holds(trace.last_state())).then(|| Fault::Goal(goal.name().to_owned()))?
        }
        Sight::Lasso(number) => {
            let property = space.marked.get(number as usize)?;
            let fault = Fault::Liveness(property.name().to_owned());
            return Violation::new(fault, trace).with_cycle(model, property, cycle);
        }
        Sight::Witness(_) => return None,
    };
    Some(Violation::new(fault, trace))
}
