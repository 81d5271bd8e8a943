//! EM for voices whose partials all have one weight and one σ, as in the published variant (eqs. 11 to 13).
//!
//! Such a voice's density is one fixed *comb*, moved along the log axis by μ. Its pull is minus the comb's slope.
//! So a cell costs one look into a table for each voice, however many partials overlap there.

use polypitch_simd::vector::load;
use polypitch_simd::{dispatch, f32x4, level, prelude::*};

use crate::em::{LEAST_MASS, TOLERANCE};
use crate::kernel::{GAUSSIAN_PEAK, divide_masses};
use crate::mixture::{LEAST_BACKGROUND, Mixture};
use crate::settings::Settings;
use crate::spectrum::Spectrum;

/// The nodes of a table in one σ, and in the reach of a Gaussian.
const NODES: f32 = 6.0;
const REACH: usize = 36;

#[derive(Clone, Debug)]
struct Comb {
    partials: usize,
    /// The Taylor cubic around each node, from the constant up. The first and the last are 0.
    cubics: Vec<[f32; 4]>,
}

impl Comb {
    /// Of weight 1. The first partial lies on node [`REACH`].
    fn new(partials: usize, sigma: f32) -> Self {
        let centre = |number: usize| REACH as f32 + (number as f32).ln() * NODES / sigma;
        let mut cubics = vec![[0.0; 4]; centre(partials) as usize + REACH + 1];
        for centre in (1..=partials).map(centre) {
            let near = cubics.iter_mut().enumerate().take(centre as usize + REACH);
            for (node, cubic) in near.skip(centre as usize + 1 - REACH) {
                let z = (node as f32 - centre) / NODES;
                let value = GAUSSIAN_PEAK / (sigma * partials as f32) * (-0.5 * z * z).exp();
                let terms = [1.0, -z, (z * z - 1.0) / 2.0, z * (3.0 - z * z) / 6.0];
                for (power, (sum, term)) in (0..).zip(cubic.iter_mut().zip(terms)) {
                    *sum += value * term / NODES.powi(power);
                }
            }
        }
        Self { partials, cubics }
    }

    /// Writes the value, and the slope for each node's distance, at these `positions`.
    #[inline(always)]
    fn read<S: Simd>(
        &self,
        simd: S,
        positions: &[f32],
        [mean, sigma]: [f32; 2],
        [values, slopes]: [&mut [f32]; 2],
    ) {
        let (last, cubics) = (self.cubics.len() - 1, &self.cubics[..]);
        let outputs = (values.as_chunks_mut::<4>().0.iter_mut()).zip(slopes.as_chunks_mut::<4>().0);
        for (x, (values, slopes)) in positions.as_chunks::<4>().0.iter().zip(outputs) {
            let place = (f32x4::from_slice(simd, x) - mean).mul_add(NODES / sigma, REACH as f32);
            let node = place.round_ties_even();
            let nodes = simd.cvt_i32_f32x4(node);
            let mut rows = [[0.0; 4]; 4];
            for (row, &node) in rows.iter_mut().zip(nodes.as_slice()) {
                // A node before the first comes round to the last.
                *row = cubics[(node as u32 as usize).min(last)];
            }
            let [a, b, c, d] = rows.map(
                #[inline(always)]
                |row| f32x4::from_slice(simd, &row),
            );
            let ((ac_low, ac_high), (bd_low, bd_high)) = (a.interleave(c), b.interleave(d));
            let ((constant, linear), (square, cube)) =
                (ac_low.interleave(bd_low), ac_high.interleave(bd_high));
            // Horner's rule, for the cubic and for its derivative.
            let past = place - node;
            let first = cube.mul_add(past, square);
            let second = first.mul_add(past, linear);
            second.mul_add(past, constant).store_slice(values);
            (cube.mul_add(past, first).mul_add(past, second)).store_slice(slopes);
        }
    }
}

/// A voice while it is fitted.
#[derive(Clone, Copy, Debug)]
struct Tied {
    comb: usize,
    mean: f32,
    weight: f32,
    mass: f32,
    /// The mean of `x − μ − log n` over its mass.
    shift: f32,
}

