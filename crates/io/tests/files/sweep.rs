//! The sweep that the fixtures hold, and finding places in their bytes.

use std::f64::consts::TAU;

use polypitch_core::AudioSource;
use polypitch_io::{AudioFile, Warning};

/// The length of the sweep, in seconds.
pub(crate) const SECONDS: f64 = 8_123.0 / 16e3;

pub(crate) struct Sound {
    pub(crate) samples: Vec<f32>,
    pub(crate) rate: f64,
    pub(crate) warnings: Vec<Warning>,
}

impl Sound {
    #[track_caller]
    pub(crate) fn of(bytes: &[u8]) -> Self {
        let mut file = AudioFile::from_reader("sound", bytes).unwrap();
        let samples = file.read_to_end().unwrap().into_samples();
        Self {
            samples,
            rate: file.sample_rate().into(),
            warnings: file.warnings(),
        }
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.samples.len() as f64 / self.rate
    }

    /// The RMS error against a sweep that starts at `start` seconds, from `from` seconds into it to
    /// near its end. A shift by 1/16,000 s gives 0.07.
    pub(crate) fn error(&self, start: f64, from: f64) -> f64 {
        let span =
            ((start + from) * self.rate) as usize..((start + SECONDS - 0.005) * self.rate) as usize;
        let error = |index: usize| {
            let t = index as f64 / self.rate - start;
            (f64::from(self.samples[index]) - 0.5 * (TAU * (200.0 * t + 500.0 * t * t)).sin())
                .powi(2)
        };
        (span.clone().map(error).sum::<f64>() / span.len() as f64).sqrt()
    }
}

pub(crate) fn find(bytes: &[u8], mark: &[u8]) -> usize {
    places(bytes, mark)[0]
}

pub(crate) fn places(bytes: &[u8], mark: &[u8]) -> Vec<usize> {
    (0..bytes.len())
        .filter(|&at| bytes[at..].starts_with(mark))
        .collect()
}
