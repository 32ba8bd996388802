//! Runs a search, and puts its report into words, so that the rest need not know the model's types.

use std::time::Duration;

use crate::models::{Describe, Variable};
use pending_queue::search::{Limit, Step, Trace, Verdict};

use crate::exit::{Exit, Stop};
use crate::runner::Runner;

pub struct Findings {
    pub conclusion: Conclusion,
    pub witnesses: Vec<Story>,
    pub states: u64,
    pub resumed_states: u64,
    pub transitions: u64,
    pub depth: u64,
    pub elapsed: Duration,
    pub collision_chance: Option<f64>,
}

pub enum Conclusion {
    Ok,
    Violation(Story),
    Incomplete(Limit),
}

/// The trace of a violation or of a witness.
pub struct Story {
    /// The fault, or the name of the property that is witnessed.
    pub title: String,
    pub initial: Vec<Variable>,
    pub steps: Vec<Event>,
    /// The steps that then repeat for ever, if any do.
    pub cycle: Vec<Event>,
}

pub struct Event {
    pub action: String,
    pub changes: Vec<Change>,
}

pub struct Change {
    pub name: String,
    pub from: String,
    pub to: String,
}

pub fn examine(model: &impl Describe, runner: Runner<'_>) -> Result<Findings, Stop> {
    let report = runner.run(model)?;
    let conclusion = match report.verdict {
        Verdict::Ok => Conclusion::Ok,
        Verdict::Violation(violation) => {
            assert!(violation.replays_on(model), "the trace does not replay");
            let fault = violation.fault.to_string();
            Conclusion::Violation(tell(model, fault, &violation.trace, &violation.cycle))
        }
        Verdict::Incomplete(limit) => Conclusion::Incomplete(limit),
        Verdict::Refused(refusal) => return Err(Stop::new(Exit::Usage, refusal)),
        _ => unreachable!("the search has no other verdict"),
    };
    let witnesses = report.witnesses.into_iter().map(|witness| {
        assert!(witness.replays_on(model), "the witness does not replay");
        tell(model, witness.name, &witness.trace, &[])
    });
    Ok(Findings {
        conclusion,
        witnesses: witnesses.collect(),
        states: report.states,
        resumed_states: report.resumed_states,
        transitions: report.transitions,
        depth: report.depth,
        elapsed: report.elapsed,
        collision_chance: report.collision_chance,
    })
}

fn tell<M: Describe>(
    model: &M,
    title: String,
    trace: &Trace<M::State, M::Action>,
    cycle: &[Step<M::State, M::Action>],
) -> Story {
    let initial = model.variables(&trace.initial);
    let mut before = initial.clone();
    let mut event = |step: &Step<M::State, M::Action>| {
        let old = std::mem::replace(&mut before, model.variables(&step.state));
        let changed = old.into_iter().zip(&before).filter(|(a, b)| a != *b);
        let changes = changed.map(|(old, new)| Change {
            name: old.name,
            from: old.value,
            to: new.value.clone(),
        });
        Event {
            action: step.action.to_string(),
            changes: changes.collect(),
        }
    };
    Story {
        title,
        initial,
        steps: trace.steps.iter().map(&mut event).collect(),
        cycle: cycle.iter().map(event).collect(),
    }
}
