//! The pitch of one voice through a block, measured in bins.

use std::f32::consts::TAU;

use polypitch_core::Pitch;
use polypitch_simd::{Matrix, MatrixMut, matmul, slice};

use super::Scene;
use super::plane::{Plane, QUIET};

/// The pitch in one frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Point {
    /// The distance between harmonics in bins, or 0 for no pitch.
    pub(super) spacing: f32,
    pub(super) confidence: f32,
}

impl Point {
    pub(super) fn new(pitch: Option<Pitch>, bin_hz: f32) -> Self {
        pitch.map_or_else(Self::default, |pitch| Self {
            spacing: (pitch.hz() / bin_hz).clamp(1.0, 1e4),
            confidence: pitch.confidence(),
        })
    }

    pub(super) fn is_voiced(self) -> bool {
        self.spacing > 0.0
    }

    /// The number of the harmonic nearest a frequency in bins, from 1.
    #[inline(always)]
    pub(super) fn harmonic(self, frequency: f32) -> f32 {
        (frequency / self.spacing + 0.5).floor().max(1.0)
    }

    /// 1 on a harmonic, and falling away as the window's main lobe does. Higher harmonics are
    /// wider, since an error of pitch moves them further.
    #[inline(always)]
    pub(super) fn comb(self, frequency: f32) -> f32 {
        let distance = frequency - self.harmonic(frequency) * self.spacing;
        bell(distance / (1.6 + 0.006 * frequency))
    }

    /// Moves the pitch to where the voice's partials really are: least squares over their measured
    /// frequencies, from the lowest up, so that each places the search for the next.
    pub(super) fn tuned(mut self, scene: &Scene, frame: usize, mask: &[f32]) -> Self {
        if !self.is_voiced() {
            return self;
        }
        let magnitudes = scene.magnitudes.row(frame);
        let mut weights = QUIET + 0.5 * scene.around.loudness[frame];
        let mut sum = weights * self.spacing;
        for harmonic in 1..=12u8 {
            let harmonic = f32::from(harmonic);
            let expected = harmonic * self.spacing;
            let bin = (expected + 0.5) as usize;
            let Some(magnitude) = magnitudes.get(bin) else {
                break;
            };
            let found = scene.frequency(frame, bin);
            let trust = bell((found - expected) / (0.03 * expected).min(1.0));
            let weight = trust * magnitude * mask[bin] * mask[bin] * harmonic;
            weights += weight;
            sum += weight * found / harmonic;
            self.spacing = (sum / weights).max(1.0);
        }
        self
    }
}

/// A bump of height 1 that is a quarter as high at ±1.
#[inline(always)]
pub(super) fn bell(x: f32) -> f32 {
    let root = 1.0 / (1.0 + x * x);
    root * root
}

/// Candidates for [`search`]: four octaves from 55 Hz.
const CANDIDATES: usize = 192;
const PER_OCTAVE: f32 = 48.0;
const LOWEST_HZ: f32 = 55.0;
/// The top of the band that [`search`] reads.
const TOP_HZ: f32 = 2500.0;

/// The pitch of each frame of one voice's magnitudes: the comb most like their square roots, with
/// that likeness as its confidence.
pub(super) fn search(magnitudes: &Plane, bin_hz: f32) -> Vec<Point> {
    let (frames, bins) = (
        magnitudes.frames(),
        magnitudes.bins.min((TOP_HZ / bin_hz) as usize),
    );
    let spacing = |candidate: usize| LOWEST_HZ / bin_hz * (candidate as f32 / PER_OCTAVE).exp2();
    let mut combs = Plane::zeros(CANDIDATES, bins);
    for (candidate, comb) in combs.rows_mut().enumerate() {
        for (bin, tooth) in comb.iter_mut().enumerate() {
            let harmonic = bin as f32 / spacing(candidate);
            if harmonic > 0.25 {
                *tooth = (TAU * harmonic).cos() / harmonic.max(1.0).sqrt();
            }
        }
        to_unit_length(comb, 0.0);
    }
    let mut roots = Plane::zeros(frames, bins);
    for (roots, row) in roots.rows_mut().zip(magnitudes.rows()) {
        roots
            .iter_mut()
            .zip(row)
            .for_each(|(root, value)| *root = value.sqrt());
        to_unit_length(roots, bins as f32 * QUIET);
    }
    let mut scores = Plane::zeros(frames, CANDIDATES);
    matmul(
        Matrix::new(&roots.values, frames, bins),
        Matrix::new(&combs.values, CANDIDATES, bins).transposed(),
        MatrixMut::new(&mut scores.values, frames, CANDIDATES),
    );
    let point = |frame: usize| {
        let mut totals = scores.row(frame).to_vec();
        for neighbour in [frame.saturating_sub(1), frame + 1] {
            for (total, near) in totals[2..].iter_mut().zip(scores.row(neighbour).windows(5)) {
                *total += 0.5 * near[0].max(near[2]).max(near[4]);
            }
        }
        let best = slice::argmax(&totals);
        Point {
            spacing: spacing(best),
            confidence: (2.0 * scores.row(frame)[best]).clamp(0.0, 1.0),
        }
    };
    (0..frames).map(point).collect()
}

fn to_unit_length(values: &mut [f32], extra_power: f32) {
    let scale = 1.0 / (slice::dot(values, values) + extra_power).sqrt();
    values.iter_mut().for_each(|value| *value *= scale);
}
