//! How much each tracked pitch sounds like its voice, by the embeddings of `polypitch-salience`. A pitch
//! that the tracker gave to the wrong voice, or that is no voice at all, shows here.

use polypitch_core::Pitch;
use polypitch_salience::Embedder;

use super::{Course, Scene};
use crate::Error;

/// The distance of a pitch's embedding from its voice's mean, over the usual distance; and its margin to
/// the nearest other voice's mean. Both are scaled by the embedding's weight, and are 0 with no pitch.
pub(super) type Likeness = [f32; 2];

/// Pitches outside these Hz are no voice's, and are embedded as if at the ends.
const RANGE: (f32, f32) = (20.0, 5_000.0);
/// Squared distances below this are as good as none.
const NEAR: f32 = 0.05;

struct Embedded {
    frame: usize,
    weight: f32,
    point: Vec<f32>,
}

/// Voices by frames.
pub(super) fn of(scene: &Scene, courses: &[Course]) -> Result<Vec<Vec<Likeness>>, Error> {
    let voices = embed(scene, courses)?;
    let means: Vec<_> = voices.iter().map(|pitches| mean(pitches)).collect();
    let distance = |pitch: &Embedded, mean: &[f32]| {
        let squares = pitch.point.iter().zip(mean).map(|(a, b)| (a - b) * (a - b));
        squares.sum::<f32>() + NEAR
    };
    let mut likeness = vec![vec![[0.0; 2]; scene.frames()]; courses.len()];
    for (voice, pitches) in voices.iter().enumerate() {
        let Some(own) = &means[voice] else { continue };
        let usual = pitches
            .iter()
            .map(|pitch| distance(pitch, own))
            .sum::<f32>();
        let usual = usual / pitches.len() as f32;
        for pitch in pitches {
            let others = means
                .iter()
                .enumerate()
                .filter(|&(other, _)| other != voice);
            let rival = others.filter_map(|(_, mean)| Some(distance(pitch, mean.as_ref()?)));
            let own = distance(pitch, own);
            let margin =
                (rival.reduce(f32::min)).map_or(0.0, |rival| (rival - own) / (rival + own));
            likeness[voice][pitch.frame] =
                [(own / usual).ln(), 2.0 * margin].map(|value| value * pitch.weight.sqrt());
        }
    }
    Ok(likeness)
}

/// The embeddings of each voice's pitches.
fn embed(scene: &Scene, courses: &[Course]) -> Result<Vec<Vec<Embedded>>, Error> {
    let mut embedder = Embedder::new(scene.kind);
    let (samples, half) = (scene.audio.samples(), embedder.frame_len() / 2);
    let padded = [&vec![0.0; half], samples, &vec![0.0; half + 1]].concat();
    let grid = scene.framing().grid()?;
    let mut voices: Vec<Vec<Embedded>> = courses.iter().map(|_| Vec::new()).collect();
    for frame in 0..scene.frames() {
        let (sounding, pitches): (Vec<_>, Vec<_>) = (courses.iter().zip(&mut voices))
            .filter_map(|(course, voice)| {
                let hz = course.pitches[frame]?.hz().clamp(RANGE.0, RANGE.1);
                Some((voice, Pitch::new(hz).ok()?))
            })
            .unzip();
        if pitches.is_empty() {
            continue;
        }
        let start = grid.centre(frame, Embedder::SAMPLE_RATE) as usize;
        let embeddings = embedder.embed(&padded[start..][..2 * half], &pitches)?;
        for (voice, embedding) in sounding.into_iter().zip(embeddings) {
            voice.push(Embedded {
                frame,
                weight: embedding.weight(),
                point: embedding.point().to_vec(),
            });
        }
    }
    Ok(voices)
}

fn mean(pitches: &[Embedded]) -> Option<Vec<f32>> {
    let total = pitches.iter().map(|pitch| pitch.weight).sum::<f32>() + 1e-6;
    let mut mean = vec![0.0; pitches.first()?.point.len()];
    for pitch in pitches {
        polypitch_simd::slice::add_scaled(&mut mean, pitch.weight / total, &pitch.point);
    }
    Some(mean)
}
