//! A fully connected layer over rows of inputs, in 16-bit fixed point.
//!
//! One instruction multiplies twice as many 16-bit integers as floats, and the weights take half the
//! cache. Each output's weights have a scale of their own, and so has each row of inputs. The sums are
//! whole numbers that cannot overflow, so they are the same in any order and on any processor.
//!
//! A tile of a few rows by a few vectors of outputs stays in registers while the inputs stream past,
//! [four at a time](crate::products).

mod planes;
mod rounding;
mod stored;

use std::cell::RefCell;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, load_padded, store};
use polypitch_simd::{Aligned, dispatch, level};

use crate::products::{crosses, halves, products, repeated};
use crate::{Error, Finish, Tensor};
use rounding::{largest, quantise};
use stored::Pairs;
pub(crate) use stored::Rounded;

/// The 32-bit values in a cache line, and in the widest vector.
const LINE: usize = 16;
/// The rows that are rounded together. They all meet a panel of weights while it is in the first-level cache.
const BLOCK: usize = 12;
/// What the largest input of a row becomes. It leaves the weights of a wide layer as many bits.
const LARGEST_INPUT: f32 = 4_096.0;
/// A smaller input counts as this large, so that it can be divided by.
const LEAST_LARGEST: f32 = 1e-20;
/// The largest input times the sum of the magnitudes of an output's weights stays below this, so that no
/// sum passes 2³¹.
const BUDGET: f32 = LARGEST_INPUT * 520_000.0;
/// Adding 1.5 × 2²³ rounds a float to a whole number, which its lowest bits then hold.
const ROUND: f32 = 12_582_912.0;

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

/// A row of inputs in fixed point, two in each number.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Row {
    pairs: [i32; Linear::MOST_INPUTS / 2],
    /// What 1 stands for.
    scale: f32,
    excess: i32,
}

thread_local! {
    /// Clearing room on the stack would cost a small call more than its rounding.
    static ROWS: RefCell<[Row; BLOCK]> = const {
        RefCell::new([Row { pairs: [0; _], scale: 0.0, excess: 0 }; _])
    };
}

const fn has_32_registers<S: Simd>() -> bool {
    S::f32s::LEN == LINE || cfg!(target_arch = "aarch64")
}

/// Where a tile's results go.
struct Target<'a> {
    output: &'a mut [f32],
    stride: usize,
    finish: Finish,
}

