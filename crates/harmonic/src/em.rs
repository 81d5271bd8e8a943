//! Maximum likelihood by EM (section 2.2).

use crate::comb::Combs;
use crate::kernel::Kernel;
use crate::mixture::{LEAST_BACKGROUND, Mixture, Voice};
use crate::settings::{Settings, Variant};
use crate::spectrum::Spectrum;

/// EM has converged when the log-likelihood of unit mass rises by less than this.
pub(crate) const TOLERANCE: f32 = 3e-4;
/// No partial's weight falls below this, which keeps the arithmetic out of the slow subnormal range.
pub(crate) const LEAST_MASS: f32 = 1e-10;

/// The parameters that a run of EM may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Free {
    /// Each voice's mean and total weight (eqs. 12 and 13).
    MeansAndVoiceWeights,
    /// Each partial's weight (eq. 14).
    PartialWeights,
}

/// EM on one spectrum.
pub(crate) struct Em<'a> {
    pub(crate) spectrum: &'a Spectrum,
    pub(crate) settings: &'a Settings,
    pub(crate) kernel: &'a mut Kernel,
    pub(crate) combs: &'a mut Combs,
}

impl Em<'_> {
    /// Iterates to convergence, and returns the log-likelihood of the mixture as it is left.
    pub(crate) fn fit(&mut self, mixture: &mut Mixture, free: Free) -> f32 {
        match (free, self.settings.variant) {
            (Free::MeansAndVoiceWeights, Variant::Published) => {
                self.combs.fit(mixture, self.spectrum, self.settings)
            }
            _ => self.fit_by_partials(mixture, free),
        }
    }

    pub(crate) fn fit_by_partials(&mut self, mixture: &mut Mixture, free: Free) -> f32 {
        let mut before = f32::NEG_INFINITY;
        let (spectrum, masses) = (self.spectrum, &self.spectrum.masses);
        let mut expectation = self.kernel.expect(mixture, spectrum, masses);
        for _ in 0..self.settings.iterations {
            if expectation.log_likelihood - before < TOLERANCE {
                break;
            }
            before = expectation.log_likelihood;
            self.maximise(mixture, expectation.background_mass, free);
            expectation = match free {
                Free::MeansAndVoiceWeights => self.kernel.expect(mixture, spectrum, masses),
                Free::PartialWeights => self.kernel.reweigh(mixture, spectrum, masses),
            };
        }
        expectation.log_likelihood
    }

    pub(crate) fn log_likelihood(&mut self, mixture: &mut Mixture) -> f32 {
        self.kernel
            .expect(mixture, self.spectrum, &self.spectrum.masses)
            .log_likelihood
    }

    /// Eq. 9.
    pub(crate) fn maximise(&self, mixture: &mut Mixture, background_mass: f32, free: Free) {
        let partials = mixture
            .voices
            .iter_mut()
            .flat_map(|voice| &mut voice.partials);
        let mut voiced_mass = 0.0;
        for partial in partials {
            partial.mass = partial.mass.max(LEAST_MASS);
            voiced_mass += partial.mass;
        }
        mixture.background = match self.settings.variant {
            Variant::Published => LEAST_BACKGROUND,
            Variant::Extended => background_mass.clamp(LEAST_BACKGROUND, 1.0 - 1e-6),
        };
        let scale = (1.0 - mixture.background) / voiced_mass;
        for voice in &mut mixture.voices {
            match free {
                Free::MeansAndVoiceWeights => {
                    voice.mean += mean_shift(voice);
                    let mass: f32 = voice.partials.iter().map(|partial| partial.mass).sum();
                    voice.scale(scale * mass / voice.weight());
                }
                Free::PartialWeights => {
                    voice
                        .partials
                        .iter_mut()
                        .for_each(|partial| partial.weight = scale * partial.mass);
                }
            }
        }
    }
}

/// Eq. 12 as a change of μ. Where σ differs between partials, each counts by its precision.
fn mean_shift(voice: &Voice) -> f32 {
    let stiffness: f32 = voice
        .partials
        .iter()
        .map(|partial| partial.mass * partial.sharpness.powi(2))
        .sum();
    voice.pull / stiffness
}
