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
use std::process::{self, ExitCode};
use std::time::{Duration, Instant};

use console::Term;
use indicatif::TermLike;
use pending_queue::search::{Search, StopHandle};

use findings::Conclusion;
use options::{Options, Request};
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
    /// What a shell reports for a process that Ctrl-C has killed.
    Abandoned = 130,
}

fn main() -> ExitCode {
    let search = Search::new();
    stop_on_ctrl_c(search.stop_handle());
    let (mut out, mut err) = (io::stdout(), io::stderr());
    let terminal = Some(Term::buffered_stderr()).filter(Term::is_term);
    let args = std::env::args_os().skip(1);
    ExitCode::from(run(args, search, &mut out, &mut err, terminal) as u8)
}

fn stop_on_ctrl_c(search: StopHandle) {
    let mut first = None;
    // It fails if the signal is ignored, as in a background job, and so it should stay.
    let _ = ctrlc::try_set_handler(move || {
        search.stop();
        // Not at once, since `timeout` and others deliver one signal twice.
        if first.get_or_insert_with(Instant::now).elapsed() > Duration::from_secs(1) {
            process::exit(Exit::Abandoned as i32);
        }
    });
}

/// The whole command. Progress goes to `terminal`.
fn run(
    args: impl IntoIterator<Item = impl Into<OsString>>,
    search: Search<'_>,
    out: &mut impl Write,
    err: &mut impl Write,
    terminal: Option<impl TermLike + Clone + 'static>,
) -> Exit {
    let answer = options::parse(args).and_then(|request| match request {
        Request::Print(text) => Ok((Exit::Ok, text)),
        Request::Check(options) => check(&options, search, terminal),
    });
    let (exit, text) = match answer {
        Ok(answer) => answer,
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

/// An error is the reason why the search was refused.
fn check(
    options: &Options,
    search: Search<'_>,
    terminal: Option<impl TermLike + Clone + 'static>,
) -> Result<(Exit, String), String> {
    let mut search = options.configure(search);
    if let Some(line) = terminal.map(ProgressLine::new) {
        let interval = Duration::from_millis(100);
        search = search.on_progress(interval, move |progress| line.show(progress));
    }
    let findings = (options.model.check)(options.variant, search);
    let findings = findings.map_err(|refusal| refusal.to_string())?;
    let exit = match findings.conclusion {
        Conclusion::Ok => Exit::Ok,
        Conclusion::Violation(_) => Exit::Violation,
        Conclusion::Incomplete(_) => Exit::Incomplete,
    };
    let render = if options.flags.json {
        output::json
    } else {
        output::text
    };
    Ok((exit, render(options, &findings)))
}
