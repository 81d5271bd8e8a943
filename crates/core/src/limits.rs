//! The limits on input, and the checks that enforce them.

use crate::Error;

/// The lowest sample rate, in Hz.
pub const MIN_SAMPLE_RATE: u32 = 4_000;
/// The highest sample rate, in Hz.
pub const MAX_SAMPLE_RATE: u32 = 768_000;
/// The most voices in one recording.
pub const MAX_VOICES: usize = 8;

/// Checks a sample rate in Hz against the limits.
pub fn check_sample_rate(rate: u32) -> Result<(), Error> {
    match rate {
        MIN_SAMPLE_RATE..=MAX_SAMPLE_RATE => Ok(()),
        _ => Err(Error::SampleRate { rate }),
    }
}

/// Checks that there are from 1 to [`MAX_VOICES`] voices.
pub fn check_voices(voices: usize) -> Result<(), Error> {
    match voices {
        1..=MAX_VOICES => Ok(()),
        _ => Err(Error::Voices { voices }),
    }
}

/// Checks that samples are finite. `offset` is the position of the first in its recording.
pub fn check_samples(samples: &[f32], offset: u64) -> Result<(), Error> {
    // A scan without an early exit vectorises. Only an exponent of all ones carries into the sign.
    let carried = |sample: &f32| sample.abs().to_bits() + (1 << 23);
    if samples.iter().map(carried).fold(0, |a, b| a | b) >> 31 == 0 {
        return Ok(());
    }
    let at = samples.iter().take_while(|x| x.is_finite()).count();
    Err(Error::NonFiniteSample {
        index: offset.saturating_add(at as u64),
        value: samples[at],
    })
}
