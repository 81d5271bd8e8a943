//! The linear model: means and variances add.

use std::f32::consts::TAU;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;

use crate::fast::{Algebra, DEFAULT_BUDGET, Factor, FastKernel, Product, Terms, Tile, Wide};
use crate::interaction::log_normal;
use crate::source::Component;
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

/// Variances are kept within this factor of 1, so that the product of two stays inside `f32`.
const VARIANCE_RANGE: f32 = 1e17;

/// A component's terms are its means, then its variances. Its offset is `ln α`.
struct Moments;

impl Algebra for Moments {
    const PLANES: usize = 2;
    const HAS_TAILS: bool = false;
    const SHARES_LOADS: bool = false;
    const PADDING: f32 = 0.0;

    #[inline(always)]
    fn prepare<S: Simd>(
        _: S,
        features: &[f32],
        component: Component<'_>,
        gain: f32,
        terms: &mut [f32],
    ) -> f32 {
        let factor = gain.exp();
        let (means, variances) = terms.split_at_mut(features.len());
        for (term, mean) in means.iter_mut().zip(component.means) {
            *term = mean * factor;
        }
        for (term, variance) in variances.iter_mut().zip(component.variances) {
            *term = (variance * factor * factor).clamp(VARIANCE_RANGE.recip(), VARIANCE_RANGE);
        }
        component.log_weight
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

    /// Takes two bins at a time over a common denominator, which is also their part of the
    /// determinant.
    #[inline(always)]
    fn tile<S: Simd, const ROWS: usize, const VECTORS: usize, const RISKY: bool>(
        simd: S,
        features: &[f32],
        rows: [&[f32]; ROWS],
        factors: [Factor; ROWS],
        panel: &[f32],
    ) -> Tile<S, ROWS, VECTORS> {
        let (lanes, stride) = (S::f32s::LEN, features.len());
        let (means, variances) = panel.split_at(panel.len() / 2);
        let mut values = [[Wide::zero(simd); ROWS]; VECTORS];
        for (index, (row, factor)) in rows.into_iter().zip(factors).enumerate() {
            let mut distances = [S::f32s::splat(simd, stride as f32 * TAU.ln()); 2];
            let mut determinants = [Product::new(simd); 2];
            let (pairs, _) = row.as_chunks::<2>();
            let row = (features.as_chunks::<2>().0.iter().zip(pairs)).zip(&pairs[stride / 2..]);
            let columns = (means.chunks_exact(4 * lanes)).zip(variances.chunks_exact(4 * lanes));
            for (((observed, mean), variance), (means, variances)) in row.zip(columns) {
                for half in 0..2 {
                    let (first, second) = (half * lanes, (2 + half) * lanes);
                    let error_1 = load(simd, &means[first..]) + (mean[0] - observed[0]);
                    let error_2 = load(simd, &means[second..]) + (mean[1] - observed[1]);
                    let variance_1 = load(simd, &variances[first..]) + variance[0];
                    let variance_2 = load(simd, &variances[second..]) + variance[1];
                    let both = variance_1 * variance_2;
                    let errors =
                        (error_1 * error_1).mul_add(variance_2, error_2 * error_2 * variance_1);
                    distances[half] += errors / both;
                    determinants[half].multiply(both);
                }
            }
            for half in 0..2 {
                values[half][index] =
                    Wide::exp(simd, (distances[half] + determinants[half].ln(simd)) * -0.5)
                        .times(factor);
            }
        }
        let least = [[S::f32s::splat(simd, f32::MAX); ROWS]; VECTORS];
        Tile { values, least }
    }
}
