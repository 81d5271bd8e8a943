//! What a method is given while it works on one input.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Mutex, OnceLock, PoisonError};

use indicatif::ProgressBar;
use polypitch::{AudioFile, Kind, Monitor, Transcription, Turns};

use crate::events::{self, Events};
use crate::output::Format;
use crate::{Console, Result};

/// A prepared method, which turns any number of recordings into results.
pub(crate) type Method<T> = Box<dyn Fn(&mut AudioFile, &Job) -> Result<T> + Send + Sync>;

pub(crate) struct Job<'a> {
    console: &'a Console,
    /// In a batch, the input's name and a colon.
    label: String,
    bar: Option<ProgressBar>,
    kind: OnceLock<Kind>,
    /// The formats that the result goes to.
    formats: Vec<Format>,
    events: Events,
    settings: Mutex<BTreeMap<String, String>>,
}

impl<'a> Job<'a> {
    pub(crate) fn new(console: &'a Console, label: String) -> Self {
        let bar = console.bar(
            label.clone(),
            "{prefix}{msg:18} [{wide_bar}] {percent:>3}% {elapsed:>4}",
        );
        Self {
            console,
            label,
            bar,
            kind: OnceLock::new(),
            formats: Vec::new(),
            events: Events::default(),
            settings: Mutex::default(),
        }
    }

    /// Says which formats the result goes to.
    pub(crate) fn for_formats(self, formats: Vec<Format>) -> Self {
        Self { formats, ..self }
    }

    /// Whether an output shows notes. Ask once the kind is recorded.
    pub(crate) fn wants_notes(&self) -> bool {
        self.formats
            .iter()
            .any(|&format| events::shows_notes(format, self.kind()))
    }

    /// Whether an output shows turns.
    pub(crate) fn wants_turns(&self) -> bool {
        self.formats.iter().copied().any(events::shows_turns)
    }

    /// Records the method's own notes, in place of those that the pitches show.
    pub(crate) fn record_notes(&self, notes: Transcription) {
        self.events.notes.get_or_init(|| notes);
    }

    /// Records the method's own turns, in place of those that the pitches show.
    pub(crate) fn record_turns(&self, turns: Turns) {
        self.events.turns.get_or_init(|| turns);
    }

    pub(crate) fn events(&self) -> &Events {
        &self.events
    }

    pub(crate) fn take_events(&mut self) -> Events {
        std::mem::take(&mut self.events)
    }

    /// Records what the recording holds, for the later steps and for JSON output.
    pub(crate) fn record_kind(&self, kind: Kind) {
        self.record("kind", self.kind.get_or_init(|| kind));
    }

    /// What the recording holds, if a step has said.
    pub(crate) fn kind(&self) -> Option<Kind> {
        self.kind.get().copied()
    }

    /// The monitor for library calls, which moves the progress bar.
    pub(crate) fn monitor(&self) -> Monitor {
        let Some(bar) = self.bar.as_ref().map(ProgressBar::downgrade) else {
            return Monitor::default();
        };
        Monitor::new(move |progress| {
            if let Some(bar) = bar.upgrade() {
                bar.update(|state| {
                    state.set_len(progress.total().unwrap_or(u64::MAX));
                    state.set_pos(progress.done());
                });
                bar.set_message(progress.stage());
            }
        })
    }

    /// Tells the user of a choice made for them, such as "chose music, 4 voices".
    pub(crate) fn note(&self, text: impl Display) {
        self.console.note(format_args!("{}{text}", self.label));
    }

    pub(crate) fn warning(&self, text: impl Display) {
        self.console.warning(format_args!("{}{text}", self.label));
    }

    /// Records a setting that the method chose, for JSON output. Given options are there already.
    pub(crate) fn record(&self, name: &str, value: impl Display) {
        let mut settings = self.settings.lock().unwrap_or_else(PoisonError::into_inner);
        settings.insert(name.into(), value.to_string());
    }

    /// Clears the progress bar, and gives the settings recorded.
    pub(crate) fn finish(self) -> BTreeMap<String, String> {
        self.settings
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
    }
}
