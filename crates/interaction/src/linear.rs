//! The linear model: means and variances add.

use std::f32::consts::TAU;

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{ln_positive, load, store};

use crate::fast::{Algebra, BATCH, DEFAULT_BUDGET, Factor, FastKernel, Product, Terms, Tile, Wide};
use crate::interaction::log_normal;
use crate::source::Gaussians;
use crate::{Error, Interaction, Kernel, Marginal, Scale, SourceModel};

/// The magnitude spectrum of a mixture is the sum of its sources' magnitude spectra
/// (Wohlmayr, Stark and Pernkopf 2011, eq. 5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Linear {
    budget: Option<usize>,
}

impl Linear {
    /// A pruned kernel that scores about 65,000 combinations of components in a frame.
    pub fn new() -> Self {
        Self::pruned(DEFAULT_BUDGET)
    }

    /// A kernel that chooses about `budget` combinations as [`MixMax::pruned`](crate::MixMax::pruned)
    /// does.
    pub fn pruned(budget: usize) -> Self {
        let budget = Some(budget);
        Self { budget }
    }

    /// A kernel that scores every combination, and equals the [`Reference`](crate::Reference) to
    /// single precision.
    pub fn exact() -> Self {
        Self { budget: None }
    }
}

impl Default for Linear {
    fn default() -> Self {
        Self::new()
    }
}

impl Interaction for Linear {
    fn scale(&self) -> Scale {
        Scale::Magnitude
    }

    /// One factor of the Gaussian in eq. 5.
    fn log_density(&self, observed: f64, sources: &[Marginal]) -> f64 {
        let mean = sources.iter().map(Marginal::mean).sum();
        log_normal(observed, mean, sources.iter().map(Marginal::variance).sum())
    }

    fn kernel(&self, sources: &[SourceModel]) -> Result<Box<dyn Kernel>, Error> {
        Ok(Box::new(FastKernel::<Moments>::new(sources, self.budget)?))
    }
}

/// Variances are kept within this factor of 1.
const VARIANCE_RANGE: f32 = 1e17;
/// The bins that share one division. Risky ones go one at a time.
const RUN: usize = 8;
/// What the largest variance of each bin is scaled to. A run's product then leaves 2³⁵ for its distance.
const LARGEST: f32 = 2_896.0;
/// A scaled mean is held within this, so that two can be added.
const FARTHEST: f32 = 1e38;
/// The variances of a safe run halve a product at most so often, which leaves it a normal number.
const SAFE_HALVINGS: u32 = 120;

/// A component's terms are its means, then its variances. Its offset is `ln α`.
struct Moments;

impl Algebra for Moments {
    type Opening = Factor;

    const PLANES: usize = 2;
    const HAS_TAILS: bool = false;
    const SHARES_LOADS: bool = false;
    const PADDING: f32 = 0.0;

