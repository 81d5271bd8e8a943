//! A narrow layer over sixteen positions that stays in 16-bit fixed point.
//!
//! Its output is the next layer's input as it stands. The sums are whole numbers, and the same on any processor.

mod plane;
mod symmetric;
mod tile;

use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, level};

use crate::products::{ROUND, crosses, excess, halves};
use crate::{Error, Finish, Tensor};
pub use plane::Plane;
use plane::{MOST, ONE};
pub use symmetric::Symmetric;
use tile::{HEIGHT, Tile};

/// The bits of a weight's fraction: the most that leave room for the layer's largest weight.
const FRACTIONS: [u32; 4] = [13, 12, 11, 10];

/// `y = W x + b` at each position of some [`Plane`]s. An output beyond their [limit](Plane::LIMIT) is held there.
/// A sum beyond 10 times that is meaningless.
#[derive(Clone, Debug)]
pub struct Paired {
    inputs: usize,
    outputs: usize,
    fraction: u32,
    /// For each [`HEIGHT`] outputs: their biases as they are, and less the weights' excesses.
    starts: Vec<[[i32; HEIGHT]; 2]>,
    /// For each [`HEIGHT`] outputs and each two planes of the input.
    weights: Vec<[[i32; HEIGHT]; 2]>,
}

impl Paired {
    /// The layer of a weight `[outputs, inputs]` and a bias `[outputs]`.
    ///
    /// # Errors
    ///
    /// If the shapes are other than those, the inputs are no multiple of 4, or a weight's magnitude reaches 8.
    pub fn new(weight: &Tensor, bias: &Tensor) -> Result<Self, Error> {
        let (outputs, inputs) = match (weight.shape(), bias.shape()) {
            (&[outputs, inputs @ (1..)], &[biases]) if outputs == biases && inputs % 4 == 0 => {
                (outputs, inputs)
            }
            (weight, bias) => {
                return Err(Error::Layer {
                    weight: weight.to_vec(),
                    bias: bias.to_vec(),
                });
            }
        };
        let values = weight.values();
        let largest = values.iter().fold(0.0, |most, value| value.abs().max(most));
        let fits = |&bits: &u32| largest * (1 << bits) as f32 <= f32::from(i16::MAX - MOST);
        let fraction =
            (FRACTIONS.into_iter().find(fits)).ok_or(Error::LargeWeight { value: largest })?;
        let (unit, groups) = ((1 << fraction) as f32, outputs.div_ceil(HEIGHT));
        let mut layer = Self {
            inputs,
            outputs,
            fraction,
            starts: vec![[[0; HEIGHT]; 2]; groups],
            weights: vec![[[0; HEIGHT]; 2]; groups * inputs / 4],
        };
        let mut pairs = vec![0; inputs / 2];
        for (output, (row, bias)) in values.chunks(inputs).zip(bias.values()).enumerate() {
            for (pair, two) in pairs.iter_mut().zip(row.as_chunks::<2>().0) {
                let [low, high] = two.map(|weight| (weight * unit + ROUND).to_bits() as i32);
                *pair = (low & 0xffff) | (high << 16);
            }
            let (group, own) = (output / HEIGHT, output % HEIGHT);
            let planes = layer.weights[group * inputs / 4..].as_flattened_mut();
            (planes.iter_mut().zip(&pairs)).for_each(|(plane, &pair)| plane[own] = pair);
            // The half makes the shift that ends a sum round it.
            let start = ((bias * ONE + 0.5) * unit) as i32;
            layer.starts[group][0][own] = start;
            layer.starts[group][1][own] = start.wrapping_sub(excess(&pairs));
        }
        Ok(layer)
    }

    /// The planes that it reads, of two channels each.
    #[inline]
    pub fn input_planes(&self) -> usize {
        self.inputs / 2
    }

    /// The planes that it writes. The last channel may be a zero.
    #[inline]
    pub fn output_planes(&self) -> usize {
        self.outputs.div_ceil(2)
    }

    /// Applies the layer to the first planes of `input`. A `finish` that adds does so to the input's plane of the same
    /// number, as in a residual block, and not to what the output held.
    ///
    /// # Panics
    ///
    /// If a slice is too short.
    pub fn apply(&self, input: &[Plane], output: &mut [Plane], finish: Finish) {
        let input = &input[..self.input_planes()];
        let output = &mut output[..self.output_planes()];
        dispatch!(level(), simd => self.choose(simd, input, output, finish));
    }

    /// So few outputs do not repay the excess of the inputs.
    #[inline(always)]
    fn choose<S: Simd>(&self, simd: S, input: &[Plane], output: &mut [Plane], finish: Finish) {
        if const { crosses::<S>() } {
            match self.outputs {
                1 => self.run::<S, 2, 1, false>(simd, input, output, finish),
                2 => self.run::<S, 2, 2, false>(simd, input, output, finish),
                _ => self.run::<S, 2, HEIGHT, true>(simd, input, output, finish),
            }
        } else {
            self.run::<S, 1, HEIGHT, false>(simd, input, output, finish);
        }
    }

