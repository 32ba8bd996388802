//! The command, from its arguments to its exit code.

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use console::Term;
use pending_queue::search::Search;

#[cfg(feature = "cluster")]
use crate::cluster;
pub use crate::exit::{Exit, Stop};
use crate::findings::Conclusion;
use crate::options::{self, Options, Request};
use crate::output;
use crate::progress::{ProgressLine, Screen};
use crate::runner::Runner;
use crate::signals;

/// The program of this name.
pub fn main(name: &'static str) -> ExitCode {
    let search = Search::new();
    signals::stop_on_signals(search.stop_handle());
    let (mut out, mut err) = (io::stdout(), io::stderr());
    let terminal = Some(Term::buffered_stderr()).filter(Term::is_term);
    let terminal = terminal.map(|terminal| Box::new(terminal) as _);
    let args = std::env::args_os().skip(1);
    ExitCode::from(run(name, args, search, &mut out, &mut err, terminal) as u8)
}

/// The whole command. Progress goes to `terminal`.
pub fn run(
    name: &'static str,
    args: impl IntoIterator<Item = impl Into<OsString>>,
    search: Search<'_>,
    out: &mut impl Write,
    err: &mut impl Write,
    terminal: Option<Box<dyn Screen>>,
) -> Exit {
    let answer = match options::parse(name, args) {
        Err(reason) => Err(Stop::new(Exit::Usage, reason)),
        Ok(Request::Print(text)) => Ok((Exit::Ok, text)),
        // The process that started this one speaks for both.
        Ok(Request::Check(options)) if options.flags.started => {
            let answer = check(&options, search, None);
            return answer.map_or_else(|stop| stop.exit, |(exit, _)| exit);
        }
        Ok(Request::Check(options)) => check(&options, search, terminal),
    };
    let (exit, text) = match answer {
        Ok(answer) => answer,
        Err(Stop { exit, reason }) => {
            // Nothing is left to try if `err` fails, here or below.
            let _ = writeln!(err, "{name}: {reason}");
            return exit;
        }
    };
    match writeln!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            let _ = writeln!(err, "{name}: cannot write the result: {error}");
            Exit::CannotWrite
        }
        _ => exit,
    }
}

fn check(
    options: &Options,
    search: Search<'_>,
    terminal: Option<Box<dyn Screen>>,
) -> Result<(Exit, String), Stop> {
    let mut search = options.configure(search);
    if let Some(line) = terminal.map(ProgressLine) {
        let interval = Duration::from_millis(100);
        search = search.on_progress(interval, move |progress| line.show(progress));
    }
    #[cfg(feature = "cluster")]
    let mut children = cluster::Children::default();
    let runner = Runner {
        search,
        checkpoint: options.checkpoint(),
        #[cfg(feature = "cluster")]
        cluster: cluster::join(options, &mut children)?,
    };
    let findings = (options.model.check)(options.variant, runner)?;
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
