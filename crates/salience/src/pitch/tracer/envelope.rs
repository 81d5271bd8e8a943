//! The spectra of a step's envelope. The trainer's `envelope.py` computes the same.
//!
//! Each pulse of a voice lifts all its harmonics at once, so the level in every band beats at the pitch. Echoes fill
//! the gaps between the harmonics, but their phases are random, so they hardly beat. No power spectrum shows this.

use std::ops::Range;
use std::sync::OnceLock;

use polypitch_simd::prelude::*;
use polypitch_simd::{Aligned, dispatch, level};

use super::windows::WINDOW;
use crate::features::hann;
use crate::lanes::{self, Complex, Contexts, Fft, MOST_LANES, Real, Window, row, set_row};
use crate::layout::{BEFORE, BINS, HOP, RATE, STEP, STEPS_AHEAD, hz};
use crate::pitch::spectra::Spectra;

/// The samples that are heard, and where they start in the context of the step that completes theirs.
const LENGTH: usize = 1024;
const START: usize = BEFORE - STEPS_AHEAD * STEP + HOP / 2 - LENGTH / 2;
/// The bins that bound the bands, from 150 Hz to 6.5 kHz, and the bins over which one fades into the next.
const EDGES: [usize; 5] = [10, 58, 128, 224, 416];
const RAMP: usize = 16;
const BANDS: usize = EDGES.len() - 1;
/// A bin that is so far below the highest is not lifted.
const FAINT: f32 = 1e-4;
/// The samples of an envelope, which is at 4 kHz, and of the blocks whose means give its trend.
const SAMPLES: usize = 256;
const BLOCK: usize = 16;
const BLOCKS: usize = SAMPLES / BLOCK;
const SMOOTHING: [f32; 5] = [0.125, 0.25, 0.25, 0.25, 0.125];
/// An envelope is divided by its trend, plus this share of its mean, plus this floor.
const SHARE: f32 = 0.02;
const FLOOR: f32 = 0.03;
/// The start and the length of the window of each spectrum: one for each frame, and one over all.
const SPANS: [(usize, usize); 3] = [(44, 128), (84, 128), (0, 256)];
/// The multiples of a pitch at which each spectrum is read.
const MULTIPLES: [f32; 5] = [0.5, 1.0, 1.5, 2.0, 3.0];
const GAIN: f32 = 6.0;

pub(super) const INPUTS: usize = SPANS.len() * MULTIPLES.len();

/// The bins that lie in a band.
const USED: usize = EDGES[BANDS] + RAMP / 2;
/// The room for a spectrum of an envelope.
const ROOM: usize = SAMPLES + MOST_LANES;

/// A transform and its window.
type Windowed = (Real, Aligned<f32>);

#[derive(Debug)]
struct Plan {
    signal: (Real, Window),
    band: Fft,
    fades: [Vec<f32>; BANDS],
    spans: [Windowed; SPANS.len()],
    /// For each input and pitch bin: the bin of a spectrum below it, and its share of the next.
    places: Vec<([u8; BINS], [f32; BINS])>,
}

impl Plan {
    fn shared() -> &'static Self {
        static PLAN: OnceLock<Plan> = OnceLock::new();
        let fade = |band: usize| {
            let len = EDGES[band + 1] - EDGES[band] + RAMP;
            let weight = |k: usize| ((k.min(len - 1 - k) as f32 + 0.5) / RAMP as f32).min(1.0);
            (0..len).map(weight).collect()
        };
        PLAN.get_or_init(|| {
            let cycles: [f32; BINS] = std::array::from_fn(|bin| {
                hz(bin as f64) as f32 * (LENGTH / SAMPLES) as f32 / RATE as f32
            });
            let places = |input: usize| {
                let (multiple, (_, length)) =
                    (MULTIPLES[input / SPANS.len()], SPANS[input % SPANS.len()]);
                let places = cycles.map(|cycles| {
                    (cycles * multiple * (2 * length) as f32).min((SAMPLES - 1) as f32)
                });
                (
                    places.map(|place| place as u8),
                    places.map(|place| place - f32::from(place as u8)),
                )
            };
            Self {
                signal: (Real::new(LENGTH), Window::new(&hann(LENGTH), START)),
                band: Fft::new(SAMPLES, |at| at),
                fades: std::array::from_fn(fade),
                spans: SPANS.map(|(_, length)| (Real::new(2 * length), hann(length))),
                places: (0..INPUTS).map(places).collect(),
            }
        })
    }
}

