//! The affinity network: for each two contours in a window of speech, whether they are one talker's, and for
//! each contour, whether it is anyone's.
//!
//! Each pair has a small state, made from its [`Inputs`]. A block then lets the pair `(i, j)` hear of every
//! third contour `k`, by the sum over `k` of products of the states of `(i, k)` and `(k, j)`. So two contours
//! that are both like a third, or that both overlap it, learn that they belong together.
//!
//! A pair and its mirror image share one state. The pairs are stored as the upper triangle, row after row. A row
//! starts on the diagonal, and fills whole *columns* of [`Plane::LEN`] pairs.

mod inputs;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use polypitch_network::{Error, Finish, Paired, Plane, Symmetric, Tensor, Weights};
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, sigmoid};
use polypitch_simd::{dispatch, level};

use inputs::INPUTS;
pub(super) use inputs::Inputs;

const WEIGHTS: &[u8] = include_bytes!("../../../../weights/affinity.bin");
/// The planes of a pair's state, of what it sends, and of the first layer's outputs.
const STATE: usize = 8;
const SENT: usize = 2;
const HIDDEN: usize = 24;
/// The planes hold each input, and each later value, times these, which lessens the rounding. States stay within about
/// half of the room that this leaves, and only a contour of over two seconds has inputs that are held at its edge.
const INPUT_ZOOM: f32 = 4.0;
const ZOOM: f32 = 2.0;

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
        NETWORK.affinities(inputs.len(), &|row, first, planes| {
            inputs.describe(row, first, planes)
        })
    }
}

/// The first pair of each column in a row, which is that contour with this later one.
fn columns(row: usize, len: usize) -> impl ExactSizeIterator<Item = usize> {
    (row..len).step_by(Plane::LEN)
}

/// `x / √(1 + x²)`.
#[inline(always)]
fn squash<S: Simd>(x: S::f32s) -> S::f32s {
    x / (x * x + 1.0).sqrt()
}

/// As [`Inputs::describe`].
type Describe<'a> = &'a dyn Fn(usize, usize, &mut [Plane; INPUTS / 2]);

struct Block {
    /// From the state to the channels whose matrices are squared.
    send: Paired,
    /// From the state and those squares to a change of the state.
    mix: Paired,
}

struct Network {
    first: Paired,
    second: Paired,
    blocks: Vec<Block>,
    /// The logit of `same`, and on the diagonal that of `real`.
    output: Paired,
}

/// The matrices of what the pairs send, and some rows of their squares.
struct Messages {
    len: usize,
    matrices: [Symmetric; SENT],
    bands: [Vec<f32>; SENT],
}

impl Messages {
    fn new(len: usize) -> Self {
        Self {
            len,
            matrices: [(); SENT].map(|()| Symmetric::new(len)),
            bands: [(); SENT].map(|()| vec![0.0; 2 * Symmetric::BAND * Symmetric::width(len)]),
        }
    }

    #[inline(always)]
    fn send<S: Simd>(
        &mut self,
        simd: S,
        layer: &Paired,
        state: &[Plane],
        [row, first]: [usize; 2],
    ) {
        let mut sent = [Plane::default(); SENT];
        layer.apply(state, &mut sent, Finish::Linear);
        for (plane, matrices) in sent.iter().zip(&mut self.matrices) {
            for at in (0..Plane::LEN).step_by(S::f32s::LEN) {
                let [low, high] = plane.get(simd, at);
                matrices.set::<S>(
                    row,
                    first + at,
                    [
                        squash::<S>(low * ZOOM.recip()),
                        squash::<S>(high * ZOOM.recip()),
                    ],
                );
            }
        }
    }

    /// To be called before a row is heard, in order.
    fn open(&mut self, row: usize) {
        for (matrices, band) in self.matrices.iter_mut().zip(&mut self.bands) {
            if row == 0 {
                matrices.seal();
            }
            if row.is_multiple_of(Symmetric::BAND) {
                matrices.square(row, band);
            }
        }
    }

    #[inline(always)]
    fn hear<S: Simd>(&self, simd: S, [row, first]: [usize; 2], planes: &mut [Plane]) {
        // Some channels sum over the whole window, and the others over a few neighbours.
        let gains = [16.0 / self.len as f32 / 3.0, 0.49 / 3.0];
        let width = Symmetric::width(self.len);
        for (plane, band) in planes.iter_mut().zip(&self.bands) {
            let low = &band[row % Symmetric::BAND * width + first..];
            let [low, high] = [low, &low[Symmetric::BAND * width..]].map(|row| &row[..Plane::LEN]);
            for at in (0..Plane::LEN).step_by(S::f32s::LEN) {
                let low = squash::<S>(load(simd, &low[at..]) * gains[0]);
                let high = squash::<S>(load(simd, &high[at..]) * gains[1]);
                plane.set::<S>(at, [low * (3.0 * ZOOM), high * (3.0 * ZOOM)]);
            }
        }
    }
}

