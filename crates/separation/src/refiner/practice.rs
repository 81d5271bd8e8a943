//! What the trainer of the networks needs, so that it learns from the very features that are used.
//! Not part of the stable API.

use ndarray::{Array2, s};
use polypitch_core::{Audio, Kind, Tracks};
use polypitch_spectral::Complex32;

use super::features::FEATURES;
pub use super::network::{Activations, Network};
use super::{Estimate, Scene};
use crate::by_pitch::SoftMask;
use crate::masking::Masker;
use crate::{Error, ModelSeparator};

/// A mixture whose voices are known, and the masks for it so far.
#[derive(Debug)]
pub struct Exercise {
    scene: Scene,
    estimate: Estimate,
    /// For each voice, the real factor on each bin of the mixture that comes nearest to it.
    targets: Vec<Array2<f32>>,
}

impl Exercise {
    /// Starts from pitch tracks. The stems have one rate and one length.
    pub fn from_tracks(stems: &[Audio], tracks: &Tracks, kind: Kind) -> Result<Self, Error> {
        let masker = SoftMask { tracks, kind };
        Self::new(stems, &masker, |scene, _| Ok(masker.first_guess(scene, 0)))
    }

    /// Starts from the masks of a separator.
    pub fn from_models(stems: &[Audio], separator: &ModelSeparator) -> Result<Self, Error> {
        Self::new(stems, separator, |_, mixture| {
            Ok(Estimate::from_masks(
                separator.masks(0, mixture.view())?.view(),
            ))
        })
    }

    fn new(
        stems: &[Audio],
        masker: &dyn Masker,
        start: impl FnOnce(&Scene, &Array2<Complex32>) -> Result<Estimate, Error>,
    ) -> Result<Self, Error> {
        let framing = masker.framing();
        let stft = framing.stft(stems[0].sample_rate())?;
        let bins = masker.bins(stft.bins());
        let spectra = |stem| {
            Ok(stft
                .spectrogram(stem, framing.grid()?)?
                .slice_move(s![.., ..bins]))
        };
        let voices = stems
            .iter()
            .map(spectra)
            .collect::<Result<Vec<_>, Error>>()?;
        let mixture = voices
            .iter()
            .fold(Array2::zeros(voices[0].dim()), |sum, voice| sum + voice);
        let target = |voice: &Array2<Complex32>| {
            Array2::from_shape_fn(voice.dim(), |at| {
                let whole: Complex32 = mixture[at];
                (voice[at] * whole.conj()).re / whole.norm_sqr().max(f32::MIN_POSITIVE)
            })
        };
        let scene = Scene::new(mixture.view(), framing);
        Ok(Self {
            estimate: start(&scene, &mixture)?,
            scene,
            targets: voices.iter().map(target).collect(),
        })
    }

    /// Runs one stage.
    #[must_use]
    pub fn improved(mut self, network: &Network) -> Self {
        self.estimate = self.estimate.improved(&self.scene, network);
        self
    }

    /// The mean over the voices of the best real mask's power over that of the masks' error, in dB.
    pub fn score(&self) -> f64 {
        let ratio = |(mask, target): (&super::plane::Plane, &Array2<f32>)| {
            let (mut power, mut error) = (1e-9, 1e-9);
            for ((share, target), size) in mask
                .values
                .iter()
                .zip(target)
                .zip(&self.scene.magnitudes.values)
            {
                power += f64::from(target * size).powi(2);
                error += f64::from((share - target) * size).powi(2);
            }
            10.0 * f64::log10(power / error)
        };
        self.estimate
            .masks
            .iter()
            .zip(&self.targets)
            .map(ratio)
            .sum::<f64>()
            / self.targets.len() as f64
    }

    /// The mixture's magnitudes, frame after frame.
    pub fn magnitudes(&self) -> &[f32] {
        &self.scene.magnitudes.values
    }

    /// For each of some rising positions in [`magnitudes`](Self::magnitudes) and each voice,
    /// appends the features and then the target.
    pub fn describe(&self, positions: &[usize], samples: &mut Vec<f32>) {
        let (views, bins) = (self.estimate.views(&self.scene), self.scene.bins());
        let mut features = vec![vec![0.0; FEATURES * bins]; views.len()];
        for in_frame in positions.chunk_by(|a, b| a / bins == b / bins) {
            let frame = in_frame[0] / bins;
            views
                .iter()
                .zip(&mut features)
                .for_each(|(view, features)| view.describe(frame, features));
            for bin in in_frame.iter().map(|position| position % bins) {
                for (features, targets) in features.iter().zip(&self.targets) {
                    samples.extend(features[bin..].iter().step_by(bins));
                    samples.push(targets[[frame, bin]]);
                }
            }
        }
    }
}
