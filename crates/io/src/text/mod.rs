//! Pitch tables as text: lines, then a table of numbers, then frames on a grid.

mod decimal;
mod lines;
mod table;
mod timing;
mod write;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use polypitch_core::{FramePitches, Tracks, limits};

pub use write::{RowWriter, save_frame_pitches, save_tracks, write_frame_pitches, write_tracks};

use crate::Error;
use crate::error::in_file;
use table::Table;
use timing::Timing;

/// The content of a text file that may hold either form of pitches.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum PitchFile {
    /// Each column is a voice.
    Tracks(Tracks),
    /// The pitches of a row belong to no voice.
    FramePitches(FramePitches),
}

/// Reads tracks: rows of a time in seconds and one pitch in Hz for each voice.
///
/// Fields are parted by commas, semicolons, tabs or spaces, with decimal points or commas, in UTF-8
/// or UTF-16. A header, comments and blank lines are optional. No pitch is 0, a negative number, NaN
/// or an empty field. Rows that do not start at 0 or are not evenly spaced are moved onto a grid.
///
/// # Errors
///
/// What is wrong or ambiguous is reported with its line.
pub fn read_tracks(path: impl AsRef<Path>) -> Result<Tracks, Error> {
    in_file(path.as_ref(), || parse_tracks(File::open(&path)?))
}

/// Reads frame pitches: rows of a time and any number of pitches, strongest first. The text may take
/// any form that [`read_tracks`] accepts.
pub fn read_frame_pitches(path: impl AsRef<Path>) -> Result<FramePitches, Error> {
    in_file(path.as_ref(), || parse_frame_pitches(File::open(&path)?))
}

/// Reads tracks or frame pitches, whichever the file holds.
///
/// It holds tracks if it has a header, or if its rows are equally long and either one marks a voice
/// as having no pitch or its name ends in `.csv`.
pub fn read_pitch_file(path: impl AsRef<Path>) -> Result<PitchFile, Error> {
    let path = path.as_ref();
    in_file(path, || {
        let table = Table::parse(File::open(path)?)?;
        let csv = path
            .extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("csv"));
        let width = table.width();
        let even = width > 0 && table.rows().all(|row| row.pitches.len() == width);
        let has_gaps = table.rows().any(|row| row.pitches.contains(&None));
        if table.named_voices.is_some() || (even && (csv || has_gaps)) {
            to_tracks(&table).map(PitchFile::Tracks)
        } else {
            to_frame_pitches(&table).map(PitchFile::FramePitches)
        }
    })
}

/// [`read_tracks`] from a stream.
pub fn parse_tracks(reader: impl Read) -> Result<Tracks, Error> {
    to_tracks(&Table::parse(reader)?)
}

/// [`read_frame_pitches`] from a stream.
pub fn parse_frame_pitches(reader: impl Read) -> Result<FramePitches, Error> {
    to_frame_pitches(&Table::parse(reader)?)
}

fn to_tracks(table: &Table) -> Result<Tracks, Error> {
    let voices = table.named_voices.unwrap_or(table.width()).max(1);
    for row in table.rows() {
        let count = row.pitches.len();
        limits::check_voices(count.max(1))
            .map_err(|error| Error::line(row.line, error.to_string()))?;
        if (1..voices).contains(&count) && row.pitches.iter().any(Option::is_some) {
            let problem = format!(
                "there are pitches for {count} of {voices} voices, so it is unclear whose they are; \
                 write 0 for a voice with no pitch"
            );
            return Err(Error::line(row.line, problem));
        }
    }
    let timing = Timing::of(table)?;
    let mut tracks = Tracks::new(timing.grid, voices)?;
    let mut frame = Vec::new();
    for pitches in timing.frames(table) {
        frame.clear();
        frame.extend_from_slice(pitches);
        frame.resize(voices, None);
        tracks.push(&frame)?;
    }
    Ok(tracks)
}

fn to_frame_pitches(table: &Table) -> Result<FramePitches, Error> {
    let timing = Timing::of(table)?;
    let mut frames = FramePitches::new(timing.grid);
    for pitches in timing.frames(table) {
        frames.push(pitches.iter().flatten().copied());
    }
    Ok(frames)
}
