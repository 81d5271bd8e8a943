use polypitch_core::checks::require;

/// What can be wrong with a spectral analysis.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A rate, a length or another setting is unusable, or the source failed.
    #[error(transparent)]
    Core(#[from] polypitch_core::Error),
    /// The frames overlap too little for every sample to be recovered.
    #[error(
        "a window of {window} samples cannot be inverted at a hop of {hop}: it must span two hops"
    )]
    #[non_exhaustive]
    Overlap {
        /// The length of the window, in samples.
        window: usize,
        /// The hop, in samples, rounded up.
        hop: usize,
    },
    /// The least squares of a discrete cepstrum have no finite solution.
    #[error("no finite cepstrum of order {order} fits the {points} spectral points")]
    #[non_exhaustive]
    LeastSquares {
        /// The number of coefficients.
        order: usize,
        /// The number of points.
        points: usize,
    },
}

impl From<Error> for polypitch_core::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Core(error) => error,
            other => Self::external(other),
        }
    }
}

/// Checks the length of a frame, window or FFT before anything is allocated for it.
pub(crate) fn check_frame_len(name: &'static str, len: usize) -> Result<(), polypitch_core::Error> {
    require(
        (2..=1 << 24).contains(&len),
        name,
        "from 2 to 16,777,216 samples",
        len as f64,
    )
}
