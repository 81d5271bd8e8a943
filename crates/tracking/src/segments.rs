//! Cuts a recording into pieces that are analysed apart: side by side, and in bounded memory.
//!
//! Where the cuts fall depends on the recording's length alone.

use std::ops::Range;

use polypitch_core::checks::read_block;
use polypitch_core::{AudioSource, FrameGrid, Monitor, parallel};
use polypitch_spectral::{DcBlocker, Resampler};

use crate::Error;
use crate::features::{HOP, RATE};

/// The frames in a segment. The last one takes what is left, from half to one and a half of this.
pub(crate) const LENGTH: usize = 1500;
/// The frames of context on each side.
const MARGIN: usize = 50;
/// Samples read at once.
const READ: usize = 8192;
/// Bounds the segments in memory.
const MOST_THREADS: usize = 8;
/// Enough that no thread waits long for the last one.
const SEGMENTS_A_THREAD: usize = 4;
/// Keeps the filters from overflowing on the largest samples. Nothing depends on the level.
const HEADROOM: f32 = 1.0 / 16.0;

/// Samples at 16 kHz without an offset. Frames count from the first of them.
pub(crate) struct Segment<'a> {
    pub(crate) samples: &'a [f32],
    /// The frames that are not context.
    pub(crate) own: Range<usize>,
    /// Which frame of the recording the first of those is.
    pub(crate) first: usize,
}

impl Segment<'_> {
    /// Fills `window` with the samples around a frame's instant, and zeros beyond the ends.
    pub(crate) fn copy_around(&self, frame: usize, window: &mut [f32]) {
        let (centre, half) = (frame * HOP, window.len() / 2);
        let samples = self.samples.get(centre.saturating_sub(half)..);
        let samples = samples.unwrap_or_default();
        window.fill(0.0);
        let window = &mut window[half.saturating_sub(centre)..];
        let count = window.len().min(samples.len());
        window[..count].copy_from_slice(&samples[..count]);
    }
}

/// Whole segments, with their context.
struct Batch {
    samples: Vec<f32>,
    /// The frame at the first sample.
    origin: usize,
    frames: Range<usize>,
}

impl Batch {
    fn len(&self) -> usize {
        ((self.frames.len() + LENGTH / 2) / LENGTH).max(1)
    }

    fn segment(&self, index: usize) -> Segment<'_> {
        let first = self.frames.start + index * LENGTH;
        let end = if index + 1 == self.len() {
            self.frames.end
        } else {
            first + LENGTH
        };
        let start = first.saturating_sub(MARGIN);
        let stop = ((end + MARGIN - self.origin) * HOP).min(self.samples.len());
        Segment {
            samples: &self.samples[(start - self.origin) * HOP..stop],
            own: first - start..end - start,
            first,
        }
    }
}

struct Reader<'a> {
    source: &'a mut dyn AudioSource,
    received: u64,
    dc_blocker: DcBlocker,
    resampler: Resampler,
    /// The samples that have arrived and are still needed, from the next frame on.
    backlog: Batch,
    has_ended: bool,
}

impl<'a> Reader<'a> {
    fn new(source: &'a mut dyn AudioSource) -> Result<Self, Error> {
        let rate = source.sample_rate();
        Ok(Self {
            source,
            received: 0,
            dc_blocker: DcBlocker::new(rate)?,
            resampler: Resampler::new(rate, RATE)?,
            backlog: Batch {
                samples: Vec::new(),
                origin: 0,
                frames: 0..0,
            },
            has_ended: false,
        })
    }

    /// The next `count` segments, or all that are left.
    fn next_batch(&mut self, count: usize) -> Result<Option<Batch>, Error> {
        if self.has_ended {
            return Ok(None);
        }
        let Batch {
            samples,
            origin,
            frames,
        } = &mut self.backlog;
        let (mut end, mut block) = (frames.end + count * LENGTH, vec![0.0; READ]);
        while !self.has_ended && *origin + samples.len() / HOP <= end + LENGTH / 2 {
            let keep = |resampled: &[f32]| samples.extend_from_slice(resampled);
            let block = read_block(self.source, &mut block, self.received)?;
            self.received += block.len() as u64;
            if block.is_empty() {
                self.resampler.finish(keep);
                end = FrameGrid::default().frame_count(self.received, self.source.sample_rate());
                self.has_ended = true;
            } else {
                block.iter_mut().for_each(|sample| *sample *= HEADROOM);
                self.dc_blocker.process(block);
                self.resampler.push(block, keep);
            }
        }
        let kept = end.saturating_sub(MARGIN);
        let rest = Batch {
            samples: samples[((kept - *origin) * HOP).min(samples.len())..].to_vec(),
            origin: kept,
            frames: end..end,
        };
        frames.end = end;
        Ok(Some(std::mem::replace(&mut self.backlog, rest)))
    }
}

/// How many frames a source is likely to have, for progress reports.
pub(crate) fn expected_frames(source: &dyn AudioSource) -> Option<u64> {
    Some(FrameGrid::default().frame_count(source.len_hint()?, source.sample_rate()) as u64)
}

/// Reads a source to its end. Its segments go to `analyse` on any thread, and the results to `take`
/// in order. While one batch is analysed, the one before is taken and the one after is read.
pub(crate) fn for_each_segment<T: Send>(
    source: &mut dyn AudioSource,
    (monitor, stage): (&Monitor, &'static str),
    analyse: impl Fn(&Segment<'_>) -> Result<T, Error> + Sync,
    mut take: impl FnMut(T) -> Result<(), Error> + Send,
) -> Result<(), Error> {
    let (total, threads) = (
        expected_frames(source),
        parallel::threads().min(MOST_THREADS),
    );
    let mut reader = Reader::new(source)?;
    let mut take_all = |first: usize, results: Vec<Result<T, Error>>| {
        monitor.report(stage, first as u64, total)?;
        results.into_iter().try_for_each(|result| take(result?))
    };
    // The first batch is short, since nothing runs beside its reading.
    let mut batch = reader.next_batch(threads)?;
    let (mut frames, mut finished) = (0..0, Vec::new());
    while let Some(current) = batch {
        let (next, analysed) = parallel::join(
            || {
                take_all(frames.start, finished)
                    .and_then(|()| reader.next_batch(SEGMENTS_A_THREAD * threads))
            },
            || parallel::map(current.len(), |index| analyse(&current.segment(index))),
        );
        (batch, frames, finished) = (next?, current.frames, analysed);
    }
    take_all(frames.start, finished)?;
    Ok(monitor.report(stage, frames.end as u64, Some(frames.end as u64))?)
}
