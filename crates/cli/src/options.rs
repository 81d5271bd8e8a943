//! The options as given, and which of them have been read.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Once;

use clap::parser::ValueSource;
use clap::{ArgMatches, ValueEnum};
use polypitch::io::MidiWriter;
use polypitch::io::{Annotations, Columns};
use polypitch::{FrameGrid, FramePitches, Kind, PitchRange};

use crate::arguments::{Inference, Init, Interaction, Timbre};
use crate::choices::{Content, Preset, Subcommand, word};
use crate::failure::usage;
use crate::output::Format;
use crate::{Console, Result};

/// Options that do not change a result, and so are not among its settings.
const PLUMBING: &[&str] = &[
    "inputs",
    "output",
    "format",
    "tempo",
    "no-bends",
    "skip-existing",
    "threads",
    "quiet",
];

/// Reading an option marks it as used, and [`refuse_unused`](Self::refuse_unused) refuses the rest.
/// So a method reads an option only where it has an effect.
pub(crate) struct Options {
    subcommand: Subcommand,
    matches: ArgMatches,
    used: RefCell<BTreeSet<&'static str>>,
    method: RefCell<Option<String>>,
}

/// The options of methods.
impl Options {
    pub(crate) fn kind(&self) -> Option<Kind> {
        self.get("kind").map(|content| match content {
            Content::Speech => Kind::Speech,
            Content::Music => Kind::Music,
        })
    }

    pub(crate) fn voices(&self) -> Option<usize> {
        self.get("voices")
    }

    pub(crate) fn models(&self) -> Vec<PathBuf> {
        self.all("model")
    }

    /// The file of `--pitches`.
    pub(crate) fn pitches(&self) -> Option<PathBuf> {
        self.get("pitches")
    }

    /// The content of `--pitches`, by `--columns`.
    pub(crate) fn given_pitches(&self) -> Result<Option<FramePitches>> {
        let read = |path| Annotations::read(path, &self.columns("columns"))?.frame_pitches();
        Ok(self.pitches().map(read).transpose()?)
    }

    /// The columns that `--columns` or `--reference-columns` chooses.
    pub(crate) fn columns(&self, name: &'static str) -> Columns {
        self.get(name).unwrap_or_default()
    }

    /// Whether `--preset paper` was given.
    pub(crate) fn paper(&self) -> bool {
        self.get("preset") == Some(Preset::Paper)
    }

    /// `--fmin` and `--fmax`, with a missing end taken from `usual`; `None` if neither was given.
    pub(crate) fn range(&self, usual: PitchRange) -> Result<Option<PitchRange>> {
        match (self.get("fmin"), self.get("fmax")) {
            (None, None) => Ok(None),
            (low, high) => {
                PitchRange::new(low.unwrap_or(usual.low()), high.unwrap_or(usual.high()))
                    .map(Some)
                    .map_err(|error| usage(format!("--fmin must be below --fmax: {error}")))
            }
        }
    }

    /// [`range`](Self::range) for the pitch network.
    pub(crate) fn network_range(&self) -> Result<Option<PitchRange>> {
        self.warn_beyond(Kind::Music.pitch_range());
        self.range(self.kind().unwrap_or(Kind::Music).pitch_range())
    }

    /// Warns, once, if `--fmin` or `--fmax` asks for pitches that the method cannot find.
    pub(crate) fn warn_beyond(&self, reach: PitchRange) {
        static WARNED: Once = Once::new();
        let low = self
            .get("fmin")
            .filter(|&hz: &f32| hz < reach.low().floor());
        let high = self
            .get("fmax")
            .filter(|&hz: &f32| hz > reach.high().ceil());
        let unmet = [
            ("fmin", low, "below", reach.low()),
            ("fmax", high, "above", reach.high()),
        ];
        WARNED.call_once(|| {
            for (name, asked, side, end) in unmet {
                if let Some(asked) = asked {
                    Console::new(self.quiet()).warning(format_args!(
                        "--{name} {asked} cannot be met: this method finds no pitch {side} {end:.0} Hz"
                    ));
                }
            }
        });
    }

    /// From 0 to 1.
    pub(crate) fn threshold(&self) -> Option<f32> {
        self.get("threshold")
    }

    pub(crate) fn interaction(&self) -> Option<Interaction> {
        self.get("interaction")
    }

    pub(crate) fn inference(&self) -> Option<Inference> {
        self.get("inference")
    }

    pub(crate) fn timbre(&self) -> Option<Timbre> {
        self.get("timbre")
    }

    pub(crate) fn init(&self) -> Option<Init> {
        self.get("init")
    }

    pub(crate) fn seed(&self) -> Option<u64> {
        self.get("seed")
    }

    /// `T` is the subcommand's own type of method.
    pub(crate) fn method<T: ValueEnum + Send + Sync + 'static>(&self) -> Option<T> {
        self.get("method")
    }
}

/// The options of the frame around the methods.
impl Options {
    pub(crate) fn inputs(&self) -> Vec<PathBuf> {
        self.all("inputs")
    }