impl Target<'_> {
    /// Writes or adds `width` results in each row, from row `top` and output `first`.
    #[inline(always)]
    fn put<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        results: &[[S::f32s; VECTORS]; ROWS],
        (top, first): (usize, usize),
        width: usize,
    ) {
        let (adds, stride, output) = (self.finish.adds(), self.stride, &mut *self.output);
        for (row, results) in results.iter().enumerate() {
            let output = &mut output[(top + row) * stride + first..][..width];
            for (v, &result) in results.iter().enumerate() {
                let output = &mut output[v * S::f32s::LEN..];
                match adds {
                    true => store(simd, result + load_padded(simd, output, 0.0), output),
                    false => store(simd, result, output),
                }
            }
        }
    }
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
        fixed: &mut [Row; BLOCK],
        target: &mut Target<'_>,
    ) {
        for top in (0..rows).step_by(BLOCK) {
            let fixed = &mut fixed[..BLOCK.min(rows - top)];
            let input = |row: usize| &input[(top + row) * stride..][..self.inputs];
            // A scale is one long chain of operations, and those of several rows can overlap.
            let mut factors = [0.0; BLOCK];
            for (at, (row, factor)) in fixed.iter_mut().zip(&mut factors).enumerate() {
                row.scale = largest(simd, input(at)) / LARGEST_INPUT;
                *factor = row.scale.recip();
            }
            for (at, (row, factor)) in fixed.iter_mut().zip(factors).enumerate() {
                row.excess = quantise(simd, input(at), factor, &mut row.pairs);
            }
            let mut first = 0;
            while first < self.outputs {
                let left = (self.outputs - first).div_ceil(S::f32s::LEN);
                first += if const { has_32_registers::<S>() } && left >= 3 && left != 4 {
                    self.strip::<S, 3>(simd, fixed, (top, first), target)
                } else if left >= 2 {
                    self.strip::<S, 2>(simd, fixed, (top, first), target)
                } else {
                    self.strip::<S, 1>(simd, fixed, (top, first), target)
                };
            }
        }
    }

    /// Computes `VECTORS` vectors of outputs from a row and an output on, and returns their width.
    #[inline(always)]
    fn strip<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        mut rows: &[Row],
        (mut top, first): (usize, usize),
        target: &mut Target<'_>,
    ) -> usize {
        while !rows.is_empty() {
            let corner = (top, first);
            // Four rows of two vectors and their operands fill sixteen registers.
            let done = match rows.len() {
                6.. if const { has_32_registers::<S>() } => {
                    self.tile::<S, 6, VECTORS>(simd, rows, corner, target)
                }
                4.. => self.tile::<S, 4, VECTORS>(simd, rows, corner, target),
                3 => self.tile::<S, 3, VECTORS>(simd, rows, corner, target),
                2 => self.tile::<S, 2, VECTORS>(simd, rows, corner, target),
                _ => self.tile::<S, 1, VECTORS>(simd, rows, corner, target),
            };
            (rows, top) = (&rows[done..], top + done);
        }
        VECTORS * S::f32s::LEN
    }

    /// Computes the first `ROWS` rows of a strip, and returns their number.
    ///
    /// It is a function of its own so that the inner loop has all the registers.
    #[inline(never)]
    fn tile<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &self,
        simd: S,
        rows: &[Row],
        (top, first): (usize, usize),
        target: &mut Target<'_>,
    ) -> usize {
        simd.vectorize(
            #[inline(always)]
            move || {
                let (lanes, zero) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
                let rows = &rows.as_chunks::<ROWS>().0[0];
                let sums = self.sums::<S, ROWS, VECTORS>(simd, rows, first);
                let width = (self.outputs - first).min(VECTORS * lanes);
                let scales = &self.scales[first..][..VECTORS * lanes];
                let biases = &self.biases[first..][..VECTORS * lanes];
                let mut results = [[zero; VECTORS]; ROWS];
                let rectifies = target.finish.rectifies();
                for row in 0..ROWS {
                    for v in 0..VECTORS {
                        let scale = load(simd, &scales[v * lanes..]) * rows[row].scale;
                        let sum = sums[row][v].to_float::<S::f32s>() * scale;
                        let sum = sum + load(simd, &biases[v * lanes..]);
                        results[row][v] = if rectifies { sum.max(zero) } else { sum };
                    }
                }
                // With a constant width, the checks for a partial vector fall away.
                if width == VECTORS * lanes {
                    target.put(simd, &results, (top, first), VECTORS * lanes);
                } else {
                    target.put(simd, &results, (top, first), width);
                }
                ROWS
            },
        )
    }

    #[inline(always)]
    fn sums<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &self,
        simd: S,
        rows: &[Row; ROWS],
        first: usize,
    ) -> [[S::i32s; VECTORS]; ROWS] {
        let lanes = S::f32s::LEN;
        let mut sums = [[S::i32s::splat(simd, 0); VECTORS]; ROWS];
        if const { crosses::<S>() } {
            for v in 0..VECTORS {
                let own = S::i32s::from_slice(simd, &self.excesses[first + v * lanes..][..lanes]);
                for (sums, row) in sums.iter_mut().zip(rows) {
                    sums[v] = -own - row.excess;
                }
            }
        }
        let count = self.inputs.div_ceil(4);
        let lines = self.pairs.as_chunks::<LINE>().0.as_chunks::<2>().0;
        // A strip as wide as a panel starts with one, and saying so spares the loop a pointer and a check.
        let first = if VECTORS * lanes == LINE {
            first / LINE * LINE
        } else {
            first
        };
        let mut panels = [(&lines[..0], 0); VECTORS];
        for (v, panel) in panels.iter_mut().enumerate() {
            let output = first + v * lanes;
            *panel = (
                &lines[output / LINE * count..][..count],
                output / lanes % (LINE / lanes) * lanes,
            );
        }
        for (at, head) in (0..Self::MOST_INPUTS / 4).zip(panels[0].0) {
            let mut own = [[S::i16s::splat(simd, 0); 2]; VECTORS];
            for (own, (panel, lane)) in own.iter_mut().zip(panels) {
                let two = if VECTORS * lanes == LINE {
                    head
                } else {
                    &panel[at]
                };
                *own = [halves(simd, &two[0][lane..]), halves(simd, &two[1][lane..])];
            }
            for (sums, row) in sums.iter_mut().zip(rows) {
                let inputs = [
                    repeated(simd, row.pairs[2 * at]),
                    repeated(simd, row.pairs[2 * at + 1]),
                ];
                for (sum, weights) in sums.iter_mut().zip(own) {
                    *sum += products::<S>(inputs, weights);
                }
            }
        }
        sums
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
