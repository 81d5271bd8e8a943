//! The checks behind [`Error::Setting`] and [`Error::Length`].
//! For the polypitch crates only: not part of the stable API.

use crate::Error;

/// Fails with the setting's name and value unless it is `valid`.
pub fn require(
    valid: bool,
    name: &'static str,
    expected: &'static str,
    value: impl Into<f64>,
) -> Result<(), Error> {
    if valid {
        return Ok(());
    }
    Err(Error::Setting {
        name,
        expected,
        value: value.into(),
    })
}

/// Fails with both counts of `what` unless they are equal.
pub fn check_length(what: &'static str, expected: usize, actual: usize) -> Result<(), Error> {
    if expected == actual {
        return Ok(());
    }
    Err(Error::Length {
        what,
        expected,
        actual,
    })
}
