//! The mixture-maximisation model.
//!
//! With `r = N / Φ`, the product in eq. 4 is `Π Φ₁ · Π Φ₂ · Π (r₁ + r₂)`, and further sources add
//! their own `r`. The first factors belong to single components, so a combination costs one
//! addition and one multiplication a bin.

use std::f32::consts::LN_2;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{self, Normal, load};

use crate::fast::{Algebra, DEFAULT_BUDGET, Factor, FastKernel, Product, ROWS, Terms, Tile, Wide};
use crate::interaction::log_add;
use crate::source::Component;
use crate::{Error, Interaction, Kernel, Marginal, Scale, SourceModel};

/// The log-spectrum of a mixture is the largest of its sources' log-spectra in each bin
/// (Wohlmayr, Stark and Pernkopf 2011, eqs. 1 and 4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MixMax {
    budget: Option<usize>,
}

impl MixMax {
    /// A pruned kernel that scores about 32,000 combinations of components in a frame.
    pub fn new() -> Self {
        Self::pruned(DEFAULT_BUDGET)
    }

    /// A kernel that scores only the most promising components of each source: about `budget`
    /// combinations, which is kept from 256 to 131,072.
    ///
    /// Every state keeps its best component as far as the budget goes, and a source's first state
    /// is never left out. A bin more than about 10 deviations above every source costs no more
    /// than one at that distance.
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

impl Default for MixMax {
    fn default() -> Self {
        Self::new()
    }
}

impl Interaction for MixMax {
    fn scale(&self) -> Scale {
        Scale::Log
    }

    /// One factor of eq. 4.
    fn log_density(&self, _: f64, sources: &[Marginal]) -> f64 {
        let all_below: f64 = sources.iter().map(Marginal::log_cdf).sum();
        let one_at: f64 = sources.iter().map(Marginal::density_over_cdf).sum();
        if one_at > 1e-290 {
            return all_below + one_at.ln();
        }
        let log_ratios = sources.iter().map(|s| s.log_density() - s.log_cdf());
        all_below + log_ratios.fold(f64::NEG_INFINITY, log_add)
    }

    fn kernel(&self, sources: &[SourceModel]) -> Result<Box<dyn Kernel>, Error> {
        Ok(Box::new(FastKernel::<Ratios>::new(sources, self.budget)?))
    }
}

/// Bins multiplied together before the exponent is moved out. Risky ratios go two at a time,
/// which underflows only where both sides are [`DEEP`].
const RUN: usize = 16;
/// The least sum of ratios in a pruned kernel.
const OUTLIER_RATIO: f32 = 1e-25;
/// The ratio of an unknown other source, about that of a Gaussian one deviation below the bin.
const VAGUE_RATIO: f32 = 0.3;
/// 2⁻¹⁰⁵: next to a ratio above this, one that was raised to the least normal number does not matter.
const DEEP: f32 = f32::from_bits((127 - 105) << 23);
/// A run's product starts at 2¹²⁶ and, since ratios are scaled below 1, only falls.
const START_EXPONENT: i32 = 253;
/// So it may be halved this often and stay a normal number.
const SAFE_HALVINGS: u32 = 248;

/// A component's terms are its ratios `r`, its tails `ln r`, and its offset `ln α + Σ ln Φ`.
struct Ratios;

impl Algebra for Ratios {
    const PLANES: usize = 1;
    const HAS_TAILS: bool = true;
    /// So far above the padding's mean that `Φ = 1` and `r = 0`.
    const PADDING: f32 = 1e4;

    #[inline(always)]
    fn prepare<S: Simd>(
        simd: S,
        features: &[f32],
        component: Component<'_>,
        gain: f32,
        terms: &mut [f32],
    ) -> f32 {
        let lanes = S::f32s::LEN;
        let mut log_cdf = S::f32s::splat(simd, 0.0);
        let mut cdf_factors = Product::new(simd);
        let gaussians = (component.means.chunks_exact(lanes))
            .zip(component.inverse_deviations.chunks_exact(lanes));
        let bins = (features.chunks_exact(lanes)).zip(terms.chunks_exact_mut(lanes));
        for ((features, terms), (means, inverses)) in bins.zip(gaussians) {
            let inverse = load(simd, inverses);
            let z = (load(simd, features) - gain - load(simd, means)) * inverse;
            let normal = Normal::new(simd, z);
            log_cdf += normal.cdf_exponent();
            cdf_factors.multiply(normal.cdf_factor());
            (normal.ratio() * inverse).store_slice(terms);
        }
        component.log_weight + (log_cdf + cdf_factors.ln(simd)).reduce_sum()
    }

    #[inline(always)]
    fn tails<S: Simd>(
        simd: S,
        features: &[f32],
        component: Component<'_>,
        gain: f32,
        tails: &mut [f32],
    ) {
        for bin in (0..features.len()).step_by(S::f32s::LEN) {
            let inverse = load(simd, &component.inverse_deviations[bin..]);
            let error = load(simd, &features[bin..]) - gain - load(simd, &component.means[bin..]);
            let log_ratio = Normal::new(simd, error * inverse).ln_ratio();
            vector::store(
                simd,
                log_ratio + vector::ln_positive(simd, inverse),
                &mut tails[bin..],
            );
        }
    }

    fn complete_background(background: &mut Terms, dimensions: usize, pruned: bool) {
        let (bins, padding) = background.values.split_at_mut(dimensions);
        if pruned {
            bins.iter_mut().for_each(|ratio| *ratio += OUTLIER_RATIO);
        } else {
            background.tails[dimensions..].fill(0.0);
        }
        padding.fill(1.0);
    }

