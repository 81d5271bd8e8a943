/// Why a mixture could not be made, fitted or evaluated.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or a parameter is out of its range.
    #[error("{name} must be {expected}, not {value}")]
    #[non_exhaustive]
    Setting {
        /// What was set.
        name: &'static str,
        /// The values that it may take.
        expected: &'static str,
        /// The value that it has.
        value: f64,
    },
    /// An array has the wrong size.
    #[error("expected {expected} {what}, but got {actual}")]
    #[non_exhaustive]
    Length {
        /// What was counted.
        what: &'static str,
        /// The count that fits.
        expected: usize,
        /// The count that was given.
        actual: usize,
    },
    /// There are fewer samples than components.
    #[error("the fit needs at least {needed} samples, but got {actual}")]
    #[non_exhaustive]
    TooFewSamples {
        /// The rows that were given.
        actual: usize,
        /// The least number of rows.
        needed: usize,
    },
    /// A sample holds NaN or an infinity.
    #[error("the sample in row {row} has {value} in column {column}")]
    #[non_exhaustive]
    NonFiniteSample {
        /// The row, from 0.
        row: usize,
        /// The column, from 0.
        column: usize,
        /// The value there.
        value: f32,
    },
}

pub(crate) fn require(
    holds: bool,
    name: &'static str,
    expected: &'static str,
    value: impl Into<f64>,
) -> Result<(), Error> {
    if holds {
        Ok(())
    } else {
        Err(Error::Setting {
            name,
            expected,
            value: value.into(),
        })
    }
}

pub(crate) fn require_count(
    what: &'static str,
    expected: usize,
    actual: usize,
) -> Result<(), Error> {
    if expected == actual {
        Ok(())
    } else {
        Err(Error::Length {
            what,
            expected,
            actual,
        })
    }
}
