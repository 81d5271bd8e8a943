//! Rounds a row of floats to bytes, or to 16-bit integers.

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, load_padded};

use super::padded;
use crate::products::ROUND;
use crate::rounded::PANEL;

/// What the largest input of a row becomes in 16 bits. It leaves the weights of a wide layer as many.
const LARGEST_INPUT: f32 = 4_096.0;
/// A smaller input counts as this large, so that it can be divided by.
const LEAST_LARGEST: f32 = 1e-20;

/// Of each input, padded to four of the widest vectors: its factor, and its zero plus [`ROUND`].
#[derive(Clone, Debug)]
pub(super) struct Grids {
    factors: Aligned<f32>,
    offsets: Aligned<f32>,
}

impl Grids {
    pub(super) fn new(factors: Vec<f32>, zeros: &[f32]) -> Self {
        let len = factors.len().next_multiple_of(4 * PANEL);
        Self {
            factors: padded(len, factors),
            offsets: padded(len, zeros.iter().map(|zero| zero + ROUND)),
        }
    }

    /// Rounds a row, four vectors at a time.
    #[inline(always)]
    pub(super) fn round<S: Simd>(&self, simd: S, values: &[f32], quads: &mut [i32]) {
        /// The bits of a rounded value less these are its byte less 128, so that a signed narrowing holds it.
        const MIDDLE: i32 = ROUND.to_bits() as i32 + 128;
        let lanes = S::f32s::LEN;
        let grids =
            (self.factors.chunks_exact(4 * lanes)).zip(self.offsets.chunks_exact(4 * lanes));
        let fours = values.chunks(4 * lanes).zip(quads.chunks_exact_mut(lanes));
        for ((values, quads), (factors, offsets)) in fours.zip(grids) {
            let mut four = [S::f32s::splat(simd, 0.0); 4];
            if values.len() == 4 * lanes {
                for (k, own) in four.iter_mut().enumerate() {
                    *own = load(simd, &values[k * lanes..]);
                }
            } else {
                for (k, own) in four.iter_mut().enumerate() {
                    if k * lanes < values.len() {
                        *own = load_padded(simd, &values[k * lanes..], 0.0);
                    }
                }
            }
            let mut whole = [S::i32s::splat(simd, 0); 4];
            for (k, whole) in whole.iter_mut().enumerate() {
                let rounded =
                    four[k] * load(simd, &factors[k * lanes..]) + load(simd, &offsets[k * lanes..]);
                *whole = rounded.bitcast::<S::i32s>() - MIDDLE;
            }
            let early: S::i16s = whole[0].saturating_narrow(whole[1]);
            let bytes: S::i8s = early.saturating_narrow(whole[2].saturating_narrow(whole[3]));
            (bytes ^ i8::MIN).bitcast::<S::i32s>().store_slice(quads);
        }
    }
}

/// Rounds a row to 16 bits, two vectors at a time, and returns what 1 stands for.
#[inline(always)]
pub(super) fn in_pairs<S: Simd>(simd: S, values: &[f32], pairs: &mut [i32]) -> f32 {
    let (lanes, mut tops) = (S::f32s::LEN, [S::f32s::splat(simd, LEAST_LARGEST); 2]);
    for two in values.chunks(2 * lanes) {
        let [low, high] = halves(simd, two);
        tops = [tops[0].max(low.abs()), tops[1].max(high.abs())];
    }
    let scale = tops[0].max(tops[1]).reduce_max() / LARGEST_INPUT;
    for (two, pairs) in values.chunks(2 * lanes).zip(pairs.chunks_exact_mut(lanes)) {
        let [low, high] = halves(simd, two);
        let low: S::i16s = (low * scale.recip() + ROUND).bitcast();
        let high: S::i16s = (high * scale.recip() + ROUND).bitcast();
        low.unzip_low(high).bitcast::<S::i32s>().store_slice(pairs);
    }
    scale
}

/// Up to two vectors of values, with zeros after them.
#[inline(always)]
fn halves<S: Simd>(simd: S, values: &[f32]) -> [S::f32s; 2] {
    let late = values.get(S::f32s::LEN..).unwrap_or_default();
    [load_padded(simd, values, 0.0), load_padded(simd, late, 0.0)]
}
