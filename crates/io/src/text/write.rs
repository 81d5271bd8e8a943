use std::io::{self, Write};
use std::path::Path;

use polypitch_core::{FrameGrid, FramePitches, Pitch, Tracks};

use super::decimal::write_fixed;
use crate::{Error, atomic};

/// Saves tracks as CSV: the header `time,voice1,…`, then seconds and Hz for each frame, 0 for none.
pub fn save_tracks(path: impl AsRef<Path>, tracks: &Tracks) -> Result<(), Error> {
    atomic::save(path.as_ref(), |out| write_tracks(out, tracks))
}

/// Saves frame pitches in the MIREX form: for each frame, seconds and then each pitch in Hz,
/// strongest first, parted by tabs.
pub fn save_frame_pitches(path: impl AsRef<Path>, pitches: &FramePitches) -> Result<(), Error> {
    atomic::save(path.as_ref(), |out| write_frame_pitches(out, pitches))
}

/// [`save_tracks`] to a stream, which should be buffered.
pub fn write_tracks(out: impl Write, tracks: &Tracks) -> Result<(), Error> {
    let mut rows = RowWriter::new(out, tracks.grid());
    rows.track_header(tracks.voice_count())?;
    tracks
        .frames()
        .try_for_each(|frame| rows.track_row(frame))?;
    rows.flush()
}

/// [`save_frame_pitches`] to a stream, which should be buffered.
pub fn write_frame_pitches(out: impl Write, pitches: &FramePitches) -> Result<(), Error> {
    let mut rows = RowWriter::new(out, pitches.grid());
    pitches
        .frames()
        .try_for_each(|frame| rows.pitch_row(frame))?;
    rows.flush()
}

/// Writes tracks or frame pitches one frame at a time, for live results.
#[derive(Debug)]
pub struct RowWriter<W> {
    out: W,
    grid: FrameGrid,
    /// As many as the hop needs.
    decimals: usize,
    frame: usize,
}

impl<W: Write> RowWriter<W> {
    /// The first row will be frame 0 of `grid`.
    pub fn new(out: W, grid: FrameGrid) -> Self {
        let nanoseconds = (grid.hop() * 1e9).round() as u64;
        let decimals = (2..6).find(|decimals| nanoseconds.is_multiple_of(10u64.pow(9 - decimals)));
        Self {
            out,
            grid,
            decimals: decimals.unwrap_or(6) as usize,
            frame: 0,
        }
    }

    /// Writes the header of a track file.
    pub fn track_header(&mut self, voices: usize) -> Result<(), Error> {
        write!(self.out, "time")?;
        (1..=voices).try_for_each(|voice| write!(self.out, ",voice{voice}"))?;
        Ok(writeln!(self.out)?)
    }

    /// Writes the next frame of a track file.
    pub fn track_row(&mut self, voices: &[Option<Pitch>]) -> Result<(), Error> {
        self.time()?;
        voices.iter().try_for_each(|pitch| match pitch {
            Some(pitch) => self.pitch(b",", *pitch),
            None => self.out.write_all(b",0"),
        })?;
        Ok(writeln!(self.out)?)
    }

    /// Writes the next frame of a file of frame pitches.
    pub fn pitch_row(&mut self, pitches: &[Pitch]) -> Result<(), Error> {
        self.time()?;
        pitches
            .iter()
            .try_for_each(|pitch| self.pitch(b"\t", *pitch))?;
        Ok(writeln!(self.out)?)
    }

    /// Sends on the rows written so far.
    pub fn flush(&mut self) -> Result<(), Error> {
        Ok(self.out.flush()?)
    }

    fn pitch(&mut self, separator: &[u8], pitch: Pitch) -> io::Result<()> {
        self.out.write_all(separator)?;
        write_fixed(&mut self.out, pitch.hz().into(), 2)
    }

    fn time(&mut self) -> Result<(), Error> {
        write_fixed(&mut self.out, self.grid.time(self.frame), self.decimals)?;
        self.frame += 1;
        Ok(())
    }
}
