//! The mixture-maximisation model.
//!
//! With `r = N / Φ`, the product in eq. 4 is `Π Φ₁ · Π Φ₂ · Π (r₁ + r₂)`, and further sources add
//! their own `r`. The first factors belong to single components, so a combination costs one
//! addition and one multiplication a bin.

use std::f32::consts::LN_2;

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{self, Normal, load};

use crate::fast::{Algebra, DEFAULT_BUDGET, Factor, FastKernel, Product, Terms, Tile, Wide};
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
    /// A pruned kernel that scores about 65,000 combinations of components in a frame.
    pub fn new() -> Self {
        Self::pruned(DEFAULT_BUDGET)
    }

    /// A kernel that scores only the most promising components of each source: about `budget`
    /// combinations, which is kept from 256 to 131,072.
    ///
    /// A state with no such component is left out, but never a source's first. A bin more than about
    /// 10 deviations above every source costs no more than one at that distance.
    pub fn pruned(budget: usize) -> Self {
        let budget = Some(budget);
        Self { budget }
    }

    /// A kernel that scores every combination that can change a sum, and equals the
    /// [`Reference`](crate::Reference) to single precision.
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
/// The least sum of ratios in a pruned kernel: that of a bin about 10 deviations above every source.
const OUTLIER_RATIO: f32 = 1e-25;
/// The ratio of an unknown other source, about that of a Gaussian one deviation below the bin.
const VAGUE_RATIO: f32 = 0.3;
/// The ratio `r` of a typical component in a bin at its mean.
const FITTING_RATIO: f32 = 1.54;
/// About the share of the bins that a good component explains itself, and in which its sharpness counts.
const OWN_SHARE: f32 = 0.7;
/// 2⁻¹⁰⁵: next to a ratio above this, one that was raised to the least normal number does not matter.
const DEEP: f32 = f32::from_bits((127 - 105) << 23);
/// A run's product starts at 2¹²⁶ and, since ratios are scaled below 1, only falls.
const START_EXPONENT: i32 = 253;
/// So it may be halved this often and stay a normal number.
const SAFE_HALVINGS: u32 = 248;

/// A component's terms are its ratios `r`, its tails `ln r`, and its offset `ln α + Σ ln Φ`.
pub(crate) struct Ratios;

impl Algebra for Ratios {
    const PLANES: usize = 1;
    const HAS_TAILS: bool = true;
    const SHARES_LOADS: bool = true;
    /// So far above the padding's mean that `Φ = 1` and `r = 0`.
    const PADDING: f32 = 1e4;
    const SCREENS: bool = true;

    /// At its mean a component has `Φ = ½`, and makes a bin `(r + ρ) / 2ρ` times as likely as the others' ratio
    /// `ρ` alone does. It can lose no more than that, which is nothing where the noise explains the bin.
    fn reach(others: &mut [f32]) {
        let gain = |ratio: f32| 0.5 * (FITTING_RATIO + ratio) / ratio;
        (others.iter_mut()).for_each(|ratio| *ratio = (2.0 * gain(*ratio).ln()).max(0.0).sqrt());
    }

    /// A bin costs the component half its squared distance, but one above it no more than the reach does.
    #[inline(always)]
    fn guess<S: Simd>(simd: S, features: &[f32], reach: &[f32], component: Component<'_>) -> f32 {
        let (lanes, mut sum) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
        let inverses = component.inverse_deviations.chunks_exact(lanes);
        let gaussians = component.means.chunks_exact(lanes).zip(inverses);
        let bins = features.chunks_exact(lanes).zip(reach.chunks_exact(lanes));
        for ((features, reach), (means, inverses)) in bins.zip(gaussians) {
            let z = (load(simd, features) - load(simd, means)) * load(simd, inverses);
            let z = z.min(load(simd, reach));
            sum = z.mul_add(z, sum);
        }
        component.log_weight + OWN_SHARE * component.sharpness - 0.5 * sum.reduce_sum()
    }

