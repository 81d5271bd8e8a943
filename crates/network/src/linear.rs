//! A fully connected layer over rows of inputs.
//!
//! A tile of a few rows by a few vectors of outputs stays in registers while the inputs stream past.
//! Every output is its bias plus the products in the order of the inputs, whatever tile it falls in.

use std::ops::Range;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, load_padded, store};
use polypitch_simd::{Aligned, dispatch, level};

use crate::{Error, Tensor};

/// The values in a cache line, and in the widest vector.
const LINE: usize = 16;
/// Six rows of two vectors take twelve of sixteen registers, which leaves enough for the operands.
const TILE_ROWS: usize = 6;

/// What is done with a layer's weighted sum `y = W x + b`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finish {
    /// `output = y`.
    Linear,
    /// `output = max(y, 0)`.
    Relu,
    /// `output += y`.
    Add,
    /// `output += max(y, 0)`.
    AddRelu,
}

impl Finish {
    #[inline(always)]
    pub(crate) fn rectifies(self) -> bool {
        matches!(self, Self::Relu | Self::AddRelu)
    }

    #[inline(always)]
    pub(crate) fn adds(self) -> bool {
        matches!(self, Self::Add | Self::AddRelu)
    }
}

/// A fully connected layer, `y = W x + b`, with its weights laid out for speed.
#[derive(Clone, Debug)]
pub struct Linear {
    inputs: usize,
    outputs: usize,
    /// The biases and then the weights of each input, `stride` apart and padded with zeros.
    packed: Aligned<f32>,
    /// An odd number of cache lines, so that the lines of a strip of outputs use all of the cache.
    stride: usize,
}

/// The buffers of one call.
struct Job<'a> {
    input: &'a [f32],
    input_stride: usize,
    output: &'a mut [f32],
    output_stride: usize,
    finish: Finish,
}

impl Linear {
    /// The layer of a weight `[outputs, inputs]` and a bias `[outputs]`.
    ///
    /// # Errors
    ///
    /// If the shapes are other than those.
    pub fn new(weight: &Tensor, bias: &Tensor) -> Result<Self, Error> {
        let (outputs, inputs) = match (weight.shape(), bias.shape()) {
            (&[outputs, inputs], &[biases]) if outputs == biases => (outputs, inputs),
            (weight, bias) => {
                return Err(Error::Layer {
                    weight: weight.to_vec(),
                    bias: bias.to_vec(),
                });
            }
        };
        let stride = (outputs.div_ceil(LINE) | 1) * LINE;
        let mut packed = Aligned::zeros((inputs + 1) * stride);
        packed[..outputs].copy_from_slice(bias.values());
        for (at, &value) in weight.values().iter().enumerate() {
            packed[(1 + at % inputs) * stride + at / inputs] = value;
        }
        Ok(Self {
            inputs,
            outputs,
            packed,
            stride,
        })
    }

    /// The values in a row of the input.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The values in a row of the output.
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// Applies the layer to the first `rows` rows of `input`, which lie end to end, as do those of
    /// `output`. A row's result has the same bits however many rows are computed with it.
    ///
    /// # Panics
    ///
    /// If a slice is too short.
    pub fn apply(&self, rows: usize, input: &[f32], output: &mut [f32], finish: Finish) {
        self.apply_strided(rows, input, self.inputs, output, self.outputs, finish);
    }

    /// [`apply`](Self::apply), with row `i` starting at `input[i × input_stride]` and at
    /// `output[i × output_stride]`. Input rows may overlap, which makes the layer a convolution. What
    /// lies between output rows is left alone.
    ///
    /// # Panics
    ///
    /// If a slice is too short, or the output rows overlap.
    pub fn apply_strided(
        &self,
        rows: usize,
        input: &[f32],
        input_stride: usize,
        output: &mut [f32],
        output_stride: usize,
        finish: Finish,
    ) {
        assert!(
            output_stride >= self.outputs,
            "rows of {} overlap at a stride of {output_stride}",
            self.outputs
        );
        let mut job = Job {
            input,
            input_stride,
            output,
            output_stride,
            finish,
        };
        dispatch!(level(), simd => self.run(simd, &mut job, rows));
    }

