//! Rounds a row of floats to pairs of 16-bit integers.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, load_padded};

use super::LEAST_LARGEST;
use crate::products::ROUND;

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

/// Rounds each value times `factor` to 16 bits, and fills up the last vector of `pairs` with zeros. Returns their
/// [excess](crate::products).
#[inline(always)]
pub(super) fn quantise<S: Simd>(simd: S, values: &[f32], factor: f32, pairs: &mut [i32]) -> i32 {
    let (lanes, mut excess) = (S::f32s::LEN, S::i32s::splat(simd, 0));
    let whole = values.chunks_exact(2 * lanes);
    let (rest, (pairs, last)) = (whole.remainder(), pairs.split_at_mut(whole.len() * lanes));
    for (two, pairs) in whole.zip(pairs.chunks_exact_mut(lanes)) {
        excess += put::<S>(load(simd, two), load(simd, &two[lanes..]), factor, pairs);
    }
    if !rest.is_empty() {
        let low = load_padded(simd, rest, 0.0);
        let high = load_padded(simd, rest.get(lanes..).unwrap_or(&[]), 0.0);
        excess += put::<S>(low, high, factor, &mut last[..lanes]);
    }
    excess.reduce_sum()
}

/// Writes one vector of pairs, and returns the parts of their excess.
#[inline(always)]
fn put<S: Simd>(low: S::f32s, high: S::f32s, factor: f32, pairs: &mut [i32]) -> S::i32s {
    let (low, high): (S::i16s, S::i16s) = (
        (low * factor + ROUND).bitcast(),
        (high * factor + ROUND).bitcast(),
    );
    let halves = low.unzip_low(high);
    halves.bitcast::<S::i32s>().store_slice(pairs);
    // Each even pair meets the next, and each odd one a zero.
    halves.pairwise_dot_product((halves.bitcast::<S::u64s>() >> 32).bitcast::<S::i16s>())
}
