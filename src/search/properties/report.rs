//! Puts a conclusion in the model's own states and actions.

use super::conclusion::{BareVerdict, Conclusion, Evidence};
use crate::search::explore::{Context, FindingKind, plain_hash};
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

/// If the verdict is a panic that the model's own calls do not repeat, the process that caught it.
#[cold]
pub(crate) fn rank_of_unrepeated_panic<M: Model>(
    context: &Context<'_, M>,
    conclusion: &Conclusion,
) -> Option<usize> {
    let BareVerdict::Violation { evidence, .. } = &conclusion.verdict else {
        return None;
    };
    if evidence.finding.kind != FindingKind::Panic {
        return None;
    }
    let panic = first_panic(context.model, trace(context, evidence)?.last_state());
    panic.is_none().then_some(evidence.rank)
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
    let (model, names) = (context.model, context.shared.names);
    let name = |names: &[String], number: u32| names.get(number as usize).cloned();
    let mut trace = trace(context, evidence)?;
    let mut cycle = Vec::new();
    // A property that must not hold anywhere in the cycle.
    let mut avoided = None;
    let fault = match evidence.finding.kind {
        FindingKind::Invariant(number) => Fault::Invariant(name(&names.invariants, number)?),
        FindingKind::Deadlock => Fault::Deadlock,
        FindingKind::FailedStep { successor_hash } => {
            // A failure's message may vary, so only the state that it leaves is compared.
            let outcome = trace.add_step(model, &mut |it| {
                it.has_failed && plain_hash(it.state) == successor_hash
            });
            Fault::Assertion(outcome?.err()?)
        }
        FindingKind::Panic => {
            let panic = first_panic(model, trace.last_state())?;
            trace.steps.extend(panic.step);
            Fault::Panic(panic.message)
        }
        FindingKind::DeadEnd(goal) => {
            let name = name(&names.goals, goal)?;
            if context.marked[goal as usize].holds(trace.last_state()) {
                return None;
            }
            Fault::Goal(name)
        }
        FindingKind::Lasso(property) => {
            let number = property.checked_sub(names.goals.len() as u32)?;
            let name = name(&names.liveness, number)?;
            let length = trace.steps.len();
            for &choice in choices {
                trace.add_step(model, &mut |it| it.choice == choice)?.ok()?;
            }
            cycle = trace.steps.split_off(length);
            avoided = Some(&context.marked[property as usize]);
            Fault::Liveness(name)
        }
        // As a violation, a witness is one that is missing.
        FindingKind::Witness(number) => Fault::Sometimes(name(&names.sometimes, number)?),
    };
    let violation = Violation {
        fault,
        trace,
        cycle,
    };
    let is_real = avoided.is_none_or(|property| violation.avoids_for_ever(model, property));
    is_real.then_some(violation)
}
