//! A WAV stream on standard input, answered row by row.

use std::io::{self, BufWriter, Stdin, StdoutLock};

use polypitch::io::{Error, RowWriter, WavStream};
use polypitch::{AudioSource, FrameGrid, Kind, Pitch, SliceSource};

use crate::{Console, Options, Result};

/// The most samples handled between two flushes.
const CHUNK: usize = 2048;
/// Tenths of a second of sound that tell speech from music, and the most that are waited for.
const TENTHS_HEARD: usize = 30;
const TENTHS_WAITED: usize = 300;

type Rows = RowWriter<BufWriter<StdoutLock<'static>>>;

/// A method that gives each frame as soon as it is final: `Pitch` cells for frame pitches, and
/// `Option<Pitch>` for tracks.
pub(crate) trait Live<Cell> {
    fn push(&mut self, samples: &[f32], on_frame: &mut dyn FnMut(usize, &[Cell])) -> Result<()>;

    fn finish(self: Box<Self>, on_frame: &mut dyn FnMut(usize, &[Cell])) -> Result<()>;
}

/// Starts a live method at a sample rate.
pub(crate) type LiveMethod<Cell> =
    Box<dyn FnOnce(u32, &mut Opening) -> Result<Box<dyn Live<Cell>>>>;

/// The start of the stream, which a method may listen to before it begins.
pub(crate) struct Opening<'a> {
    stream: &'a mut WavStream<Stdin>,
    console: &'a Console,
    heard: Vec<f32>,
}

impl Opening<'_> {
    /// Waits for the first seconds that are not silent, and tells the user what they hold.
    pub(crate) fn kind(&mut self) -> Result<Kind> {
        let rate = self.stream.sample_rate();
        let (mut tenth, mut sounding) = (vec![0.0; rate as usize / 10], 0);
        for _ in 0..TENTHS_WAITED {
            let mut filled = 0;
            while filled < tenth.len()
                && let count @ 1.. = self.stream.read(&mut tenth[filled..])?
            {
                filled += count;
            }
            self.heard.extend(&tenth[..filled]);
            sounding += usize::from(tenth.iter().any(|sample| *sample != tenth[0]));
            if filled < tenth.len() || sounding == TENTHS_HEARD {
                break;
            }
        }
        let kind = polypitch::detect_kind(SliceSource::new(&self.heard, rate))?;
        self.console.note(format_args!("chose --kind {kind}"));
        Ok(kind)
    }
}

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
    let rate = stream.sample_rate();
    let mut opening = Opening {
        stream: &mut stream,
        console,
        heard: Vec::new(),
    };
    let mut method = start(rate, &mut opening)?;
    let mut rows = RowWriter::new(BufWriter::new(io::stdout().lock()), FrameGrid::default());
    print(&mut rows, |on_frame| method.push(&opening.heard, on_frame))?;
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
