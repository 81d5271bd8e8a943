//! The timbre features of section V: one vector for each pitch in a frame of the mixture.

use std::f32::consts::LN_10;

use polypitch_core::Pitch;
use polypitch_simd::slice;
use polypitch_spectral::{
    MelBands, Mfcc, Peak, PeakFinder, Stft, StftScratch, Window, discrete_cepstrum,
    ordinary_cepstrum, uniform_discrete_cepstrum,
};

use super::masking::harmonic_mask;
use crate::Error;

const HARMONICS: usize = 50;
const CEPSTRAL_ORDER: usize = 21;
const MEL_BANDS: usize = 40;
const ZERO_PADDING: usize = 2;
/// The ratio of a quarter tone, within which a peak counts as a harmonic.
const QUARTER_TONE: f32 = 1.029_302_2;
/// A significant peak stands this many dB above the bins within [`PEAK_RADIUS`].
const PEAK_PROMINENCE: f32 = 2.0;
const PEAK_RADIUS: usize = 4 * ZERO_PADDING;
/// Levels are counted in dB above a floor this far below the frame's strongest bin.
const DEPTH: f32 = 55.0;

/// The members of [`Timbre`](super::Timbre) that come straight from the spectrum.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Feature {
    Harmonic,
    Mfcc,
    Udc,
    OrdinaryCepstrum,
    DiscreteCepstrum,
}

/// The plan for computing one feature.
#[derive(Clone)]
pub(super) struct SpectralTimbre {
    feature: Feature,
    sample_rate: u32,
    stft: Stft,
    mfcc: Mfcc,
}

#[derive(Clone, Default)]
pub(super) struct Scratch {
    stft: StftScratch,
    /// The mixture's power spectrum, scaled so that the floor is 1.
    power: Vec<f32>,
    peaks: Vec<Peak>,
    /// The spectrum or the harmonics of one pitch.
    own: Vec<f32>,
    frequencies: Vec<f32>,
}

impl SpectralTimbre {
    pub(super) fn new(
        feature: Feature,
        sample_rate: u32,
        window_len: usize,
    ) -> Result<Self, Error> {
        let stft = Stft::new(Window::Hamming, window_len, ZERO_PADDING * window_len)?;
        let bands = MelBands::new(
            MEL_BANDS,
            0.0..sample_rate as f32 / 2.0,
            sample_rate,
            stft.fft_len(),
        )?;
        Ok(Self {
            feature,
            sample_rate,
            stft,
            mfcc: Mfcc::new(bands),
        })
    }

    pub(super) fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    pub(super) fn frame_len(&self) -> usize {
        self.stft.window_len()
    }

    pub(super) fn dimensions(&self) -> usize {
        if self.feature == Feature::Harmonic {
            HARMONICS
        } else {
            CEPSTRAL_ORDER
        }
    }

    /// Appends a vector of unit length for each pitch to `vectors`; of zeros where there is no sound.
    pub(super) fn extract(
        &self,
        frame: &[f32],
        pitches: &[Pitch],
        scratch: &mut Scratch,
        vectors: &mut Vec<f32>,
    ) -> Result<(), Error> {
        if pitches.is_empty() {
            return Ok(());
        }
        self.analyse(frame, scratch);
        for index in 0..pitches.len() {
            let start = vectors.len();
            vectors.resize(start + self.dimensions(), 0.0);
            self.describe(pitches, index, scratch, &mut vectors[start..])?;
            normalise(&mut vectors[start..]);
        }
        Ok(())
    }

