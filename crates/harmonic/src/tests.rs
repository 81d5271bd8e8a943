//! The kernel against the paper's equations written plainly, and EM's guarantee.

use std::f64::consts::TAU;

use polypitch_simd::{levels, with_level};
use polypitch_spectral::Stft;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::em::{Em, Free};
use crate::kernel::Kernel;
use crate::mixture::Mixture;
use crate::plain::{integrals, log_likelihood};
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

proptest! {
    #![proptest_config(ProptestConfig { cases: 16, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_kernel_equals_the_plain_expectation_step((_, spectrum, mut mixture) in problems()) {
        let integrals = integrals(&mixture, &spectrum);
        let mut kernel = Kernel::default();
        for level in levels() {
            let expectation = with_level(level, || kernel.expect(&mut mixture, &spectrum, &spectrum.masses));
            prop_assert!((f64::from(expectation.log_likelihood) - log_likelihood(&mixture, &spectrum)).abs() < 1e-4);
            let mut total = expectation.background_mass;
            for (partial, (mass, pull)) in mixture.voices.iter().flat_map(|voice| &voice.partials).zip(&integrals) {
                prop_assert!((f64::from(partial.mass) - mass).abs() < 1e-4, "{} {mass}", partial.mass);
                prop_assert!((f64::from(partial.pull) - pull).abs() < 5e-4, "{} {pull}", partial.pull);
                total += partial.mass;
            }
            prop_assert!((total - 1.0).abs() < 1e-4);
        }
    }

    #[test]
    fn kept_gaussians_give_the_masses_of_fresh_ones((_, spectrum, mut mixture) in problems()) {
        let mut kernel = Kernel::default();
        kernel.expect(&mut mixture, &spectrum, &spectrum.masses);
        mixture.voices[0].partials[0].weight *= 3.0;
        let mut fresh = mixture.clone();
        let kept = kernel.reweigh(&mut mixture, &spectrum, &spectrum.masses);
        let expected = kernel.expect(&mut fresh, &spectrum, &spectrum.masses);
        prop_assert_eq!(kept.log_likelihood, expected.log_likelihood);
        let masses = |mixture: &Mixture| -> Vec<f32> {
            mixture.voices.iter().flat_map(|voice| &voice.partials).map(|partial| partial.mass).collect()
        };
        prop_assert_eq!(masses(&mixture), masses(&fresh));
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