    #[inline(always)]
    fn prepare<S: Simd>(
        _: S,
        features: &[f32],
        (gaussians, components): (Gaussians<'_>, &[usize]),
        gain: f32,
        terms: &mut [f32],
        _: &mut [Aligned<f32>; 2],
    ) -> [f32; BATCH] {
        let mut offsets = [0.0; BATCH];
        let (factor, rows) = (gain.exp(), terms.chunks_exact_mut(2 * features.len()));
        for ((&component, terms), offset) in components.iter().zip(rows).zip(&mut offsets) {
            let (means, variances) = terms.split_at_mut(features.len());
            for (term, mean) in means
                .iter_mut()
                .zip(&gaussians.means[component * features.len()..])
            {
                *term = mean * factor;
            }
            for (term, variance) in variances
                .iter_mut()
                .zip(&gaussians.variances[component * features.len()..])
            {
                *term = (variance * factor * factor).clamp(VARIANCE_RANGE.recip(), VARIANCE_RANGE);
            }
            *offset = gaussians.log_weights[component];
        }
        offsets
    }

    /// Gives the padding a density of 1.
    fn complete_background(background: &mut Terms, dimensions: usize, _: bool) {
        let stride = background.values.len() / 2;
        background.values[stride + dimensions..].fill(TAU.recip());
    }

    /// It may account for anything from none to all of a bin.
    fn add_vague_source(features: &[f32], terms: &mut [f32]) {
        let (means, variances) = terms.split_at_mut(terms.len() / 2);
        for ((mean, variance), observed) in means.iter_mut().zip(variances).zip(features) {
            *mean += 0.4 * observed;
            *variance += (0.35 * observed).powi(2);
        }
    }

    #[inline(always)]
    fn rank<S: Simd>(simd: S, features: &[f32], a: &[f32], b: &[f32]) -> f32 {
        let stride = features.len();
        let mut distance = S::f32s::splat(simd, 0.0);
        let mut determinant = Product::new(simd);
        for bin in (0..stride).step_by(S::f32s::LEN) {
            let error =
                load(simd, &features[bin..]) - load(simd, &a[bin..]) - load(simd, &b[bin..]);
            let variance = load(simd, &a[stride + bin..]) + load(simd, &b[stride + bin..]);
            distance += error * error / variance;
            determinant.multiply(variance);
        }
        -0.5 * (distance + determinant.rough_ln()).reduce_sum()
    }

    /// Takes the features from the rows' means, and scales each bin by its [largest](LARGEST) variance.
    #[inline(always)]
    fn rescale<S: Simd>(simd: S, features: &[f32], rows: &mut [f32], columns: &mut [f32]) -> f32 {
        let (stride, zero) = (features.len(), S::f32s::splat(simd, 0.0));
        let mut logs = zero;
        for bin in (0..stride).step_by(S::f32s::LEN) {
            let mut largest = [zero; 2];
            for (largest, side) in largest.iter_mut().zip([&*rows, &*columns]) {
                for terms in side.chunks_exact(2 * stride) {
                    *largest = largest.max(load(simd, &terms[stride + bin..]));
                }
            }
            let factor = S::f32s::splat(simd, LARGEST) / (largest[0] + largest[1]);
            let (root, observed) = (factor.sqrt(), load(simd, &features[bin..]));
            for (side, observed) in [(&mut *rows, observed), (&mut *columns, zero)] {
                for terms in side.chunks_exact_mut(2 * stride) {
                    let (mean, variance) = (
                        load(simd, &terms[bin..]),
                        load(simd, &terms[stride + bin..]),
                    );
                    let error = ((mean - observed) * root).max(-FARTHEST).min(FARTHEST);
                    store(simd, error, &mut terms[bin..]);
                    store(simd, variance * factor, &mut terms[stride + bin..]);
                }
            }
            logs += ln_positive(simd, factor);
        }
        0.5 * logs.reduce_sum()
    }

    /// A sum of variances is at least each of its parts, so one side alone can rule out underflow.
    #[inline(always)]
    fn least_trusted<S: Simd>(_: S, terms: &[f32]) -> f32 {
        let halvings = |variance: &f32| 127u32.saturating_sub(variance.to_bits() >> 23);
        let runs = terms[terms.len() / 2..].as_chunks::<RUN>().0.iter();
        let most = runs.fold(0, |most, run| most.max(run.iter().map(halvings).sum()));
        f32::from(most > SAFE_HALVINGS)
    }

    fn opening(factor: Factor) -> Factor {
        factor
    }

    #[inline(always)]
    fn safe_sums<S: Simd, const ROWS: usize, const VECTORS: usize>(
        simd: S,
        rows: [&[f32]; ROWS],
        factors: [&Factor; ROWS],
        panel: &[f32],
    ) -> [Wide<S>; VECTORS] {
        let values = densities::<S, ROWS, RUN>(simd, rows, factors, panel);
        let mut sums = [Wide::zero(simd); VECTORS];
        for (sum, values) in sums.iter_mut().zip(&values) {
            *sum = Wide::sum(*values);
        }
        sums
    }

    #[inline(always)]
    fn risky_tile<S: Simd, const ROWS: usize>(
        simd: S,
        rows: [&[f32]; ROWS],
        factors: [&Factor; ROWS],
        panel: &[f32],
    ) -> Tile<S, ROWS> {
        Tile {
            values: densities::<S, ROWS, 1>(simd, rows, factors, panel),
            least: [[S::f32s::splat(simd, f32::MAX); ROWS]; 2],
        }
    }
}

/// Of each row with each vector of a panel, times the row's factor.
#[inline(always)]
fn densities<S: Simd, const ROWS: usize, const BINS: usize>(
    simd: S,
    rows: [&[f32]; ROWS],
    factors: [&Factor; ROWS],
    panel: &[f32],
) -> [[Wide<S>; ROWS]; 2] {
    let mut values = [[Wide::zero(simd); ROWS]; 2];
    let mut sums = [[(S::f32s::splat(simd, 0.0), Product::new(simd)); 2]; ROWS];
    for (sums, row) in sums.iter_mut().zip(rows) {
        *sums = sums_over_bins::<S, BINS>(simd, row, panel);
    }
    // Each of these is one long chain, so they go side by side.
    for row in 0..ROWS {
        for (values, (distance, determinant)) in values.iter_mut().zip(&sums[row]) {
            values[row] = determinant.density(simd, *distance).times(*factors[row]);
        }
    }
    values
}

/// The distance and the determinant of one row with each vector of a panel. It takes `BINS` bins at a time over a common
/// denominator, which is also their part of the determinant.
#[inline(always)]
fn sums_over_bins<S: Simd, const BINS: usize>(
    simd: S,
    row: &[f32],
    panel: &[f32],
) -> [(S::f32s, Product<S>); 2] {
    let (lanes, stride) = (S::f32s::LEN, row.len() / 2);
    let mut distances = [S::f32s::splat(simd, stride as f32 * TAU.ln()); 2];
    let mut determinants = [Product::new(simd); 2];
    let (means, variances) = row.split_at(stride);
    let row = means
        .as_chunks::<BINS>()
        .0
        .iter()
        .zip(variances.as_chunks::<BINS>().0);
    let (means, variances) = panel.split_at(panel.len() / 2);
    let columns =
        (means.chunks_exact(2 * BINS * lanes)).zip(variances.chunks_exact(2 * BINS * lanes));
    let mut runs = row.zip(columns);
    // A division waits until after the next run, by when its operands are ready and do not hold up the queue.
    let mut waiting = [[S::f32s::splat(simd, 0.0), S::f32s::splat(simd, 1.0)]; 2];
    if let Some((own, columns)) = runs.next() {
        waiting = fractions(simd, own, columns);
    }
    for (own, columns) in runs {
        let next = fractions(simd, own, columns);
        for half in 0..2 {
            let [above, below] = waiting[half];
            distances[half] += above / below;
            determinants[half].multiply(below);
        }
        waiting = next;
    }
    for (half, [above, below]) in waiting.into_iter().enumerate() {
        distances[half] += above / below;
        determinants[half].multiply(below);
    }
    [
        (distances[0], determinants[0]),
        (distances[1], determinants[1]),
    ]
}

/// The distance in one run of bins as a fraction, for each vector of a panel.
#[inline(always)]
fn fractions<S: Simd, const BINS: usize>(
    simd: S,
    (own_means, own_variances): (&[f32; BINS], &[f32; BINS]),
    (means, variances): (&[f32], &[f32]),
) -> [[S::f32s; 2]; 2] {
    let mut fractions = [[S::f32s::splat(simd, 0.0); 2]; 2];
    for bin in 0..BINS {
        for (half, fraction) in fractions.iter_mut().enumerate() {
            let at = (2 * bin + half) * S::f32s::LEN;
            let error = load(simd, &means[at..]) + own_means[bin];
            let variance = load(simd, &variances[at..]) + own_variances[bin];
            *fraction = match bin {
                0 => [error * error, variance],
                _ => sum::<S>(*fraction, [error * error, variance]),
            };
        }
    }
    fractions
}

/// The sum of two fractions, each a numerator and a denominator.
#[inline(always)]
fn sum<S: Simd>([a, b]: [S::f32s; 2], [c, d]: [S::f32s; 2]) -> [S::f32s; 2] {
    [a.mul_add(d, c * b), b * d]
}
