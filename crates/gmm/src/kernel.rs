//! The vector kernels of the E- and M-steps, in single precision.
//!
//! Both work on differences from a component's mean. Expanding the square into a matrix product
//! would cost as many operations, and lose a narrow component to cancellation.

use std::ops::Range;

use polypitch_simd::prelude::*;
pub(crate) use polypitch_simd::slice::ln as ln_each;
use polypitch_simd::vector::{exp, ln_positive, load, load_padded};

use crate::samples::CHUNK;
use crate::scorer::Scorer;

type Column = crate::samples::Column<f32>;
type Samples = crate::samples::Samples<f32>;

/// Responsibilities below this are dropped, as single precision would drop them from their sum.
const NEGLIGIBLE: f32 = 1e-7;

impl Scorer<f32> {
    /// `ln α N(x)` of eq. 3 for each component and each sample of a chunk.
    #[inline(always)]
    pub(crate) fn score<S: Simd>(&self, simd: S, chunk: &[Column], scores: &mut [Column]) {
        let (pairs, rest) = scores.as_chunks_mut::<2>();
        for (index, pair) in pairs.iter_mut().enumerate() {
            self.score_some(simd, chunk, 2 * index, pair);
        }
        if let [last] = rest {
            self.score_some(simd, chunk, 2 * pairs.len(), std::array::from_mut(last));
        }
    }

    #[inline(always)]
    fn score_some<S: Simd, const N: usize>(
        &self,
        simd: S,
        chunk: &[Column],
        first: usize,
        scores: &mut [Column; N],
    ) {
        let lanes = S::f32s::LEN;
        let mut terms: [&[[f32; 2]]; N] = [&[]; N];
        for (index, terms) in terms.iter_mut().enumerate() {
            *terms = &self.terms[(first + index) * chunk.len()..][..chunk.len()];
        }
        for start in (0..CHUNK / (4 * lanes)).map(|part| part * 4 * lanes) {
            let mut sums = [[S::f32s::splat(simd, 0.0); 4]; N];
            for (dimension, column) in chunk.iter().enumerate() {
                for (sums, terms) in sums.iter_mut().zip(terms) {
                    let [scale, shift] = terms[dimension];
                    for (vector, sum) in sums.iter_mut().enumerate() {
                        let z =
                            load(simd, &column.0[start + vector * lanes..]).mul_add(scale, shift);
                        *sum = z.mul_add(z, *sum);
                    }
                }
            }
            for (index, (scores, sums)) in scores.iter_mut().zip(sums).enumerate() {
                for (scores, sum) in scores.0[start..].chunks_exact_mut(lanes).zip(sums) {
                    (-sum + self.constants[first + index])
                        .max(f32::MIN)
                        .store_slice(scores);
                }
            }
        }
    }
}

/// Turns scores into responsibilities, and returns each sample's log-likelihood.
#[inline(always)]
pub(crate) fn share<S: Simd>(simd: S, scores: &mut [Column]) -> Column {
    let lanes = S::f32s::LEN;
    let zero = S::f32s::splat(simd, 0.0);
    let mut totals = Column::ZERO;
    for (vector, totals) in totals.0.chunks_exact_mut(lanes).enumerate() {
        let at = vector * lanes;
        let (best, mut sum) = (best_score(simd, scores, at), zero);
        for score in scores.iter_mut() {
            let odds = exp(simd, load(simd, &score.0[at..]) - best);
            sum += odds;
            odds.simd_lt(NEGLIGIBLE)
                .select(zero, odds)
                .store_slice(&mut score.0[at..][..lanes]);
        }
        let inverse = S::f32s::splat(simd, 1.0) / sum;
        for score in scores.iter_mut() {
            (load(simd, &score.0[at..]) * inverse).store_slice(&mut score.0[at..][..lanes]);
        }
        (best + ln_positive(simd, sum)).store_slice(totals);
    }
    totals
}

/// Gives each sample wholly to its first best component, and returns those scores.
#[inline(always)]
pub(crate) fn assign<S: Simd>(simd: S, scores: &mut [Column]) -> Column {
    let lanes = S::f32s::LEN;
    let mut totals = Column::ZERO;
    for (vector, totals) in totals.0.chunks_exact_mut(lanes).enumerate() {
        let at = vector * lanes;
        let best = best_score(simd, scores, at);
        let mut unclaimed = S::f32s::splat(simd, 1.0);
        for score in scores.iter_mut() {
            let claim = load(simd, &score.0[at..])
                .simd_eq(best)
                .select(unclaimed, S::f32s::splat(simd, 0.0));
            unclaimed -= claim;
            claim.store_slice(&mut score.0[at..][..lanes]);
        }
        best.store_slice(totals);
    }
    totals
}

#[inline(always)]
fn best_score<S: Simd>(simd: S, scores: &[Column], at: usize) -> S::f32s {
    let mut best = S::f32s::splat(simd, f32::MIN);
    for score in scores {
        best = best.max(load(simd, &score.0[at..]));
    }
    best
}

