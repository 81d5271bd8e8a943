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
    Metrics(#[from] polypitch_metrics::Error),
    /// Harmonic pitch detection could not run.
    #[error(transparent)]
    Harmonic(#[from] polypitch_harmonic::Error),
    /// A file could not be read or written.
    #[cfg(feature = "io")]
    #[error(transparent)]
    Io(#[from] polypitch_io::Error),
    /// Known talkers could not be learned or tracked.
    #[error(transparent)]
    Tracking(#[from] polypitch_tracking::Error),
    /// Likelihoods could not be computed.
    #[error(transparent)]
    Interaction(#[from] polypitch_interaction::Error),
    /// Voices could not be separated, or a model for that could not be trained.
    #[error(transparent)]
    Separation(#[from] polypitch_separation::Error),
    /// A spectral analysis could not be set up.
    #[error(transparent)]
    Spectral(#[from] polypitch_spectral::Error),
    /// Pitches could not be given to voices.
    #[error(transparent)]
    Streaming(#[from] polypitch_streaming::Error),
}
