//! What the trainer of the mask network needs, so that it learns from the very features that are used.
//! Not part of the stable API.

use std::ops::Range;

use ndarray::s;
use polypitch_core::{Audio, Kind, Tracks};

use super::features::FEATURES;
use super::network::Inputs;
use super::{Cast, Scene, Timeline};
use crate::Error;
use crate::analysis::Framing;
use crate::by_pitch::soft_bins;

/// Describes a recording and its tracks as one block.
///
/// First comes, for each voice and frame: its pitch in Hz or 0, whether it is present, and the spacing
/// of its harmonics in whole bins. Then come the features of each crop of frames and bins, as voices by
/// frames by features by bins.
pub fn describe(
    audio: &Audio,
    tracks: &Tracks,
    kind: Kind,
    crops: &[[Range<usize>; 2]],
) -> Result<Vec<f32>, Error> {
    let framing = Framing::of(kind);
    let stft = framing.stft(audio.sample_rate())?;
    let spectra = stft.spectrogram(audio, framing.grid()?)?;
    let scene = Scene::new(spectra.slice(s![.., ..soft_bins(kind, stft.bins())]), kind)?;
    let courses = Timeline::new(tracks).courses(framing, 0, scene.frames());
    let cast = Cast::new(&scene, &courses, scene.bins(), true)?;
    let mut values = Vec::new();
    for (voice, course) in courses.iter().enumerate() {
        for (frame, pitch) in course.pitches.iter().enumerate() {
            values.extend([
                pitch.map_or(0.0, |pitch| pitch.hz()),
                f32::from(course.present[frame]),
                cast.spacing(voice, frame) as f32,
            ]);
        }
    }
    let mut planes = vec![0.0; FEATURES * scene.bins()];
    for [frames, bins] in crops {
        for voice in 0..courses.len() {
            for frame in frames.clone() {
                cast.describe(voice, frame, &mut planes, scene.bins());
                for plane in planes.chunks(scene.bins()) {
                    values.extend_from_slice(&plane[bins.clone()]);
                }
            }
        }
    }
    Ok(values)
}
