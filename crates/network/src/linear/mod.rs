//! A fully connected layer over rows of inputs, in 8 or in 16 bits.
//!
//! A tile of a few rows by a few vectors of outputs stays in registers while the inputs stream past, eight bytes at a time.
//! In 8 bits each output has two [sums](crate::bytes) side by side, which are added at the end.

mod rounding;
mod strip;

use std::cell::RefCell;
use std::ops::Range;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::has_32_registers;
use polypitch_simd::{Aligned, dispatch, level};

use crate::rounded::{PANEL, Rounded};
use crate::{Error, Finish, Tensor};
use rounding::Grids;
use strip::Strip;

/// The rows that are rounded together. They all meet a panel of weights while it is in the first-level cache.
const BLOCK: usize = 24;
/// From one rounded row to the next. It is an odd number of cache lines, so that the rows use all of the cache.
const STRIDE: usize = Linear::MOST_INPUTS / 2 + PANEL;

/// A fully connected layer, whose results have the same bits on every processor.
///
/// In 8 bits, each input is rounded on a [grid](crate::Grid) of its own. An output is `s × scale + base`, where `s` is the
/// lowest 16 bits of its [sum](Tensor::rounded), with a sign. The [precise](Self::precise) form takes half as long again.
#[derive(Clone, Debug)]
pub struct Linear {
    outputs: usize,
    weights: Rounded,
    /// None in 16 bits.
    grids: Option<Grids>,
    /// Of each output, padded to whole panels.
    starts: Aligned<i32>,
    scales: Aligned<f32>,
    bases: Aligned<f32>,
}

/// A block of rounded rows.
#[repr(C, align(64))]
struct Rows {
    numbers: [[i32; STRIDE]; BLOCK],
    /// In 16 bits, what 1 stands for in each row.
    scales: [f32; BLOCK],
}

thread_local! {
    /// Clearing room on the stack would cost a small call more than its rounding.
    static ROWS: RefCell<Rows> = const { RefCell::new(Rows { numbers: [[0; _]; _], scales: [0.0; _] }) };
}

#[derive(Clone, Copy)]
enum Source<'a> {
    /// With the stride of the rows.
    Floats(&'a [f32], usize),
    Bytes(&'a [u8]),
}

/// Where the results go.
struct Target<'a> {
    output: &'a mut [f32],
    stride: usize,
    finish: Finish,
}

fn padded<T: Copy + Default>(len: usize, values: impl IntoIterator<Item = T>) -> Aligned<T> {
    let mut padded = Aligned::zeros(len);
    (padded.iter_mut().zip(values)).for_each(|(own, value)| *own = value);
    padded
}

impl Linear {
    /// The most inputs that a layer may have.
    pub const MOST_INPUTS: usize = 512;

    /// The 8-bit layer of a [rounded](Tensor::rounded) weight, each input's factor and zero, and each output's base.
    ///
    /// # Errors
    ///
    /// If the weight is not rounded or has [too many](Self::MOST_INPUTS) inputs, or another tensor's length does not suit it.
    pub fn new(
        weight: &Tensor,
        [factors, zeros]: [&Tensor; 2],
        bases: &Tensor,
    ) -> Result<Self, Error> {
        let grids = Grids::new(
            factors.for_each_of(weight, 1)?,
            &zeros.for_each_of(weight, 1)?,
        );
        Self::with_grids(weight, Some(grids), bases)
    }

    /// The layer `y = W x + b` of a file's 16-bit weight and a bias. Each row of inputs is rounded on a scale of its own, so
    /// an output is within about 10⁻⁴ of the largest that its weights could make of the row's largest input.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new).
    pub fn precise(weight: &Tensor, bias: &Tensor) -> Result<Self, Error> {
        Self::with_grids(weight, None, bias)
    }

    fn with_grids(weight: &Tensor, grids: Option<Grids>, bases: &Tensor) -> Result<Self, Error> {
        let (weights, [outputs, inputs]) =
            weight.as_rounded(1 + usize::from(grids.is_none()), 1)?;
        if inputs > Self::MOST_INPUTS {
            return Err(weight.unfit());
        }
        let len = outputs.next_multiple_of(PANEL);
        Ok(Self {
            outputs,
            weights: weights.clone(),
            grids,
            starts: padded(len, weights.starts().map(i32::from)),
            scales: padded(len, weights.scales()),
            bases: padded(len, bases.for_each_of(weight, 0)?),
        })
    }

