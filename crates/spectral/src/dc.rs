use std::f64::consts::TAU;

use polypitch_core::limits;
use polypitch_simd::{dispatch, level};

use crate::Error;

/// The corner frequency in Hz: 0.3 dB down at 40 Hz.
const CORNER: f64 = 10.0;
/// Keeps the state out of the slow subnormal range during digital silence.
const STATE_BIAS: f64 = 1e-200;
/// Output below this is silence, for the same reason.
const SILENCE: f64 = 1e-18;
/// An output follows from the one so many before it, so that a vector of them is made at once.
const LAG: usize = 4;
/// The samples that are filtered together.
const BLOCK: usize = 128;

/// Removes a constant offset with a one-pole high-pass filter at 10 Hz.
///
/// The signal is taken to have stood at its first sample for ever, so an offset causes no transient.
///
/// ```
/// let mut samples = [0.25; 100];
/// polypitch_spectral::DcBlocker::new(16_000)?.process(&mut samples);
/// assert_eq!(samples, [0.0; 100]);
/// # Ok::<(), polypitch_spectral::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DcBlocker {
    pole: f64,
    last_input: Option<f32>,
    last_changes: [f64; LAG],
    last_outputs: [f64; LAG],
}

impl DcBlocker {
    /// For audio at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// If the rate is outside the [`limits`].
    pub fn new(sample_rate: u32) -> Result<Self, Error> {
        limits::check_sample_rate(sample_rate)?;
        Ok(Self::at(sample_rate))
    }

    pub(crate) fn at(sample_rate: u32) -> Self {
        let pole = (-TAU * CORNER / f64::from(sample_rate)).exp();
        Self {
            pole,
            last_input: None,
            last_changes: [0.0; LAG],
            last_outputs: [0.0; LAG],
        }
    }

    /// Filters the next samples in place. There is no latency.
    pub fn process(&mut self, samples: &mut [f32]) {
        let (mut changes, mut outputs) = ([0.0; LAG + BLOCK], [0.0; LAG + BLOCK]);
        dispatch!(level(), _simd => for block in samples.chunks_mut(BLOCK) {
            self.filter(block, &mut changes, &mut outputs);
        });
    }

    #[inline(always)]
    fn filter(
        &mut self,
        samples: &mut [f32],
        changes: &mut [f64; LAG + BLOCK],
        outputs: &mut [f64; LAG + BLOCK],
    ) {
        let (len, pole, square) = (samples.len().min(BLOCK), self.pole, self.pole * self.pole);
        let change = |now: f32, last: f32| {
            (1.0 + pole) / 2.0 * (f64::from(now) - f64::from(last)) + STATE_BIAS
        };
        changes[..LAG].copy_from_slice(&self.last_changes);
        outputs[..LAG].copy_from_slice(&self.last_outputs);
        changes[LAG] = change(samples[0], self.last_input.unwrap_or(samples[0]));
        for (own, (&now, &last)) in changes[LAG + 1..]
            .iter_mut()
            .zip(samples[1..].iter().zip(&*samples))
        {
            *own = change(now, last);
        }
        self.last_input = samples.last().copied();
        for at in 0..len {
            let [a, b, c, d] = [
                changes[at + 1],
                changes[at + 2],
                changes[at + 3],
                changes[at + 4],
            ];
            outputs[at + LAG] =
                ((d + pole * c) + square * (b + pole * a)) + square * square * outputs[at];
        }
        for (sample, &output) in samples.iter_mut().zip(&outputs[LAG..]) {
            *sample = if output.abs() < SILENCE {
                0.0
            } else {
                output as f32
            };
        }
        self.last_changes.copy_from_slice(&changes[len..][..LAG]);
        self.last_outputs.copy_from_slice(&outputs[len..][..LAG]);
    }

    /// Forgets the signal so far.
    pub fn reset(&mut self) {
        (self.last_input, self.last_changes, self.last_outputs) = (None, [0.0; LAG], [0.0; LAG]);
    }
}
