//! The inference here equals the trainer's. Its `export.py` writes the expected values.

use std::f64::consts::TAU;

use polypitch_core::{Kind, Pitch};
use polypitch_simd::{Level, levels, with_level};

use crate::Embedder;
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

fn kinds_and_levels() -> impl Iterator<Item = (Kind, Level)> {
    levels()
        .into_iter()
        .flat_map(|level| [(Kind::Speech, level), (Kind::Music, level)])
}

fn assert_agrees(actual: &[f32], name: &str) {
    let bytes = std::fs::read(format!(
        "{}/weights/expected/{name}.bin",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap();
    let expected = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&value| f32::from_le_bytes(value));
    assert_eq!(actual.len(), expected.len());
    for (at, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert!(
            (actual - expected).abs() < 0.01,
            "{name}[{at}]: {actual}, not {expected}"
        );
    }
}

#[test]
fn the_embeddings_are_the_trainers_at_every_simd_level() {
    for (kind, level) in kinds_and_levels() {
        let (mut embedder, signal) = (Embedder::new(kind), signal());
        let frame = &signal[2_000 - embedder.frame_len() / 2..][..embedder.frame_len()];
        let pitches = PITCHES.map(|hz| Pitch::new(hz as f32).unwrap());
        let rows: Vec<_> = with_level(level, || {
            let embeddings = embedder.embed(frame, &pitches).unwrap();
            embeddings
                .map(|e| [&[e.weight()], e.point()].concat())
                .collect()
        });
        assert_agrees(&rows.concat(), &format!("{kind}-voice"));
    }
}
