//! Standard error: notes, warnings, errors and, on a terminal, progress bars.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

#[derive(Debug)]
pub(crate) struct Console {
    quiet: bool,
    bars: Option<MultiProgress>,
}

impl Console {
    pub(crate) fn new(quiet: bool) -> Self {
        Self {
            quiet,
            bars: (!quiet && io::stderr().is_terminal()).then(MultiProgress::new),
        }
    }

    pub(crate) fn note(&self, text: impl Display) {
        if !self.quiet {
            self.line(format!("{text}"));
        }
    }

    pub(crate) fn warning(&self, text: impl Display) {
        self.line(format!("warning: {text}"));
    }

    pub(crate) fn error(&self, text: impl Display) {
        self.line(format!("error: {text}"));
    }

    /// A bar that clears itself when dropped; `None` unless standard error is a terminal.
    pub(crate) fn bar(&self, label: String, template: &str) -> Option<ProgressBar> {
        let bars = self.bars.as_ref()?;
        let style = ProgressStyle::with_template(template)
            .ok()?
            .progress_chars("=> ");
        let bar = ProgressBar::no_length()
            .with_style(style)
            .with_prefix(label);
        Some(bars.add(bar.with_finish(ProgressFinish::AndClear)))
    }

    fn line(&self, text: String) {
        // File names and file content must not steer the terminal.
        let text = text.replace(|c: char| c.is_control() && c != '\n', "\u{FFFD}") + "\n";
        // With standard error closed there is no one to tell.
        let write = || drop(io::stderr().write_all(text.as_bytes()));
        self.bars
            .as_ref()
            .map_or_else(write, |bars| bars.suspend(write));
    }
}
