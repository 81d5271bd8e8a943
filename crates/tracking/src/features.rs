//! The spectra that models describe (2011, section V-B).

use std::fmt;

use polypitch_core::checks::require;
use polypitch_core::{Error as CoreError, ModelData, Pitch};
use polypitch_interaction::Scale;
use polypitch_spectral::{Stft, StftScratch, Window};

use crate::Error;
use crate::segments::Segment;
use crate::states::PitchStates;

/// The rate of all analysis, in Hz.
pub(crate) const RATE: u32 = 16_000;
/// Samples from one frame to the next.
pub(crate) const HOP: usize = 160;
const FFT: usize = 1024;
/// The distance between bins. Feature `i` is bin `i + 1`.
pub(crate) const BIN_HZ: f32 = RATE as f32 / FFT as f32;
/// The bins up to 1 kHz, which resolve the harmonics.
pub(crate) const BINS: usize = 64;
/// Bands from there up, which tell talkers apart by their formants.
const BANDS: usize = 16;
/// The bands end at 3.6 kHz, so that telephone rates fill them.
const TOP_BIN: f32 = 230.0;
pub(crate) const MAX_FEATURES: usize = BINS + BANDS;
/// The least magnitude, relative to that of a typical bin of active speech.
pub(crate) const FLOOR: f32 = 1e-3;
/// The most pitches of the network that a frame keeps.
pub(crate) const MAX_PEAKS: usize = 8;

/// The bin at which a band starts.
fn band_edge(band: f32) -> f32 {
    let first = BINS as f32 + 1.0;
    first * (TOP_BIN / first).powf(band / BANDS as f32)
}

/// The frequency in the middle of a feature.
pub(crate) fn feature_hz(index: usize) -> f32 {
    let band = index.checked_sub(BINS);
    BIN_HZ * band.map_or(index as f32 + 1.0, |band| band_edge(band as f32 + 0.5))
}

/// What models must agree on to be used together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Features {
    /// The samples in the Hamming window.
    pub(crate) window: usize,
    pub(crate) bands: bool,
    pub(crate) scale: Scale,
    pub(crate) states: PitchStates,
}

impl Features {
    pub(crate) const DEFAULT: Self = Self {
        window: 768,
        bands: true,
        scale: Scale::Log,
        states: PitchStates::Octaves,
    };
    pub(crate) const PAPER_2011: Self = Self {
        window: 512,
        bands: false,
        scale: Scale::Log,
        states: PitchStates::Lags2011,
    };
    pub(crate) const PAPER_2009: Self = Self {
        window: 256,
        states: PitchStates::Lags2009,
        ..Self::PAPER_2011
    };

    pub(crate) fn len(self) -> usize {
        if self.bands { MAX_FEATURES } else { BINS }
    }

    /// A frame's features, in a recording whose active speech has the magnitude `level`.
    pub(crate) fn of(self, frame: &Frame, level: f32) -> [f32; MAX_FEATURES] {
        let mut features = frame.magnitudes.map(|m| (m / level).clamp(FLOOR, 1e6));
        if self.scale == Scale::Log {
            polypitch_simd::slice::ln(&mut features);
        }
        features
    }

    pub(crate) fn store(self, data: &mut ModelData) {
        data.insert_setting("window", self.window);
        data.insert_setting("upper_bands", self.bands);
        data.insert_setting("logarithmic", self.scale == Scale::Log);
        data.insert_setting("pitch_states", self.states);
    }

    pub(crate) fn load(data: &ModelData) -> Result<Self, CoreError> {
        let window: u16 = data.setting("window")?;
        let fits = (64..=FFT).contains(&window.into());
        require(fits, "the window", "from 64 to 1,024 samples", window)?;
        let logarithmic = data.setting("logarithmic")?;
        Ok(Self {
            window: window.into(),
            bands: data.setting("upper_bands")?,
            scale: if logarithmic {
                Scale::Log
            } else {
                Scale::Magnitude
            },
            states: data.setting("pitch_states")?,
        })
    }
}

pub(crate) fn scale_name(scale: Scale) -> &'static str {
    match scale {
        Scale::Log => "log-spectra (MIXMAX)",
        _ => "magnitude spectra (linear)",
    }
}

impl fmt::Display for Features {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scale, milliseconds) = (scale_name(self.scale), self.window * 1000 / RATE as usize);
        let (values, states) = (self.len(), self.states.count());
        write!(
            f,
            "{scale} of {values} values, a {milliseconds} ms window and {states} states"
        )
    }
}

/// What is known about 10 ms of a recording.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    /// The bins, then the bands, at the recording's own level.
    pub(crate) magnitudes: [f32; MAX_FEATURES],
    /// The mean square of the bins.
    pub(crate) power: f64,
    pub(crate) peaks: Peaks,
}

/// The network's pitches in a frame, strongest first.
pub(crate) type Peaks = [Option<Pitch>; MAX_PEAKS];

pub(crate) fn peaks_of(pitches: &[Pitch]) -> Peaks {
    std::array::from_fn(|index| pitches.get(index).copied())
}

#[derive(Clone, Debug)]
pub(crate) struct Analyser {
    stft: Stft,
    scratch: StftScratch,
    edges: [usize; BANDS + 1],
}

impl Analyser {
    pub(crate) fn new(features: Features) -> Result<Self, Error> {
        let stft = Stft::new(Window::Hamming, features.window, FFT)?;
        let edge = |band| band_edge(band as f32) as usize;
        Ok(Self {
            scratch: stft.scratch(),
            stft,
            edges: std::array::from_fn(edge),
        })
    }

    pub(crate) fn frame(&mut self, samples: &[f32]) -> Frame {
        let spectrum = self.stft.transform(samples, &mut self.scratch);
        // Squares are taken in f64, where no level can overflow or vanish.
        let power = |bin: usize| {
            let power = f64::from(spectrum[bin].re).powi(2) + f64::from(spectrum[bin].im).powi(2);
            if power.is_finite() { power } else { 0.0 }
        };
        let mean = |low, high| (low..high).map(power).sum::<f64>() / (high - low) as f64;
        let magnitude = |index: usize| match index.checked_sub(BINS) {
            None => power(index + 1).sqrt() as f32,
            Some(band) => mean(self.edges[band], self.edges[band + 1]).sqrt() as f32,
        };
        Frame {
            magnitudes: std::array::from_fn(magnitude),
            power: mean(1, BINS + 1),
            peaks: [None; MAX_PEAKS],
        }
    }

    /// The frames that belong to a segment.
    pub(crate) fn frames(&mut self, segment: &Segment<'_>) -> Vec<Frame> {
        let mut window = vec![0.0; self.stft.window_len()];
        let frame = |index| {
            segment.copy_around(index, &mut window);
            self.frame(&window)
        };
        segment.own.clone().map(frame).collect()
    }
}
