use std::fmt;
use std::sync::Arc;

use polypitch_core::{Audio, limits};
use polypitch_simd::{Simd, dispatch, level};

use crate::Error;
use crate::sincs::{SPAN, Sincs};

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
/// Where the phases repeat, so many of their cycles are made together, which reads the filter less often.
const CYCLES: usize = 4;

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
        let polyphase = (from != to).then(|| Polyphase::new(from as usize, to as usize, span));
        Ok(Self {
            from,
            to,
            polyphase,
        })
    }

    /// Seconds of input that must follow an instant before its output is handed over: about 40
    /// samples of the lower rate, so 2.5 ms at 16 kHz, and 0 at equal rates.
    pub fn latency(&self) -> f64 {
        let samples = self
            .polyphase
            .as_ref()
            .map_or(0, |filter| filter.taps / 2 + 1);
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
            polyphase.input.extend_from_slice(block);
            polyphase.drain(&mut on_block);
        }
    }

    /// Ends the signal as if silence followed, and hands over the rest of the output.
    pub fn finish(&mut self, mut on_block: impl FnMut(&[f32])) {
        if let Some(polyphase) = &mut self.polyphase {
            polyphase.finish(&mut on_block);
        }
    }

    /// Forgets the signal so far, without allocating. The next sample is that of time 0.
    pub fn reset(&mut self) {
        if let Some(polyphase) = &mut self.polyphase {
            polyphase.reset();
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

/// A time in input samples, as an exact fraction: `sample + (phase + remainder / denominator) / phases`.
#[derive(Clone, Copy, Default)]
struct Position {
    sample: usize,
    phase: usize,
    remainder: usize,
}

/// Steps through the filter's phases in whole numbers, so that time never drifts.
#[derive(Clone)]
struct Polyphase {
    sincs: Arc<Sincs>,
    taps: usize,
    phases: usize,
    denominator: usize,
    step: Position,
    next: Position,
    input: Vec<f32>,
    output: Vec<f32>,
}

impl Polyphase {
    fn new(from: usize, to: usize, span: usize) -> Self {
        let lower = from.min(to);
        let taps = Sincs::taps(from, to, span);
        let exact_phases = to / greatest_common_divisor(from, to);
        let phases = if exact_phases <= (MAX_PHASES * lower).div_ceil(from) {
            exact_phases
        } else {
            (INTERPOLATED_PHASES * lower).div_ceil(from)
        };
        let step = from as u64 * phases as u64;
        let whole_phases = (step / to as u64) as usize;
        let mut polyphase = Self {
            sincs: Arc::new(Sincs::new(from, to, taps, phases)),
            taps,
            phases,
            denominator: to,
            step: Position {
                sample: whole_phases / phases,
                phase: whole_phases % phases,
                remainder: (step % to as u64) as usize,
            },
            next: Position::default(),
            input: Vec::with_capacity(2 * taps + INTAKE),
            output: vec![0.0; BLOCK],
        };
        polyphase.reset();
        polyphase
    }

    /// The last sinc of the table reads the wave at `index + taps / 2`, which is the first real sample.
    fn reset(&mut self) {
        self.input.clear();
        self.input.resize(self.taps / 2, 0.0);
        self.next = Position {
            phase: self.phases - 1,
            ..Position::default()
        };
    }

    /// Hands over every output whose taps have all arrived.
    fn drain(&mut self, on_block: &mut dyn FnMut(&[f32])) {
        let end = self.input.len().saturating_sub(self.taps);
        self.emit_while(|next| next.sample < end, on_block);
        self.input.drain(..self.next.sample);
        self.next.sample = 0;
    }

    fn finish(&mut self, on_block: &mut dyn FnMut(&[f32])) {
        let end = (self.input.len() - self.taps / 2, self.phases - 1);
        self.input.resize(self.input.len() + self.taps, 0.0);
        self.emit_while(|next| (next.sample, next.phase) < end, on_block);
        self.reset();
    }

    fn emit_while(&mut self, due: impl Fn(Position) -> bool, on_block: &mut dyn FnMut(&[f32])) {
        let mut next = self.next;
        while due(next) {
            let mut count = 0;
            dispatch!(level(), simd => {
                let stride = self.step.sample * self.phases + self.step.phase;
                let (repeats, outputs) = (self.step.remainder == 0, CYCLES * self.phases);
                let later = |at: Position, cycles| Position { sample: at.sample + cycles * stride, ..at };
                while repeats && count + outputs <= BLOCK && due(later(next, CYCLES)) {
                    for first in count..count + self.phases {
                        let input = (&self.input[next.sample..], stride);
                        let values = self.sincs.apply::<_, CYCLES>(simd, input, next.phase);
                        for (cycle, value) in values.into_iter().enumerate() {
                            self.output[first + cycle * self.phases] = value;
                        }
                        next = self.after(next);
                    }
                    (next, count) = (later(next, CYCLES - 1), count + outputs);
                }
                // If more cycles are due, they open the next block.
                let is_full = count > 0 && due(later(next, CYCLES));
                while !is_full && count < BLOCK && due(next) {
                    self.output[count] = self.value_at(simd, next);
                    next = self.after(next);
                    count += 1;
                }
            });
            on_block(&self.output[..count]);
        }
        self.next = next;
    }

    #[inline(always)]
    fn value_at<S: Simd>(&self, simd: S, at: Position) -> f32 {
        let [before] = self
            .sincs
            .apply(simd, (&self.input[at.sample..], 0), at.phase);
        if at.remainder == 0 {
            return before;
        }
        let (carry, phase) = ((at.phase + 1) / self.phases, (at.phase + 1) % self.phases);
        let [after] = self
            .sincs
            .apply(simd, (&self.input[at.sample + carry..], 0), phase);
        before + (after - before) * (at.remainder as f32 / self.denominator as f32)
    }

    #[inline]
    fn after(&self, at: Position) -> Position {
        let add = |sum: usize, base: usize| {
            if sum >= base {
                (sum - base, 1)
            } else {
                (sum, 0)
            }
        };
        let (remainder, carry) = add(at.remainder + self.step.remainder, self.denominator);
        let (phase, carry) = add(at.phase + self.step.phase + carry, self.phases);
        Position {
            sample: at.sample + self.step.sample + carry,
            phase,
            remainder,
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
