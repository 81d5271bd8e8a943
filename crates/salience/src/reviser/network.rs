//! The reviser's network, a dilated convolution along the courses. The trainer's `reviser.py` runs the same.
//!
//! A block squeezes the state to a few planes, reads those so many points earlier and later, and adds one
//! rectified layer over them and the state. All courses lie end to end, with zeros before and after.

use std::sync::OnceLock;

use polypitch_network::{Error, Finish, Planar, Weights};
use polypitch_simd::{Aligned, dispatch, level, slice};

use super::course::Point;
use crate::pitch::{Band, sigmoid};

/// The most points that go through the layers together, with those on each side that are only heard.
const CHUNK: usize = 512;
/// An odd number of cache lines apart, the planes do not compete for places in the cache.
const STRIDE: usize = CHUNK + Planar::GROUP;

/// A telephone's network has more inputs, and is wider.
pub(super) fn file(band: Band) -> &'static [u8] {
    match band {
        Band::Wide => include_bytes!("../../weights/reviser.bin"),
        Band::Narrow => include_bytes!("../../weights/narrow/reviser.bin"),
    }
}

/// What the network says of a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Verdict {
    /// The probability that a voice is near the point, and that it is within 50 cents once the point is moved.
    pub(super) voiced: f32,
    pub(super) exact: f32,
    /// The bins by which to move it.
    pub(super) shift: f32,
}

struct Block {
    squeeze: Planar,
    mix: Planar,
    /// Where each input of `mix` starts.
    starts: Vec<usize>,
}

struct Model {
    input: Planar,
    blocks: Vec<Block>,
    output: Planar,
    /// The starts of planes that lie in order.
    planes: Vec<usize>,
    /// The points on each side on which a verdict depends.
    reach: usize,
}

impl Model {
    fn built_in(band: Band) -> &'static Self {
        static MODELS: [OnceLock<Model>; 2] = [const { OnceLock::new() }; 2];
        MODELS[band as usize].get_or_init(|| {
            let model = Weights::parse(file(band)).and_then(|weights| Self::new(&weights));
            model.expect("the built-in weights are sound")
        })
    }

    fn new(weights: &Weights) -> Result<Self, Error> {
        let input = weights.rounding_planar("input")?;
        let (width, dilations) = (input.outputs(), weights.tensor("dilations")?.values());
        let planes: Vec<_> = (0..input.inputs().max(2 * width))
            .map(|k| k * STRIDE)
            .collect();
        let block = |(k, &dilation): (usize, &f32)| {
            let squeeze = weights.planar(&format!("squeezes.{k}"))?;
            let squeezed = planes[width..][..squeeze.outputs()].iter();
            let earlier = squeezed.clone().map(|start| start - dilation as usize);
            let later = squeezed.map(|start| start + dilation as usize);
            let own = planes[..width].iter().copied();
            Ok(Block {
                starts: own.chain(earlier).chain(later).collect(),
                mix: weights.rounding_planar(&format!("mixes.{k}"))?,
                squeeze,
            })
        };
        let blocks = dilations.iter().enumerate().map(block);
        Ok(Self {
            blocks: blocks.collect::<Result<_, Error>>()?,
            output: weights.planar("output")?,
            reach: dilations.iter().sum::<f32>() as usize,
            input,
            planes,
        })
    }
}

/// Takes points one by one, and hands on each with its verdict once enough have followed.
pub(super) struct Network<F> {
    model: &'static Model,
    on_verdict: F,
    /// The points with no verdict yet. Their inputs come after those of `reach` earlier ones.
    waiting: Vec<Point>,
    inputs: Aligned<f32>,
    /// The planes of the state, and then the squeezed ones.
    state: Aligned<f32>,
    outputs: Aligned<f32>,
}

impl<F: FnMut(Point, Verdict)> Network<F> {
    pub(super) fn new(band: Band, on_verdict: F) -> Self {
        let model = Model::built_in(band);
        let width = model.input.outputs();
        Self {
            model,
            on_verdict,
            waiting: Vec::with_capacity(CHUNK),
            inputs: Aligned::zeros(model.input.inputs() * STRIDE),
            state: Aligned::zeros(2 * width * STRIDE),
            outputs: Aligned::zeros(width * STRIDE),
        }
    }

    pub(super) fn push(&mut self, point: Point, inputs: &[f32]) {
        debug_assert_eq!(inputs.len(), self.model.input.inputs());
        let (reach, at) = (self.model.reach, self.model.reach + self.waiting.len());
        for (plane, &input) in self.inputs.chunks_exact_mut(STRIDE).zip(inputs) {
            plane[at] = input;
        }
        self.waiting.push(point);
        if at + 1 == CHUNK {
            self.settle(CHUNK - 2 * reach);
        }
    }

    pub(super) fn finish(mut self) {
        while !self.waiting.is_empty() {
            let reach = self.model.reach;
            for plane in self.inputs.chunks_exact_mut(STRIDE) {
                plane[reach + self.waiting.len()..].fill(0.0);
            }
            self.settle(self.waiting.len().min(CHUNK - 2 * reach));
        }
    }

    /// Gives so many points their verdicts. What a block reads past the ends of a plane does not reach them.
    fn settle(&mut self, count: usize) {
        let (model, reach) = (self.model, self.model.reach);
        let positions = (count + 2 * reach).next_multiple_of(Planar::GROUP);
        let width = model.input.outputs();
        let (from, own) = (
            &model.planes[..model.input.inputs()],
            &model.planes[..width],
        );
        let to = (&mut self.state[..], STRIDE);
        (model.input).apply(positions, (&self.inputs, from), to, Finish::Relu);
        for block in &model.blocks {
            let (state, squeezed) = self.state.split_at_mut(width * STRIDE);
            (block.squeeze).apply(positions, (state, own), (squeezed, STRIDE), Finish::Linear);
            let to = (&mut self.outputs[..], STRIDE);
            (block.mix).apply(positions, (&self.state, &block.starts), to, Finish::Relu);
            let changes = self.outputs.chunks_exact(STRIDE);
            for (plane, change) in self.state.chunks_exact_mut(STRIDE).zip(changes) {
                slice::add_scaled(&mut plane[..positions], 1.0, &change[..positions]);
            }
        }
        let to = (&mut self.outputs[..], STRIDE);
        (model.output).apply(positions, (&self.state, own), to, Finish::Linear);
        dispatch!(level(), simd => sigmoid(simd, &mut self.outputs[..2 * STRIDE]));
        for (at, point) in (reach..).zip(self.waiting.drain(..count)) {
            let [voiced, exact, shift] = [0, 1, 2].map(|k| self.outputs[k * STRIDE + at]);
            let verdict = Verdict {
                voiced,
                exact,
                shift,
            };
            (self.on_verdict)(point, verdict);
        }
        for plane in self.inputs.chunks_exact_mut(STRIDE) {
            plane.copy_within(count..count + 2 * reach, 0);
        }
    }
}
