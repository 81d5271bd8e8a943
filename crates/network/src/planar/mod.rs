//! A narrow fully connected layer over many positions, with each channel in a plane of its own.
//!
//! A vector holds neighbouring positions, so no lane is wasted however few the outputs are, and an
//! input that is shifted along the positions is only another start.

mod fixed;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;
use polypitch_simd::{dispatch, level};

use crate::{Error, Finish, Tensor};
use fixed::Fixed;

/// Whether one instruction multiplies pairs of 16-bit integers and adds them. NEON takes three.
const MULTIPLIES_PAIRS: bool = cfg!(target_arch = "x86_64");

/// `y = W x + b` at each of many positions: a convolution of width 1.
#[derive(Clone, Debug)]
pub struct Planar {
    inputs: usize,
    outputs: usize,
    biases: Vec<f32>,
    /// For each input, its weight in each output.
    weights: Vec<f32>,
    /// The same layer, if it is to run in fixed point.
    fixed: Option<Fixed>,
}

/// The buffers of one call.
struct Job<'a> {
    input: &'a [f32],
    starts: &'a [usize],
    output: &'a mut [f32],
    output_stride: usize,
    finish: Finish,
}

impl Planar {
    /// The number of positions must be a multiple of this, which is the widest vector.
    pub const GROUP: usize = 16;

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
        let weights = weight.values();
        let column = |input| weights.iter().skip(input).step_by(inputs).copied();
        Ok(Self {
            inputs,
            outputs,
            biases: bias.values(),
            weights: (0..inputs).flat_map(column).collect(),
            fixed: None,
        })
    }

    /// The same layer, which is in 16-bit fixed point, and within about 10⁻⁴, where that is faster: on x86-64, with up to
    /// 176 inputs, and 12 outputs or more that are a multiple of 4.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new).
    pub fn rounding(weight: &Tensor, bias: &Tensor) -> Result<Self, Error> {
        let mut layer = Self::new(weight, bias)?;
        if MULTIPLIES_PAIRS {
            layer.fixed = Fixed::new(layer.inputs, &weight.values(), &layer.biases);
        }
        Ok(layer)
    }

    /// The planes that it reads.
    #[inline]
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The planes that it writes.
    #[inline]
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// Applies the layer at `positions` positions. Input plane `i` starts at `input[starts[i]]`, and
    /// output plane `o` at `output[o × output_stride]`.
    ///
    /// # Panics
    ///
    /// If a slice is too short, there is not one start for each input, or `positions` is no multiple
    /// of [`GROUP`](Self::GROUP).
    pub fn apply(
        &self,
        positions: usize,
        (input, starts): (&[f32], &[usize]),
        (output, output_stride): (&mut [f32], usize),
        finish: Finish,
    ) {
        assert!(
            starts.len() == self.inputs && positions.is_multiple_of(Self::GROUP),
            "{} planes of {positions} for a layer of {} inputs",
            starts.len(),
            self.inputs
        );
        let mut job = Job {
            input,
            starts,
            output,
            output_stride,
            finish,
        };
        match self.fixed.as_ref().filter(|_| MULTIPLIES_PAIRS) {
            Some(fixed) => fixed.run(&mut job, positions),
            None => dispatch!(level(), simd => self.run(simd, &mut job, positions)),
        }
    }

    /// Twelve sums, two vectors of inputs and a weight take fifteen registers. With three vectors and
    /// four outputs the compiler runs out of AVX2's sixteen, and the layer takes twice as long.
    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, job: &mut Job<'_>, positions: usize) {
        let lanes = S::f32s::LEN;
        let mut at = 0;
        while at < positions {
            at += match (positions - at) / lanes {
                // Few outputs take more positions, to keep enough independent sums in flight.
                4.. if self.outputs <= 2 => self.column::<S, 4, 2>(simd, job, at),
                2.. => self.column::<S, 2, 6>(simd, job, at),
                _ => self.column::<S, 1, 12>(simd, job, at),
            };
        }
    }

    /// All the outputs at `VECTORS` vectors of positions from `at`, up to `MOST` at a time. Returns
    /// the number of positions.
    #[inline(always)]
    fn column<S: Simd, const VECTORS: usize, const MOST: usize>(
        &self,
        simd: S,
        job: &mut Job<'_>,
        at: usize,
    ) -> usize {
        let mut first = 0;
        while first < self.outputs {
            first += match self.outputs - first {
                8 if MOST >= 8 => self.tile::<S, VECTORS, 8>(simd, job, at, first),
                4 | 8 if MOST >= 4 => self.tile::<S, VECTORS, 4>(simd, job, at, first),
                left if left >= MOST => self.tile::<S, VECTORS, MOST>(simd, job, at, first),
                2.. => self.tile::<S, VECTORS, 2>(simd, job, at, first),
                _ => self.tile::<S, VECTORS, 1>(simd, job, at, first),
            };
        }
        VECTORS * S::f32s::LEN
    }

    /// Computes `OUTPUTS` outputs from output `first`, and returns their number.
    ///
    /// It is a function of its own so that the inner loop has all the registers.
    #[inline(never)]
    fn tile<S: Simd, const VECTORS: usize, const OUTPUTS: usize>(
        &self,
        simd: S,
        job: &mut Job<'_>,
        at: usize,
        first: usize,
    ) -> usize {
        simd.vectorize(
            #[inline(always)]
            move || {
                let (lanes, zero) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
                let mut sums = [[zero; VECTORS]; OUTPUTS];
                for (sums, &bias) in sums.iter_mut().zip(&self.biases[first..][..OUTPUTS]) {
                    *sums = [S::f32s::splat(simd, bias); VECTORS];
                }
                let (input, mut rest) = (&job.input[at..], &self.weights[..]);
                for &start in job.starts {
                    let weights;
                    (weights, rest) = rest.split_at(self.outputs);
                    let plane = &input[start..][..VECTORS * lanes];
                    let mut values = [zero; VECTORS];
                    for (value, plane) in values.iter_mut().zip(plane.chunks_exact(lanes)) {
                        *value = load(simd, plane);
                    }
                    for (sums, &weight) in sums.iter_mut().zip(&weights[first..][..OUTPUTS]) {
                        let weight = S::f32s::splat(simd, weight);
                        for (sum, value) in sums.iter_mut().zip(values) {
                            *sum = weight.mul_add(value, *sum);
                        }
                    }
                }
                let (rectifies, adds) = (job.finish.rectifies(), job.finish.adds());
                let (output, stride) = (&mut job.output[at..], job.output_stride);
                for (plane, sums) in (first..).zip(sums) {
                    let output = &mut output[plane * stride..][..VECTORS * lanes];
                    for (mut sum, output) in sums.into_iter().zip(output.chunks_exact_mut(lanes)) {
                        if rectifies {
                            sum = sum.max(zero);
                        }
                        if adds {
                            sum += load(simd, output);
                        }
                        sum.store_slice(output);
                    }
                }
                OUTPUTS
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::plain::{FINISHES, noise, plain};

    #[test]
    fn every_level_equals_the_plain_sum() {
        let (starts, input) = ([7, 0, 90, 8, 33], noise(200, 0.1));
        let exact = [(1, 16), (2, 80), (4, 80), (7, 64), (20, 16), (9, 32)];
        for (outputs, positions) in
            exact
                .into_iter()
                .chain([(12, 16), (24, 80), (32, 48), (48, 32)])
        {
            let weight = Tensor::new(&[outputs, 5], noise(outputs * 5, 0.7)).unwrap();
            let bias = Tensor::new(&[outputs], noise(outputs, 1.3)).unwrap();
            let planar = Planar::rounding(&weight, &bias).unwrap();
            let is_fixed = MULTIPLIES_PAIRS && outputs >= 12 && outputs % 4 == 0;
            assert_eq!(planar.fixed.is_some(), is_fixed);
            let most = if is_fixed { 2e-4 } else { 1e-5 };
            for (level, finish) in levels().into_iter().flat_map(|l| FINISHES.map(|f| (l, f))) {
                let stride = positions + 3;
                let dirty = noise(outputs * stride, 0.3);
                let mut output = dirty.clone();
                with_level(level, || {
                    planar.apply(positions, (&input, &starts), (&mut output, stride), finish);
                });
                for at in 0..stride {
                    let mut expected: Vec<_> =
                        dirty[at..].iter().step_by(stride).copied().collect();
                    if at < positions {
                        plain(
                            &weight,
                            &bias,
                            &starts.map(|s| input[s + at]),
                            &mut expected,
                            finish,
                        );
                    }
                    let mut pairs = output[at..].iter().step_by(stride).zip(expected);
                    assert!(
                        pairs.all(|(a, b)| (a - b).abs() < most),
                        "{level:?} at {at}"
                    );
                }
            }
        }
    }
}
