//! The scale on which the networks hear a spectrum.

use polypitch_simd::prelude::*;
use polypitch_simd::{Aligned, dispatch, level, vector};
use polypitch_spectral::Window;

/// The least share of a frame's power that a bin counts as having.
pub(crate) const FLOOR: f32 = 1e-6;
/// Keeps digital silence from dividing by zero.
pub(crate) const LEAST_ENERGY: f32 = 1e-30;

/// A Hann window that gives a unit sine a peak of 1.
pub(crate) fn hann(len: usize) -> Aligned<f32> {
    let weights = Window::Hann.weights(len);
    weights
        .iter()
        .map(|weight| weight * 4.0 / len as f32)
        .collect()
}

/// Maps a share of the power to about -1.5 to 2.
pub(crate) fn compress(share: f32) -> f32 {
    (share + FLOOR).ln() / 4.0 + 2.0
}

/// The same for a vector of shares.
#[inline(always)]
pub(crate) fn compressed<S: Simd>(simd: S, shares: S::f32s) -> S::f32s {
    vector::ln_positive(simd, shares + FLOOR).mul_add(0.25, 2.0)
}

/// [`compress`] of each power times `scale`.
pub(crate) fn compress_all(powers: &mut [f32], scale: f32) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, powers: &mut [f32], scale: f32) {
        vector::map(
            simd,
            powers,
            #[inline(always)]
            |power| compressed(simd, power * scale),
        );
    }
    dispatch!(level(), simd => run(simd, powers, scale));
}
