//! Where EM starts: greedy k-means++ (Arthur and Vassilvitskii 2007) with twice the components
//! that are wanted, which are then merged.
//!
//! Seeds alone often put two components in one cluster and one across two, and EM cannot undo that.
//! With seeds to spare every cluster gets one, and merging removes those that matter least.

use ndarray::{Array1, Array2};
use polypitch_simd::{Simd, dispatch, level};
use rand::Rng;

use crate::Float;
use crate::em::{Assignment, expect};
use crate::generic::Gmm;
use crate::merging::merge_down;
use crate::samples::{CHUNK, Column, Samples};
use crate::scorer::Scorer;

/// The candidates of which the most likely becomes the start: for wide samples, and for narrow
/// ones, where a step costs less.
const CANDIDATES: [usize; 2] = [3, 6];
/// A candidate is fitted to at most this many samples for each component.
const SAMPLES_PER_COMPONENT: usize = 100;
/// EM steps before merging, and after.
const STEPS: [usize; 2] = [2, 4];
/// The samples that are drawn for each seed.
const DRAWS: usize = 2;

/// A start for EM on standardised samples.
pub(crate) fn initial_model<F: Float>(
    samples: &Samples<F>,
    components: usize,
    floors: &[F],
    random: &mut impl Rng,
) -> Gmm<F> {
    if components == 1 {
        return seeded(samples, 1, floors, random);
    }
    let mut candidate = || {
        let subset = samples.subset(SAMPLES_PER_COMPONENT * components, random);
        let subset = subset.as_ref().unwrap_or(samples);
        let improve = |mut model: Gmm<F>, steps| {
            for _ in 0..steps {
                expect(subset, &model, Assignment::Soft).maximise(&mut model, floors);
            }
            model
        };
        let generous = improve(
            seeded(subset, subset.len.min(2 * components), floors, random),
            STEPS[0],
        );
        let mut model = improve(merge_down(generous, components), STEPS[1]);
        let statistics = expect(samples, &model, Assignment::Soft);
        statistics.maximise(&mut model, floors);
        (statistics.objective, model)
    };
    let first = candidate();
    let others = (1..CANDIDATES[usize::from(!samples.is_wide())]).map(|_| candidate());
    others
        .fold(
            first,
            |best, other| if other.0 > best.0 { other } else { best },
        )
        .1
}

/// One component for the samples nearest to each seed.
fn seeded<F: Float>(
    samples: &Samples<F>,
    components: usize,
    floors: &[F],
    random: &mut impl Rng,
) -> Gmm<F> {
    let shape = (components, samples.dimensions);
    let mut model = Gmm {
        weights: Array1::from_elem(components, F::of(components as f64).recip()),
        means: Array2::zeros(shape),
        variances: Array2::from_shape_fn(shape, |(_, dimension)| floors[dimension].max(F::one())),
    };
    for (mut mean, seed) in model
        .means
        .rows_mut()
        .into_iter()
        .zip(spread_seeds(samples, components, random))
    {
        mean.iter_mut()
            .zip(samples.sample(seed))
            .for_each(|(mean, value)| *mean = value);
    }
    expect(samples, &model, Assignment::Nearest).maximise(&mut model, floors);
    model
}

/// Picks samples far from each other. Each is the best of a few, drawn in proportion to their
/// squared distance from the seeds so far.
fn spread_seeds<F: Float>(samples: &Samples<F>, count: usize, random: &mut impl Rng) -> Vec<usize> {
    let mut seeds = Vec::with_capacity(count);
    let mut nearest = vec![Column([F::max_value(); CHUNK]); samples.chunk_count()];
    let mut distances = Vec::new();
    let mut candidates = vec![random.random_range(0..samples.len)];
    while seeds.len() < count {
        let width = candidates.len();
        distances.resize(width * nearest.len(), Column::ZERO);
        let centres = Scorer::distances(
            candidates.iter().flat_map(|&index| samples.sample(index)),
            width,
        );
        let mut totals = vec![0.0; distances.len()];
        dispatch!(level(), simd => measure(simd, samples, &centres, &nearest, &mut distances, &mut totals));
        let totals_of = |candidate: usize| totals[candidate..].iter().step_by(width).copied();
        let potential = |candidate: usize| totals_of(candidate).sum::<f64>();
        let best = (0..width)
            .min_by(|&a, &b| potential(a).total_cmp(&potential(b)))
            .unwrap_or(0);
        seeds.push(candidates[best]);
        nearest = distances[best..].iter().step_by(width).copied().collect();
        candidates = (0..DRAWS)
            .map(|_| {
                let mut rest = random.random::<f64>() * potential(best);
                let chunk = locate(totals_of(best), &mut rest);
                let filled = &nearest[chunk].0[..samples.filled(chunk)];
                chunk * CHUNK + locate(filled.iter().map(|&d| d.wide()), &mut rest)
            })
            .collect();
    }
    seeds
}

/// For each chunk and candidate: the squared distances to the nearest seed were it chosen, and their sum.
#[inline(always)]
fn measure<S: Simd, F: Float>(
    simd: S,
    samples: &Samples<F>,
    candidates: &Scorer<F>,
    nearest: &[Column<F>],
    distances: &mut [Column<F>],
    totals: &mut [f64],
) {
    let width = distances.len() / nearest.len();
    for (chunk, distances) in distances.chunks_exact_mut(width).enumerate() {
        F::score(simd, candidates, samples.chunk(chunk), distances);
        for (candidate, distances) in distances.iter_mut().enumerate() {
            for (distance, &nearest) in distances.0.iter_mut().zip(&nearest[chunk].0) {
                *distance = nearest.min(-*distance);
            }
            distances.0[samples.filled(chunk)..].fill(F::zero());
            totals[chunk * width + candidate] = F::total(simd, distances);
        }
    }
}

/// The index at which the running sum of `masses` passes `rest`, which keeps what is left over.
fn locate(masses: impl Iterator<Item = f64>, rest: &mut f64) -> usize {
    let mut found = 0;
    for (index, mass) in masses.enumerate() {
        found = index;
        if *rest < mass {
            break;
        }
        *rest -= mass;
    }
    found
}
