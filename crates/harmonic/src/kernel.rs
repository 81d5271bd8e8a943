//! The expectation step (eqs. 3 to 7), with each Gaussian evaluated only on the bins near it.

use std::ops::Range;

use polypitch_simd::vector::{exp, ln_positive, load, store};
use polypitch_simd::{dispatch, level, prelude::*};

use crate::mixture::{Mixture, Partial};
use crate::spectrum::Spectrum;

/// `1 / √(2π)`.
pub(crate) const GAUSSIAN_PEAK: f32 = 0.398_942_3;

/// What an expectation step finds, besides the mass and pull that it leaves in each partial.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expectation {
    /// `∫ f(x) log P(x) dx`.
    pub(crate) log_likelihood: f32,
    pub(crate) background_mass: f32,
}

/// The working memory of the expectation step.
#[derive(Clone, Debug, Default)]
pub(crate) struct Kernel {
    /// `P(x)` of each bin, and then `f(x) dx / P(x)`.
    bins: Vec<f32>,
    /// `w g(x)` of each partial on its bins, one after another.
    gaussians: Vec<f32>,
    spans: Vec<Range<usize>>,
}

impl Kernel {
    /// Shares `masses`, one for each bin of `spectrum`, among the partials and the background.
    pub(crate) fn expect(
        &mut self,
        mixture: &mut Mixture,
        spectrum: &Spectrum,
        masses: &[f32],
    ) -> Expectation {
        dispatch!(level(), simd => {
            self.add_densities(simd, mixture, spectrum);
            let expectation = self.divide_masses(simd, mixture, spectrum, masses);
            self.collect(simd, mixture, spectrum);
            expectation
        })
    }

    /// The number of Gaussian values that the last step computed.
    #[cfg(feature = "bench")]
    pub(crate) fn evaluations(&self) -> usize {
        self.spans.iter().map(Range::len).sum()
    }

    /// The denominator of eq. 6.
    #[inline(always)]
    fn add_densities<S: Simd>(&mut self, simd: S, mixture: &Mixture, spectrum: &Spectrum) {
        let lanes = S::f32s::LEN;
        self.bins.clear();
        self.bins.extend(
            spectrum
                .background
                .iter()
                .map(|density| mixture.background * density),
        );
        self.spans.clear();
        let mut used = 0;
        for voice in &mixture.voices {
            let pitch_in_bins = voice.mean.exp() / spectrum.bin_width;
            for partial in &voice.partials {
                let span = span(partial, pitch_in_bins, lanes, self.bins.len());
                if self.gaussians.len() < used + span.len() {
                    self.gaussians.resize(used + span.len(), 0.0);
                }
                let height = GAUSSIAN_PEAK * partial.sharpness * partial.weight;
                let positions = spectrum.positions[span.clone()].chunks_exact(lanes);
                let densities = self.bins[span.clone()].chunks_exact_mut(lanes);
                for ((x, density), kept) in positions
                    .zip(densities)
                    .zip(self.gaussians[used..].chunks_exact_mut(lanes))
                {
                    let z = (load(simd, x) - (voice.mean + partial.offset)) * partial.sharpness;
                    // The cap keeps the far lanes of a vector out of the slow subnormal range.
                    let gaussian = exp(simd, (z * z * -0.5).max(-25.0)) * height;
                    store(simd, gaussian, kept);
                    store(simd, load(simd, density) + gaussian, density);
                }
                used += span.len();
                self.spans.push(span);
            }
        }
    }

    #[inline(always)]
    fn divide_masses<S: Simd>(
        &mut self,
        simd: S,
        mixture: &Mixture,
        spectrum: &Spectrum,
        masses: &[f32],
    ) -> Expectation {
        let lanes = S::f32s::LEN;
        let (mut log_likelihood, mut background) =
            (S::f32s::splat(simd, 0.0), S::f32s::splat(simd, 0.0));
        let observed = masses
            .chunks_exact(lanes)
            .zip(spectrum.background.chunks_exact(lanes));
        for (bins, (masses, shape)) in self.bins.chunks_exact_mut(lanes).zip(observed) {
            let (density, masses) = (load(simd, bins), load(simd, masses));
            let ratio = masses / density;
            log_likelihood = masses.mul_add(ln_positive(simd, density), log_likelihood);
            background = ratio.mul_add(load(simd, shape), background);
            store(simd, ratio, bins);
        }
        Expectation {
            log_likelihood: log_likelihood.reduce_sum(),
            background_mass: mixture.background * background.reduce_sum(),
        }
    }

    /// The integrals of eqs. 12 to 14.
    #[inline(always)]
    fn collect<S: Simd>(&self, simd: S, mixture: &mut Mixture, spectrum: &Spectrum) {
        let lanes = S::f32s::LEN;
        let (mut spans, mut used) = (self.spans.iter(), 0);
        for voice in &mut mixture.voices {
            for (partial, span) in voice.partials.iter_mut().zip(&mut spans) {
                let (mut mass, mut pull) = (S::f32s::splat(simd, 0.0), S::f32s::splat(simd, 0.0));
                let positions = spectrum.positions[span.clone()].chunks_exact(lanes);
                let ratios = self.bins[span.clone()].chunks_exact(lanes);
                for ((x, ratio), gaussian) in positions
                    .zip(ratios)
                    .zip(self.gaussians[used..].chunks_exact(lanes))
                {
                    let share = load(simd, gaussian) * load(simd, ratio);
                    mass += share;
                    pull = share.mul_add(load(simd, x) - (voice.mean + partial.offset), pull);
                }
                (partial.mass, partial.pull) =
                    (mass.reduce_sum(), pull.reduce_sum() * partial.sharpness);
                used += span.len();
            }
        }
    }
}

/// The whole vectors of bins that hold a partial's reach.
#[inline(always)]
fn span(partial: &Partial, pitch_in_bins: f32, lanes: usize, bins: usize) -> Range<usize> {
    let vector_of = |multiple: f32| (multiple * pitch_in_bins) as u32 as usize / lanes;
    (vector_of(partial.reach[0]) * lanes).min(bins)
        ..((vector_of(partial.reach[1]) + 1) * lanes).min(bins)
}
