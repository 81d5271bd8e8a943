//! The [`Kernels`](crate::float::Kernels) in single precision, with vectors.

use polypitch_simd::prelude::*;
pub(crate) use polypitch_simd::slice::{
    add_scaled, argmax, exp as exp_each, ln as ln_each, ln_sum_exp, max as largest, sum as total,
};
use polypitch_simd::vector::{
    LEAST_EXPONENT, add_on_multipliers, exp, exp_in_range, ln, load, load_padded, opaque_one,
    reduce_each, store,
};
use polypitch_simd::{Matrix, MatrixMut, dispatch, level, matmul, max_plus};

use crate::Chain;
pub(crate) use crate::junction_tree::viterbi::decode as decode_small_chain;
use crate::model::Direction;
use crate::table::{PAD, Step};

pub(crate) const IMPOSSIBLE: f32 = f32::NEG_INFINITY;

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

pub(crate) fn copy_valid(values: &[f32], copy: &mut [f32]) -> bool {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, values: &[f32], copy: &mut [f32]) -> bool {
        let (mut values, mut copy) = (
            values.chunks_exact(S::f32s::LEN),
            copy.chunks_exact_mut(S::f32s::LEN),
        );
        let mut valid = load_padded(simd, values.remainder(), 0.0).simd_lt(f32::INFINITY);
        for (values, copy) in (&mut values).zip(&mut copy) {
            valid &= load(simd, values).simd_lt(f32::INFINITY);
            load(simd, values).store_slice(copy);
        }
        copy.into_remainder().copy_from_slice(values.remainder());
        valid.all_true()
    }
    // A store that straddles two cache lines is slower.
    let head = copy.as_ptr().align_offset(64).min(copy.len());
    let ((values, later), (copy, aligned)) = (values.split_at(head), copy.split_at_mut(head));
    dispatch!(level(), simd => kernel(simd, values, copy) & kernel(simd, later, aligned))
}

pub(crate) fn add_terms(scores: &mut [f32], shift: f32, terms: &[f32]) -> f32 {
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

#[inline(always)]
pub(crate) fn best_sum<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let lanes = S::f32s::LEN;
    let Some(last) = a.len().checked_sub(lanes) else {
        return (load_padded(simd, a, IMPOSSIBLE) + load_padded(simd, b, 0.0)).reduce_max();
    };
    // The last vector may overlap the one before it, which a maximum does not mind.
    let mut best = load(simd, &a[last..]) + load(simd, &b[last..]);
    for (a, b) in a[..a.len() - 1]
        .chunks_exact(lanes)
        .zip(b.chunks_exact(lanes))
    {
        best = best.max(load(simd, a) + load(simd, b));
    }
    best.reduce_max()
}

#[inline(always)]
pub(crate) fn best_sums<S: Simd>(
    simd: S,
    rows: &[f32],
    stride: usize,
    scores: &[f32],
    best: &mut [f32],
) {
    let lanes = S::f32s::LEN;
    // The last vectors of rows and of columns may overlap the ones before.
    for top in (0..best.len()).step_by(lanes) {
        let (top, mut maxima) = (
            top.min(best.len() - lanes),
            [S::f32s::splat(simd, IMPOSSIBLE); PAD],
        );
        for at in (0..scores.len()).step_by(lanes) {
            let at = at.min(scores.len() - lanes);
            let (scores, rows) = (load(simd, &scores[at..]), &rows[top * stride + at..]);
            for (row, most) in maxima[..lanes].iter_mut().enumerate() {
                *most = most.max(load(simd, &rows[row * stride..]) + scores);
            }
        }
        let most = reduce_each::<S>(
            &maxima,
            #[inline(always)]
            |a, b| a.max(b),
        );
        store(simd, most, &mut best[top..]);
    }
}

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

#[inline(always)]
pub(crate) fn ln_total<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let best = best_sum(simd, a, b);
    if best == IMPOSSIBLE {
        return best;
    }
    let mut sum = S::f32s::splat(simd, 0.0);
    for (a, b) in a
        .chunks_exact(S::f32s::LEN)
        .zip(b.chunks_exact(S::f32s::LEN))
    {
        sum += exp(simd, load(simd, a) + load(simd, b) - best);
    }
    best + sum.reduce_sum().ln()
}

