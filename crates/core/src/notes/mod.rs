//! Notes, the parts that hold them, and a recording's transcription.

mod from_pitches;
mod loudness;
mod part;
mod segment;
mod transcription;

pub use part::Part;
pub use transcription::Transcription;

use crate::checks::require;
use crate::{Error, Pitch};

/// The highest MIDI key.
const TOP_KEY: u8 = 127;

/// A stretch of sound at one pitch.
///
/// ```
/// use polypitch_core::{Note, Pitch};
///
/// let note = Note::new(0.5, 1.25, Pitch::new(262.0)?)?.with_loudness(-20.0);
/// assert_eq!((note.key(), note.loudness(), note.voice()), (60, Some(-20.0), None));
/// # Ok::<(), polypitch_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Note {
    onset: f64,
    offset: f64,
    pitch: Pitch,
    key: u8,
    loudness: Option<f32>,
    voice: Option<usize>,
}

impl Note {
    /// A note from `onset` to `offset` seconds, on the key nearest its pitch at A = 440 Hz, with no
    /// loudness and no voice.
    ///
    /// # Errors
    ///
    /// Unless `0 <= onset < offset` and both are finite.
    pub fn new(onset: f64, offset: f64, pitch: Pitch) -> Result<Self, Error> {
        let usable = onset >= 0.0 && onset < offset && offset.is_finite();
        require(
            usable,
            "a note's onset",
            "at least 0 and before a finite offset",
            onset,
        )?;
        Ok(Self {
            onset,
            offset,
            pitch,
            key: nearest_key(pitch.midi()),
            loudness: None,
            voice: None,
        })
    }

    /// The same note on another MIDI key, of which the highest is 127. Its pitch stays.
    #[must_use]
    pub fn with_key(self, key: u8) -> Self {
        Self {
            key: key.min(TOP_KEY),
            ..self
        }
    }

    /// The same note with a [loudness](Self::loudness) in dB. One that is not finite counts as none.
    #[must_use]
    pub fn with_loudness(self, decibels: f32) -> Self {
        Self {
            loudness: decibels.is_finite().then_some(decibels),
            ..self
        }
    }

    /// The same note in a voice, counted from 0.
    #[must_use]
    pub fn with_voice(self, voice: usize) -> Self {
        Self {
            voice: Some(voice),
            ..self
        }
    }

    /// The time of its first frame, in seconds.
    pub fn onset(self) -> f64 {
        self.onset
    }

    /// The time of the frame after its last, in seconds.
    pub fn offset(self) -> f64 {
        self.offset
    }

    /// The median of its frequencies, with the mean of their confidences.
    pub fn pitch(self) -> Pitch {
        self.pitch
    }

    /// Its MIDI key, from 0 to 127, where 60 is middle C. In a [`Transcription`] it is rounded
    /// against the recording's tuning.
    pub fn key(self) -> u8 {
        self.key
    }

    /// Its level in dB, if that was measured. Only the differences within a recording have a meaning.
    pub fn loudness(self) -> Option<f32> {
        self.loudness
    }

    /// Its voice, counted from 0, if it has been given one.
    pub fn voice(self) -> Option<usize> {
        self.voice
    }
}

fn nearest_key(semitones: f32) -> u8 {
    (semitones.round() as u8).min(TOP_KEY)
}