impl Plan {
    /// Writes the spectrum of each step from `first` on, with a highest bin of 1 and half its range in decibels. A
    /// lane is 0 if no float holds its power.
    #[inline(always)]
    fn flatten<S: Simd>(
        &self,
        simd: S,
        (contexts, first): (&Contexts, usize),
        data: &mut [f32],
        spectrum: &mut [f32],
    ) {
        let (zero, mut highest) = (S::f32s::splat(simd, 0.0), S::u32s::splat(simd, 0));
        self.signal.0.run::<S, false>(
            simd,
            #[inline(always)]
            |n| contexts.weighted(simd, first, &self.signal.1, n),
            data,
            #[inline(always)]
            |bin, value| {
                // The bits of floats with no sign are in their order, and NaN comes last.
                highest = highest.max(value.power().abs().bitcast::<S::u32s>());
                value.store(simd, spectrum, bin);
            },
        );
        let highest = highest.bitcast::<S::f32s>().sqrt();
        let scale = S::f32s::splat(simd, 1.0) / highest;
        let (usable, gain, faint) = (scale.is_normal(), scale.sqrt(), highest * FAINT);
        for bin in 0..USED {
            let value = Complex::load(simd, spectrum, bin);
            let gain = gain / (value.power().sqrt() + faint).sqrt();
            // A forward transform of the conjugate has the sizes of the inverse one.
            let [re, im] = [
                usable.select(value.re * gain, zero),
                usable.select(-value.im * gain, zero),
            ];
            Complex::<S> { re, im }.store(simd, spectrum, bin);
        }
    }

    /// Writes the envelope of a band.
    #[inline(always)]
    fn levels<S: Simd>(
        &self,
        simd: S,
        band: usize,
        spectrum: &[f32],
        data: &mut [f32],
        levels: &mut [f32],
    ) {
        let (fade, first) = (&self.fades[band][..], EDGES[band] - RAMP / 2);
        let number = 2 * S::f32s::LEN;
        let (heard, rest) = data[..SAMPLES * number].split_at_mut(fade.len() * number);
        let bins = spectrum[first * number..].chunks_exact(number).zip(fade);
        for (own, (bin, &weight)) in heard.chunks_exact_mut(number).zip(bins) {
            set_row(simd, own, 0, row(simd, bin, 0) * weight);
            set_row(simd, own, 1, row(simd, bin, 1) * weight);
        }
        rest.fill(0.0);
        self.band.run(
            simd,
            data,
            #[inline(always)]
            |at, _, value| set_row(simd, levels, at, value.power().sqrt()),
        );
    }
}

#[derive(Clone, Debug)]
pub(super) struct Envelope {
    plan: &'static Plan,
    /// The steps of the batch whose spectra are at hand.
    known: Range<usize>,
    /// By lane and span. From just below 2 kHz they stay 0, which stands for all that lies above.
    spectra: Aligned<f32>,
}

impl Envelope {
    pub(super) fn new() -> Self {
        Self {
            plan: Plan::shared(),
            known: 0..0,
            spectra: lanes::curve(SPANS.len() * ROOM),
        }
    }

    pub(super) fn forget(&mut self) {
        self.known = 0..0;
    }

    /// Writes a plane of all the windows for each multiple and span, of the step that `step` of the batch completes.
    pub(super) fn describe(
        &mut self,
        batch: &mut Spectra,
        step: usize,
        firsts: &[usize],
        planes: &mut [f32],
    ) {
        if !self.known.contains(&step) {
            dispatch!(level(), simd => self.analyse(simd, batch, step));
        }
        dispatch!(level(), simd => self.read(simd, step - self.known.start, firsts, planes));
    }

    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, lane: usize, firsts: &[usize], planes: &mut [f32]) {
        let spectra = &self.spectra.as_chunks::<ROOM>().0[lane * SPANS.len()..];
        // All the pairs are fetched first: a vector cannot be read at once from smaller writes.
        let mut pairs = [[[0.0; 2]; WINDOW]; INPUTS];
        for (window, &first) in firsts.iter().enumerate() {
            for (input, (pairs, (places, _))) in pairs.iter_mut().zip(&self.plan.places).enumerate()
            {
                let spectrum = &spectra[input % SPANS.len()];
                for (pair, &at) in pairs.iter_mut().zip(&places[first..first + WINDOW]) {
                    pair.copy_from_slice(&spectrum[usize::from(at)..][..2]);
                }
            }
            for (input, (pairs, (_, shares))) in pairs.iter().zip(&self.plan.places).enumerate() {
                let (pairs, shares) = (pairs.as_flattened(), &shares[first..first + WINDOW]);
                let plane = &mut planes[(input * firsts.len() + window) * WINDOW..][..WINDOW];
                for at in 0..WINDOW / S::f32s::LEN {
                    let (below, above) =
                        row(simd, pairs, 2 * at).deinterleave(row(simd, pairs, 2 * at + 1));
                    set_row(
                        simd,
                        plane,
                        at,
                        row(simd, shares, at) * (above - below) + below,
                    );
                }
            }
        }
    }

    /// Takes the spectra of `step` and of those that share a vector with it.
    #[inline(always)]
    fn analyse<S: Simd>(&mut self, simd: S, batch: &mut Spectra, step: usize) {
        let (plan, lanes, data) = (self.plan, S::f32s::LEN, &mut batch.data[..]);
        let first = step / lanes * lanes;
        self.known = first..first + lanes;
        let (beats, rest) = batch.curve.split_at_mut(SAMPLES * lanes);
        let (levels, spectrum) = rest.split_at_mut(ROOM * lanes);
        plan.flatten(simd, (&batch.contexts, first), data, spectrum);
        beats.fill(0.0);
        for band in 0..BANDS {
            plan.levels(simd, band, spectrum, data, levels);
            add_beats(simd, levels, beats);
        }
        for (span, ((start, length), (real, window))) in
            SPANS.into_iter().zip(&plan.spans).enumerate()
        {
            let (own, window) = (&beats[start * lanes..], &window[..]);
            real.run::<S, true>(
                simd,
                #[inline(always)]
                |n| row(simd, own, n) * (window[n] * (GAIN / BANDS as f32)),
                data,
                #[inline(always)]
                |bin, value| set_row(simd, levels, bin, value.power().sqrt()),
            );
            set_row(simd, levels, length - 1, S::f32s::splat(simd, 0.0));
            let starts: [_; MOST_LANES] =
                std::array::from_fn(|lane| (lane * SPANS.len() + span) * ROOM);
            lanes::part(simd, &levels[..length * lanes], &mut self.spectra, &starts);
        }
    }
}

