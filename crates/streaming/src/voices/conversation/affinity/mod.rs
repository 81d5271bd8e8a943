//! The affinity network: for each two contours in a window of speech, whether they are one talker's, and for
//! each contour, whether it is anyone's.
//!
//! Each pair has a small state, made from its [`Inputs`]. A block then lets the pair `(i, j)` hear of every
//! third contour `k`, by the sum over `k` of products of the states of `(i, k)` and `(k, j)`. So two contours
//! that are both like a third, or that both overlap it, learn that they belong together.
//!
//! A pair and its mirror image share one state. The pairs are stored as the upper triangle, row after row.

mod inputs;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use polypitch_network::{Error, Finish, Planar, Weights};
use polypitch_simd::prelude::*;
use polypitch_simd::{Aligned, Matrix, MatrixMut, dispatch, level, matmul, slice, vector};

use inputs::INPUTS;
pub(super) use inputs::Inputs;

const WEIGHTS: &[u8] = include_bytes!("../../../../weights/affinity.bin");
const GROUP: usize = Planar::GROUP;
/// The pairs that are described before the first layers run, so that their inputs stay in the cache.
const BATCH: usize = 96;
/// The rows of a product that are made at once. What lies left of the first one's diagonal is not needed.
/// They fill whole vectors, and whole tiles of a product.
const BAND: usize = 48;

static NETWORK: LazyLock<Network> = LazyLock::new(|| {
    let network = Weights::parse(WEIGHTS).and_then(|weights| Network::new(&weights));
    network.expect("the built-in weights are sound")
});

/// What the network says of a window.
#[derive(Clone, Debug)]
pub(super) struct Affinities {
    /// For each contour: the share of its frames that follow one talker.
    pub(super) real: Vec<f32>,
    /// Contours by contours: the probability that the two are one talker's. The diagonal means nothing.
    pub(super) same: Vec<f32>,
}

impl Affinities {
    pub(super) fn new(inputs: &Inputs) -> Self {
        NETWORK.affinities(inputs.len(), |first, planes, stride| {
            inputs.describe(first, planes, stride)
        })
    }
}

/// The pairs of `len` contours, each contour with itself included.
fn pairs(len: usize) -> usize {
    len * (len + 1) / 2
}

/// For each contour: its number, and where its row of the triangle starts.
fn rows(len: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..len).map(move |row| (row, pairs(len) - pairs(len - row)))
}

/// `x / √(1 + x²)`.
#[inline(always)]
fn squash<S: Simd>(x: S::f32s) -> S::f32s {
    x / (x * x + 1.0).sqrt()
}

/// Replaces each `x` by `most × squash(gain × x)`.
fn squash_all(values: &mut [f32], gain: f32, most: f32) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, values: &mut [f32], gain: f32, most: f32) {
        vector::map(
            simd,
            values,
            #[inline(always)]
            |x| squash::<S>(x * gain) * most,
        );
    }
    dispatch!(level(), simd => run(simd, values, gain, most));
}

/// Writes a triangle to both halves of a square whose rows are `stride` apart.
fn unfold(triangle: &[f32], square: &mut [f32], len: usize, stride: usize) {
    for (row, start) in rows(len) {
        let values = &triangle[start..][..len - row];
        square[row * stride + row..][..values.len()].copy_from_slice(values);
        for (below, &value) in square[row * stride..].chunks_exact_mut(stride).zip(values) {
            below[row] = value;
        }
    }
}

struct Block {
    /// From the state to the channels whose matrices are squared.
    send: Planar,
    /// From the state and those squares to a change of the state.
    mix: Planar,
}

struct Network {
    first: Planar,
    second: Planar,
    blocks: Vec<Block>,
    /// The logit of `same`, and on the diagonal that of `real`.
    output: Planar,
}

impl Network {
    fn new(weights: &Weights) -> Result<Self, Error> {
        let count = (0..).take_while(|k| weights.contains(&format!("send.{k}.weight")));
        let block = |k| {
            Ok(Block {
                send: weights.planar(&format!("send.{k}"))?,
                mix: weights.planar(&format!("mix.{k}"))?,
            })
        };
        Ok(Self {
            first: weights.rounding_planar("first")?,
            second: weights.planar("second")?,
            blocks: count.map(block).collect::<Result<_, Error>>()?,
            output: weights.planar("output")?,
        })
    }

