use std::fmt;
use std::sync::Arc;

use ndarray::ArrayView2;
use polypitch_core::checks::check_length;
use polypitch_core::{FrameGrid, limits};
use realfft::{ComplexToReal, RealFftPlanner};

use crate::{Complex32, Error, Stft};

/// Turns the spectra of an [`Stft`] over a [`Framer`](crate::Framer)'s frames back into samples.
///
/// Each sample is divided by the squared windows that really cover it, so the inverse is exact at the
/// ends too, and when the hop is not a whole number of samples. For altered spectra it is the least
/// squares estimate of Griffin and Lim.
///
/// ```
/// use polypitch_core::{Audio, FrameGrid};
/// use polypitch_spectral::{InverseStft, Stft, Window};
///
/// let audio = Audio::new((0..5_000).map(|n| (n as f32).sin()).collect::<Vec<_>>(), 22_050)?;
/// let (stft, grid) = (Stft::new(Window::Hann, 1024, 1024)?, FrameGrid::default());
/// let spectra = stft.spectrogram(&audio, grid)?;
/// let samples = InverseStft::new(&stft, grid, 22_050)?.samples(spectra.view(), audio.len())?;
/// assert!(samples.iter().zip(audio.samples()).all(|(a, b)| (a - b).abs() < 1e-5));
/// # Ok::<(), polypitch_spectral::Error>(())
/// ```
#[derive(Clone)]
pub struct InverseStft {
    grid: FrameGrid,
    sample_rate: u32,
    window: Vec<f32>,
    fft: Arc<dyn ComplexToReal<f32>>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    frame: Vec<f32>,
    /// The overlapped frames and their squared windows, from the start of the next frame on.
    sum: Vec<f32>,
    coverage: Vec<f32>,
    next_frame: usize,
}

impl InverseStft {
    /// The inverse of `stft` for frames on `grid` at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// If the rate is outside the [`limits`], or the window spans less than two hops.
    pub fn new(stft: &Stft, grid: FrameGrid, sample_rate: u32) -> Result<Self, Error> {
        limits::check_sample_rate(sample_rate)?;
        let window = stft.window_len();
        let hop = (grid.hop() * f64::from(sample_rate) - 1e-6).ceil() as usize;
        if window / 2 < hop {
            return Err(Error::Overlap { window, hop });
        }
        let fft = RealFftPlanner::new().plan_fft_inverse(stft.fft_len());
        Ok(Self {
            grid,
            sample_rate,
            window: stft.window().to_vec(),
            spectrum: fft.make_input_vec(),
            scratch: fft.make_scratch_vec(),
            frame: fft.make_output_vec(),
            fft,
            sum: vec![0.0; window],
            coverage: vec![0.0; window],
            next_frame: 0,
        })
    }

    /// Takes the spectrum of the next frame, and hands the samples that it completes to `on_block`.
    /// Missing upper bins count as 0, and bins past the last are ignored.
    pub fn push(&mut self, spectrum: &[Complex32], on_block: impl FnOnce(&[f32])) {
        self.overlap_add(spectrum);
        let start = self.start_of(self.next_frame);
        self.next_frame += 1;
        let hop = (self.start_of(self.next_frame) - start) as usize;
        self.emit(start, hop, on_block);
    }

    /// Hands over the rest of a signal of `len` samples in all.
    ///
    /// # Errors
    ///
    /// Unless as many frames were pushed as a signal of that length has.
    pub fn finish(&mut self, len: u64, on_block: impl FnOnce(&[f32])) -> Result<(), Error> {
        check_length(
            "frames",
            self.grid.frame_count(len, self.sample_rate),
            self.next_frame,
        )?;
        let start = self.start_of(self.next_frame);
        self.emit(start, (len as i64 - start) as usize, on_block);
        self.reset();
        Ok(())
    }

    /// Forgets the frames so far, without allocating. The next spectrum is that of frame 0.
    pub fn reset(&mut self) {
        self.sum.fill(0.0);
        self.coverage.fill(0.0);
        self.next_frame = 0;
    }

    /// The `len` samples of a whole spectrogram of frames by bins.
    ///
    /// # Errors
    ///
    /// Unless it has as many frames as a signal of that length.
    pub fn samples(
        mut self,
        spectrogram: ArrayView2<'_, Complex32>,
        len: usize,
    ) -> Result<Vec<f32>, Error> {
        let mut samples = Vec::new();
        for spectrum in spectrogram.rows() {
            self.push(&spectrum.to_vec(), |block| samples.extend_from_slice(block));
        }
        self.finish(len as u64, |block| samples.extend_from_slice(block))?;
        Ok(samples)
    }

    fn start_of(&self, frame: usize) -> i64 {
        self.grid.centre(frame, self.sample_rate) as i64 - (self.window.len() / 2) as i64
    }

    fn overlap_add(&mut self, spectrum: &[Complex32]) {
        let given = spectrum.len().min(self.spectrum.len());
        self.spectrum[..given].copy_from_slice(&spectrum[..given]);
        self.spectrum[given..].fill(Complex32::ZERO);
        let fft_len = self.frame.len();
        self.spectrum[0].im = 0.0;
        if fft_len.is_multiple_of(2) {
            self.spectrum[fft_len / 2].im = 0.0;
        }
        self.fft
            .process_with_scratch(&mut self.spectrum, &mut self.frame, &mut self.scratch)
            .expect("the buffers fit the plan, and the edge bins are real");
        let scale = 1.0 / fft_len as f32;
        let totals = self.sum.iter_mut().zip(&mut self.coverage);
        for ((sum, coverage), (sample, weight)) in totals.zip(self.frame.iter().zip(&self.window)) {
            *sum += sample * weight * scale;
            *coverage += weight * weight;
        }
    }

    /// Hands over `count` samples from sample `start` on, except those before the signal.
    fn emit(&mut self, start: i64, count: usize, on_block: impl FnOnce(&[f32])) {
        for (sum, &coverage) in self.sum[..count].iter_mut().zip(&self.coverage) {
            *sum /= coverage.max(f32::MIN_POSITIVE);
        }
        on_block(&self.sum[(-start).clamp(0, count as i64) as usize..count]);
        for totals in [&mut self.sum, &mut self.coverage] {
            totals.drain(..count);
            totals.resize(self.window.len(), 0.0);
        }
    }
}

impl fmt::Debug for InverseStft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "InverseStft(window of {}, at frame {})",
            self.window.len(),
            self.next_frame
        )
    }
}
