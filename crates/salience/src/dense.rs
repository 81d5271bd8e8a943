//! A linear layer applied to every pitch bin at once, in [fixed point](crate::fixed).
//!
//! Each two channels are a row, and bins run along it. The input is a list of rows that may lie
//! anywhere, so a channel at another step or bin costs no copy.

use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, level};

use crate::fixed::{Word, halves, join, load_words, unit, word};
use crate::weights::Layer;

/// Outputs whose weights are stored side by side.
const GROUP: usize = 8;
/// The most groups of a layer.
const MOST_GROUPS: usize = 8;
/// Weights lie between -4 and 4, and sums within eight times the range of the inputs.
const WEIGHT_BITS: u32 = 13;

/// What follows the weighted sum.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Finish {
    Linear,
    Rectified,
    /// Rectified, and added to the input row of the same number.
    Residual,
}

#[derive(Clone, Debug)]
pub(crate) struct Dense {
    input_rows: usize,
    /// For each group of outputs: the weights of each input row, then the biases.
    packed: Vec<[i32; GROUP]>,
    finish: Finish,
    /// The bits after the point that a sum loses when it becomes an output.
    shift: u32,
}

/// The rows of one call, and the bins from which a tile starts.
struct Tile<'a> {
    rows: &'a [&'a [Word]],
    /// With the constants' share.
    biases: [[i32; GROUP]; MOST_GROUPS],
    bins: usize,
    first_bin: usize,
}

impl Dense {
    /// A layer from and to numbers with so many bits after the point. A residual one gains none.
    pub(crate) fn new(layer: &Layer, finish: Finish, [from, to]: [u32; 2]) -> Self {
        let (input_rows, shift) = (layer.inputs / 2, WEIGHT_BITS + from - to);
        let mut packed = vec![[0; GROUP]; layer.biases.len().div_ceil(GROUP) * (input_rows + 1)];
        let outputs = layer.weights.chunks(layer.inputs).zip(&layer.biases);
        for (output, (weights, bias)) in outputs.enumerate() {
            let whole = |weight: f32| (weight / unit(WEIGHT_BITS)).round() as i16;
            let words = (weights.as_chunks().0.iter()).map(|pair| word(pair.map(whole)));
            // Half a step of the output turns the shift into a rounding.
            let bias = (bias / unit(WEIGHT_BITS + from)).round() as i32 + (1 << (shift - 1));
            let group = &mut packed[output / GROUP * (input_rows + 1)..];
            for (slot, value) in group.iter_mut().zip(words.chain([bias])) {
                slot[output % GROUP] = value;
            }
        }
        Self {
            input_rows,
            packed,
            finish,
            shift,
        }
    }

    /// The rows written, which cover the layer's outputs rounded up to a whole group.
    pub(crate) fn output_rows(&self) -> usize {
        self.packed.len() / (self.input_rows + 1) * GROUP / 2
    }

    /// Writes `bins` words at the start of every `stride` of `output`. The inputs are the first `bins`
    /// words of each row, and then the `constants`, which are the same in every bin.
    pub(crate) fn apply(
        &self,
        rows: &[&[Word]],
        constants: &[Word],
        bins: usize,
        output: &mut [Word],
        stride: usize,
    ) {
        let tile = Tile {
            rows: &rows[..self.input_rows - constants.len()],
            biases: self.biases(constants),
            bins,
            first_bin: 0,
        };
        dispatch!(level(), simd => self.apply_with(simd, tile, output, stride));
    }

    fn biases(&self, constants: &[Word]) -> [[i32; GROUP]; MOST_GROUPS] {
        let mut all = [[0; GROUP]; MOST_GROUPS];
        for (biases, group) in all.iter_mut().zip(self.packed.chunks(self.input_rows + 1)) {
            *biases = group[self.input_rows];
            let weights = &group[self.input_rows - constants.len()..];
            for (&constant, weights) in constants.iter().zip(weights) {
                for (bias, &weight) in biases.iter_mut().zip(weights) {
                    let [[a, b], [c, d]] = [constant, weight].map(|w| halves(w).map(i32::from));
                    *bias = bias.wrapping_add(a * c).wrapping_add(b * d);
                }
            }
        }
        all
    }

    #[inline(always)]
    fn apply_with<S: Simd>(&self, simd: S, mut tile: Tile<'_>, output: &mut [Word], stride: usize) {
        let lanes = S::i32s::LEN;
        let has_32_registers = lanes == 16 || cfg!(target_arch = "aarch64");
        while tile.first_bin < tile.bins {
            tile.first_bin += match ((tile.bins - tile.first_bin) / lanes, has_32_registers) {
                (1, _) => self.strip::<S, 8, 1>(simd, &tile, output, stride),
                (2, true) => self.strip::<S, 8, 2>(simd, &tile, output, stride),
                (_, true) => self.strip::<S, 8, 3>(simd, &tile, output, stride),
                (_, false) => self.strip::<S, 4, 2>(simd, &tile, output, stride),
            };
        }
    }

