//! The progress line.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle, TermLike};
use pending_queue::search::Progress;

use crate::memory;
use crate::values::{grouped, in_units, per_second};

/// One line of a terminal, which is cleared when this is dropped.
pub struct ProgressLine<T> {
    terminal: T,
    bar: ProgressBar,
}

impl<T: TermLike + Clone + 'static> ProgressLine<T> {
    pub fn new(terminal: T) -> Self {
        let target = ProgressDrawTarget::term_like(Box::new(terminal.clone()));
        let style = ProgressStyle::with_template("{wide_msg}").expect("the template is valid");
        let bar = ProgressBar::with_draw_target(None, target).with_style(style);
        Self { terminal, bar }
    }

    /// Shows as many whole fields as fit, the most useful first.
    pub fn show(&self, progress: &Progress) {
        let rate = per_second(progress.states, progress.elapsed);
        let fields = [
            Some(format!("{}/s", grouped(rate))),
            memory::resident().map(in_units),
            Some(format!("{} s", progress.elapsed.as_secs())),
            Some(format!("depth {}", grouped(progress.depth))),
            Some(format!("{} pending", grouped(progress.pending))),
        ];
        let width = usize::from(self.terminal.width());
        let mut line = format!("{} states", grouped(progress.states));
        for field in fields.into_iter().flatten() {
            let longer = format!("{line}  {field}");
            if longer.len() > width {
                break;
            }
            line = longer;
        }
        self.bar.set_message(line);
    }
}

impl<T> Drop for ProgressLine<T> {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
