use std::f64::consts::PI;
use std::ops::Range;

use ndarray::Array2;
use polypitch_core::checks::require;
use polypitch_core::limits;

use crate::Error;
use crate::error::check_frame_len;

/// The step in log frequency of one mel above 1 kHz: `ln(6.4) / 27`, which eq. 2 rounds to 0.0688.
const LOG_STEP: f64 = 0.068_751_777_420_949_12;

/// Slaney's mel scale (eq. 2).
fn mel(hz: f64) -> f64 {
    if hz <= 1000.0 {
        3.0 * hz / 200.0
    } else {
        15.0 + (hz / 1000.0).ln() / LOG_STEP
    }
}

fn hz(mel: f64) -> f64 {
    if mel <= 15.0 {
        200.0 * mel / 3.0
    } else {
        1000.0 * ((mel - 15.0) * LOG_STEP).exp()
    }
}

/// Triangular bands of equal area, evenly spaced on Slaney's mel scale, as in librosa.
#[derive(Clone, Debug, PartialEq)]
pub struct MelBands {
    bands: Vec<Band>,
}

#[derive(Clone, Debug, PartialEq)]
struct Band {
    first_bin: usize,
    weights: Vec<f32>,
}

impl MelBands {
    /// `count` bands that span `range` in Hz, for spectra from an FFT of `fft_len` at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// If the range is empty or passes the Nyquist frequency, or `count` is not from 1 to 1,024.
    pub fn new(
        count: usize,
        range: Range<f32>,
        sample_rate: u32,
        fft_len: usize,
    ) -> Result<Self, Error> {
        limits::check_sample_rate(sample_rate)?;
        check_frame_len("the FFT length", fft_len)?;
        let (low, high, rate) = (
            f64::from(range.start),
            f64::from(range.end),
            f64::from(sample_rate),
        );
        require(
            (1..=1024).contains(&count),
            "the number of mel bands",
            "from 1 to 1,024",
            count as f64,
        )?;
        require(
            high <= rate / 2.0,
            "the top of the mel bands",
            "at most the Nyquist frequency",
            high,
        )?;
        require(
            (0.0..high).contains(&low),
            "the bottom of the mel bands",
            "from 0 to below their top",
            low,
        )?;
        let edge = |index: usize| {
            hz(mel(low) + (mel(high) - mel(low)) * index as f64 / (count + 1) as f64)
        };
        let bin_width = rate / fft_len as f64;
        let band = |index| {
            let (left, centre, right) = (edge(index), edge(index + 1), edge(index + 2));
            let weight = |bin: usize| {
                let at = bin as f64 * bin_width;
                let triangle = ((at - left) / (centre - left)).min((right - at) / (right - centre));
                (triangle.max(0.0) * 2.0 / (right - left)) as f32
            };
            let first_bin = (left / bin_width).ceil() as usize;
            Band {
                first_bin,
                weights: (first_bin..=(right / bin_width) as usize)
                    .map(weight)
                    .collect(),
            }
        };
        Ok(Self {
            bands: (0..count).map(band).collect(),
        })
    }

    /// The weighted sum of `spectrum` in each band, from low to high. Missing bins count as 0.
    pub fn energies(&self, spectrum: &[f32]) -> impl ExactSizeIterator<Item = f32> {
        self.bands.iter().map(move |band| {
            let bins = spectrum.get(band.first_bin..).unwrap_or_default();
            bins.iter()
                .zip(&band.weights)
                .map(|(bin, weight)| bin * weight)
                .sum()
        })
    }
}

/// Mel-frequency cepstral coefficients: the orthonormal DCT-II of the band energies in dB, as in librosa.
///
/// ```
/// use polypitch_spectral::{MelBands, Mfcc};
///
/// let mfcc = Mfcc::new(MelBands::new(40, 0.0..8_000.0, 16_000, 2048)?);
/// let mut coefficients = [0.0; 13];
/// mfcc.compute(&[1.0; 1025], 1e-10, &mut coefficients);
/// assert!(coefficients[1..].iter().all(|c| c.abs() < 0.1)); // a flat spectrum has no shape
/// # Ok::<(), polypitch_spectral::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Mfcc {
    bands: MelBands,
    /// Bands by coefficients.
    cosines: Array2<f32>,
}

impl Mfcc {
    /// Coefficients over these bands.
    pub fn new(bands: MelBands) -> Self {
        let count = bands.bands.len();
        let cosines = Array2::from_shape_fn((count, count), |(band, order)| {
            let scale = (if order == 0 { 1.0 } else { 2.0 } / count as f64).sqrt();
            (scale * (PI * order as f64 * (band as f64 + 0.5) / count as f64).cos()) as f32
        });
        Self { bands, cosines }
    }

    /// Fills `coefficients` from a power spectrum, starting with the 0th; those past the number of bands
    /// are 0. Band energies below `floor` count as `floor`.
    pub fn compute(&self, power: &[f32], floor: f32, coefficients: &mut [f32]) {
        coefficients.fill(0.0);
        for (energy, cosines) in self.bands.energies(power).zip(self.cosines.rows()) {
            let level = 10.0 * energy.max(floor).max(f32::MIN_POSITIVE).log10();
            for (coefficient, cosine) in coefficients.iter_mut().zip(cosines) {
                *coefficient += level * cosine;
            }
        }
    }
}
