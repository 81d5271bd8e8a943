/// The error of any polypitch crate, so that one `?` serves them all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Audio, pitches or a setting are unusable, or the call was cancelled.
    #[error(transparent)]
    Core(#[from] polypitch_core::Error),
    /// A Gaussian mixture could not be made.
    #[error(transparent)]
    Gmm(#[from] polypitch_gmm::Error),
    /// A hidden Markov model or a factor graph could not be solved.
    #[error(transparent)]
    Inference(#[from] polypitch_inference::Error),
    /// A result could not be scored.
    #[error(transparent)]
    Metrics(polypitch_metrics::Error),
    /// Harmonic pitch detection could not run.
    #[error(transparent)]
    Harmonic(polypitch_harmonic::Error),
    /// A file could not be read or written.
    #[cfg(feature = "io")]
    #[error(transparent)]
    Io(polypitch_io::Error),
    /// Known talkers could not be learned or tracked.
    #[error(transparent)]
    Tracking(polypitch_tracking::Error),
    /// Likelihoods could not be computed.
    #[error(transparent)]
    Interaction(polypitch_interaction::Error),
    /// Voices could not be separated, or a model for that could not be trained.
    #[error(transparent)]
    Separation(polypitch_separation::Error),
    /// A spectral analysis could not be set up.
    #[error(transparent)]
    Spectral(polypitch_spectral::Error),
    /// Pitches could not be given to voices.
    #[error(transparent)]
    Streaming(polypitch_streaming::Error),
}

/// Converts a crate's error, and lifts a core error out of it, so that cancellation has one form.
macro_rules! lift_core {
    ($($variant:ident($krate:ident)),*) => {$(
        impl From<$krate::Error> for Error {
            fn from(error: $krate::Error) -> Self {
                match error {
                    $krate::Error::Core(core) => Self::Core(core),
                    other => Self::$variant(other),
                }
            }
        }
    )*};
}

lift_core!(
    Harmonic(polypitch_harmonic),
    Interaction(polypitch_interaction),
    Metrics(polypitch_metrics),
    Separation(polypitch_separation),
    Spectral(polypitch_spectral),
    Streaming(polypitch_streaming),
    Tracking(polypitch_tracking)
);
#[cfg(feature = "io")]
lift_core!(Io(polypitch_io));
