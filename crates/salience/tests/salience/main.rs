//! The estimator on signals whose pitches are known.

mod bass;
mod live;
mod notes;
mod revised;
mod settings;
mod singers;
mod sounds;
mod tones;

use std::f64::consts::TAU;

use polypitch_core::{Audio, FramePitches, Kind};

const KINDS: [Kind; 2] = [Kind::Speech, Kind::Music];
const SAWTOOTH: [f64; 10] = [1.0, 0.5, 0.33, 0.25, 0.2, 0.17, 0.14, 0.12, 0.11, 0.1];

/// Steady tones with the same harmonic amplitudes.
fn chord(pitches: &[f64], harmonics: &[f64], seconds: f64, rate: u32) -> Audio {
    let partials = pitches.iter().flat_map(|hz| {
        (1..)
            .zip(harmonics)
            .map(move |(h, &level)| (hz * f64::from(h), level))
    });
    let partials: Vec<_> = partials
        .filter(|&(hz, _)| hz < f64::from(rate) / 2.0)
        .collect();
    let sample = |t: f64| {
        partials
            .iter()
            .enumerate()
            .map(|(k, (hz, level))| level * (TAU * hz * t + (k * k) as f64).sin())
            .sum::<f64>()
    };
    let samples = (0..(seconds * f64::from(rate)) as u32)
        .map(|n| 0.1 * sample(f64::from(n) / f64::from(rate)) as f32);
    Audio::new(samples.collect::<Vec<_>>(), rate).unwrap()
}

fn white_noise(count: usize) -> Vec<f32> {
    let states = std::iter::successors(Some(1u64), |state| {
        Some(
            state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1),
        )
    });
    states
        .skip(1)
        .take(count)
        .map(|state| (state >> 40) as f32 / 16_777_216.0 - 0.5)
        .collect()
}

/// Away from the ends, every frame holds these pitches within 20 cents, and no other.
#[track_caller]
fn assert_holds(found: &FramePitches, expected: &[f64]) {
    for frame in 10..found.len() - 10 {
        let mut hz: Vec<_> = found
            .frame(frame)
            .iter()
            .map(|pitch| f64::from(pitch.hz()))
            .collect();
        hz.sort_by(f64::total_cmp);
        let close = hz
            .iter()
            .zip(expected)
            .all(|(hz, expected)| (1200.0 * (hz / expected).log2()).abs() < 20.0);
        assert!(
            close && hz.len() == expected.len(),
            "frame {frame} holds {:?}, not {expected:?}",
            found.frame(frame)
        );
    }
}
