use polypitch_spectral::{Complex32, DcBlocker, Error, Framer, InverseStft, MelBands, Mfcc, Peak, PeakFinder,
    Resampler, Stft, StftScratch, Window, discrete_cepstrum, ndarray, ordinary_cepstrum, resample,
    uniform_discrete_cepstrum};

use crate::prelude::*;

fn free_ordinary_cepstrum(levels: &[f32], cepstrum: &mut [f32]) { ordinary_cepstrum(levels, cepstrum) }
fn free_uniform_discrete_cepstrum(frequencies: &[f32], levels: &[f32], cepstrum: &mut [f32]) -> Result<(), Error> { uniform_discrete_cepstrum(frequencies, levels, cepstrum) }
fn free_discrete_cepstrum(frequencies: &[f32], levels: &[f32], cepstrum: &mut [f32]) -> Result<(), Error> { discrete_cepstrum(frequencies, levels, cepstrum) }
implements!(DcBlocker: Clone + Debug + Send + Sync);
fn dc_blocker_new(sample_rate: u32) -> Result<DcBlocker, Error> { DcBlocker::new(sample_rate) }
fn dc_blocker_process(this: &mut DcBlocker, samples: &mut [f32]) { DcBlocker::process(this, samples) }
fn dc_blocker_reset(this: &mut DcBlocker) { DcBlocker::reset(this) }
implements!(Error: Debug + std::error::Error + Send + Sync);
variant!(Error::Core(_));
variant!(Error::Overlap { window: _, hop: _, .. });
variant!(Error::LeastSquares { order: _, points: _, .. });
implements!(Framer: Clone + Debug + Send + Sync);
fn framer_new(grid: FrameGrid, sample_rate: u32, len: usize) -> Result<Framer, Error> { Framer::new(grid, sample_rate, len) }
fn framer_resampling_from(this: Framer, input_rate: u32) -> Result<Framer, Error> { Framer::resampling_from(this, input_rate) }
fn framer_without_dc(this: Framer) -> Framer { Framer::without_dc(this) }
fn framer_centred_at(this: Framer, centre: usize) -> Result<Framer, Error> { Framer::centred_at(this, centre) }
fn framer_latency(this: &Framer) -> f64 { Framer::latency(this) }
fn framer_push(this: &mut Framer, samples: &[f32], on_frame: impl FnMut(usize, &[f32])) { Framer::push(this, samples, on_frame) }
fn framer_finish(this: &mut Framer, on_frame: impl FnMut(usize, &[f32])) { Framer::finish(this, on_frame) }
fn framer_for_each_batch<E: From<polypitch_core::Error>>(this: Framer, source: &mut dyn AudioSource, batch: usize, on_batch: impl FnMut(usize, ArrayView2<'_, f32>) -> Result<(), E>) -> Result<u64, E> { Framer::for_each_batch::<E>(this, source, batch, on_batch) }
implements!(InverseStft: Clone + Send + Sync);
fn inverse_stft_new(stft: &Stft, grid: FrameGrid, sample_rate: u32) -> Result<InverseStft, Error> { InverseStft::new(stft, grid, sample_rate) }
fn inverse_stft_push(this: &mut InverseStft, spectrum: &[Complex32], on_block: impl FnOnce(&[f32])) { InverseStft::push(this, spectrum, on_block) }
fn inverse_stft_finish(this: &mut InverseStft, len: u64, on_block: impl FnOnce(&[f32])) -> Result<(), Error> { InverseStft::finish(this, len, on_block) }
fn inverse_stft_samples(this: InverseStft, spectrogram: ArrayView2<'_, Complex32>, len: usize) -> Result<Vec<f32>, Error> { InverseStft::samples(this, spectrogram, len) }
implements!(MelBands: Clone + Debug + PartialEq + Send + Sync);
fn mel_bands_new(count: usize, range: Range<f32>, sample_rate: u32, fft_len: usize) -> Result<MelBands, Error> { MelBands::new(count, range, sample_rate, fft_len) }
fn mel_bands_energies(this: &MelBands, spectrum: &[f32]) -> impl ExactSizeIterator<Item = f32> { MelBands::energies(this, spectrum) }
implements!(Mfcc: Clone + Debug + PartialEq + Send + Sync);
fn mfcc_new(bands: MelBands) -> Mfcc { Mfcc::new(bands) }
fn mfcc_compute(this: &Mfcc, power: &[f32], floor: f32, coefficients: &mut [f32]) { Mfcc::compute(this, power, floor, coefficients) }
implements!(Peak: Clone + Copy + Debug + PartialEq + Send + Sync);
fn peak_bin(this: Peak) -> f32 { Peak::bin(this) }
fn peak_level(this: Peak) -> f32 { Peak::level(this) }
implements!(PeakFinder: Clone + Copy + Debug + PartialEq + Send + Sync);
implements!(PeakFinder: Default);
fn peak_finder_new() -> PeakFinder { PeakFinder::new() }
fn peak_finder_depth(this: PeakFinder, depth: f32) -> PeakFinder { PeakFinder::depth(this, depth) }
fn peak_finder_prominence(this: PeakFinder, prominence: f32, radius: usize) -> PeakFinder { PeakFinder::prominence(this, prominence, radius) }
fn peak_finder_peaks(this: PeakFinder, levels: &[f32]) -> impl Iterator<Item = Peak> { PeakFinder::peaks(this, levels) }
implements!(Resampler: Clone + Send + Sync);
fn resampler_new(from: u32, to: u32) -> Result<Resampler, Error> { Resampler::new(from, to) }
fn resampler_latency(this: &Resampler) -> f64 { Resampler::latency(this) }
fn resampler_output_len(this: &Resampler, input_len: u64) -> u64 { Resampler::output_len(this, input_len) }
fn resampler_push(this: &mut Resampler, samples: &[f32], on_block: impl FnMut(&[f32])) { Resampler::push(this, samples, on_block) }
fn resampler_finish(this: &mut Resampler, on_block: impl FnMut(&[f32])) { Resampler::finish(this, on_block) }
fn free_resample(audio: &Audio, sample_rate: u32) -> Result<Audio, Error> { resample(audio, sample_rate) }
implements!(Stft: Clone + Send + Sync);
implements!(StftScratch: Clone + Debug + Default + Send + Sync);
fn stft_new(window: Window, window_len: usize, fft_len: usize) -> Result<Stft, Error> { Stft::new(window, window_len, fft_len) }
fn stft_from_weights(window: &[f32], fft_len: usize) -> Result<Stft, Error> { Stft::from_weights(window, fft_len) }
fn stft_window<'s>(this: &'s Stft) -> &'s [f32] { Stft::window(this) }
fn stft_window_sum(this: &Stft) -> f32 { Stft::window_sum(this) }
fn stft_window_len(this: &Stft) -> usize { Stft::window_len(this) }
fn stft_fft_len(this: &Stft) -> usize { Stft::fft_len(this) }
fn stft_bins(this: &Stft) -> usize { Stft::bins(this) }
fn stft_scratch(this: &Stft) -> StftScratch { Stft::scratch(this) }
fn stft_transform<'s>(this: &Stft, frame: &[f32], scratch: &'s mut StftScratch) -> &'s [Complex32] { Stft::transform(this, frame, scratch) }
fn stft_power(this: &Stft, frame: &[f32], scratch: &mut StftScratch, output: &mut [f32]) { Stft::power(this, frame, scratch, output) }
fn stft_magnitude(this: &Stft, frame: &[f32], scratch: &mut StftScratch, output: &mut [f32]) { Stft::magnitude(this, frame, scratch, output) }
fn stft_log_magnitude(this: &Stft, frame: &[f32], floor: f32, scratch: &mut StftScratch, output: &mut [f32]) { Stft::log_magnitude(this, frame, floor, scratch, output) }
fn stft_spectrogram(this: &Stft, audio: &Audio, grid: FrameGrid) -> Result<Array2<Complex32>, Error> { Stft::spectrogram(this, audio, grid) }
implements!(Window: Clone + Copy + Debug + PartialEq + Eq + Hash + Send + Sync);
variant!(Window::Rectangular);
variant!(Window::Hann);
variant!(Window::Hamming);
variant!(Window::Blackman);
variant!(Window::SqrtHann);
fn window_weights(this: Window, len: usize) -> Vec<f32> { Window::weights(this, len) }
