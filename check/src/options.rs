//! The command line.

use std::ffi::OsString;
use std::num::NonZero;
use std::ops::RangeInclusive;
use std::time::Duration;

use lexopt::Arg::{Long, Short, Value};
use lexopt::{Error, Parser};

use crate::catalog::{CATALOG, Entry, Size};
use pending_check::models::Variant;

pub enum Request {
    Help,
    Check(Options),
}

pub struct Options {
    pub model: &'static Entry,
    pub variant: Variant,
    pub jobs: usize,
    pub json: bool,
    pub max_states: u64,
    pub max_depth: u64,
    pub max_time: Duration,
}

const JOBS: RangeInclusive<u64> = 1..=1024;

const USAGE: &str = "\
Visits every state of a model, and prints a shortest trace to any violation.

Usage: check [MODEL] [OPTIONS]

Options:
  --threads N         threads in the model
  --nodes N           nodes that the model can allocate
  --bug               put the model's fault in
  --freeze            let one thread stop for good, at any step
  --jobs N            search workers, 1 to 1024 (default: one for each core)
  --max-states N      give up if there are more than N states
  --max-depth N       give up on states more than N steps from the start
  --max-time SECONDS  give up after this long
  --json              print one JSON object
  -h, --help          print this

Exit code: 0 ok, 1 violation, 2 bad usage, 3 incomplete, 4 output failed

Models (the first is the default):";

pub fn help() -> String {
    let mut text = USAGE.to_owned();
    for model in &CATALOG {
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

pub fn parse(args: impl IntoIterator<Item = impl Into<OsString>>) -> Result<Request, Error> {
    let mut options = Options {
        model: &CATALOG[0],
        variant: Variant::default(),
        jobs: std::thread::available_parallelism().map_or(1, NonZero::get),
        json: false,
        max_states: u64::MAX,
        max_depth: u64::MAX,
        max_time: Duration::MAX,
    };
    let (mut named, mut threads, mut nodes) = (false, None, None);
    let mut parser = Parser::from_args(args);
    while let Some(arg) = parser.next()? {
        match arg {
            Short('h') | Long("help") => return Ok(Request::Help),
            Long("threads") => threads = Some(parser.value()?),
            Long("nodes") => nodes = Some(parser.value()?),
            Long("bug") => options.variant.bug = true,
            Long("freeze") => options.variant.freeze = true,
            Long("json") => options.json = true,
            Long("jobs") => options.jobs = number("--jobs", &parser.value()?, JOBS)? as usize,
            Long("max-states") => options.max_states = limit("--max-states", &parser.value()?)?,
            Long("max-depth") => options.max_depth = limit("--max-depth", &parser.value()?)?,
            Long("max-time") => options.max_time = seconds(&parser.value()?)?,
            Value(name) if !named => {
                let model = CATALOG.iter().find(|model| name == model.name);
                options.model = model.ok_or(format!("no model is called {name:?}; see --help"))?;
                named = true;
            }
            _ => return Err(arg.unexpected()),
        }
    }
    let (model, variant) = (options.model, &mut options.variant);
    variant.threads = size(model.name, "--threads", model.threads, threads)?;
    variant.nodes = size(model.name, "--nodes", model.nodes, nodes)?;
    if variant.freeze && !model.freezes {
        return Err(format!("--freeze does not apply to {}", model.name).into());
    }
    if variant.freeze && variant.threads < 2 {
        return Err("--freeze needs at least 2 threads".into());
    }
    Ok(Request::Check(options))
}

/// The value of a size flag, or 0 if the model has no such size.
fn size(model: &str, flag: &str, size: Option<Size>, text: Option<OsString>) -> Result<u8, Error> {
    match (size, text) {
        (Some(size), Some(text)) => Ok(number(flag, &text, 1..=size.most.into())? as u8),
        (Some(size), None) => Ok(size.default),
        (None, Some(_)) => Err(format!("{flag} does not apply to {model}").into()),
        (None, None) => Ok(0),
    }
}

fn number(flag: &str, text: &OsString, range: RangeInclusive<u64>) -> Result<u64, Error> {
    let (least, most) = (range.start(), range.end());
    let number = limit(flag, text).ok().filter(|n| range.contains(n));
    number.ok_or_else(|| format!("{flag} takes {least} to {most}, not {text:?}").into())
}

fn limit(flag: &str, text: &OsString) -> Result<u64, Error> {
    let number = text.to_str().and_then(|text| text.parse().ok());
    number.ok_or_else(|| format!("{flag} takes a whole number, not {text:?}").into())
}

fn seconds(text: &OsString) -> Result<Duration, Error> {
    let seconds = text.to_str().and_then(|text| text.parse().ok());
    let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.ok_or_else(|| format!("--max-time takes a number of seconds, not {text:?}").into())
}
