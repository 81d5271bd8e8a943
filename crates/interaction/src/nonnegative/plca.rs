use ndarray::{Array2, Array3, ArrayView2, Axis, s};
use polypitch_core::{Monitor, parallel};
use polypitch_simd::{Matrix, MatrixMut, dispatch, level, matmul, prelude::*, slice, vector};
use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::{Dictionary, FLOOR, Fit, check_count, check_mixture, check_spectrogram, masks_of};
use crate::Error;

/// Frames that go through the matrix products together.
pub(super) const RUN: usize = 96;

/// Probabilistic latent component analysis (section 2.1): each frame is a mixture of the spectra in
/// one [`Dictionary`]. It has the optima of NMF under the Kullback-Leibler divergence.
#[derive(Clone, Debug)]
pub struct Plca {
    components: usize,
    iterations: usize,
    seed: u64,
    monitor: Monitor,
}

impl Default for Plca {
    fn default() -> Self {
        Self::new()
    }
}

impl Plca {
    /// The paper's 30 components, and 100 iterations.
    pub fn new() -> Self {
        Self {
            components: 30,
            iterations: 100,
            seed: 0,
            monitor: Monitor::default(),
        }
    }

    /// The number of components that [`fit`](Self::fit) learns, from 1 to 4096.
    #[must_use]
    pub fn components(mut self, components: usize) -> Self {
        self.components = components;
        self
    }

    /// The number of EM iterations.
    #[must_use]
    pub fn iterations(mut self, iterations: usize) -> Self {
        self.iterations = iterations;
        self
    }

    /// The seed of the random start.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Hears of each iteration of [`fit`](Self::fit), and can cancel.
    #[must_use]
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.monitor = monitor;
        self
    }

    /// Learns a dictionary from a spectrogram of frames by bins.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, a magnitude is negative or not finite, or the monitor cancels.
    pub fn fit(&self, spectrogram: ArrayView2<'_, f32>) -> Result<Fit<Dictionary>, Error> {
        check_count("the number of components", self.components)?;
        check_count("the number of iterations", self.iterations)?;
        check_spectrogram(spectrogram)?;
        let frames: Vec<_> = (0..spectrogram.nrows()).collect();
        let mut random = Pcg64::seed_from_u64(self.seed);
        let mut model = Dictionary::drawn_from(spectrogram, &frames, self.components, &mut random);
        let mut weights = even_weights(frames.len(), self.components);
        let mut log_likelihoods = Vec::with_capacity(self.iterations);
        for iteration in 0..self.iterations {
            let total = Some(self.iterations as u64);
            self.monitor.report("training", iteration as u64, total)?;
            let (gains, log_likelihood) = iterate(&model, spectrogram, &mut weights);
            model = model.scaled_by(gains.view());
            log_likelihoods.push(log_likelihood);
        }
        Ok(Fit {
            model,
            log_likelihoods,
        })
    }

    /// The weights `P(z_t)`, frames by components, that explain a spectrogram with a fixed dictionary.
    ///
    /// # Errors
    ///
    /// As for [`masks`](Self::masks).
    pub fn weights(
        &self,
        dictionary: &Dictionary,
        spectrogram: ArrayView2<'_, f32>,
    ) -> Result<Array2<f32>, Error> {
        check_count("the number of iterations", self.iterations)?;
        check_mixture(spectrogram, [dictionary.spectra.ncols()].into_iter())?;
        let dictionary = dictionary.lowest(spectrogram.ncols());
        let factors = Factors::new(dictionary.spectra());
        let mut weights = even_weights(spectrogram.nrows(), dictionary.spectra.nrows());
        let frames = spectrogram.axis_chunks_iter(Axis(0), RUN);
        let mut runs: Vec<_> = frames
            .zip(weights.axis_chunks_iter_mut(Axis(0), RUN))
            .collect();
        parallel::for_each_mut(&mut runs, |_, (frames, weights)| {
            weights.assign(&factors.weights(*frames, self.iterations));
        });
        Ok(weights)
    }

    /// Each source's share of each bin of a mixture, as sources by frames by bins.
    ///
    /// A mixture with fewer bins than a dictionary is taken to hold the lowest.
    ///
    /// # Errors
    ///
    /// If there are no sources or more than 8, the mixture has more bins than a dictionary, or a
    /// magnitude is negative or not finite.
    pub fn masks(
        &self,
        sources: &[&Dictionary],
        mixture: ArrayView2<'_, f32>,
    ) -> Result<Array3<f32>, Error> {
        check_count("the number of iterations", self.iterations)?;
        check_mixture(mixture, sources.iter().map(|source| source.spectra.ncols()))?;
        let bins = mixture.ncols();
        let spectra = Dictionary::stacked(sources.iter().copied(), bins);
        let factors = Factors::new(spectra.view());
        let frames: Vec<_> = mixture.axis_chunks_iter(Axis(0), RUN).collect();
        let runs = parallel::map(frames.len(), |run| {
            let weights = factors.weights(frames[run], self.iterations);
            let mut expected = Array3::zeros((sources.len(), weights.nrows(), bins));
            let mut part = Array2::zeros(frames[run].dim());
            let mut own = 0..0;
            for (source, mut expected) in sources.iter().zip(expected.outer_iter_mut()) {
                own = own.end..own.end + source.spectra.nrows();
                let weights = weights.slice(s![.., own.clone()]);
                product(weights, spectra.slice(s![own.clone(), ..]), &mut part);
                expected.assign(&part);
            }
            expected
        });
        Ok(masks_of(&runs, sources.len(), bins))
    }
}

