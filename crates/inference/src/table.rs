//! Passes over tables of log-scores.

use crate::Float;

/// The lanes of the widest vector. Rows padded to a multiple of it need no partial loads.
pub(crate) const PAD: usize = 16;

/// A matrix that scores pass through, with a row for each state that they come from.
#[derive(Clone, Copy)]
pub(crate) struct Step<'a, F> {
    pub(crate) values: &'a [F],
    pub(crate) columns: usize,
    pub(crate) stride: usize,
}

/// Shifts log-scores so that their exponentials sum to 1, and returns the logarithm of the old sum.
pub(crate) fn normalise<F: Float>(scores: &mut [F]) -> F {
    let total = F::ln_sum_exp(scores);
    if total.is_finite() {
        scores.iter_mut().for_each(|score| *score -= total);
    }
    total
}

/// Turns log-scores into probabilities, and returns the logarithm of their old sum.
pub(crate) fn to_probabilities<F: Float>(scores: &mut [F]) -> F {
    let best = F::largest(scores).max(F::min_value());
    scores.iter_mut().for_each(|score| *score -= best);
    F::exp_each(scores);
    let sum = F::total(scores).max(F::min_positive_value());
    scores.iter_mut().for_each(|odds| *odds /= sum);
    best + sum.ln()
}

/// Grows `table` by one axis, last: each entry becomes itself plus each of `terms`.
pub(crate) fn extend_axis<F: Float>(table: &mut Vec<F>, terms: &[F]) {
    let rows = table.len();
    if let [base] = table[..] {
        table.clear();
        return table.extend(terms.iter().map(|&term| base + term));
    }
    table.resize(rows * terms.len(), F::zero());
    for row in (0..rows).rev() {
        let base = table[row];
        for (cell, &term) in table[row * terms.len()..].iter_mut().zip(terms) {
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
