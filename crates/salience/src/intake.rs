//! Turns input at any rate into the overlapping contexts that the steps read.

use polypitch_core::{Error, FrameGrid, limits};
use polypitch_spectral::{DcBlocker, Resampler};

use crate::layout::{Layout, RATE, STEP};

/// Input samples taken in at once.
pub(crate) const BLOCK: usize = 1024;

#[derive(Clone, Debug)]
pub(crate) struct Intake {
    layout: &'static Layout,
    input_rate: u32,
    received: u64,
    dc_blocker: DcBlocker,
    resampler: Resampler,
    /// At the networks' rate, from the start of the context of step `first_step`.
    samples: Vec<f32>,
    first_step: usize,
}

impl Intake {
    pub(crate) fn new(layout: &'static Layout, input_rate: u32) -> Result<Self, Error> {
        limits::check_sample_rate(input_rate)?;
        let mut samples = Vec::with_capacity(16 * BLOCK);
        samples.resize(layout.before(), 0.0);
        Ok(Self {
            layout,
            input_rate,
            received: 0,
            dc_blocker: DcBlocker::new(input_rate)?,
            resampler: Resampler::new(input_rate, RATE)?,
            samples,
            first_step: 0,
        })
    }

    /// Seconds of input that must follow a frame's instant before the frame is complete.
    pub(crate) fn latency(&self) -> f64 {
        let ahead = self.layout.steps_ahead() * STEP + self.layout.after();
        ahead as f64 / f64::from(RATE) + self.resampler.latency()
    }

    /// The input samples so far.
    pub(crate) fn received(&self) -> u64 {
        self.received
    }

    /// Takes finite samples.
    pub(crate) fn push(&mut self, input: &[f32]) {
        self.received += input.len() as u64;
        let mut buffer = [0.0; BLOCK];
        for block in input.chunks(BLOCK) {
            let buffer = &mut buffer[..block.len()];
            buffer.copy_from_slice(block);
            self.dc_blocker.process(buffer);
            self.resampler.push(buffer, |resampled| {
                self.samples.extend_from_slice(resampled)
            });
        }
    }

    /// Ends the input with enough silence to complete its frames, and returns how many those are.
    pub(crate) fn finish(&mut self) -> usize {
        self.resampler
            .finish(|resampled| self.samples.extend_from_slice(resampled));
        let frames = FrameGrid::default().frame_count(self.received, self.input_rate);
        let last_step = (frames - 1) / 2 + self.layout.steps_ahead();
        self.samples.resize(
            (last_step - self.first_step) * STEP + self.context_len(),
            0.0,
        );
        frames
    }

    /// The steps whose contexts are at hand.
    pub(crate) fn steps(&self) -> std::ops::Range<usize> {
        let count = (self.samples.len() + STEP).saturating_sub(self.context_len()) / STEP;
        self.first_step..self.first_step + count
    }

    /// The contexts of [`steps`](Self::steps), one after another, overlapping.
    pub(crate) fn samples(&self) -> &[f32] {
        &self.samples
    }

    pub(crate) fn context(&self, step: usize) -> &[f32] {
        &self.samples[(step - self.first_step) * STEP..][..self.context_len()]
    }

    /// Drops what only the steps before `step` need.
    pub(crate) fn forget_before(&mut self, step: usize) {
        self.samples.drain(..(step - self.first_step) * STEP);
        self.first_step = step;
    }

    fn context_len(&self) -> usize {
        self.layout.before() + self.layout.after()
    }
}
