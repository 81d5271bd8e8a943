//! The scale on which the networks hear a spectrum.

use std::f32::consts::LN_2;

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

/// Each platform's own logarithm of an `f32` may be another in the last bit.
pub(crate) fn ln(value: f32) -> f32 {
    f64::from(value).ln() as f32
}

/// Maps a share of the power to about -1.5 to 2.
pub(crate) fn compress(share: f32) -> f32 {
    ln(share + FLOOR) / 4.0 + 2.0
}

/// The same for a vector of shares, within about 2 × 10⁻⁵. The networks round their inputs far more coarsely.
#[inline(always)]
pub(crate) fn compressed<S: Simd>(simd: S, shares: S::f32s) -> S::f32s {
    /// `log₂ m - (m - 1)` for a mantissa `m` from 1 to 2, highest power first.
    const BEND: [f32; 5] = [
        -0.080_012_48,
        0.635_523_5,
        -2.099_436_2,
        3.049_656_2,
        -1.505_631,
    ];
    const SCALE: f32 = LN_2 / 4.0;
    // A float's bits, read as a whole number, are its logarithm with a straight line for each octave.
    let bits: S::i32s = (shares + FLOOR).bitcast();
    let mantissa: S::f32s = ((bits & 0x7f_ffff) | 0x3f80_0000).bitcast();
    let mut bend = S::f32s::splat(simd, SCALE * BEND[0]);
    for coefficient in &BEND[1..4] {
        bend = bend * mantissa + SCALE * coefficient;
    }
    let line =
        bits.to_float::<S::f32s>() * (SCALE / 8_388_608.0) + (2.0 + SCALE * (BEND[4] - 127.0));
    bend * mantissa + line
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

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;

    #[test]
    fn the_fast_scale_is_the_plain_one() {
        let shares: Vec<_> = (0..5_000)
            .map(|k| 1.01f32.powi(k - 2_500))
            .chain([0.0])
            .collect();
        for level in levels() {
            let mut values = shares.clone();
            with_level(level, || compress_all(&mut values, 0.5));
            for (value, share) in values.iter().zip(&shares) {
                assert!(
                    (value - compress(0.5 * share)).abs() < 2.2e-5,
                    "{level:?} at {share}"
                );
            }
        }
    }
}
