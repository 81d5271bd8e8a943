//! Parts the voices of a stereo recording by their places: the multichannel Wiener filter of Duong,
//! Vincent and Gribonval (2010), with the masks as the first guess at the voices' powers.
//!
//! [`polypitch_streaming::place`] describes a place. Voices in one place get exactly their masks, and the
//! more diffuse the places are, the less the filter departs from them.

use ndarray::Array3;
use polypitch_core::limits::MAX_VOICES;
use polypitch_core::parallel;
use polypitch_spectral::Complex32;
use polypitch_streaming::place::{BAND_HZ, Place, PlaceSums, Stokes, dot, normalised, stokes};

use crate::analysis::{Framing, Spectra};

/// Rounds of Tyler's iteration that learn from the masks alone, and rounds in all.
const FIRST_ROUNDS: usize = 4;
const ROUNDS: usize = 6;
/// The updates of a bin's powers. More would fit the room's echoes.
const UPDATES: usize = 2;
/// What is added to a mask where the places are sharp and distinct, so that they can overrule it.
const OPENING: f32 = 0.08;
/// Places are used if their mean contrast up to 2 kHz is above this. In simulated rooms, talkers in
/// one place reach 0.15, those who walk about 0.25, and those in two places 0.3 to 0.6.
const LEAST_CONTRAST: f32 = 0.3;
const TELLING_BANDS: usize = 16;
/// The weight of bins that draws a voice's place to that of all voices.
const TO_ALL: f32 = 3.0;
/// The weight of bins that draws the place of all voices to the diffuse.
const TO_DIFFUSE: f32 = 0.3;
/// Bins below this share of their band's typical magnitude are noise, and say nothing of a place.
const FAINT: f32 = 0.1;

type Pair = [Complex32; 2];

/// The place of each voice in each band, through one block.
pub(crate) struct Places {
    /// The bins in a band.
    width: usize,
    bands: Vec<Band>,
}

struct Band {
    places: [Place; MAX_VOICES],
    /// 0 for voices in one place, and near 1 for sharp places that differ.
    contrast: f32,
}

impl Band {
    fn new(places: [Place; MAX_VOICES], voices: usize) -> Self {
        let contrast = |a: Stokes, b: Stokes| {
            1.0 - ((1.0 - dot(a, a)) * (1.0 - dot(b, b))).sqrt() / (1.0 - dot(a, b))
        };
        let pairs =
            (0..voices).flat_map(|a| (0..a).map(move |b| contrast(places[a].0, places[b].0)));
        let contrast = pairs.fold(0.0, f32::max);
        Self { places, contrast }
    }
}

/// A bin that bears on the places of its band.
struct Observation {
    direction: Stokes,
    weight: f32,
    shares: [f32; MAX_VOICES],
}

impl Places {
    /// From the frames of a block and their masks. `None` if the voices are in one place.
    pub(crate) fn learn(
        frames: &[Spectra],
        shares: &Array3<f32>,
        framing: Framing,
    ) -> Option<Self> {
        if frames.iter().all(|spectra| spectra[1] == spectra[2]) {
            return None;
        }
        let (voices, _, bins) = shares.dim();
        let width = (BAND_HZ * framing.window).round() as usize;
        let observations = |band: usize| {
            let mut found = Vec::new();
            // Neighbouring frames overlap by three quarters, so every second will do.
            for (frame, spectra) in frames.iter().enumerate().step_by(2) {
                let pairs = spectra[1][..bins].iter().zip(&spectra[2]).enumerate();
                for (bin, (&left, &right)) in pairs.skip(band * width).take(width) {
                    if let Some((pair, size)) = normalised([left, right]) {
                        found.push((frame, bin, pair, f64::from(size)));
                    }
                }
            }
            let sizes = || found.iter().map(|found| found.3);
            let typical = sizes().map(|size| size * size).sum::<f64>() / sizes().sum::<f64>();
            let observe = |&(frame, bin, pair, size): &(usize, usize, Pair, f64)| {
                let weight = ((size / typical) as f32 - FAINT).min(1.0);
                (weight > 0.0).then(|| Observation {
                    direction: stokes(pair),
                    weight,
                    shares: std::array::from_fn(|voice| {
                        *shares.get([voice, frame, bin]).unwrap_or(&0.0)
                    }),
                })
            };
            found.iter().filter_map(observe).collect::<Vec<_>>()
        };
        let bands = parallel::map(bins.div_ceil(width), |band| {
            fit(&observations(band), voices)
        });
        let telling = bands.iter().take(TELLING_BANDS).map(|band| band.contrast);
        let contrast = telling.clone().sum::<f32>() / telling.len() as f32;
        (contrast > LEAST_CONTRAST).then_some(Self { width, bands })
    }

