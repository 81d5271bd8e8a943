//! The checks of settings, lengths and samples.
//! For the polypitch crates only: not part of the stable API.

use crate::{AudioSource, Error, limits};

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

/// The next samples of a source that has given `position` so far, checked. They are none at its end.
pub fn read_block<'a>(
    source: &mut dyn AudioSource,
    buffer: &'a mut [f32],
    position: u64,
) -> Result<&'a mut [f32], Error> {
    let (expected, actual) = (buffer.len(), source.read(buffer)?);
    let what = "samples at most from the source";
    let block = buffer.get_mut(..actual).ok_or(Error::Length {
        what,
        expected,
        actual,
    })?;
    limits::check_samples(block, position)?;
    Ok(block)
}
