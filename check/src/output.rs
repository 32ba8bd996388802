//! Findings as text and as JSON.

use pending_queue::search::Limit;
use serde_json::{Map, Value, json};

use crate::findings::{Conclusion, Event, Findings, Story};
use crate::options::Options;
use crate::values::{self, grouped, per_second};

pub fn text(options: &Options, findings: &Findings) -> String {
    let mut lines = Vec::new();
    for witness in &findings.witnesses {
        lines.push(format!("witness of \"{}\"", witness.title));
        lines.extend(trace(witness));
    }
    let verdict = match (&findings.conclusion, options.max_memory) {
        (Conclusion::Ok, _) => "ok".to_owned(),
        (Conclusion::Incomplete(Limit::Stopped), _) => "incomplete: interrupted".to_owned(),
        (Conclusion::Incomplete(Limit::Memory), Some(bytes)) => {
            format!(
                "incomplete: reached the limit on memory, {}",
                values::in_units(bytes)
            )
        }
        (Conclusion::Incomplete(limit), _) => format!("incomplete: reached the limit on {limit}"),
        (Conclusion::Violation(story), _) => {
            // A witness beside it would be taken for part of the violation's trace.
            lines = trace(story);
            format!("violation: {}", story.title)
        }
    };
    let mut model = options.model.name.to_owned();
    model.extend(sizes(options).map(|(name, size)| format!(" --{name} {size}")));
    let chosen = switches(options).into_iter().filter(|&(_, is_on)| is_on);
    model.extend(chosen.map(|(name, _)| format!(" --{}", name.replace('_', "-"))));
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
    let missed = |chance| {
        (
            "collision",
            format!("{chance:.1e} chance that a state was missed"),
        )
    };
    let summary = summary
        .into_iter()
        .chain(findings.collision_chance.map(missed))
        .chain(
            options
                .flags
                .processes
                .map(|n| ("processes", n.to_string())),
        )
        .chain((findings.resumed_states > 0).then(|| {
            (
                "resumed",
                format!("{} states", grouped(findings.resumed_states)),
            )
        }));
    lines.extend(summary.map(|(name, value)| format!("{name:<12} {value}")));
    lines.join("\n")
}

fn trace(story: &Story) -> Vec<String> {
    let mut lines = vec!["start".to_owned()];
    for variable in &story.initial {
        lines.push(format!("       {} = {}", variable.name, variable.value));
    }
    for (index, step) in story.steps.iter().chain(&story.cycle).enumerate() {
        if index == story.steps.len() {
            lines.push("then, for ever".to_owned());
        }
        lines.push(format!("{:>3}. {}", index + 1, step.action));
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
        "jobs": options.jobs,
        "max_memory": options.max_memory,
        "states": findings.states,
        "transitions": findings.transitions,
        "depth": findings.depth,
        "seconds": findings.elapsed.as_secs_f64(),
        "states_per_second": rate(findings),
    });
    for (name, size) in sizes(options) {
        object[name] = size.into();
    }
    for (name, is_on) in switches(options) {
        object[name] = is_on.into();
    }
    if let Some(chance) = findings.collision_chance {
        object["collision_chance"] = chance.into();
    }
    if options.flags.checkpoint.is_some() {
        object["resumed_states"] = findings.resumed_states.into();
    }
    if let Some(processes) = options.flags.processes {
        object["processes"] = processes.into();
    }
    for story in &findings.witnesses {
        add_trace(&mut object["witnesses"][&story.title], story);
    }
    object["verdict"] = match &findings.conclusion {
        Conclusion::Ok => "ok".into(),
        Conclusion::Incomplete(limit) => {
            object["limit"] = limit.to_string().into();
            "incomplete".into()
        }
        Conclusion::Violation(story) => {
            object["fault"] = story.title.as_str().into();
            add_trace(&mut object, story);
            "violation".into()
        }
    };
    object.to_string()
}

fn add_trace(object: &mut Value, story: &Story) {
    let initial = story.initial.iter();
    object["initial"] = initial.map(|each| (&each.name, &*each.value)).collect();
    object["trace"] = story.steps.iter().map(json_step).collect();
    if !story.cycle.is_empty() {
        object["loop"] = story.cycle.iter().map(json_step).collect();
    }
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

fn switches(options: &Options) -> [(&'static str, bool); 6] {
    let Options { variant, flags, .. } = options;
    [
        ("bug", variant.bug),
        ("freeze", variant.freeze),
        ("symmetry", variant.symmetry),
        ("liveness", variant.liveness),
        ("fingerprints", flags.fingerprints),
        ("depth_first", flags.depth_first),
    ]
}

fn rate(findings: &Findings) -> u64 {
    per_second(findings.states, findings.elapsed)
}
