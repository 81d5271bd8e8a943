//! The talker network, an x-vector network that tells who speaks from mel spectra. It mirrors
//! `talker.py` of the trainer.

use std::fmt;
use std::sync::LazyLock;

use polypitch_network::{Finish, Linear, Weights, include_weights};
use polypitch_simd::prelude::*;
use polypitch_simd::{slice, vector};

use crate::features::{compress_all, compressed};
use crate::lanes::{row, set_row};
use crate::layout::{RATE, middle};
use crate::real_fft::{RealFft, Scratch};

const WINDOW: usize = 512;
const BANDS: usize = 63;
/// The lowest and the highest corner of the bands, in Hz.
const CORNERS: [f64; 2] = [50.0, 7_600.0];
/// The shape of a spectrum, and then the logarithm of its power.
pub(crate) const SPECTRUM: usize = BANDS + 1;
/// Keeps the logarithm of silence finite.
const LEAST_POWER: f32 = 1e-30;
/// The scale of a band is that of the pitch network times this, and all of the power gives this value.
const STRETCH: f32 = 4.0 / 3.0;
const TOP: f32 = 2.3;
/// The largest change of level between two spectra that the network is told of, in nepers of power.
const STEEPEST: f32 = 4.0;
/// The inputs of one step: two spectra.
const ROW: usize = 2 * SPECTRUM;
/// Each block hears its own step, and those one and two dilations earlier.
const DILATIONS: [usize; 3] = [1, 2, 3];

/// The first bin of each band's triangle, and its weights from there on.
static TRIANGLES: LazyLock<[(usize, Vec<f32>); BANDS]> = LazyLock::new(|| {
    let [low, high] = CORNERS.map(|hz| hz + 700.0);
    let corner = |k: usize| {
        let hz = low * (high / low).powf(k as f64 / (BANDS + 1) as f64) - 700.0;
        hz * WINDOW as f64 / f64::from(RATE)
    };
    std::array::from_fn(|band| {
        let [left, peak, right] = [band, band + 1, band + 2].map(corner);
        let weight = |bin: f64| ((bin - left) / (peak - left)).min((right - bin) / (right - peak));
        let bins = left.ceil() as usize..=right as usize;
        (
            *bins.start(),
            bins.map(|bin| weight(bin as f64) as f32).collect(),
        )
    })
});

/// The same as [`TalkerSpectra::of_frame`] with a step in each [lane](crate::lanes), from a spectrum that the pitch network
/// has taken anyway: that of the same window padded to twice its length, as shares of `energy`.
#[inline(always)]
pub(crate) fn spectra_in_lanes<S: Simd>(
    simd: S,
    shares: &[f32],
    energy: S::f32s,
    spectra: &mut [f32],
) {
    let mut total = S::f32s::splat(simd, LEAST_POWER);
    for (band, (first, weights)) in TRIANGLES.iter().enumerate() {
        let bins = shares[2 * first * S::f32s::LEN..].chunks_exact(2 * S::f32s::LEN);
        let mut sum = S::f32s::splat(simd, 0.0);
        for (bin, &weight) in bins.zip(weights) {
            sum = row(simd, bin, 0).mul_add(weight, sum);
        }
        total += sum * energy;
        set_row(simd, spectra, band, sum * energy);
    }
    for band in 0..BANDS {
        let level = compressed(simd, row(simd, spectra, band) / total);
        set_row(simd, spectra, band, (level - 2.0) * STRETCH + TOP);
    }
    set_row(simd, spectra, BANDS, vector::ln_positive(simd, total));
}

/// Takes the spectra that a [`TalkerNetwork`] hears. For the polypitch crates only: not part of the stable API.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct TalkerSpectra {
    fft: RealFft,
    scratch: Scratch,
}

impl Default for TalkerSpectra {
    fn default() -> Self {
        let fft = RealFft::with_window(WINDOW / 2, WINDOW);
        Self {
            scratch: fft.scratch(),
            fft,
        }
    }
}