    /// The values in a row of the input.
    #[inline]
    pub fn inputs(&self) -> usize {
        self.weights.inputs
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
        self.apply_strided(rows, (input, self.inputs()), output, finish);
    }

    /// [`apply`](Self::apply), with row `i` starting at `input[i × stride]`. Rows may overlap, which makes the layer a
    /// convolution.
    ///
    /// # Panics
    ///
    /// If a slice is too short.
    pub fn apply_strided(
        &self,
        rows: usize,
        (input, stride): (&[f32], usize),
        output: &mut [f32],
        finish: Finish,
    ) {
        self.run(rows, Source::Floats(input, stride), output, finish);
    }

    /// [`apply`](Self::apply), for inputs that have been rounded on the layer's grids.
    ///
    /// # Panics
    ///
    /// If a slice is too short, or the layer has no grids.
    pub fn apply_to_bytes(&self, rows: usize, input: &[u8], output: &mut [f32], finish: Finish) {
        assert!(self.grids.is_some(), "a 16-bit layer takes no bytes");
        self.run(rows, Source::Bytes(input), output, finish);
    }

    fn run(&self, rows: usize, source: Source<'_>, output: &mut [f32], finish: Finish) {
        let mut target = Target {
            output,
            stride: self.outputs,
            finish,
        };
        ROWS.with_borrow_mut(|fixed| {
            dispatch!(level(), simd => self.rows(simd, rows, source, fixed, &mut target));
        });
    }

