//! The inference here equals the trainer's. It writes the expected values for these signals.

use std::f64::consts::TAU;

use crate::layout::STEP;

const STEPS: usize = 24;
const PITCHES: [f64; 2] = [147.3, 221.9];

/// Two gliding harmonic tones over a faint chirp.
pub(crate) fn signal() -> Vec<f32> {
    let sample = |t: f64| {
        let tone = |cycles: f64| {
            (1..=12)
                .map(|h| (TAU * f64::from(h) * cycles).sin() / f64::from(h))
                .sum::<f64>()
        };
        let tones = tone(PITCHES[0] * t + 20.0 * t * t) + tone(PITCHES[1] * t - 30.0 * t * t);
        tones * (0.4 - 0.5 * t) + 0.003 * (TAU * 8_000.0 * t * t).sin()
    };
    (0..STEPS * STEP)
        .map(|n| sample(n as f64 / 16_000.0) as f32)
        .collect()
}

/// Two vowels that swing in pitch, as `test_voices` in the trainer's `train_tracer.py` makes them.
pub(crate) fn voices() -> Vec<f32> {
    let sample = |n: usize| {
        let t = n as f64 / 16_000.0;
        let mut sum = 0.01 * (TAU * 8_000.0 * t * t).sin();
        for (hz, rate) in [(127.3, 19.0), (211.9, 13.0)] {
            let cycles = hz * (t + 0.14 * f64::sin(rate * t) / rate);
            for h in (1..25).map(f64::from) {
                let vowel = 1.0 / (1.0 + ((h * hz - 400.0 - 600.0 * t) / 250.0).powi(2)) + 0.3 / h;
                sum += (TAU * h * cycles + h * h).sin()
                    * vowel
                    * (0.6 + 0.4 * f64::cos(2.0 * rate * t))
                    / 10.0;
            }
        }
        sum as f32
    };
    (0..STEPS * STEP).map(sample).collect()
}

#[track_caller]
pub(crate) fn assert_near(actual: &[f32], expected: &[f32], most: f32) {
    assert_eq!(actual.len(), expected.len());
    for (at, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert!(
            (actual - expected).abs() < most,
            "value {at} is {actual}, not {expected}"
        );
    }
}
