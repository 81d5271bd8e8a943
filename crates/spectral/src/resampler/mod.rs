mod cyclic;
mod interpolating;
mod sincs;

use std::fmt;

use polypitch_core::{Audio, limits};

use crate::Error;
use cyclic::Cyclic;
use interpolating::Interpolating;
use sincs::{SPAN, Sincs};

/// The most filter phases that are stored for each sample of the lower rate: enough to be exact between
/// 11,025 and 16,000 Hz, or 44,100 and 48,000.
const MAX_PHASES: usize = 640;
/// The phases for each sample of the lower rate when they are interpolated. The error of a straight
/// line between them is then about 80 dB down, below the stop band.
const INTERPOLATED_PHASES: usize = 128;
/// Input samples taken in at once.
const INTAKE: usize = 16_384;
/// Output samples handed over at once.
const BLOCK: usize = 4096;

/// Converts a stream between any two sample rates, with no delay and no drift.
///
/// Output sample `j` lies at exactly `j / to` seconds, and `n` samples in give `ceil(n × to / from)`
/// out. The response is flat to 85 % of the lower Nyquist frequency, and about 70 dB down above it.
/// At equal rates the samples pass through untouched.
///
/// ```
/// let mut resampler = polypitch_spectral::Resampler::new(44_100, 16_000)?;
/// let mut output = Vec::new();
/// resampler.push(&[0.0; 441], |block| output.extend_from_slice(block));
/// resampler.finish(|block| output.extend_from_slice(block));
/// assert_eq!(output.len(), 160);
/// # Ok::<(), polypitch_spectral::Error>(())
/// ```
#[derive(Clone)]
pub struct Resampler {
    from: u32,
    to: u32,
    /// The input samples under the filter.
    taps: usize,
    polyphase: Option<Polyphase>,
}

impl Resampler {
    /// From `from` Hz to `to` Hz.
    ///
    /// # Errors
    ///
    /// If a rate is outside the [`limits`].
    pub fn new(from: u32, to: u32) -> Result<Self, Error> {
        Self::with_span(from, to, SPAN)
    }

    /// Half as long a filter, for a listener that needs nothing near the Nyquist frequency: it is flat to 77 % of
    /// that, and no alias falls below 92 %. For the polypitch crates only: not part of the stable API.
    #[doc(hidden)]
    pub fn short(from: u32, to: u32) -> Result<Self, Error> {
        // Going up in rate, the images would lie in what should be an empty band.
        Self::with_span(from, to, if from > to { SPAN / 2 } else { SPAN })
    }

    fn with_span(from: u32, to: u32, span: usize) -> Result<Self, Error> {
        limits::check_sample_rate(from)?;
        limits::check_sample_rate(to)?;
        let taps = Sincs::taps(from as usize, to as usize, span);
        let polyphase = (from != to).then(|| Polyphase::new(from as usize, to as usize, taps));
        Ok(Self {
            from,
            to,
            taps,
            polyphase,
        })
    }

    /// Seconds of input that must follow an instant before its output is handed over: about 40
    /// samples of the lower rate, so 2.5 ms at 16 kHz, and 0 at equal rates.
    pub fn latency(&self) -> f64 {
        let samples = self.polyphase.as_ref().map_or(0, |_| self.taps / 2 + 1);
        samples as f64 / f64::from(self.from)
    }

    /// The number of samples that `input_len` samples become.
    pub fn output_len(&self, input_len: u64) -> u64 {
        (u128::from(input_len) * u128::from(self.to)).div_ceil(self.from.into()) as u64
    }

    /// Takes the next samples, and hands what they complete to `on_block`, in one or more calls.
    pub fn push(&mut self, samples: &[f32], mut on_block: impl FnMut(&[f32])) {
        let Some(polyphase) = &mut self.polyphase else {
            return on_block(samples);
        };
        for block in samples.chunks(INTAKE) {
            polyphase.filter().push(block, &mut on_block);
        }
    }

    /// Ends the signal as if silence followed, and hands over the rest of the output.
    pub fn finish(&mut self, mut on_block: impl FnMut(&[f32])) {
        if let Some(polyphase) = &mut self.polyphase {
            polyphase.filter().finish(&mut on_block);
        }
    }

    /// Forgets the signal so far, without allocating. The next sample is that of time 0.
    pub fn reset(&mut self) {
        if let Some(polyphase) = &mut self.polyphase {
            polyphase.filter().reset();
        }
    }
}

impl fmt::Debug for Resampler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Resampler({} to {} Hz)", self.from, self.to)
    }
}

/// A whole recording at another rate, by [`Resampler`].
///
/// # Errors
///
/// If the rate is outside the [`limits`].
pub fn resample(audio: &Audio, sample_rate: u32) -> Result<Audio, Error> {
    let mut resampler = Resampler::new(audio.sample_rate(), sample_rate)?;
    let mut samples = Vec::with_capacity(resampler.output_len(audio.len() as u64) as usize);
    resampler.push(audio.samples(), |block| samples.extend_from_slice(block));
    resampler.finish(|block| samples.extend_from_slice(block));
    Ok(Audio::new(samples, sample_rate)?)
}

/// A polyphase filter. Its input opens with half its taps of silence, so that the last phase reads the
/// wave at the first real sample.
trait Filter {
    /// Takes up to [`INTAKE`] samples, and hands over every output whose taps have all arrived.
    fn push(&mut self, samples: &[f32], on_block: &mut dyn FnMut(&[f32]));

    /// Hands over the rest, and resets.
    fn finish(&mut self, on_block: &mut dyn FnMut(&[f32]));

    fn reset(&mut self);
}

#[derive(Clone)]
enum Polyphase {
    Cyclic(Cyclic),
    Interpolating(Interpolating),
}

impl Polyphase {
    fn new(from: usize, to: usize, taps: usize) -> Self {
        let (lower, divisor) = (from.min(to), greatest_common_divisor(from, to));
        let sincs = |phases| Sincs::new(from, to, taps, phases);
        if to / divisor <= (MAX_PHASES * lower).div_ceil(from) {
            return Self::Cyclic(Cyclic::new(
                &sincs(to / divisor),
                to / divisor,
                from / divisor,
            ));
        }
        let phases = (INTERPOLATED_PHASES * lower).div_ceil(from);
        Self::Interpolating(Interpolating::new(sincs(phases), from, to, phases))
    }

    fn filter(&mut self) -> &mut dyn Filter {
        match self {
            Self::Cyclic(filter) => filter,
            Self::Interpolating(filter) => filter,
        }
    }
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 {
        a
    } else {
        greatest_common_divisor(b, a % b)
    }
}