/// The tables of one set of settings, and the working memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct Combs {
    /// For each number of partials that has come up. Every frame starts with the same voices, so they are few.
    combs: Vec<Comb>,
    voices: Vec<Tied>,
    /// `P(x)` of each cell, and then `f(x) dx / P(x)`.
    cells: Vec<f32>,
    /// For each voice, its comb's values at the cells and then its slopes.
    curves: Vec<f32>,
}

impl Combs {
    /// Fits the means and the weights of the voices, and returns the log-likelihood of the mixture as it is left.
    pub(crate) fn fit(
        &mut self,
        mixture: &mut Mixture,
        spectrum: &Spectrum,
        settings: &Settings,
    ) -> f32 {
        self.voices.clear();
        for voice in &mixture.voices {
            let partials = voice.partials.len();
            let known = self.combs.iter().position(|comb| comb.partials == partials);
            let comb = known.unwrap_or_else(|| {
                self.combs.push(Comb::new(partials, settings.sigma));
                self.combs.len() - 1
            });
            self.voices.push(Tied {
                comb,
                mean: voice.mean,
                weight: voice.weight(),
                mass: 0.0,
                shift: 0.0,
            });
        }
        self.cells.resize(spectrum.positions.len(), 0.0);
        self.curves
            .resize(2 * self.voices.len() * self.cells.len(), 0.0);

        let expect = |combs: &mut Self| dispatch!(level(), simd => combs.expect(simd, spectrum, settings.sigma));
        let (mut before, mut log_likelihood) = (f32::NEG_INFINITY, expect(self));
        for _ in 0..settings.iterations {
            if log_likelihood - before < TOLERANCE {
                break;
            }
            let total: f32 = self.voices.iter().map(|voice| voice.mass).sum();
            for voice in &mut self.voices {
                voice.mean += voice.shift;
                voice.weight = (1.0 - LEAST_BACKGROUND) * voice.mass / total;
            }
            (before, log_likelihood) = (log_likelihood, expect(self));
        }
        for (voice, fitted) in mixture.voices.iter_mut().zip(&self.voices) {
            voice.mean = fitted.mean;
            voice.scale(fitted.weight / voice.weight());
        }
        log_likelihood
    }

    #[inline(always)]
    fn expect<S: Simd>(&mut self, simd: S, spectrum: &Spectrum, sigma: f32) -> f32 {
        let (len, lanes) = (self.cells.len(), S::f32s::LEN);
        for (cell, density) in self.cells.iter_mut().zip(&spectrum.background) {
            *cell = LEAST_BACKGROUND * density;
        }
        for (voice, curves) in self
            .voices
            .iter()
            .zip(self.curves.chunks_exact_mut(2 * len))
        {
            let (values, slopes) = curves.split_at_mut(len);
            self.combs[voice.comb].read(
                simd,
                &spectrum.positions,
                [voice.mean, sigma],
                [values, slopes],
            );
            for (cell, value) in self.cells.iter_mut().zip(values) {
                *cell += voice.weight * *value;
            }
        }
        let (log_likelihood, _) = divide_masses(simd, &mut self.cells, spectrum, &spectrum.masses);
        for (voice, curves) in self
            .voices
            .iter_mut()
            .zip(self.curves.chunks_exact(2 * len))
        {
            let (mut mass, mut slope) = (S::f32s::splat(simd, 0.0), S::f32s::splat(simd, 0.0));
            let curves = curves
                .chunks_exact(lanes)
                .zip(curves[len..].chunks_exact(lanes));
            for (ratios, (values, slopes)) in self.cells.chunks_exact(lanes).zip(curves) {
                mass += load(simd, ratios) * load(simd, values);
                slope += load(simd, ratios) * load(simd, slopes);
            }
            let least = LEAST_MASS * self.combs[voice.comb].partials as f32;
            voice.mass = (voice.weight * mass.reduce_sum()).max(least);
            voice.shift = -voice.weight * slope.reduce_sum() * NODES * sigma / voice.mass;
        }
        log_likelihood
    }
}
