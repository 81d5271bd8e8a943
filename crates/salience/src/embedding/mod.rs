//! The network that embeds single pitches. It mirrors `embedding.py` of the trainer.

mod phases;

use std::sync::OnceLock;

use polypitch_core::{Error, Kind, Pitch, limits};
use polypitch_network::{Finish, Linear, Weights, include_weights};
use polypitch_simd::{dispatch, level, slice};
use polypitch_spectral::Complex32;

use crate::features::{FLOOR, LEAST_ENERGY, compress, compress_all};
use crate::layout::{Layout, RATE};
use crate::real_fft::{RealFft, Scratch};

const HARMONICS: usize = 48;
/// So many harmonics are given by number; all are also given by frequency, at `POINTS` points.
const NUMBERED: usize = 12;
const POINTS: usize = 36;
const BANDS: usize = 24;
/// How far off its place a harmonic is looked for, as a share of its frequency.
const SLACK: f32 = 0.004;
/// The inputs that come before the phases.
const LEVELS: usize = 3 * (NUMBERED + POINTS) + BANDS + 3;
const INPUTS: usize = LEVELS + phases::INPUTS;
/// The pitches that go through the network together, which share the cost of reading its weights.
const BATCH: usize = 24;

/// What the voice of one pitch in one frame sounds like.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Embedding<'a> {
    values: &'a [f32],
}

impl<'a> Embedding<'a> {
    /// Splits rows of a weight followed by a point.
    pub(crate) fn rows(
        values: &'a [f32],
        dimensions: usize,
    ) -> impl ExactSizeIterator<Item = Self> {
        values
            .chunks_exact(dimensions + 1)
            .map(|values| Self { values })
    }

    /// A point that lies near the other points of its voice, by Euclidean distance.
    pub fn point(self) -> &'a [f32] {
        &self.values[1..]
    }

    /// How much the point tells, from 0 to 1. Average the points of a note with these weights.
    pub fn weight(self) -> f32 {
        self.values[0]
    }
}

#[derive(Debug)]
struct Plan {
    fft: RealFft,
    hidden: Vec<Linear>,
    output: Linear,
    points: Vec<f32>,
    band_edges: Vec<usize>,
    bins_per_hz: f32,
}

impl Plan {
    /// Weights that make no use of the phases have only the [`LEVELS`].
    fn inputs(&self) -> usize {
        self.hidden[0].inputs()
    }

    fn of(kind: Kind) -> &'static Self {
        static PLANS: [OnceLock<Plan>; 2] = [const { OnceLock::new() }; 2];
        PLANS[usize::from(kind == Kind::Speech)].get_or_init(|| {
            let window = Layout::of(kind).voice_window;
            let bins_per_hz = 2.0 * window as f32 / RATE as f32;
            let edges = on_mel_scale(BANDS + 1, 50.0, 7_800.0);
            let weights = Weights::parse(match kind {
                Kind::Speech => include_weights!("../../weights/speech-voice.bin"),
                _ => include_weights!("../../weights/music-voice.bin"),
            });
            let weights = weights.expect("the built-in weights are well formed");
            let hidden = (0..).map_while(|layer| weights.linear(&format!("layers.{layer}")).ok());
            Self {
                fft: RealFft::new(window),
                hidden: hidden.collect(),
                output: weights
                    .linear("output")
                    .expect("the built-in weights have an output"),
                points: on_mel_scale(POINTS, 100.0, 7_000.0).collect(),
                band_edges: edges.map(|hz| (hz * bins_per_hz + 0.5) as usize).collect(),
                bins_per_hz,
            }
        })
    }
}

/// Rounds a number from 0 to 2²² down, in a way that vectorises.
#[inline(always)]
fn floor(value: f32) -> u32 {
    let nearest = value + 8_388_608.0;
    (nearest.to_bits() & 0x7f_ffff) - u32::from(nearest - 8_388_608.0 > value)
}

fn on_mel_scale(count: usize, low: f64, high: f64) -> impl Iterator<Item = f32> {
    let ratio = (high + 700.0) / (low + 700.0);
    (0..count)
        .map(move |k| ((low + 700.0) * ratio.powf(k as f64 / (count - 1) as f64) - 700.0) as f32)
}

/// Gives each pitch in a mixture an [`Embedding`], from the strengths and the phases of its own harmonics.
///
/// It takes pitches from any estimator. [`PitchFinder::embeddings`](crate::PitchFinder::embeddings)
/// does the same for the built-in one in a single pass.
#[derive(Clone)]
pub struct Embedder {
    plan: &'static Plan,
    scratch: Scratch,
    /// The compressed spectrum, and one silent bin that stands for all above it.
    levels: Vec<f32>,
    bands: [f32; BANDS],
    /// The power at which a phase fades, or `None` for a frame too loud to use.
    floor: Option<f32>,
    /// The pitches whose inputs wait in the first of `values`.
    waiting: usize,
    /// The inputs and the outputs of a layer.
    values: [Vec<f32>; 2],
    rows: Vec<f32>,
}

