//! The estimator on synthetic sounds whose pitches and envelopes are known.

use std::f64::consts::TAU;

use polypitch_core::{Audio, Error as CoreError, Monitor, PitchEstimator, PitchRange, SliceSource};
use polypitch_harmonic::{Error, HarmonicEstimator};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// 0.16 s of voices whose partial `n` has the amplitude `envelope(n)`, up to 3.5 kHz.
fn sound(pitches: &[f32], rate: u32, envelope: impl Fn(u16) -> f32) -> Vec<f32> {
    let sample = |index: u32| {
        let partial = |hz: f32, n: u16| {
            let cycles = f64::from(hz * f32::from(n)) * f64::from(index) / f64::from(rate);
            envelope(n) * (TAU * cycles + f64::from(hz) * f64::from(n * n)).sin() as f32
        };
        pitches
            .iter()
            .map(|&hz| {
                (1..=(3_500.0 / hz) as u16)
                    .map(|n| partial(hz, n))
                    .sum::<f32>()
            })
            .sum()
    };
    (0..rate * 4 / 25).map(sample).collect()
}

fn chord(pitches: &[f32], rate: u32) -> Audio {
    Audio::new(sound(pitches, rate, |n| 0.1 / f32::from(n)), rate).unwrap()
}

/// The pitches of the middle frame, from low to high.
fn found(estimator: &HarmonicEstimator, audio: &Audio) -> Vec<f32> {
    let mut found: Vec<f32> = estimator
        .pitches(audio)
        .unwrap()
        .frame(8)
        .iter()
        .map(|pitch| pitch.hz())
        .collect();
    found.sort_by(f32::total_cmp);
    found
}

#[track_caller]
fn assert_within(share: f32, found: &[f32], expected: &[f32]) {
    let close = found.len() == expected.len()
        && found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a / b - 1.0).abs() < share);
    assert!(close, "found {found:?}, expected {expected:?}");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn chords_are_counted_and_found_within_half_a_percent(
        root in 150.0..500.0f32,
        steps in prop::sample::select(vec![&[0u8][..], &[0, 6], &[0, 3, 7], &[0, 4, 7], &[0, 5, 9], &[0, 4, 7, 10]]),
    ) {
        let pitches: Vec<f32> = steps.iter().map(|&step| root * (f32::from(step) / 12.0).exp2()).collect();
        assert_within(0.005, &found(&HarmonicEstimator::music(), &chord(&pitches, 16_000)), &pitches);
    }

    #[test]
    fn two_talkers_are_found_within_half_a_percent(low in 90.0..200.0f32, ratio in 1.2..1.9f32) {
        let pitches = [low, low * ratio];
        assert_within(0.005, &found(&HarmonicEstimator::speech(), &chord(&pitches, 16_000)), &pitches);
    }
}

#[test]
fn the_published_method_finds_a_pitch_among_the_multiples_of_its_start() {
    for pitch in [110.0, 215.0] {
        assert_within(
            0.005,
            &found(
                &HarmonicEstimator::paper().voices(1),
                &chord(&[pitch], 12_000),
            ),
            &[pitch],
        );
    }
}

#[test]
fn a_sine_and_a_missing_fundamental_have_their_pitch() {
    for estimator in [HarmonicEstimator::speech(), HarmonicEstimator::music()] {
        let sine = Audio::new(sound(&[440.0], 16_000, |n| f32::from(n == 1)), 16_000).unwrap();
        assert_within(0.005, &found(&estimator, &sine), &[440.0]);
        let upper = Audio::new(sound(&[150.0], 16_000, |n| f32::from(n > 1)), 16_000).unwrap();
        assert_within(0.005, &found(&estimator, &upper), &[150.0]);
    }
}

