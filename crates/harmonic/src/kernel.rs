//! The expectation step (eqs. 3 to 7), with each Gaussian evaluated only on the cells near it.

use std::ops::Range;

use polypitch_simd::vector::{horner, ln_positive, load, store};
use polypitch_simd::{Aligned, dispatch, level, prelude::*};

use crate::mixture::{Mixture, Partial};
use crate::spectrum::Spectrum;

/// `1 / √(2π)`.
pub(crate) const GAUSSIAN_PEAK: f32 = 0.398_942_3;

/// What an expectation step finds, besides the mass that it leaves in each partial and the pull in each voice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expectation {
    /// `∫ f(x) log P(x) dx`.
    pub(crate) log_likelihood: f32,
    pub(crate) background_mass: f32,
}

/// The working memory of the expectation step.
#[derive(Clone, Debug, Default)]
pub(crate) struct Kernel {
    /// `P(x)` of each cell, and then `f(x) dx / P(x)`.
    cells: Buffer,
    /// `exp(−z² / 2)` of each partial on its cells, one after another.
    bells: Buffer,
    /// The vectors of cells that each partial reaches.
    spans: Vec<Range<u32>>,
}

#[derive(Clone, Debug)]
struct Buffer(Aligned<f32>);

impl Default for Buffer {
    fn default() -> Self {
        Self(Aligned::zeros(0))
    }
}

impl Buffer {
    /// The first `len` values. Growing loses them.
    #[inline(always)]
    fn first(&mut self, len: usize) -> &mut [f32] {
        if self.0.len() < len {
            self.0 = Aligned::zeros(2 * len);
        }
        &mut self.0[..len]
    }
}

impl Kernel {
    /// Shares `masses`, one for each cell of `spectrum`, among the partials and the background.
    pub(crate) fn expect(
        &mut self,
        mixture: &mut Mixture,
        spectrum: &Spectrum,
        masses: &[f32],
    ) -> Expectation {
        dispatch!(level(), simd => self.step::<_, true>(simd, mixture, spectrum, masses))
    }

    /// The same for a mixture of which only the weights have changed since the last step. It keeps the
    /// Gaussians, and leaves the pulls as they were.
    pub(crate) fn reweigh(
        &mut self,
        mixture: &mut Mixture,
        spectrum: &Spectrum,
        masses: &[f32],
    ) -> Expectation {
        dispatch!(level(), simd => self.step::<_, false>(simd, mixture, spectrum, masses))
    }

    /// The number of Gaussian values that the last step computed.
    #[cfg(feature = "bench")]
    pub(crate) fn evaluations(&self) -> usize {
        self.spans.iter().map(Range::len).sum::<usize>() * polypitch_simd::lanes(level())
    }

    #[inline(always)]
    fn step<S: Simd, const MOVED: bool>(
        &mut self,
        simd: S,
        mixture: &mut Mixture,
        spectrum: &Spectrum,
        masses: &[f32],
    ) -> Expectation {
        if MOVED {
            self.place(mixture, spectrum, S::f32s::LEN);
        }
        self.add_densities::<S, MOVED>(simd, mixture, spectrum);
        let (log_likelihood, background) = divide_masses(simd, &mut self.cells.0, spectrum, masses);
        self.collect::<S, MOVED>(simd, mixture, spectrum);
        Expectation {
            log_likelihood,
            background_mass: mixture.background * background,
        }
    }

    /// Finds the whole vectors of cells that hold each partial's reach.
    #[inline(always)]
    fn place(&mut self, mixture: &Mixture, spectrum: &Spectrum, lanes: usize) {
        let len = spectrum.positions.len();
        let partials = mixture.voices.iter().map(|voice| voice.partials.len());
        self.spans.resize(partials.sum(), 0..0);
        let (mut spans, mut values, cell_at) = (self.spans.iter_mut(), 0, spectrum.cells.finder());
        for voice in &mixture.voices {
            let pitch_in_bins = voice.mean.exp() / spectrum.bin_width;
            for (partial, span) in voice.partials.iter().zip(&mut spans) {
                let first = cell_at(partial.reach[0] * pitch_in_bins) / lanes;
                let last = cell_at(partial.reach[1] * pitch_in_bins) / lanes;
                *span = first as u32..(len / lanes).min(last + 1) as u32;
                values += (span.end - span.start) as usize;
            }
        }
        self.bells.first(values * lanes);
    }

