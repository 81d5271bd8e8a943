//! The expectation step by itself, for the benchmarks only: not part of the stable API.

use polypitch_spectral::Stft;

use crate::Error;
use crate::kernel::Kernel;
use crate::mixture::Mixture;
use crate::plain;
use crate::settings::Settings;
use crate::spectrum::Spectrum;

/// A frame of 512 samples at 8 kHz, and a mixture with the speech settings.
#[derive(Clone, Debug)]
pub struct ExpectationStep {
    spectrum: Spectrum,
    mixture: Mixture,
    kernel: Kernel,
}

impl ExpectationStep {
    /// Voices at `pitches` Hz.
    pub fn new(frame: &[f32], pitches: &[f32]) -> Result<Self, Error> {
        let settings = Settings::SPEECH;
        let mut spectrum = Spectrum::new(&settings);
        spectrum.observe(
            frame,
            &Stft::new(settings.window, settings.window_len, settings.fft_len)?,
            &settings,
        );
        let means: Vec<f32> = pitches.iter().map(|pitch| pitch.ln()).collect();
        Ok(Self {
            mixture: Mixture::new(&means, &spectrum, &settings),
            spectrum,
            kernel: Kernel::default(),
        })
    }

    /// Runs the step, and returns the log-likelihood.
    pub fn run(&mut self) -> f32 {
        self.kernel
            .expect(&mut self.mixture, &self.spectrum, &self.spectrum.masses)
            .log_likelihood
    }

    /// The same by the plain reference, with every Gaussian on every bin.
    pub fn run_plainly(&self) -> f32 {
        std::hint::black_box(plain::integrals(&self.mixture, &self.spectrum));
        plain::log_likelihood(&self.mixture, &self.spectrum) as f32
    }

    /// The number of Gaussian values that a run computes.
    pub fn evaluations(&mut self) -> usize {
        self.run();
        self.kernel.evaluations()
    }
}
