//! The total errors of the two Wohlmayr papers. They define them for two talkers; the same rules
//! are applied here to any number.

use polypitch_core::Tracks;
use polypitch_core::limits::MAX_VOICES;

use crate::align::{Row, deviation, percent, rows, voiced};
use crate::pairing;

/// The relative error beyond which a pitch is grossly wrong.
const GROSS: f64 = 0.2;

/// The terms of a total error, each in percent. Their sum can pass 100.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TrackErrors {
    frames: usize,
    /// Frames by their true number of pitches, then by the estimated number.
    counts: [[usize; MAX_VOICES + 1]; MAX_VOICES + 1],
    gross_frames: usize,
    permuted_frames: usize,
    /// For each voice, the sum and the number of its fine deviations.
    fine: [(f64, usize); MAX_VOICES],
}

impl TrackErrors {
    /// `E_ij`: the frames with `present` pitches in which `estimated` were found. It is 0 where the
    /// two are equal.
    pub fn miscounted(&self, present: usize, estimated: usize) -> f64 {
        let frames = self.counts.get(present).and_then(|row| row.get(estimated));
        percent(
            frames
                .copied()
                .filter(|_| present != estimated)
                .unwrap_or(0),
            self.frames,
            0.0,
        )
    }

    /// The sum of all `E_ij`: the frames with the wrong number of pitches.
    pub fn voicing(&self) -> f64 {
        let right: usize = (0..=MAX_VOICES)
            .map(|count| self.counts[count][count])
            .sum();
        percent(self.frames - right, self.frames, 0.0)
    }

    /// `E_Gross`: the frames with a pitch that is more than 20 % off.
    pub fn gross(&self) -> f64 {
        percent(self.gross_frames, self.frames, 0.0)
    }

    /// `E_Fine`: the mean deviation of the other pitches, summed over the voices.
    pub fn fine(&self) -> f64 {
        self.fine
            .iter()
            .map(|&(sum, count)| 100.0 * sum / count.max(1) as f64)
            .sum()
    }

    /// `E_Perm`: the frames with a pitch given to the wrong voice. Only [`assigned_errors`] has any.
    pub fn permutation(&self) -> f64 {
        percent(self.permuted_frames, self.frames, 0.0)
    }

    /// `E_Total`.
    pub fn total(&self) -> f64 {
        self.voicing() + self.gross() + self.fine() + self.permutation()
    }

    /// Counts a frame, and tells whether it has the right number of pitches.
    fn add_frame(&mut self, found: &Row, truth: &Row) -> bool {
        self.frames += 1;
        self.counts[voiced(truth)][voiced(found)] += 1;
        voiced(truth) == voiced(found)
    }

    /// Counts a deviation if it is fine, and tells whether it is.
    fn add_deviation(&mut self, voice: usize, deviation: f64) -> bool {
        if deviation <= GROSS {
            self.fine[voice].0 += deviation;
            self.fine[voice].1 += 1;
        }
        deviation <= GROSS
    }
}

/// The speaker-assigned error `Ē_Total` of the 2011 paper (section V-C).
///
/// Each estimated track is paired with one true track for the whole recording, by least squared
/// error in Hz with 0 for no pitch. Gross and permutation errors count only in frames with the right
/// number of pitches.
pub fn assigned_errors(estimate: &Tracks, reference: &Tracks) -> TrackErrors {
    let pairing = least_squares_pairing(estimate, reference);
    let mut errors = TrackErrors::default();
    for [found, truth] in rows(estimate, reference) {
        let counted = errors.add_frame(&found, &truth);
        let (mut gross, mut permuted) = (false, false);
        for (voice, pitch) in pairing.map(|index| found[index]).into_iter().enumerate() {
            if !errors.add_deviation(voice, deviation(pitch, truth[voice]))
                && counted
                && pitch.is_some()
            {
                let fits_another = truth.iter().any(|&other| deviation(pitch, other) <= GROSS);
                permuted |= fits_another;
                gross |= !fits_another;
            }
        }
        errors.gross_frames += usize::from(gross);
        errors.permuted_frames += usize::from(permuted);
    }
    errors
}

fn least_squares_pairing(estimate: &Tracks, reference: &Tracks) -> [usize; MAX_VOICES] {
    let mut squares = [[0.0; MAX_VOICES]; MAX_VOICES];
    for [found, truth] in rows(estimate, reference) {
        for (squares, truth) in squares.iter_mut().zip(truth) {
            for (square, found) in squares.iter_mut().zip(found) {
                *square += (found.unwrap_or(0.0) - truth.unwrap_or(0.0)).powi(2);
            }
        }
    }
    pairing::cheapest(
        estimate.voice_count().max(reference.voice_count()),
        |truth, found| squares[truth][found],
    )
}

/// The error `E_Total` of the 2011 paper (section V-C), which ignores the voices.
///
/// Each true pitch is compared with the closest estimate in its frame. A missing pitch is
/// therefore a gross error as well as a miscount.
pub fn unassigned_errors(estimate: &Tracks, reference: &Tracks) -> TrackErrors {
    let mut errors = TrackErrors::default();
    for [found, truth] in rows(estimate, reference) {
        errors.add_frame(&found, &truth);
        let mut gross = false;
        for (voice, &pitch) in truth
            .iter()
            .enumerate()
            .filter(|(_, pitch)| pitch.is_some())
        {
            let closest = found
                .iter()
                .map(|&found| deviation(found, pitch))
                .fold(f64::INFINITY, f64::min);
            gross |= !errors.add_deviation(voice, closest);
        }
        errors.gross_frames += usize::from(gross);
    }
    errors
}

/// The error `E_Total` of the 2009 paper (eqs. 5 and 6).
///
/// Tracks are paired as in [`assigned_errors`], and a gross error counts only in a frame with the
/// right number of pitches. A pitch given to the wrong voice is a gross error like any other.
pub fn counted_errors(estimate: &Tracks, reference: &Tracks) -> TrackErrors {
    let pairing = least_squares_pairing(estimate, reference);
    let mut errors = TrackErrors::default();
    for [found, truth] in rows(estimate, reference) {
        let counted = errors.add_frame(&found, &truth);
        let mut gross = false;
        for (voice, pitch) in pairing.map(|index| found[index]).into_iter().enumerate() {
            gross |=
                !errors.add_deviation(voice, deviation(pitch, truth[voice])) && pitch.is_some();
        }
        errors.gross_frames += usize::from(gross && counted);
    }
    errors
}
