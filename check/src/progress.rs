//! The progress line.

use console::Term;
use pending_queue::search::Progress;

use crate::memory;
use crate::values::{grouped, in_units, per_second};

/// One line of a terminal.
pub trait Screen: Send {
    fn width(&self) -> usize;

    /// Replaces what the line shows.
    fn draw(&self, text: &str);
}

impl Screen for Term {
    fn width(&self) -> usize {
        self.size().1.into()
    }

    fn draw(&self, text: &str) {
        // The search goes on without a terminal that has gone.
        let _ = (self.clear_line(), self.write_str(text), self.flush());
    }
}

/// It clears its screen when it is dropped.
pub(crate) struct ProgressLine(pub(crate) Box<dyn Screen>);

impl ProgressLine {
    /// Shows as many whole fields as fit, the most useful first.
    pub(crate) fn show(&self, progress: &Progress) {
        let rate = per_second(progress.states, progress.elapsed);
        let fields = [
            Some(format!("{}/s", grouped(rate))),
            memory::resident().map(in_units),
            Some(format!("{} s", progress.elapsed.as_secs())),
            Some(format!("depth {}", grouped(progress.depth))),
            Some(format!("{} pending", grouped(progress.pending))),
        ];
        let width = self.0.width();
        let mut line = format!("{} states", grouped(progress.states));
        for field in fields.into_iter().flatten() {
            let longer = format!("{line}  {field}");
            if longer.len() > width {
                break;
            }
            line = longer;
        }
        line.truncate(width);
        self.0.draw(&line);
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.0.draw("");
    }
}
