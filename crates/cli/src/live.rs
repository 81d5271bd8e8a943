//! A WAV stream on standard input, answered row by row.

use std::io::{self, BufWriter, StdoutLock};

use polypitch::io::{Error, RowWriter, WavStream};
use polypitch::{AudioSource, FrameGrid, Pitch};

use crate::job::Job;
use crate::{Console, Options, Result};

/// The most samples handled between two flushes.
const CHUNK: usize = 2048;

type Rows = RowWriter<BufWriter<StdoutLock<'static>>>;

/// A method that gives each frame as soon as it is final: `Pitch` cells for frame pitches, and
/// `Option<Pitch>` for tracks.
pub(crate) trait Live<Cell> {
    fn push(&mut self, samples: &[f32], on_frame: &mut dyn FnMut(usize, &[Cell])) -> Result<()>;

    fn finish(self: Box<Self>, on_frame: &mut dyn FnMut(usize, &[Cell])) -> Result<()>;
}

/// Starts a live method at a sample rate.
pub(crate) type LiveMethod<Cell> = Box<dyn FnOnce(u32, &Job) -> Result<Box<dyn Live<Cell>>>>;

/// What a row holds.
pub(crate) trait Row: Sized {
    fn write(frame: usize, cells: &[Self], rows: &mut Rows) -> std::result::Result<(), Error>;
}

impl Row for Pitch {
    fn write(_: usize, cells: &[Self], rows: &mut Rows) -> std::result::Result<(), Error> {
        rows.pitch_row(cells)
    }
}

impl Row for Option<Pitch> {
    fn write(frame: usize, cells: &[Self], rows: &mut Rows) -> std::result::Result<(), Error> {
        if frame == 0 {
            rows.track_header(cells.len())?;
        }
        rows.track_row(cells)
    }
}

/// Whether rows go straight from standard input to standard output. Otherwise a stream is read to
/// its end and treated as a file.
pub(crate) fn is_wanted(options: &Options) -> bool {
    options.inputs_are_standard_input() && !options.has_any(&["output", "format", "hop", "pitches"])
}

pub(crate) fn run<Cell: Row>(
    options: &Options,
    console: &Console,
    start: LiveMethod<Cell>,
) -> Result<()> {
    let (_, channel) = (options.inputs(), options.channel());
    options.refuse_unused()?;
    let mut stream = WavStream::new(io::stdin())?;
    if let Some(channel) = channel {
        stream = stream.channel(channel)?;
    }
    // The job's progress bar goes with it: rows are the progress here.
    let mut method = start(stream.sample_rate(), &Job::new(console, String::new()))?;
    let mut rows = RowWriter::new(BufWriter::new(io::stdout().lock()), FrameGrid::default());
    let mut samples = [0.0; CHUNK];
    while let count @ 1.. = stream.read(&mut samples)? {
        print(&mut rows, |on_frame| {
            method.push(&samples[..count], on_frame)
        })?;
    }
    print(&mut rows, |on_frame| method.finish(on_frame))?;
    for warning in stream.warnings() {
        console.warning(format_args!("standard input: {warning}"));
    }
    Ok(())
}

/// Prints and flushes the frames that `step` yields.
fn print<Cell: Row>(
    rows: &mut Rows,
    step: impl FnOnce(&mut dyn FnMut(usize, &[Cell])) -> Result<()>,
) -> Result<()> {
    let mut written = Ok(());
    step(&mut |frame, cells| {
        if written.is_ok() {
            written = Cell::write(frame, cells, rows);
        }
    })?;
    Ok(written.and_then(|()| rows.flush())?)
}
