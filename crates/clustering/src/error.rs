/// What can go wrong in clustering, and in `polypitch-streaming`, which shares this type.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or the audio is unusable, the estimator failed, or the call was cancelled.
    #[error(transparent)]
    Core(#[from] polypitch_core::Error),
    /// The spectral analysis failed.
    #[error(transparent)]
    Spectral(polypitch_spectral::Error),
    /// A link names a point that does not exist.
    #[error("a link names point {point}, but there are {points} points")]
    #[non_exhaustive]
    UnknownPoint {
        /// The index in the link.
        point: usize,
        /// The number of points.
        points: usize,
    },
    /// A point has a NaN or infinite coordinate.
    #[error("point {point} has a coordinate that is not finite")]
    #[non_exhaustive]
    NonFinitePoint {
        /// The row of the point.
        point: usize,
    },
}

impl From<polypitch_spectral::Error> for Error {
    fn from(error: polypitch_spectral::Error) -> Self {
        match error {
            polypitch_spectral::Error::Core(error) => Self::Core(error),
            other => Self::Spectral(other),
        }
    }
}
