//! Turns input at any rate into the overlapping contexts that the steps read.

use polypitch_core::{Error, FrameGrid, limits};
use polypitch_spectral::{DcBlocker, Resampler};

use crate::layout::{AFTER, BEFORE, RATE, STEP, STEPS_AHEAD};

/// Input samples taken in at once.
const BLOCK: usize = 16_384;
const CONTEXT: usize = BEFORE + AFTER;

#[derive(Clone, Debug)]
pub(crate) struct Intake {
    input_rate: u32,
    received: u64,
    /// The first sample. Taking it from all spares the resampler a step at the start.
    offset: Option<f32>,
    shifted: Vec<f32>,
    dc_blocker: DcBlocker,
    resampler: Resampler,
    /// At the networks' rate, from the start of the context of step `first_step`.
    samples: Vec<f32>,
    first_step: usize,
}

impl Intake {
    pub(crate) fn new(input_rate: u32) -> Result<Self, Error> {
        limits::check_sample_rate(input_rate)?;
        let mut samples = Vec::with_capacity(RATE as usize);
        samples.resize(BEFORE, 0.0);
        Ok(Self {
            input_rate,
            received: 0,
            offset: None,
            shifted: vec![0.0; BLOCK],
            dc_blocker: DcBlocker::new(RATE)?,
            resampler: Resampler::short(input_rate, RATE)?,
            samples,
            first_step: 0,
        })
    }

    pub(crate) fn reset(&mut self) {
        (self.received, self.offset, self.first_step) = (0, None, 0);
        self.dc_blocker.reset();
        self.resampler.reset();
        self.samples.clear();
        self.samples.resize(BEFORE, 0.0);
    }

    /// Seconds of input that must follow a frame's instant before the frame is complete.
    pub(crate) fn latency(&self) -> f64 {
        let ahead = STEPS_AHEAD * STEP + AFTER;
        ahead as f64 / f64::from(RATE) + self.resampler.latency()
    }

    /// The most input that fits between two calls of [`forget_before`](Self::forget_before) with no allocation.
    pub(crate) fn block_len(&self) -> usize {
        self.input_rate as usize / 2
    }

    /// The input samples so far.
    pub(crate) fn received(&self) -> u64 {
        self.received
    }

    /// Takes finite samples.
    pub(crate) fn push(&mut self, input: &[f32]) {
        self.received += input.len() as u64;
        let held = self.samples.len();
        for block in input.chunks(BLOCK) {
            let buffer = &mut self.shifted[..block.len()];
            let offset = *self.offset.get_or_insert(block[0]);
            buffer
                .iter_mut()
                .zip(block)
                .for_each(|(shifted, sample)| *shifted = sample - offset);
            self.resampler.push(buffer, |resampled| {
                self.samples.extend_from_slice(resampled)
            });
        }
        self.dc_blocker.process(&mut self.samples[held..]);
    }

    /// Ends the input with enough silence to complete its frames, and returns how many those are.
    pub(crate) fn finish(&mut self) -> usize {
        let held = self.samples.len();
        self.resampler
            .finish(|resampled| self.samples.extend_from_slice(resampled));
        self.dc_blocker.process(&mut self.samples[held..]);
        let frames = FrameGrid::default().frame_count(self.received, self.input_rate);
        let last_step = (frames - 1) / 2 + STEPS_AHEAD;
        self.samples
            .resize((last_step - self.first_step) * STEP + CONTEXT, 0.0);
        frames
    }

    /// The steps whose contexts are at hand.
    pub(crate) fn steps(&self) -> std::ops::Range<usize> {
        let count = (self.samples.len() + STEP).saturating_sub(CONTEXT) / STEP;
        self.first_step..self.first_step + count
    }

    /// The contexts of [`steps`](Self::steps), one after another, overlapping.
    pub(crate) fn samples(&self) -> &[f32] {
        &self.samples
    }

    pub(crate) fn context(&self, step: usize) -> &[f32] {
        &self.samples[(step - self.first_step) * STEP..][..CONTEXT]
    }

    /// Drops what only the steps before `step` need.
    pub(crate) fn forget_before(&mut self, step: usize) {
        self.samples.drain(..(step - self.first_step) * STEP);
        self.first_step = step;
    }
}
