//! The spectra of a step's envelope. The trainer's `envelope.py` computes the same.
//!
//! Each pulse of a voice lifts all its harmonics at once, so the level in every band beats at the pitch. Echoes fill
//! the gaps between the harmonics, but their phases are random, so they hardly beat. No power spectrum shows this.

use std::fmt;
use std::sync::{Arc, OnceLock};

use polypitch_simd::prelude::*;
use polypitch_simd::{Aligned, dispatch, f32x4, f32x8, level};
use polypitch_spectral::{Complex32, complex_fft};
use rustfft::Fft;

use super::windows::WINDOW;
use crate::layout::{BEFORE, BINS, HOP, RATE, STEP, STEPS_AHEAD, hz};
use crate::real_fft::{RealFft, Scratch};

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

struct Plan {
    signal: RealFft,
    band: Arc<dyn Fft<f32>>,
    fades: [Vec<f32>; BANDS],
    spans: [RealFft; SPANS.len()],
    /// For each input and pitch bin: the bin of a spectrum below it, and its share of the next.
    places: [[(u8, f32); BINS]; INPUTS],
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
                cycles
                    .map(|cycles| {
                        (cycles * multiple * (2 * length) as f32).min((SAMPLES - 1) as f32)
                    })
                    .map(|place| (place as u8, place - f32::from(place as u8)))
            };
            Self {
                signal: RealFft::with_window(LENGTH / 2, LENGTH),
                band: complex_fft(SAMPLES),
                fades: std::array::from_fn(fade),
                spans: SPANS.map(|(_, length)| RealFft::new(length)),
                places: std::array::from_fn(places),
            }
        })
    }
}

#[derive(Clone)]
pub(super) struct Envelope {
    plan: &'static Plan,
    real: Scratch,
    spectrum: Aligned<Complex32>,
    sizes: Aligned<f32>,
    band: Aligned<Complex32>,
    analytic: Aligned<Complex32>,
    scratch: Aligned<Complex32>,
    /// From just below 2 kHz they stay 0, which stands for all that lies above.
    spectra: [[f32; SAMPLES + 1]; SPANS.len()],
}

impl Envelope {
    pub(super) fn new() -> Self {
        let (plan, zeros) = (Plan::shared(), Aligned::zeros);
        Self {
            plan,
            real: plan.signal.scratch(),
            spectrum: zeros(LENGTH / 2 + 1),
            sizes: Aligned::zeros(LENGTH / 2 + 1),
            band: zeros(SAMPLES),
            analytic: zeros(SAMPLES),
            scratch: zeros(plan.band.get_outofplace_scratch_len()),
            spectra: [[0.0; SAMPLES + 1]; SPANS.len()],
        }
    }

    /// Writes a plane of all the windows for each multiple and span, of the step that `context` completes.
    pub(super) fn describe(&mut self, context: &[f32], firsts: &[usize], planes: &mut [f32]) {
        dispatch!(level(), simd => {
            let mut beats = [0.0; SAMPLES];
            if self.flatten(&context[START..][..LENGTH]) {
                for band in 0..BANDS {
                    add_beats(simd, &self.levels(band), &mut beats);
                }
            }
            for (span, (start, length)) in SPANS.into_iter().enumerate() {
                let spectrum = &mut self.spectra[span][..=length];
                self.plan.spans[span].power(&beats[start..], &mut self.real, spectrum);
                spectrum.iter_mut().for_each(|value| *value = GAIN / BANDS as f32 * value.sqrt());
                spectrum[length - 1..].fill(0.0);
            }
            self.read(firsts, planes.as_chunks_mut().0);
        });
    }

    /// Takes the spectrum, with a highest bin of 1 and half its range in decibels. False if no float holds its power.
    #[inline(always)]
    fn flatten(&mut self, samples: &[f32]) -> bool {
        (self.plan.signal).spectrum(samples, &mut self.real, &mut self.spectrum);
        let mut highest = 0;
        for (size, bin) in self.sizes.iter_mut().zip(&*self.spectrum) {
            *size = bin.norm_sqr().sqrt();
            // The bits of floats with no sign are in their order, and NaN comes last.
            highest = highest.max(size.abs().to_bits());
        }
        let scale = f32::from_bits(highest).recip();
        let (gain, faint) = (scale.sqrt(), FAINT * f32::from_bits(highest));
        for (bin, size) in self.spectrum.iter_mut().zip(&*self.sizes) {
            *bin *= gain / (size + faint).sqrt();
        }
        scale.is_normal()
    }

