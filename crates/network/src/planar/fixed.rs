//! The same layer in 16-bit fixed point. Each output's weights have a scale of their own, and so have each position's
//! inputs. The sums are whole numbers that cannot overflow.

use std::cell::RefCell;
use std::ops::Range;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;
use polypitch_simd::{dispatch, level};

use super::{Job, Planar};
use crate::products::{ROUND, joined};

const MOST_INPUTS: usize = 176;
/// Outputs go in twelves, which fill the registers, and the rest in fours.
const OUTPUTS: usize = 12;
const REST: usize = 4;
/// What the largest input at a position becomes, and the largest weight of an output.
const LARGEST_INPUT: f32 = 12_000.0;
const LARGEST_WEIGHT: f32 = 28_671.0;
/// The sum of the magnitudes of an output's weights stays below this, so that no sum passes 2³¹.
const BUDGET: f32 = 177_000.0;
/// A smaller magnitude counts as this large, so that it can be divided by.
const LEAST_LARGEST: f32 = 1e-20;

/// For each two inputs, one or two vectors of positions with both in each lane.
#[repr(align(64))]
struct Pairs([i32; MOST_INPUTS / 2 * 2 * Planar::GROUP]);

thread_local! {
    static PAIRS: RefCell<Pairs> = const { RefCell::new(Pairs([0; _])) };
}

#[derive(Clone, Debug)]
pub(super) struct Fixed {
    inputs: usize,
    outputs: usize,
    /// For every two inputs, the two weights of each output as the halves of a number.
    pairs: Vec<i32>,
    /// Of each output: what a weight of 1 stands for, and the bias.
    scales: Vec<f32>,
    biases: Vec<f32>,
}

impl Fixed {
    /// From a row of weights for each bias, if their size suits.
    pub(super) fn new(inputs: usize, weights: &[f32], biases: &[f32]) -> Option<Self> {
        let outputs = biases.len();
        if !(1..=MOST_INPUTS).contains(&inputs)
            || outputs < OUTPUTS
            || !outputs.is_multiple_of(REST)
        {
            return None;
        }
        let (mut pairs, mut scales) = (vec![0; inputs.div_ceil(2) * outputs], Vec::new());
        for (output, row) in weights.chunks(inputs).enumerate() {
            let sizes = row.iter().map(|weight| weight.abs());
            let largest = sizes.clone().fold(LEAST_LARGEST, f32::max);
            let factor = (LARGEST_WEIGHT / largest).min(BUDGET / sizes.sum::<f32>());
            for (input, weight) in row.iter().enumerate() {
                let whole = (weight * factor + ROUND).to_bits() & 0xffff;
                pairs[input / 2 * outputs + output] |= (whole << (input % 2 * 16)) as i32;
            }
            scales.push(factor.recip());
        }
        Some(Self {
            inputs,
            outputs,
            pairs,
            scales,
            biases: biases.to_vec(),
        })
    }

    pub(super) fn run(&self, job: &mut Job<'_>, positions: usize) {
        PAIRS.with_borrow_mut(
            |pairs| dispatch!(level(), simd => self.columns(simd, job, positions, pairs)),
        );
    }

    #[inline(always)]
    fn columns<S: Simd>(&self, simd: S, job: &mut Job<'_>, positions: usize, pairs: &mut Pairs) {
        let mut at = 0;
        while at < positions {
            at += match (positions - at) / S::f32s::LEN {
                2.. => self.column::<S, 2, { OUTPUTS / 2 }>(simd, job, at, pairs),
                _ => self.column::<S, 1, OUTPUTS>(simd, job, at, pairs),
            };
        }
    }

    /// All the outputs at `VECTORS` vectors of positions from `at`. Returns the number of positions.
    #[inline(always)]
    fn column<S: Simd, const VECTORS: usize, const HEIGHT: usize>(
        &self,
        simd: S,
        job: &mut Job<'_>,
        at: usize,
        pairs: &mut Pairs,
    ) -> usize {
        let width = VECTORS * S::f32s::LEN;
        let pairs = &mut pairs.0[..self.inputs.div_ceil(2) * width];
        let scales = quantise::<S, VECTORS>(simd, &job.input[at..], job.starts, pairs);
        let (fixed, split) = ((&*pairs, &scales), self.outputs / OUTPUTS * OUTPUTS);
        self.tiles::<S, VECTORS, HEIGHT>(simd, fixed, job, at, 0..split);
        if split < self.outputs {
            self.tiles::<S, VECTORS, REST>(simd, fixed, job, at, split..self.outputs);
        }
        width
    }

