/// What can go wrong in labelling, training or tracking.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The audio or a setting is unusable, or the call was cancelled.
    #[error(transparent)]
    Core(#[from] polypitch_core::Error),
    /// A Gaussian mixture could not be fitted.
    #[error(transparent)]
    Gmm(#[from] polypitch_gmm::Error),
    /// The likelihoods could not be computed.
    #[error(transparent)]
    Interaction(polypitch_interaction::Error),
    /// The factorial HMM could not be decoded.
    #[error(transparent)]
    Inference(#[from] polypitch_inference::Error),
    /// There is nothing to learn a talker's pitch from.
    #[error("the training audio has no voiced speech in its {seconds:.2} s")]
    #[non_exhaustive]
    NoVoicedSpeech {
        /// The length of all the audio.
        seconds: f64,
    },
    /// Two talker models describe different spectra, so they cannot be combined.
    #[error(
        "the models were trained with different feature settings: model 1 has {first}, but model {} has {other}", model + 1
    )]
    #[non_exhaustive]
    DifferentFeatures {
        /// The first model's settings, in words.
        first: String,
        /// Which model differs, counted from 0.
        model: usize,
        /// Its settings, in words.
        other: String,
    },
    /// The interaction model is about other spectra than the models hold.
    #[error("the interaction model needs models of {expected}, but these are of {actual}")]
    #[non_exhaustive]
    WrongInteraction {
        /// What the interaction model combines.
        expected: &'static str,
        /// What the models describe.
        actual: &'static str,
    },
    /// Max-sum over a whole recording was asked for on live sound.
    #[error("max-sum needs the whole recording; live sound takes its online schedule")]
    NotLive,
}

impl From<polypitch_interaction::Error> for Error {
    fn from(error: polypitch_interaction::Error) -> Self {
        match error {
            polypitch_interaction::Error::Core(error) => Self::Core(error),
            other => Self::Interaction(other),
        }
    }
}

impl From<polypitch_spectral::Error> for Error {
    fn from(error: polypitch_spectral::Error) -> Self {
        Self::Core(error.into())
    }
}