impl Network {
    fn new(weights: &Weights) -> Result<Self, Error> {
        let count = (0..).take_while(|k| weights.contains(&format!("send.{k}.weight")));
        let times = |name: String, factor: f32| {
            let own = weights.tensor(&name)?;
            Tensor::new(
                own.shape(),
                own.values().iter().map(|value| value * factor).collect(),
            )
        };
        let zoomed = |name: &str, input: f32| {
            let weight = times(format!("{name}.weight"), ZOOM / input)?;
            Paired::new(&weight, &times(format!("{name}.bias"), ZOOM)?)
        };
        let layer = |name: &str| zoomed(name, ZOOM);
        let block = |k| {
            Ok(Block {
                send: layer(&format!("send.{k}"))?,
                mix: layer(&format!("mix.{k}"))?,
            })
        };
        Ok(Self {
            first: zoomed("first", INPUT_ZOOM)?,
            second: layer("second")?,
            blocks: count.map(block).collect::<Result<_, Error>>()?,
            output: layer("output")?,
        })
    }

    fn affinities(&self, len: usize, describe: Describe<'_>) -> Affinities {
        dispatch!(level(), simd => self.run(simd, len, describe))
    }

    /// Each pass over the states ends one block and begins the next. Each step of it takes a whole row, so that the
    /// columns need not wait for each other.
    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, len: usize, describe: Describe<'_>) -> Affinities {
        let count = (0..len).map(|row| columns(row, len).len()).sum();
        let (mut states, mut messages) = (Vec::with_capacity(count), Messages::new(len));
        let (mut inputs, mut hidden) = ([Plane::default(); INPUTS / 2], [Plane::default(); HIDDEN]);
        for row in 0..len {
            let start = states.len();
            for first in columns(row, len) {
                describe(row, first, &mut inputs);
                self.first.apply(&inputs, &mut hidden, Finish::Relu);
                let mut state = [Plane::default(); STATE];
                self.second.apply(&hidden, &mut state, Finish::Linear);
                states.push(state);
            }
            for (first, state) in columns(row, len).zip(&states[start..]) {
                messages.send(simd, &self.blocks[0].send, state, [row, first]);
            }
        }
        let mut heard = vec![[Plane::default(); STATE + SENT]; len.div_ceil(Plane::LEN)];
        for (index, block) in self.blocks.iter().enumerate() {
            let mut rest = &mut states[..];
            for row in 0..len {
                let own;
                (own, rest) = rest.split_at_mut(columns(row, len).len());
                messages.open(row);
                for ((first, state), heard) in columns(row, len).zip(&*own).zip(&mut heard) {
                    heard[..STATE].copy_from_slice(state);
                    messages.hear(simd, [row, first], &mut heard[STATE..]);
                }
                for (state, heard) in own.iter_mut().zip(&heard) {
                    block.mix.apply(heard, state, Finish::AddRelu);
                }
                if let Some(next) = self.blocks.get(index + 1) {
                    for (first, state) in columns(row, len).zip(&*own) {
                        messages.send(simd, &next.send, state, [row, first]);
                    }
                }
            }
        }
        self.verdicts(simd, len, &states)
    }

    #[inline(always)]
    fn verdicts<S: Simd>(&self, simd: S, len: usize, states: &[[Plane; STATE]]) -> Affinities {
        let (mut real, mut same) = (vec![0.0; len], vec![0.0; len * len + Plane::LEN]);
        let (mut states, mut logits) = (states.iter(), [Plane::default()]);
        for row in 0..len {
            for (first, state) in columns(row, len).zip(&mut states) {
                self.output.apply(state, &mut logits, Finish::Linear);
                // What is written past the row's end lies left of the diagonal, or is written again.
                for at in (0..Plane::LEN).step_by(S::f32s::LEN) {
                    let shares = sigmoid(simd, logits[0].get(simd, at)[0] * ZOOM.recip());
                    shares.store_slice(&mut same[row * len + first + at..][..S::f32s::LEN]);
                }
                if first == row {
                    real[row] =
                        sigmoid(simd, logits[0].get(simd, 0)[1] * ZOOM.recip()).as_slice()[0];
                }
            }
            for earlier in 0..row {
                same[row * len + earlier] = same[earlier * len + row];
            }
        }
        same.truncate(len * len);
        Affinities { real, same }
    }
}
