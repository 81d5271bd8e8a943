//! Initial means for EM: the pitches whose partials best match what is still unexplained.

use polypitch_core::PitchRange;
use polypitch_simd::slice;

use crate::kernel::GAUSSIAN_PEAK;
use crate::settings::{SEMITONE, Settings};
use crate::spectrum::Spectrum;

/// The distance between candidates, in log frequency.
const STEP: f32 = SEMITONE / 4.0;
/// The share of the spectrum that a candidate is supposed to explain.
const WEIGHT: f32 = 0.3;

/// For each candidate and bin, the log of how much likelier the bin is with the candidate than with the background alone.
#[derive(Debug)]
pub(crate) struct Scan {
    lowest: f32,
    bins: usize,
    gains: Vec<f32>,
}

impl Scan {
    pub(crate) fn new(range: PitchRange, settings: &Settings) -> Self {
        let bins = Spectrum::new(settings).masses.len();
        let (lowest, bin_width) = (range.low().ln(), settings.bin_width());
        let candidates = ((range.high().ln() - lowest) / STEP) as usize + 1;
        let mut gains = vec![0.0; candidates * bins];
        let mut heights = vec![0.0; bins];
        for (candidate, gains) in gains.chunks_exact_mut(bins).enumerate() {
            let pitch = (lowest + candidate as f32 * STEP).exp();
            for (bin, (exponent, height)) in gains.iter_mut().zip(&mut heights).enumerate() {
                let hz = bin as f32 * bin_width;
                let partial = ((hz / pitch + 0.5) as u32).max(1) as f32 * pitch;
                let width = partial * settings.sigma_at(partial);
                *exponent = -0.5 * ((hz - partial) / width).powi(2);
                *height = (GAUSSIAN_PEAK * pitch / width).max(1.0);
            }
            slice::exp(gains);
            gains
                .iter_mut()
                .zip(&heights)
                .for_each(|(gain, height)| *gain = 1.0 - WEIGHT + WEIGHT * height * *gain);
            slice::ln(gains);
        }
        Self {
            lowest,
            bins,
            gains,
        }
    }

    /// Picks `count` means one after another. Each leaves the next only the mass that it does not explain.
    pub(crate) fn means(&self, spectrum: &Spectrum, count: usize) -> Vec<f32> {
        let mut unexplained = spectrum.masses.clone();
        let pick = |_| {
            let scores: Vec<f32> = self
                .gains
                .chunks_exact(self.bins)
                .map(|gains| slice::dot(gains, &unexplained))
                .collect();
            let best = slice::argmax(&scores);
            let mut kept: Vec<f32> = self.gains[best * self.bins..][..self.bins]
                .iter()
                .map(|gain| -gain)
                .collect();
            slice::exp(&mut kept);
            unexplained
                .iter_mut()
                .zip(kept)
                .for_each(|(mass, kept)| *mass *= (1.0 - WEIGHT) * kept);
            self.lowest + best as f32 * STEP
        };
        (0..count).map(pick).collect()
    }
}