    /// `describe` is as [`Inputs::describe`].
    fn affinities(&self, len: usize, describe: impl Fn(usize, &mut [f32], usize)) -> Affinities {
        let positions = pairs(len).next_multiple_of(GROUP);
        // An odd number of cache lines apart, the planes do not compete for places in the cache.
        let stride = (positions + GROUP) | GROUP;
        let width = self.second.outputs();
        let planes = self
            .blocks
            .iter()
            .map(|block| block.mix.inputs())
            .fold(width, usize::max);
        let starts: Vec<usize> = (0..planes).map(|plane| plane * stride).collect();
        let mut state = Aligned::zeros(planes * stride);
        self.open(len, describe, (&mut state, stride));

        let padded = len.next_multiple_of(GROUP);
        let (mut square, mut band) = (Aligned::zeros(len * padded), Aligned::zeros(BAND * padded));
        for Block { send, mix } in &self.blocks {
            let (own, sent) = state.split_at_mut(width * stride);
            send.apply(
                positions,
                (own, &starts[..width]),
                (sent, stride),
                Finish::Linear,
            );
            for (channel, plane) in sent.chunks_mut(stride).enumerate() {
                // Some channels sum over the whole window, and the others over a few neighbours.
                let most = if channel % 2 == 0 {
                    4.0 / (len as f32).sqrt()
                } else {
                    0.7
                };
                squash_all(&mut plane[..positions], 1.0, most);
                unfold(plane, &mut square, len, padded);
                squared(&square, len, &mut band, plane);
                squash_all(&mut plane[..positions], 1.0 / 3.0, 3.0);
            }
            in_place(mix, positions, (&mut state, &starts));
        }

        let mut shares = vec![0.0; 2 * stride];
        self.output.apply(
            positions,
            (&state, &starts[..width]),
            (&mut shares, stride),
            Finish::Linear,
        );
        dispatch!(level(), simd => vector::map(simd, &mut shares, #[inline(always)] |logit| {
            vector::sigmoid(simd, logit)
        }));
        let mut same = vec![0.0; len * len];
        unfold(&shares, &mut same, len, len);
        Affinities {
            real: rows(len).map(|(_, start)| shares[stride + start]).collect(),
            same,
        }
    }

    /// Writes the first state of every pair.
    fn open(
        &self,
        len: usize,
        describe: impl Fn(usize, &mut [f32], usize),
        (state, stride): (&mut [f32], usize),
    ) {
        let room = (BATCH + len + GROUP).next_multiple_of(GROUP) | GROUP;
        let starts: Vec<usize> = (0..INPUTS.max(self.first.outputs()))
            .map(|plane| plane * room)
            .collect();
        let (mut inputs, mut hidden) = (
            Aligned::zeros(INPUTS * room),
            Aligned::zeros(self.first.outputs() * room),
        );
        let mut done = 0;
        for (row, start) in rows(len) {
            describe(row, &mut inputs[start - done..], room);
            let end = start + len - row;
            if end >= done + BATCH || row + 1 == len {
                let positions = (end - done).next_multiple_of(GROUP);
                self.first.apply(
                    positions,
                    (&inputs, &starts[..INPUTS]),
                    (&mut hidden, room),
                    Finish::Relu,
                );
                let hidden = (&hidden[..], &starts[..self.first.outputs()]);
                self.second.apply(
                    positions,
                    hidden,
                    (&mut state[done..], stride),
                    Finish::Linear,
                );
                done = end;
            }
        }
    }
}

/// Writes the upper triangle of the square of a symmetric matrix, whose rows are filled up to whole vectors.
/// `band` has room for [`BAND`] of them.
fn squared(matrix: &[f32], len: usize, band: &mut [f32], triangle: &mut [f32]) {
    let padded = len.next_multiple_of(GROUP);
    for (row, start) in rows(len) {
        let (first, within) = (row / BAND * BAND, row % BAND);
        let (height, width) = (BAND.min(len - first), padded - first);
        if within == 0 {
            matmul(
                Matrix::strided(&matrix[first * padded..], height, len, padded),
                Matrix::strided(&matrix[first..], len, width, padded),
                MatrixMut::new(band, height, width),
            );
        }
        triangle[start..][..len - row]
            .copy_from_slice(&band[within * width + within..][..len - row]);
    }
}

/// Adds a layer's rectified outputs to the first planes of its inputs.
fn in_place(layer: &Planar, positions: usize, (planes, starts): (&mut [f32], &[usize])) {
    const PIECE: usize = 8 * GROUP;
    let mut changes = Aligned::zeros(layer.outputs() * PIECE);
    for at in (0..positions).step_by(PIECE) {
        let count = PIECE.min(positions - at);
        layer.apply(
            count,
            (&planes[at..], starts),
            (&mut changes, PIECE),
            Finish::Relu,
        );
        for (changes, start) in changes.chunks(PIECE).zip(starts) {
            slice::add_scaled(&mut planes[start + at..][..count], 1.0, &changes[..count]);
        }
    }
}