    #[inline(always)]
    fn rows<S: Simd>(
        &self,
        simd: S,
        rows: usize,
        source: Source<'_>,
        fixed: &mut Rows,
        target: &mut Target<'_>,
    ) {
        let inputs = self.inputs();
        for top in (0..rows).step_by(BLOCK) {
            let count = BLOCK.min(rows - top);
            let rounded = fixed.numbers[..count].iter_mut().zip(&mut fixed.scales);
            for (row, (numbers, scale)) in (top..).zip(rounded) {
                match source {
                    Source::Floats(input, stride) => {
                        let values = &input[row * stride..][..inputs];
                        match &self.grids {
                            Some(grids) => grids.round(simd, values, numbers),
                            None => *scale = rounding::in_pairs(simd, values, numbers),
                        }
                    }
                    Source::Bytes(input) => bytemuck::cast_slice_mut(numbers)[..inputs]
                        .copy_from_slice(&input[row * inputs..][..inputs]),
                }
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
        let (rows, finish) = ((rows, block.len()), target.finish);
        match (width >= whole, self.grids.is_some()) {
            (true, true) => strip.run::<S, true, true>(simd, rows, output, finish),
            (true, false) => strip.run::<S, true, false>(simd, rows, output, finish),
            (false, true) => strip.run::<S, false, true>(simd, rows, output, finish),
            (false, false) => strip.run::<S, false, false>(simd, rows, output, finish),
        }
        whole
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::Grid;
    use crate::plain::{FINISHES, Whole, finished, noise};

    fn grid(input: usize) -> Grid {
        Grid {
            factor: 60.0 + (input % 200) as f32,
            zero: (37 * input) as u8,
        }
    }

    fn layer(whole: &Whole, inputs: usize) -> Result<Linear, Error> {
        let vector = |len: usize, value: &dyn Fn(usize) -> f32| {
            Tensor::new(&[len], (0..len).map(value).collect()).unwrap()
        };
        let factors = vector(inputs, &|k| grid(k).factor);
        let zeros = vector(inputs, &|k| grid(k).zero.into());
        let bases = vector(whole.outputs.len(), &|k| k as f32 - 9.0);
        Linear::new(&whole.tensor(), [&factors, &zeros], &bases)
    }

    #[test]
    fn every_level_and_any_number_of_rows_give_the_plain_bits() {
        for (inputs, outputs) in [(1, 1), (9, 7), (80, 40), (33, 97), (20, 250), (512, 2)] {
            let whole = Whole::new(outputs, inputs);
            let layer = layer(&whole, inputs).unwrap();
            for (rows, stride) in (0..14)
                .chain([BLOCK + 5])
                .flat_map(|rows| [(rows, inputs / 2), (rows, inputs + 3)])
            {
                let (input, dirty) = (
                    noise(rows * stride + inputs, 0.1),
                    noise(rows * outputs + 1, 0.3),
                );
                let row = |row: usize| {
                    (0..inputs)
                        .zip(&input[row * stride..])
                        .map(|(k, &x)| grid(k).byte(x))
                };
                let bytes = Vec::from_iter((0..rows).flat_map(row));
                for finish in FINISHES {
                    let mut expected = dirty.clone();
                    for (at, output) in expected[..rows * outputs].iter_mut().enumerate() {
                        let (k, given) = (at % outputs, &bytes[at / outputs * inputs..]);
                        let sum = f32::from(whole.sum(k, given.iter().copied()) as i16);
                        *output =
                            finished(*output, sum * whole.outputs[k].0 + (k as f32 - 9.0), finish);
                    }
                    for level in levels() {
                        let (mut of_floats, mut of_bytes) = (dirty.clone(), dirty.clone());
                        with_level(level, || {
                            layer.apply_strided(rows, (&input, stride), &mut of_floats, finish);
                            layer.apply_to_bytes(rows, &bytes, &mut of_bytes, finish);
                        });
                        assert!(
                            of_floats == expected && of_bytes == expected,
                            "{level:?} {finish:?}, {rows} rows of {inputs} to {outputs}"
                        );
                    }
                }
            }
        }
    }

    fn precise(weights: &[i16], outputs: usize) -> Linear {
        let (inputs, bytes) = (
            weights.len() / outputs,
            weights.iter().flat_map(|w| w.to_le_bytes()),
        );
        let weight = Tensor {
            shape: vec![outputs, inputs],
            halves: Default::default(),
            rounded: Some(Rounded::new([inputs, 2], bytes, &vec![(1e-3, 0); outputs])),
        };
        assert!(
            weight
                .values()
                .into_iter()
                .eq(weights.iter().map(|&w| f32::from(w)))
        );
        Linear::precise(
            &weight,
            &Tensor::new(&[outputs], vec![2.0; outputs]).unwrap(),
        )
        .unwrap()
    }

    #[test]
    fn in_16_bits_every_level_and_batch_gives_the_same_bits_and_the_plain_sum() {
        for (inputs, outputs) in [(1, 1), (9, 7), (80, 40), (33, 97)] {
            let weights = Vec::from_iter(
                noise(outputs * inputs, 0.7)
                    .iter()
                    .map(|w| (w * 1e3) as i16),
            );
            let (layer, input) = (precise(&weights, outputs), noise(29 * inputs, 0.1));
            let in_batches_of = |rows: usize| {
                let mut output = vec![0.0; 29 * outputs];
                for (input, output) in input
                    .chunks(rows * inputs)
                    .zip(output.chunks_mut(rows * outputs))
                {
                    layer.apply(input.len() / inputs, input, output, Finish::Linear);
                }
                output
            };
            let found = in_batches_of(29);
            for (level, rows) in levels()
                .into_iter()
                .flat_map(|level| (1..14).map(move |rows| (level, rows)))
            {
                assert!(
                    with_level(level, || in_batches_of(rows)) == found,
                    "{level:?}"
                );
            }
            for (at, found) in found.iter().enumerate() {
                let both = weights[at % outputs * inputs..][..inputs]
                    .iter()
                    .zip(&input[at / outputs * inputs..]);
                let sum = 2.0 + both.map(|(&w, x)| 1e-3 * f32::from(w) * x).sum::<f32>();
                // Roundings of half a step each add up as the root of their number.
                assert!((found - sum).abs() < 4e-4 * (inputs as f32).sqrt());
            }
        }
    }

    #[test]
    fn the_largest_sum_does_not_overflow_and_silence_gives_the_bias() {
        let layer = precise(&[-1_040; 500], 1);
        for value in [0.0, 1e-30, 5.0, -1e20] {
            let mut output = [0.0];
            layer.apply(1, &[value; 500], &mut output, Finish::Linear);
            assert!(
                (output[0] / (2.0 - 520.0 * value) - 1.0).abs() < 1e-3,
                "{output:?}"
            );
        }
    }

    #[test]
    fn too_many_inputs_and_uneven_grids_are_refused() {
        let inputs = Linear::MOST_INPUTS + 1;
        let wide = layer(&Whole::new(1, inputs), inputs);
        assert!(matches!(wide, Err(Error::Unfit { .. })));
        assert!(matches!(
            layer(&Whole::new(1, 4), 5),
            Err(Error::Layer { .. })
        ));
    }
}