impl std::fmt::Debug for Embedder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Embedder").finish_non_exhaustive()
    }
}

impl Embedder {
    /// The rate, in Hz, of the samples that [`embed`](Self::embed) takes.
    pub const SAMPLE_RATE: u32 = RATE;

    /// The network for speech or for music.
    pub fn new(kind: Kind) -> Self {
        let plan = Plan::of(kind);
        let widest = plan
            .hidden
            .iter()
            .map(Linear::outputs)
            .fold(INPUTS, usize::max);
        Self {
            plan,
            scratch: plan.fft.scratch(),
            levels: vec![compress(0.0); plan.fft.window().len() + 2],
            bands: [0.0; BANDS],
            floor: None,
            waiting: 0,
            values: [(); 2].map(|()| vec![0.0; BATCH * widest]),
            rows: Vec::new(),
        }
    }

    /// The samples in a frame, centred on its instant.
    pub fn frame_len(&self) -> usize {
        self.plan.fft.window().len()
    }

    /// The length of a point.
    pub fn dimensions(&self) -> usize {
        self.plan.output.outputs() - 1
    }

    /// The embedding of each pitch of a frame, in order.
    ///
    /// # Errors
    ///
    /// Unless `frame` is [`frame_len`](Self::frame_len) finite samples.
    pub fn embed<'a>(
        &'a mut self,
        frame: &[f32],
        pitches: &[Pitch],
    ) -> Result<impl ExactSizeIterator<Item = Embedding<'a>> + use<'a>, Error> {
        if frame.len() != self.frame_len() {
            return Err(Error::Length {
                what: "samples in the frame",
                expected: self.frame_len(),
                actual: frame.len(),
            });
        }
        limits::check_samples(frame, 0)?;
        self.listen(frame);
        let mut rows = std::mem::take(&mut self.rows);
        rows.clear();
        (0..pitches.len()).for_each(|own| self.request(pitches, own, 0.0, &mut rows));
        self.flush(&mut rows);
        self.rows = rows;
        Ok(Embedding::rows(&self.rows, self.dimensions()))
    }

    /// Takes the spectrum of a frame.
    pub(crate) fn listen(&mut self, frame: &[f32]) {
        let plan = self.plan;
        let power = &mut self.levels[..=frame.len()];
        plan.fft.power(frame, &mut self.scratch, power);
        let energy = slice::sum(power);
        // A frame too loud to square is as little use as a silent one.
        if !energy.is_finite() {
            power.fill(0.0);
        }
        self.floor = energy
            .is_finite()
            .then_some(FLOOR * (energy + LEAST_ENERGY));
        compress_all(power, (energy.min(f32::MAX) + LEAST_ENERGY).recip());
        self.bands = std::array::from_fn(|band| {
            let levels = &self.levels[plan.band_edges[band] + 1..=plan.band_edges[band + 1]];
            // A band is too short to pay for a dispatch.
            let (fours, rest) = levels.as_chunks::<4>();
            let sums = fours.iter().fold([0.0; 4], |sums, four| {
                std::array::from_fn(|k| sums[k] + four[k])
            });
            sums.iter().chain(rest).sum::<f32>() / levels.len() as f32
        });
    }

    /// Asks for the embedding of pitch `own` of the frame last heard. Others of at least `sure` confidence
    /// count as sounding. Its weight and point are appended to `rows` by the next [`flush`](Self::flush) at the latest.
    pub(crate) fn request(
        &mut self,
        pitches: &[Pitch],
        own: usize,
        sure: f32,
        rows: &mut Vec<f32>,
    ) {
        let others = pitches.iter().enumerate();
        let others = others.filter(|&(k, other)| k != own && other.confidence() >= sure);
        let rivals = others.map(|(_, other)| other.hz());
        let inputs = dispatch!(level(), _simd => self.describe(pitches[own].hz(), rivals));
        let width = self.plan.inputs();
        self.values[0][self.waiting * width..][..width].copy_from_slice(&inputs[..width]);
        self.waiting += 1;
        if self.waiting == BATCH {
            self.flush(rows);
        }
    }

    /// Runs the network on the pitches that wait.
    pub(crate) fn flush(&mut self, rows: &mut Vec<f32>) {
        let (count, [inputs, outputs]) = (std::mem::take(&mut self.waiting), &mut self.values);
        if count == 0 {
            return;
        }
        for layer in &self.plan.hidden {
            layer.apply(count, inputs, outputs, Finish::Relu);
            std::mem::swap(inputs, outputs);
        }
        (self.plan.output).apply(count, inputs, outputs, Finish::Linear);
        for row in outputs.chunks_mut(self.plan.output.outputs()).take(count) {
            row[0] = 1.0 / (1.0 + (-row[0]).exp());
            rows.extend_from_slice(row);
        }
    }

    /// The spectrum at the bin nearest to `position`, with time counted from the frame's centre.
    fn centred(&self, position: f32) -> Complex32 {
        // The centre lies a quarter of the transform after the start.
        const TURNS: [(f32, f32); 4] = [(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)];
        let bin = (position + 0.5) as u32 as usize;
        let (re, im) = TURNS[bin % 4];
        self.plan.fft.bin(&self.scratch, bin) * Complex32::new(re, im)
    }

    /// The network's inputs for the pitch `hz`.
    #[inline(always)]
    fn describe(&self, hz: f32, rivals: impl Iterator<Item = f32>) -> [f32; INPUTS] {
        let spacing = hz * self.plan.bins_per_hz;
        let numbers: [f32; HARMONICS] = std::array::from_fn(|h| h as f32 + 1.0);
        let mut bins = [[0; HARMONICS]; 4];
        for (h, &number) in numbers.iter().enumerate() {
            let multiples = [
                number,
                number - SLACK * number,
                number + SLACK * number,
                number + 0.5,
            ];
            for (bins, multiple) in bins.iter_mut().zip(multiples) {
                bins[h] = floor((spacing * multiple + 0.5).min((self.levels.len() - 1) as f32));
            }
        }
        let mut curves = [[0.0; HARMONICS + 2]; 3];
        let [peaks, valleys, overlaps] = &mut curves;
        for h in 0..HARMONICS {
            let level = |k: usize| self.levels[bins[k][h] as usize];
            let higher = |a: f32, b: f32| if a > b { a } else { b };
            (peaks[h], valleys[h]) = (higher(higher(level(0), level(1)), level(2)), level(3));
        }
        let mut rival_count = 0;
        for rival in rivals {
            rival_count += 1;
            for (overlap, number) in overlaps.iter_mut().zip(numbers) {
                // Adding and taking away 2²³ rounds to a whole number, in a way that vectorises.
                let nearest = ((hz * number / rival + 8_388_608.0) - 8_388_608.0).max(1.0) * rival;
                *overlap =
                    overlap.max(2.0 - (hz * number - nearest).abs() * self.plan.bins_per_hz / 2.0);
            }
        }
        let mut inputs = [0.0; INPUTS];
        let (numbered, rest) = inputs.split_at_mut(curves.len() * NUMBERED);
        let (envelopes, rest) = rest.split_at_mut(curves.len() * POINTS);
        for (row, curve) in numbered.chunks_mut(NUMBERED).zip(&curves) {
            row.copy_from_slice(&curve[..NUMBERED]);
        }
        for (k, point) in self.plan.points.iter().enumerate() {
            let position = (point / hz - 1.0).clamp(0.0, HARMONICS as f32);
            let below = (position as u32 as usize).min(HARMONICS);
            for (c, curve) in curves.iter().enumerate() {
                envelopes[c * POINTS + k] =
                    curve[below] + (position - below as f32) * (curve[below + 1] - curve[below]);
            }
        }
        rest[..BANDS].copy_from_slice(&self.bands);
        rest[BANDS..][..3].copy_from_slice(&[
            2.0 * (hz.log2() - 200f32.log2()),
            rival_count.min(3) as f32 / 2.0,
            (200.0 / hz).min(5.0),
        ]);
        if let Some(floor) = self.floor.filter(|_| self.plan.inputs() > LEVELS) {
            let harmonic = |number: usize| self.centred(spacing * number as f32);
            phases::describe(harmonic, floor, &mut inputs[LEVELS..]);
        }
        inputs
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::parity::assert_near;

    /// The layers get the trainer's own inputs, since one that is rounded the other way changes the rounding of many.
    #[test]
    fn the_inputs_and_the_embeddings_are_the_trainers_at_every_simd_level() {
        let stored: [(Kind, &'static [u8]); 2] = [
            (
                Kind::Speech,
                include_bytes!("../../weights/expected/speech-voice.bin"),
            ),
            (
                Kind::Music,
                include_bytes!("../../weights/expected/music-voice.bin"),
            ),
        ];
        for ((kind, bytes), level) in levels()
            .into_iter()
            .flat_map(|level| stored.map(|file| (file, level)))
        {
            let (mut embedder, signal) = (Embedder::new(kind), crate::parity::signal());
            let frame = &signal[2_000 - embedder.frame_len() / 2..][..embedder.frame_len()];
            let pitches = [147.3, 221.9].map(|hz| Pitch::new(hz).unwrap());
            let (weights, mut rows) = (Weights::parse(bytes).unwrap(), Vec::new());
            let [inputs, expected] =
                ["inputs", "pitches"].map(|name| weights.tensor(name).unwrap().values());
            with_level(level, || {
                embedder.listen(frame);
                (0..2).for_each(|own| embedder.request(&pitches, own, 0.0, &mut rows));
                let own = &mut embedder.values[0][..inputs.len()];
                assert_near(own, &inputs, 0.003);
                own.copy_from_slice(&inputs);
                embedder.flush(&mut rows);
            });
            assert_near(&rows, &expected, 0.01);
        }
    }
}