    /// The envelope of a band. A forward transform of the conjugate has the sizes of the inverse one.
    #[inline(always)]
    fn levels(&mut self, band: usize) -> [f32; SAMPLES] {
        let (fade, bins) = (
            &self.plan.fades[band],
            &self.spectrum[EDGES[band] - RAMP / 2..],
        );
        let (used, padding) = self.band.split_at_mut(fade.len());
        for ((value, bin), weight) in used.iter_mut().zip(bins).zip(fade) {
            *value = bin.conj() * weight;
        }
        padding.fill(Complex32::ZERO);
        (self.plan.band).process_outofplace_with_scratch(
            &mut self.band,
            &mut self.analytic,
            &mut self.scratch,
        );
        let mut levels = [0.0; SAMPLES];
        for (level, value) in levels.iter_mut().zip(&self.analytic[..SAMPLES]) {
            *level = value.norm_sqr().sqrt();
        }
        levels
    }

    #[inline(always)]
    fn read(&self, firsts: &[usize], planes: &mut [[f32; WINDOW]]) {
        let curves = self.plan.places.iter().zip(self.spectra.iter().cycle());
        for (plane, (places, spectrum)) in planes.chunks_exact_mut(firsts.len()).zip(curves) {
            for (window, &first) in plane.iter_mut().zip(firsts) {
                for (value, &(at, share)) in window.iter_mut().zip(&places[first..][..WINDOW]) {
                    let (below, above) = (spectrum[usize::from(at)], spectrum[usize::from(at) + 1]);
                    *value = below + share * (above - below);
                }
            }
        }
    }
}

/// Adds how far an envelope lies above its trend, as a share of it. The trend smooths the blocks' means round the
/// circle, and joins them by straight lines.
#[inline(always)]
fn add_beats<S: Simd>(simd: S, levels: &[f32; SAMPLES], beats: &mut [f32; SAMPLES]) {
    const HALF: usize = BLOCK / 2;
    let halves = levels.as_chunks::<HALF>().0;
    let mut means = [0.0; BLOCKS];
    for (mean, [early, late]) in means.iter_mut().zip(halves.as_chunks().0) {
        let (low, high) = (f32x8::from_slice(simd, early) + f32x8::from_slice(simd, late)).split();
        let sums: f32x4<S> = low + high;
        *mean = ((sums[0] + sums[2]) + (sums[1] + sums[3])) / BLOCK as f32;
    }
    let floor = SHARE * means.iter().sum::<f32>() / BLOCKS as f32 + FLOOR;
    let mut smooth = [0.0; BLOCKS];
    let circle = [means; 3];
    for (k, weight) in SMOOTHING.into_iter().enumerate() {
        let shifted = &circle.as_flattened()[BLOCKS + k - SMOOTHING.len() / 2..];
        for (sum, mean) in smooth.iter_mut().zip(shifted) {
            *sum += weight * mean;
        }
    }
    let places = f32x8::from_fn(simd, |k| k as f32 + 0.5);
    for (half, (beats, levels)) in beats
        .as_chunks_mut::<HALF>()
        .0
        .iter_mut()
        .zip(halves)
        .enumerate()
    {
        // A line runs from the middle of one block to that of the next.
        let past = half + 2 * BLOCKS - 1;
        let (from, to) = (smooth[past / 2 % BLOCKS], smooth[(past / 2 + 1) % BLOCKS]);
        let trend = (places + (past % 2 * HALF) as f32) * ((to - from) / BLOCK as f32) + from;
        let share = (f32x8::from_slice(simd, levels) - trend) / (trend + floor);
        (f32x8::from_slice(simd, beats) + share).store_slice(beats);
    }
}

impl fmt::Debug for Envelope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Envelope").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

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
        let context: Vec<f32> = (0..START + LENGTH).map(sample).collect();
        let mut planes = [0.0; INPUTS * WINDOW];
        Envelope::new().describe(&context, &[BIN], &mut planes);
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
