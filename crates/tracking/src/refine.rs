//! Pitch between the states, from where the harmonics really are.

use crate::features::{BIN_HZ, BINS, Frame};

/// The furthest that a pitch moves, as a ratio.
const REACH: f32 = 1.04;
/// Another talker's harmonic within this many bins shifts a peak.
const OVERLAP: f32 = 2.0;

/// The pitch that best fits the spectral peaks near the multiples of `hz`, where `others` are the
/// pitches of the other talkers.
pub(crate) fn refined(frame: &Frame, hz: f32, others: impl Iterator<Item = f32> + Clone) -> f32 {
    let pitch = hz / BIN_HZ;
    let loudest = frame.magnitudes[..BINS]
        .iter()
        .fold(f32::MIN_POSITIVE, |a, &b| a.max(b));
    let magnitude = |bin: usize| (frame.magnitudes[bin - 1] / loudest).max(1e-6);
    let (mut sum, mut weights) = (0.1 * pitch, 0.1);
    for harmonic in (1u8..=16).map(f32::from) {
        let expected = harmonic * pitch;
        let nearest = expected.round() as usize;
        if !(3..BINS - 1).contains(&nearest) {
            continue;
        }
        let louder = |a: usize, b: usize| if magnitude(b) > magnitude(a) { b } else { a };
        let top = louder(louder(nearest, nearest - 1), nearest + 1);
        let [before, peak, after] = [top - 1, top, top + 1].map(|bin| magnitude(bin).ln());
        if peak <= before || peak <= after {
            continue;
        }
        let found = top as f32 + 0.5 * (after - before) / (2.0 * peak - before - after);
        let distance = |other: f32| {
            let other = other / BIN_HZ;
            (expected - (expected / other).round().max(1.0) * other).abs()
        };
        let clearance = others.clone().map(distance).fold(OVERLAP, f32::min) / OVERLAP;
        let weight = harmonic * magnitude(top) * clearance * clearance;
        sum += weight * (found / harmonic).clamp(pitch / REACH, pitch * REACH);
        weights += weight;
    }
    BIN_HZ * sum / weights
}
