//! Pitches, notes and turns from the files of this and other programs.

mod json;
mod midi;
mod notes;
mod player;
mod praat;
mod rttm;
mod series;

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{FramePitches, Tracks, Transcription, Turns};

pub(crate) use notes::{check_end, loudness, part};
pub(crate) use series::Series;

use crate::error::in_file;
use crate::limits::MAX_MIDI_BYTES;
use crate::text::{read_table, read_text, voice_number};
use crate::{Columns, Error};

/// The pitches of a file that may hold either form of them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum PitchFile {
    /// Each column is a voice.
    Tracks(Tracks),
    /// The pitches of a row belong to no voice.
    FramePitches(FramePitches),
}

/// What a file holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Content {
    /// None, or all the pitches, or one series for each voice.
    pub(crate) series: Vec<Series>,
    pub(crate) notes: Option<Transcription>,
    pub(crate) turns: Option<Turns>,
}

/// What a file says of a recording: the pitches of its frames, its notes, or who speaks when.
///
/// The format is recognised by content: a table of frames, notes or turns, Audacity's labels, the
/// JSON of [`JsonReport`](crate::JsonReport), MIDI, RTTM, or Praat's PitchTier, Pitch or TextGrid.
///
/// ```
/// use polypitch_io::{Annotations, Columns};
///
/// let labels = Annotations::parse("0.5\t1.0\t220\n1.0\t1.5\tE4\n".as_bytes(), &Columns::default())?;
/// let keys = labels.notes().map(|notes| notes.notes().map(|note| note.key()).collect());
/// assert_eq!(keys, Some(vec![57, 64]));
/// assert_eq!(labels.frame_pitches()?.frame(75)[0].hz(), 220.0);
/// # Ok::<(), polypitch_io::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Annotations {
    path: Option<PathBuf>,
    content: Content,
}

impl Annotations {
    /// Reads a file. If there is no `a.PitchTier`, that name stands for `a.voice1.PitchTier` and so on.
    ///
    /// # Errors
    ///
    /// What is wrong or ambiguous is reported with its line. Chosen `columns` need a table.
    pub fn read(path: impl AsRef<Path>, columns: &Columns) -> Result<Self, Error> {
        Self::read_as(path.as_ref(), columns, false)
    }

    /// [`read`](Self::read) from a stream.
    pub fn parse(reader: impl Read, columns: &Columns) -> Result<Self, Error> {
        Ok(Self {
            path: None,
            content: parse(reader, columns, false)?,
        })
    }

    fn read_as(path: &Path, columns: &Columns, intervals: bool) -> Result<Self, Error> {
        let read = |path: &Path| in_file(path, || parse(File::open(path)?, columns, intervals));
        let stands_for_voices = has_extension(path, "PitchTier") && !path.exists();
        let tiers =
            (1..=MAX_VOICES).map(|voice| path.with_extension(format!("voice{voice}.PitchTier")));
        let mut content = Content::default();
        for tier in tiers.take_while(|tier| stands_for_voices && tier.exists()) {
            content.series.extend(read(&tier)?.series);
        }
        if content.series.is_empty() {
            content = match read(path) {
                // Where nobody speaks, an RTTM file has no lines.
                Err(error) if has_extension(path, "rttm") && is_blank(path, &error) => Content {
                    turns: Some(Turns::new()),
                    ..content
                },
                other => other?,
            };
        }
        Ok(Self {
            path: Some(path.into()),
            content,
        })
    }

    /// The notes, if the file states any: MIDI, JSON or a table of notes.
    ///
    /// A part whose notes sound one at a time is melodic. Those of MIDI last while the sustain pedal
    /// holds them, and its drums are left out.
    pub fn notes(&self) -> Option<&Transcription> {
        self.content.notes.as_ref()
    }

    /// The turns, if the file states any: RTTM, JSON, a TextGrid or a table of turns.
    ///
    /// Speakers are numbered as they first appear, unless all are named `voice1`, `voice2` and so on.
    pub fn turns(&self) -> Option<&Turns> {
        self.content.turns.as_ref()
    }

    /// Whether the file holds pitches, of frames or of notes. A file of turns does not.
    pub fn has_pitches(&self) -> bool {
        !self.content.series.is_empty() || self.content.notes.is_some()
    }

    /// Tracks or frame pitches, whichever the file holds. Notes are sampled every 10 ms.
    ///
    /// A table of frames holds tracks if it has a header, or if its rows are equally long and either one
    /// marks a voice as having no pitch or its name ends in `.csv`. Notes give tracks if every part is melodic.
    pub fn pitches(&self) -> Result<PitchFile, Error> {
        let is_csv = self
            .path
            .as_ref()
            .is_some_and(|path| has_extension(path, "csv"));
        let has_voices = match self.content.series.first() {
            Some(series) => series.has_voices(is_csv),
            None => self.notes().is_some_and(notes::has_voices),
        };
        if has_voices {
            self.tracks().map(PitchFile::Tracks)
        } else {
            self.frame_pitches().map(PitchFile::FramePitches)
        }
    }

    /// The pitches, with each column, tier or part as a voice.
    pub fn tracks(&self) -> Result<Tracks, Error> {
        self.named(|| match (&self.content.series[..], self.notes()) {
            ([], None) => Err(Error::NoPitches),
            ([], Some(notes)) => notes::to_tracks(notes),
            ([only], _) if only.grid.is_some() && only.voices.is_none() => Err(Error::NoVoices),
            (series, _) => series::to_tracks(series),
        })
    }

