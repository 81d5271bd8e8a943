//! The STFT that masks are made on. It runs at the recording's own rate, with a window of a fixed
//! duration, so a bin has the same frequency at every rate and nothing is resampled.

use ndarray::{Array2, ArrayView2};
use polypitch_core::checks::read_block_with_channels;
use polypitch_core::{AudioSource, FrameGrid, Kind, limits};
use polypitch_spectral::{Complex32, Framer, Stft, Window};

use crate::Error;

/// The most samples that are read at once.
const READ: usize = 1 << 15;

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

    pub(crate) fn of(kind: Kind) -> Self {
        match kind {
            Kind::Speech => Self::SPEECH,
            _ => Self::MUSIC,
        }
    }

    pub(crate) fn grid(self) -> Result<FrameGrid, Error> {
        Ok(FrameGrid::new(self.hop)?)
    }

    pub(crate) fn stft(self, sample_rate: u32) -> Result<Stft, Error> {
        limits::check_sample_rate(sample_rate)?;
        let len = 2 * (self.window * f64::from(sample_rate) / 2.0).round() as usize;
        Ok(Stft::new(Window::Hann, len, len)?)
    }
}

/// The spectra of one frame: the mixdown's, and then those of the channels that were asked for.
pub(crate) type Spectra = Vec<Vec<Complex32>>;

/// Hands the spectra of each frame to `take`, with each signal's constant offset, which is left out of
/// its spectrum. `channels` is 0, or all that the source mixes. Returns the number of samples.
pub(crate) fn for_each_frame(
    source: &mut dyn AudioSource,
    framing: Framing,
    channels: usize,
    mut take: impl FnMut(Spectra, &[f32]) -> Result<(), Error>,
) -> Result<u64, Error> {
    let rate = source.sample_rate();
    let stft = framing.stft(rate)?;
    let mut scratch = stft.scratch();
    let framers =
        (0..=channels).map(|_| Ok(Framer::new(framing.grid()?, rate, stft.window_len())?));
    let mut framers = framers.collect::<Result<Vec<_>, Error>>()?;
    let (mut waiting, mut buffer) = (vec![Vec::new(); 1 + channels], vec![0.0; READ]);
    let (mut offsets, mut len) = (None, 0);
    loop {
        let (mixdown, rest) = waiting.split_at_mut(1);
        let block = read_block_with_channels(source, &mut buffer, rest, len)?;
        mixdown[0].extend_from_slice(block);
        len += block.len() as u64;
        let is_last = block.is_empty();
        if !is_last && waiting[0].len() < rate as usize {
            continue;
        }
        let of_first_second =
            |samples: &Vec<f32>| mean(&samples[..samples.len().min(rate as usize)]);
        let offsets: &Vec<_> =
            offsets.get_or_insert_with(|| waiting.iter().map(of_first_second).collect());
        let mut frames = Vec::<Spectra>::new();
        for ((samples, framer), offset) in waiting.iter_mut().zip(&mut framers).zip(offsets) {
            samples.iter_mut().for_each(|sample| *sample -= offset);
            let mut count = 0;
            let mut on_frame = |_, frame: &[f32]| {
                frames.resize(frames.len().max(count + 1), Vec::new());
                frames[count].push(stft.transform(frame, &mut scratch).to_vec());
                count += 1;
            };
            framer.push(samples, &mut on_frame);
            if is_last {
                framer.finish(&mut on_frame);
            }
            samples.clear();
        }
        frames
            .into_iter()
            .try_for_each(|spectra| take(spectra, offsets))?;
        if is_last {
            return Ok(len);
        }
    }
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
