//! The level of each step, and how it stands to the loudest of the last seconds and minutes.

use polypitch_simd::slice;

use super::axes::{LONG, MEDIUM, Plan};
use crate::features::LEAST_ENERGY;

/// A step this loud might overflow when squared, and counts as silent.
const MOST_ENERGY: f32 = 1e34;
/// The fall of each running peak of the power in one step: 3.3 and 0.4 dB a second.
const DECAYS: [f32; 2] = [0.985, 0.998];
/// The most by which the slow peak may lie above the fast one, 40 dB, as in training. It also
/// keeps one bang from being remembered for many minutes.
const WIDEST_SPREAD: f32 = 1e4;

/// The level of one step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loudness {
    /// The mean of the sums of the long and the medium power spectrum.
    pub(super) energy: f32,
    /// That energy as a share of each running peak.
    pub(super) relative: [f32; 2],
    /// Whether the samples are small enough to be analysed.
    pub(super) usable: bool,
}

/// Follows the level from step to step. It is the only state with an unbounded memory, so it works
/// on samples and can run ahead of the network.
#[derive(Clone, Debug)]
pub(crate) struct Meter {
    plan: &'static Plan,
    weighted: Vec<f32>,
    peaks: [f32; 2],
}

impl Meter {
    pub(crate) fn new() -> Self {
        let plan = Plan::shared();
        Self {
            plan,
            weighted: vec![0.0; plan.spectra[LONG].fft.window().len()],
            peaks: [0.0; 2],
        }
    }

    pub(crate) fn reset(&mut self) {
        self.peaks = [0.0; 2];
    }

    pub(crate) fn measure(&mut self, context: &[f32]) -> Loudness {
        let energy = f32::midpoint(self.energy(LONG, context), self.energy(MEDIUM, context));
        let usable = energy < MOST_ENERGY;
        let energy = if usable { energy } else { 0.0 } + LEAST_ENERGY;
        let [fast, slow] = [0, 1].map(|k| energy.max(self.peaks[k] * DECAYS[k]));
        self.peaks = [fast, slow.min(fast * WIDEST_SPREAD)];
        Loudness {
            energy,
            relative: self.peaks.map(|peak| energy / peak),
            usable,
        }
    }

    /// The sum of a view's power spectrum by Parseval's theorem, with the bin at 0 Hz counted whole.
    fn energy(&mut self, view: usize, context: &[f32]) -> f32 {
        let spectrum = &self.plan.spectra[view];
        let (samples, window) = (spectrum.samples(context), spectrum.fft.window());
        let weighted = &mut self.weighted[..window.len()];
        for ((weighted, sample), weight) in weighted.iter_mut().zip(samples).zip(window) {
            *weighted = sample * weight;
        }
        let at_zero = slice::sum(weighted);
        window.len() as f32 * slice::dot(weighted, weighted) + at_zero * at_zero / 2.0
    }
}
