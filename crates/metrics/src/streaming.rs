//! The accuracy of Duan, Han and Pardo.

use polypitch_core::Tracks;
use polypitch_core::checks::require;
use polypitch_core::limits::MAX_VOICES;

use crate::align::{deviation, percent, rows, voiced};
use crate::{Error, pairing};

/// The relative error within which Duan, Han and Pardo count a talker's pitch as right.
pub const SPEECH_TOLERANCE: f64 = 0.10;
/// The same for music: a quarter tone.
pub const MUSIC_TOLERANCE: f64 = 0.03;

/// `TP / (TP + FP + FN)` in percent (eq. 9), with the voices in the order given.
///
/// A pitch is right if it is within `tolerance`, a share such as [`SPEECH_TOLERANCE`], of its own
/// voice's. With no pitch on either side the accuracy is 100.
///
/// # Errors
///
/// If the tolerance is not positive and finite.
pub fn accuracy(estimate: &Tracks, reference: &Tracks, tolerance: f64) -> Result<f64, Error> {
    Ok(Hits::count(estimate, reference, tolerance)?.accuracy(std::array::from_fn(|voice| voice)))
}

/// The [`accuracy`] under the best pairing of estimated with true voices.
pub fn streaming_accuracy(
    estimate: &Tracks,
    reference: &Tracks,
    tolerance: f64,
) -> Result<f64, Error> {
    let hits = Hits::count(estimate, reference, tolerance)?;
    let voices = estimate.voice_count().max(reference.voice_count());
    Ok(hits.accuracy(pairing::cheapest(voices, |truth, found| {
        -(hits.pairs[truth][found] as f64)
    })))
}

#[derive(Default)]
struct Hits {
    /// By true voice, then by estimated voice.
    pairs: [[usize; MAX_VOICES]; MAX_VOICES],
    /// On both sides together.
    pitches: usize,
}

impl Hits {
    fn count(estimate: &Tracks, reference: &Tracks, tolerance: f64) -> Result<Self, Error> {
        require(
            tolerance > 0.0 && tolerance.is_finite(),
            "the tolerance",
            "positive and finite",
            tolerance,
        )?;
        let mut hits = Self::default();
        for [found, truth] in rows(estimate, reference) {
            hits.pitches += voiced(&found) + voiced(&truth);
            for (hits, truth) in hits.pairs.iter_mut().zip(truth) {
                for (hits, found) in hits.iter_mut().zip(found) {
                    *hits += usize::from(deviation(found, truth) < tolerance);
                }
            }
        }
        Ok(hits)
    }

    fn accuracy(&self, pairing: [usize; MAX_VOICES]) -> f64 {
        let hits = self
            .pairs
            .iter()
            .zip(pairing)
            .map(|(hits, found)| hits[found])
            .sum();
        percent(hits, self.pitches - hits, 100.0)
    }
}
