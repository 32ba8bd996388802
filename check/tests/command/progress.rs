//! The progress line, on terminals of several widths.

use std::io;
use std::sync::{Arc, Mutex};

use pending_queue::search::Search;

use pending_check::command::{Exit, run};
use pending_check::progress::Screen;

use crate::NAME;

/// A terminal that keeps each line that was drawn on it. The last is the one now showing.
#[derive(Clone, Debug)]
struct Recorder {
    width: u16,
    lines: Arc<Mutex<Vec<String>>>,
}

impl Screen for Recorder {
    fn width(&self) -> usize {
        self.width.into()
    }

    fn draw(&self, text: &str) {
        assert!(!text.contains('\n'), "{text:?} scrolled the terminal");
        self.lines.lock().unwrap().push(text.to_owned());
    }
}

/// The last line that a short search showed.
fn last_line(width: u16) -> String {
    let lines = Arc::new(Mutex::new(vec![String::new()]));
    let terminal = Recorder { width, lines };
    let (args, mut out) = (["--nodes=6", "--max-time=1", "--json"], Vec::new());
    let exit = run(
        NAME,
        args,
        Search::new(),
        &mut out,
        &mut io::sink(),
        Some(Box::new(terminal.clone())),
    );
    assert_eq!(exit, Exit::Incomplete);
    assert!(serde_json::from_slice::<serde_json::Value>(&out).is_ok());

    let mut lines = terminal.lines.lock().unwrap();
    assert_eq!(lines.pop().unwrap().trim(), "", "the line was not cleared");
    assert!(lines.iter().all(|line| line.len() <= width.into()));
    lines.pop().expect("progress was shown")
}

#[test]
fn a_wide_terminal_shows_every_field() {
    let line = last_line(100);
    for field in [" states", "/s", " MB", "depth ", " pending"] {
        assert!(line.contains(field), "{line}");
    }
}

#[test]
fn a_narrow_terminal_keeps_the_rate_and_the_memory() {
    let line = last_line(42);
    assert!(line.contains("/s") && line.contains(" MB"), "{line}");
    assert!(!line.contains("depth"), "{line}");
}
