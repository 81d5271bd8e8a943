use ndarray::{Array2, Array3, ArrayView2, Axis, s};
use polypitch_core::{Monitor, parallel};
use polypitch_simd::{Aligned, Matrix, MatrixMut, dispatch, level, matmul, matmul_add};
use polypitch_simd::{prelude::*, slice, vector};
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
            model = model.scaled_by(gains.slice(s![.., ..spectrogram.ncols()]));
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

/// One EM iteration. Updates the weights, and returns the factor on each entry of the padded dictionary
/// and the log-likelihood before.
fn iterate(
    dictionary: &Dictionary,
    spectrogram: ArrayView2<'_, f32>,
    weights: &mut Array2<f32>,
) -> (Array2<f32>, f64) {
    /// Frames in one thread's job. A fixed size keeps the sums the same for any number of threads.
    const JOB: usize = 8 * RUN;
    let factors = Factors::new(dictionary.spectra());
    let no_gains = || Array2::<f32>::zeros(factors.spectra.dim());
    let jobs = spectrogram.axis_chunks_iter(Axis(0), JOB);
    let jobs = jobs.zip(weights.axis_chunks_iter_mut(Axis(0), JOB));
    let mut jobs: Vec<_> = jobs.map(|job| (job, no_gains(), 0.0)).collect();
    parallel::for_each_mut(
        &mut jobs,
        |_, ((frames, weights), gains, log_likelihood)| {
            let mut step = Step::new(&factors);
            let runs = frames.axis_chunks_iter(Axis(0), RUN);
            for (frames, mut weights) in runs.zip(weights.axis_chunks_iter_mut(Axis(0), RUN)) {
                *log_likelihood += step.expect::<true>(frames, weights.view());
                step.add_gains(weights.view(), gains);
                step.reweigh(weights.view_mut());
            }
        },
    );
    jobs.into_iter()
        .fold((no_gains(), 0.0), |(sum, total), (_, gains, log)| {
            (sum + gains, total + log)
        })
}

/// A dictionary in both of the layouts that the products need.
struct Factors {
    /// Components by bins. Ones pad the bins to whole vectors.
    spectra: Array2<f32>,
    /// Bins by components. Ones pad the components to whole vectors.
    transposed: Array2<f32>,
}

impl Factors {
    fn new(spectra: ArrayView2<'_, f32>) -> Self {
        let padded = |array: ArrayView2<'_, f32>| {
            let mut padded = Array2::ones((array.nrows(), array.ncols().next_multiple_of(16)));
            padded.slice_mut(s![.., ..array.ncols()]).assign(&array);
            padded
        };
        Self {
            spectra: padded(spectra),
            transposed: padded(spectra.t()),
        }
    }

    /// EM for the weights alone of one run of frames, from an even start.
    fn weights(&self, frames: ArrayView2<'_, f32>, iterations: usize) -> Array2<f32> {
        let mut weights = even_weights(frames.nrows(), self.spectra.nrows());
        let mut step = Step::new(self);
        for _ in 0..iterations {
            step.expect::<false>(frames, weights.view());
            step.reweigh(weights.view_mut());
        }
        weights
    }
}

/// The working memory of EM on a run of frames. The posterior of eq. 2 is never formed: both M-steps
/// need only the ratio of the data to its reconstruction.
struct Step<'a> {
    factors: &'a Factors,
    /// A row for each frame, as long as the padded spectra.
    ratios: Aligned<f32>,
    gains: Vec<f32>,
}

impl<'a> Step<'a> {
    fn new(factors: &'a Factors) -> Self {
        Self {
            factors,
            ratios: Aligned::zeros(RUN * factors.spectra.ncols()),
            gains: vec![0.0; RUN * factors.transposed.ncols()],
        }
    }

