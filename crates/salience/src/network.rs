//! The salience network, run one step at a time.

use std::sync::OnceLock;

use polypitch_core::Kind;
use polypitch_simd::slice;

use crate::dense::{Dense, Finish};
use crate::layout::{Layout, Shifts, reach};
use crate::weights;

/// Zeros on each side of a squeezed row: more than the widest shift.
const MARGIN: usize = 96;
/// Room for the rows that any layer reads.
pub(crate) const MOST_ROWS: usize = 96;

/// The weights of one kind, shared by all its runs.
#[derive(Debug)]
struct Weights {
    input: Dense,
    /// For each block, the layer that squeezes and the layer that mixes.
    blocks: Vec<[Dense; 2]>,
    output: Dense,
}

impl Weights {
    fn of(kind: Kind) -> &'static Self {
        static LOADED: [OnceLock<Weights>; 2] = [const { OnceLock::new() }; 2];
        LOADED[usize::from(kind == Kind::Speech)].get_or_init(|| {
            let layers = weights::pitch_layers(kind);
            let last = layers.len() - 1;
            let block = |pair: &[_]| {
                [
                    Dense::new(&pair[0], Finish::Linear),
                    Dense::new(&pair[1], Finish::Residual),
                ]
            };
            Self {
                input: Dense::new(&layers[0], Finish::Rectified),
                blocks: layers[1..last].chunks(2).map(block).collect(),
                output: Dense::new(&layers[last], Finish::Linear),
            }
        })
    }
}

/// The last few steps of a layer's output, each starting on a cache line.
#[derive(Clone, Debug)]
struct Ring {
    values: Vec<f32>,
    start: usize,
    size: usize,
    steps: usize,
}

impl Ring {
    fn new(steps: usize, size: usize) -> Self {
        let values = vec![0.0; steps * size + 16];
        let start = values.as_ptr().align_offset(64).min(16);
        Self {
            values,
            start,
            size,
            steps,
        }
    }

    /// Steps before the first read as zeros, since their places are not yet written.
    fn at(&self, step: isize) -> &[f32] {
        &self.values[self.offset(step)..][..self.size]
    }

    fn at_mut(&mut self, step: isize) -> &mut [f32] {
        let offset = self.offset(step);
        &mut self.values[offset..][..self.size]
    }

    fn offset(&self, step: isize) -> usize {
        self.start + step.rem_euclid(self.steps as isize) as usize * self.size
    }
}

#[derive(Clone, Debug)]
struct Block {
    layers: &'static [Dense; 2],
    shifts: &'static Shifts,
    ahead: isize,
    input: Ring,
    squeezed: Ring,
    /// Each squeezed channel's maximum over the bins.
    maxima: Vec<f32>,
}

impl Block {
    fn new(layers: &'static [Dense; 2], shifts: &'static Shifts, bins: usize) -> Self {
        let (ahead, back) = (reach(shifts, 1), reach(shifts, -1));
        Self {
            layers,
            shifts,
            ahead: ahead as isize,
            input: Ring::new(ahead + 1, layers[1].outputs() * bins),
            squeezed: Ring::new(
                ahead + back + 1,
                layers[0].outputs() * (bins + MARGIN) + MARGIN,
            ),
            maxima: vec![0.0; layers[0].outputs()],
        }
    }

    /// Takes in its input of step `newest`, and writes the output of the step that this completes.
    fn advance(&mut self, newest: isize, bins: usize, output: &mut Ring) {
        let [squeeze, mix] = self.layers;
        let stride = bins + MARGIN;
        let rows = row_list(self.input.at(newest).chunks(bins));
        squeeze.apply(
            &rows,
            &[],
            bins,
            &mut self.squeezed.at_mut(newest)[MARGIN..],
            stride,
        );
        let step = newest - self.ahead;
        if step < 0 {
            return;
        }
        let shifted = |&(later, higher): &(isize, isize)| {
            let first = MARGIN.saturating_add_signed(higher);
            self.squeezed.at(step + later)[first..]
                .chunks(stride)
                .take(squeeze.outputs())
        };
        for (maximum, row) in self.maxima.iter_mut().zip(shifted(&(0, 0))) {
            *maximum = slice::max(&row[..bins]);
        }
        let context = self.shifts.iter().flat_map(shifted);
        let rows = row_list(self.input.at(step).chunks(bins).chain(context));
        mix.apply(&rows, &self.maxima, bins, output.at_mut(step), bins);
    }
}

pub(crate) fn row_list<'a>(rows: impl Iterator<Item = &'a [f32]>) -> [&'a [f32]; MOST_ROWS] {
    let mut list = [&[][..]; MOST_ROWS];
    rows.enumerate().for_each(|(k, row)| list[k] = row);
    list
}

/// One run of the network over consecutive steps.
#[derive(Clone, Debug)]
pub(crate) struct Network {
    weights: &'static Weights,
    bins: usize,
    blocks: Vec<Block>,
    last_hidden: Ring,
    logits: Ring,
    steps: isize,
}

impl Network {
    pub(crate) fn new(kind: Kind) -> Self {
        let (weights, layout) = (Weights::of(kind), Layout::of(kind));
        let bins = layout.bins;
        let blocks = weights.blocks.iter().zip(&layout.blocks);
        Self {
            weights,
            bins,
            blocks: blocks
                .map(|(layers, shifts)| Block::new(layers, shifts, bins))
                .collect(),
            last_hidden: Ring::new(1, weights.input.outputs() * bins),
            logits: Ring::new(1, weights.output.outputs() * bins),
            steps: 0,
        }
    }

    /// Takes the next step's features. Once it has seen far enough ahead, it returns the logits of
    /// the two frames of an earlier step.
    pub(crate) fn advance(&mut self, features: &[&[f32]]) -> Option<&mut [f32]> {
        let (bins, mut step) = (self.bins, self.steps);
        self.steps += 1;
        self.weights
            .input
            .apply(features, &[], bins, self.blocks[0].input.at_mut(step), bins);
        let mut blocks = &mut self.blocks[..];
        while let [block, rest @ ..] = blocks {
            block.advance(
                step,
                bins,
                rest.first_mut()
                    .map_or(&mut self.last_hidden, |next| &mut next.input),
            );
            step -= block.ahead;
            if step < 0 {
                return None;
            }
            blocks = rest;
        }
        let logits = self.logits.at_mut(0);
        self.weights.output.apply(
            &row_list(self.last_hidden.at(0).chunks(bins)),
            &[],
            bins,
            logits,
            bins,
        );
        Some(&mut logits[..2 * bins])
    }
}
