//! The timbre features of section V: one vector for each pitch in a frame of the mixture.

use std::f32::consts::LN_10;

use polypitch_core::Pitch;
use polypitch_core::checks::check_length;
use polypitch_core::limits::{check_sample_rate, check_samples};
use polypitch_simd::slice;
use polypitch_spectral::{
    MelBands, Mfcc, Peak, PeakFinder, Stft, StftScratch, Window, discrete_cepstrum,
    ordinary_cepstrum, uniform_discrete_cepstrum,
};

use crate::Error;
use crate::masking::harmonic_mask;

/// The lengths of the paper's vectors.
const HARMONICS: usize = 50;
const CEPSTRAL_ORDER: usize = 21;
/// The usual number for MFCCs.
const MEL_BANDS: usize = 40;
/// With this much padding the nearest bin is within half a decibel of a harmonic's peak.
const ZERO_PADDING: usize = 2;
/// The ratio of a quarter tone, within which a peak counts as a harmonic.
const QUARTER_TONE: f32 = 1.029_302_2;
/// A significant peak stands this many dB above the bins within [`PEAK_RADIUS`].
const PEAK_PROMINENCE: f32 = 2.0;
/// Twice the half-width of a Hamming window's main lobe, in bins.
const PEAK_RADIUS: usize = 4 * ZERO_PADDING;
/// Levels are counted in dB above a floor this far below the frame's strongest bin.
const DEPTH: f32 = 55.0;

/// A description of the sound of one pitch in a mixture, in which pitches of one voice lie close together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TimbreFeature {
    /// The levels of the first 50 harmonics (section V-A).
    Harmonic,
    /// 21 mel-frequency cepstral coefficients, after harmonic masking (section V-B).
    Mfcc,
    /// 21 coefficients of the uniform discrete cepstrum of the harmonics (eq. 8).
    Udc,
    /// 21 coefficients of the ordinary cepstrum (eq. 4), after harmonic masking.
    OrdinaryCepstrum,
    /// 21 coefficients of the discrete cepstrum of the harmonics (eq. 6). It overfits, as the paper warns.
    DiscreteCepstrum,
}

/// Computes a [`TimbreFeature`] for each pitch in a frame. It holds working memory: clone it for each thread.
///
/// ```
/// use polypitch_clustering::{Pitch, TimbreExtractor, TimbreFeature};
///
/// let sine: Vec<f32> = (0..512).map(|n| (n as f32 * std::f32::consts::TAU / 32.0).sin()).collect();
/// let mut extractor = TimbreExtractor::new(TimbreFeature::Harmonic, 16_000, 512)?;
/// let mut levels = Vec::new();
/// extractor.extract(&sine, &[Pitch::new(250.0)?], &mut levels)?;
/// // A sine of 500 Hz is the second harmonic of 250 Hz.
/// assert!(levels.len() == 50 && levels[1] > 0.9);
/// # Ok::<(), polypitch_clustering::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TimbreExtractor {
    plan: Plan,
    scratch: Scratch,
}

impl TimbreExtractor {
    /// For frames of `frame_len` samples at `sample_rate` Hz, which it weights by a Hamming window.
    ///
    /// # Errors
    ///
    /// If the rate or the length is out of range.
    pub fn new(feature: TimbreFeature, sample_rate: u32, frame_len: usize) -> Result<Self, Error> {
        check_sample_rate(sample_rate)?;
        let stft = Stft::new(
            Window::Hamming,
            frame_len,
            frame_len.saturating_mul(ZERO_PADDING),
        )?;
        let bands = MelBands::new(
            MEL_BANDS,
            0.0..sample_rate as f32 / 2.0,
            sample_rate,
            stft.fft_len(),
        )?;
        Ok(Self {
            plan: Plan {
                feature,
                sample_rate,
                stft,
                mfcc: Mfcc::new(bands),
            },
            scratch: Scratch::default(),
        })
    }

    /// The rate of the frames, in Hz.
    pub fn sample_rate(&self) -> u32 {
        self.plan.sample_rate
    }

    /// The samples in a frame.
    pub fn frame_len(&self) -> usize {
        self.plan.stft.window_len()
    }

    /// The length of one pitch's vector.
    pub fn dimensions(&self) -> usize {
        match self.plan.feature {
            TimbreFeature::Harmonic => HARMONICS,
            _ => CEPSTRAL_ORDER,
        }
    }

    /// Appends to `vectors` one of unit length for each of the frame's pitches, or of zeros where there is no sound.
    ///
    /// # Errors
    ///
    /// If the frame is not [`frame_len`](Self::frame_len) long, or a sample is not finite.
    pub fn extract(
        &mut self,
        frame: &[f32],
        pitches: &[Pitch],
        vectors: &mut Vec<f32>,
    ) -> Result<(), Error> {
        check_length("samples in a frame", self.frame_len(), frame.len())?;
        if pitches.is_empty() {
            return Ok(());
        }
        check_samples(frame, 0)?;
        self.plan.analyse(frame, &mut self.scratch);
        for index in 0..pitches.len() {
            let start = vectors.len();
            vectors.resize(start + self.dimensions(), 0.0);
            self.plan
                .describe(pitches, index, &mut self.scratch, &mut vectors[start..])?;
            normalise(&mut vectors[start..]);
        }
        Ok(())
    }
}

#[derive(Clone, Debug)]
struct Plan {
    feature: TimbreFeature,
    sample_rate: u32,
    stft: Stft,
    mfcc: Mfcc,
}

#[derive(Clone, Debug, Default)]
struct Scratch {
    stft: StftScratch,
    /// The mixture's power spectrum, scaled so that the floor is 1.
    power: Vec<f32>,
    peaks: Vec<Peak>,
    /// The spectrum or the harmonics of one pitch.
    own: Vec<f32>,
    frequencies: Vec<f32>,
}

impl Plan {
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
        if self.feature == TimbreFeature::Harmonic {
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
            TimbreFeature::Harmonic => harmonic_structure(&scratch.peaks, spacing, vector),
            TimbreFeature::Mfcc => {
                harmonic_mask(&scratch.power, bin_width, pitches, index, &mut scratch.own);
                self.mfcc.compute(&scratch.own, 1.0 / bin_width, vector);
                // The 0th coefficient is the level, which is counted from the floor here too.
                vector[0] += 10.0 * bin_width.log10() * (MEL_BANDS as f32).sqrt();
            }
            TimbreFeature::OrdinaryCepstrum => {
                harmonic_mask(&scratch.power, bin_width, pitches, index, &mut scratch.own);
                to_levels(&mut scratch.own);
                ordinary_cepstrum(&scratch.own, vector);
            }
            TimbreFeature::Udc => {
                self.observe_harmonics(spacing, scratch);
                uniform_discrete_cepstrum(&scratch.frequencies, &scratch.own, vector)?;
            }
            TimbreFeature::DiscreteCepstrum => {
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
