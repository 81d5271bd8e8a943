//! The expectation step as the paper writes it: the reference for the tests and the benchmarks.

use std::f64::consts::TAU;

use crate::mixture::{Mixture, Partial, Voice};
use crate::spectrum::Spectrum;

/// `(x − μ − log n) / σ`, and `w g(x)` of eq. 7.
fn gaussian(voice: &Voice, partial: &Partial, x: f32) -> (f64, f64) {
    let z = (f64::from(x) - f64::from(voice.mean) - f64::from(partial.offset))
        * f64::from(partial.sharpness);
    (
        z,
        f64::from(partial.weight * partial.sharpness) * (-0.5 * z * z).exp() / TAU.sqrt(),
    )
}

/// `P(x)` with every Gaussian on every bin.
fn densities(mixture: &Mixture, spectrum: &Spectrum) -> Vec<f64> {
    let density = |(&x, &background): (&f32, &f32)| {
        let voiced = mixture.voices.iter().flat_map(|voice| {
            voice
                .partials
                .iter()
                .map(move |partial| gaussian(voice, partial, x).1)
        });
        f64::from(mixture.background * background) + voiced.sum::<f64>()
    };
    spectrum
        .positions
        .iter()
        .zip(&spectrum.background)
        .map(density)
        .collect()
}

/// `∫ f(x) log P(x) dx`.
pub(crate) fn log_likelihood(mixture: &Mixture, spectrum: &Spectrum) -> f64 {
    densities(mixture, spectrum)
        .iter()
        .zip(&spectrum.masses)
        .map(|(density, &mass)| f64::from(mass) * density.ln())
        .sum()
}

/// The mass and the pull of each partial, voice after voice.
pub(crate) fn integrals(mixture: &Mixture, spectrum: &Spectrum) -> Vec<(f64, f64)> {
    let densities = densities(mixture, spectrum);
    let of_partial = |voice: &Voice, partial: &Partial| {
        let (mut mass, mut pull) = (0.0, 0.0);
        for (bin, density) in densities.iter().enumerate() {
            let (z, value) = gaussian(voice, partial, spectrum.positions[bin]);
            let share = f64::from(spectrum.masses[bin]) * value / density;
            (mass, pull) = (mass + share, pull + share * z);
        }
        (mass, pull)
    };
    let voices = mixture.voices.iter();
    voices
        .flat_map(|voice| {
            voice
                .partials
                .iter()
                .map(|partial| of_partial(voice, partial))
        })
        .collect()
}
