//! Checks a model from a catalog of concurrent protocols. Start with `--help`.

mod catalog;
mod findings;
mod options;
mod output;
#[cfg(test)]
mod tests;

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::time::Duration;

use findings::Conclusion;
use options::{Options, Request};
use pending_queue::search::Search;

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
    let live = err.is_terminal();
    let exit = run(std::env::args_os().skip(1), &mut out, &mut err, live);
    ExitCode::from(exit as u8)
}

/// The whole command. If `live`, progress goes to `err`.
fn run(
    args: impl IntoIterator<Item = impl Into<OsString>>,
    out: &mut impl Write,
    err: &mut (impl Write + Send),
    live: bool,
) -> Exit {
    let (exit, text) = match options::parse(args) {
        Ok(Request::Help) => (Exit::Ok, options::help()),
        Ok(Request::Check(options)) => check(&options, live.then_some(err)),
        Err(reason) => {
            // Nothing is left to try if `err` fails, here or below.
            let _ = writeln!(err, "check: {}", reason.to_string().replace('\n', "\\n"));
            return Exit::Usage;
        }
    };
    match writeln!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            let _ = writeln!(err, "check: cannot write the result: {error}");
            Exit::CannotWrite
        }
        _ => exit,
    }
}

fn check(options: &Options, mut terminal: Option<&mut (impl Write + Send)>) -> (Exit, String) {
    const CLEAR_LINE: &str = "\r\x1b[K";
    let mut search = Search::new()
        .workers(options.jobs)
        .max_states(options.max_states)
        .max_depth(options.max_depth)
        .max_time(options.max_time);
    if let Some(terminal) = &mut terminal {
        search = search.on_progress(Duration::from_millis(100), |progress| {
            let _ = write!(terminal, "{CLEAR_LINE}{}", output::progress(progress));
        });
    }
    let findings = (options.model.check)(options.variant, search);
    if let Some(terminal) = terminal {
        let _ = write!(terminal, "{CLEAR_LINE}");
    }
    let exit = match findings.conclusion {
        Conclusion::Ok => Exit::Ok,
        Conclusion::Violation(_) => Exit::Violation,
        Conclusion::Incomplete(_) => Exit::Incomplete,
    };
    let render = if options.json {
        output::json
    } else {
        output::text
    };
    (exit, render(options, &findings))
}