    fn analyse(&self, frame: &[f32], scratch: &mut Scratch) {
        let Scratch {
            stft,
            power,
            peaks,
            own,
            ..
        } = scratch;
        power.resize(self.stft.bins(), 0.0);
        self.stft.power(frame, stft, power);
        let floor = slice::max(power) * 10f32.powf(-DEPTH / 10.0);
        if floor.is_normal() {
            power
                .iter_mut()
                .for_each(|power| *power = (*power / floor).max(0.0));
        } else {
            power.fill(0.0);
        }
        if self.feature == Feature::Harmonic {
            own.clone_from(power);
            to_levels(own);
            peaks.clear();
            peaks.extend(
                PeakFinder::new()
                    .prominence(PEAK_PROMINENCE, PEAK_RADIUS)
                    .peaks(own),
            );
        }
    }

    fn describe(
        &self,
        pitches: &[Pitch],
        index: usize,
        scratch: &mut Scratch,
        vector: &mut [f32],
    ) -> Result<(), Error> {
        let bin_width = self.sample_rate as f32 / self.stft.fft_len() as f32;
        let spacing = pitches[index].hz() / bin_width;
        match self.feature {
            Feature::Harmonic => harmonic_structure(&scratch.peaks, spacing, vector),
            Feature::Mfcc => {
                harmonic_mask(&scratch.power, bin_width, pitches, index, &mut scratch.own);
                self.mfcc.compute(&scratch.own, 1.0 / bin_width, vector);
                // The 0th coefficient is the level, which is counted from the floor here too.
                vector[0] += 10.0 * bin_width.log10() * (MEL_BANDS as f32).sqrt();
            }
            Feature::OrdinaryCepstrum => {
                harmonic_mask(&scratch.power, bin_width, pitches, index, &mut scratch.own);
                to_levels(&mut scratch.own);
                ordinary_cepstrum(&scratch.own, vector);
            }
            Feature::Udc => {
                self.observe_harmonics(spacing, scratch);
                uniform_discrete_cepstrum(&scratch.frequencies, &scratch.own, vector)?;
            }
            Feature::DiscreteCepstrum => {
                self.observe_harmonics(spacing, scratch);
                discrete_cepstrum(&scratch.frequencies, &scratch.own, vector)?;
            }
        }
        Ok(())
    }

    /// The normalised frequencies and the mixture's levels at the first harmonics, `spacing` bins apart.
    fn observe_harmonics(&self, spacing: f32, scratch: &mut Scratch) {
        scratch.frequencies.clear();
        scratch.own.clear();
        for harmonic in 1..=HARMONICS {
            let bin = harmonic as f32 * spacing;
            let Some(&power) = scratch.power.get((bin + 0.5) as usize) else {
                break;
            };
            scratch.frequencies.push(bin / self.stft.fft_len() as f32);
            scratch.own.push(power);
        }
        to_levels(&mut scratch.own);
    }
}

/// From power relative to the floor to dB above it.
fn to_levels(values: &mut [f32]) {
    values.iter_mut().for_each(|power| *power = power.max(1.0));
    slice::ln(values);
    values.iter_mut().for_each(|level| *level *= 10.0 / LN_10);
}

/// The level of the nearest peak within a quarter tone of each harmonic, or 0 dB (section V-A).
fn harmonic_structure(peaks: &[Peak], spacing: f32, levels: &mut [f32]) {
    for (level, harmonic) in levels.iter_mut().zip(1..) {
        let bin = harmonic as f32 * spacing;
        let above = peaks.partition_point(|peak| peak.bin() < bin);
        let neighbours = peaks[above.saturating_sub(1)..].iter().take(2);
        *level = neighbours
            .filter(|peak| (bin / QUARTER_TONE..=bin * QUARTER_TONE).contains(&peak.bin()))
            .min_by(|a, b| (a.bin() - bin).abs().total_cmp(&(b.bin() - bin).abs()))
            .map_or(0.0, |peak| peak.level());
    }
}

fn normalise(vector: &mut [f32]) {
    let length = vector.iter().map(|value| value * value).sum::<f32>().sqrt();
    // Less than a thousandth of a dB in all is rounding error, and has no direction.
    let scale = if length > 1e-3 { 1.0 / length } else { 0.0 };
    vector.iter_mut().for_each(|value| *value *= scale);
}