    /// Fewer rows take wider tiles, to keep enough independent sums in flight.
    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, job: &mut Job<'_>, rows: usize) {
        let whole = rows - rows % TILE_ROWS;
        if S::f32s::LEN == LINE || cfg!(target_arch = "aarch64") {
            // These have 32 registers.
            self.strips::<S, TILE_ROWS, 4>(simd, job, 0..whole);
        } else {
            self.strips::<S, TILE_ROWS, 2>(simd, job, 0..whole);
        }
        match rows - whole {
            1 => self.strips::<S, 1, 8>(simd, job, whole..rows),
            2 => self.strips::<S, 2, 4>(simd, job, whole..rows),
            3 => self.strips::<S, 3, 3>(simd, job, whole..rows),
            4 => self.strips::<S, 4, 2>(simd, job, whole..rows),
            5 => self.strips::<S, 5, 2>(simd, job, whole..rows),
            _ => {}
        }
    }

    /// Computes `rows`, `ROWS` at a time, in strips of up to `WIDEST` vectors of outputs.
    #[inline(always)]
    fn strips<S: Simd, const ROWS: usize, const WIDEST: usize>(
        &self,
        simd: S,
        job: &mut Job<'_>,
        rows: Range<usize>,
    ) {
        let mut first = 0;
        while first < self.outputs && !rows.is_empty() {
            let (left, rows) = ((self.outputs - first).div_ceil(S::f32s::LEN), rows.clone());
            first += if left >= WIDEST {
                self.strip::<S, ROWS, WIDEST>(simd, job, rows, first)
            } else if const { WIDEST > 4 } && left >= 4 {
                self.strip::<S, ROWS, 4>(simd, job, rows, first)
            } else if left >= 2 {
                self.strip::<S, ROWS, 2>(simd, job, rows, first)
            } else {
                self.strip::<S, ROWS, 1>(simd, job, rows, first)
            };
        }
    }

    /// Computes `VECTORS` vectors of outputs from output `first`, and returns their width.
    ///
    /// It is a function of its own so that the inner loop has all the registers.
    #[inline(never)]
    fn strip<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &self,
        simd: S,
        job: &mut Job<'_>,
        rows: Range<usize>,
        first: usize,
    ) -> usize {
        simd.vectorize(
            #[inline(always)]
            move || {
                let lanes = S::f32s::LEN;
                let zero = S::f32s::splat(simd, 0.0);
                let width = (self.outputs - first).min(VECTORS * lanes);
                for top in rows.step_by(ROWS) {
                    let input = &job.input[top * job.input_stride..];
                    let sums = self.tile::<S, ROWS, VECTORS>(simd, input, job.input_stride, first);
                    for (row, sums) in sums.into_iter().enumerate() {
                        let output =
                            &mut job.output[(top + row) * job.output_stride + first..][..width];
                        for (vector, mut sum) in sums.into_iter().enumerate() {
                            let output = &mut output[vector * lanes..];
                            if job.finish.rectifies() {
                                sum = sum.max(zero);
                            }
                            if job.finish.adds() {
                                sum += load_padded(simd, output, 0.0);
                            }
                            store(simd, sum, output);
                        }
                    }
                }
                VECTORS * lanes
            },
        )
    }

    /// The weighted sums of the first `ROWS` rows of `input`.
    #[inline(always)]
    fn tile<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &self,
        simd: S,
        input: &[f32],
        input_stride: usize,
        first: usize,
    ) -> [[S::f32s; VECTORS]; ROWS] {
        let (biases, mut weights) = self.packed.split_at(self.stride);
        let mut sums = [load_vectors::<S, VECTORS>(simd, &biases[first..]); ROWS];
        // Rows of one length share one bounds check.
        let mut rows: [&[f32]; ROWS] = [&[]; ROWS];
        for (index, row) in rows.iter_mut().enumerate() {
            *row = &input[index * input_stride..][..self.inputs];
        }
        for at in 0..self.inputs {
            let own;
            (own, weights) = weights.split_at(self.stride);
            let own = load_vectors::<S, VECTORS>(simd, &own[first..]);
            for (sums, row) in sums.iter_mut().zip(rows) {
                let value = S::f32s::splat(simd, row[at]);
                for (sum, weight) in sums.iter_mut().zip(own) {
                    *sum = value.mul_add(weight, *sum);
                }
            }
        }
        sums
    }
}

