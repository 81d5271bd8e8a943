//! A fully connected layer over rows of inputs, in 16-bit fixed point.
//!
//! One instruction multiplies twice as many 16-bit integers as floats, and the weights take half the
//! cache. Each output's weights have a scale of their own, and so has each row of inputs. The sums are
//! whole numbers whose totals cannot overflow, so they are the same in any order and on any processor.
//!
//! A tile of a few rows by a few vectors of outputs stays in registers while the inputs stream past,
//! [four at a time](crate::products).

mod planes;
mod rounding;
mod stored;
mod strip;

use std::cell::RefCell;
use std::ops::Range;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::has_32_registers;
use polypitch_simd::{Aligned, dispatch, level};

use crate::products::{ROUND, halves};
use crate::{Error, Finish, Tensor};
use rounding::{largest, quantise};
use stored::Pairs;
pub(crate) use stored::Rounded;
use strip::Strip;

/// The 32-bit values in a cache line, and in the widest vector.
const LINE: usize = 16;
/// The rows that are rounded together. They all meet a panel of weights while it is in the first-level cache.
const BLOCK: usize = 12;
/// From one rounded row to the next. It is an odd number of cache lines, so that the rows use all of the cache.
const STRIDE: usize = Linear::MOST_INPUTS / 2 + LINE;
/// What the largest input of a row becomes. It leaves the weights of a wide layer as many bits.
const LARGEST_INPUT: f32 = 4_096.0;
/// A smaller input counts as this large, so that it can be divided by.
const LEAST_LARGEST: f32 = 1e-20;
/// The largest input times the sum of the magnitudes of an output's weights stays below this, so that no
/// sum passes 2³¹.
const BUDGET: f32 = LARGEST_INPUT * 520_000.0;

/// A fully connected layer, `y = W x + b`. An output is within about 10⁻⁴ of the largest that its
/// weights could make of the row's largest input.
#[derive(Clone, Debug)]
pub struct Linear {
    inputs: usize,
    outputs: usize,
    /// Panels of `width` outputs. Each has, for every two inputs, the two weights of each output as the halves of a number.
    pairs: Pairs,
    width: usize,
    /// Of each output, padded to whole panels: what a weight of 1 stands for, and the bias.
    scales: Aligned<f32>,
    biases: Aligned<f32>,
    excesses: Aligned<i32>,
}

/// A block of rows in fixed point.
#[repr(C, align(64))]
struct Rows {
    /// Two inputs in each number.
    pairs: [[i32; STRIDE]; BLOCK],
    /// What 1 stands for in each row.
    scales: [f32; BLOCK],
    excesses: [i32; BLOCK],
}

thread_local! {
    /// Clearing room on the stack would cost a small call more than its rounding.
    static ROWS: RefCell<Rows> = const {
        RefCell::new(Rows { pairs: [[0; _]; _], scales: [0.0; _], excesses: [0; _] })
    };
}

/// Where the results go.
struct Target<'a> {
    output: &'a mut [f32],
    stride: usize,
    finish: Finish,
}

impl Linear {
    /// The most inputs that a layer may have.
    pub const MOST_INPUTS: usize = 1_024;

    /// The layer of a weight `[outputs, inputs]` and a bias `[outputs]`.
    ///
    /// # Errors
    ///
    /// If the shapes are other than those, or there are no inputs or [too many](Self::MOST_INPUTS).
    pub fn new(weight: &Tensor, bias: &Tensor) -> Result<Self, Error> {
        Self::in_panels(LINE, LARGEST_INPUT, weight, bias)
    }