    /// For each voice, the filter's output less its share of the bin. They sum to zero, and a voice with
    /// no share gets nothing.
    pub(crate) fn changes(
        &self,
        bin: usize,
        pair: Pair,
        shares: &[f32],
    ) -> Option<[Pair; MAX_VOICES]> {
        if shares.iter().filter(|&&share| share > 0.0).count() < 2 {
            return None;
        }
        let (band, (unit, size)) = (&self.bands[bin / self.width], normalised(pair)?);
        let places = &band.places[..shares.len()];
        let mut powers = [0.0; MAX_VOICES];
        let powers = &mut powers[..shares.len()];
        for (power, &share) in powers.iter_mut().zip(shares) {
            *power = if share > 0.0 {
                share + OPENING * band.contrast.powi(2)
            } else {
                0.0
            };
        }
        let (mut mean, mut whitened) = whiten(places, powers, unit);
        for _ in 0..UPDATES {
            // The multiplicative update that raises the likelihood of the bin.
            let (power, direction) = (
                whitened[0].norm_sqr() + whitened[1].norm_sqr(),
                stokes(whitened),
            );
            for (own, place) in powers.iter_mut().zip(places) {
                *own *= (power + dot(place.0, direction)) / (1.0 - dot(place.0, mean));
            }
            (mean, whitened) = whiten(places, powers, unit);
        }
        let scale = size / (1.0 - dot(mean, mean));
        let (mut changes, mut excess) = ([[Complex32::ZERO; 2]; MAX_VOICES], [Complex32::ZERO; 2]);
        for (voice, change) in changes[..shares.len()].iter_mut().enumerate() {
            let image = times(places[voice].0, whitened);
            for channel in 0..2 {
                change[channel] =
                    image[channel] * (powers[voice] * scale) - pair[channel] * shares[voice];
                excess[channel] += change[channel];
            }
        }
        // The sum is zero but for rounding, which a sharp place magnifies.
        for (change, share) in changes.iter_mut().zip(shares) {
            *change = [0, 1].map(|channel| change[channel] - excess[channel] * share);
        }
        Some(changes)
    }
}

/// `(I + b·σ) x`.
#[inline]
fn times(b: Stokes, [left, right]: Pair) -> Pair {
    let cross = Complex32::new(b[1], b[2]);
    [
        left * (1.0 + b[0]) + cross * right,
        right * (1.0 - b[0]) + cross.conj() * left,
    ]
}

/// Scales the powers to sum to one. Gives the place `c` of the mixture, and `(I − c·σ) x`, which is the
/// inverse of its covariance times `x` but for the factor `1 − |c|²`.
#[inline]
fn whiten(places: &[Place], powers: &mut [f32], pair: Pair) -> (Stokes, Pair) {
    let (scale, mut mean) = (powers.iter().sum::<f32>().recip(), [0.0; 3]);
    for (power, place) in powers.iter_mut().zip(places) {
        *power *= scale;
        mean = [0, 1, 2].map(|k| mean[k] + *power * place.0[k]);
    }
    (mean, times(mean.map(|value| -value), pair))
}

/// The places of one band. The first rounds learn from the masks alone, and the rest also from the places so far.
fn fit(observations: &[Observation], voices: usize) -> Band {
    let (mut places, mut all) = ([Place::default(); MAX_VOICES], Place::default());
    for round in 0..ROUNDS {
        let (mut sums, mut all_sums) = ([PlaceSums::default(); MAX_VOICES], PlaceSums::default());
        for &Observation {
            direction,
            weight,
            mut shares,
        } in observations
        {
            let shares = &mut shares[..voices];
            if round >= FIRST_ROUNDS {
                (shares.iter_mut().zip(places))
                    .for_each(|(share, place)| *share *= place.density(direction));
            }
            let total: f32 = shares.iter().sum();
            for ((sums, place), share) in sums.iter_mut().zip(places).zip(shares) {
                sums.add(place, direction, weight * (*share / total).powi(2));
            }
            all_sums.add(all, direction, weight);
        }
        all = all_sums.place(Place::default(), TO_DIFFUSE);
        places = sums.map(|sums| sums.place(all, TO_ALL));
    }
    Band::new(places, voices)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn places(found: [Stokes; 2]) -> Places {
        let mut band = [Place::default(); MAX_VOICES];
        band[..2].copy_from_slice(&found.map(Place));
        Places {
            width: 1,
            bands: vec![Band::new(band, 2)],
        }
    }

    #[test]
    fn two_sharp_places_are_unmixed_exactly_whatever_the_mask() {
        let at = |right: Complex32| [Complex32::ONE, right];
        let steering = [at(Complex32::new(0.3, 0.4)), at(Complex32::new(1.0, -1.5))];
        let sharp =
            places(steering.map(|pair| stokes(normalised(pair).unwrap().0).map(|s| 0.999 * s)));
        let sources = [Complex32::new(0.5, -1.0), Complex32::new(0.7, 0.2)];
        let mixture = [0, 1].map(|c| sources[0] * steering[0][c] + sources[1] * steering[1][c]);
        for shares in [[0.2, 0.8], [0.5, 0.5], [0.8, 0.2]] {
            let changes = sharp.changes(0, mixture, &shares).unwrap();
            for (voice, channel) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let image = mixture[channel] * shares[voice] + changes[voice][channel];
                assert!((image - sources[voice] * steering[voice][channel]).norm() < 0.02);
            }
        }
    }

    #[test]
    fn voices_in_one_place_keep_their_shares() {
        let pair = [Complex32::new(0.5, -1.0), Complex32::new(0.7, 0.2)];
        let changes = places([[0.3, 0.5, -0.6]; 2]).changes(0, pair, &[0.3, 0.7]);
        assert!(
            changes
                .unwrap()
                .as_flattened()
                .iter()
                .all(|change| change.norm() < 1e-5)
        );
    }
}