impl TalkerSpectra {
    /// The spectrum of the middle 32 ms of `samples`, which are at 16 kHz. Only even frames have one.
    ///
    /// # Panics
    ///
    /// If `samples` are shorter than that.
    pub fn of_frame(&mut self, frame: usize, samples: &[f32]) -> Option<[f32; SPECTRUM]> {
        frame.is_multiple_of(2).then(|| {
            let (mut power, mut spectrum) = ([0.0; WINDOW / 2 + 1], [0.0; SPECTRUM]);
            let window = middle(samples, WINDOW);
            self.fft.power(window, &mut self.scratch, &mut power);
            let bands = &mut spectrum[..BANDS];
            for (band, (first, weights)) in bands.iter_mut().zip(&*TRIANGLES) {
                *band = (power[*first..].iter().zip(weights))
                    .map(|(power, weight)| power * weight)
                    .sum();
            }
            // A frame too loud to square is as little use as a silent one.
            if !slice::sum(bands).is_finite() {
                bands.fill(0.0);
            }
            let total = slice::sum(bands) + LEAST_POWER;
            compress_all(bands, total.recip());
            bands
                .iter_mut()
                .for_each(|band| *band = (*band - 2.0) * STRETCH + TOP);
            spectrum[BANDS] = total.ln();
            spectrum
        })
    }
}

/// They work in 16 bits. In 8 the points would be off by 6 %, and tonal sounds would make their sums wrap around.
struct Layers {
    first: Linear,
    blocks: [Linear; DILATIONS.len()],
    wide: Linear,
    output: Linear,
}

static LAYERS: LazyLock<Layers> = LazyLock::new(|| {
    let weights = Weights::parse(include_weights!("../weights/talker.bin"));
    let weights = weights.expect("the built-in weights are well formed");
    let layer = |name: &str| {
        weights
            .linear(name)
            .expect("the built-in weights have every layer")
    };
    Layers {
        first: layer("first"),
        blocks: std::array::from_fn(|block| layer(&format!("blocks.{block}"))),
        wide: layer("wide"),
        output: layer("output"),
    }
});

/// Gives every 40 ms step of speech a point and a weight. The weighted sum of the points of a stretch
/// of speech has the direction of its talker. For the polypitch crates only: not part of the stable API.
///
/// Step `s` is frames `4s` to `4s + 3`. Its point depends on the half second up to frame `4s + 6`. The
/// points do not depend on the size of a batch, and nothing allocates after [`new`](Self::new).
#[doc(hidden)]
#[derive(Clone)]
pub struct TalkerNetwork {
    batch: usize,
    /// The step before the batch, and then the spectra of the batch so far.
    inputs: Vec<f32>,
    level: f32,
    /// The input of each block: the two dilations before the batch, and then the batch.
    pasts: [Vec<f32>; DILATIONS.len()],
    hidden: Vec<f32>,
    scratch: Vec<f32>,
    outputs: Vec<f32>,
    has_started: bool,
}

impl TalkerNetwork {
    /// The length of a point.
    pub const DIMENSIONS: usize = 63;
    /// The frames in a step.
    pub const STEP: usize = 4;
    /// The earlier steps on which a point depends: one for the rise in level, one through the first
    /// layer, and the rest through the blocks.
    pub const MEMORY: usize = 2 + 2 * (DILATIONS[0] + DILATIONS[1] + DILATIONS[2]);

    /// A network that works on `batch` steps at a time. A few dozen are fastest, and 1 is soonest.
    pub fn new(batch: usize) -> Self {
        let (batch, width) = (batch.max(1), LAYERS.first.outputs());
        let mut inputs = Vec::with_capacity((batch + 1) * ROW);
        inputs.resize(ROW, 0.0);
        Self {
            batch,
            inputs,
            level: f32::NEG_INFINITY,
            pasts: DILATIONS.map(|dilation| vec![0.0; (2 * dilation + batch) * width]),
            hidden: vec![0.0; batch * width],
            scratch: vec![0.0; batch * LAYERS.wide.outputs().max(3 * width)],
            outputs: vec![0.0; batch * (Self::DIMENSIONS + 1)],
            has_started: false,
        }
    }

    /// Forgets all that it has heard.
    pub fn reset(&mut self) {
        self.inputs.clear();
        self.inputs.resize(ROW, 0.0);
        self.pasts.iter_mut().for_each(|past| past.fill(0.0));
        (self.level, self.has_started) = (f32::NEG_INFINITY, false);
    }