#[inline(always)]
pub(crate) fn normalise_beside<S: Simd>(simd: S, new: &mut [f32], old: &[f32]) -> Option<f32> {
    #[inline(always)]
    fn weigh<S: Simd>(simd: S, new: S::f32s, old: S::f32s) -> (S::f32s, S::f32s) {
        let odds = exp_in_range(simd, new.max(LEAST_EXPONENT));
        let change = (new.simd_lt(LEAST_EXPONENT)).select(S::f32s::splat(simd, 0.0), new - old);
        (odds, change)
    }
    let best = Some(largest(new)).filter(|best| best.is_finite())?;
    let (news, olds) = (
        new.chunks_exact(S::f32s::LEN),
        old.chunks_exact(S::f32s::LEN),
    );
    // The rest is read with the values before it, which is faster than padding it.
    let (lanes, rest) = (S::f32s::LEN, news.remainder().len());
    let last = new.len().saturating_sub(lanes);
    let (mut ending, before) = (
        load_padded(simd, &new[last..], IMPOSSIBLE),
        load_padded(simd, &old[last..], 0.0),
    );
    let whole = ending;
    if new.len() >= lanes {
        let places = S::u32s::from_fn(
            simd,
            #[inline(always)]
            |lane| lane as u32,
        );
        ending = (places.simd_lt((lanes - rest) as u32))
            .select(S::f32s::splat(simd, IMPOSSIBLE), ending);
    }
    let (mut total, change) = weigh(simd, ending - best, before);
    let mut weighted = total * change;
    for (new, old) in news.zip(olds) {
        let (odds, change) = weigh(simd, load(simd, new) - best, load(simd, old));
        (total, weighted) = (total + odds, odds.mul_add(change, weighted));
    }
    let total = total.reduce_sum();
    let shift = best + total.ln();
    for scores in new.chunks_exact_mut(lanes) {
        (load(simd, scores) - shift).store_slice(scores);
    }
    store(simd, whole - shift, &mut new[last..]);
    Some(weighted.reduce_sum() / total - total.ln())
}

#[inline(always)]
pub(crate) fn sum_about_maxima<S: Simd>(
    simd: S,
    chain: &Chain,
    direction: Direction,
    before: &[f32],
    maxima: &mut [f32],
) {
    let (lanes, others) = (S::f32s::LEN, before.len() / chain.state_count());
    for (rest, row) in maxima.chunks_exact_mut(chain.state_count()).enumerate() {
        for (part, maxima) in row.chunks_mut(lanes).enumerate() {
            let best = load_padded(simd, maxima, 0.0).max(f32::MIN);
            let mut sum = S::f32s::splat(simd, 0.0);
            for (state, &score) in before[rest..].iter().step_by(others).enumerate() {
                if score > IMPOSSIBLE {
                    sum += exp(
                        simd,
                        load(simd, &chain.row(direction, state)[part * lanes..]) + score - best,
                    );
                }
            }
            store(simd, best + ln(simd, sum), maxima);
        }
    }
}

#[inline(always)]
pub(crate) fn add_row<S: Simd>(simd: S, sums: &mut [f32], row: &[f32], is_first: bool) {
    let lanes = S::f32s::LEN;
    for (sum, row) in sums.chunks_exact_mut(lanes).zip(row.chunks_exact(lanes)) {
        let before = if is_first {
            S::f32s::splat(simd, 0.0)
        } else {
            load(simd, sum)
        };
        (before + load(simd, row)).store_slice(sum);
    }
}

pub(crate) fn maximise_through(before: &[f32], step: Step<'_, f32>, after: &mut [f32]) {
    product(max_plus, before, step, after);
}

/// The vectors of columns that stay in registers while the rows pass.
const STRIP: usize = 4;

/// Where each vector of the strip from column `first` starts. The last ones may overlap.
#[inline(always)]
fn strip<S: Simd>(first: usize, columns: usize) -> [usize; STRIP] {
    let mut starts = [0; STRIP];
    for (vector, start) in starts.iter_mut().enumerate() {
        *start = (first + vector * S::f32s::LEN).min(columns - S::f32s::LEN);
    }
    starts
}

