use crate::limits::{MAX_SAMPLE_RATE, MAX_VOICES, MIN_SAMPLE_RATE};

/// What can be wrong with audio, pitches, settings or a stored model.
///
/// The `polypitch` crate calls it `CoreError`. Your own estimators, sources and models may build
/// [`Setting`](Self::Setting), [`Length`](Self::Length) and [`ModelEntry`](Self::ModelEntry), whose
/// fields are therefore final, or wrap any other error with [`external`](Self::external).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The sample rate is outside the supported range.
    #[error(
        "a sample rate of {rate} Hz is outside the limits of {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz"
    )]
    #[non_exhaustive]
    SampleRate {
        /// The rate given, in Hz.
        rate: u32,
    },
    /// A sample is NaN or infinite.
    #[error("sample {index} is {value}, but audio must be finite")]
    #[non_exhaustive]
    NonFiniteSample {
        /// The position of the sample, from 0.
        index: u64,
        /// Its value.
        value: f32,
    },
    /// The number of voices is zero or past the limit.
    #[error("the number of voices must be from 1 to {MAX_VOICES}, not {voices}")]
    #[non_exhaustive]
    Voices {
        /// The number given.
        voices: usize,
    },
    /// A number is outside the values that make sense for it.
    #[error("{name} must be {expected}, not {value}")]
    Setting {
        /// What the number stands for.
        name: &'static str,
        /// The values allowed, in words.
        expected: &'static str,
        /// The value given.
        value: f64,
    },
    /// A pitch range holds no pitch.
    #[error("the pitch range {low} to {high} Hz is empty or not positive and finite")]
    #[non_exhaustive]
    PitchRange {
        /// The lower end, in Hz.
        low: f32,
        /// The upper end, in Hz.
        high: f32,
    },
    /// Two things that must have the same length do not.
    #[error("expected {expected} {what}, but got {actual}")]
    Length {
        /// What was counted.
        what: &'static str,
        /// The count needed.
        expected: usize,
        /// The count given.
        actual: usize,
    },
    /// An entry of a stored model is missing or unusable.
    #[error("the model's entry `{entry}` {problem}")]
    ModelEntry {
        /// The name of the setting or array.
        entry: String,
        /// What is wrong with it.
        problem: String,
    },
    /// The source can be read only once, and the method needs several passes.
    #[error("this method reads the audio more than once, but the source cannot be rewound")]
    CannotRewind,
    /// [`Monitor::cancel`](crate::Monitor::cancel) was called.
    #[error("cancelled")]
    Cancelled,
    /// An [`AudioSource`](crate::AudioSource), a [`PitchEstimator`](crate::PitchEstimator) or a sink
    /// failed for a reason of its own, which `downcast_ref` gives back.
    #[error(transparent)]
    External(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// Wraps the error of a source, an estimator or a sink. An error of this type stays as it is.
    pub fn external(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        match error.into().downcast::<Self>() {
            Ok(own) => *own,
            Err(other) => Self::External(other),
        }
    }
}