    /// It is a function of its own so that the inner loop has all the registers.
    #[inline(never)]
    fn run<S: Simd, const VECTORS: usize, const OUTPUTS: usize, const CROSSED: bool>(
        &self,
        simd: S,
        input: &[Plane],
        output: &mut [Plane],
        finish: Finish,
    ) {
        simd.vectorize(
            #[inline(always)]
            move || {
                let (lanes, twos) = (S::i32s::LEN, input.as_chunks().0);
                let least = if finish.rectifies() { 0 } else { -MOST };
                for at in (0..Plane::LEN).step_by(VECTORS * lanes) {
                    let tile = Tile::<S, VECTORS, CROSSED>::new(simd, twos, at);
                    for (group, starts) in self.starts.iter().enumerate() {
                        let weights = &self.weights[group * twos.len()..][..twos.len()];
                        let weights = weights.iter().map(|two| two.each_ref());
                        let sums = tile.sums::<OUTPUTS>(&starts[usize::from(CROSSED)], weights);
                        for half in 0..OUTPUTS.div_ceil(2) {
                            let plane = group * HEIGHT / 2 + half;
                            let Some(output) = output.get_mut(plane) else {
                                break;
                            };
                            for v in 0..VECTORS {
                                let (at, two) = (at + v * lanes, &sums[2 * half..]);
                                let (early, late) = (two[0][v] >> self.fraction)
                                    .interleave(two[1][v] >> self.fraction);
                                let mut values = early.saturating_narrow(late).max(least);
                                if finish.adds() {
                                    let own = halves(simd, &input[plane].0[at..]);
                                    values = values.saturating_add(own).max(-MOST);
                                }
                                let pairs: S::i32s = values.min(MOST).bitcast();
                                pairs.store_slice(&mut output.0[at..][..lanes]);
                            }
                        }
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::plain::{FINISHES, noise, plain};

    type Channel = [f32; Plane::LEN];

    fn packed(channels: &[Channel]) -> Vec<Plane> {
        let mut planes = vec![Plane::default(); channels.len() / 2];
        for (plane, two) in planes.iter_mut().zip(channels.as_chunks::<2>().0) {
            dispatch!(level(), simd => plane.pack(simd, two.each_ref()));
        }
        planes
    }

    fn run(layer: &Paired, channels: &[Channel], finish: Finish) -> Vec<Channel> {
        let mut output = vec![Plane([7; _]); layer.output_planes() + 1];
        layer.apply(&packed(channels), &mut output, finish);
        assert_eq!(output.pop(), Some(Plane([7; _])));
        let unpack = |plane: &Plane| dispatch!(level(), simd => plane.unpack(simd));
        output.iter().flat_map(unpack).collect()
    }

    #[test]
    fn every_level_gives_the_same_bits_and_the_plain_sum() {
        let channels = noise(12 * Plane::LEN, 0.1).as_chunks().0.to_vec();
        for outputs in [1, 2, 4, 6, 7, 12] {
            let weight = Tensor::new(&[outputs, 12], noise(outputs * 12, 0.7)).unwrap();
            let bias = Tensor::new(&[outputs], noise(outputs, 1.3)).unwrap();
            let layer = Paired::new(&weight, &bias).unwrap();
            for finish in FINISHES {
                let found = run(&layer, &channels, finish);
                for level in levels() {
                    let same = with_level(level, || run(&layer, &channels, finish)) == found;
                    assert!(same, "{level:?}");
                }
                for at in 0..Plane::LEN {
                    let input: Vec<_> = channels.iter().map(|channel| channel[at]).collect();
                    let mut expected: Vec<_> = channels[..outputs].iter().map(|c| c[at]).collect();
                    plain(&weight, &bias, &input, &mut expected, finish);
                    let agree = (found.iter().zip(expected)).all(|(a, b)| (a[at] - b).abs() < 4e-3);
                    assert!(agree, "{outputs} outputs, {finish:?} at {at}");
                }
            }
        }
    }

    #[test]
    fn the_largest_values_and_weights_do_not_overflow_and_larger_weights_are_refused() {
        let layer = |most: f32| {
            let rows = [
                [most, 0.0, most, 0.0],
                [0.0, -most, 0.0, -most],
                [0.0, 0.0, 0.0, 0.5],
                [most, 0.0, -most, 0.25],
            ];
            let weight = Tensor::new(&[4, 4], rows.concat()).unwrap();
            Paired::new(&weight, &Tensor::new(&[4], vec![0.0; 4]).unwrap())
        };
        let channels = [1e30, 20.0, 32.0, -4.0].map(|value| [value; Plane::LEN]);
        for most in [1.999, 2.0, 3.998, 7.996] {
            let layer = layer(most).unwrap();
            let first =
                |finish| Vec::from_iter(run(&layer, &channels, finish).iter().map(|c| c[0]));
            let held = (-16.0 * most).max(-32.0);
            for (finish, expected) in [
                (Finish::Linear, [32.0, held, -2.0, -1.0]),
                (Finish::AddRelu, [32.0, 20.0, 32.0, -4.0]),
            ] {
                let found = first(finish);
                let agree = found
                    .iter()
                    .zip(expected)
                    .all(|(a, b)| (a - b).abs() < 4e-3);
                assert!(agree, "{found:?} for {most}");
            }
        }
        assert_eq!(layer(8.0).unwrap_err(), Error::LargeWeight { value: 8.0 });
    }
}
