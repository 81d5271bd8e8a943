//! Maths on whole slices of any length, each dispatched on [`level`].

use fearless_simd::prelude::*;

use crate::dispatch;
use crate::level;
use crate::vector::{self, Normal, load, load_padded, store};

/// Replaces each value by its [exponential](vector::exp).
pub fn exp(values: &mut [f32]) {
    dispatch!(level(), simd => vector::map(simd, values, #[inline(always)] |x| vector::exp(simd, x)));
}

/// Replaces each value by its [natural logarithm](vector::ln).
pub fn ln(values: &mut [f32]) {
    dispatch!(level(), simd => vector::map(simd, values, #[inline(always)] |x| vector::ln(simd, x)));
}

/// Replaces each `z` by [`ln Φ(z)`](Normal::ln_cdf).
pub fn ln_normal_cdf(values: &mut [f32]) {
    dispatch!(level(), simd => vector::map(simd, values, #[inline(always)] |z| Normal::new(simd, z).ln_cdf()));
}

/// The sum of the values.
pub fn sum(values: &[f32]) -> f32 {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, values: &[f32]) -> f32 {
        let [a, b, c, d] = fold(
            simd,
            values,
            0.0,
            #[inline(always)]
            |sum, x| sum + x,
        );
        ((a + b) + (c + d)).reduce_sum()
    }
    dispatch!(level(), simd => kernel(simd, values))
}

/// The largest value, or -∞ if there is none. The values must not be NaN.
pub fn max(values: &[f32]) -> f32 {
    dispatch!(level(), simd => max_kernel(simd, values))
}

#[inline(always)]
fn max_kernel<S: Simd>(simd: S, values: &[f32]) -> f32 {
    let lanes = S::f32s::LEN;
    let Some(last) = values.len().checked_sub(lanes) else {
        return load_padded(simd, values, f32::NEG_INFINITY).reduce_max();
    };
    // The last vector overlaps the one before, which is faster than padding it.
    let [a, b, c, d] = fold(
        simd,
        &values[..values.len() / lanes * lanes],
        f32::NEG_INFINITY,
        #[inline(always)]
        |best, x| best.max(x),
    );
    (a.max(b).max(c.max(d)).max(load(simd, &values[last..]))).reduce_max()
}

/// The index of the first largest value, or 0 if there is none. The values must not be NaN.
pub fn argmax(values: &[f32]) -> usize {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, values: &[f32]) -> usize {
        let best = max_kernel(simd, values);
        for first in (0..values.len()).step_by(S::f32s::LEN) {
            let first = first.min(values.len().saturating_sub(S::f32s::LEN));
            let found = load_padded(simd, &values[first..], f32::NAN)
                .simd_eq(best)
                .to_bitmask();
            if found != 0 {
                return first + found.trailing_zeros() as usize;
            }
        }
        0
    }
    dispatch!(level(), simd => kernel(simd, values))
}

/// `ln Σ exp(value)` with no overflow, or -∞ if there are no values.
pub fn ln_sum_exp(values: &[f32]) -> f32 {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, values: &[f32]) -> f32 {
        let best = max_kernel(simd, values);
        if !best.is_finite() {
            return best;
        }
        let mut sum = S::f32s::splat(simd, 0.0);
        for chunk in values.chunks(S::f32s::LEN) {
            sum += vector::exp(simd, load_padded(simd, chunk, f32::NEG_INFINITY) - best);
        }
        best + sum.reduce_sum().ln()
    }
    dispatch!(level(), simd => kernel(simd, values))
}

/// `Σ a[i] × b[i]`.
///
/// # Panics
///
/// If the lengths differ.
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
        let lanes = S::f32s::LEN;
        let mut sums = [S::f32s::splat(simd, 0.0); 4];
        let (mut a, mut b) = (a.chunks_exact(4 * lanes), b.chunks_exact(4 * lanes));
        for (a, b) in (&mut a).zip(&mut b) {
            for (index, sum) in sums.iter_mut().enumerate() {
                *sum =
                    load(simd, &a[index * lanes..]).mul_add(load(simd, &b[index * lanes..]), *sum);
            }
        }
        for (a, b) in a.remainder().chunks(lanes).zip(b.remainder().chunks(lanes)) {
            sums[0] = load_padded(simd, a, 0.0).mul_add(load_padded(simd, b, 0.0), sums[0]);
        }
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).reduce_sum()
    }
    assert_eq!(a.len(), b.len(), "the lengths of a dot product");
    dispatch!(level(), simd => kernel(simd, a, b))
}

/// `sums[i] += factor × values[i]`.
///
/// # Panics
///
/// If the lengths differ.
pub fn add_scaled(sums: &mut [f32], factor: f32, values: &[f32]) {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, sums: &mut [f32], factor: f32, values: &[f32]) {
        let lanes = S::f32s::LEN;
        let (mut sums, mut values) = (sums.chunks_exact_mut(lanes), values.chunks_exact(lanes));
        for (sums, values) in (&mut sums).zip(&mut values) {
            load(simd, values)
                .mul_add(factor, load(simd, sums))
                .store_slice(sums);
        }
        let (sums, values) = (sums.into_remainder(), values.remainder());
        if !sums.is_empty() {
            store(
                simd,
                load_padded(simd, values, 0.0).mul_add(factor, load_padded(simd, sums, 0.0)),
                sums,
            );
        }
    }
    assert_eq!(sums.len(), values.len(), "the lengths of a scaled sum");
    dispatch!(level(), simd => kernel(simd, sums, factor, values));
}

/// Folds the values into four vectors, so that four steps are in flight at once.
#[inline(always)]
fn fold<S: Simd>(
    simd: S,
    values: &[f32],
    identity: f32,
    step: impl Fn(S::f32s, S::f32s) -> S::f32s,
) -> [S::f32s; 4] {
    let lanes = S::f32s::LEN;
    let mut folded = [S::f32s::splat(simd, identity); 4];
    let mut chunks = values.chunks_exact(4 * lanes);
    for chunk in &mut chunks {
        for (index, folded) in folded.iter_mut().enumerate() {
            *folded = step(*folded, load(simd, &chunk[index * lanes..]));
        }
    }
    for chunk in chunks.remainder().chunks(lanes) {
        folded[0] = step(folded[0], load_padded(simd, chunk, identity));
    }
    folded
}