    fn add_vague_source(_: &[f32], terms: &mut [f32]) {
        terms.iter_mut().for_each(|ratio| *ratio += VAGUE_RATIO);
    }

    #[inline(always)]
    fn rank<S: Simd>(simd: S, _: &[f32], a: &[f32], b: &[f32]) -> f32 {
        let mut product = Product::new(simd);
        for (a, b) in (a.chunks_exact(S::f32s::LEN)).zip(b.chunks_exact(S::f32s::LEN)) {
            product.multiply(load(simd, a) + load(simd, b));
        }
        product.rough_ln().reduce_sum()
    }

    #[inline(always)]
    fn rescale<S: Simd>(simd: S, rows: &mut [f32], columns: &mut [f32], stride: usize) -> f32 {
        let largest = polypitch_simd::slice::max(rows) + polypitch_simd::slice::max(columns);
        let halvings = largest.log2().ceil().clamp(0.0, 100.0);
        let (factor, least) = ((-halvings).exp2(), f32::MIN_POSITIVE * halvings.exp2());
        for ratios in [rows, columns] {
            vector::map(
                simd,
                ratios,
                #[inline(always)]
                |r| r.max(least) * factor,
            );
        }
        stride as f32 * halvings * LN_2
    }

    /// A sum of ratios is at least each of its parts, so one side alone can rule out underflow.
    #[inline(always)]
    fn least_trusted<S: Simd>(simd: S, ratios: &[f32]) -> f32 {
        let (mut deep, mut least_sum) = (S::mask32s::splat(simd, false), u32::MAX);
        for run in ratios.as_chunks::<RUN>().0 {
            let mut exponents = S::u32s::splat(simd, 0);
            for ratios in run.chunks_exact(S::f32s::LEN) {
                deep |= load(simd, ratios).simd_lt(DEEP);
                exponents += load(simd, ratios).to_bits() >> 23;
            }
            least_sum = least_sum.min(exponents.reduce_sum());
        }
        if deep.any_true() {
            DEEP * f32::MAX
        } else if least_sum < 127 * RUN as u32 - SAFE_HALVINGS {
            1e-36
        } else {
            0.0
        }
    }

    #[inline(always)]
    fn tile<S: Simd, const RISKY: bool>(
        simd: S,
        _: &[f32],
        rows: [&[f32]; ROWS],
        factors: [Factor; ROWS],
        panel: &[f32],
    ) -> Tile<S> {
        match RISKY {
            true => multiply::<S, 2>(simd, rows, factors, panel),
            false => multiply::<S, RUN>(simd, rows, factors, panel),
        }
    }
}

/// `Π (r₁ + r₂)` for a tile, moving the exponent out after every `BINS`.
#[inline(always)]
fn multiply<S: Simd, const BINS: usize>(
    simd: S,
    rows: [&[f32]; ROWS],
    factors: [Factor; ROWS],
    panel: &[f32],
) -> Tile<S> {
    let lanes = S::f32s::LEN;
    let start = S::i32s::splat(simd, START_EXPONENT << 23);
    let mut products: [[S::f32s; 2]; ROWS] = [[start.bitcast(); 2]; ROWS];
    let mut least = products;
    let mut exponents = [[start; 2]; ROWS];
    let bias = START_EXPONENT * (rows[0].len() / BINS) as i32;
    for (row, factor) in factors.into_iter().enumerate() {
        products[row] = [S::f32s::splat(simd, factor.mantissa / f32::MIN_POSITIVE); 2];
        exponents[row] = [S::i32s::splat(simd, factor.exponent - bias); 2];
    }
    let [a, b, c, d] = rows;
    let runs = (a.as_chunks::<BINS>().0.iter().zip(b.as_chunks::<BINS>().0))
        .zip(c.as_chunks::<BINS>().0.iter().zip(d.as_chunks::<BINS>().0));
    for (((a, b), (c, d)), panel) in runs.zip(panel.chunks_exact(BINS * 2 * lanes)) {
        // Eight bins are few enough for the compiler to unroll.
        let bins = BINS.min(8);
        for (part, panel) in panel.chunks_exact(bins * 2 * lanes).enumerate() {
            let part = bins * part..bins * (part + 1);
            let rows = [
                &a[part.clone()],
                &b[part.clone()],
                &c[part.clone()],
                &d[part],
            ];
            for bin in 0..bins {
                let left = load(simd, &panel[2 * bin * lanes..]);
                let right = load(simd, &panel[(2 * bin + 1) * lanes..]);
                for row in 0..ROWS {
                    products[row][0] *= left + rows[row][bin];
                    products[row][1] *= right + rows[row][bin];
                }
            }
        }
        for row in 0..ROWS {
            for half in 0..2 {
                let bits: S::i32s = products[row][half].bitcast();
                least[row][half] = least[row][half].min(products[row][half]);
                exponents[row][half] += bits >> 23;
                products[row][half] = ((bits & 0x7f_ffff) | start).bitcast();
            }
        }
    }
    let mut values = [[Wide::zero(simd); 2]; ROWS];
    for row in 0..ROWS {
        for half in 0..2 {
            let mantissa = products[row][half] * f32::MIN_POSITIVE;
            values[row][half] = Wide::new(mantissa, exponents[row][half]);
        }
    }
    Tile { values, least }
}
