//! MIXMAX as the fast kernel's algebra: the terms of a component, and how to rank them.

use std::f32::consts::LN_2;

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{self, Normal, load, reduce_each};

use super::products::{self, Opening};
use crate::fast::{Algebra, BATCH, Factor, Product, Terms, Tile, Wide};
use crate::source::{Component, Gaussians};

/// The least sum of ratios in a pruned kernel: that of a bin about 10 deviations above every source.
const OUTLIER_RATIO: f32 = 1e-25;
/// The ratio of an unknown other source, about that of a Gaussian one deviation below the bin.
const VAGUE_RATIO: f32 = 0.3;
/// The ratio `r` of a typical component in a bin at its mean.
const FITTING_RATIO: f32 = 1.54;
/// About the share of the bins that a good component explains itself, and in which its sharpness counts.
const OWN_SHARE: f32 = 0.7;

/// A component's terms are its ratios `r`, its tails `ln r`, and its offset `ln α + Σ ln Φ`.
pub(crate) struct Ratios;

impl Algebra for Ratios {
    type Opening = Opening;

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

    /// Each step is one long chain of operations. In a loop of its own, many such chains overlap.
    #[inline(always)]
    fn prepare<S: Simd>(
        simd: S,
        features: &[f32],
        (gaussians, components): (Gaussians<'_>, &[usize]),
        gain: f32,
        terms: &mut [f32],
        [densities, mills]: &mut [Aligned<f32>; 2],
    ) -> [f32; BATCH] {
        let (lanes, width) = (S::f32s::LEN, features.len());
        let rows = (terms.chunks_exact_mut(width)).zip(mills.chunks_exact_mut(width));
        for (component, (terms, mills)) in components.iter().zip(rows) {
            let inverses =
                gaussians.inverse_deviations[component * width..][..width].chunks_exact(lanes);
            let own = gaussians.means[component * width..][..width]
                .chunks_exact(lanes)
                .zip(inverses);
            let inputs = features.chunks_exact(lanes).zip(own);
            let outputs = (terms.chunks_exact_mut(lanes)).zip(mills.chunks_exact_mut(lanes));
            for ((features, (means, inverses)), (terms, mills)) in inputs.zip(outputs) {
                let z = (load(simd, features) - gain - load(simd, means)) * load(simd, inverses);
                z.store_slice(terms);
                Normal::mills_at(simd, z).store_slice(mills);
            }
        }
        for (z, density) in (terms.chunks_exact(lanes)).zip(densities.chunks_exact_mut(lanes)) {
            Normal::density_at(simd, load(simd, z)).store_slice(density);
        }
        let (mut logs, mut mantissas) = (
            [S::f32s::splat(simd, 0.0); BATCH],
            [S::f32s::splat(simd, 1.0); BATCH],
        );
        let parts = densities.chunks_exact(width).zip(mills.chunks_exact(width));
        let rows = (components.iter()).zip(terms.chunks_exact_mut(width).zip(parts));
        for ((component, (terms, (densities, mills))), cdf) in
            rows.zip(logs.iter_mut().zip(&mut mantissas))
        {
            let (mut exponent, mut factors) = (S::f32s::splat(simd, 0.0), Product::new(simd));
            let parts = densities.chunks_exact(lanes).zip(mills.chunks_exact(lanes));
            let inverses =
                gaussians.inverse_deviations[component * width..][..width].chunks_exact(lanes);
            for ((terms, inverses), (density, mills)) in
                terms.chunks_exact_mut(lanes).zip(inverses).zip(parts)
            {
                let (density, mills) = (load(simd, density), load(simd, mills));
                let normal = Normal::of_parts(simd, load(simd, terms), density, mills);
                exponent += normal.cdf_exponent();
                factors.multiply(normal.cdf_factor());
                (normal.ratio() * load(simd, inverses)).store_slice(terms);
            }
            let (log, mantissa) = factors.split();
            (*cdf.0, *cdf.1) = (exponent + log, mantissa);
        }
        let mut offsets = [0.0; BATCH];
        for first in (0..components.len()).step_by(lanes) {
            let logs = reduce_each::<S>(
                &logs[first..],
                #[inline(always)]
                |a, b| a + b,
            );
            let products = reduce_each::<S>(
                &mantissas[first..],
                #[inline(always)]
                |a, b| a * b,
            );
            (logs + vector::ln_positive(simd, products))
                .store_slice(&mut offsets[first..][..lanes]);
        }
        for (offset, component) in offsets.iter_mut().zip(components) {
            *offset += gaussians.log_weights[*component];
        }
        offsets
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
        // Every sum of ratios ends below 1, however it is rounded.
        let halvings = (1.001 * largest).log2().ceil().clamp(0.0, 100.0);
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

    #[inline(always)]
    fn least_trusted<S: Simd>(simd: S, ratios: &[f32]) -> f32 {
        products::least_trusted(simd, ratios)
    }

    #[inline(always)]
    fn opening(factor: Factor) -> Opening {
        Opening::new(factor)
    }

    #[inline(always)]
    fn safe_sums<S: Simd, const ROWS: usize, const VECTORS: usize>(
        simd: S,
        rows: [&[f32]; ROWS],
        openings: [&Opening; ROWS],
        panels: &[f32],
    ) -> [Wide<S>; VECTORS] {
        products::safe_sums(simd, rows, openings, panels)
    }

    #[inline(always)]
    fn risky_tile<S: Simd, const ROWS: usize>(
        simd: S,
        rows: [&[f32]; ROWS],
        openings: [&Opening; ROWS],
        panel: &[f32],
    ) -> Tile<S, ROWS> {
        products::risky_tile(simd, rows, openings, panel)
    }
}
