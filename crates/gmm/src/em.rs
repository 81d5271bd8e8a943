//! The two steps of EM, and their hard counterpart for the start.

use std::ops::Range;

use ndarray::Zip;
use polypitch_simd::{Simd, dispatch, level};

use crate::Float;
use crate::generic::Gmm;
use crate::samples::{Column, Samples};
use crate::scorer::Scorer;

/// Chunks whose moments are summed in their own precision, while they are in the cache.
const GROUP: usize = 8;
/// Chunks in one job. Jobs are added up in order, so the thread count changes nothing.
const JOB: usize = 64;
/// A component that holds less than this many samples keeps its mean and variance.
const EMPTY: f64 = 1e-6;

/// How a sample is divided among the components.
#[derive(Clone, Copy)]
pub(crate) enum Assignment {
    Soft,
    Nearest,
}

/// What an E-step learns about the samples.
pub(crate) struct Statistics {
    /// The log-likelihood, or minus the summed squared distances for [`Assignment::Nearest`].
    pub(crate) objective: f64,
    counts: Vec<f64>,
    /// The first and second moments about the current means.
    moments: Vec<[f64; 2]>,
}

/// The E-step.
pub(crate) fn expect<F: Float>(
    samples: &Samples<F>,
    model: &Gmm<F>,
    assignment: Assignment,
) -> Statistics {
    let means: Vec<F> = model.means.iter().copied().collect();
    let scorer = match assignment {
        Assignment::Soft => Scorer::new(model),
        Assignment::Nearest => Scorer::distances(means.iter().copied(), model.component_count()),
    };
    let level = level();
    let jobs = map_jobs(samples.chunk_count().div_ceil(JOB), |job| {
        let chunks = job * JOB..samples.chunk_count().min((job + 1) * JOB);
        dispatch!(level, simd => gather(simd, samples, chunks, &scorer, &means, assignment))
    });
    jobs.into_iter().fold(
        Statistics::zero(model.component_count(), samples.dimensions),
        Statistics::plus,
    )
}

fn map_jobs(count: usize, job: impl Fn(usize) -> Statistics + Send + Sync) -> Vec<Statistics> {
    #[cfg(feature = "parallel")]
    if count > 1 && rayon::current_num_threads() > 1 {
        use rayon::prelude::*;
        return (0..count).into_par_iter().map(job).collect();
    }
    (0..count).map(job).collect()
}

#[inline(always)]
fn gather<S: Simd, F: Float>(
    simd: S,
    samples: &Samples<F>,
    chunks: Range<usize>,
    scorer: &Scorer<F>,
    means: &[F],
    assignment: Assignment,
) -> Statistics {
    let components = means.len() / samples.dimensions;
    let mut statistics = Statistics::zero(components, samples.dimensions);
    let mut shares = vec![Column::ZERO; GROUP.min(chunks.len()) * components];
    for start in chunks.clone().step_by(GROUP) {
        let group = start..chunks.end.min(start + GROUP);
        for (chunk, shares) in group.clone().zip(shares.chunks_exact_mut(components)) {
            F::score(simd, scorer, samples.chunk(chunk), shares);
            let mut objectives = match assignment {
                Assignment::Soft => F::share(simd, shares),
                Assignment::Nearest => F::assign(simd, shares),
            };
            if chunk + 1 == samples.chunk_count() {
                for column in shares.iter_mut().chain([&mut objectives]) {
                    column.0[samples.filled(chunk)..].fill(F::zero());
                }
            }
            statistics.objective += F::total(simd, &objectives);
            for (count, shares) in statistics.counts.iter_mut().zip(&*shares) {
                *count += F::total(simd, shares);
            }
        }
        F::add_moments(
            simd,
            samples,
            group,
            &shares,
            means,
            &mut statistics.moments,
        );
    }
    statistics
}

impl Statistics {
    fn zero(components: usize, dimensions: usize) -> Self {
        Self {
            objective: 0.0,
            counts: vec![0.0; components],
            moments: vec![[0.0; 2]; components * dimensions],
        }
    }

    fn plus(mut self, other: Self) -> Self {
        self.objective += other.objective;
        let ours = self
            .counts
            .iter_mut()
            .chain(self.moments.as_flattened_mut());
        for (sum, term) in ours.zip(other.counts.iter().chain(other.moments.as_flattened())) {
            *sum += term;
        }
        self
    }

    /// The M-step: the best parameters for these statistics, with no variance under its floor.
    pub(crate) fn maximise<F: Float>(&self, model: &mut Gmm<F>, floors: &[F]) {
        let total: f64 = self.counts.iter().sum();
        let components = self
            .counts
            .iter()
            .zip(self.moments.chunks_exact(floors.len()));
        for (component, (&count, moments)) in components.enumerate() {
            model.weights[component] = F::of(count.max(EMPTY) / total);
            if count < EMPTY {
                continue;
            }
            for (dimension, (&[sum, square], &floor)) in moments.iter().zip(floors).enumerate() {
                let step = sum / count;
                model.means[[component, dimension]] += F::of(step);
                model.variances[[component, dimension]] =
                    F::of(square / count - step * step).max(floor);
            }
        }
    }
}

/// The mixture `stride` times as far from `model` as `update` is. Weights and variances move by
/// ratios, so they stay positive.
pub(crate) fn overrelaxed<F: Float>(
    model: &Gmm<F>,
    update: &Gmm<F>,
    stride: F,
    floors: &[F],
) -> Gmm<F> {
    let beyond = |old: F, new: F| {
        new * (new / old)
            .clamp(F::of(0.5), F::of(2.0))
            .powf(stride - F::one())
    };
    let weights = Zip::from(&model.weights)
        .and(&update.weights)
        .map_collect(|&old, &new| beyond(old, new));
    Gmm {
        weights: &weights / weights.sum(),
        means: Zip::from(&model.means)
            .and(&update.means)
            .map_collect(|&old, &new| old + stride * (new - old)),
        variances: Zip::from(&model.variances)
            .and(&update.variances)
            .and_broadcast(floors)
            .map_collect(|&old, &new, &floor| beyond(old, new).max(floor)),
    }
}
