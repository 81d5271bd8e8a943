use ndarray::ArrayView2;
use polypitch_core::checks::{check_length, read_block, require};
use polypitch_core::{AudioSource, FrameGrid, limits, parallel};

use crate::error::check_frame_len;
use crate::{DcBlocker, Error, Resampler};

/// Samples taken in at once.
const BLOCK: usize = 2048;

/// Cuts a stream into frames on a [`FrameGrid`], after removing its offset and resampling it if asked.
///
/// Sample `len / 2` of frame `k` is the one nearest `k × hop` seconds. Zeros stand before and after
/// the signal. A clip of `d` seconds gives `floor(d / hop) + 1` frames, whatever the rates.
///
/// ```
/// use polypitch_core::FrameGrid;
/// use polypitch_spectral::Framer;
///
/// let mut framer = Framer::new(FrameGrid::default(), 8_000, 4)?;
/// let ramp: Vec<f32> = (1..=80).map(|n| n as f32).collect();
/// let mut frames = Vec::new();
/// framer.push(&ramp, |_, frame| frames.push(frame.to_vec()));
/// framer.finish(|_, frame| frames.push(frame.to_vec()));
/// assert_eq!(frames, [[0.0, 0.0, 1.0, 2.0], [79.0, 80.0, 0.0, 0.0]]);
/// # Ok::<(), polypitch_spectral::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Framer {
    input_rate: u32,
    received: u64,
    dc_blocker: Option<DcBlocker>,
    resampler: Resampler,
    cutter: Cutter,
}

impl Framer {
    /// Frames of `len` samples at `sample_rate` Hz, from input at the same rate.
    ///
    /// # Errors
    ///
    /// If the rate is outside the [`limits`], or `len` is under 2 or absurdly large.
    pub fn new(grid: FrameGrid, sample_rate: u32, len: usize) -> Result<Self, Error> {
        limits::check_sample_rate(sample_rate)?;
        check_frame_len("the frame length", len)?;
        Ok(Self {
            input_rate: sample_rate,
            received: 0,
            dc_blocker: None,
            resampler: Resampler::new(sample_rate, sample_rate)?,
            cutter: Cutter::new(grid, sample_rate, len, len / 2),
        })
    }

    /// Takes input at `input_rate` Hz and passes it through a [`Resampler`].
    ///
    /// # Errors
    ///
    /// If the rate is outside the [`limits`].
    pub fn resampling_from(self, input_rate: u32) -> Result<Self, Error> {
        Ok(Self {
            input_rate,
            resampler: Resampler::new(input_rate, self.cutter.sample_rate)?,
            dc_blocker: self.dc_blocker.map(|_| DcBlocker::at(input_rate)),
            ..self
        })
    }

    /// Passes the input through a [`DcBlocker`] first.
    #[must_use]
    pub fn without_dc(self) -> Self {
        Self {
            dc_blocker: Some(DcBlocker::at(self.input_rate)),
            ..self
        }
    }

    /// Puts the frame's instant at sample `centre` in place of `len / 2`. A later one cuts the latency.
    ///
    /// # Errors
    ///
    /// Unless `centre` is inside the frame.
    pub fn centred_at(self, centre: usize) -> Result<Self, Error> {
        let Cutter {
            grid,
            sample_rate,
            len,
            ..
        } = self.cutter;
        require(
            centre < len,
            "the frame's centre",
            "inside the frame",
            centre as f64,
        )?;
        Ok(Self {
            cutter: Cutter::new(grid, sample_rate, len, centre),
            ..self
        })
    }

    /// The times of the frames: `grid().time(index)` is a frame's instant in seconds.
    pub fn grid(&self) -> FrameGrid {
        self.cutter.grid
    }

    /// Seconds of input that must follow a frame's instant before the frame is handed over.
    pub fn latency(&self) -> f64 {
        let ahead = self.cutter.len - self.cutter.centre;
        ahead as f64 / f64::from(self.cutter.sample_rate) + self.resampler.latency()
    }

    /// Takes the next samples, and hands the index and samples of each frame they complete to `on_frame`.
    pub fn push(&mut self, samples: &[f32], mut on_frame: impl FnMut(usize, &[f32])) {
        self.received += samples.len() as u64;
        let mut cut = |block: &[f32]| self.cutter.push(block, &mut on_frame);
        let Some(dc_blocker) = &mut self.dc_blocker else {
            return self.resampler.push(samples, cut);
        };
        let mut buffer = [0.0; BLOCK / 4];
        for block in samples.chunks(buffer.len()) {
            let buffer = &mut buffer[..block.len()];
            buffer.copy_from_slice(block);
            dc_blocker.process(buffer);
            self.resampler.push(buffer, &mut cut);
        }
    }