    /// `largest` is what the largest input becomes.
    fn in_panels(
        width: usize,
        largest: f32,
        weight: &Tensor,
        bias: &Tensor,
    ) -> Result<Self, Error> {
        let (outputs, inputs) = match (weight.shape(), bias.shape()) {
            (&[outputs, inputs @ 1..=Self::MOST_INPUTS], &[biases]) if outputs == biases => {
                (outputs, inputs)
            }
            (weight, bias) => {
                return Err(Error::Layer {
                    weight: weight.to_vec(),
                    bias: bias.to_vec(),
                });
            }
        };
        let padded = outputs.next_multiple_of(width);
        let mut layer = Self {
            inputs,
            outputs,
            pairs: Pairs::Filed(&[]),
            width,
            scales: Aligned::zeros(padded),
            biases: Aligned::zeros(padded),
            excesses: Aligned::zeros(padded),
        };
        bias.read(0, &mut layer.biases[..outputs]);
        match weight
            .rounded
            .filter(|_| (width, largest) == (LINE, LARGEST_INPUT))
        {
            Some(rounded) => dispatch!(level(), simd => layer.adopt(simd, rounded)),
            None => dispatch!(level(), simd => layer.pack(simd, weight, largest)),
        }
        Ok(layer)
    }

    #[inline(always)]
    fn adopt<S: Simd>(&mut self, simd: S, rounded: Rounded) {
        self.pairs = rounded.pairs();
        (self.scales.iter_mut().zip(rounded.scales())).for_each(|(own, scale)| *own = scale);
        let panels = self
            .pairs
            .as_chunks::<LINE>()
            .0
            .as_chunks::<2>()
            .0
            .chunks(self.inputs.div_ceil(4));
        for (panel, excesses) in panels.zip(self.excesses.chunks_mut(LINE)) {
            for at in (0..LINE).step_by(S::i32s::LEN) {
                let mut sum = S::i32s::splat(simd, 0);
                for [first, second] in panel {
                    sum += halves(simd, &first[at..])
                        .pairwise_dot_product(halves(simd, &second[at..]));
                }
                sum.store_slice(&mut excesses[at..][..S::i32s::LEN]);
            }
        }
    }

    #[inline(always)]
    fn pack<S: Simd>(&mut self, simd: S, weight: &Tensor, largest_input: f32) {
        let (budget, most) = (BUDGET / largest_input, f32::from(i16::MAX) - LARGEST_INPUT);
        let (mut weights, mut own) = ([0.0; Self::MOST_INPUTS], [0; Self::MOST_INPUTS / 2]);
        let weights = &mut weights[..self.inputs];
        let mut all = Aligned::zeros(2 * self.inputs.div_ceil(4) * self.scales.len());
        for output in 0..self.outputs {
            weight.read(output * self.inputs, weights);
            // Whole numbers add up alike in any order, which keeps the scale the same on every processor.
            let largest = largest(simd, weights);
            let factor = most / largest;
            let total: i32 = weights
                .iter()
                .map(|weight| ((weight.abs() * factor + ROUND).to_bits() & 0xffff) as i32)
                .sum();
            let factor = factor * (budget / total as f32).min(1.0);
            self.scales[output] = factor.recip();
            self.excesses[output] = quantise(simd, weights, factor, &mut own);
            let (panel, pairs) = (output / self.width, 2 * self.inputs.div_ceil(4));
            let places = &mut all[panel * pairs * self.width + output % self.width..];
            for (pair, &own) in places.iter_mut().step_by(self.width).zip(&own[..pairs]) {
                *pair = own;
            }
        }
        self.pairs = Pairs::Own(all);
    }

