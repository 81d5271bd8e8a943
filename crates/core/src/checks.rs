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
    read_block_with_channels(source, buffer, &mut [], position)
}

/// The same, and appends to `channels`: none, or all that the source mixes, with equally many samples.
pub fn read_block_with_channels<'a>(
    source: &mut dyn AudioSource,
    buffer: &'a mut [f32],
    channels: &mut [Vec<f32>],
    position: u64,
) -> Result<&'a mut [f32], Error> {
    let (expected, held) = (buffer.len(), channels.first().map(Vec::len));
    let actual = match held {
        Some(_) => source.read_with_channels(buffer, channels)?,
        None => source.read(buffer)?,
    };
    let what = "samples at most from the source";
    let block = buffer.get_mut(..actual).ok_or(Error::Length {
        what,
        expected,
        actual,
    })?;
    limits::check_samples(block, position)?;
    for channel in channels {
        let new = channel.get(held.unwrap_or(0)..).unwrap_or_default();
        check_length("samples in each channel of the source", actual, new.len())?;
        limits::check_samples(new, position)?;
    }
    Ok(block)
}
