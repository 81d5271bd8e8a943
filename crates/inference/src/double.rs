//! The [`Kernels`](crate::float::Kernels) in double precision, as plain loops.

use polypitch_simd::{Simd, dispatch, level};

use crate::generic::{Chain, Path};
use crate::model::Direction;
use crate::table::Step;

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

/// Unlike [`f64::max`] it need not mind NaN, and so becomes one vector instruction.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

fn first_largest(values: impl Iterator<Item = f64>) -> usize {
    let better = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
    values.enumerate().fold((0, IMPOSSIBLE), better).0
}

fn ln_sum(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let best = terms.clone().fold(IMPOSSIBLE, larger);
    if !best.is_finite() {
        return best;
    }
    best + terms.map(|term| (term - best).exp()).sum::<f64>().ln()
}

fn sums<'a>(a: &'a [f64], b: &'a [f64]) -> impl Iterator<Item = f64> + Clone + 'a {
    a.iter().zip(b).map(|(a, b)| a + b)
}

pub(crate) fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(IMPOSSIBLE, larger)
}

pub(crate) fn argmax(values: &[f64]) -> usize {
    first_largest(values.iter().copied())
}

pub(crate) fn total(values: &[f64]) -> f64 {
    values.iter().sum()
}

pub(crate) fn exp_each(values: &mut [f64]) {
    values.iter_mut().for_each(|value| *value = value.exp());
}

pub(crate) fn ln_each(values: &mut [f64]) {
    values.iter_mut().for_each(|value| *value = value.ln());
}

pub(crate) fn ln_sum_exp(values: &[f64]) -> f64 {
    ln_sum(values.iter().copied())
}

pub(crate) fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut()
        .zip(values)
        .for_each(|(sum, value)| *sum += factor * value);
}

pub(crate) fn find_invalid(values: &[f64]) -> Option<f64> {
    values
        .iter()
        .copied()
        .find(|&value| value.is_nan() || value == f64::INFINITY)
}

pub(crate) fn copy_valid(values: &[f64], copy: &mut [f64]) -> bool {
    copy.copy_from_slice(values);
    find_invalid(values).is_none()
}

pub(crate) fn add_terms(scores: &mut [f64], shift: f64, terms: &[f64]) -> f64 {
    scores
        .iter_mut()
        .zip(terms)
        .for_each(|(score, term)| *score = *score + shift + term);
    largest(scores)
}

#[inline(always)]
pub(crate) fn add_row<S: Simd>(_: S, sums: &mut [f64], row: &[f64], is_first: bool) {
    for (sum, &term) in sums.iter_mut().zip(row) {
        *sum = if is_first { term } else { *sum + term };
    }
}

pub(crate) fn best_sums<S: Simd>(
    simd: S,
    rows: &[f64],
    stride: usize,
    scores: &[f64],
    best: &mut [f64],
) {
    for (best, row) in best.iter_mut().zip(rows.chunks(stride)) {
        *best = best_sum(simd, row, scores);
    }
}

pub(crate) fn best_sum<S: Simd>(_: S, a: &[f64], b: &[f64]) -> f64 {
    sums(a, b).fold(IMPOSSIBLE, larger)
}

pub(crate) fn best_sum_index<S: Simd>(_: S, a: &[f64], b: &[f64]) -> usize {
    first_largest(sums(a, b))
}

pub(crate) fn ln_total<S: Simd>(_: S, a: &[f64], b: &[f64]) -> f64 {
    ln_sum(sums(a, b))
}

pub(crate) fn normalise_beside<S: Simd>(_: S, new: &mut [f64], old: &[f64]) -> Option<f64> {
    let is_possible = crate::table::normalise(new).is_finite();
    let terms = new.iter().zip(old).filter(|(new, _)| new.exp() > 0.0);
    is_possible.then(|| terms.map(|(new, old)| new.exp() * (new - old)).sum())
}

pub(crate) fn maximise_through(before: &[f64], step: Step<'_, f64>, after: &mut [f64]) {
    dispatch!(level(), _ => product(before, step, after, IMPOSSIBLE, |best, a, b| larger(best, a + b)));
}

#[inline(always)]
pub(crate) fn maximise_some<S: Simd>(
    _: S,
    before: &[f64],
    rows: &[u16],
    step: Step<'_, f64>,
    after: &mut [f64],
) {
    after.fill(IMPOSSIBLE);
    for row in rows.iter().map(|&row| usize::from(row)) {
        for (best, term) in after.iter_mut().zip(&step.values[row * step.stride..]) {
            *best = larger(*best, before[row] + term);
        }
    }
}

pub(crate) fn sums_above<S: Simd>(
    _: S,
    a: &[f64],
    b: &[f64],
    least: f64,
    found: &mut [u16],
) -> usize {
    let above = (0..).zip(sums(a, b)).filter(|&(_, sum)| sum > least);
    (found.iter_mut().zip(above))
        .map(|(slot, (index, _))| *slot = index)
        .count()
}

pub(crate) fn extremes<S: Simd>(_: S, table: &[f64], rows: &mut [f64], columns: &mut [f64]) {
    columns.fill(IMPOSSIBLE);
    for (highest, row) in rows.iter_mut().zip(table.chunks_exact(columns.len())) {
        *highest = largest(row);
        (columns.iter_mut().zip(row)).for_each(|(top, &value)| *top = larger(*top, value));
    }
}

pub(crate) fn sum_through(before: &[f64], step: Step<'_, f64>, after: &mut [f64]) {
    dispatch!(level(), _ => product(before, step, after, 0.0, |sum, a, b| sum + a * b));
}

#[inline(always)]
fn product(
    before: &[f64],
    step: Step<'_, f64>,
    after: &mut [f64],
    zero: f64,
    add: impl Fn(f64, f64, f64) -> f64,
) {
    let others = after.len() / step.columns;
    for (rest, row) in after.chunks_exact_mut(step.columns).enumerate() {
        row.fill(zero);
        for (&score, terms) in before[rest..]
            .iter()
            .step_by(others)
            .zip(step.values.chunks(step.stride))
        {
            for (sum, &term) in row.iter_mut().zip(terms) {
                *sum = add(*sum, score, term);
            }
        }
    }
}

pub(crate) fn sum_about_maxima<S: Simd>(
    _: S,
    chain: &Chain<f64>,
    direction: Direction,
    before: &[f64],
    maxima: &mut [f64],
) {
    let (states, others) = (chain.state_count(), before.len() / chain.state_count());
    for (index, best) in maxima
        .iter_mut()
        .enumerate()
        .filter(|(_, best)| **best > IMPOSSIBLE)
    {
        let scores = before[index / states..].iter().step_by(others).enumerate();
        let terms = scores.map(|(from, score)| {
            (score + chain.row(direction, from)[index % states] - *best).exp()
        });
        *best += terms.sum::<f64>().ln();
    }
}

/// In double precision the general recursion serves small chains too.
pub(crate) fn decode_small_chain(_: &Chain<f64>, _: &[f64], _: usize) -> Option<Path<f64>> {
    None
}
