//! The command line.

use std::ffi::OsString;
use std::num::NonZero;
use std::time::Duration;

use clap::Parser;
use pending_check::models::Variant;

use crate::catalog::{self, CATALOG, Entry, Size};
use crate::{NAME, values};

pub enum Request {
    /// The help, or the version.
    Print(String),
    Check(Options),
}

pub struct Options {
    pub model: &'static Entry,
    pub variant: Variant,
    pub jobs: usize,
    pub flags: Flags,
}

/// Visits every state of a model, and prints a shortest trace to any violation.
#[derive(Parser)]
#[command(name = NAME, version, after_help = after_help())]
#[command(
    no_binary_name = true,
    args_override_self = true,
    allow_negative_numbers = true
)]
pub struct Flags {
    /// One of the models below
    #[arg(value_parser = catalog::find)]
    model: Option<&'static Entry>,
    /// Threads in the model
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// Nodes that the model can allocate
    #[arg(long, value_name = "N")]
    nodes: Option<String>,
    /// Put the model's fault in
    #[arg(long)]
    bug: bool,
    /// Let one thread stop for good, at any step
    #[arg(long)]
    freeze: bool,
    /// Search workers, 1 to 1024 (default: one for each core)
    #[arg(short, long, value_name = "N", value_parser = jobs)]
    jobs: Option<usize>,
    /// Give up if there are more than N states, such as 1e6
    #[arg(long, value_name = "N", value_parser = values::count)]
    pub max_states: Option<u64>,
    /// Give up on states more than N steps from the start
    #[arg(long, value_name = "N", value_parser = values::count)]
    pub max_depth: Option<u64>,
    /// Give up after this long, such as 90, 10s or 5m
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    pub max_time: Option<Duration>,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

fn jobs(text: &str) -> Result<usize, String> {
    Ok(values::count_in(text, 1..=1024)? as usize)
}

fn after_help() -> String {
    let mut text = "\
Exit code: 0 ok, 1 violation, 2 bad usage, 3 incomplete, 4 output failed

Models (the first is the default):"
        .to_owned();
    for model in CATALOG {
        text += &format!("\n  {:<16} {}", model.name, model.holds);
        let sizes = [("threads", &model.threads), ("nodes", &model.nodes)];
        let mut flags = Vec::new();
        for (name, size) in sizes {
            if let Some(Size { most, default }) = size {
                flags.push(format!("--{name} 1 to {most} (default {default})"));
            }
        }
        flags.extend(model.freezes.then(|| "--freeze".to_owned()));
        if !flags.is_empty() {
            text += &format!("\n{:19}{}", "", flags.join(", "));
        }
        text += &format!("\n{:19}--bug: {}", "", model.bug);
    }
    text
}

/// An error is a reason on one line.
pub fn parse(args: impl IntoIterator<Item = impl Into<OsString>>) -> Result<Request, String> {
    let request = match Flags::try_parse_from(args.into_iter().map(Into::<OsString>::into)) {
        Ok(flags) => resolve(flags).map(Request::Check),
        Err(error) if error.use_stderr() => Err(reason(&error)),
        Err(text) => Ok(Request::Print(text.to_string().trim_end().to_owned())),
    };
    request.map_err(|reason| reason.replace('\n', "\\n"))
}

/// clap's first paragraph, and its suggestion if it has one.
fn reason(error: &clap::Error) -> String {
    let text = error.to_string();
    let first = text.split("\n\n").next().unwrap_or_default();
    let reason = first.trim_start_matches("error: ").trim_end();
    match error.get(clap::error::ContextKind::SuggestedArg) {
        Some(flag) => format!("{reason}; did you mean {flag}?"),
        None => reason.to_owned(),
    }
}

/// Holds the flags against the model, and fills in the defaults.
fn resolve(flags: Flags) -> Result<Options, String> {
    let model = flags.model.unwrap_or(&CATALOG[0]);
    let variant = Variant {
        threads: size(model, "--threads", model.threads, flags.threads.as_deref())?,
        nodes: size(model, "--nodes", model.nodes, flags.nodes.as_deref())?,
        bug: flags.bug,
        freeze: flags.freeze,
        ..Variant::default()
    };
    if variant.freeze && !model.freezes {
        return Err(does_not_apply("--freeze", model));
    }
    if variant.freeze && variant.threads < 2 {
        return Err("--freeze needs at least 2 threads".to_owned());
    }
    let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
    Ok(Options {
        model,
        variant,
        jobs: flags.jobs.unwrap_or_else(cores),
        flags,
    })
}

/// The value of a size flag, or 0 if the model has no such size.
fn size(model: &Entry, flag: &str, size: Option<Size>, text: Option<&str>) -> Result<u8, String> {
    match (size, text) {
        (Some(size), Some(text)) => match values::count_in(text, 1..=size.most.into()) {
            Ok(count) => Ok(count as u8),
            Err(why) => Err(format!("invalid value '{text}' for '{flag} <N>': {why}")),
        },
        (Some(size), None) => Ok(size.default),
        (None, Some(_)) => Err(does_not_apply(flag, model)),
        (None, None) => Ok(0),
    }
}

fn does_not_apply(flag: &str, model: &Entry) -> String {
    format!("{flag} does not apply to {}", model.name)
}
