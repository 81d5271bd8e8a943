//! The steps of [`kernel`](crate::kernel) in double precision, as plain loops over a chunk's samples.
//! They drop no small responsibility.

use std::ops::Range;

use polypitch_simd::Simd;

use crate::samples::CHUNK;
use crate::scorer::Scorer;

type Column = crate::samples::Column<f64>;
type Samples = crate::samples::Samples<f64>;

/// Partial sums, which let the compiler use vectors.
const LANES: usize = 8;

pub(crate) fn ln_each(values: &mut [f64]) {
    values.iter_mut().for_each(|value| *value = value.ln());
}

impl Scorer<f64> {
    #[inline(always)]
    pub(crate) fn score<S: Simd>(&self, _: S, chunk: &[Column], scores: &mut [Column]) {
        let components = self
            .constants
            .iter()
            .zip(self.terms.chunks_exact(chunk.len()));
        for (scores, (&constant, terms)) in scores.iter_mut().zip(components) {
            scores.0.fill(constant);
            for (column, &[scale, shift]) in chunk.iter().zip(terms) {
                for (score, x) in scores.0.iter_mut().zip(&column.0) {
                    *score -= (x * scale + shift).powi(2);
                }
            }
            scores
                .0
                .iter_mut()
                .for_each(|score| *score = score.max(f64::MIN));
        }
    }
}

pub(crate) fn share<S: Simd>(_: S, scores: &mut [Column]) -> Column {
    let mut totals = best_scores(scores);
    for (sample, total) in totals.0.iter_mut().enumerate() {
        let mut sum = 0.0;
        for score in scores.iter_mut() {
            score.0[sample] = (score.0[sample] - *total).exp();
            sum += score.0[sample];
        }
        scores.iter_mut().for_each(|odds| odds.0[sample] /= sum);
        *total += sum.ln();
    }
    totals
}

pub(crate) fn assign<S: Simd>(_: S, scores: &mut [Column]) -> Column {
    let best = best_scores(scores);
    for (sample, &best) in best.0.iter().enumerate() {
        let owner = scores.iter().position(|score| score.0[sample] == best);
        for (component, share) in scores.iter_mut().enumerate() {
            share.0[sample] = f64::from(owner == Some(component));
        }
    }
    best
}

fn best_scores(scores: &[Column]) -> Column {
    crate::samples::Column(std::array::from_fn(|sample| {
        scores
            .iter()
            .fold(f64::MIN, |best, score| best.max(score.0[sample]))
    }))
}

pub(crate) fn total<S: Simd>(_: S, column: &Column) -> f64 {
    column.0.iter().sum()
}

#[inline(always)]
pub(crate) fn add_moments<S: Simd>(
    _: S,
    samples: &Samples,
    group: Range<usize>,
    shares: &[Column],
    means: &[f64],
    moments: &mut [[f64; 2]],
) {
    let (dimensions, components) = (samples.dimensions, means.len() / samples.dimensions);
    for (index, (mean, [sum, square])) in means.iter().zip(moments).enumerate() {
        let (mut sums, mut squares) = ([0.0; LANES], [0.0; LANES]);
        for (chunk, shares) in group.clone().zip(shares.chunks_exact(components)) {
            let (values, shares) = (
                &samples.chunk(chunk)[index % dimensions],
                &shares[index / dimensions],
            );
            for part in 0..CHUNK / LANES {
                for lane in 0..LANES {
                    let deviation = values.0[part * LANES + lane] - mean;
                    let weighted = deviation * shares.0[part * LANES + lane];
                    sums[lane] += weighted;
                    squares[lane] += weighted * deviation;
                }
            }
        }
        *sum += sums.iter().sum::<f64>();
        *square += squares.iter().sum::<f64>();
    }
}
