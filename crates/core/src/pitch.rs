use std::fmt;

use crate::Error;

/// The largest step between frames, as a frequency ratio, that interpolation treats as a glide.
const GLIDE: f32 = 1.05;

/// One pitch in one frame: a positive frequency, and a confidence from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pitch {
    hz: f32,
    confidence: f32,
}

impl Pitch {
    /// A pitch of `hz` Hz with a confidence of 1.
    ///
    /// # Errors
    ///
    /// If `hz` is not positive and finite.
    pub fn new(hz: f32) -> Result<Self, Error> {
        if hz > 0.0 && hz.is_finite() {
            Ok(Self {
                hz,
                confidence: 1.0,
            })
        } else {
            Err(Error::Setting {
                name: "a pitch",
                expected: "positive and finite",
                value: hz.into(),
            })
        }
    }

    /// The pitch of a MIDI key, which may be fractional, with a confidence of 1. Key 69 is 440 Hz.
    ///
    /// ```
    /// assert_eq!(polypitch_core::Pitch::from_midi(57)?.hz(), 220.0);
    /// # Ok::<(), polypitch_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the key gives no positive and finite frequency.
    pub fn from_midi(key: impl Into<f64>) -> Result<Self, Error> {
        Self::new((440.0 * ((key.into() - 69.0) / 12.0).exp2()) as f32)
    }

    /// The same pitch with another confidence, clamped to the range 0 to 1. NaN counts as 0.
    #[must_use]
    pub fn with_confidence(self, confidence: f32) -> Self {
        let confidence = if confidence > 0.0 {
            confidence.min(1.0)
        } else {
            0.0
        };
        Self { confidence, ..self }
    }

    /// The frequency in Hz.
    pub fn hz(self) -> f32 {
        self.hz
    }

    /// How sure the estimator is, from 0 to 1.
    pub fn confidence(self) -> f32 {
        self.confidence
    }

    /// The pitch in semitones on the MIDI scale, where 69 is 440 Hz.
    pub fn midi(self) -> f32 {
        69.0 + 12.0 * (self.hz.log2() - 440f32.log2())
    }

    /// Moves `weight` of the way to `other`, unless the step is a jump.
    pub(crate) fn glide_to(self, other: Self, weight: f32) -> Self {
        if !(1.0 / GLIDE..=GLIDE).contains(&(other.hz / self.hz)) {
            return self;
        }
        Self {
            hz: self.hz + weight * (other.hz - self.hz),
            confidence: self.confidence + weight * (other.confidence - self.confidence),
        }
    }
}

impl fmt::Display for Pitch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.2} Hz", self.hz)
    }
}

/// The pitches that a method looks for, ends included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PitchRange {
    low: f32,
    high: f32,
}

impl PitchRange {
    /// From `low` to `high` Hz.
    ///
    /// # Errors
    ///
    /// Unless `0 < low < high` and both are finite.
    pub fn new(low: f32, high: f32) -> Result<Self, Error> {
        if low > 0.0 && low < high && high.is_finite() {
            Ok(Self { low, high })
        } else {
            Err(Error::PitchRange { low, high })
        }
    }

    /// The lower end, in Hz.
    pub fn low(self) -> f32 {
        self.low
    }

    /// The upper end, in Hz.
    pub fn high(self) -> f32 {
        self.high
    }

    /// Whether a frequency in Hz lies in the range.
    pub fn contains(self, hz: f32) -> bool {
        (self.low..=self.high).contains(&hz)
    }
}

/// What a recording holds, which selects a method's settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
#[non_exhaustive]
pub enum Kind {
    /// Talkers.
    Speech,
    /// Instruments and singers.
    Music,
}

impl Kind {
    /// The usual pitches: 45 to 900 Hz for speech, and for music the keys of a piano, 27.5 to
    /// 4,186 Hz, with a quarter tone more at each end.
    pub fn pitch_range(self) -> PitchRange {
        match self {
            Self::Speech => PitchRange {
                low: 45.0,
                high: 900.0,
            },
            Self::Music => PitchRange {
                low: 26.7,
                high: 4309.0,
            },
        }
    }

    /// The range in which the methods without a network look: 50 to 600 Hz for speech, and 40 to
    /// 2,200 Hz for music. For the polypitch crates only: not part of the stable API.
    #[doc(hidden)]
    pub fn classic_range(self) -> PitchRange {
        let (low, high) = match self {
            Self::Speech => (50.0, 600.0),
            Self::Music => (40.0, 2200.0),
        };
        PitchRange { low, high }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Speech => "speech",
            Self::Music => "music",
        })
    }
}