/// Adds the moments of every component over a group of chunks, in the way that suits the samples' width.
#[inline(always)]
pub(crate) fn add_moments<S: Simd>(
    simd: S,
    samples: &Samples,
    group: Range<usize>,
    shares: &[Column],
    means: &[f32],
    moments: &mut [[f64; 2]],
) {
    let components = means.len() / samples.dimensions;
    if let Some(rows) = samples.rows() {
        let dimensions = samples.dimensions;
        let rows = &rows[group.start * CHUNK * dimensions.div_ceil(CHUNK)..];
        let each = means
            .chunks_exact(dimensions)
            .zip(moments.chunks_exact_mut(dimensions));
        for (component, (mean, moments)) in each.enumerate() {
            let shares = shares[component..]
                .iter()
                .step_by(components)
                .take(group.len());
            add_sparse_moments(simd, rows, shares, mean, moments);
        }
        return;
    }
    for first in (0..components).step_by(2) {
        if first + 1 < components {
            add_dense_moments::<S, 2>(simd, samples, group.clone(), shares, first, means, moments);
        } else {
            add_dense_moments::<S, 1>(simd, samples, group.clone(), shares, first, means, moments);
        }
    }
}

/// For `N` components from `first`, adds `Σ r (x - μ)` and `Σ r (x - μ)²` over some chunks.
///
/// `responsibilities` holds one column for each component, chunk after chunk. `means` and
/// `moments` run over all components and their dimensions.
#[inline(always)]
fn add_dense_moments<S: Simd, const N: usize>(
    simd: S,
    samples: &Samples,
    chunks: Range<usize>,
    responsibilities: &[Column],
    first: usize,
    means: &[f32],
    moments: &mut [[f64; 2]],
) {
    let (lanes, dimensions) = (S::f32s::LEN, samples.dimensions);
    let components = means.len() / dimensions;
    let zero = S::f32s::splat(simd, 0.0);
    for dimension in 0..dimensions {
        let mut centres = [zero; N];
        for (index, centre) in centres.iter_mut().enumerate() {
            *centre = S::f32s::splat(simd, means[(first + index) * dimensions + dimension]);
        }
        // Even and odd vectors have their own sums, so that no addition waits for the last.
        let (mut sums, mut squares) = ([[zero; 2]; N], [[zero; 2]; N]);
        for (offset, chunk) in chunks.clone().enumerate() {
            let column = &samples.chunk(chunk)[dimension];
            let shares = &responsibilities[offset * components + first..][..N];
            for pair in 0..CHUNK / (2 * lanes) {
                for parity in 0..2 {
                    let at = (2 * pair + parity) * lanes;
                    let x = load(simd, &column.0[at..]);
                    for index in 0..N {
                        let deviation = x - centres[index];
                        let weighted = deviation * load(simd, &shares[index].0[at..]);
                        sums[index][parity] += weighted;
                        squares[index][parity] =
                            weighted.mul_add(deviation, squares[index][parity]);
                    }
                }
            }
        }
        for index in 0..N {
            let [sum, square] = &mut moments[(first + index) * dimensions + dimension];
            *sum += f64::from((sums[index][0] + sums[index][1]).reduce_sum());
            *square += f64::from((squares[index][0] + squares[index][1]).reduce_sum());
        }
    }
}

/// [`add_dense_moments`] for one component, from [`Samples::rows`] that start at the first chunk. A vector
/// holds many dimensions of one sample, so the samples without a share cost nothing.
#[inline(always)]
fn add_sparse_moments<'a, S: Simd>(
    simd: S,
    rows: &[Column],
    responsibilities: impl Iterator<Item = &'a Column> + Clone,
    mean: &[f32],
    moments: &mut [[f64; 2]],
) {
    let (lanes, parts) = (S::f32s::LEN, mean.len().div_ceil(CHUNK));
    let zero = S::f32s::splat(simd, 0.0);
    for (index, (mean, moments)) in mean
        .chunks(4 * lanes)
        .zip(moments.chunks_mut(4 * lanes))
        .enumerate()
    {
        let (part, start) = (index * 4 * lanes / CHUNK, index * 4 * lanes % CHUNK);
        let (mut centres, mut sums, mut squares) = ([zero; 4], [zero; 4], [zero; 4]);
        for (vector, centre) in centres.iter_mut().enumerate() {
            *centre = load_padded(simd, mean.get(vector * lanes..).unwrap_or_default(), 0.0);
        }
        for (chunk, shares) in responsibilities.clone().enumerate() {
            let mut members = 0;
            for (vector, shares) in shares.0.chunks_exact(lanes).enumerate() {
                members |= load(simd, shares).simd_gt(0.0).to_bitmask() << (vector * lanes);
            }
            while members != 0 {
                let member = u64::trailing_zeros(members) as usize;
                members &= members - 1;
                let row = &rows[(chunk * CHUNK + member) * parts + part].0[start..][..4 * lanes];
                for vector in 0..4 {
                    let deviation = load(simd, &row[vector * lanes..]) - centres[vector];
                    let weighted = deviation * shares.0[member];
                    sums[vector] += weighted;
                    squares[vector] = weighted.mul_add(deviation, squares[vector]);
                }
            }
        }
        let mut totals = [Column::ZERO; 2];
        for vector in 0..4 {
            sums[vector].store_slice(&mut totals[0].0[vector * lanes..][..lanes]);
            squares[vector].store_slice(&mut totals[1].0[vector * lanes..][..lanes]);
        }
        for (([sum, square], &first), &second) in
            moments.iter_mut().zip(&totals[0].0).zip(&totals[1].0)
        {
            *sum += f64::from(first);
            *square += f64::from(second);
        }
    }
}

/// The sum of a column.
#[inline(always)]
pub(crate) fn total<S: Simd>(simd: S, column: &Column) -> f64 {
    let mut sum = S::f32s::splat(simd, 0.0);
    for values in column.0.chunks_exact(S::f32s::LEN) {
        sum += load(simd, values);
    }
    f64::from(sum.reduce_sum())
}
