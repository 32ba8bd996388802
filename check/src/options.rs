//! The command line.

use std::ffi::OsString;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use crate::models::Variant;
use clap::{CommandFactory, FromArgMatches, Parser};
use pending_queue::search::{Checkpoint, Refusal, Search};

use crate::catalog::{self, CATALOG, Entry, Size, Switch};
use crate::{memory, values};

pub enum Request {
    /// The help, or the version.
    Print(String),
    Check(Box<Options>),
}

pub struct Options {
    pub model: &'static Entry,
    pub variant: Variant,
    pub jobs: usize,
    pub max_memory: Option<u64>,
    pub flags: Flags,
    /// As they were given.
    #[cfg(feature = "cluster")]
    pub args: Vec<OsString>,
}

impl Options {
    pub fn configure<'a>(&self, mut search: Search<'a>) -> Search<'a> {
        let flags = &self.flags;
        if flags.fingerprints {
            search = search.fingerprints();
        }
        if flags.depth_first {
            search = search.depth_first();
        }
        search
            .catch_panics()
            .workers(self.jobs)
            .fingerprint_seed(flags.fingerprint_seed.unwrap_or(0))
            .max_states(flags.max_states.unwrap_or(u64::MAX))
            .max_depth(flags.max_depth.unwrap_or(u64::MAX))
            .max_time(flags.max_time.unwrap_or(Duration::MAX))
            .max_memory(self.max_memory.unwrap_or(u64::MAX))
    }

    /// The model and its variant. Checkpoints hold it, so its spelling must never change.
    pub fn search_name(&self) -> String {
        let (name, variant) = (self.model.name, self.variant);
        let mut name = format!("{name} threads={} nodes={}", variant.threads, variant.nodes);
        let switches = [
            (variant.bug, " bug"),
            (variant.freeze, " freeze"),
            (variant.symmetry, " symmetry"),
            (variant.liveness, " liveness"),
        ];
        name.extend(
            switches
                .iter()
                .filter_map(|&(is_on, word)| is_on.then_some(word)),
        );
        name
    }

    pub fn checkpoint(&self) -> Option<Checkpoint> {
        let checkpoint = Checkpoint::new(self.flags.checkpoint.as_ref()?, self.search_name());
        Some((self.flags.checkpoint_every.into_iter()).fold(checkpoint, Checkpoint::every))
    }

    #[cfg(feature = "cluster")]
    pub fn peer_timeout(&self) -> Duration {
        self.flags.peer_timeout.unwrap_or(Duration::from_secs(30))
    }
}

/// Visits every state of a model, and prints a shortest trace to any violation.
#[derive(Parser)]
#[command(version, after_help = after_help())]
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
    /// Count states that differ only in the threads' numbers as one
    #[arg(long)]
    symmetry: bool,
    /// Also check that every thread gets on, in every fair run
    #[arg(long)]
    liveness: bool,
    /// Keep a hash in place of each state, at a small risk of missing one
    #[arg(long)]
    pub fingerprints: bool,
    /// Hash differently, to run again at another risk (default: 0)
    #[arg(long, value_name = "N", value_parser = values::count)]
    fingerprint_seed: Option<u64>,
    /// Visit the newest states first; traces need not be shortest
    #[arg(long)]
    pub depth_first: bool,
    /// Search workers, 1 to 1024 (default: one for each core)
    #[arg(short, long, value_name = "N", value_parser = jobs)]
    jobs: Option<usize>,
    /// Give up if there are more than N states, such as 1e6
    #[arg(long, value_name = "N", value_parser = values::count)]
    max_states: Option<u64>,
    /// Give up on states more than N steps from the start
    #[arg(long, value_name = "N", value_parser = values::count)]
    max_depth: Option<u64>,
    /// Give up after this long, such as 90, 10s or 5m
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    max_time: Option<Duration>,
    /// Give up at this much memory, such as 3GB (default: most of what is left)
    #[arg(long, value_name = "SIZE", value_parser = values::bytes)]
    max_memory: Option<u64>,
    /// Save the search in this folder, and go on from what it holds
    #[arg(long, value_name = "DIR")]
    pub checkpoint: Option<PathBuf>,
    /// The time between saves (default: 60s)
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    checkpoint_every: Option<Duration>,
    /// Share the states among N processes on this machine, 1 to 64
    #[arg(long, value_name = "N", value_parser = processes)]
    pub processes: Option<usize>,
    /// Share them among the processes in this file, with the secret in PENDING_CHECK_SECRET
    #[arg(long, value_name = "FILE")]
    pub hosts: Option<PathBuf>,
    /// Which of those this process is, from 0
    #[arg(long, value_name = "I", value_parser = rank)]
    pub rank: Option<usize>,
    /// Give up on a process that is absent or silent for this long (default: 30s)
    #[arg(long, value_name = "TIME", value_parser = peer_timeout)]
    peer_timeout: Option<Duration>,
    /// This process was started by `--processes`
    #[arg(long, hide = true)]
    pub started: bool,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

