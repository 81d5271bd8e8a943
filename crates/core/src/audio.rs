use std::fmt;

use crate::{AudioSource, Error, IntoSource, for_each_block, limits};

/// A mono recording in memory: finite samples at any level, and their rate.
#[derive(Clone, PartialEq)]
pub struct Audio {
    samples: Vec<f32>,
    sample_rate: u32,
}

impl Audio {
    /// Takes mono samples at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// If the rate is outside the [`limits`] or a sample is not finite.
    pub fn new(samples: impl Into<Vec<f32>>, sample_rate: u32) -> Result<Self, Error> {
        let samples = samples.into();
        limits::check_sample_rate(sample_rate)?;
        limits::check_samples(&samples, 0)?;
        Ok(Self {
            samples,
            sample_rate,
        })
    }

    /// Reads what is left of a source into memory.
    pub fn from_source(source: impl IntoSource) -> Result<Self, Error> {
        let mut source = source.into_source();
        let mut samples = Vec::new();
        for_each_block(&mut source, |block| {
            samples.extend_from_slice(block);
            Ok::<_, Error>(())
        })?;
        Ok(Self {
            samples,
            sample_rate: source.sample_rate(),
        })
    }

    /// The samples.
    pub fn samples(&self) -> &[f32] {
        &self.samples
    }

    /// Gives up the samples.
    pub fn into_samples(self) -> Vec<f32> {
        self.samples
    }

    /// Samples a second.
    pub fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    /// The number of samples.
    pub fn len(&self) -> usize {
        self.samples.len()
    }

    /// Whether there are no samples.
    pub fn is_empty(&self) -> bool {
        self.samples.is_empty()
    }

    /// The length in seconds.
    pub fn duration(&self) -> f64 {
        self.len() as f64 / f64::from(self.sample_rate)
    }
}

impl fmt::Debug for Audio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Audio({} samples at {} Hz)",
            self.len(),
            self.sample_rate
        )
    }
}
