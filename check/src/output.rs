//! Findings as text and as JSON.

use serde_json::{Map, Value, json};

use crate::findings::{Conclusion, Event, Findings, Story};
use crate::options::Options;
use crate::values::{grouped, per_second};

pub fn text(options: &Options, findings: &Findings) -> String {
    let mut lines = Vec::new();
    let verdict = match &findings.conclusion {
        Conclusion::Ok => "ok".to_owned(),
        Conclusion::Incomplete(limit) => format!("incomplete: reached the limit on {limit}"),
        Conclusion::Violation(story) => {
            lines = trace(story);
            format!("violation: {}", story.fault)
        }
    };
    let mut model = options.model.name.to_owned();
    model.extend(sizes(options).map(|(name, size)| format!(" --{name} {size}")));
    model.extend(options.variant.bug.then_some(" --bug"));
    model.extend(options.variant.freeze.then_some(" --freeze"));
    let summary = [
        ("model", model),
        ("verdict", verdict),
        ("states", grouped(findings.states)),
        ("transitions", grouped(findings.transitions)),
        ("depth", grouped(findings.depth)),
        ("jobs", options.jobs.to_string()),
        ("time", format!("{:.3} s", findings.elapsed.as_secs_f64())),
        ("rate", format!("{} states/s", grouped(rate(findings)))),
    ];
    lines.extend(summary.map(|(name, value)| format!("{name:<12} {value}")));
    lines.join("\n")
}

fn trace(story: &Story) -> Vec<String> {
    let mut lines = vec!["start".to_owned()];
    for variable in &story.initial {
        lines.push(format!("       {} = {}", variable.name, variable.value));
    }
    for (number, step) in (1..).zip(&story.steps) {
        lines.push(format!("{number:>3}. {}", step.action));
        for change in &step.changes {
            let (name, from, to) = (&change.name, &change.from, &change.to);
            lines.push(format!("       {name}: {from} -> {to}"));
        }
    }
    lines.push(String::new());
    lines
}

pub fn json(options: &Options, findings: &Findings) -> String {
    let mut object = json!({
        "model": options.model.name,
        "bug": options.variant.bug,
        "freeze": options.variant.freeze,
        "jobs": options.jobs,
        "states": findings.states,
        "transitions": findings.transitions,
        "depth": findings.depth,
        "seconds": findings.elapsed.as_secs_f64(),
        "states_per_second": rate(findings),
    });
    for (name, size) in sizes(options) {
        object[name] = size.into();
    }
    object["verdict"] = match &findings.conclusion {
        Conclusion::Ok => "ok".into(),
        Conclusion::Incomplete(limit) => {
            object["limit"] = limit.to_string().into();
            "incomplete".into()
        }
        Conclusion::Violation(story) => {
            let initial = story.initial.iter();
            object["fault"] = story.fault.as_str().into();
            object["initial"] = initial.map(|each| (&each.name, &*each.value)).collect();
            object["trace"] = story.steps.iter().map(json_step).collect();
            "violation".into()
        }
    };
    object.to_string()
}

fn json_step(step: &Event) -> Value {
    let mut changes = Map::new();
    for change in &step.changes {
        let values = json!({ "from": change.from, "to": change.to });
        changes.insert(change.name.clone(), values);
    }
    json!({ "action": step.action, "changes": changes })
}

/// The sizes that the model has.
fn sizes(options: &Options) -> impl Iterator<Item = (&'static str, u8)> {
    let variant = options.variant;
    let sizes = [("threads", variant.threads), ("nodes", variant.nodes)];
    sizes.into_iter().filter(|&(_, size)| size != 0)
}

fn rate(findings: &Findings) -> u64 {
    per_second(findings.states, findings.elapsed)
}
