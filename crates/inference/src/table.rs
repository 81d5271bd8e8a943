//! Passes over tables of log-scores.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, load_padded, store};
use polypitch_simd::{dispatch, level, slice};

pub(crate) const IMPOSSIBLE: f32 = f32::NEG_INFINITY;

/// The lanes of the widest vector. Rows padded to a multiple of it need no partial loads.
pub(crate) const PAD: usize = 16;

/// The first NaN or +∞.
pub(crate) fn find_invalid(values: &[f32]) -> Option<f32> {
    #[inline(always)]
    fn all_valid<S: Simd>(simd: S, values: &[f32]) -> bool {
        let mut chunks = values.chunks_exact(S::f32s::LEN);
        let mut valid = load_padded(simd, chunks.remainder(), 0.0).simd_lt(f32::INFINITY);
        for chunk in &mut chunks {
            valid &= load(simd, chunk).simd_lt(f32::INFINITY);
        }
        valid.all_true()
    }
    if dispatch!(level(), simd => all_valid(simd, values)) {
        return None;
    }
    values
        .iter()
        .copied()
        .find(|&value| value.is_nan() || value == f32::INFINITY)
}

/// `scores[i] += shift + terms[i]`. Returns the best new score.
pub(crate) fn add(scores: &mut [f32], shift: f32, terms: &[f32]) -> f32 {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, scores: &mut [f32], shift: f32, terms: &[f32]) -> f32 {
        let mut best = S::f32s::splat(simd, IMPOSSIBLE);
        let (mut scores, mut terms) = (
            scores.chunks_exact_mut(S::f32s::LEN),
            terms.chunks_exact(S::f32s::LEN),
        );
        for (scores, terms) in (&mut scores).zip(&mut terms) {
            let sum = load(simd, scores) + shift + load(simd, terms);
            sum.store_slice(scores);
            best = best.max(sum);
        }
        let rest = scores.into_remainder();
        let sum =
            load_padded(simd, rest, IMPOSSIBLE) + shift + load_padded(simd, terms.remainder(), 0.0);
        store(simd, sum, rest);
        best.max(sum).reduce_max()
    }
    dispatch!(level(), simd => kernel(simd, scores, shift, terms))
}

/// `max of a[i] + b[i]`, for slices of one length.
#[inline(always)]
pub(crate) fn best_sum<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let lanes = S::f32s::LEN;
    let Some(last) = a.len().checked_sub(lanes) else {
        return (load_padded(simd, a, IMPOSSIBLE) + load_padded(simd, b, 0.0)).reduce_max();
    };
    // The last vector may overlap the one before it, which a maximum does not mind.
    let mut best = load(simd, &a[last..]) + load(simd, &b[last..]);
    for (a, b) in a.chunks_exact(lanes).zip(b.chunks_exact(lanes)) {
        best = best.max(load(simd, a) + load(simd, b));
    }
    best.reduce_max()
}

/// The first `i` with the best `a[i] + b[i]`, for padded slices of one length.
#[inline(always)]
pub(crate) fn best_sum_index<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> usize {
    let lanes = S::f32s::LEN;
    let mut best = S::f32s::splat(simd, IMPOSSIBLE);
    let mut indices = S::u32s::from_fn(
        simd,
        #[inline(always)]
        |lane| lane as u32,
    );
    let mut found = indices;
    for (a, b) in a.chunks_exact(lanes).zip(b.chunks_exact(lanes)) {
        let sum = load(simd, a) + load(simd, b);
        found = sum.simd_gt(best).select(indices, found);
        best = best.max(sum);
        indices += lanes as u32;
    }
    best.simd_eq(best.reduce_max())
        .select(found, S::u32s::splat(simd, u32::MAX))
        .reduce_min() as usize
}

/// Shifts log-scores so that their exponentials sum to 1, and returns the logarithm of the old sum.
pub(crate) fn normalise(scores: &mut [f32]) -> f32 {
    let total = slice::ln_sum_exp(scores);
    if total.is_finite() {
        scores.iter_mut().for_each(|score| *score -= total);
    }
    total
}

/// Turns log-scores into probabilities, and returns the logarithm of their old sum.
pub(crate) fn to_probabilities(scores: &mut [f32]) -> f32 {
    let best = slice::max(scores).max(f32::MIN);
    scores.iter_mut().for_each(|score| *score -= best);
    slice::exp(scores);
    let sum = slice::sum(scores).max(f32::MIN_POSITIVE);
    scores.iter_mut().for_each(|odds| *odds /= sum);
    best + sum.ln()
}

/// Grows `table` by one axis, last: each entry becomes itself plus each of `terms`.
pub(crate) fn extend_axis(table: &mut Vec<f32>, terms: &[f32]) {
    let rows = table.len();
    table.resize(rows * terms.len(), 0.0);
    for row in (0..rows).rev() {
        let base = table[row];
        for (cell, term) in table[row * terms.len()..].iter_mut().zip(terms) {
            *cell = base + term;
        }
    }
}

/// The position on each axis of an index into a row-major table.
pub(crate) fn unravel(mut index: usize, sizes: &[usize], positions: &mut [usize]) {
    for (position, &size) in positions.iter_mut().zip(sizes).rev() {
        *position = index % size;
        index /= size;
    }
}
