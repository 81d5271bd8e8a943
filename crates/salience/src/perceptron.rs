//! A stack of linear layers with rectifiers between them, for one input at a time.
//!
//! With so few inputs the time goes into reading weights. They are therefore aligned, and those of
//! an input that the rectifier has zeroed are skipped.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;
use polypitch_simd::{dispatch, level};

use crate::weights::Layer;

/// The most inputs or outputs of a layer.
pub(crate) const WIDEST: usize = 256;
/// Every layer's outputs are a multiple of this.
const LINE: usize = 16;

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Line([f32; LINE]);

#[derive(Debug)]
struct Stage {
    inputs: usize,
    outputs: usize,
    /// The weights of each input in turn, then the biases.
    lines: Vec<Line>,
}

#[derive(Debug)]
pub(crate) struct Perceptron(Vec<Stage>);

impl Perceptron {
    pub(crate) fn new(layers: &[Layer]) -> Self {
        let stage = |layer: &Layer| {
            let columns = (0..layer.inputs)
                .flat_map(|input| layer.weights[input..].iter().step_by(layer.inputs));
            let values: Vec<f32> = columns.chain(&layer.biases).copied().collect();
            let lines = values
                .as_chunks()
                .0
                .iter()
                .map(|&line| Line(line))
                .collect();
            Stage {
                inputs: layer.inputs,
                outputs: layer.biases.len(),
                lines,
            }
        };
        Self(layers.iter().map(stage).collect())
    }

    pub(crate) fn outputs(&self) -> usize {
        self.0.last().map_or(0, |stage| stage.outputs)
    }

    /// Replaces the inputs at the start of `values` by the outputs.
    pub(crate) fn apply(&self, values: &mut [f32; WIDEST]) {
        let mut active = [(0, 0.0); WIDEST];
        for (depth, stage) in self.0.iter().enumerate() {
            let mut count = 0;
            for (input, &value) in values[..stage.inputs].iter().enumerate() {
                active[count % WIDEST] = ((input * stage.outputs / LINE) as u32, value);
                count += usize::from((depth == 0) | (value > 0.0));
            }
            dispatch!(level(), simd => stage.apply(simd, &active[..count], values));
        }
    }
}

impl Stage {
    /// `active` holds the first line of each input's weights, and its value.
    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, active: &[(u32, f32)], outputs: &mut [f32]) {
        let mut first = 0;
        while first < self.outputs / LINE {
            first += match self.outputs / LINE - first {
                8.. if S::f32s::LEN == LINE => self.strip::<S, 8>(simd, active, first, outputs),
                4.. => self.strip::<S, 4>(simd, active, first, outputs),
                2.. => self.strip::<S, 2>(simd, active, first, outputs),
                _ => self.strip::<S, 1>(simd, active, first, outputs),
            };
        }
    }

    #[inline(always)]
    fn strip<S: Simd, const LINES: usize>(
        &self,
        simd: S,
        active: &[(u32, f32)],
        first: usize,
        outputs: &mut [f32],
    ) -> usize {
        let lanes = S::f32s::LEN;
        // No vector has fewer than four lanes.
        let mut sums = [[S::f32s::splat(simd, 0.0); LINE / 4]; LINES];
        let bias = [((self.inputs * self.outputs / LINE) as u32, 1.0)];
        for terms in [&bias[..], active] {
            for &(start, value) in terms {
                let (lines, value) = (
                    &self.lines[start as usize + first..][..LINES],
                    S::f32s::splat(simd, value),
                );
                for (sums, line) in sums.iter_mut().zip(lines) {
                    for (sum, weights) in sums.iter_mut().zip(line.0.chunks_exact(lanes)) {
                        *sum = value.mul_add(load(simd, weights), *sum);
                    }
                }
            }
        }
        for (line, sums) in sums.into_iter().enumerate() {
            for v in 0..LINE / lanes {
                sums[v].store_slice(&mut outputs[(first + line) * LINE + v * lanes..][..lanes]);
            }
        }
        LINES
    }
}