    /// The pitches without their voices.
    pub fn frame_pitches(&self) -> Result<FramePitches, Error> {
        self.named(|| match (&self.content.series[..], self.notes()) {
            ([], None) => Err(Error::NoPitches),
            ([], Some(notes)) => notes::to_frame_pitches(notes),
            ([only], _) => only.to_frame_pitches(),
            (series, _) => Ok(series::to_tracks(series)?.to_frame_pitches()),
        })
    }

    fn named<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        match &self.path {
            Some(path) => in_file(path, work),
            None => work(),
        }
    }
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension()
        .is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

fn is_blank(path: &Path, error: &Error) -> bool {
    let is_blank = |text: String| {
        text.lines()
            .all(|line| line.trim().is_empty() || line.starts_with(";;"))
    };
    matches!(error.without_path(), Error::NoRows)
        && path.is_file()
        && std::fs::read_to_string(path).is_ok_and(is_blank)
}

fn parse(mut reader: impl Read, columns: &Columns, intervals: bool) -> Result<Content, Error> {
    let not_a_table = |format: &str| {
        if *columns == Columns::default() {
            Ok(())
        } else {
            Err(Error::columns(format!(
                "the file is {format}, and not a table"
            )))
        }
    };
    let mut start = Vec::new();
    (&mut reader).take(12).read_to_end(&mut start)?;
    if midi::is_midi(&start) {
        not_a_table("MIDI")?;
        reader.take(MAX_MIDI_BYTES).read_to_end(&mut start)?;
        if start.len() as u64 > MAX_MIDI_BYTES {
            return Err(Error::malformed(
                "MIDI",
                format!("it is past the limit of {MAX_MIDI_BYTES} bytes (64 MiB)"),
            ));
        }
        return Ok(Content {
            notes: Some(midi::read(&start)?),
            ..Content::default()
        });
    } else if start == b"ooBinaryFile" {
        return Err(Error::malformed(
            "Praat",
            "it is binary; in Praat, choose Save as text file",
        ));
    } else if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Error::malformed(
            "spreadsheet",
            "it is a workbook or an archive; save the table as CSV",
        ));
    }
    let text = read_text(start.chain(reader))?;
    if text.trim_start().starts_with('{') {
        not_a_table("JSON")?;
        json::read(&text)
    } else if praat::is_praat(&text) {
        not_a_table("Praat's")?;
        praat::read(&text)
    } else if rttm::is_rttm(&text) {
        not_a_table("RTTM")?;
        Ok(Content {
            turns: Some(rttm::read(&text)?),
            ..Content::default()
        })
    } else {
        read_table(&text, columns, intervals)
    }
}

/// The voice of each name: by its number if all are like `voice2`, and else as they first appear.
pub(crate) fn voice_numbers<'a>(names: impl Iterator<Item = &'a str>) -> HashMap<&'a str, usize> {
    /// Larger numbers are labels, and not places.
    const MOST: usize = 64;
    let mut voices = HashMap::new();
    for name in names {
        let next = voices.len();
        voices.entry(name).or_insert(next);
    }
    let numbered =
        |&name: &&'a str| Some((name, voice_number(name).filter(|&voice| voice < MOST)?));
    voices
        .keys()
        .map(numbered)
        .collect::<Option<_>>()
        .unwrap_or(voices)
}

/// Reads tracks: as a rule, rows of a time in seconds and one pitch in Hz for each voice.
///
/// Fields are parted by commas, semicolons, tabs or spaces, with decimal points or commas, in UTF-8
/// or UTF-16. A header, comments and blank lines are optional. No pitch is 0, a negative number, NaN
/// or an empty field. Rows that do not start at 0 or are not evenly spaced are moved onto a grid.
/// The other formats of [`Annotations`] are read too.
///
/// # Errors
///
/// What is wrong or ambiguous is reported with its line.
pub fn read_tracks(path: impl AsRef<Path>) -> Result<Tracks, Error> {
    Annotations::read(path, &Columns::default())?.tracks()
}

/// Reads frame pitches: rows of a time and any number of pitches, strongest first. The file may take
/// any form that [`read_tracks`] accepts.
pub fn read_frame_pitches(path: impl AsRef<Path>) -> Result<FramePitches, Error> {
    Annotations::read(path, &Columns::default())?.frame_pitches()
}

/// Reads tracks or frame pitches, whichever the file holds by the rule of [`Annotations::pitches`].
pub fn read_pitch_file(path: impl AsRef<Path>) -> Result<PitchFile, Error> {
    Annotations::read(path, &Columns::default())?.pitches()
}

/// Reads [notes](Annotations::notes) from MIDI, JSON, or rows of an onset and an offset in seconds
/// and a pitch in Hz, as a MIDI key or as a name such as `C#4`.
pub fn read_notes(path: impl AsRef<Path>) -> Result<Transcription, Error> {
    let path = path.as_ref();
    in_file(path, || {
        Annotations::read_as(path, &Columns::default(), true)?
            .content
            .notes
            .ok_or(Error::NoNotes)
    })
}

/// Reads [turns](Annotations::turns) from RTTM, JSON, a TextGrid, or rows of a start and an end in
/// seconds and a speaker.
pub fn read_turns(path: impl AsRef<Path>) -> Result<Turns, Error> {
    let path = path.as_ref();
    in_file(path, || {
        Annotations::read_as(path, &Columns::default(), true)?
            .content
            .turns
            .ok_or(Error::NoTurns)
    })
}

/// [`read_tracks`] from a stream.
pub fn parse_tracks(reader: impl Read) -> Result<Tracks, Error> {
    Annotations::parse(reader, &Columns::default())?.tracks()
}

/// [`read_frame_pitches`] from a stream.
pub fn parse_frame_pitches(reader: impl Read) -> Result<FramePitches, Error> {
    Annotations::parse(reader, &Columns::default())?.frame_pitches()
}
