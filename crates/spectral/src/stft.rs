use std::fmt;
use std::sync::Arc;

use ndarray::{Array2, ArrayView1};
use polypitch_core::checks::require;
use polypitch_core::{Audio, FrameGrid};
use realfft::{RealFftPlanner, RealToComplex};

use crate::error::check_frame_len;
use crate::{Complex32, Error, Framer, Window};

/// A planned short-time Fourier transform: a window, zero padding and a real FFT.
///
/// The plan is immutable and shared between threads; each brings its own [`StftScratch`]. Bin `b` is at
/// `b × sample_rate / fft_len` Hz. Nothing is normalised, and phase counts from the frame's first sample.
///
/// A frame that is shorter than the window is padded with zeros, and a longer one is cut. The methods
/// with an `output` fill as many of the lowest bins as it has room for, and leave what lies past
/// the last bin as it is.
#[derive(Clone)]
pub struct Stft {
    window: Arc<[f32]>,
    window_sum: f32,
    fft: Arc<dyn RealToComplex<f32>>,
}

/// The working memory of an [`Stft`]. It adapts to any plan, allocating only to grow.
#[derive(Clone, Debug, Default)]
pub struct StftScratch {
    padded: Vec<f32>,
    spectrum: Vec<Complex32>,
    fft: Vec<Complex32>,
}

impl Stft {
    /// A window of `window_len` samples, followed by zeros up to `fft_len`.
    ///
    /// # Errors
    ///
    /// If a length is under 2 or absurdly large, or the FFT is shorter than the window.
    pub fn new(window: Window, window_len: usize, fft_len: usize) -> Result<Self, Error> {
        check_frame_len("the window length", window_len)?;
        Self::from_weights(&window.weights(window_len), fft_len)
    }

    /// The same with a window of your own.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new), and if a weight is not finite.
    pub fn from_weights(window: &[f32], fft_len: usize) -> Result<Self, Error> {
        check_frame_len("the window length", window.len())?;
        check_frame_len("the FFT length", fft_len)?;
        require(
            fft_len >= window.len(),
            "the FFT length",
            "at least the window length",
            fft_len as f64,
        )?;
        let sum: f64 = window.iter().copied().map(f64::from).sum();
        require(sum.is_finite(), "the window's weights", "finite", sum)?;
        Ok(Self {
            window: window.into(),
            window_sum: sum as f32,
            fft: RealFftPlanner::new().plan_fft_forward(fft_len),
        })
    }

    /// The weights of the window.
    pub fn window(&self) -> &[f32] {
        &self.window
    }

    /// The sum of the weights. A sinusoid of amplitude 1 peaks at half of this.
    pub fn window_sum(&self) -> f32 {
        self.window_sum
    }

    /// The samples in a frame.
    pub fn window_len(&self) -> usize {
        self.window.len()
    }

    /// The samples in a frame after zero padding.
    pub fn fft_len(&self) -> usize {
        self.fft.len()
    }

    /// The bins in a spectrum: `fft_len / 2 + 1`.
    pub fn bins(&self) -> usize {
        self.fft_len() / 2 + 1
    }

    /// Working memory of the right size.
    pub fn scratch(&self) -> StftScratch {
        let mut scratch = StftScratch::default();
        self.fit(&mut scratch);
        scratch
    }

    fn fit(&self, scratch: &mut StftScratch) {
        scratch.padded.resize(self.fft_len(), 0.0);
        scratch.spectrum.resize(self.bins(), Complex32::ZERO);
        scratch
            .fft
            .resize(self.fft.get_scratch_len(), Complex32::ZERO);
    }

    /// The complex spectrum of a frame, which lives in `scratch`.
    pub fn transform<'s>(&self, frame: &[f32], scratch: &'s mut StftScratch) -> &'s [Complex32] {
        self.fit(scratch);
        let (tapered, padding) = scratch
            .padded
            .split_at_mut(frame.len().min(self.window_len()));
        for ((tapered, sample), weight) in tapered.iter_mut().zip(frame).zip(self.window()) {
            *tapered = sample * weight;
        }
        padding.fill(0.0);
        self.fft
            .process_with_scratch(&mut scratch.padded, &mut scratch.spectrum, &mut scratch.fft)
            .expect("the buffers were just sized for this plan");
        &scratch.spectrum
    }

    /// `|X|²` of a frame.
    pub fn power(&self, frame: &[f32], scratch: &mut StftScratch, output: &mut [f32]) {
        for (power, bin) in output.iter_mut().zip(self.transform(frame, scratch)) {
            *power = bin.norm_sqr();
        }
    }

    /// `|X|` of a frame.
    pub fn magnitude(&self, frame: &[f32], scratch: &mut StftScratch, output: &mut [f32]) {
        for (magnitude, bin) in output.iter_mut().zip(self.transform(frame, scratch)) {
            *magnitude = bin.norm_sqr().sqrt();
        }
    }

    /// The natural logarithm of `max(|X|, floor)` of a frame. It is finite even with a floor of 0.
    pub fn log_magnitude(
        &self,
        frame: &[f32],
        floor: f32,
        scratch: &mut StftScratch,
        output: &mut [f32],
    ) {
        let least_power = (floor * floor).max(f32::MIN_POSITIVE);
        let bins = output.len().min(self.bins());
        let levels = &mut output[..bins];
        self.power(frame, scratch, levels);
        levels
            .iter_mut()
            .for_each(|power| *power = power.max(least_power));
        polypitch_simd::slice::ln(levels);
        levels.iter_mut().for_each(|level| *level *= 0.5);
    }

    /// The spectra of a whole recording at its own rate, as frames by bins.
    ///
    /// # Errors
    ///
    /// None for a valid plan and recording; the result is that of [`Framer::new`].
    pub fn spectrogram(&self, audio: &Audio, grid: FrameGrid) -> Result<Array2<Complex32>, Error> {
        let mut framer = Framer::new(grid, audio.sample_rate(), self.window_len())?;
        let frames = grid.frame_count(audio.len() as u64, audio.sample_rate());
        let mut spectra = Array2::zeros((frames, self.bins()));
        let mut scratch = self.scratch();
        let mut store = |index, frame: &[f32]| {
            spectra
                .row_mut(index)
                .assign(&ArrayView1::from(self.transform(frame, &mut scratch)));
        };
        framer.push(audio.samples(), &mut store);
        framer.finish(&mut store);
        Ok(spectra)
    }
}

impl fmt::Debug for Stft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Stft(window of {}, FFT of {})",
            self.window_len(),
            self.fft_len()
        )
    }
}

/// A forward transform. The planner is slow to compile, so it is compiled here alone. For the polypitch
/// crates only: not part of the stable API.
#[inline(never)]
pub fn complex_fft(len: usize) -> Arc<dyn rustfft::Fft<f32>> {
    rustfft::FftPlanner::new().plan_fft_forward(len)
}
