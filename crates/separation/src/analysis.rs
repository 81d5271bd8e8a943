//! The STFT that masks are made on. It runs at the recording's own rate, with a window of a fixed
//! duration, so a bin has the same frequency at every rate and nothing is resampled.

use ndarray::{Array2, ArrayView2};
use polypitch_core::{AudioSource, FrameGrid, for_each_block, limits};
use polypitch_spectral::{Complex32, Framer, Stft, Window};

use crate::Error;

/// A Hann window and its hop, in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Framing {
    pub(crate) window: f64,
    pub(crate) hop: f64,
}

impl Framing {
    /// The 1024 and 256 samples at 16 kHz of Mysore, Smaragdis and Raj.
    pub(crate) const SPEECH: Self = Self {
        window: 0.064,
        hop: 0.016,
    };
    /// Long enough to part the harmonics of low notes.
    pub(crate) const MUSIC: Self = Self {
        window: 0.128,
        hop: 0.032,
    };

    pub(crate) fn grid(self) -> Result<FrameGrid, Error> {
        Ok(FrameGrid::new(self.hop)?)
    }

    pub(crate) fn stft(self, sample_rate: u32) -> Result<Stft, Error> {
        limits::check_sample_rate(sample_rate)?;
        let len = 2 * (self.window * f64::from(sample_rate) / 2.0).round() as usize;
        Ok(Stft::new(Window::Hann, len, len)?)
    }
}

/// Hands the spectrum of each frame to `take`, with the recording's constant offset, which is left
/// out of the spectra. Returns the number of samples.
pub(crate) fn for_each_spectrum(
    source: &mut dyn AudioSource,
    framing: Framing,
    mut take: impl FnMut(&[Complex32], f32) -> Result<(), Error>,
) -> Result<u64, Error> {
    let rate = source.sample_rate();
    let stft = framing.stft(rate)?;
    let mut scratch = stft.scratch();
    let mut framer = Framer::new(framing.grid()?, rate, stft.window_len())?;
    let mut offset = None;
    let mut feed = |samples: &mut Vec<f32>, is_last: bool| {
        let first_second = &samples[..samples.len().min(rate as usize)];
        let offset = *offset.get_or_insert_with(|| mean(first_second));
        samples.iter_mut().for_each(|sample| *sample -= offset);
        let mut outcome = Ok(());
        let mut on_frame = |_, frame: &[f32]| {
            if outcome.is_ok() {
                outcome = take(stft.transform(frame, &mut scratch), offset);
            }
        };
        framer.push(samples, &mut on_frame);
        if is_last {
            framer.finish(&mut on_frame);
        }
        samples.clear();
        outcome
    };
    let mut waiting = Vec::new();
    let len = for_each_block(source, |block| {
        waiting.extend_from_slice(block);
        if waiting.len() < rate as usize {
            return Ok(());
        }
        feed(&mut waiting, false)
    })?;
    feed(&mut waiting, true)?;
    Ok(len)
}

fn mean(samples: &[f32]) -> f32 {
    (samples.iter().copied().map(f64::from).sum::<f64>() / samples.len().max(1) as f64) as f32
}

/// The magnitude of a bin, at any level that single precision holds.
pub(crate) fn magnitude(bin: Complex32) -> f32 {
    let (re, im) = (f64::from(bin.re), f64::from(bin.im));
    (re * re + im * im).sqrt() as f32
}

/// The magnitudes of spectra.
pub(crate) fn magnitudes(spectra: ArrayView2<'_, Complex32>) -> Array2<f32> {
    spectra.as_standard_layout().mapv(magnitude)
}

/// The mass of the frame that a typical quantum lies in. Unlike the mean, it ignores pauses.
pub(crate) fn typical_mass<'a>(parts: impl IntoIterator<Item = ArrayView2<'a, f32>>) -> f64 {
    let (mut sum, mut squares) = (0.0, 0.0);
    for part in parts {
        for frame in part.rows() {
            let mass: f64 = frame.iter().copied().map(f64::from).sum();
            sum += mass;
            squares += mass * mass;
        }
    }
    squares / f64::max(sum, f64::MIN_POSITIVE)
}

/// Multiplies magnitudes by `to / from`, unless they are silence.
pub(crate) fn rescale(magnitudes: &mut Array2<f32>, from: f64, to: f64) {
    let gain = if from > 0.0 { to / from } else { 0.0 };
    magnitudes.mapv_inplace(|x| (f64::from(x) * gain) as f32);
}