fn jobs(text: &str) -> Result<usize, String> {
    Ok(values::count_in(text, 1..=1024)? as usize)
}

fn processes(text: &str) -> Result<usize, String> {
    Ok(values::count_in(text, 1..=64)? as usize)
}

fn rank(text: &str) -> Result<usize, String> {
    Ok(values::count_in(text, 0..=1023)? as usize)
}

fn peer_timeout(text: &str) -> Result<Duration, String> {
    let time = Some(values::time(text)?).filter(|time| (1..=86_400).contains(&time.as_secs()));
    time.ok_or_else(|| "it must be from a second to a day".to_owned())
}

fn after_help() -> String {
    let mut text = "\
Exit code: 0 ok, 1 violation, 2 bad usage, 3 incomplete, 4 cannot write, 5 a process failed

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
        flags.extend(model.switches.iter().map(|switch| switch.flag().to_owned()));
        if !flags.is_empty() {
            text += &format!("\n{:19}{}", "", flags.join(", "));
        }
        text += &format!("\n{:19}--bug: {}", "", model.bug);
    }
    text
}

/// An error is a reason.
pub fn parse(
    name: &'static str,
    args: impl IntoIterator<Item = impl Into<OsString>>,
) -> Result<Request, String> {
    let args = Vec::from_iter(args.into_iter().map(Into::<OsString>::into));
    let matches = Flags::command().name(name).try_get_matches_from(&args);
    match matches.and_then(|matches| Flags::from_arg_matches(&matches)) {
        Ok(flags) => resolve(flags, args).map(|options| Request::Check(Box::new(options))),
        Err(error) if error.use_stderr() => Err(reason(&error)),
        Err(text) => Ok(Request::Print(text.to_string().trim_end().to_owned())),
    }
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
#[cfg_attr(not(feature = "cluster"), expect(unused_variables))]
fn resolve(flags: Flags, args: Vec<OsString>) -> Result<Options, String> {
    let model = flags.model.unwrap_or(&CATALOG[0]);
    let variant = Variant {
        threads: size(model, "--threads", model.threads, flags.threads.as_deref())?,
        nodes: size(model, "--nodes", model.nodes, flags.nodes.as_deref())?,
        bug: flags.bug,
        freeze: switch(model, Switch::Freeze, flags.freeze)?,
        symmetry: switch(model, Switch::Symmetry, flags.symmetry)?,
        liveness: switch(model, Switch::Liveness, flags.liveness)?,
    };
    // The search would refuse this only once it met a state that symmetry changes.
    if variant.symmetry && variant.liveness {
        return Err(Refusal::SymmetryWithLiveness.to_string());
    }
    check_company(&flags)?;
    if variant.freeze && variant.threads < 2 {
        return Err("--freeze needs at least 2 threads".to_owned());
    }
    let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
    // Local processes share the machine.
    let sharers = flags.processes.unwrap_or(1);
    let memory = || Some(memory::default_limit()? / sharers as u64);
    Ok(Options {
        model,
        variant,
        jobs: flags.jobs.unwrap_or_else(|| (cores() / sharers).max(1)),
        max_memory: flags.max_memory.or_else(memory),
        flags,
        #[cfg(feature = "cluster")]
        args,
    })
}

/// Some flags mean nothing without another.
fn check_company(flags: &Flags) -> Result<(), String> {
    let (has_hosts, has_processes) = (flags.hosts.is_some(), flags.processes.is_some());
    let is_cluster = has_hosts || has_processes;
    let reason = if flags.fingerprint_seed.is_some() && !flags.fingerprints {
        "--fingerprint-seed needs --fingerprints"
    } else if flags.checkpoint_every.is_some() && flags.checkpoint.is_none() {
        "--checkpoint-every needs --checkpoint"
    } else if has_hosts && has_processes {
        "--processes and --hosts exclude each other"
    } else if has_hosts != flags.rank.is_some() {
        "--hosts and --rank need each other"
    } else if flags.peer_timeout.is_some() && !is_cluster {
        "--peer-timeout needs --processes or --hosts"
    } else if flags.started && !has_processes {
        "--started is for the processes that --processes starts"
    } else if is_cluster && !cfg!(feature = "cluster") {
        "--processes and --hosts need a build with `--features cluster`"
    } else {
        return Ok(());
    };
    Err(reason.to_owned())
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

fn switch(model: &Entry, switch: Switch, is_on: bool) -> Result<bool, String> {
    if is_on && !model.switches.contains(&switch) {
        return Err(does_not_apply(switch.flag(), model));
    }
    Ok(is_on)
}

fn does_not_apply(flag: &str, model: &Entry) -> String {
    format!("{flag} does not apply to {}", model.name)
}
