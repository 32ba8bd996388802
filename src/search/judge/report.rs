//! Puts a ruling in the model's own states and actions.

use super::{Outcome, Route, Ruling};
use crate::search::explore::{Names, Sight, Space, failure_hash, plain_hash};
use crate::search::model::{Fault, Model, Report, Trace, Verdict};
use crate::search::model::{Violation, Witness, first_panic};

/// `None`, here and below, if the model does not do again what the search saw it do.
#[cold]
pub(crate) fn report<M: Model>(
    space: &Space<'_, M>,
    ruling: &Ruling,
) -> Option<Box<Report<M::State, M::Action>>> {
    let mut report = Box::new(Report::new(Verdict::Ok, ruling.counts));
    match &ruling.outcome {
        Outcome::Ok => {}
        Outcome::Violation(route, cycle) => {
            report.verdict = Verdict::Violation(violation(space, route, cycle)?);
        }
        Outcome::Incomplete(limit) => report.verdict = Verdict::Incomplete(*limit),
        Outcome::Refused(refusal) => report.verdict = Verdict::Refused(*refusal),
    }
    for (name, route) in &ruling.witnesses {
        let (name, trace) = (name.clone(), trace(space, route)?);
        report.witnesses.push(Witness { name, trace });
    }
    Some(report)
}

#[cold]
#[inline(never)]
fn trace<M: Model>(space: &Space<'_, M>, route: &Route) -> Option<Trace<M::State, M::Action>> {
    let trace = space.trace(&route.way)?;
    route
        .ends_at(plain_hash(trace.last_state()))
        .then_some(trace)
}

#[cold]
fn violation<M: Model>(
    space: &Space<'_, M>,
    route: &Route,
    choices: &[usize],
) -> Option<Violation<M::State, M::Action>> {
    let (model, spot) = (space.model, route.spot);
    let mut violation = Violation {
        fault: fault(spot.sight, space.shared.names)?,
        trace: trace(space, route)?,
        cycle: Vec::new(),
    };
    let trace = &mut violation.trace;
    let is_real = match spot.sight {
        Sight::FailedStep => {
            let outcome = trace.add_step(model, &mut |it| {
                it.failure.is_some_and(|failure| {
                    spot.hash == Some(failure_hash(plain_hash(it.state), failure))
                })
            });
            violation.fault = Fault::Assertion(outcome?.err()?);
            true
        }
        Sight::Panic => {
            let panic = first_panic(model, trace.last_state())?;
            trace.steps.extend(panic.step);
            violation.fault = Fault::Panic(panic.message);
            true
        }
        Sight::DeadEnd(goal) => !space.marked[goal as usize].holds(trace.last_state()),
        Sight::Lasso(property) => {
            let length = trace.steps.len();
            for &choice in choices {
                trace.add_step(model, &mut |it| it.choice == choice)?.ok()?;
            }
            violation.cycle = trace.steps.split_off(length);
            violation.avoids_for_ever(model, &space.marked[property as usize])
        }
        Sight::Invariant(_) | Sight::Deadlock | Sight::Witness(_) => true,
    };
    is_real.then_some(violation)
}

/// A failed step or a panic is a deadlock until it has come again. A witness is one that is missing.
fn fault(sight: Sight, names: &Names) -> Option<Fault> {
    let name = |names: &[String], number: u32| names.get(number as usize).cloned();
    Some(match sight {
        Sight::Invariant(number) => Fault::Invariant(name(&names.invariants, number)?),
        Sight::Deadlock | Sight::Panic | Sight::FailedStep => Fault::Deadlock,
        Sight::DeadEnd(number) => Fault::Goal(name(&names.goals, number)?),
        Sight::Lasso(number) => Fault::Liveness(name(
            &names.liveness,
            number.checked_sub(names.goals.len() as u32)?,
        )?),
        Sight::Witness(number) => Fault::Sometimes(name(&names.sometimes, number)?),
    })
}
