use std::io::{self, Write};

use polypitch_core::{FrameGrid, FramePitches, Pitch, Tracks};
use serde_json::{Map, Value};

use crate::Error;

/// Writes a result as JSON, with its confidences and the settings that made it.
///
/// The object has `polypitch` (the release), `source`, `settings`, `hop` and `times` in seconds.
/// Tracks add `voices`, each with a `name`, its `notes`, and arrays `hz` and `confidence` that hold
/// `null` for no pitch. Frame pitches add `hz` and `confidence` with one array for each frame.
///
/// ```
/// use polypitch_core::{FrameGrid, Tracks};
/// use polypitch_io::JsonReport;
///
/// let mut json = Vec::new();
/// let report = JsonReport::new().source("duet.flac").setting("kind", "music").number("voices", 2.0);
/// report.write_tracks(&mut json, &Tracks::new(FrameGrid::default(), 2)?)?;
/// assert!(String::from_utf8_lossy(&json).contains(r#""settings": {"kind":"music","voices":2}"#));
/// # Ok::<(), polypitch_io::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct JsonReport {
    source: Option<String>,
    settings: Map<String, Value>,
}

impl JsonReport {
    /// A report with no source and no settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the recording.
    #[must_use]
    pub fn source(self, name: impl Into<String>) -> Self {
        Self {
            source: Some(name.into()),
            ..self
        }
    }

    /// Adds a setting that is text.
    #[must_use]
    pub fn setting(mut self, name: impl Into<String>, text: impl Into<String>) -> Self {
        self.settings
            .insert(name.into(), Value::String(text.into()));
        self
    }

    /// Adds a setting that is a number.
    #[must_use]
    pub fn number(mut self, name: impl Into<String>, value: f64) -> Self {
        let whole = value as i64;
        self.settings.insert(
            name.into(),
            if whole as f64 == value {
                whole.into()
            } else {
                value.into()
            },
        );
        self
    }

    /// Writes tracks to a stream, which should be buffered.
    pub fn write_tracks(&self, mut out: impl Write, tracks: &Tracks) -> Result<(), Error> {
        let out: &mut dyn Write = &mut out;
        self.open(out, tracks.grid(), tracks.len())?;
        write!(out, ",\n  \"voices\": ")?;
        array(out, (1..).zip(tracks.voices()), |out, (number, voice)| {
            write!(out, "\n    {{\n      \"name\": \"voice{number}\"")?;
            for (name, field) in FIELDS {
                write!(out, ",\n      \"{name}\": ")?;
                array(out, voice.pitches(), |out, pitch| match pitch {
                    Some(pitch) => field(out, pitch),
                    None => out.write_all(b"null"),
                })?;
            }
            write!(out, ",\n      \"notes\": ")?;
            array(out, voice.notes(), |out, note| {
                let (onset, offset, pitch) = (note.onset(), note.offset(), note.pitch());
                let (hz, midi, confidence) = (pitch.hz(), pitch.midi(), pitch.confidence());
                write!(
                    out,
                    "\n        {{\"onset\": {onset}, \"offset\": {offset}, "
                )?;
                write!(
                    out,
                    "\"hz\": {hz:.2}, \"midi\": {midi:.2}, \"confidence\": {confidence:.3}}}"
                )
            })?;
            write!(out, "\n    }}")
        })?;
        Ok(writeln!(out, "\n}}")?)
    }

    /// Writes frame pitches to a stream, which should be buffered.
    pub fn write_frame_pitches(
        &self,
        mut out: impl Write,
        pitches: &FramePitches,
    ) -> Result<(), Error> {
        let out: &mut dyn Write = &mut out;
        self.open(out, pitches.grid(), pitches.len())?;
        for (name, field) in FIELDS {
            write!(out, ",\n  \"{name}\": ")?;
            array(out, pitches.frames(), |out, frame| {
                array(out, frame.iter().copied(), field)
            })?;
        }
        Ok(writeln!(out, "\n}}")?)
    }

    fn open(&self, out: &mut dyn Write, grid: FrameGrid, frames: usize) -> io::Result<()> {
        writeln!(
            out,
            "{{\n  \"polypitch\": \"{}\",",
            env!("CARGO_PKG_VERSION")
        )?;
        writeln!(out, "  \"source\": {},", Value::from(self.source.clone()))?;
        writeln!(
            out,
            "  \"settings\": {},",
            Value::from(self.settings.clone())
        )?;
        write!(out, "  \"hop\": {},\n  \"times\": ", grid.hop())?;
        array(out, 0..frames, |out, frame| {
            write!(out, "{}", grid.time(frame))
        })
    }
}

type Field = fn(&mut dyn Write, Pitch) -> io::Result<()>;

const FIELDS: [(&str, Field); 2] = [
    ("hz", |out, pitch| write!(out, "{:.2}", pitch.hz())),
    ("confidence", |out, pitch| {
        write!(out, "{:.3}", pitch.confidence())
    }),
];

/// Writes an array without holding it, since an hour has 360,000 frames.
fn array<T>(
    out: &mut dyn Write,
    items: impl IntoIterator<Item = T>,
    write: impl Fn(&mut dyn Write, T) -> io::Result<()>,
) -> io::Result<()> {
    out.write_all(b"[")?;
    for (index, item) in items.into_iter().enumerate() {
        out.write_all(if index == 0 { b"" } else { b"," })?;
        write(out, item)?;
    }
    out.write_all(b"]")
}