fn even_weights(frames: usize, components: usize) -> Array2<f32> {
    Array2::from_elem((frames, components), 1.0 / components as f32)
}

/// One EM iteration. Updates the weights, and returns the factor on each entry of the dictionary
/// and the log-likelihood before.
fn iterate(
    dictionary: &Dictionary,
    spectrogram: ArrayView2<'_, f32>,
    weights: &mut Array2<f32>,
) -> (Array2<f32>, f64) {
    /// Frames in one thread's job. A fixed size keeps the sums the same for any number of threads.
    const JOB: usize = 8 * RUN;
    let factors = Factors::new(dictionary.spectra());
    let no_gains = || Array2::<f32>::zeros(dictionary.spectra.dim());
    let jobs = spectrogram.axis_chunks_iter(Axis(0), JOB);
    let jobs = jobs.zip(weights.axis_chunks_iter_mut(Axis(0), JOB));
    let mut jobs: Vec<_> = jobs.map(|job| (job, no_gains(), 0.0)).collect();
    parallel::for_each_mut(
        &mut jobs,
        |_, ((frames, weights), gains, log_likelihood)| {
            let (mut step, mut run_gains) = (Step::default(), no_gains());
            let runs = frames.axis_chunks_iter(Axis(0), RUN);
            for (frames, mut weights) in runs.zip(weights.axis_chunks_iter_mut(Axis(0), RUN)) {
                *log_likelihood += step.expect::<true>(&factors, frames, weights.view());
                product(weights.t(), step.ratios.view(), &mut run_gains);
                *gains += &run_gains;
                step.reweigh(&factors, weights.view_mut());
            }
        },
    );
    jobs.into_iter()
        .fold((no_gains(), 0.0), |(sum, total), (_, gains, log)| {
            (sum + gains, total + log)
        })
}

/// A dictionary in both of the layouts that the products need.
struct Factors<'a> {
    spectra: ArrayView2<'a, f32>,
    transposed: Array2<f32>,
}

impl<'a> Factors<'a> {
    fn new(spectra: ArrayView2<'a, f32>) -> Self {
        let transposed = spectra.t().as_standard_layout().into_owned();
        Self {
            spectra,
            transposed,
        }
    }

    /// EM for the weights alone of one run of frames, from an even start.
    fn weights(&self, frames: ArrayView2<'_, f32>, iterations: usize) -> Array2<f32> {
        let mut weights = even_weights(frames.nrows(), self.spectra.nrows());
        let mut step = Step::default();
        for _ in 0..iterations {
            step.expect::<false>(self, frames, weights.view());
            step.reweigh(self, weights.view_mut());
        }
        weights
    }
}

