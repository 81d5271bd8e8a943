use ndarray::Array3;
use polypitch_core::{Pitch, parallel};

use super::Scene;
use super::contour::{Point, search};
use super::features::{FEATURES, VoiceView};
use super::network::{Activations, Network};
use super::plane::Plane;

/// Frames in one thread's job.
const RUN: usize = 32;

/// The masks and pitches of the voices, between two stages.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub(super) masks: Vec<Plane>,
    /// The masks that the first stage was given.
    first_masks: Vec<Plane>,
    /// The tracked pitches. Without them, each stage finds its own from the masks.
    contours: Option<Vec<Vec<Point>>>,
}

impl Estimate {
    /// A first guess from the pitch of each voice in each frame: combs that fall with the number of
    /// the harmonic, over a floor that follows how near in time the voice has a pitch.
    pub(crate) fn from_pitches(
        scene: &Scene,
        voices: usize,
        pitch: impl Fn(usize, usize) -> Option<Pitch>,
    ) -> Self {
        let contour = |voice| {
            (0..scene.frames())
                .map(|frame| Point::new(pitch(voice, frame), scene.bin_hz))
                .collect()
        };
        let contours: Vec<Vec<_>> = (0..voices).map(contour).collect();
        let mut masks = parallel::map(voices, |voice| {
            let mut mask = Plane::zeros(scene.frames(), scene.bins());
            let [before, after] = voicing_around(&contours[voice]);
            for (frame, (row, &point)) in mask.rows_mut().zip(&contours[voice]).enumerate() {
                row.fill(0.001 + 0.005 * (before[frame] + after[frame]));
                if point.is_voiced() {
                    for (bin, share) in (0u16..).zip(row) {
                        let bin = f32::from(bin);
                        *share += point.comb(bin) / point.harmonic(bin);
                    }
                }
            }
            mask
        });
        for index in 0..masks[0].values.len() {
            let scale = 1.0 / masks.iter().map(|mask| mask.values[index]).sum::<f32>();
            masks
                .iter_mut()
                .for_each(|mask| mask.values[index] *= scale);
        }
        Self {
            first_masks: masks.clone(),
            masks,
            contours: Some(contours),
        }
    }

    /// Starts from masks of voices by frames by bins.
    #[cfg(feature = "nhmm")]
    pub(crate) fn from_masks(masks: ndarray::ArrayView3<'_, f32>) -> Self {
        let plane = |mask: ndarray::ArrayView2<'_, f32>| Plane {
            values: mask.iter().copied().collect(),
            bins: mask.ncols(),
        };
        let masks: Vec<_> = masks.outer_iter().map(plane).collect();
        Self {
            first_masks: masks.clone(),
            masks,
            contours: None,
        }
    }

    pub(super) fn voices(&self) -> usize {
        self.masks.len()
    }

    /// What the network is told of each voice.
    pub(super) fn views<'a>(&'a self, scene: &'a Scene) -> Vec<VoiceView<'a>> {
        parallel::map(self.voices(), |voice| {
            let mask = &self.masks[voice];
            let magnitudes = mask.times(&scene.magnitudes);
            let mut contour = match &self.contours {
                Some(contours) => contours[voice].clone(),
                None => search(&magnitudes, scene.bin_hz),
            };
            for (frame, point) in contour.iter_mut().enumerate() {
                *point = point.tuned(scene, frame, mask.row(frame));
            }
            VoiceView::new(scene, mask, &self.first_masks[voice], &magnitudes, contour)
        })
    }

    /// The estimate after one stage.
    pub(super) fn improved(mut self, scene: &Scene, network: &Network) -> Self {
        let (voices, frames, bins) = (self.voices(), scene.frames(), scene.bins());
        let views = self.views(scene);
        let runs = parallel::map(frames.div_ceil(RUN), |run| {
            let mut activations = Activations::new(voices, bins);
            let mut shares = Vec::with_capacity(RUN * voices * bins);
            for frame in run * RUN..frames.min((run + 1) * RUN) {
                for (view, features) in views
                    .iter()
                    .zip(activations.features.chunks_mut(FEATURES * bins))
                {
                    view.describe(frame, features);
                }
                network.forward(&mut activations);
                shares.extend_from_slice(&activations.shares);
            }
            shares
        });
        drop(views);
        for (index, row) in runs.iter().flat_map(|run| run.chunks(bins)).enumerate() {
            let (frame, voice) = (index / voices, index % voices);
            self.masks[voice].values[frame * bins..][..bins].copy_from_slice(row);
        }
        self
    }

    pub(super) fn into_masks(self) -> Array3<f32> {
        let shape = (self.voices(), self.masks[0].frames(), self.masks[0].bins);
        let planes: Vec<_> = self.masks.into_iter().map(|mask| mask.values).collect();
        Array3::from_shape_vec(shape, planes.concat()).expect("the planes have one shape")
    }
}

/// For each frame, how surely the voice had a pitch shortly before it, and has one shortly after.
pub(super) fn voicing_around(contour: &[Point]) -> [Vec<f32>; 2] {
    let decay = |mean: &mut f32, point: &Point| {
        let so_far = *mean;
        *mean += 0.2 * (point.confidence + 1e-6 - *mean);
        Some(so_far)
    };
    let mut after: Vec<_> = contour.iter().rev().scan(0.0, decay).collect();
    after.reverse();
    [contour.iter().scan(0.0, decay).collect(), after]
}
