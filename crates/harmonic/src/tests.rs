//! The kernel against the paper's equations written plainly, and EM's guarantee.

use std::f64::consts::TAU;

use polypitch_simd::{levels, with_level};
use polypitch_spectral::Stft;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::comb::Combs;
use crate::em::{Em, Free};
use crate::kernel::Kernel;
use crate::mixture::Mixture;
use crate::plain::{integrals, log_likelihood};
use crate::settings::Settings;
use crate::spectrum::Spectrum;

/// Of two tones in some noise.
fn spectrum(settings: &Settings, tones: [f64; 2], noise: f64) -> Spectrum {
    let sample = |n: usize| {
        let partial = |k: usize| {
            (TAU * tones[k % 2] * (k / 2 * n) as f64 / f64::from(settings.sample_rate)).sin()
                / k as f64
        };
        ((2..18).map(partial).sum::<f64>() + noise * ((n * n * n) as f64).sin()) as f32
    };
    let frame: Vec<f32> = (0..settings.window_len).map(sample).collect();
    let mut spectrum = Spectrum::new(settings);
    let stft = Stft::new(settings.window, settings.window_len, settings.fft_len).unwrap();
    // The second frame must not hear the first.
    assert!(spectrum.observe(&vec![1.0; frame.len()], &stft, settings));
    assert!(spectrum.observe(&frame, &stft, settings));
    spectrum
}

prop_compose! {
    /// Two tones in some noise, and voices that start anywhere.
    fn problems()(
        settings in prop::sample::select(vec![Settings::PAPER, Settings::SPEECH, Settings::MUSIC]),
        tones in [80.0..400.0f64, 80.0..400.0f64],
        noise in 0.0..1.0f64,
        means in prop::collection::vec(4.2..6.0f32, 1..5),
    ) -> (Settings, Spectrum, Mixture) {
        let spectrum = spectrum(&settings, tones, noise);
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
            let mut integrals = integrals.iter();
            for voice in &mixture.voices {
                let (mut pulls, mut sharpest) = (0.0, 0.0f64);
                for (partial, (mass, pull)) in voice.partials.iter().zip(&mut integrals) {
                    prop_assert!((f64::from(partial.mass) - mass).abs() < 1e-4, "{} {mass}", partial.mass);
                    pulls += pull * f64::from(partial.sharpness);
                    sharpest = sharpest.max(partial.sharpness.into());
                    total += partial.mass;
                }
                prop_assert!((f64::from(voice.pull) - pulls).abs() < 5e-4 * sharpest, "{} {pulls}", voice.pull);
            }
            prop_assert!((total - 1.0).abs() < 1e-4);
        }
    }

    #[test]
    fn cells_give_the_integrals_over_single_bins(
        tones in [80.0..400.0f64, 80.0..400.0f64],
        noise in 0.0..1.0f64,
        means in prop::collection::vec(4.2..6.0f32, 1..5),
    ) {
        let single = Settings { widest_cell: 0.0, ..Settings::PAPER };
        let [cells, bins] = [Settings::PAPER, single].map(|settings| spectrum(&settings, tones, noise));
        prop_assert!(3 * cells.masses.len() < 2 * bins.masses.len());
        let mixture = Mixture::new(&means, &bins, &single);
        let error = log_likelihood(&mixture, &cells) - log_likelihood(&mixture, &bins);
        prop_assert!(error.abs() < 3e-4, "{error}");
        for (merged, exact) in integrals(&mixture, &cells).iter().zip(integrals(&mixture, &bins)) {
            prop_assert!((merged.0 - exact.0).abs() < 1e-4 && (merged.1 - exact.1).abs() < 2e-4, "{merged:?} {exact:?}");
        }
    }

    #[test]
    fn combs_fit_as_their_partials_do(
        tones in [80.0..400.0f64, 80.0..400.0f64],
        noise in 0.0..1.0f64,
        means in prop::collection::vec(3.3..6.5f32, 1..5),
        iterations in 0..3usize,
    ) {
        let settings = Settings { iterations, ..Settings::PAPER };
        let spectrum = spectrum(&settings, tones, noise);
        let mut em = Em { spectrum: &spectrum, settings: &settings, kernel: &mut Kernel::default(), combs: &mut Combs::default() };
        let start = Mixture::new(&means, &spectrum, &settings);
        let mut expected = start.clone();
        em.fit_by_partials(&mut expected, Free::MeansAndVoiceWeights);
        for level in levels() {
            let mut actual = start.clone();
            let found = with_level(level, || em.fit(&mut actual, Free::MeansAndVoiceWeights));
            let error = f64::from(found) - log_likelihood(&actual, &spectrum);
            prop_assert!(error.abs() < 1e-4, "{error}");
            for (actual, expected) in actual.voices.iter().zip(&expected.voices) {
                let (moved, weighed) = (actual.mean - expected.mean, actual.weight() - expected.weight());
                prop_assert!(moved.abs() < 1e-4 && weighed.abs() < 5e-4, "{moved} {weighed}");
            }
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
        let em = Em { spectrum: &spectrum, settings: &settings, kernel: &mut Kernel::default(), combs: &mut Combs::default() };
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
