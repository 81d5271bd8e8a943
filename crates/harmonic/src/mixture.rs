//! The model of section 2.1: one harmonically tied Gaussian mixture for each voice.

use crate::settings::{Settings, Variant};
use crate::spectrum::Spectrum;

/// A Gaussian is evaluated this many σ to either side, where it has fallen to 4 × 10⁻⁶.
const REACH: f32 = 5.0;
/// In the extended variant, partial `n` starts with `1 / (1 + DECAY × n)` of what the broad shape gives it.
const DECAY: f32 = 0.15;
/// The least weight of the background, and its only one in the published variant. It stands in for the
/// Gaussians' far tails, so that every bin has a density.
pub(crate) const LEAST_BACKGROUND: f32 = 1e-3;

/// The Gaussian of one partial, whose mean is `μ + log n`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Partial {
    /// `log n`.
    pub(crate) offset: f32,
    /// `1 / σ`.
    pub(crate) sharpness: f32,
    /// The multiples of the pitch between which the Gaussian matters.
    pub(crate) reach: [f32; 2],
    pub(crate) weight: f32,
    /// `∫ P(n, k | x) f(x) dx` from the last expectation step.
    pub(crate) mass: f32,
}

/// One voice: a harmonic-GMM.
#[derive(Clone, Debug)]
pub(crate) struct Voice {
    /// μ, the natural logarithm of the pitch in Hz.
    pub(crate) mean: f32,
    /// The sum of the integrals of its partials' masses times `(x − μ − log n) / σ²`.
    pub(crate) pull: f32,
    pub(crate) partials: Vec<Partial>,
}

impl Voice {
    /// A voice of total `weight`, with every partial up to the top frequency. The partials share the weight evenly
    /// (eq. 11), or in the extended variant as the spectrum's broad shape does.
    pub(crate) fn new(mean: f32, weight: f32, spectrum: &Spectrum, settings: &Settings) -> Self {
        let pitch = mean.exp();
        let width = |hz: f32| {
            let sigma = settings.sigma_at(hz);
            (sigma, (REACH * sigma).exp())
        };
        let shared = (settings.leakage == 0.0).then(|| width(pitch));
        let partial = |number: usize| {
            let number = number as f32;
            let (sigma, ratio) = shared.unwrap_or_else(|| width(number * pitch));
            let weight = match settings.variant {
                Variant::Published => 1.0,
                Variant::Extended => spectrum.shape_at(number * pitch) / (1.0 + DECAY * number),
            };
            Partial {
                offset: number.ln(),
                sharpness: 1.0 / sigma,
                reach: [number / ratio, number * ratio],
                weight,
                mass: 0.0,
            }
        };
        let count = ((settings.top / pitch) as usize).max(1);
        let mut voice = Self {
            mean,
            pull: 0.0,
            partials: (1..=count).map(partial).collect(),
        };
        voice.scale(weight / voice.weight());
        voice
    }

    pub(crate) fn weight(&self) -> f32 {
        self.partials.iter().map(|partial| partial.weight).sum()
    }

    pub(crate) fn scale(&mut self, factor: f32) {
        self.partials
            .iter_mut()
            .for_each(|partial| partial.weight *= factor);
    }
}

/// θ of eq. 1. The weights of the background and of all partials sum to 1.
#[derive(Clone, Debug)]
pub(crate) struct Mixture {
    pub(crate) voices: Vec<Voice>,
    pub(crate) background: f32,
}

impl Mixture {
    /// Voices of equal weight at these means.
    pub(crate) fn new(means: &[f32], spectrum: &Spectrum, settings: &Settings) -> Self {
        let background = match settings.variant {
            Variant::Published => LEAST_BACKGROUND,
            Variant::Extended => 1.0 / (means.len() + 1) as f32,
        };
        let weight = (1.0 - background) / means.len() as f32;
        Self {
            voices: means
                .iter()
                .map(|&mean| Voice::new(mean, weight, spectrum, settings))
                .collect(),
            background,
        }
    }

    /// The mixture with one voice's weight given to the background.
    pub(crate) fn without(&self, voice: usize) -> Self {
        let mut rest = self.clone();
        rest.background += rest.voices.remove(voice).weight();
        rest
    }

    /// Gives the voices all the weight that the background can spare, in proportion to their own.
    pub(crate) fn share_out_background(&mut self) {
        let voiced: f32 = self.voices.iter().map(Voice::weight).sum();
        self.voices
            .iter_mut()
            .for_each(|voice| voice.scale((1.0 - LEAST_BACKGROUND) / voiced));
        self.background = LEAST_BACKGROUND;
    }

    /// The lighter of the first two voices whose means are closer than `distance`.
    pub(crate) fn duplicate(&self, distance: f32) -> Option<usize> {
        let voices = &self.voices;
        let mut pairs = (0..voices.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let (a, b) = pairs.find(|&(a, b)| (voices[a].mean - voices[b].mean).abs() < distance)?;
        Some(if voices[a].weight() < voices[b].weight() {
            a
        } else {
            b
        })
    }
}
