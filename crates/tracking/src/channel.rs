//! The colour that a recording's microphone and line add, beside those of the enrolment.

use std::sync::LazyLock;

use crate::conditions::step_size;
use crate::features::{MAX_FEATURES, feature_hz};

/// The curves of which a colour is made: a loss of bass, and a tilt.
const CURVES: usize = 2;
/// The corner of the loss of bass, and the pivot of the tilt, in Hz.
const BASS_CORNER: f32 = 250.0;
const PIVOT: f32 = 400.0;
/// No curve is used more than so many times over.
const RANGE: f32 = 2.0;
/// A constant pull towards no colour, which keeps the sounds of speech from passing for one.
const DOUBT: f32 = 0.25;

static SHAPES: LazyLock<[[f32; MAX_FEATURES]; CURVES]> = LazyLock::new(|| {
    // Below the lowest pitches there is only leakage, which follows the harmonics above it.
    let hz = |index| feature_hz(index).max(80.0);
    [
        std::array::from_fn(|index| -0.5 * (BASS_CORNER / hz(index)).powi(4).ln_1p()),
        std::array::from_fn(|index| 0.5 * (hz(index) / PIVOT).ln()),
    ]
});

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Colour {
    /// How much there is of each curve.
    pub(crate) amounts: [f32; CURVES],
    steps: u32,
}

impl Colour {
    /// Takes the colour out of log-spectral features.
    pub(crate) fn remove_from(&self, features: &mut [f32; MAX_FEATURES]) {
        for (&amount, shape) in self.amounts.iter().zip(&*SHAPES) {
            polypitch_simd::slice::add_scaled(features, -amount, shape);
        }
    }

    /// The curve whose turn it is to be moved.
    pub(crate) fn next_curve(&self) -> usize {
        self.steps as usize % CURVES
    }

    /// Moves that curve up the `slope` of one frame's log-likelihood, in nats for the whole curve.
    pub(crate) fn climb(&mut self, slope: f32) {
        let step = step_size(self.steps / CURVES as u32);
        let amount = &mut self.amounts[self.next_curve()];
        let moved = *amount + step * slope.clamp(-1.0, 1.0);
        *amount = (moved.abs() - step * DOUBT)
            .clamp(0.0, RANGE)
            .copysign(moved);
        self.steps = self.steps.wrapping_add(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clear_colour_is_found_and_a_faint_one_ignored() {
        let (truth, mut colour) = ([1.0, 0.02], Colour::default());
        for _ in 0..400 {
            let curve = colour.next_curve();
            colour.climb(10.0 * (truth[curve] - colour.amounts[curve]));
        }
        assert!((colour.amounts[0] - 1.0).abs() < 0.05 && colour.amounts[1] == 0.0);

        // A second-order high-pass filter is 3 dB down at its corner, which is feature 15.
        let mut features = [0.0; MAX_FEATURES];
        colour.remove_from(&mut features);
        assert!((features[15] - 2f32.sqrt().ln()).abs() < 0.02 && features[70] < 1e-3);
    }
}
