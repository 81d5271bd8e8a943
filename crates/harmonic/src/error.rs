/// What can go wrong in harmonic pitch detection.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or the audio is unusable, or the call was cancelled.
    #[error(transparent)]
    Core(#[from] polypitch_core::Error),
    /// The pitch range reaches past what the analysis can resolve.
    #[error(
        "the pitch range {low} to {high} Hz must lie within {lowest} to {highest} Hz for these settings"
    )]
    #[non_exhaustive]
    Range {
        /// The lower end given, in Hz.
        low: f32,
        /// The upper end given, in Hz.
        high: f32,
        /// The lowest pitch possible, in Hz.
        lowest: f32,
        /// The highest pitch possible, in Hz.
        highest: f32,
    },
}

impl From<polypitch_spectral::Error> for Error {
    fn from(error: polypitch_spectral::Error) -> Self {
        Self::Core(error.into())
    }
}

impl From<Error> for polypitch_core::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Core(error) => error,
            other => Self::external(other),
        }
    }
}
