//! The scale on which the networks hear a spectrum.

use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, level, vector};

/// The least share of a frame's power that a bin counts as having.
pub(crate) const FLOOR: f32 = 1e-6;
/// Keeps digital silence from dividing by zero.
pub(crate) const LEAST_ENERGY: f32 = 1e-30;

/// Maps a share of the power to about -1.5 to 2.
pub(crate) fn compress(share: f32) -> f32 {
    (share + FLOOR).ln() / 4.0 + 2.0
}

/// [`compress`] of each power times `scale`.
pub(crate) fn compress_all(powers: &mut [f32], scale: f32) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, powers: &mut [f32], scale: f32) {
        vector::map(
            simd,
            powers,
            #[inline(always)]
            |power| vector::ln_positive(simd, power.mul_add(scale, FLOOR)).mul_add(0.25, 2.0),
        );
    }
    dispatch!(level(), simd => run(simd, powers, scale));
}
