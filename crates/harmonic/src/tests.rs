//! The kernel against the paper's equations written plainly, and EM's guarantee.

use std::f64::consts::TAU;

use polypitch_simd::{levels, with_level};
use polypitch_spectral::Stft;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::em::{Em, Free};
use crate::kernel::Kernel;
use crate::mixture::{Mixture, Partial, Voice};
use crate::settings::Settings;
use crate::spectrum::Spectrum;

prop_compose! {
    /// Two tones in some noise, and voices that start anywhere.
    fn problems()(
        settings in prop::sample::select(vec![Settings::PAPER, Settings::SPEECH, Settings::MUSIC]),
        tones in [80.0..400.0f64, 80.0..400.0f64],
        noise in 0.0..1.0f64,
        means in prop::collection::vec(4.2..6.0f32, 1..5),
    ) -> (Settings, Spectrum, Mixture) {
        let sample = |n: usize| {
            let partial = |k: usize| (TAU * tones[k % 2] * (k / 2 * n) as f64 / f64::from(settings.sample_rate)).sin() / k as f64;
            ((2..18).map(partial).sum::<f64>() + noise * ((n * n * n) as f64).sin()) as f32
        };
        let frame: Vec<f32> = (0..settings.window_len).map(sample).collect();
        let mut spectrum = Spectrum::new(&settings);
        let stft = Stft::new(settings.window, settings.window_len, settings.fft_len).unwrap();
        assert!(spectrum.observe(&frame, &stft, &settings));
        let mixture = Mixture::new(&means, &spectrum, &settings);
        (settings, spectrum, mixture)
    }
}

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

fn log_likelihood(mixture: &Mixture, spectrum: &Spectrum) -> f64 {
    densities(mixture, spectrum)
        .iter()
        .zip(&spectrum.masses)
        .map(|(density, &mass)| f64::from(mass) * density.ln())
        .sum()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 16, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_kernel_equals_the_plain_expectation_step((_, spectrum, mut mixture) in problems()) {
        let densities = densities(&mixture, &spectrum);
        let mut kernel = Kernel::default();
        for level in levels() {
            let expectation = with_level(level, || kernel.expect(&mut mixture, &spectrum, &spectrum.masses));
            prop_assert!((f64::from(expectation.log_likelihood) - log_likelihood(&mixture, &spectrum)).abs() < 1e-4);
            let mut total = expectation.background_mass;
            for voice in &mixture.voices {
                for partial in &voice.partials {
                    let (mut mass, mut pull) = (0.0, 0.0);
                    for (bin, density) in densities.iter().enumerate() {
                        let (z, value) = gaussian(voice, partial, spectrum.positions[bin]);
                        let share = f64::from(spectrum.masses[bin]) * value / density;
                        (mass, pull) = (mass + share, pull + share * z);
                    }
                    prop_assert!((f64::from(partial.mass) - mass).abs() < 1e-4, "{} {mass}", partial.mass);
                    prop_assert!((f64::from(partial.pull) - pull).abs() < 5e-4, "{} {pull}", partial.pull);
                    total += partial.mass;
                }
            }
            prop_assert!((total - 1.0).abs() < 1e-4);
        }
    }

    #[test]
    fn em_never_lowers_the_likelihood((settings, spectrum, mut mixture) in problems()) {
        let em = Em { spectrum: &spectrum, settings: &settings, kernel: &mut Kernel::default() };
        let start = log_likelihood(&mixture, &spectrum);
        let mut before = start;
        for free in [[Free::MeansAndVoiceWeights; 12], [Free::PartialWeights; 12]].concat() {
            let expectation = em.kernel.expect(&mut mixture, &spectrum, &spectrum.masses);
            em.maximise(&mut mixture, expectation.background_mass, free);
            let after = log_likelihood(&mixture, &spectrum);
            prop_assert!(after > before - 1e-5, "{free:?}: from {before} to {after}");
            before = after;
        }
        prop_assert!(before > start + 1e-3);
    }
}