    /// The values in a row of the input.
    #[inline]
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The values in a row of the output.
    #[inline]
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
        let mut target = Target {
            output,
            stride: output_stride,
            finish,
        };
        ROWS.with_borrow_mut(|fixed| {
            dispatch!(level(), simd => self.rows(simd, rows, (input, input_stride), fixed, &mut target));
        });
    }

    #[inline(always)]
    fn rows<S: Simd>(
        &self,
        simd: S,
        rows: usize,
        (input, stride): (&[f32], usize),
        fixed: &mut Rows,
        target: &mut Target<'_>,
    ) {
        for top in (0..rows).step_by(BLOCK) {
            let count = BLOCK.min(rows - top);
            let input = |row: usize| &input[(top + row) * stride..][..self.inputs];
            // A scale is one long chain of operations, and those of several rows can overlap.
            for row in 0..count {
                fixed.scales[row] = largest(simd, input(row)) / LARGEST_INPUT;
            }
            for (row, factor) in fixed
                .scales
                .map(f32::recip)
                .into_iter()
                .enumerate()
                .take(count)
            {
                fixed.excesses[row] = quantise(simd, input(row), factor, &mut fixed.pairs[row]);
            }
            let mut first = 0;
            while first < self.outputs {
                let left = (self.outputs - first).div_ceil(S::f32s::LEN);
                first += if const { has_32_registers::<S>() } && left >= 3 && left != 4 {
                    self.strip::<S, 3>(simd, fixed, top..top + count, first, target)
                } else if left >= 2 {
                    self.strip::<S, 2>(simd, fixed, top..top + count, first, target)
                } else {
                    self.strip::<S, 1>(simd, fixed, top..top + count, first, target)
                };
            }
        }
    }

    /// Computes `VECTORS` vectors of outputs from output `first` for the rows of a block, and returns their width.
    #[inline(always)]
    fn strip<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        rows: &Rows,
        block: Range<usize>,
        first: usize,
        target: &mut Target<'_>,
    ) -> usize {
        let strip = Strip::<VECTORS>::new::<S>(self, first);
        let (whole, width) = (VECTORS * S::f32s::LEN, self.outputs - first);
        let output = (
            &mut target.output[block.start * target.stride + first..],
            target.stride,
        );
        match width >= whole {
            true => strip.run::<S, true>(simd, (rows, block.len()), output, target.finish),
            false => strip.run::<S, false>(simd, (rows, block.len()), output, target.finish),
        }
        whole
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;

    pub(crate) const FINISHES: [Finish; 4] =
        [Finish::Linear, Finish::Relu, Finish::Add, Finish::AddRelu];

    pub(crate) fn noise(count: usize, seed: f64) -> Vec<f32> {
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
    pub(crate) fn plain(
        weight: &Tensor,
        bias: &Tensor,
        input: &[f32],
        output: &mut [f32],
        finish: Finish,
    ) {
        let weights = weight.values();
        let units = weights.chunks(weight.shape()[1]).zip(bias.values());
        for ((weights, bias), output) in units.zip(output) {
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
                        // Roundings of half a step each add up as the root of their number.
                        let most = 4e-4 * (inputs as f32).sqrt();
                        let agree = output
                            .iter()
                            .zip(&expected)
                            .all(|(a, b)| (a - b).abs() < most);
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
    fn the_largest_sum_does_not_overflow_and_silence_gives_the_bias() {
        let inputs = Linear::MOST_INPUTS;
        let weight = Tensor::new(&[1, inputs], vec![-0.3; inputs]).unwrap();
        let layer = Linear::new(&weight, &Tensor::new(&[1], vec![2.0]).unwrap()).unwrap();
        for value in [0.0, 1e-30, 5.0, -1e20] {
            let mut output = [0.0];
            layer.apply(1, &vec![value; inputs], &mut output, Finish::Linear);
            let expected = 2.0 - 0.3 * value * inputs as f32;
            assert!(
                (output[0] / expected - 1.0).abs() < 1e-3,
                "{output:?} for {value}"
            );
        }
        let (weight, bias) = tensors(inputs + 1, 1);
        assert!(matches!(
            Linear::new(&weight, &bias),
            Err(Error::Layer { .. })
        ));
    }

    #[test]
    fn a_row_has_the_same_bits_in_any_batch_and_at_any_level() {
        let (weight, bias) = tensors(176, 100);
        let (layer, input) = (Linear::new(&weight, &bias).unwrap(), noise(13 * 176, 0.1));
        let mut whole = vec![0.0; 13 * 100];
        layer.apply(13, &input, &mut whole, Finish::Linear);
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
            assert!(
                (1..=13).all(|rows| in_batches_of(rows) == whole),
                "{level:?}"
            );
        }
    }
}
