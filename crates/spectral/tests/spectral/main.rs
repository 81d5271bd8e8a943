//! Tests of polypitch-spectral against closed forms, plain references and outside values.

mod cepstra;
mod framing;
mod resampling;
mod transforms;

use std::f64::consts::TAU;

fn tone(hz: f64, sample_rate: u32, len: usize) -> Vec<f32> {
    (0..len)
        .map(|n| (TAU * hz * n as f64 / f64::from(sample_rate)).sin() as f32)
        .collect()
}

/// A chirp that aliases over and over, so that it fills the spectrum.
fn broadband(len: usize) -> Vec<f32> {
    (0..len)
        .map(|n| (0.37 * (n * n) as f64 + 1.0).sin() as f32)
        .collect()
}

fn largest_difference(a: &[f32], b: &[f32]) -> f32 {
    assert_eq!(a.len(), b.len());
    assert!(a.iter().chain(b).all(|value| value.is_finite()));
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f32::max)
}
