//! A narrow layer over many positions that stays in 16-bit fixed point.
//!
//! A plane holds two channels, as the halves of a number at each position. So one instruction multiplies both, and
//! the output is the next layer's input as it stands. The sums are whole numbers, and the same on any processor.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;
use polypitch_simd::{dispatch, level};

use crate::{Error, Finish, Planar, Tensor};

/// What a value of 1 becomes.
const ONE: f32 = 1_024.0;
/// The bits of a weight's fraction.
const FRACTION: u32 = 12;
/// The outputs of a block of weights, which has two inputs.
const HEIGHT: usize = 4;
/// Adding 1.5 × 2²³ rounds a float to a whole number, which its lowest bits then hold.
const ROUND: f32 = 12_582_912.0;

/// `y = W x + b` at each of many positions, in steps of 2⁻¹⁰. An input or an output beyond [`LIMIT`](Self::LIMIT)
/// is held there. A sum beyond 16 times that is meaningless.
#[derive(Clone, Debug)]
pub struct Paired {
    outputs: usize,
    /// Where each plane of the input starts.
    starts: Vec<usize>,
    /// For each [`HEIGHT`] outputs: their biases, and a block for each plane of the input.
    groups: Vec<[i32; HEIGHT]>,
    blocks: Vec<Block>,
}

/// The weights of one plane of the input in [`HEIGHT`] outputs.
#[derive(Clone, Copy, Debug)]
struct Block {
    start: u32,
    weights: [i32; HEIGHT],
}

impl Block {
    #[inline(always)]
    fn add_to<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        input: &[i32],
        sums: &mut [[S::i32s; VECTORS]; HEIGHT],
    ) {
        let (lanes, start) = (S::f32s::LEN, self.start as usize);
        let mut values = [S::i16s::splat(simd, 0); VECTORS];
        for (value, plane) in values
            .iter_mut()
            .zip(input[start..start + VECTORS * lanes].chunks_exact(lanes))
        {
            *value = S::i32s::from_slice(simd, plane).bitcast();
        }
        for (sums, &weight) in sums.iter_mut().zip(&self.weights) {
            let weight: S::i16s = S::i32s::splat(simd, weight).bitcast();
            for (sum, value) in sums.iter_mut().zip(values) {
                *sum += value.pairwise_dot_product(weight);
            }
        }
    }
}

impl Paired {
    /// The largest magnitude of a value.
    pub const LIMIT: f32 = i16::MAX as f32 / ONE;

    /// The layer of a weight `[outputs, inputs]` and a bias `[outputs]`. Inputs `2i` and `2i + 1` are read from
    /// the plane that starts at `start(i)`.
    ///
    /// # Errors
    ///
    /// If the shapes are other than those, the inputs are odd in number, or a weight's magnitude reaches 8.
    pub fn new(
        weight: &Tensor,
        bias: &Tensor,
        start: impl Fn(usize) -> usize,
    ) -> Result<Self, Error> {
        let (outputs, inputs) = match (weight.shape(), bias.shape()) {
            (&[outputs, inputs], &[biases]) if outputs == biases && inputs % 2 == 0 => {
                (outputs, inputs)
            }
            (weight, bias) => {
                return Err(Error::Layer {
                    weight: weight.to_vec(),
                    bias: bias.to_vec(),
                });
            }
        };
        let (mut weights, mut biases, unit) =
            (weight.values(), bias.values(), (1 << FRACTION) as f32);
        if let Some(&value) = weights
            .iter()
            .find(|weight| weight.abs() * unit > f32::from(i16::MAX))
        {
            return Err(Error::LargeWeight { value });
        }
        weights.resize(outputs.next_multiple_of(HEIGHT) * inputs, 0.0);
        biases.resize(outputs.next_multiple_of(HEIGHT), 0.0);
        let starts: Vec<_> = (0..inputs / 2).map(start).collect();
        let (mut groups, mut blocks) = (Vec::new(), Vec::new());
        for (group, biases) in biases.as_chunks::<HEIGHT>().0.iter().enumerate() {
            for (plane, &start) in starts.iter().enumerate() {
                let weights = std::array::from_fn(|output| {
                    let own = &weights[(group * HEIGHT + output) * inputs + 2 * plane..];
                    let [low, high] =
                        [own[0], own[1]].map(|weight| (weight * unit + ROUND).to_bits() as i32);
                    (low & 0xffff) | (high << 16)
                });
                blocks.push(Block {
                    start: start as u32,
                    weights,
                });
            }
            // The half makes the shift that ends a sum round it.
            groups.push(biases.map(|bias| ((bias * ONE + 0.5) * unit) as i32));
        }
        Ok(Self {
            outputs,
            starts,
            groups,
            blocks,
        })
    }

    /// The planes that it reads, of two channels each.
    pub fn input_planes(&self) -> usize {
        self.starts.len()
    }

    /// The planes that it writes. Their number is even, so the last channels may be zeros.
    pub fn output_planes(&self) -> usize {
        self.outputs.next_multiple_of(HEIGHT) / 2
    }

