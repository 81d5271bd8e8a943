//! Synthetic voices and instruments.

use std::f64::consts::TAU;

use crate::white_noise;

pub(crate) const RATE: f64 = 16_000.0;

/// A tone whose MIDI pitch and gain are functions of time, and whose harmonics are `timbre` of their
/// number and frequency.
pub(crate) fn tone(
    seconds: f64,
    course: impl Fn(f64) -> (f64, f64),
    timbre: impl Fn(f64, f64) -> f64,
) -> Vec<f32> {
    let mut phase = 0.0;
    let sample = |(n, noise): (usize, f32)| {
        let (key, gain) = course(n as f64 / RATE);
        let hz = 440.0 * ((key - 69.0) / 12.0).exp2();
        phase += TAU * hz / RATE;
        let numbers = (1..=16).map(f64::from).filter(|h| h * hz < 7_500.0);
        let sum: f64 = numbers.map(|h| timbre(h, h * hz) * (h * phase).sin()).sum();
        (0.1 * gain * sum) as f32 + 1e-4 * noise
    };
    let noise = white_noise((seconds * RATE) as usize);
    noise.into_iter().enumerate().map(sample).collect()
}

/// 1 from `start` to `end`, with ramps of 20 ms inside them.
pub(crate) fn gate(t: f64, start: f64, end: f64) -> f64 {
    ((t - start).min(end - t) / 0.02).clamp(0.0, 1.0)
}

/// The vowel of "father".
pub(crate) fn vowel(number: f64, hz: f64) -> f64 {
    let formant = |centre: f64, width: f64| 1.0 / (1.0 + ((hz - centre) / width).powi(2));
    (0.3 + formant(750.0, 150.0) + formant(1_150.0, 150.0) + formant(2_800.0, 250.0)) / number
}

pub(crate) fn brass(number: f64, _: f64) -> f64 {
    number / (1.0 + (number / 3.0).powi(3)) / 2.0
}

/// Strings that are struck at these times and keys, and ring until `seconds`.
pub(crate) fn struck(strokes: &[(f64, u8)], seconds: f64) -> Vec<f32> {
    let mut samples = vec![0.0; (seconds * RATE) as usize];
    for &(start, key) in strokes {
        let hz = 440.0 * ((f64::from(key) - 69.0) / 12.0).exp2();
        for h in (1..=10).map(f64::from).filter(|h| h * hz < 7_500.0) {
            let partial = h * hz * (1.0 + 1e-4 * h * h);
            for (n, sample) in samples[(start * RATE) as usize..].iter_mut().enumerate() {
                let t = n as f64 / RATE;
                let level = (t / 0.003).min(1.0) * (-t * (0.8 + 0.5 * h)).exp() / h.powf(1.3);
                *sample += (0.1 * level * (TAU * partial * t + h * h).sin()) as f32;
            }
        }
    }
    samples
}
