//! The level of each step, and how it stands to the loudest of the last seconds and minutes.

use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, f32x8, level};

use super::axes::{LONG, MEDIUM};
use super::spectra::Plan;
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
    peaks: [f32; 2],
}

impl Meter {
    pub(crate) fn new() -> Self {
        Self {
            plan: Plan::shared(),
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
    fn energy(&self, view: usize, context: &[f32]) -> f32 {
        let spectrum = &self.plan.spectra[view];
        let (samples, window) = (&context[spectrum.start..], &spectrum.window[..]);
        let [at_zero, squares] = dispatch!(level(), simd => moments(simd, samples, window));
        window.len() as f32 * squares + at_zero * at_zero / 2.0
    }
}

/// The sums of the weighted samples and of their squares, in an order that is the same for any width of vector.
#[inline(always)]
fn moments<S: Simd>(simd: S, samples: &[f32], window: &[f32]) -> [f32; 2] {
    /// A window is a multiple of so many eights long.
    const PARTS: usize = 4;
    let mut sums = [[f32x8::splat(simd, 0.0); PARTS]; 2];
    let parts = |values| <[f32]>::as_chunks::<8>(values).0.as_chunks::<PARTS>().0;
    for (samples, window) in parts(samples).iter().zip(parts(window)) {
        for k in 0..PARTS {
            let weighted =
                f32x8::from_slice(simd, &samples[k]) * f32x8::from_slice(simd, &window[k]);
            sums[0][k] += weighted;
            sums[1][k] += weighted * weighted;
        }
    }
    let mut totals = [0.0; 2];
    for (total, [a, b, c, d]) in totals.iter_mut().zip(sums) {
        *total = ((a + c) + (b + d)).iter().sum();
    }
    totals
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::real_fft::RealFft;

    #[test]
    fn the_energy_is_the_sum_of_the_power_spectrum() {
        let (meter, context) = (Meter::new(), crate::parity::signal());
        for view in [LONG, MEDIUM] {
            let spectrum = &meter.plan.spectra[view];
            let (fft, samples) = (
                RealFft::new(spectrum.window.len()),
                &context[spectrum.start..],
            );
            let mut powers = vec![0.0; spectrum.window.len() + 1];
            fft.power(samples, &mut fft.scratch(), &mut powers);
            for level in levels() {
                let energy = with_level(level, || meter.energy(view, &context));
                assert!(
                    (energy / powers.iter().sum::<f32>() - 1.0).abs() < 1e-4,
                    "{level:?}"
                );
            }
        }
    }
}