    /// Fills a plane with two channels of floats. Its length must be a multiple of [`Planar::GROUP`].
    ///
    /// # Panics
    ///
    /// If a channel is shorter than the plane.
    #[inline(always)]
    pub fn pack<S: Simd>(simd: S, channels: [&[f32]; 2], plane: &mut [i32]) {
        Self::pack_raised(simd, channels, [0.0; 2], [-Self::LIMIT, Self::LIMIT], plane);
    }

    /// The same, after adding a gain to each channel and holding it within bounds, which must be within the
    /// [`LIMIT`](Self::LIMIT).
    ///
    /// # Panics
    ///
    /// If a channel is shorter than the plane.
    #[inline(always)]
    pub fn pack_raised<S: Simd>(
        simd: S,
        [low, high]: [&[f32]; 2],
        gains: [f32; 2],
        [least, most]: [f32; 2],
        plane: &mut [i32],
    ) {
        let lanes = S::f32s::LEN;
        let channels =
            (low[..plane.len()].chunks_exact(lanes)).zip(high[..plane.len()].chunks_exact(lanes));
        for (pairs, (low, high)) in plane.chunks_exact_mut(lanes).zip(channels) {
            let low = (load(simd, low) + gains[0])
                .max(least)
                .min(most)
                .mul_add(ONE, ROUND);
            let high = (load(simd, high) + gains[1])
                .max(least)
                .min(most)
                .mul_add(ONE, ROUND);
            joined::<S>(low.bitcast(), high.bitcast()).store_slice(pairs);
        }
    }

    /// The two channels at one position of a plane.
    #[inline(always)]
    pub fn unpack(pair: i32) -> [f32; 2] {
        [pair as i16, (pair >> 16) as i16].map(|half| f32::from(half) / ONE)
    }

    /// Applies the layer at `positions` positions. Output plane `o` starts at `output[o × stride]`. A `finish` that
    /// adds does so to input plane `o`, as in a residual block, and not to what the output held.
    ///
    /// # Panics
    ///
    /// If a slice is too short, or `positions` is no multiple of [`Planar::GROUP`].
    pub fn apply(
        &self,
        positions: usize,
        input: &[i32],
        (output, stride): (&mut [i32], usize),
        finish: Finish,
    ) {
        assert!(
            positions.is_multiple_of(Planar::GROUP),
            "{positions} positions do not fill whole vectors"
        );
        dispatch!(level(), simd => self.columns(simd, positions, input, (output, stride), finish));
    }

    #[inline(always)]
    fn columns<S: Simd>(
        &self,
        simd: S,
        positions: usize,
        input: &[i32],
        (output, stride): (&mut [i32], usize),
        finish: Finish,
    ) {
        let has_32_registers =
            const { S::f32s::LEN == Planar::GROUP || cfg!(target_arch = "aarch64") };
        let mut at = 0;
        while at < positions {
            let (input, output) = (&input[at..], (&mut output[at..], stride));
            at += match (positions - at) / S::f32s::LEN {
                3 | 5 if has_32_registers => self.column::<S, 3>(simd, input, output, finish),
                4.. if has_32_registers => self.column::<S, 4>(simd, input, output, finish),
                2.. => self.column::<S, 2>(simd, input, output, finish),
                _ => self.column::<S, 1>(simd, input, output, finish),
            };
        }
    }

    /// All the outputs at the first `VECTORS` vectors of positions, whose number it returns.
    ///
    /// It is a function of its own so that the inner loop has all the registers.
    #[inline(never)]
    fn column<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        input: &[i32],
        (output, stride): (&mut [i32], usize),
        finish: Finish,
    ) -> usize {
        simd.vectorize(
            #[inline(always)]
            move || {
                let (lanes, least) = (S::f32s::LEN, if finish.rectifies() { 0 } else { -i16::MAX });
                for (group, biases) in self.groups.iter().enumerate() {
                    let blocks = &self.blocks[group * self.starts.len()..][..self.starts.len()];
                    let sums = sums::<S, VECTORS>(simd, biases, blocks, input);
                    for half in 0..HEIGHT / 2 {
                        let plane = group * HEIGHT / 2 + half;
                        let output = &mut output[plane * stride..][..VECTORS * lanes];
                        for v in 0..VECTORS {
                            let (low, high) = (
                                sums[2 * half][v] >> FRACTION,
                                sums[2 * half + 1][v] >> FRACTION,
                            );
                            let (early, late) = low.interleave(high);
                            let mut pairs: S::i32s =
                                early.saturating_narrow(late).max(least).bitcast();
                            if finish.adds() {
                                let own = S::i32s::from_slice(
                                    simd,
                                    &input[self.starts[plane] + v * lanes..][..lanes],
                                );
                                pairs = own
                                    .bitcast::<S::i16s>()
                                    .saturating_add(pairs.bitcast::<S::i16s>())
                                    .bitcast();
                            }
                            pairs.store_slice(&mut output[v * lanes..][..lanes]);
                        }
                    }
                }
                VECTORS * lanes
            },
        )
    }
}

