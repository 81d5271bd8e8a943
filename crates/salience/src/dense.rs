//! A linear layer applied to every pitch bin at once.
//!
//! Channels are rows and bins run along them. The input is a list of rows that may lie anywhere, so
//! a channel at another step or bin costs no copy.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;
use polypitch_simd::{dispatch, level};

use crate::weights::Layer;

/// Outputs whose weights are stored side by side.
const GROUP: usize = 8;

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
    inputs: usize,
    /// For each group of outputs: the weights of each input, then the biases.
    packed: Vec<[f32; GROUP]>,
    finish: Finish,
}

/// The rows of one call, and the bins from which a tile starts.
struct Tile<'a> {
    rows: &'a [&'a [f32]],
    constants: &'a [f32],
    bins: usize,
    first_bin: usize,
}

impl Dense {
    pub(crate) fn new(layer: &Layer, finish: Finish) -> Self {
        let inputs = layer.inputs;
        let mut packed = vec![[0.0; GROUP]; layer.biases.len().div_ceil(GROUP) * (inputs + 1)];
        for (output, (weights, bias)) in layer.weights.chunks(inputs).zip(&layer.biases).enumerate()
        {
            let group = &mut packed[output / GROUP * (inputs + 1)..];
            for (slot, &weight) in group.iter_mut().zip(weights.iter().chain([bias])) {
                slot[output % GROUP] = weight;
            }
        }
        Self {
            inputs,
            packed,
            finish,
        }
    }

    /// The rows written, which is the layer's outputs rounded up to a whole group.
    pub(crate) fn outputs(&self) -> usize {
        self.packed.len() / (self.inputs + 1) * GROUP
    }

    /// Writes `bins` values at the start of every `stride` of `output`. The inputs are the first `bins`
    /// values of each row, and then the `constants`, which are the same in every bin.
    pub(crate) fn apply(
        &self,
        rows: &[&[f32]],
        constants: &[f32],
        bins: usize,
        output: &mut [f32],
        stride: usize,
    ) {
        let tile = Tile {
            rows: &rows[..self.inputs - constants.len()],
            constants,
            bins,
            first_bin: 0,
        };
        dispatch!(level(), simd => self.apply_with(simd, tile, output, stride));
    }

    #[inline(always)]
    fn apply_with<S: Simd>(&self, simd: S, mut tile: Tile<'_>, output: &mut [f32], stride: usize) {
        let lanes = S::f32s::LEN;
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
        output: &mut [f32],
        stride: usize,
    ) -> usize {
        let lanes = S::f32s::LEN;
        let span = tile.first_bin..tile.first_bin + VECTORS * lanes;
        let zero = S::f32s::splat(simd, 0.0);
        for first in (0..self.outputs()).step_by(OUTPUTS) {
            let group = &self.packed[first / GROUP * (self.inputs + 1)..][..=self.inputs];
            let part = (first % GROUP).min(GROUP - OUTPUTS);
            let mut biases = group[self.inputs];
            for (constant, weights) in tile.constants.iter().zip(&group[tile.rows.len()..]) {
                biases
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(bias, weight)| *bias += constant * weight);
            }
            let mut sums = [[zero; VECTORS]; OUTPUTS];
            for o in 0..OUTPUTS {
                sums[o] = [S::f32s::splat(simd, biases[part + o]); VECTORS];
            }
            for (row, weights) in tile.rows.iter().zip(group) {
                let values = load_all::<S, VECTORS>(simd, &row[span.clone()]);
                for o in 0..OUTPUTS {
                    let weight = S::f32s::splat(simd, weights[part + o]);
                    for v in 0..VECTORS {
                        sums[o][v] = weight.mul_add(values[v], sums[o][v]);
                    }
                }
            }
            for (o, sums) in sums.into_iter().enumerate() {
                let target = &mut output[(first + o) * stride..][span.clone()];
                for (v, sum) in sums.into_iter().enumerate() {
                    let value = match self.finish {
                        Finish::Linear => sum,
                        Finish::Rectified => sum.max(zero),
                        Finish::Residual => {
                            sum.max(zero)
                                + load(simd, &tile.rows[first + o][span.start + v * lanes..])
                        }
                    };
                    value.store_slice(&mut target[v * lanes..][..lanes]);
                }
            }
        }
        span.len()
    }
}

#[inline(always)]
fn load_all<S: Simd, const VECTORS: usize>(simd: S, values: &[f32]) -> [S::f32s; VECTORS] {
    let mut vectors = [S::f32s::splat(simd, 0.0); VECTORS];
    for (v, vector) in vectors.iter_mut().enumerate() {
        *vector = load(simd, &values[v * S::f32s::LEN..]);
    }
    vectors
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;

    #[test]
    fn every_level_equals_the_plain_sum() {
        let noise = |count: usize, seed: f32| -> Vec<f32> {
            (0..count).map(|n| (seed * (n * n) as f32).sin()).collect()
        };
        let layer = Layer {
            inputs: 19,
            weights: noise(16 * 19, 0.7),
            biases: noise(16, 1.3),
        };
        for (level, bins) in levels()
            .into_iter()
            .flat_map(|level| [16, 32, 64, 144].map(|bins| (level, bins)))
        {
            let values = [noise(18 * bins, 0.1), vec![0.3; bins]].concat();
            let rows: Vec<_> = values.chunks(bins).collect();
            for finish in [Finish::Linear, Finish::Rectified, Finish::Residual] {
                let mut output = vec![f32::NAN; 16 * bins];
                with_level(level, || {
                    Dense::new(&layer, finish).apply(&rows, &[0.3], bins, &mut output, bins)
                });
                for (at, &actual) in output.iter().enumerate() {
                    let (o, bin) = (at / bins, at % bins);
                    let sum = layer.biases[o]
                        + (0..19)
                            .map(|i| layer.weights[o * 19 + i] * rows[i][bin])
                            .sum::<f32>();
                    let expected = match finish {
                        Finish::Linear => sum,
                        Finish::Rectified => sum.max(0.0),
                        Finish::Residual => sum.max(0.0) + rows[o][bin],
                    };
                    assert!(
                        (actual - expected).abs() < 1e-5,
                        "{level:?} {finish:?} at {at}"
                    );
                }
            }
        }
    }
}