    /// Takes the next spectrum, and hands over the weight and the point of each step that it completes.
    pub fn push(&mut self, spectrum: &[f32; SPECTRUM], on_step: impl FnMut(f32, &[f32])) {
        let rise = spectrum[BANDS] - std::mem::replace(&mut self.level, spectrum[BANDS]);
        self.inputs.extend(&spectrum[..BANDS]);
        self.inputs.push(rise.clamp(-STEEPEST, STEEPEST));
        if self.inputs.len() == (self.batch + 1) * ROW {
            self.flush(on_step);
        }
    }

    /// Hands over the steps that wait for their batch to fill.
    pub fn flush(&mut self, mut on_step: impl FnMut(f32, &[f32])) {
        let (layers, steps) = (&*LAYERS, self.inputs.len() / ROW - 1);
        if steps == 0 {
            return;
        }
        let (hidden, scratch, width) =
            (&mut self.hidden, &mut self.scratch, layers.first.outputs());
        (layers.first).apply_strided(steps, (&self.inputs, ROW), hidden, Finish::Relu);
        self.inputs.drain(..steps * ROW);
        for ((block, past), dilation) in layers.blocks.iter().zip(&mut self.pasts).zip(DILATIONS) {
            let kept = 2 * dilation * width;
            past[kept..][..steps * width].copy_from_slice(&hidden[..steps * width]);
            for (at, tap) in scratch.chunks_mut(width).take(3 * steps).enumerate() {
                tap.copy_from_slice(&past[(at / 3 + at % 3 * dilation) * width..][..width]);
            }
            block.apply(steps, scratch, hidden, Finish::AddRelu);
            past.copy_within(steps * width..steps * width + kept, 0);
        }
        layers.wide.apply(steps, hidden, scratch, Finish::Relu);
        (layers.output).apply(steps, scratch, &mut self.outputs, Finish::Linear);
        for output in self.outputs.chunks(Self::DIMENSIONS + 1).take(steps) {
            // Each output describes the step before its inputs, so the very first describes none.
            if std::mem::replace(&mut self.has_started, true) {
                on_step(1.0 / (1.0 + (-output[0]).exp()), &output[1..]);
            }
        }
    }
}

impl fmt::Debug for TalkerNetwork {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TalkerNetwork").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::layout::HOP;

    fn steps(gain: f32, batch: usize) -> Vec<f32> {
        let signal = crate::parity::signal()
            .into_iter()
            .map(|sample| gain * sample);
        let padded: Vec<_> = [0.0; WINDOW / 2]
            .into_iter()
            .chain(signal)
            .chain([0.0; WINDOW / 2])
            .collect();
        let (mut spectra, mut network) = (TalkerSpectra::default(), TalkerNetwork::new(batch));
        let mut rows = Vec::new();
        let mut keep = |weight: f32, point: &[f32]| rows.extend([&[weight], point].concat());
        for (frame, window) in padded.windows(WINDOW).step_by(HOP).enumerate() {
            if let Some(spectrum) = spectra.of_frame(frame, window) {
                network.push(&spectrum, &mut keep);
            }
        }
        network.flush(keep);
        rows
    }

    #[test]
    fn the_points_are_the_trainers_at_every_simd_level_and_loudness() {
        let stored = Weights::parse(include_bytes!("../weights/expected/talker.bin")).unwrap();
        let expected = &stored.tensor("steps").unwrap().values()[TalkerNetwork::DIMENSIONS + 1..];
        for (level, gain) in levels()
            .into_iter()
            .zip([1.0, 1e-4, 1e3].into_iter().cycle())
        {
            let actual = with_level(level, || steps(gain, 5));
            assert_eq!(actual.len(), expected.len());
            for (actual, expected) in actual.iter().zip(expected) {
                assert!(
                    (actual - expected).abs() < 0.02,
                    "{level:?}: {actual}, not {expected}"
                );
            }
        }
    }

    #[test]
    fn the_points_do_not_depend_on_the_batch() {
        assert!(
            [2, 7, 100]
                .iter()
                .all(|&batch| steps(1.0, batch) == steps(1.0, 1))
        );
    }
}
