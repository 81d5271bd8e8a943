/// What can go wrong in training a source model or in separating.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The audio or a setting is unusable, the sink failed, or the call was cancelled.
    #[error(transparent)]
    Core(#[from] polypitch_core::Error),
    /// The recordings hold too little sound to learn a source from.
    #[error(
        "a source model needs at least {needed} s of sound, but the recordings hold {actual:.2} s"
    )]
    #[non_exhaustive]
    TooLittleSound {
        /// Seconds needed.
        needed: f64,
        /// Seconds that are not silent.
        actual: f64,
    },
    /// The N-FHMM was asked for, and a model has no states.
    #[error(
        "model {} holds only a PLCA dictionary; `polypitch train --for separation --method nfhmm` makes one for the N-FHMM",
        model + 1
    )]
    #[non_exhaustive]
    NoStates {
        /// The position of the model, from 0.
        model: usize,
    },
    /// The models divide the spectrum in different ways.
    #[error(
        "models 1 and {} have different frequency bands; train all with the paper's preset, or all without it",
        model + 1
    )]
    #[non_exhaustive]
    MixedBands {
        /// The position of the first model that differs from the first, from 0.
        model: usize,
    },
    /// A residual was asked of a method that gives everything to the voices.
    #[error("{method} cannot tell what belongs to no voice, so it has no residual")]
    #[non_exhaustive]
    NoResidual {
        /// The method, in words.
        method: &'static str,
    },
    /// The voices could not be tracked for the mask network.
    #[error(transparent)]
    Streaming(polypitch_streaming::Error),
    /// The factorisation failed.
    #[error(transparent)]
    Interaction(polypitch_interaction::Error),
}

impl From<polypitch_interaction::Error> for Error {
    fn from(error: polypitch_interaction::Error) -> Self {
        match error {
            polypitch_interaction::Error::Core(error) => Self::Core(error),
            other => Self::Interaction(other),
        }
    }
}

impl From<polypitch_streaming::Error> for Error {
    fn from(error: polypitch_streaming::Error) -> Self {
        match error {
            polypitch_streaming::Error::Core(error) => Self::Core(error),
            other => Self::Streaming(other),
        }
    }
}

impl From<polypitch_spectral::Error> for Error {
    fn from(error: polypitch_spectral::Error) -> Self {
        Self::Core(error.into())
    }
}