#[test]
fn the_envelope_gives_the_amplitudes_of_the_partials() {
    let amplitudes = [0.2, 0.5, 0.1, 0.3, 0.2, 0.1];
    let samples = sound(&[220.0], 16_000, |n| {
        amplitudes.get(usize::from(n) - 1).copied().unwrap_or(0.0)
    });
    let mut envelope = Vec::new();
    let keep = |frame, sounds: &[polypitch_harmonic::HarmonicSound]| {
        if frame == 8 {
            envelope = sounds[0].envelope().to_vec();
        }
    };
    HarmonicEstimator::music()
        .voices(1)
        .for_each_frame(SliceSource::new(&samples, 16_000), keep)
        .unwrap();
    assert_within(0.02, &envelope[..6], &amplitudes);
    assert!(envelope[6..].iter().all(|&amplitude| amplitude < 1e-3));
}

#[test]
fn rate_level_and_offset_do_not_matter() {
    let (estimator, pitches) = (HarmonicEstimator::music(), [196.0, 247.0, 330.0]);
    let plain = found(&estimator, &chord(&pitches, 16_000));
    for (rate, gain, offset) in [
        (8_000, 1.0, 0.0),
        (96_000, 1e-3, 0.0),
        (44_100, 1.0, 0.5),
        (16_000, 1e30, 0.0),
    ] {
        let samples: Vec<f32> = chord(&pitches, rate)
            .samples()
            .iter()
            .map(|sample| gain * sample + offset)
            .collect();
        assert_within(
            2e-4,
            &found(&estimator, &Audio::new(samples, rate).unwrap()),
            &plain,
        );
    }
}

#[test]
fn voices_range_and_threshold_limit_the_result() {
    let (music, audio) = (
        HarmonicEstimator::music,
        chord(&[196.0, 247.0, 330.0], 16_000),
    );
    assert_eq!(found(&music().voices(2), &audio).len(), 2);
    assert_eq!(found(&music().threshold(1.0), &audio), []);
    let narrow = found(
        &music().range(PitchRange::new(180.0, 300.0).unwrap()),
        &audio,
    );
    assert_within(0.005, &narrow, &[196.0, 247.0]);
    let high = music().range(PitchRange::new(500.0, 4_000.0).unwrap());
    assert_within(0.005, &found(&high, &chord(&[3_300.0], 16_000)), &[3_300.0]);
}

#[test]
fn silence_and_white_noise_have_no_pitches() {
    let mut state = 1u64;
    let mut white = || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 40) as f32 / 16_777_216.0 - 0.5
    };
    let noise_then_silence = [(0..48_000).map(|_| white()).collect(), vec![0.0; 16_000]].concat();
    for samples in [
        vec![],
        vec![0.0; 8_000],
        vec![0.3; 8_000],
        noise_then_silence,
    ] {
        for estimator in [HarmonicEstimator::speech(), HarmonicEstimator::music()] {
            let pitches = estimator
                .pitches(SliceSource::new(&samples, 16_000))
                .unwrap();
            assert_eq!(pitches.len(), samples.len() / 160 + 1);
            let voiced: Vec<_> = pitches
                .frames()
                .enumerate()
                .filter(|(_, frame)| !frame.is_empty())
                .collect();
            assert!(voiced.is_empty(), "{voiced:?}");
        }
    }
}

#[test]
fn bad_settings_and_cancellation_are_errors() {
    let (speech, audio) = (HarmonicEstimator::speech, chord(&[200.0], 8_000));
    assert!(matches!(
        speech().voices(0).pitches(&audio),
        Err(Error::Core(CoreError::Voices { voices: 0, .. }))
    ));
    assert!(matches!(
        speech().threshold(f32::NAN).pitches(&audio),
        Err(Error::Core(CoreError::Setting { .. }))
    ));
    for (low, high) in [(1e-9, 100.0), (100.0, 1e9)] {
        assert!(matches!(
            speech()
                .range(PitchRange::new(low, high).unwrap())
                .pitches(&audio),
            Err(Error::Range { .. })
        ));
    }
    let monitor = Monitor::default();
    monitor.cancel();
    let cancelled = speech().estimate(&mut SliceSource::new(audio.samples(), 8_000), &monitor);
    assert!(matches!(cancelled, Err(CoreError::Cancelled)));
}