    /// Finds the ratios. With `SCORE`, also returns the log-likelihood.
    fn expect<const SCORE: bool>(
        &mut self,
        frames: ArrayView2<'_, f32>,
        weights: ArrayView2<'_, f32>,
    ) -> f64 {
        let (frames, spectra) = (frames.as_standard_layout(), self.factors.spectra.view());
        let model = MatrixMut::new(&mut self.ratios, frames.nrows(), spectra.ncols());
        matmul(matrix(weights), matrix(spectra), model);
        let data = values(frames.view()).chunks(frames.ncols());
        let rows = data.zip(self.ratios.chunks_mut(spectra.ncols()));
        dispatch!(level(), simd => {
            let mut total = 0.0;
            for (data, model) in rows {
                total += divide::<_, SCORE>(simd, data, model);
            }
            total
        })
    }

    /// Adds the run's part of the M-step for the dictionary (eq. 4).
    fn add_gains(&self, weights: ArrayView2<'_, f32>, gains: &mut Array2<f32>) {
        let ratios = Matrix::new(&self.ratios, weights.nrows(), gains.ncols());
        matmul_add(matrix(weights).transposed(), ratios, matrix_mut(gains));
    }

    /// The M-step for the weights (eq. 5).
    fn reweigh(&mut self, mut weights: ndarray::ArrayViewMut2<'_, f32>) {
        let ((frames, components), factors) = (weights.dim(), self.factors);
        let ((bins, width), stride) = (factors.transposed.dim(), factors.spectra.ncols());
        matmul(
            Matrix::strided(&self.ratios, frames, bins, stride),
            matrix(factors.transposed.view()),
            MatrixMut::new(&mut self.gains, frames, width),
        );
        let gains = &self.gains;
        let Some(weights) = weights.as_slice_mut() else {
            unreachable!("the weights are in standard layout");
        };
        dispatch!(level(), _ => {
            for (weights, gains) in weights.chunks_mut(components).zip(gains.chunks(width)) {
                let gains = &gains[..components];
                let scale = 1.0 / slice::dot(weights, gains).max(f32::MIN_POSITIVE);
                for (weight, gain) in weights.iter_mut().zip(gains) {
                    *weight = (*weight * gain * scale).max(FLOOR);
                }
            }
        });
    }
}

/// Replaces a padded row of `model` by `data / model`. With `SCORE`, returns `Σ data × ln model`.
#[inline(always)]
fn divide<S: Simd, const SCORE: bool>(simd: S, data: &[f32], model: &mut [f32]) -> f64 {
    let mut sum = S::f32s::splat(simd, 0.0);
    for (index, model) in model.chunks_exact_mut(S::f32s::LEN).enumerate() {
        let data = data.get(index * S::f32s::LEN..).unwrap_or_default();
        let (quanta, probability) = (
            vector::load_padded(simd, data, 0.0),
            vector::load(simd, model),
        );
        if SCORE {
            sum = quanta.mul_add(vector::ln_positive(simd, probability), sum);
        }
        (quanta / probability).store_slice(model);
    }
    f64::from(sum.reduce_sum())
}

/// `result = left × right`, in the shape that it needs.
pub(super) fn product(
    left: ArrayView2<'_, f32>,
    right: ArrayView2<'_, f32>,
    result: &mut Array2<f32>,
) {
    if result.dim() != (left.nrows(), right.ncols()) {
        *result = Array2::zeros((left.nrows(), right.ncols()));
    }
    let (left, right) = (left.as_standard_layout(), right.as_standard_layout());
    matmul(
        matrix(left.view()),
        matrix(right.view()),
        matrix_mut(result),
    );
}

fn values(array: ArrayView2<'_, f32>) -> &[f32] {
    let values = array.to_slice();
    values.unwrap_or_else(|| unreachable!("the array is in standard layout"))
}

fn matrix(array: ArrayView2<'_, f32>) -> Matrix<'_> {
    Matrix::new(values(array), array.nrows(), array.ncols())
}

fn matrix_mut(array: &mut Array2<f32>) -> MatrixMut<'_> {
    let (rows, columns) = array.dim();
    let Some(values) = array.as_slice_mut() else {
        unreachable!("the array is in standard layout");
    };
    MatrixMut::new(values, rows, columns)
}
