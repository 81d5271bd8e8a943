/// What can be wrong with source models or with what they are asked to explain.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A count, a setting or a stored model is wrong, or the call was cancelled.
    #[error(transparent)]
    Core(#[from] polypitch_core::Error),
    /// A Gaussian mixture could not be fitted.
    #[error(transparent)]
    Gmm(#[from] polypitch_gmm::Error),
    /// Forward-backward failed.
    #[error(transparent)]
    Inference(#[from] polypitch_inference::Error),
    /// An exact kernel would not fit in memory.
    #[error("the exact likelihoods need {size:.2e} {what}, but the limit is {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// What was counted.
        what: &'static str,
        /// How many are needed.
        size: f64,
        /// How many are allowed.
        limit: usize,
    },
}

/// Refuses the first of `values` that is not `valid`.
pub(crate) fn check_values(
    name: &'static str,
    expected: &'static str,
    values: impl IntoIterator<Item = f32>,
    valid: impl Fn(f32) -> bool,
) -> Result<(), polypitch_core::Error> {
    match values.into_iter().find(|&value| !valid(value)) {
        None => Ok(()),
        Some(value) => Err(polypitch_core::Error::Setting {
            name,
            expected,
            value: value.into(),
        }),
    }
}

/// The product of `factors`, unless it passes `limit`.
pub(crate) fn check_product(
    what: &'static str,
    factors: impl Iterator<Item = usize>,
    limit: usize,
) -> Result<usize, Error> {
    let size: f64 = factors.map(|factor| factor as f64).product();
    if size > limit as f64 {
        return Err(Error::TooLarge { what, size, limit });
    }
    Ok(size as usize)
}