/// The working memory of EM on a run of frames. The posterior of eq. 2 is never formed: both M-steps
/// need only the ratio of the data to its reconstruction.
#[derive(Default)]
struct Step {
    ratios: Array2<f32>,
    gains: Array2<f32>,
}

impl Step {
    /// Finds the ratios. With `SCORE`, also returns the log-likelihood.
    fn expect<const SCORE: bool>(
        &mut self,
        factors: &Factors<'_>,
        frames: ArrayView2<'_, f32>,
        weights: ArrayView2<'_, f32>,
    ) -> f64 {
        product(weights, factors.spectra, &mut self.ratios);
        let frames = frames.as_standard_layout();
        let (Some(data), Some(model)) = (frames.as_slice(), self.ratios.as_slice_mut()) else {
            unreachable!("both arrays are in standard layout");
        };
        dispatch!(level(), simd => divide::<_, SCORE>(simd, data, model))
    }

    /// The M-step for the weights (eq. 5).
    fn reweigh(&mut self, factors: &Factors<'_>, mut weights: ndarray::ArrayViewMut2<'_, f32>) {
        product(
            self.ratios.view(),
            factors.transposed.view(),
            &mut self.gains,
        );
        let components = weights.ncols();
        let (Some(weights), Some(gains)) = (weights.as_slice_mut(), self.gains.as_slice()) else {
            unreachable!("both arrays are in standard layout");
        };
        dispatch!(level(), _ => {
            for (weights, gains) in weights.chunks_mut(components).zip(gains.chunks(components)) {
                let scale = 1.0 / slice::dot(weights, gains).max(f32::MIN_POSITIVE);
                for (weight, gain) in weights.iter_mut().zip(gains) {
                    *weight = (*weight * gain * scale).max(FLOOR);
                }
            }
        });
    }
}

/// Replaces `model` by `data / model`. With `SCORE`, returns `Σ data × ln model`.
#[inline(always)]
fn divide<S: Simd, const SCORE: bool>(simd: S, data: &[f32], model: &mut [f32]) -> f64 {
    /// Few enough terms for a sum in single precision.
    const PIECE: usize = 512;
    let mut total = 0.0;
    for (data, model) in data.chunks(PIECE).zip(model.chunks_mut(PIECE)) {
        let mut sum = S::f32s::splat(simd, 0.0);
        for (data, model) in data
            .chunks(S::f32s::LEN)
            .zip(model.chunks_mut(S::f32s::LEN))
        {
            let quanta = vector::load_padded(simd, data, 0.0);
            let probability = vector::load_padded(simd, model, 1.0);
            if SCORE {
                sum = quanta.mul_add(vector::ln_positive(simd, probability), sum);
            }
            vector::store(simd, quanta / probability, model);
        }
        total += f64::from(sum.reduce_sum());
    }
    total
}

/// `result = left × right`, in the shape that it needs.
pub(super) fn product(
    left: ArrayView2<'_, f32>,
    right: ArrayView2<'_, f32>,
    result: &mut Array2<f32>,
) {
    let ((rows, depth), columns) = (left.dim(), right.ncols());
    if result.dim() != (rows, columns) {
        *result = Array2::zeros((rows, columns));
    }
    let is_transposed = !left.is_standard_layout() && left.t().is_standard_layout();
    let left = if is_transposed {
        left.reversed_axes()
    } else {
        left
    };
    let (left, right) = (left.as_standard_layout(), right.as_standard_layout());
    let (Some(left), Some(right), Some(result)) =
        (left.as_slice(), right.as_slice(), result.as_slice_mut())
    else {
        unreachable!("all three arrays are in standard layout");
    };
    let left = if is_transposed {
        Matrix::new(left, depth, rows).transposed()
    } else {
        Matrix::new(left, rows, depth)
    };
    matmul(
        left,
        Matrix::new(right, depth, columns),
        MatrixMut::new(result, rows, columns),
    );
}
