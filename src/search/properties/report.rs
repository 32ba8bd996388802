//! Puts a conclusion in the model's own states and actions.

use super::conclusion::{BareVerdict, Conclusion, Evidence};
use crate::search::explore::{Context, FindingKind, Names, plain_hash};
use crate::search::model::{Fault, Model, Report, Trace, Verdict};
use crate::search::model::{Violation, Witness, first_panic};

/// `None`, here and below, if the model does not do again what the search saw it do.
#[cold]
pub(crate) fn report<M: Model>(
    context: &Context<'_, M>,
    conclusion: &Conclusion,
) -> Option<Box<Report<M::State, M::Action>>> {
    let mut report = Box::new(Report::new(Verdict::Ok, conclusion.counts));
    match &conclusion.verdict {
        BareVerdict::Ok => {}
        BareVerdict::Violation { evidence, cycle } => {
            report.verdict = Verdict::Violation(violation(context, evidence, cycle)?);
        }
        BareVerdict::Incomplete(limit) => report.verdict = Verdict::Incomplete(*limit),
        BareVerdict::Refused(refusal) => report.verdict = Verdict::Refused(*refusal),
    }
    for (name, evidence) in &conclusion.witnesses {
        let (name, trace) = (name.clone(), trace(context, evidence)?);
        report.witnesses.push(Witness { name, trace });
    }
    Some(report)
}

#[cold]
#[inline(never)]
fn trace<M: Model>(
    context: &Context<'_, M>,
    evidence: &Evidence,
) -> Option<Trace<M::State, M::Action>> {
    let trace = context.trace(&evidence.source)?;
    let last_hash = plain_hash(trace.last_state());
    evidence.finding.may_be_at(last_hash).then_some(trace)
}

#[cold]
fn violation<M: Model>(
    context: &Context<'_, M>,
    evidence: &Evidence,
    choices: &[usize],
) -> Option<Violation<M::State, M::Action>> {
    let model = context.model;
    let finding = evidence.finding;
    let mut violation = Violation {
        fault: fault(finding.kind, context.shared.names)?,
        trace: trace(context, evidence)?,
        cycle: Vec::new(),
    };
    let trace = &mut violation.trace;
    let is_real = match finding.kind {
        FindingKind::FailedStep => {
            // A failure's message may vary, so only the state that it leaves is compared.
            let outcome = trace.add_step(model, &mut |it| {
                it.has_failed && finding.last_hash == Some(plain_hash(it.state))
            });
            violation.fault = Fault::Assertion(outcome?.err()?);
            true
        }
        FindingKind::Panic => {
            let panic = first_panic(model, trace.last_state())?;
            trace.steps.extend(panic.step);
            violation.fault = Fault::Panic(panic.message);
            true
        }
        FindingKind::DeadEnd(goal) => !context.marked[goal as usize].holds(trace.last_state()),
        FindingKind::Lasso(property) => {
            let length = trace.steps.len();
            for &choice in choices {
                trace.add_step(model, &mut |it| it.choice == choice)?.ok()?;
            }
            violation.cycle = trace.steps.split_off(length);
            violation.avoids_for_ever(model, &context.marked[property as usize])
        }
        FindingKind::Invariant(_) | FindingKind::Deadlock | FindingKind::Witness(_) => true,
    };
    is_real.then_some(violation)
}

/// A failed step or a panic is a deadlock until it has come again. A witness is one that is missing.
fn fault(kind: FindingKind, names: &Names) -> Option<Fault> {
    let name = |names: &[String], number: u32| names.get(number as usize).cloned();
    Some(match kind {
        FindingKind::Invariant(number) => Fault::Invariant(name(&names.invariants, number)?),
        FindingKind::Deadlock | FindingKind::Panic | FindingKind::FailedStep => Fault::Deadlock,
        FindingKind::DeadEnd(number) => Fault::Goal(name(&names.goals, number)?),
        FindingKind::Lasso(number) => Fault::Liveness(name(
            &names.liveness,
            number.checked_sub(names.goals.len() as u32)?,
        )?),
        FindingKind::Witness(number) => Fault::Sometimes(name(&names.sometimes, number)?),
    })
}