    /// Computes every output for `VECTORS` vectors of bins, `OUTPUTS` at a time, and returns the bins done.
    #[inline(always)]
    fn strip<S: Simd, const OUTPUTS: usize, const VECTORS: usize>(
        &self,
        simd: S,
        tile: &Tile<'_>,
        output: &mut [Word],
        stride: usize,
    ) -> usize {
        let lanes = S::i32s::LEN;
        let span = tile.first_bin..tile.first_bin + VECTORS * lanes;
        for first in (0..2 * self.output_rows()).step_by(OUTPUTS) {
            let group = &self.packed[first / GROUP * (self.input_rows + 1)..][..self.input_rows];
            let part = (first % GROUP).min(GROUP - OUTPUTS);
            let biases = &tile.biases[first / GROUP][part..][..OUTPUTS];
            let sums = sum::<S, OUTPUTS, VECTORS>(simd, tile, group, part, biases, self.shift);
            for pair in 0..OUTPUTS / 2 {
                let row = first / 2 + pair;
                let target = &mut output[row * stride..][span.clone()];
                for v in 0..VECTORS {
                    let both = [sums[2 * pair][v], sums[2 * pair + 1][v]];

                    let words = match self.finish {
                        Finish::Linear => join::<S>(both, i16::MIN),
                        Finish::Rectified => join::<S>(both, 0),
                        Finish::Residual => {
                            let input = load_words(simd, &tile.rows[row][span.start + v * lanes..]);
                            let input = input.bitcast::<S::i16s>() >> (self.shift - WEIGHT_BITS);
                            (input.saturating_add(join::<S>(both, 0).bitcast::<S::i16s>()))
                                .bitcast()
                        }
                    };
                    words.store_slice(&mut target[v * lanes..][..lanes]);
                }
            }
        }
        span.len()
    }
}

/// The weighted sums of the outputs from `part` on in a `group`, shifted down. Its loops all unroll,
/// which keeps the sums in registers.
#[inline(always)]
fn sum<S: Simd, const OUTPUTS: usize, const VECTORS: usize>(
    simd: S,
    tile: &Tile<'_>,
    group: &[[Word; GROUP]],
    part: usize,
    biases: &[i32],
    shift: u32,
) -> [[S::i32s; VECTORS]; OUTPUTS] {
    let mut sums = [[S::i32s::splat(simd, 0); VECTORS]; OUTPUTS];
    let mut shifted = sums;
    for o in 0..OUTPUTS {
        sums[o] = [S::i32s::splat(simd, biases[o]); VECTORS];
    }
    let span = tile.first_bin..tile.first_bin + VECTORS * S::i32s::LEN;
    for (row, weights) in tile.rows.iter().zip(group) {
        let values = load_all::<S, VECTORS>(simd, &row[span.clone()]);
        for o in 0..OUTPUTS {
            let weight: S::i16s = S::i32s::splat(simd, weights[part + o]).bitcast();
            for v in 0..VECTORS {
                sums[o][v] += values[v].pairwise_dot_product(weight);
            }
        }
    }
    for o in 0..OUTPUTS {
        for v in 0..VECTORS {
            shifted[o][v] = sums[o][v] >> shift;
        }
    }
    shifted
}

#[inline(always)]
fn load_all<S: Simd, const VECTORS: usize>(simd: S, words: &[Word]) -> [S::i16s; VECTORS] {
    let mut vectors = [S::i16s::splat(simd, 0); VECTORS];
    for (v, vector) in vectors.iter_mut().enumerate() {
        *vector = load_words(simd, &words[v * S::i32s::LEN..]).bitcast();
    }
    vectors
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::fixed::{decode, encode};

    #[test]
    fn every_level_equals_the_plain_sum() {
        // Multiples of 1/1024 are exact as inputs and as weights, so only the outputs are rounded.
        let noise = |count: usize, seed: f32| -> Vec<f32> {
            let value = |n: usize| ((seed * (n * n) as f32).sin() * 1024.0).round() / 1024.0;
            (0..count).map(value).collect()
        };
        let layer = Layer {
            inputs: 20,
            weights: noise(16 * 20, 0.7),
            biases: noise(16, 1.3),
        };
        for (level, bins) in levels()
            .into_iter()
            .flat_map(|level| [16, 32, 64, 144].map(|bins| (level, bins)))
        {
            let values = [noise(18 * bins, 0.1), vec![0.25; bins], vec![-0.5; bins]].concat();
            let (inputs, mut words) = (Vec::from_iter(values.chunks(bins)), vec![0; 10 * bins]);
            encode(&inputs, bins, 11, &mut words);
            let (rows, constants) = (Vec::from_iter(words.chunks(bins)), [words[9 * bins]]);
            for finish in [Finish::Linear, Finish::Rectified, Finish::Residual] {
                let (mut words, mut output) = (vec![-1; 8 * bins], vec![0.0; 16 * bins]);
                let dense = Dense::new(&layer, finish, [11, 10]);
                with_level(level, || {
                    dense.apply(&rows, &constants, bins, &mut words, bins)
                });
                for (words, output) in words.chunks(bins).zip(output.chunks_mut(2 * bins)) {
                    decode(words, 10, output);
                }
                for (at, &actual) in output.iter().enumerate() {
                    let (o, bin) = (at / bins, at % bins);
                    let terms = (0..20).map(|i| layer.weights[o * 20 + i] * inputs[i][bin]);
                    let sum = layer.biases[o] + terms.sum::<f32>();
                    let expected = match finish {
                        Finish::Linear => sum,
                        Finish::Rectified => sum.max(0.0),
                        Finish::Residual => sum.max(0.0) + inputs[o][bin],
                    };
                    assert!(
                        (actual - expected).abs() < unit(11) + 1e-5,
                        "{level:?} {finish:?} at {at}"
                    );
                }
            }
        }
    }
}
