/// Why a measure could not be taken.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Audio or a setting is unusable, or the call was cancelled.
    #[error(transparent)]
    Core(#[from] polypitch_core::Error),
    /// The recordings do not share one sample rate.
    #[error("the first reference is at {expected} Hz, but another recording is at {actual} Hz")]
    #[non_exhaustive]
    SampleRates {
        /// The rate of the first reference.
        expected: u32,
        /// The rate that differs.
        actual: u32,
    },
    /// The references' correlations could not be factorised.
    #[error("the references are too alike for BSS Eval to tell them apart")]
    DependentReferences,
}
