//! The resampler's low-pass filter: a sinc under a Blackman window, at every fraction of a sample.

use std::f64::consts::PI;

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, load_padded};

/// The usual length of the filter, in samples of the lower rate.
pub(crate) const SPAN: usize = 80;
/// The half-amplitude frequency, as a share of the lower Nyquist frequency. A Blackman window's
/// transition reaches `6 / SPAN` past it, which puts the stop band at the Nyquist frequency.
const CUTOFF: f64 = 0.924_874;

/// One row of taps for each phase.
pub(crate) struct Sincs {
    rows: Aligned<f32>,
    taps: usize,
}

impl Sincs {
    /// The input samples under the filter: whole vectors of eight.
    pub(crate) fn taps(from: usize, to: usize, span: usize) -> usize {
        (span * from).div_ceil(from.min(to)).next_multiple_of(8)
    }

    /// The last phase reads the wave at tap `taps / 2`, and each one before it `1 / phases` of a sample earlier.
    pub(crate) fn new(from: usize, to: usize, taps: usize, phases: usize) -> Self {
        let cutoff = CUTOFF * from.min(to) as f64 / from as f64;
        let half = (taps / 2) as f64;
        let mut rows = Aligned::zeros(phases * taps);
        let mut total = 0.0;
        // A distance is a tap's part plus a phase's, so its sine and cosine follow from theirs.
        let turns = |part: f64| {
            (
                part,
                (PI * cutoff * part).sin_cos(),
                (PI * part / half).sin_cos(),
            )
        };
        let of_taps: Vec<_> = (0..taps).map(|tap| turns(tap as f64 - half)).collect();
        for (phase, row) in rows.chunks_exact_mut(taps).enumerate() {
            let (fraction, fast, slow) = turns((phases - 1 - phase) as f64 / phases as f64);
            for (weight, (whole, own_fast, own_slow)) in row.iter_mut().zip(&of_taps) {
                let angle = PI * cutoff * (whole + fraction);
                let sine = own_fast.0 * fast.1 + own_fast.1 * fast.0;
                let cosine = own_slow.1 * slow.1 - own_slow.0 * slow.0;
                // 0.42 + 0.5 cos x + 0.08 cos 2x.
                let window = 0.34 + cosine * (0.5 + 0.16 * cosine);
                let value = window * if angle == 0.0 { 1.0 } else { sine / angle };
                total += value;
                *weight = value as f32;
            }
        }
        let gain = (phases as f64 / total) as f32;
        rows.iter_mut().for_each(|weight| *weight *= gain);
        Self { rows, taps }
    }

    /// The filter of one phase at `N` places of `input`, `stride` apart, which share the reading of its
    /// taps. A result has the same bits whatever `N` is.
    #[inline(always)]
    pub(crate) fn apply<S: Simd, const N: usize>(
        &self,
        simd: S,
        (input, stride): (&[f32], usize),
        phase: usize,
    ) -> [f32; N] {
        let (lanes, weights) = (S::f32s::LEN, &self.rows[phase * self.taps..][..self.taps]);
        let inputs: [_; N] = std::array::from_fn(|k| &input[k * stride..][..weights.len()]);
        // Two sums for each place keep the multipliers busy.
        let (mut sums, mut at) = ([[S::f32s::splat(simd, 0.0); 2]; N], 0);
        while at + 2 * lanes <= weights.len() {
            let weights = &weights[at..at + 2 * lanes];
            for (sums, input) in sums.iter_mut().zip(inputs) {
                let input = &input[at..at + 2 * lanes];
                for (half, sum) in (0..).step_by(lanes).zip(sums) {
                    *sum = load(simd, &weights[half..]).mul_add(load(simd, &input[half..]), *sum);
                }
            }
            at += 2 * lanes;
        }
        for at in (at..weights.len()).step_by(lanes) {
            let weights = load_padded(simd, &weights[at..], 0.0);
            for ([sum, _], input) in sums.iter_mut().zip(inputs) {
                *sum = weights.mul_add(load_padded(simd, &input[at..], 0.0), *sum);
            }
        }
        let mut values = [0.0; N];
        for (value, [even, odd]) in values.iter_mut().zip(sums) {
            *value = (even + odd).reduce_sum();
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, levels};

    use super::*;

    #[test]
    fn every_level_equals_the_plain_sum() {
        let sincs = Sincs::new(44_100, 19_000, Sincs::taps(44_100, 19_000, SPAN), 3);
        let input: Vec<f32> = (0..200).map(|n| ((n * n) as f32).sin()).collect();
        for (phase, row) in sincs.rows.chunks(sincs.taps).enumerate() {
            let plain: f32 = row
                .iter()
                .zip(&input[3..])
                .map(|(weight, sample)| weight * sample)
                .sum();
            for level in levels() {
                let [fast] = dispatch!(level, simd => sincs.apply(simd, (&input[3..], 0), phase));
                let [_, second] = dispatch!(level, simd => sincs.apply(simd, (&input, 3), phase));
                assert_eq!(fast, second);
                assert!((fast - plain).abs() < 1e-6, "{level:?}");
            }
        }
    }
}