    /// Computes `HEIGHT` outputs at a time.
    ///
    /// It is a function of its own so that the inner loop has all the registers.
    #[inline(never)]
    fn tiles<S: Simd, const VECTORS: usize, const HEIGHT: usize>(
        &self,
        simd: S,
        (pairs, scales): (&[i32], &[S::f32s; VECTORS]),
        job: &mut Job<'_>,
        at: usize,
        outputs: Range<usize>,
    ) {
        simd.vectorize(
            #[inline(always)]
            move || {
                for first in outputs.step_by(HEIGHT) {
                    let lanes = S::f32s::LEN;
                    let mut sums = [[S::i32s::splat(simd, 0); VECTORS]; HEIGHT];
                    let mut rest = &self.pairs[..];
                    for pairs in pairs.chunks_exact(VECTORS * lanes) {
                        let weights;
                        (weights, rest) = rest.split_at(self.outputs);
                        let mut values = [S::i16s::splat(simd, 0); VECTORS];
                        for (value, pairs) in values.iter_mut().zip(pairs.chunks_exact(lanes)) {
                            *value = S::i32s::from_slice(simd, pairs).bitcast();
                        }
                        for (sums, &weight) in sums.iter_mut().zip(&weights[first..][..HEIGHT]) {
                            let weight: S::i16s = S::i32s::splat(simd, weight).bitcast();
                            for (sum, value) in sums.iter_mut().zip(values) {
                                *sum += value.pairwise_dot_product(weight);
                            }
                        }
                    }
                    let least = if job.finish.rectifies() {
                        0.0
                    } else {
                        f32::MIN
                    };
                    let (adds, stride) = (job.finish.adds(), job.output_stride);
                    let output = &mut job.output[first * stride + at..];
                    let own = (
                        &self.scales[first..][..HEIGHT],
                        &self.biases[first..][..HEIGHT],
                    );
                    for (plane, sums) in sums.into_iter().enumerate() {
                        let output = &mut output[plane * stride..][..VECTORS * lanes];
                        for (v, output) in output.chunks_exact_mut(lanes).enumerate() {
                            let scale = scales[v] * own.0[plane];
                            let sum = sums[v].to_float::<S::f32s>().mul_add(scale, own.1[plane]);
                            let mut sum = sum.max(least);
                            if adds {
                                sum += load(simd, output);
                            }
                            sum.store_slice(output);
                        }
                    }
                }
            },
        );
    }
}

/// Rounds the first vectors of each plane to 16 bits, and returns what 1 stands for at each position.
#[inline(always)]
fn quantise<S: Simd, const VECTORS: usize>(
    simd: S,
    input: &[f32],
    starts: &[usize],
    pairs: &mut [i32],
) -> [S::f32s; VECTORS] {
    let lanes = S::f32s::LEN;
    let (whole, odd) = starts.as_chunks::<2>();
    let mut tops = [[S::f32s::splat(simd, LEAST_LARGEST); VECTORS]; 2];
    for pair in whole {
        for half in 0..2 {
            let values = vectors::<S, VECTORS>(simd, input, pair[half]);
            for v in 0..VECTORS {
                tops[half][v] = tops[half][v].max(values[v].abs());
            }
        }
    }
    let last = vectors::<S, VECTORS>(simd, input, starts[starts.len() - 1]);
    let (mut scales, mut factors) = (last, last);
    for v in 0..VECTORS {
        scales[v] = tops[0][v].max(tops[1][v].max(last[v].abs())) * LARGEST_INPUT.recip();
        factors[v] = S::f32s::splat(simd, 1.0) / scales[v];
    }
    // An odd input out is paired with itself, which has a weight of 0.
    let odd = odd.first().map(|&start| [start; 2]);
    let packed = pairs.chunks_exact_mut(VECTORS * lanes);
    for (pair, packed) in packed.enumerate() {
        let [low, high] = whole.get(pair).copied().or(odd).unwrap_or_default();
        let low = vectors::<S, VECTORS>(simd, input, low);
        let high = vectors::<S, VECTORS>(simd, input, high);
        for v in 0..VECTORS {
            let low = low[v].mul_add(factors[v], ROUND);
            let high = high[v].mul_add(factors[v], ROUND);
            joined::<S>(low, high).store_slice(&mut packed[v * lanes..][..lanes]);
        }
    }
    scales
}

#[inline(always)]
fn vectors<S: Simd, const VECTORS: usize>(
    simd: S,
    input: &[f32],
    start: usize,
) -> [S::f32s; VECTORS] {
    let plane = &input[start..][..VECTORS * S::f32s::LEN];
    let mut vectors = [S::f32s::splat(simd, 0.0); VECTORS];
    for (v, vector) in vectors.iter_mut().enumerate() {
        *vector = load(simd, &plane[v * S::f32s::LEN..]);
    }
    vectors
}
