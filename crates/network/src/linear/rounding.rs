//! Rounds a row of floats to pairs of 16-bit integers.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, load_padded};

use super::{LEAST_LARGEST, ROUND};

/// The largest magnitude, and at least [`LEAST_LARGEST`].
#[inline(always)]
pub(super) fn largest<S: Simd>(simd: S, values: &[f32]) -> f32 {
    let lanes = S::f32s::LEN;
    let mut tops = [S::f32s::splat(simd, LEAST_LARGEST); 2];
    let mut chunks = values.chunks_exact(2 * lanes);
    for two in &mut chunks {
        tops = [
            tops[0].max(load(simd, two).abs()),
            tops[1].max(load(simd, &two[lanes..]).abs()),
        ];
    }
    for rest in chunks.remainder().chunks(lanes) {
        tops[0] = tops[0].max(load_padded(simd, rest, 0.0).abs());
    }
    tops[0].max(tops[1]).reduce_max()
}

/// Rounds each value times `factor` to 16 bits, and fills up the last vector of `pairs` with zeros.
#[inline(always)]
pub(super) fn quantise<S: Simd>(simd: S, values: &[f32], factor: f32, pairs: &mut [i32]) {
    let lanes = S::f32s::LEN;
    let whole = values.chunks_exact(2 * lanes);
    let (rest, (pairs, last)) = (whole.remainder(), pairs.split_at_mut(whole.len() * lanes));
    for (two, pairs) in whole.zip(pairs.chunks_exact_mut(lanes)) {
        rounded::<S>(load(simd, two), load(simd, &two[lanes..]), factor).store_slice(pairs);
    }
    if !rest.is_empty() {
        let low = load_padded(simd, rest, 0.0);
        let high = load_padded(simd, rest.get(lanes..).unwrap_or(&[]), 0.0);
        rounded::<S>(low, high, factor).store_slice(&mut last[..lanes]);
    }
}

#[inline(always)]
fn rounded<S: Simd>(low: S::f32s, high: S::f32s, factor: f32) -> S::i32s {
    let (low, high): (S::i16s, S::i16s) = (
        (low * factor + ROUND).bitcast(),
        (high * factor + ROUND).bitcast(),
    );
    low.unzip_low(high).bitcast()
}