#[inline(always)]
pub(crate) fn maximise_some<S: Simd>(
    simd: S,
    before: &[f32],
    rows: &[u16],
    step: Step<'_, f32>,
    after: &mut [f32],
) {
    let one = opaque_one(simd);
    for first in (0..step.columns).step_by(STRIP * S::f32s::LEN) {
        let starts = strip::<S>(first, step.columns);
        let mut best = [S::f32s::splat(simd, IMPOSSIBLE); STRIP];
        for row in rows.iter().map(|&row| usize::from(row)) {
            let terms = &step.values[row * step.stride..][..step.columns];
            let score = S::f32s::splat(simd, before[row]);
            for (best, start) in best.iter_mut().zip(starts) {
                *best = best.max(add_on_multipliers::<S>(
                    load(simd, &terms[start..]),
                    score,
                    one,
                ));
            }
        }
        for (best, start) in best.into_iter().zip(starts) {
            store(simd, best, &mut after[start..]);
        }
    }
}

#[inline(always)]
pub(crate) fn sums_above<S: Simd>(
    simd: S,
    a: &[f32],
    b: &[f32],
    least: f32,
    found: &mut [u16],
) -> usize {
    let (lanes, mut count) = (S::f32s::LEN, 0);
    // A word of bits at a time, since a loop for each vector would be mispredicted more often.
    for first in (0..a.len()).step_by(64) {
        let mut bits = 0;
        // The last word may overlap the one before.
        let start = first.min(a.len().saturating_sub(64));
        if let (Some(a), Some(b)) = (
            a[start..].first_chunk::<64>(),
            b[start..].first_chunk::<64>(),
        ) {
            for at in (0..64).step_by(lanes) {
                bits |= (load(simd, &a[at..]) + load(simd, &b[at..]))
                    .simd_gt(least)
                    .to_bitmask()
                    << at;
            }
            bits >>= first - start;
        } else {
            for at in (0..a.len())
                .step_by(lanes)
                .map(|at| at.min(a.len() - lanes))
            {
                bits |= (load(simd, &a[at..]) + load(simd, &b[at..]))
                    .simd_gt(least)
                    .to_bitmask()
                    << at;
            }
        }
        while bits != 0 {
            found[count] = (first + bits.trailing_zeros() as usize) as u16;
            (count, bits) = (count + 1, bits & (bits - 1));
        }
    }
    count
}

#[inline(always)]
pub(crate) fn extremes<S: Simd>(simd: S, table: &[f32], rows: &mut [f32], columns: &mut [f32]) {
    /// Raises the highest values of four rows by a vector of each, and returns the highest of those vectors.
    #[inline(always)]
    fn raise<S: Simd>(simd: S, tops: &mut [S::f32s; 4], rows: [&[f32]; 4], at: usize) -> S::f32s {
        let mut values = *tops;
        for row in 0..4 {
            values[row] = load(simd, &rows[row][at..]);
            tops[row] = tops[row].max(values[row]);
        }
        values[0].max(values[1]).max(values[2].max(values[3]))
    }
    let (lanes, width, height) = (S::f32s::LEN, columns.len(), rows.len());
    let mut last = S::f32s::splat(simd, IMPOSSIBLE);
    columns.fill(IMPOSSIBLE);
    // The last rows, and the last vector of columns, may overlap the ones before.
    for first in (0..height).step_by(4).map(|first| first.min(height - 4)) {
        let (mut tops, mut own) = ([S::f32s::splat(simd, IMPOSSIBLE); 4], [table; 4]);
        for (row, own) in own.iter_mut().enumerate() {
            *own = &table[(first + row) * width..][..width];
        }
        for index in 0..width / lanes {
            let columns = &mut columns[index * lanes..][..lanes];
            (raise(simd, &mut tops, own, index * lanes).max(load(simd, columns)))
                .store_slice(columns);
        }
        last = last.max(raise(simd, &mut tops, own, width - lanes));
        for (highest, top) in rows[first..].iter_mut().zip(tops) {
            *highest = top.reduce_max();
        }
    }
    last.store_slice(&mut columns[width - lanes..]);
}

pub(crate) fn sum_through(before: &[f32], step: Step<'_, f32>, after: &mut [f32]) {
    product(matmul, before, step, after);
}

fn product(
    multiply: fn(Matrix<'_>, Matrix<'_>, MatrixMut<'_>),
    before: &[f32],
    step: Step<'_, f32>,
    after: &mut [f32],
) {
    let others = after.len() / step.columns;
    let rows = before.len() / others;
    multiply(
        Matrix::new(before, rows, others).transposed(),
        Matrix::strided(step.values, rows, step.columns, step.stride),
        MatrixMut::new(after, others, step.columns),
    );
}