    /// The denominator of eq. 6. A partial has only a vector or two, so each is looked up alone: slicing would cost more.
    #[inline(always)]
    fn add_densities<S: Simd, const MOVED: bool>(
        &mut self,
        simd: S,
        mixture: &Mixture,
        spectrum: &Spectrum,
    ) {
        let (lanes, positions) = (S::f32s::LEN, &spectrum.positions[..]);
        let (cells, mut bells) = (
            self.cells.first(positions.len()),
            self.bells.0.chunks_exact_mut(lanes),
        );
        for (cell, density) in cells.iter_mut().zip(&spectrum.background) {
            *cell = mixture.background * density;
        }
        let mut spans = self.spans.iter();
        for voice in &mixture.voices {
            for (partial, span) in voice.partials.iter().zip(&mut spans) {
                let (centre, height) = (voice.mean + partial.offset, height(partial));
                let scale = partial.sharpness * HALVINGS;
                for vector in span.clone() {
                    let Some(own) = bells.next() else { break };
                    let at = vector as usize * lanes..(vector as usize + 1) * lanes;
                    if MOVED {
                        let u = (load(simd, &positions[at.clone()]) - centre) * scale;
                        bell(simd, u).store_slice(own);
                    }
                    let density = &mut cells[at];
                    (load(simd, own).mul_add(height, load(simd, density))).store_slice(density);
                }
            }
        }
    }

    /// The integrals of eqs. 12 to 14.
    #[inline(always)]
    fn collect<S: Simd, const MOVED: bool>(
        &self,
        simd: S,
        mixture: &mut Mixture,
        spectrum: &Spectrum,
    ) {
        let (lanes, positions) = (S::f32s::LEN, &spectrum.positions[..]);
        let (cells, mut bells, mut spans) = (
            &self.cells.0[..positions.len()],
            self.bells.0.chunks_exact(lanes),
            self.spans.iter(),
        );
        for voice in &mut mixture.voices {
            let mut pulls = S::f32s::splat(simd, 0.0);
            for (partial, span) in voice.partials.iter_mut().zip(&mut spans) {
                let (mut mass, mut pull) = (S::f32s::splat(simd, 0.0), S::f32s::splat(simd, 0.0));
                let centre = voice.mean + partial.offset;
                for vector in span.clone() {
                    let Some(own) = bells.next() else { break };
                    let at = vector as usize * lanes..(vector as usize + 1) * lanes;
                    let share = load(simd, own) * load(simd, &cells[at.clone()]);
                    mass += share;
                    pull = share.mul_add(load(simd, &positions[at]) - centre, pull);
                }
                partial.mass = height(partial) * mass.reduce_sum();
                pulls = pull.mul_add(height(partial) * partial.sharpness.powi(2), pulls);
            }
            if MOVED {
                voice.pull = pulls.reduce_sum();
            }
        }
    }
}

/// Turns each cell's `P(x)` into `f(x) dx / P(x)`. Returns the log-likelihood, and the background's mass over its weight.
#[inline(always)]
pub(crate) fn divide_masses<S: Simd>(
    simd: S,
    cells: &mut [f32],
    spectrum: &Spectrum,
    masses: &[f32],
) -> (f32, f32) {
    let lanes = S::f32s::LEN;
    let (mut log_likelihood, mut background) =
        (S::f32s::splat(simd, 0.0), S::f32s::splat(simd, 0.0));
    let observed = masses
        .chunks_exact(lanes)
        .zip(spectrum.background.chunks_exact(lanes));
    for (cells, (masses, shape)) in cells.chunks_exact_mut(lanes).zip(observed) {
        let (density, masses) = (load(simd, cells), load(simd, masses));
        let ratio = masses / density;
        log_likelihood = masses.mul_add(ln_positive(simd, density), log_likelihood);
        background = ratio.mul_add(load(simd, shape), background);
        store(simd, ratio, cells);
    }
    (log_likelihood.reduce_sum(), background.reduce_sum())
}

/// `w g(x)` at the partial's mean.
#[inline(always)]
fn height(partial: &Partial) -> f32 {
    GAUSSIAN_PEAK * partial.sharpness * partial.weight
}

/// `√(log₂ e / 2)`: with `u` this many times `z`, `exp(−z² / 2)` is `2^(−u²)`.
const HALVINGS: f32 = 0.849_321_8;

/// `2^(−u²)`, within 4 × 10⁻⁶ of itself. The narrow range spares it most of a general exponential.
#[inline(always)]
fn bell<S: Simd>(simd: S, u: S::f32s) -> S::f32s {
    /// Adding 1.5 × 2²³ leaves the nearest whole number in a float's lowest bits.
    const ROUND: f32 = 12_582_912.0;
    /// Keeps the far lanes of a vector out of the slow subnormal range.
    const MOST_HALVINGS: f32 = 36.0;
    /// `2^(−r)` for `r` within a half of 0, from the highest power down, with the least largest error.
    const POLYNOMIAL: [f32; 5] = [0.009570104, -0.055917874, 0.24024744, -0.6931218, 0.9999993];
    let halvings = (u * u).min(MOST_HALVINGS);
    let rounded = halvings + ROUND;
    let rest = halvings - (rounded - ROUND);
    let value = horner(simd, rest, POLYNOMIAL);
    S::f32s::from_bits(value.to_bits() - (rounded.to_bits() << 23))
}
