//! Measures of frame pitches, which belong to no voice.

use polypitch_core::{FramePitches, Pitch};

use crate::align::{deviation, frames, hz, percent};
use crate::pairing::largest_matching;

/// The relative error within which Kameoka, Nishimoto and Sagayama count a pitch as found.
const FOUND_TOLERANCE: f64 = 0.05;
/// MIREX's window, in semitones.
const WINDOW: f64 = 0.5;

/// The percentage of true pitches with an estimate within 5 %: the accuracy of Kameoka, Nishimoto
/// and Sagayama. Spare estimates cost nothing. With no true pitch it is 100.
pub fn found_accuracy(estimate: &FramePitches, reference: &FramePitches) -> f64 {
    let (mut hits, mut pitches) = (0, 0);
    for [found, truth] in frames(estimate, reference) {
        let is_found = |&&pitch: &&Pitch| {
            found
                .iter()
                .any(|&found| deviation(Some(hz(found)), Some(hz(pitch))) < FOUND_TOLERANCE)
        };
        hits += truth.iter().filter(is_found).count();
        pitches += truth.len();
    }
    percent(hits, pitches, 100.0)
}

/// The MIREX multi-pitch measures. In each frame as many estimates as possible are matched one to
/// one with true pitches within 50 cents.
pub fn multipitch(estimate: &FramePitches, reference: &FramePitches) -> MultipitchScores {
    MultipitchScores::count(estimate, reference, f64::abs)
}

/// [`multipitch`] with octave errors forgiven.
pub fn multipitch_chroma(estimate: &FramePitches, reference: &FramePitches) -> MultipitchScores {
    MultipitchScores::count(estimate, reference, |semitones| {
        (semitones - 12.0 * (semitones / 12.0).round()).abs()
    })
}

/// The MIREX measures, in percent. As in mir_eval, a ratio with nothing to divide by is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MultipitchScores {
    matches: usize,
    estimated: usize,
    present: usize,
    /// The smaller of the two counts in each frame, summed.
    answered: usize,
}

impl MultipitchScores {
    fn count(estimate: &FramePitches, reference: &FramePitches, distance: fn(f64) -> f64) -> Self {
        let mut scores = Self::default();
        for [found, truth] in frames(estimate, reference) {
            let close = |t: usize, f: usize| {
                distance(12.0 * (hz(found[f]) / hz(truth[t])).log2()) <= WINDOW
            };
            let candidates = |t| (0..found.len()).filter(move |&f| close(t, f));
            scores.matches += largest_matching(truth.len(), found.len(), candidates);
            scores.estimated += found.len();
            scores.present += truth.len();
            scores.answered += found.len().min(truth.len());
        }
        scores
    }

    /// The estimates that are right.
    pub fn precision(&self) -> f64 {
        percent(self.matches, self.estimated, 0.0)
    }

    /// The true pitches that were found.
    pub fn recall(&self) -> f64 {
        percent(self.matches, self.present, 0.0)
    }

    /// The harmonic mean of precision and recall.
    pub fn f_measure(&self) -> f64 {
        percent(2 * self.matches, self.estimated + self.present, 0.0)
    }

    /// `TP / (TP + FP + FN)`.
    pub fn accuracy(&self) -> f64 {
        percent(
            self.matches,
            self.estimated + self.present - self.matches,
            0.0,
        )
    }

    /// Wrong pitches in the place of true ones, for every hundred true pitches.
    pub fn substitution_error(&self) -> f64 {
        percent(self.answered - self.matches, self.present, 0.0)
    }

    /// Pitches too few, for every hundred true pitches.
    pub fn miss_error(&self) -> f64 {
        percent(self.present - self.answered, self.present, 0.0)
    }

    /// Pitches too many, for every hundred true pitches.
    pub fn false_alarm_error(&self) -> f64 {
        percent(self.estimated - self.answered, self.present, 0.0)
    }

    /// The sum of the three errors.
    pub fn total_error(&self) -> f64 {
        self.substitution_error() + self.miss_error() + self.false_alarm_error()
    }
}
