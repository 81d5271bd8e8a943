//! The inference here equals the trainer's. Its `export.py` writes the expected values.

use std::f64::consts::TAU;

use polypitch_core::{Kind, Pitch};
use polypitch_simd::{Level, levels, with_level};

use crate::Embedder;
use crate::features::{Features, Meter};
use crate::layout::{Layout, STEP};
use crate::network::Network;
use crate::reference::{self, Planes};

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

/// Hands over the features of each step of a signal.
fn for_each_step(kind: Kind, signal: &[f32], mut on_step: impl FnMut(&[&[f32]])) {
    let layout = Layout::of(kind);
    let padded = [
        &vec![0.0; layout.before()],
        signal,
        &vec![0.0; layout.after()],
    ]
    .concat();
    let (mut meter, mut features) = (Meter::new(kind), Features::new(kind));
    for context in (0..signal.len() / STEP).map(|step| &padded[step * STEP..]) {
        on_step(&features.of_step(context, meter.measure(context)));
    }
}

fn plain_logits(kind: Kind, signal: &[f32]) -> Vec<f32> {
    let mut features = Planes::new();
    for_each_step(kind, signal, |rows| {
        let channels = |bin: usize| {
            rows.iter()
                .filter_map(|row| row.get(bin).copied())
                .collect()
        };
        features.push((0..Layout::of(kind).bins).map(channels).collect());
    });
    reference::logits(kind, &features)
}

#[test]
fn the_plain_logits_are_the_trainers_at_every_simd_level() {
    for (kind, level) in kinds_and_levels() {
        let logits = with_level(level, || plain_logits(kind, &signal()));
        let frames = logits.chunks(Layout::of(kind).bins);
        let stored: Vec<_> = frames.take(2 * STEPS - 8).step_by(3).collect();
        assert_agrees(&stored.concat(), &format!("{kind}-pitch"));
    }
}

/// Weights that outgrew the ranges of the fixed-point numbers would fail here.
#[test]
fn fixed_point_gives_the_plain_salience_at_every_simd_level() {
    let extremes: [fn(usize) -> f32; 5] = [
        |_| 0.0,
        |n| (0.173 * n as f32).sin(),
        |n| f32::from(n % 100 == 0),
        |n| (0.043 * n as f32).sin().signum(),
        |n| (0.7 * (n * n) as f32).sin(),
    ];
    let mut signal = signal();
    signal.extend(
        extremes
            .iter()
            .flat_map(|sample| (0..12 * STEP).map(sample)),
    );
    for kind in [Kind::Speech, Kind::Music] {
        let expected = plain_logits(kind, &signal);
        for level in levels() {
            let (mut network, mut logits) = (Network::new(kind), Vec::new());
            for_each_step(kind, &signal, |rows| {
                with_level(level, || {
                    logits.extend_from_slice(network.advance(rows).unwrap_or_default())
                });
            });
            let salience = |logit: &f32| 1.0 / (1.0 + (-logit).exp());
            let errors = logits
                .iter()
                .zip(&expected)
                .map(|(a, b)| (salience(a) - salience(b)).abs());
            let worst = errors.reduce(f32::max).unwrap();
            assert!(worst < 0.01, "{kind}, {level:?}: {worst}");
        }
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
