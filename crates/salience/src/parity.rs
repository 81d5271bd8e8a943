//! The inference here equals the trainer's. Its `export.py` writes the expected values.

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