#[inline(always)]
fn load_vectors<S: Simd, const VECTORS: usize>(simd: S, values: &[f32]) -> [S::f32s; VECTORS] {
    let values = &values[..VECTORS * S::f32s::LEN];
    let mut vectors = [S::f32s::splat(simd, 0.0); VECTORS];
    for (vector, values) in vectors.iter_mut().zip(values.chunks_exact(S::f32s::LEN)) {
        *vector = load(simd, values);
    }
    vectors
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;

    const FINISHES: [Finish; 4] = [Finish::Linear, Finish::Relu, Finish::Add, Finish::AddRelu];

    fn noise(count: usize, seed: f64) -> Vec<f32> {
        (1..=count)
            .map(|n| (seed * (n as f64).powi(2)).sin() as f32)
            .collect()
    }

    fn tensors(inputs: usize, outputs: usize) -> (Tensor, Tensor) {
        (
            Tensor::new(&[outputs, inputs], noise(outputs * inputs, 0.7)).unwrap(),
            Tensor::new(&[outputs], noise(outputs, 1.3)).unwrap(),
        )
    }

    /// The plain reference, for one row.
    fn plain(weight: &Tensor, bias: &Tensor, input: &[f32], output: &mut [f32], finish: Finish) {
        let units = weight.values().chunks(weight.shape()[1]).zip(bias.values());
        for ((weights, &bias), output) in units.zip(output) {
            let sum = bias + weights.iter().zip(input).map(|(w, x)| w * x).sum::<f32>();
            *output = match finish {
                Finish::Linear => sum,
                Finish::Relu => sum.max(0.0),
                Finish::Add => *output + sum,
                Finish::AddRelu => *output + sum.max(0.0),
            };
        }
    }

    #[test]
    fn every_level_equals_the_plain_sum_and_leaves_the_gaps_alone() {
        for (inputs, outputs) in [(1, 1), (9, 7), (80, 40), (33, 97), (20, 250)] {
            let (weight, bias) = tensors(inputs, outputs);
            let layer = Linear::new(&weight, &bias).unwrap();
            for (rows, input_stride) in
                (0..14).flat_map(|rows| [(rows, inputs / 2), (rows, inputs + 3)])
            {
                let (input, stride) = (noise(rows * input_stride + inputs, 0.1), outputs + 2);
                for finish in FINISHES {
                    let dirty = noise(rows * stride + 1, 0.3);
                    let mut expected = dirty.clone();
                    for row in 0..rows {
                        let output = &mut expected[row * stride..];
                        plain(&weight, &bias, &input[row * input_stride..], output, finish);
                    }
                    for level in levels() {
                        let mut output = dirty.clone();
                        with_level(level, || {
                            layer.apply_strided(
                                rows,
                                &input,
                                input_stride,
                                &mut output,
                                stride,
                                finish,
                            );
                        });
                        let agree = output
                            .iter()
                            .zip(&expected)
                            .all(|(a, b)| (a - b).abs() < 1e-4);
                        assert!(
                            agree,
                            "{level:?} {finish:?}, {rows} rows of {inputs} to {outputs}"
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn a_row_has_the_same_bits_in_any_batch() {
        let (weight, bias) = tensors(176, 100);
        let (layer, input) = (Linear::new(&weight, &bias).unwrap(), noise(13 * 176, 0.1));
        for level in levels() {
            let in_batches_of = |rows: usize| {
                let mut output = vec![0.0; 13 * 100];
                for (input, output) in input.chunks(rows * 176).zip(output.chunks_mut(rows * 100)) {
                    with_level(level, || {
                        layer.apply(input.len() / 176, input, output, Finish::Linear)
                    });
                }
                output
            };
            let singly = in_batches_of(1);
            assert!(
                (2..=13).all(|rows| in_batches_of(rows) == singly),
                "{level:?}"
            );
        }
    }
}
