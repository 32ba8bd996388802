//! Checks a model from a catalog of concurrent protocols. Start with `--help`.

mod catalog;
mod findings;
mod memory;
mod options;
mod output;
mod progress;
#[cfg(test)]
mod tests;
mod values;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use console::Term;
use findings::Conclusion;
use indicatif::TermLike;
use options::{Options, Request};
use pending_queue::search::Search;
use progress::ProgressLine;

/// `pending-check`, or `check` when this is built as the library's example.
const NAME: &str = env!("CARGO_BIN_NAME");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Ok = 0,
    Violation = 1,
    Usage = 2,
    Incomplete = 3,
    CannotWrite = 4,
}

fn main() -> ExitCode {
    let (mut out, mut err) = (io::stdout(), io::stderr());
    let terminal = Some(Term::buffered_stderr()).filter(Term::is_term);
    let exit = run(std::env::args_os().skip(1), &mut out, &mut err, terminal);
    ExitCode::from(exit as u8)
}

/// The whole command. Progress goes to `terminal`.
fn run(
    args: impl IntoIterator<Item = impl Into<OsString>>,
    out: &mut impl Write,
    err: &mut impl Write,
    terminal: Option<impl TermLike + Clone + 'static>,
) -> Exit {
    let (exit, text) = match options::parse(args) {
        Ok(Request::Print(text)) => (Exit::Ok, text),
        Ok(Request::Check(options)) => check(&options, terminal),
        Err(reason) => {
            // Nothing is left to try if `err` fails, here or below.
            let _ = writeln!(err, "{NAME}: {reason}");
            return Exit::Usage;
        }
    };
    match writeln!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            let _ = writeln!(err, "{NAME}: cannot write the result: {error}");
            Exit::CannotWrite
        }
        _ => exit,
    }
}

fn check(options: &Options, terminal: Option<impl TermLike + Clone + 'static>) -> (Exit, String) {
    let flags = &options.flags;
    let mut search = Search::new()
        .workers(options.jobs)
        .max_states(flags.max_states.unwrap_or(u64::MAX))
        .max_depth(flags.max_depth.unwrap_or(u64::MAX))
        .max_time(flags.max_time.unwrap_or(Duration::MAX));
    if let Some(line) = terminal.map(ProgressLine::new) {
        let interval = Duration::from_millis(100);
        search = search.on_progress(interval, move |progress| line.show(progress));
    }
    let findings = (options.model.check)(options.variant, search);
    let exit = match findings.conclusion {
        Conclusion::Ok => Exit::Ok,
        Conclusion::Violation(_) => Exit::Violation,
        Conclusion::Incomplete(_) => Exit::Incomplete,
    };
    let render = if flags.json {
        output::json
    } else {
        output::text
    };
    (exit, render(options, &findings))
}
