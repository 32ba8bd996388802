//! Runs a search, and puts its report into words, so that the rest need not know the model's types.

use std::time::Duration;

use pending_check::models::{Describe, Variable};
use pending_queue::search::{Limit, Search, Verdict, Violation};

pub struct Findings {
    pub conclusion: Conclusion,
    pub states: u64,
    pub transitions: u64,
    pub depth: u64,
    pub elapsed: Duration,
}

pub enum Conclusion {
    Ok,
    Violation(Story),
    Incomplete(Limit),
}

/// A violation and its trace.
pub struct Story {
    pub fault: String,
    pub initial: Vec<Variable>,
    pub steps: Vec<Event>,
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

pub fn examine(model: &impl Describe, search: Search<'_>) -> Findings {
    let report = search.run(model);
    Findings {
        conclusion: match report.verdict {
            Verdict::Ok => Conclusion::Ok,
            Verdict::Violation(violation) => Conclusion::Violation(tell(model, &violation)),
            Verdict::Incomplete(limit) => Conclusion::Incomplete(limit),
            _ => unreachable!("the search has no other verdict"),
        },
        states: report.states,
        transitions: report.transitions,
        depth: report.depth,
        elapsed: report.elapsed,
    }
}

fn tell<M: Describe>(model: &M, violation: &Violation<M::State, M::Action>) -> Story {
    assert!(violation.replays_on(model), "the trace does not replay");
    let initial = model.variables(&violation.trace.initial);
    let mut before = initial.clone();
    let mut steps = Vec::new();
    for step in &violation.trace.steps {
        let after = model.variables(&step.state);
        let changed = before.into_iter().zip(&after).filter(|(a, b)| a != *b);
        let changes = changed.map(|(old, new)| Change {
            name: old.name,
            from: old.value,
            to: new.value.clone(),
        });
        steps.push(Event {
            action: step.action.to_string(),
            changes: changes.collect(),
        });
        before = after;
    }
    Story {
        fault: violation.fault.to_string(),
        initial,
        steps,
    }
}