    /// Ends the signal and hands over its last frames.
    pub fn finish(&mut self, mut on_frame: impl FnMut(usize, &[f32])) {
        self.resampler
            .finish(|block| self.cutter.push(block, &mut on_frame));
        let frames = self.cutter.grid.frame_count(self.received, self.input_rate);
        self.cutter.finish(frames, &mut on_frame);
        self.reset();
    }

    /// Forgets the signal so far, without allocating. The next frame is frame 0.
    pub fn reset(&mut self) {
        self.resampler.reset();
        self.cutter.reset();
        self.received = 0;
        if let Some(dc_blocker) = &mut self.dc_blocker {
            dc_blocker.reset();
        }
    }

    /// Reads a source to its end and returns its number of samples. `on_batch` gets the index of a
    /// first frame and `batch` frames from there on (fewer at the end), one contiguous row each.
    ///
    /// # Errors
    ///
    /// If the source is not at the input rate, a batch passes 1 GiB, a sample is not finite, or the
    /// source or `on_batch` fails.
    pub fn for_each_batch<E: From<polypitch_core::Error>>(
        mut self,
        source: &mut dyn AudioSource,
        batch: usize,
        mut on_batch: impl FnMut(usize, ArrayView2<'_, f32>) -> Result<(), E>,
    ) -> Result<u64, E> {
        check_length(
            "samples a second",
            self.input_rate as usize,
            source.sample_rate() as usize,
        )?;
        let batch = batch.max(1);
        let fits = batch.saturating_mul(self.cutter.len) <= 1 << 28;
        require(
            fits,
            "the frames in a batch",
            "at most 1 GiB together",
            batch as f64,
        )?;
        let (len, size) = (self.cutter.len, batch * self.cutter.len);
        let (mut buffer, mut received, mut has_ended) = (vec![0.0; BLOCK], 0, false);
        // Reads until `frames` holds a batch, and perhaps the start of the next.
        let mut fill = |frames: &mut Vec<f32>| {
            while !has_ended && frames.len() < size {
                let block = read_block(source, &mut buffer, received)?;
                (received, has_ended) = (received + block.len() as u64, block.is_empty());
                let keep = |_, frame: &[f32]| frames.extend_from_slice(frame);
                match has_ended {
                    true => self.finish(keep),
                    false => self.push(block, keep),
                }
            }
            Ok::<_, polypitch_core::Error>(())
        };
        let (mut frames, mut next, mut first) = (Vec::new(), Vec::new(), 0);
        fill(&mut frames)?;
        while !frames.is_empty() {
            let (current, rest) = frames.split_at(size.min(frames.len()));
            next.clear();
            next.extend_from_slice(rest);
            let rows = ArrayView2::from_shape((current.len() / len, len), current);
            let rows = rows.expect("frames are kept whole");
            let mut filled = Ok(());
            parallel::beside(|| filled = fill(&mut next), || on_batch(first, rows))?;
            filled?;
            first += batch;
            std::mem::swap(&mut frames, &mut next);
        }
        Ok(received)
    }
}

/// Holds the samples that coming frames need. Positions count from the start of the leading zeros, so
/// frame `k` starts at the position that the grid gives for its centre.
#[derive(Clone, Debug)]
struct Cutter {
    grid: FrameGrid,
    sample_rate: u32,
    len: usize,
    centre: usize,
    next_frame: usize,
    start: u64,
    samples: Vec<f32>,
}

impl Cutter {
    fn new(grid: FrameGrid, sample_rate: u32, len: usize, centre: usize) -> Self {
        let mut samples = Vec::with_capacity(len + BLOCK);
        samples.resize(centre, 0.0);
        Self {
            grid,
            sample_rate,
            len,
            centre,
            next_frame: 0,
            start: 0,
            samples,
        }
    }

    fn push(&mut self, samples: &[f32], on_frame: &mut impl FnMut(usize, &[f32])) {
        for block in samples.chunks(BLOCK) {
            self.samples.extend_from_slice(block);
            self.cut(usize::MAX, on_frame);
        }
    }

    fn finish(&mut self, frames: usize, on_frame: &mut impl FnMut(usize, &[f32])) {
        while self.next_frame < frames {
            self.samples.resize(self.len + BLOCK, 0.0);
            self.cut(frames, on_frame);
        }
    }

    fn reset(&mut self) {
        self.samples.clear();
        self.samples.resize(self.centre, 0.0);
        (self.next_frame, self.start) = (0, 0);
    }

    fn cut(&mut self, frames: usize, on_frame: &mut impl FnMut(usize, &[f32])) {
        loop {
            let offset =
                (self.grid.centre(self.next_frame, self.sample_rate) - self.start) as usize;
            match self.samples.get(offset..offset + self.len) {
                Some(frame) if self.next_frame < frames => on_frame(self.next_frame, frame),
                _ => {
                    let spent = offset.min(self.samples.len());
                    self.samples.drain(..spent);
                    self.start += spent as u64;
                    return;
                }
            }
            self.next_frame += 1;
        }
    }
}
