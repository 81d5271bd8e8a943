use std::f64::consts::TAU;

use super::nearest_key;
use crate::checks::require;
use crate::{Error, Note, Part};

/// Hz of the A above middle C, MIDI key 69, at concert pitch.
const CONCERT_A: f32 = 440.0;
/// Seconds. In the estimate of the tuning a longer note counts no more, so that one drone cannot decide it.
const LONGEST_VOTE: f64 = 1.0;
/// The length of the notes' mean direction, from 0 to 1, below which they favour no tuning. Notes
/// that are all 20 cents off, in either direction, give 0.31.
const LEAST_AGREEMENT: f64 = 0.15;

/// The notes of a recording, in parts, and the tuning against which their keys are rounded.
///
/// ```
/// use polypitch_core::{Note, Part, Pitch, Transcription};
///
/// let mut piano = Part::chordal();
/// for hz in [216.0, 432.0] {
///     piano.push(Note::new(0.0, 1.0, Pitch::new(hz)?)?);
/// }
/// let transcription = Transcription::from_parts([piano]);
/// assert_eq!(transcription.tuning().round(), 432.0);
/// assert_eq!(transcription.notes().map(Note::key).collect::<Vec<_>>(), [57, 69]);
/// # Ok::<(), polypitch_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Transcription {
    tuning: f32,
    pub(super) parts: Vec<Part>,
}

impl Default for Transcription {
    /// No parts, at A = 440 Hz.
    fn default() -> Self {
        Self {
            tuning: CONCERT_A,
            parts: Vec::new(),
        }
    }
}

impl Transcription {
    /// Takes parts whose notes have their keys already, with the A above middle C at `tuning` Hz.
    ///
    /// # Errors
    ///
    /// Unless the tuning is within a whole tone of 440 Hz: from 392 to 494 Hz.
    pub fn new(tuning: f32, parts: impl IntoIterator<Item = Part>) -> Result<Self, Error> {
        require(
            (392.0..=494.0).contains(&tuning),
            "the tuning",
            "from 392 to 494 Hz",
            tuning,
        )?;
        Ok(Self {
            tuning,
            parts: parts.into_iter().collect(),
        })
    }

    /// Estimates the tuning from the pitches of the notes, and rounds each note's key against it.
    ///
    /// The tuning is the circular mean of the notes' distances from the keys at 440 Hz, weighted by
    /// length, so it lies within a quarter tone of 440 Hz. It is 440 Hz if the notes favour none.
    pub fn from_parts(parts: impl IntoIterator<Item = Part>) -> Self {
        let mut parts: Vec<_> = parts.into_iter().collect();
        let (mut sine, mut cosine, mut total) = (0.0, 0.0, 0.0);
        for note in parts.iter().flat_map(Part::notes) {
            let weight = (note.offset - note.onset).min(LONGEST_VOTE);
            let angle = TAU * f64::from(note.pitch.midi());
            sine += weight * angle.sin();
            cosine += weight * angle.cos();
            total += weight;
        }
        let agreed = sine.hypot(cosine) > LEAST_AGREEMENT * total;
        let semitones = if agreed {
            (sine.atan2(cosine) / TAU) as f32
        } else {
            0.0
        };
        for note in parts.iter_mut().flat_map(|part| &mut part.notes) {
            note.key = nearest_key(note.pitch.midi() - semitones);
        }
        Self {
            tuning: CONCERT_A * (semitones / 12.0).exp2(),
            parts,
        }
    }

    /// The frequency of the A above middle C, in Hz.
    pub fn tuning(&self) -> f32 {
        self.tuning
    }

    /// The parts.
    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// Every note, part by part.
    pub fn notes(&self) -> impl Iterator<Item = Note> + Clone {
        self.parts.iter().flat_map(Part::notes).copied()
    }
}
