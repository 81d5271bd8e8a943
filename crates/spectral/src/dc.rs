use std::f64::consts::TAU;

use polypitch_core::limits;

use crate::Error;

/// The corner frequency in Hz: 0.3 dB down at 40 Hz.
const CORNER: f64 = 10.0;
/// Keeps the state out of the slow subnormal range during digital silence.
const STATE_BIAS: f64 = 1e-200;
/// Output below this is silence, for the same reason.
const SILENCE: f64 = 1e-18;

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
    last_change: f64,
    last_outputs: [f64; 2],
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
            last_change: 0.0,
            last_outputs: [0.0; 2],
        }
    }

    /// Filters the next samples in place. There is no latency.
    pub fn process(&mut self, samples: &mut [f32]) {
        let Some(mut last_input) = self.last_input.or(samples.first().copied()) else {
            return;
        };
        let (gain, pole) = ((1.0 + self.pole) / 2.0, self.pole);
        let (mut last_change, [mut earlier, mut last]) = (self.last_change, self.last_outputs);
        for sample in samples {
            // An output follows from the one before the last, so that two are in the making at once.
            let change = gain * (f64::from(*sample) - f64::from(last_input)) + STATE_BIAS;
            (earlier, last) = (last, (change + pole * last_change) + pole * pole * earlier);
            (last_input, last_change) = (*sample, change);
            *sample = if last.abs() < SILENCE {
                0.0
            } else {
                last as f32
            };
        }
        (self.last_input, self.last_change) = (Some(last_input), last_change);
        self.last_outputs = [earlier, last];
    }

    /// Forgets the signal so far.
    pub fn reset(&mut self) {
        (self.last_input, self.last_change, self.last_outputs) = (None, 0.0, [0.0; 2]);
    }
}
