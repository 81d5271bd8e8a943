use std::f32::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use ndarray::ArrayView2;
use polypitch_core::{Audio, Kind, parallel};
use polypitch_salience::Embedder;
use polypitch_simd::slice;
use polypitch_spectral::{Complex32, InverseStft};

use super::plane::{Plane, QUIET, Surroundings};
use crate::Error;
use crate::analysis::{Framing, magnitudes, rescale, typical_mass};

/// The typical sum of a frame's magnitudes.
const MASS: f64 = 100.0;

/// What the network is told of the mixture. None of it depends on the level.
#[derive(Clone, Debug)]
pub(crate) struct Scene {
    pub(super) kind: Kind,
    /// The band of the spectra, as the pitch and voice networks take it. It starts at the first frame.
    pub(crate) audio: Audio,
    pub(crate) bin_hz: f32,
    pub(super) magnitudes: Plane,
    /// Their logarithms.
    pub(super) levels: Plane,
    /// How far the frequency of each bin's content lies from the bin's own, in bins, between the
    /// frame before and this one.
    pub(super) drifts: Plane,
    pub(super) around: Surroundings,
    /// The logarithm of each bin's number.
    pub(super) heights: Vec<f32>,
}

impl Scene {
    /// Describes spectra of frames by bins, in the framing of `kind`. There is at least one frame.
    pub(crate) fn new(spectra: ArrayView2<'_, Complex32>, kind: Kind) -> Result<Self, Error> {
        let (framing, bins) = (Framing::of(kind), spectra.ncols());
        let mut sizes = magnitudes(spectra);
        let mass = typical_mass([sizes.view()]);
        rescale(&mut sizes, mass, MASS);
        let (values, _) = sizes.into_raw_vec_and_offset();
        let magnitudes = Plane { values, bins };
        let describe = || {
            let mut levels = magnitudes.clone();
            levels.values.iter_mut().for_each(|level| *level += QUIET);
            slice::ln(&mut levels.values);
            (levels, Surroundings::of(&magnitudes))
        };
        let gain = (MASS / mass).min(1e36) as f32;
        let (drifts, (levels, around)) = parallel::join(|| drifts(spectra, gain), describe);
        Ok(Self {
            kind,
            audio: resynthesis(spectra, framing, gain)?,
            bin_hz: (1.0 / framing.window) as f32,
            magnitudes,
            levels,
            drifts,
            around,
            heights: (0..bins).map(|bin| (bin as f32 + 1.0).ln()).collect(),
        })
    }

    pub(super) fn framing(&self) -> Framing {
        Framing::of(self.kind)
    }

    /// The magnitudes of a frame, at a level that does not depend on the recording's.
    #[cfg(feature = "nhmm")]
    pub(crate) fn magnitudes(&self, frame: usize) -> &[f32] {
        self.magnitudes.row(frame)
    }

    pub(super) fn frames(&self) -> usize {
        self.magnitudes.frames()
    }

    pub(super) fn bins(&self) -> usize {
        self.magnitudes.bins
    }

    /// The frequency of a bin's content, in bins.
    pub(super) fn frequency(&self, frame: usize, bin: usize) -> f32 {
        bin as f32 + 0.5 * (self.drifts.row(frame)[bin] + self.drifts.row(frame + 1)[bin])
    }
}

/// A window has one duration at every rate, so the inverse STFT at another rate resamples.
fn resynthesis(
    spectra: ArrayView2<'_, Complex32>,
    framing: Framing,
    gain: f32,
) -> Result<Audio, Error> {
    let (rate, grid) = (Embedder::SAMPLE_RATE, framing.grid()?);
    let len = grid.centre(spectra.nrows() - 1, rate) as usize;
    let inverse = InverseStft::new(&framing.stft(rate)?, grid, rate)?;
    let samples = inverse.samples(spectra.mapv(|bin| bin * gain).view(), len)?;
    Ok(Audio::new(samples, rate)?)
}

/// From one frame to the next, bin `k` turns by `k` quarter turns, and by one more for each bin of drift.
fn drifts(spectra: ArrayView2<'_, Complex32>, gain: f32) -> Plane {
    let (frames, bins) = spectra.dim();
    let quarter_turns = [(1.0, 0.0), (0.0, -1.0), (-1.0, 0.0), (0.0, 1.0)];
    let undo: Vec<_> = (0..bins)
        .map(|bin| quarter_turns[bin % 4])
        .map(|(re, im)| Complex32::new(re, im))
        .collect();
    let mut drifts = Plane::zeros(frames, bins);
    let mut before = vec![Complex32::ZERO; bins];
    let mut now = before.clone();
    for (spectrum, drifts) in spectra.rows().into_iter().zip(drifts.rows_mut()) {
        now.iter_mut()
            .zip(spectrum)
            .for_each(|(now, bin)| *now = bin * gain);
        for (((drift, now), before), undo) in drifts.iter_mut().zip(&now).zip(&before).zip(&undo) {
            *drift = angle(now * before.conj() * undo) / FRAC_PI_2;
        }
        std::mem::swap(&mut now, &mut before);
    }
    drifts
}

/// The argument within 0.004 radians, in a form that vectorises. It is 0 for silence.
#[inline]
fn angle(z: Complex32) -> f32 {
    // The constant settles the angle of rounding noise, which would otherwise depend on the level.
    let re = z.re + 1e-2 * QUIET * QUIET;
    let (x, y) = (re.abs(), z.im.abs());
    let slope = x.min(y) / x.max(y).max(f32::MIN_POSITIVE);
    let octant = slope * (FRAC_PI_4 + 0.273 * (1.0 - slope));
    let quadrant = if y > x { FRAC_PI_2 - octant } else { octant };
    (if re < 0.0 { PI - quadrant } else { quadrant }).copysign(z.im)
}