#[inline(always)]
fn sums<S: Simd, const VECTORS: usize>(
    simd: S,
    biases: &[i32; HEIGHT],
    blocks: &[Block],
    input: &[i32],
) -> [[S::i32s; VECTORS]; HEIGHT] {
    let zeros = [[S::i32s::splat(simd, 0); VECTORS]; HEIGHT];
    let (mut sums, mut rest) = (zeros, blocks);
    for (sums, &bias) in sums.iter_mut().zip(biases) {
        *sums = [S::i32s::splat(simd, bias); VECTORS];
    }
    // One vector has too few sums to hide their latency, so every other block adds to a second set.
    if VECTORS == 1 {
        let (twos, mut others);
        ((twos, rest), others) = (blocks.as_chunks::<2>(), zeros);
        for [first, second] in twos {
            first.add_to(simd, input, &mut sums);
            second.add_to(simd, input, &mut others);
        }
        for (sums, others) in sums.iter_mut().zip(others) {
            sums[0] += others[0];
        }
    }
    for block in rest {
        block.add_to(simd, input, &mut sums);
    }
    sums
}

#[inline(always)]
fn joined<S: Simd>(low: S::i32s, high: S::i32s) -> S::i32s {
    (low & 0xffff) | (high << 16)
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::linear::tests::{FINISHES, noise, plain};

    const STRIDE: usize = 150;

    /// From channels that lie `positions` apart, to a row of channels for each position.
    fn run(layer: &Paired, channels: &[f32], positions: usize, finish: Finish) -> Vec<Vec<f32>> {
        let (mut input, mut output) = (
            vec![0; layer.input_planes() * STRIDE],
            vec![7; layer.output_planes() * STRIDE],
        );
        for (two, plane) in channels.chunks(2 * positions).zip(input.chunks_mut(STRIDE)) {
            dispatch!(level(), simd => Paired::pack(simd, [two, &two[positions..]], &mut plane[3..][..positions]));
        }
        layer.apply(positions, &input, (&mut output, STRIDE), finish);
        assert!(output.chunks(STRIDE).all(|plane| plane[positions] == 7));
        let row = |at: usize| {
            output[at..]
                .iter()
                .step_by(STRIDE)
                .flat_map(|&pair| Paired::unpack(pair))
                .collect()
        };
        (0..positions).map(row).collect()
    }

    fn layer(weight: &Tensor, bias: &Tensor) -> Result<Paired, Error> {
        Paired::new(weight, bias, |plane| plane * STRIDE + 3)
    }

    #[test]
    fn every_level_gives_the_same_bits_and_the_plain_sum() {
        for (outputs, positions) in [(1, 16), (4, 32), (7, 48), (12, 80), (12, 144)] {
            let weight = Tensor::new(&[outputs, 12], noise(outputs * 12, 0.7)).unwrap();
            let bias = Tensor::new(&[outputs], noise(outputs, 1.3)).unwrap();
            let (layer, channels) = (layer(&weight, &bias).unwrap(), noise(12 * positions, 0.1));
            for finish in FINISHES {
                let rows = run(&layer, &channels, positions, finish);
                for level in levels() {
                    assert!(
                        with_level(level, || run(&layer, &channels, positions, finish)) == rows,
                        "{level:?}"
                    );
                }
                for (at, row) in rows.iter().enumerate() {
                    let input: Vec<_> = channels[at..].iter().step_by(positions).copied().collect();
                    let mut expected = input[..outputs].to_vec();
                    plain(&weight, &bias, &input, &mut expected, finish);
                    assert!(
                        row.iter().zip(expected).all(|(a, b)| (a - b).abs() < 4e-3),
                        "{finish:?} at {at}"
                    );
                }
            }
        }
    }

    #[test]
    fn large_values_are_held_at_the_limit_and_large_weights_are_refused() {
        let (bias, limit) = (Tensor::new(&[2], vec![0.0; 2]).unwrap(), Paired::LIMIT);
        let diagonal = |first: f32| Tensor::new(&[2, 2], vec![first, 0.0, 0.0, -0.5]).unwrap();
        let square = Tensor::new(
            &[4, 4],
            [
                [7.0, 0.0, 0.0, 0.0],
                [0.0, -7.0, 0.0, 0.0],
                [0.0, 0.0, 0.5, 0.0],
                [0.0; 4],
            ]
            .concat(),
        );
        let large = layer(&square.unwrap(), &Tensor::new(&[4], vec![0.0; 4]).unwrap()).unwrap();
        let channels = [[20.0; 16], [20.0; 16], [-1e30; 16], [1.0; 16]].concat();
        assert_eq!(
            run(&large, &channels, 16, Finish::Linear)[0],
            [limit, -limit, 0.5 / ONE - limit / 2.0, 0.0]
        );
        assert_eq!(
            run(&large, &channels, 16, Finish::AddRelu)[0],
            [limit, 20.0, -limit, 1.0]
        );
        assert_eq!(
            layer(&diagonal(-8.0), &bias).unwrap_err(),
            Error::LargeWeight { value: -8.0 }
        );
    }
}
