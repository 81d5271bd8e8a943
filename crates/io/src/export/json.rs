use std::io::{self, Write};

use polypitch_core::{FrameGrid, FramePitches, Note, Pitch, Tracks, Transcription, Turns};
use serde_json::{Map, Value};

use crate::Error;

/// Writes a result as JSON, with its confidences and the settings that made it.
///
/// The object has `polypitch` (the release), `source`, `settings`, `hop` and `times` in seconds.
/// Tracks add `voices`, each with a `name`, its `notes`, and arrays `hz` and `confidence` that hold
/// `null` for no pitch. Frame pitches add `hz` and `confidence` with one array for each frame.
/// A [`transcription`](Self::transcription) adds `tuning` and `notes`, and [`turns`](Self::turns) add `turns`.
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
    transcription: Option<Transcription>,
    turns: Option<Turns>,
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

    /// Adds `tuning`, the Hz of the A above middle C, and `notes`: those of every part in order of onset,
    /// each with its `key`, its `loudness` in dB, and its `part` and `voice` counted from 1. A voice that
    /// has a part takes its own `notes` from there too.
    #[must_use]
    pub fn transcription(self, transcription: Transcription) -> Self {
        Self {
            transcription: Some(transcription),
            ..self
        }
    }

    /// Adds `turns`, each with its `voice` counted from 1, and its `start` and `end` in seconds.
    #[must_use]
    pub fn turns(self, turns: Turns) -> Self {
        Self {
            turns: Some(turns),
            ..self
        }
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
            let mut parts = self.transcription.iter().flat_map(Transcription::parts);
            let part = parts.find(|part| part.voice() == Some(number - 1));
            let notes = part.map_or_else(|| voice.notes(), |part| part.notes().to_vec());
            array(out, notes, |out, note| {
                write!(out, "\n        {{")?;
                note_fields(out, note)?;
                write!(out, "}}")
            })?;
            write!(out, "\n    }}")
        })?;
        Ok(self.close(out)?)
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
        Ok(self.close(out)?)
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

    fn close(&self, out: &mut dyn Write) -> io::Result<()> {
        if let Some(transcription) = &self.transcription {
            write!(
                out,
                ",\n  \"tuning\": {:.2},\n  \"notes\": ",
                transcription.tuning()
            )?;
            let parts = (1..).zip(transcription.parts());
            let mut notes: Vec<(usize, Note)> = parts
                .flat_map(|(number, part)| part.notes().iter().map(move |&note| (number, note)))
                .collect();
            notes.sort_by(|a, b| a.1.onset().total_cmp(&b.1.onset()));
            array(out, notes, |out, (part, note)| {
                let loudness = Value::from(
                    note.loudness()
                        .map(|level| (f64::from(level) * 10.0).round() / 10.0),
                );
                let voice = Value::from(note.voice().map(|voice| voice.saturating_add(1)));
                write!(out, "\n    {{")?;
                note_fields(out, note)?;
                write!(
                    out,
                    ", \"key\": {}, \"loudness\": {loudness}, \"part\": {part}, \"voice\": {voice}}}",
                    note.key()
                )
            })?;
        }
        if let Some(turns) = &self.turns {
            write!(out, ",\n  \"turns\": ")?;
            array(out, turns.iter(), |out, turn| {
                let (voice, start, end) = (turn.voice() + 1, turn.start(), turn.end());
                write!(
                    out,
                    "\n    {{\"voice\": {voice}, \"start\": {start:.3}, \"end\": {end:.3}}}"
                )
            })?;
        }
        writeln!(out, "\n}}")
    }
}

fn note_fields(out: &mut dyn Write, note: Note) -> io::Result<()> {
    let (onset, offset, pitch) = (note.onset(), note.offset(), note.pitch());
    let (hz, midi, confidence) = (pitch.hz(), pitch.midi(), pitch.confidence());
    write!(out, "\"onset\": {onset}, \"offset\": {offset}, ")?;
    write!(
        out,
        "\"hz\": {hz:.2}, \"midi\": {midi:.2}, \"confidence\": {confidence:.3}"
    )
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
