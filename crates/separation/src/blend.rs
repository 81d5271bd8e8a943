//! Corrects the masks of source models with the mask network.
//!
//! The models know who is who, and the network knows harmonics. So the block is tracked, the models'
//! masks say which source each stretch of pitch belongs to, and the two masks are then multiplied. A
//! source that is no single voice, such as noise or a piano, keeps the mask of its model.

use ndarray::{Array3, ArrayView2, s};
use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{Kind, Pitch, Tracks};
use polypitch_simd::slice;
use polypitch_spectral::Complex32;
use polypitch_streaming::Tracker;
use polypitch_streaming::segments::{ByVoice, reassign, segments, softmax};

use crate::Error;
use crate::analysis::Framing;
use crate::masking::Masks;
use crate::refiner::{self, Course, Point, Scene, Timeline};

/// The bins that say whose a pitch is: up to 2.5 kHz.
const TELLING_BINS: usize = 160;
/// The bins that the network corrects, unless it parts a residual too: up to 4 kHz. Above that, speech has few
/// harmonics, and the models' masks do as well.
const HARMONIC_BINS: usize = 256;
/// A source is a single voice if this share of its power lies on the harmonics of its pitches.
const HARMONIC_SHARE: f32 = 0.4;
/// The share below which a mask is as good as closed.
const CLOSED: f32 = 0.003;
/// The power of the product of the two masks: 1 if they erred independently, and 0.5 if alike. Chosen on
/// mixtures of training talkers.
const POWER: f32 = 0.62;

/// `shares` are the models' masks for the spectra, as sources by frames by bins.
pub(crate) fn refined(
    spectra: ArrayView2<'_, Complex32>,
    mut shares: Array3<f32>,
    residual: bool,
) -> Result<Masks, Error> {
    let (sources, frames, bins) = shares.dim();
    let mut kept = residual.then(|| Array3::ones((sources, frames, bins)));
    let bins = refiner::whole_groups(bins);
    if bins == 0 || (sources == 1 && !residual) {
        return Ok(Masks { shares, kept });
    }
    let scene = Scene::new(spectra.slice(s![.., ..bins]), Kind::Speech)?;
    let mut tracks = Tracker::speech().voices(sources).track(&scene.audio)?;
    attribute(&mut tracks, &scene, &shares);
    let courses = Timeline::new(&tracks).courses(Framing::SPEECH, 0, frames);
    let (voices, mut courses): (Vec<_>, Vec<_>) = (courses.into_iter().enumerate())
        .filter(|(source, course)| is_voice(&scene, course, shares.slice(s![*source, .., ..])))
        .unzip();
    if voices.len() <= usize::from(!residual) {
        return Ok(Masks { shares, kept });
    }
    // A model can hear its source where the tracker hears no pitch.
    courses
        .iter_mut()
        .for_each(|course| course.present.fill(true));
    let bins = if residual {
        bins
    } else {
        bins.min(HARMONIC_BINS)
    };
    let network = refiner::masks(&scene, &courses, bins, residual)?;
    let mut products = vec![vec![0.0; bins]; voices.len()];
    for frame in 0..frames {
        // The voices share out anew what the models gave them together.
        let (mut joint, mut sums) = (vec![0.0; bins], vec![0.0; bins]);
        for (voice, (&source, product)) in voices.iter().zip(&mut products).enumerate() {
            let of_network = network.shares.slice(s![voice, frame, ..]);
            let pairs = shares
                .slice(s![source, frame, ..bins])
                .into_iter()
                .zip(of_network);
            for ((product, joint), (model, network)) in
                product.iter_mut().zip(&mut joint).zip(pairs)
            {
                *product = (model + CLOSED) * (network + CLOSED);
                *joint += model;
            }
            slice::ln(product);
            product.iter_mut().for_each(|log| *log *= POWER);
            slice::exp(product);
            slice::add_scaled(&mut sums, 1.0, product);
        }
        for (&source, product) in voices.iter().zip(&products) {
            for (bin, share) in shares
                .slice_mut(s![source, frame, ..bins])
                .iter_mut()
                .enumerate()
            {
                *share = product[bin] * joint[bin] / sums[bin];
            }
        }
    }
    if let (Some(kept), Some(found)) = (&mut kept, network.kept) {
        for (found, &source) in found.outer_iter().zip(&voices) {
            kept.slice_mut(s![source, .., ..bins]).assign(&found);
        }
    }
    Ok(Masks { shares, kept })
}

/// How near each of the lowest bins is to a harmonic of a pitch, from 0 to 1.
fn comb(scene: &Scene, pitch: Pitch) -> impl Iterator<Item = f32> {
    let point = Point::new(Some(pitch), scene.bin_hz);
    (0..TELLING_BINS).map(move |bin| point.comb(bin as f32))
}

/// Moves each stretch of pitch to the source whose mask holds its harmonics. The tracker's own voices
/// count too, each for the sources that its stretches mostly go to.
fn attribute(tracks: &mut Tracks, scene: &Scene, shares: &Array3<f32>) {
    let (sources, frames, _) = shares.dim();
    let segments = segments(tracks, Kind::Speech);
    let mut tallies = [[1.0; MAX_VOICES]; MAX_VOICES];
    let mut scores = Vec::<ByVoice>::new();
    for segment in &segments {
        let mut masses = [1e-6; MAX_VOICES];
        for at in segment.frames.clone() {
            let frame = (tracks.grid().time(at) / Framing::SPEECH.hop).round() as usize;
            let (frame, pitch) = (frame.min(frames - 1), tracks.get(at, segment.voice));
            let teeth = pitch.into_iter().flat_map(|pitch| comb(scene, pitch));
            for (bin, (tooth, size)) in teeth.zip(scene.magnitudes(frame)).enumerate() {
                for (source, mass) in masses[..sources].iter_mut().enumerate() {
                    *mass += tooth * tooth * size * shares[[source, frame, bin]];
                }
            }
        }
        let len = segment.frames.len() as f32;
        let score = masses.map(|mass: f32| len.sqrt() * mass.ln());
        for (tally, share) in tallies[segment.voice]
            .iter_mut()
            .zip(softmax(score, sources))
        {
            *tally += len * share;
        }
        scores.push(score);
    }
    for (score, segment) in scores.iter_mut().zip(&segments) {
        (score.iter_mut().zip(tallies[segment.voice]))
            .for_each(|(score, tally)| *score += tally.ln());
    }
    reassign(tracks, &segments, &scores);
}

/// Whether the source with this course and mask is a single voice.
fn is_voice(scene: &Scene, course: &Course, mask: ArrayView2<'_, f32>) -> bool {
    let (mut harmonic, mut all) = (0.0, 0.0);
    for (frame, (pitch, mask)) in course.pitches.iter().zip(mask.rows()).enumerate() {
        let sizes = scene.magnitudes(frame).iter().zip(mask).take(TELLING_BINS);
        let powers = sizes.map(|(size, share)| (size * share).powi(2));
        all += powers.clone().sum::<f32>();
        let teeth = pitch.iter().flat_map(|&pitch| comb(scene, pitch));
        harmonic += teeth
            .zip(powers)
            .map(|(tooth, power)| tooth * power)
            .sum::<f32>();
    }
    harmonic > HARMONIC_SHARE * all
}