/// Adds how far an envelope lies above its trend, as a share of it. The trend smooths the blocks' means round the
/// circle, and joins them by straight lines.
#[inline(always)]
fn add_beats<S: Simd>(simd: S, levels: &[f32], beats: &mut [f32]) {
    let zero = S::f32s::splat(simd, 0.0);
    let (mut smooth, mut floor) = ([zero; BLOCKS], zero + FLOOR);
    for block in 0..BLOCKS {
        let mut sum = zero;
        for at in block * BLOCK..(block + 1) * BLOCK {
            sum += row(simd, levels, at);
        }
        floor += sum * (SHARE / SAMPLES as f32);
        for (k, weight) in SMOOTHING.into_iter().enumerate() {
            smooth[(block + BLOCKS + k - SMOOTHING.len() / 2) % BLOCKS] +=
                sum * (weight / BLOCK as f32);
        }
    }
    // A line runs from the middle of one block to that of the next.
    for block in 0..BLOCKS {
        let (from, rise) = (smooth[block], smooth[(block + 1) % BLOCKS] - smooth[block]);
        for k in 0..BLOCK {
            let at = (block * BLOCK + BLOCK / 2 + k) % SAMPLES;
            let trend = rise * ((k as f32 + 0.5) / BLOCK as f32) + from;
            let share = (row(simd, levels, at) - trend) / (trend + floor);
            set_row(simd, beats, at, row(simd, beats, at) + share);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::layout::AFTER;

    const BIN: usize = 90;

    /// The inputs of [`BIN`] for 50 equal harmonics of its pitch.
    fn inputs(amplitude: f32, phase: impl Fn(f64) -> f64) -> Vec<f32> {
        let sample = |n: usize| {
            let cycles = hz(BIN as f64) * n as f64 / f64::from(RATE);
            let harmonics = (1..=50)
                .map(f64::from)
                .map(|h| (TAU * h * cycles + phase(h)).cos());
            amplitude * harmonics.sum::<f64>() as f32
        };
        let context: Vec<f32> = (0..BEFORE + AFTER).map(sample).collect();
        let mut planes = [0.0; INPUTS * WINDOW];
        let mut batch = Spectra::new();
        batch.contexts.fill(&context, 1);
        Envelope::new().describe(&mut batch, 0, &[BIN], &mut planes);
        planes.into_iter().step_by(WINDOW).collect()
    }

    #[test]
    fn pulses_beat_at_their_pitch_and_the_same_harmonics_at_random_phases_hardly_do() {
        let (pulses, echo) = (inputs(0.01, |_| 0.0), inputs(0.01, |h| 1e3 * (h * h).sin()));
        for span in 0..SPANS.len() {
            let [at_pitch, between] = [1, 2].map(|multiple| multiple * SPANS.len() + span);
            assert!(pulses[at_pitch] > 4.0 * pulses[between], "{pulses:?}");
            assert!(
                pulses[at_pitch] > 3.0 * echo[at_pitch],
                "{pulses:?} {echo:?}"
            );
        }
    }

    #[test]
    fn the_level_changes_nothing_and_what_is_no_sound_gives_zeros() {
        let expected = inputs(0.01, |h| h * h / 20.0);
        for amplitude in [1e-9, 1e9] {
            for (actual, expected) in inputs(amplitude, |h| h * h / 20.0).iter().zip(&expected) {
                assert!((actual - expected).abs() < 1e-3, "{actual}, not {expected}");
            }
        }
        for amplitude in [0.0, 1e-40, 1e30, f32::INFINITY, f32::NAN] {
            assert_eq!(inputs(amplitude, |_| 0.0), [0.0; INPUTS], "{amplitude}");
        }
    }
}
