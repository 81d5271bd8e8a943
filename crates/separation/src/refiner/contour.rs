//! The pitch of one voice through a block, measured in bins.

use polypitch_core::Pitch;

use super::plane::QUIET;
use super::{Course, Scene};

/// The pitch in one frame. Its confidence is not heard: a note that is followed through its release has a
/// low one, and its partials are still the voice's.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Point {
    /// The distance between harmonics in bins, or 0 for no pitch.
    pub(super) spacing: f32,
}

impl Point {
    pub(crate) fn new(pitch: Option<Pitch>, bin_hz: f32) -> Self {
        pitch.map_or_else(Self::default, |pitch| Self {
            spacing: (pitch.hz() / bin_hz).clamp(1.0, 1e4),
        })
    }

    pub(super) fn contour(course: &Course, bin_hz: f32) -> Vec<Self> {
        let pitches = course.pitches.iter();
        pitches.map(|&pitch| Self::new(pitch, bin_hz)).collect()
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
    pub(crate) fn comb(self, frequency: f32) -> f32 {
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
