//! Soft masks from pitch tracks: harmonic combs, corrected bin by bin by a network.
//!
//! Every bin is described to the network once for each voice: the mixture around it, its place among
//! the voice's harmonics, and what the combs give the voice nearby. The weights are the same for every
//! bin and voice, so there may be any number of both.

mod combs;
mod contour;
mod features;
mod likeness;
mod network;
mod plane;
#[cfg(feature = "training")]
pub mod practice;
mod scene;
mod timeline;

use std::ops::Range;

use ndarray::{Array3, ArrayViewMut2, s};
use polypitch_core::parallel;
use polypitch_network::Planar;
use polypitch_simd::slice;

use crate::Error;
use crate::masking::Masks;
#[cfg(feature = "nhmm")]
pub(crate) use contour::Point;
use features::{CLOSED, VoiceView};
use network::{BUILT_IN, Inputs, OUTPUTS};
pub(crate) use scene::Scene;
pub(crate) use timeline::{Course, Timeline};

/// The fewest frames in one thread's job. The network's reach is computed twice where two meet.
const LEAST_RUN: usize = 200;
/// The logit of a voice that is not there.
const ABSENT: f32 = -1e30;

/// The most bins that the network can take of so many.
pub(crate) fn whole_groups(bins: usize) -> usize {
    bins - bins % Planar::GROUP
}

/// A scene's voices as the network sees them.
struct Cast<'a> {
    scene: &'a Scene,
    courses: &'a [Course],
    /// `None` for a voice that is never present.
    views: Vec<Option<VoiceView<'a>>>,
    /// Whether each frame bears on a mask.
    needed: Vec<bool>,
    /// The lowest bins, which get masks.
    bins: usize,
}

impl<'a> Cast<'a> {
    /// A voice that is alone needs no network, unless a `residual` is parted from it.
    fn new(
        scene: &'a Scene,
        courses: &'a [Course],
        bins: usize,
        residual: bool,
    ) -> Result<Self, Error> {
        let mut needed = vec![false; scene.frames()];
        for frame in 0..scene.frames() {
            let present = courses.iter().filter(|course| course.present[frame]);
            if present.count() > usize::from(!residual) {
                let end = scene.frames().min(frame + BUILT_IN.reach() + 1);
                needed[frame.saturating_sub(BUILT_IN.reach())..end].fill(true);
            }
        }
        let mut views = Vec::new();
        if needed.contains(&true) {
            let masks = combs::first_guess(scene, courses);
            let likeness = likeness::of(scene, courses)?;
            views = parallel::map(courses.len(), |voice| {
                let (course, mask) = (&courses[voice], masks[voice].as_ref()?);
                Some(VoiceView::new(
                    scene,
                    course,
                    mask.clone(),
                    likeness[voice].clone(),
                ))
            });
        }
        Ok(Self {
            scene,
            courses,
            views,
            needed,
            bins,
        })
    }

    fn view(&self, voice: usize) -> Option<&VoiceView<'a>> {
        self.views.get(voice)?.as_ref()
    }

    /// The masks of some frames, as [`OUTPUTS`] by voices by frames by bins.
    fn masks(&self, frames: Range<usize>) -> [Array3<f32>; OUTPUTS] {
        let (first, bins) = (frames.start, self.bins);
        let shape = (self.courses.len(), frames.len(), bins);
        let [mut shares, mut kept] = [0.0, 0.0].map(|value| Array3::from_elem(shape, value));
        for (voice, course) in self.courses.iter().enumerate() {
            for frame in frames.clone().filter(|&frame| !course.present[frame]) {
                shares.slice_mut(s![voice, frame - first, ..]).fill(ABSENT);
            }
        }
        let mut row = vec![0.0; bins];
        BUILT_IN.run(self, frames, |voice, frame, logits| {
            let Some(view) = self.view(voice) else { return };
            let at = s![voice, frame - first, ..];
            // The network corrects the logarithm of the combs' share.
            row.copy_from_slice(&view.mask().row(frame)[..bins]);
            row.iter_mut().for_each(|share| *share += CLOSED);
            slice::ln(&mut row);
            slice::add_scaled(&mut row, 1.0, &logits[..bins]);
            shares.slice_mut(at).assign(&ndarray::aview1(&row));
            if self.courses[voice].is_near(frame) {
                (row.iter_mut().zip(&logits[bins..]))
                    .for_each(|(to, x)| *to = -x.clamp(-20.0, 20.0));
                slice::exp(&mut row);
                row.iter_mut().for_each(|odds| *odds = 1.0 / (1.0 + *odds));
                kept.slice_mut(at).assign(&ndarray::aview1(&row));
            }
        });
        shares.axis_iter_mut(ndarray::Axis(1)).for_each(softmax);
        [shares, kept]
    }
}

impl Inputs for Cast<'_> {
    fn shape(&self) -> [usize; 3] {
        [self.courses.len(), self.scene.frames(), self.bins]
    }

    fn is_active(&self, voice: usize, frame: usize) -> bool {
        self.needed[frame] && self.courses[voice].present[frame]
    }

    fn spacing(&self, voice: usize, frame: usize) -> usize {
        self.view(voice).map_or(0, |view| view.spacing(frame))
    }

    fn describe(&self, voice: usize, frame: usize, planes: &mut [f32], stride: usize) {
        if let Some(view) = self.view(voice) {
            view.describe(frame, self.bins, planes, stride);
        }
    }
}

/// The masks of voices with these courses, in the scene's lowest `bins`, which are [`whole_groups`]. In every
/// frame at least one voice is present.
pub(crate) fn masks(
    scene: &Scene,
    courses: &[Course],
    bins: usize,
    residual: bool,
) -> Result<Masks, Error> {
    let (cast, frames) = (Cast::new(scene, courses, bins, residual)?, scene.frames());
    let run = frames.div_ceil(parallel::threads()).max(LEAST_RUN);
    let span = |index: usize| index * run..frames.min((index + 1) * run);
    let runs = parallel::map(frames.div_ceil(run), |index| cast.masks(span(index)));
    let joined = |output: usize| {
        let mut whole = Array3::zeros((courses.len(), frames, bins));
        for (index, run) in runs.iter().enumerate() {
            (whole.slice_mut(s![.., span(index), ..])).assign(&run[output]);
        }
        whole
    };
    Ok(Masks {
        shares: joined(0),
        kept: residual.then(|| joined(1)),
    })
}

/// Turns logits of voices by bins into shares. A voice that is absent gets exactly nothing.
fn softmax(mut logits: ArrayViewMut2<'_, f32>) {
    let bins = logits.ncols();
    let rows = logits
        .rows_mut()
        .into_iter()
        .filter_map(|row| row.into_slice());
    let (mut present, absent): (Vec<_>, Vec<_>) = rows.partition(|row| row[0] > ABSENT);
    absent.into_iter().for_each(|row| row.fill(0.0));
    let (mut peaks, mut sums) = (vec![ABSENT; bins], vec![0.0; bins]);
    for row in &present {
        (peaks.iter_mut().zip(&**row)).for_each(|(peak, &logit)| *peak = peak.max(logit));
    }
    for row in &mut present {
        (row.iter_mut().zip(&peaks)).for_each(|(logit, peak)| *logit = (*logit - peak).max(-20.0));
        slice::exp(row);
        slice::add_scaled(&mut sums, 1.0, row);
    }
    for row in present {
        (row.iter_mut().zip(&sums)).for_each(|(share, sum)| *share /= sum);
    }
}