    pub(crate) fn outputs(&self) -> Vec<PathBuf> {
        self.all("output")
    }

    pub(crate) fn formats(&self) -> Vec<Format> {
        self.all("format")
    }

    /// Whether the name of an output or `--format` asks for a format.
    fn writes(&self, format: Format) -> bool {
        let named = self
            .outputs()
            .into_iter()
            .filter_map(|path| Format::of(&path));
        named.chain(self.formats()).any(|own| own == format)
    }

    /// Whether the confidences of pitches reach a result. Of `track`'s formats only JSON holds them.
    pub(crate) fn needs_confidences(&self) -> bool {
        self.subcommand != Subcommand::Track || self.writes(Format::Json)
    }

    /// `--tempo` and `--no-bends`, which are read only if a MIDI file is written.
    pub(crate) fn midi(&self) -> MidiWriter {
        let mut writer = MidiWriter::new();
        if self.writes(Format::Mid) {
            writer = writer.bends(!self.get("no-bends").unwrap_or(false));
            if let Some(tempo) = self.get("tempo") {
                writer = writer.tempo(tempo);
            }
        }
        writer
    }

    /// `--keep-channels`, which does not apply if `--channel` picks one.
    pub(crate) fn keep_channels(&self) -> bool {
        !self.has_any(&["channel"]) && self.get("keep-channels").unwrap_or(false)
    }

    pub(crate) fn residual(&self) -> bool {
        self.get("residual").unwrap_or(false)
    }

    pub(crate) fn skip_existing(&self) -> bool {
        self.get("skip-existing").unwrap_or(false)
    }

    /// Counted from 0.
    pub(crate) fn channel(&self) -> Option<usize> {
        self.get("channel").map(|channel: usize| channel - 1)
    }

    pub(crate) fn hop(&self) -> Option<FrameGrid> {
        self.get("hop")
    }

    /// 0 stands for one on each core.
    pub(crate) fn threads(&self) -> usize {
        self.get("threads").unwrap_or(0)
    }

    pub(crate) fn quiet(&self) -> bool {
        self.get("quiet").unwrap_or(false)
    }
}

impl Options {
    pub(crate) fn new(subcommand: Subcommand, matches: ArgMatches) -> Self {
        Self {
            subcommand,
            matches,
            used: RefCell::default(),
            method: RefCell::default(),
        }
    }

    /// Reads an option whose parser yields a `T`.
    pub(crate) fn get<T: Clone + Send + Sync + 'static>(&self, name: &'static str) -> Option<T> {
        self.all(name).pop()
    }

    fn all<T: Clone + Send + Sync + 'static>(&self, name: &'static str) -> Vec<T> {
        self.used.borrow_mut().insert(name);
        if !self.has_any(&[name]) {
            return Vec::new();
        }
        self.matches
            .get_many(name)
            .into_iter()
            .flatten()
            .cloned()
            .collect()
    }

    /// Whether any of these options was given. This does not count as using them.
    pub(crate) fn has_any(&self, names: &[&str]) -> bool {
        self.given().any(|name| names.contains(&name))
    }

    fn given(&self) -> impl Iterator<Item = &str> {
        let typed = |name: &&str| self.matches.value_source(name) == Some(ValueSource::CommandLine);
        self.matches.ids().map(|id| id.as_str()).filter(typed)
    }

    /// Names the chosen method, for messages and for the settings. The first name stands.
    pub(crate) fn name_method(&self, method: impl ValueEnum) {
        self.method.borrow_mut().get_or_insert_with(|| word(method));
    }

    /// Fails if an option was given that nothing has read.
    pub(crate) fn refuse_unused(&self) -> Result<()> {
        let used = self.used.borrow();
        let Some(unused) = self.given().find(|name| !used.contains(name)) else {
            return Ok(());
        };
        let method = self.method.borrow();
        let method = method
            .as_ref()
            .map_or(String::new(), |name| format!(" by the {name} method"));
        let live = if self.inputs_are_standard_input() {
            " on standard input"
        } else {
            ""
        };
        Err(usage(format!(
            "--{unused} does not apply to `{}`{method}{live} with these options",
            word(self.subcommand)
        )))
    }

    pub(crate) fn inputs_are_standard_input(&self) -> bool {
        self.has_any(&["inputs"])
            && self
                .matches
                .get_raw("inputs")
                .into_iter()
                .flatten()
                .eq(["-"])
    }

    /// The name and the text of each option that shapes the result, and the chosen method.
    pub(crate) fn settings(&self) -> Vec<(String, String)> {
        let names = self
            .given()
            .filter(|name| !PLUMBING.contains(name) && *name != "method");
        let given = names.flat_map(|name| {
            let values = self.matches.get_raw(name).into_iter().flatten();
            values.enumerate().map(move |(index, value)| {
                let name = if name == "model" {
                    format!("model{}", index + 1)
                } else {
                    name.into()
                };
                (name, value.to_string_lossy().into_owned())
            })
        });
        let method = self
            .method
            .borrow()
            .clone()
            .map(|name| ("method".into(), name));
        method.into_iter().chain(given).collect()
    }
}
