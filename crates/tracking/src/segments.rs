//! Cuts a recording into pieces that are analysed apart: side by side, and in bounded memory.
//!
//! Where the cuts fall depends on the recording's length alone.

use std::ops::Range;

use polypitch_core::{AudioSource, FrameGrid, Monitor, for_each_block, parallel};
use polypitch_spectral::{DcBlocker, Resampler};

use crate::Error;
use crate::features::{HOP, RATE};

/// The frames in a segment. The last one takes what is left, from half to one and a half of this.
pub(crate) const LENGTH: usize = 1500;
/// The frames of context on each side.
const MARGIN: usize = 50;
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

/// The samples that have arrived and are still needed.
#[derive(Default)]
struct Backlog {
    samples: Vec<f32>,
    /// The frame at the first sample.
    origin: usize,
    /// The first frame that no segment has had.
    next: usize,
}

impl Backlog {
    fn frames(&self) -> usize {
        self.origin + self.samples.len() / HOP
    }

    /// Analyses `count` more segments, the last of which ends before the frame `end`.
    fn analyse<T: Send>(
        &mut self,
        count: usize,
        end: usize,
        analyse: &(impl Fn(&Segment<'_>) -> Result<T, Error> + Sync),
    ) -> Vec<Result<T, Error>> {
        let results = parallel::map(count, |index| {
            let first = self.next + index * LENGTH;
            let end = if index + 1 == count {
                end
            } else {
                first + LENGTH
            };
            let start = first.saturating_sub(MARGIN);
            let stop = ((end + MARGIN - self.origin) * HOP).min(self.samples.len());
            analyse(&Segment {
                samples: &self.samples[(start - self.origin) * HOP..stop],
                own: first - start..end - start,
                first,
            })
        });
        let origin = end.saturating_sub(MARGIN);
        self.samples
            .drain(..((origin - self.origin) * HOP).min(self.samples.len()));
        (self.origin, self.next) = (origin, end);
        results
    }
}

/// How many frames a source is likely to have, for progress reports.
pub(crate) fn expected_frames(source: &dyn AudioSource) -> Option<u64> {
    Some(FrameGrid::default().frame_count(source.len_hint()?, source.sample_rate()) as u64)
}

/// Reads a source to its end. Its segments go to `analyse` on any thread, and the results to `take`
/// in order.
pub(crate) fn for_each_segment<T: Send>(
    source: &mut dyn AudioSource,
    (monitor, stage): (&Monitor, &'static str),
    analyse: impl Fn(&Segment<'_>) -> Result<T, Error> + Sync,
    mut take: impl FnMut(T) -> Result<(), Error>,
) -> Result<(), Error> {
    let (grid, rate) = (FrameGrid::default(), source.sample_rate());
    let total = expected_frames(source);
    let (mut dc_blocker, mut resampler) = (DcBlocker::new(rate)?, Resampler::new(rate, RATE)?);
    let (mut backlog, mut block) = (Backlog::default(), Vec::new());
    let batch = parallel::threads().min(32);
    let mut flush = |backlog: &mut Backlog, count, end| {
        monitor.report(stage, backlog.next as u64, total)?;
        let results = backlog.analyse(count, end, &analyse);
        results.into_iter().try_for_each(|result| take(result?))
    };
    let length = for_each_block(source, |samples| {
        block.clear();
        block.extend(samples.iter().map(|sample| sample * HEADROOM));
        dc_blocker.process(&mut block);
        resampler.push(&block, |samples| backlog.samples.extend_from_slice(samples));
        let end = backlog.next + batch * LENGTH;
        if backlog.frames() > end + LENGTH / 2 {
            flush(&mut backlog, batch, end)?;
        }
        Ok::<_, Error>(())
    })?;
    resampler.finish(|samples| backlog.samples.extend_from_slice(samples));
    let frames = grid.frame_count(length, rate);
    let count = ((frames - backlog.next + LENGTH / 2) / LENGTH).max(1);
    flush(&mut backlog, count, frames)?;
    Ok(monitor.report(stage, frames as u64, Some(frames as u64))?)
}