    #[inline(always)]
    fn prepare<S: Simd>(
        simd: S,
        features: &[f32],
        component: Component<'_>,
        gain: f32,
        terms: &mut [f32],
        scratch: &mut [Aligned<f32>; 2],
    ) -> f32 {
        let lanes = S::f32s::LEN;
        let mut log_cdf = S::f32s::splat(simd, 0.0);
        let mut cdf_factors = Product::new(simd);
        let [densities, mills] = scratch;
        let inverses = component.inverse_deviations.chunks_exact(lanes);
        let gaussians = component.means.chunks_exact(lanes).zip(inverses.clone());
        let bins = (features.chunks_exact(lanes)).zip(terms.chunks_exact_mut(lanes));
        for ((features, terms), (means, inverses)) in bins.zip(gaussians) {
            let error = load(simd, features) - gain - load(simd, means);
            (error * load(simd, inverses)).store_slice(terms);
        }
        for (z, density) in terms
            .chunks_exact(lanes)
            .zip(densities.chunks_exact_mut(lanes))
        {
            Normal::density_at(simd, load(simd, z)).store_slice(density);
        }
        for (z, mills) in terms.chunks_exact(lanes).zip(mills.chunks_exact_mut(lanes)) {
            Normal::mills_at(simd, load(simd, z)).store_slice(mills);
        }
        let parts = densities.chunks_exact(lanes).zip(mills.chunks_exact(lanes));
        let bins = terms.chunks_exact_mut(lanes).zip(inverses);
        for ((terms, inverses), (density, mills)) in bins.zip(parts) {
            let (density, mills) = (load(simd, density), load(simd, mills));
            let normal = Normal::of_parts(simd, load(simd, terms), density, mills);
            log_cdf += normal.cdf_exponent();
            cdf_factors.multiply(normal.cdf_factor());
            (normal.ratio() * load(simd, inverses)).store_slice(terms);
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
    fn rescale<S: Simd>(simd: S, features: &[f32], rows: &mut [f32], columns: &mut [f32]) -> f32 {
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
        features.len() as f32 * halvings * LN_2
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
    fn tile<S: Simd, const ROWS: usize, const VECTORS: usize, const RISKY: bool>(
        simd: S,
        rows: [&[f32]; ROWS],
        factors: [Factor; ROWS],
        panels: &[f32],
    ) -> Tile<S, ROWS, VECTORS> {
        match RISKY {
            true => multiply::<S, ROWS, VECTORS, 2>(simd, rows, factors, panels),
            false => multiply::<S, ROWS, VECTORS, RUN>(simd, rows, factors, panels),
        }
    }
}

/// `Π (r₁ + r₂)` for a tile, moving the exponent out after every `BINS`.
#[inline(always)]
fn multiply<S: Simd, const ROWS: usize, const VECTORS: usize, const BINS: usize>(
    simd: S,
    rows: [&[f32]; ROWS],
    factors: [Factor; ROWS],
    panels: &[f32],
) -> Tile<S, ROWS, VECTORS> {
    let (lanes, runs) = (S::f32s::LEN, rows[0].len() / BINS);
    let mut least = [[S::f32s::splat(simd, f32::MAX); ROWS]; VECTORS];
    let (mut products, mut exponents) = (least, [[S::i32s::splat(simd, 0); ROWS]; VECTORS]);
    let mut row_runs = [&[][..]; ROWS];
    for row in 0..ROWS {
        let Factor { mantissa, exponent } = factors[row];
        for v in 0..VECTORS {
            products[v][row] = S::f32s::splat(simd, mantissa / f32::MIN_POSITIVE);
            exponents[v][row] = S::i32s::splat(simd, exponent - START_EXPONENT * runs as i32);
        }
        row_runs[row] = &rows[row].as_chunks::<BINS>().0[..runs];
    }
    for run in 0..runs {
        let mut columns = [panels; VECTORS];
        for (v, columns) in columns.iter_mut().enumerate() {
            *columns = &panels[(v / 2 * runs + run) * 2 * BINS * lanes..][..2 * BINS * lanes];
        }
        for bin in 0..BINS {
            let mut column_ratios = [S::f32s::splat(simd, 0.0); VECTORS];
            for v in 0..VECTORS {
                column_ratios[v] = load(simd, &columns[v][(2 * bin + v % 2) * lanes..]);
            }
            for row in 0..ROWS {
                for v in 0..VECTORS {
                    products[v][row] *= column_ratios[v] + row_runs[row][run][bin];
                }
            }
        }
        // The last run leaves a mantissa from 1 to 2.
        let next = S::i32s::splat(
            simd,
            if run + 1 < runs { START_EXPONENT } else { 127 } << 23,
        );
        for v in 0..VECTORS {
            for row in 0..ROWS {
                let bits: S::i32s = products[v][row].bitcast();
                least[v][row] = least[v][row].min(products[v][row]);
                exponents[v][row] += bits >> 23;
                products[v][row] = ((bits & 0x7f_ffff) | next).bitcast();
            }
        }
    }
    let mut values = [[Wide::zero(simd); ROWS]; VECTORS];
    for v in 0..VECTORS {
        for row in 0..ROWS {
            values[v][row] = Wide::new(products[v][row], exponents[v][row]);
        }
    }
    Tile { values, least }
}
