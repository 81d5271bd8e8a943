//! The salience network, run one step at a time.

use std::sync::OnceLock;

use polypitch_core::Kind;
use polypitch_simd::Aligned;

use crate::dense::{Dense, Finish};
use crate::fixed::{self, Word};
use crate::layout::{Layout, Shifts, reach};
use crate::weights;

/// Zeros on each side of a squeezed row: more than the widest shift.
const MARGIN: usize = 96;
/// Room for the rows that any layer reads.
pub(crate) const MOST_ROWS: usize = 64;

// Bits after the point. Each range is at least 1.7 times the largest value that speech, music,
// tones, clicks and noise give, and a value beyond it is limited.
const FEATURE_BITS: u32 = 11;
/// Of each block's input, and then of the last one's output.
const HIDDEN_BITS: [u32; 5] = [10, 9, 8, 8, 7];
const LOGIT_BITS: u32 = 9;

/// The weights of one kind, shared by all its runs.
#[derive(Debug)]
struct Weights {
    features: usize,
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
            let block = |(pair, &[from, to]): (&[_], &[u32; 2])| {
                [
                    Dense::new(&pair[0], Finish::Linear, [from, from]),
                    Dense::new(&pair[1], Finish::Residual, [from, to]),
                ]
            };
            let blocks = layers[1..last].chunks(2).zip(HIDDEN_BITS.array_windows());
            let [first_bits, .., last_bits] = HIDDEN_BITS;
            Self {
                features: layers[0].inputs,
                input: Dense::new(&layers[0], Finish::Rectified, [FEATURE_BITS, first_bits]),
                blocks: blocks.map(block).collect(),
                output: Dense::new(&layers[last], Finish::Linear, [last_bits, LOGIT_BITS]),
            }
        })
    }
}

/// The last few steps of a layer's output, each starting on a cache line.
#[derive(Clone, Debug)]
struct Ring {
    values: Aligned<Word>,
    size: usize,
    steps: usize,
}

impl Ring {
    fn new(steps: usize, size: usize) -> Self {
        Self {
            values: Aligned::zeros(steps * size),
            size,
            steps,
        }
    }

    /// Steps before the first read as zeros, since their places are not yet written.
    fn at(&self, step: isize) -> &[Word] {
        &self.values[self.offset(step)..][..self.size]
    }

    fn at_mut(&mut self, step: isize) -> &mut [Word] {
        let offset = self.offset(step);
        &mut self.values[offset..][..self.size]
    }

    fn offset(&self, step: isize) -> usize {
        step.rem_euclid(self.steps as isize) as usize * self.size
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
    maxima: Vec<Word>,
}

impl Block {
    fn new(layers: &'static [Dense; 2], shifts: &'static Shifts, bins: usize) -> Self {
        let (ahead, back) = (reach(shifts, 1), reach(shifts, -1));
        Self {
            layers,
            shifts,
            ahead: ahead as isize,
            input: Ring::new(ahead + 1, layers[1].output_rows() * bins),
            squeezed: Ring::new(
                ahead + back + 1,
                layers[0].output_rows() * (bins + MARGIN) + MARGIN,
            ),
            maxima: vec![0; layers[0].output_rows()],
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
                .take(squeeze.output_rows())
        };
        for (maximum, row) in self.maxima.iter_mut().zip(shifted(&(0, 0))) {
            *maximum = fixed::maxima(&row[..bins]);
        }
        let context = self.shifts.iter().flat_map(shifted);
        let rows = row_list(self.input.at(step).chunks(bins).chain(context));
        mix.apply(&rows, &self.maxima, bins, output.at_mut(step), bins);
    }
}

pub(crate) fn row_list<'a, T>(rows: impl Iterator<Item = &'a [T]>) -> [&'a [T]; MOST_ROWS] {
    let mut list = [&[][..]; MOST_ROWS];
    rows.enumerate().for_each(|(k, row)| list[k] = row);
    list
}

/// One run of the network over consecutive steps.
#[derive(Clone, Debug)]
pub(crate) struct Network {
    weights: &'static Weights,
    bins: usize,
    features: Ring,
    blocks: Vec<Block>,
    last_hidden: Ring,
    output: Ring,
    logits: Vec<f32>,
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
            features: Ring::new(1, weights.features / 2 * bins),
            blocks: blocks
                .map(|(layers, shifts)| Block::new(layers, shifts, bins))
                .collect(),
            last_hidden: Ring::new(1, weights.input.output_rows() * bins),
            output: Ring::new(1, weights.output.output_rows() * bins),
            logits: vec![0.0; 2 * bins],
            steps: 0,
        }
    }

    /// Takes the next step's features. Once it has seen far enough ahead, it returns the logits of
    /// the two frames of an earlier step.
    pub(crate) fn advance(&mut self, features: &[&[f32]]) -> Option<&mut [f32]> {
        let (bins, mut step) = (self.bins, self.steps);
        self.steps += 1;
        let features = &features[..self.weights.features];
        fixed::encode(features, bins, FEATURE_BITS, self.features.at_mut(0));
        let rows = row_list(self.features.at(0).chunks(bins));
        self.weights
            .input
            .apply(&rows, &[], bins, self.blocks[0].input.at_mut(step), bins);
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
        let (rows, output) = (
            row_list(self.last_hidden.at(0).chunks(bins)),
            self.output.at_mut(0),
        );
        self.weights.output.apply(&rows, &[], bins, output, bins);
        fixed::decode(&output[..bins], LOGIT_BITS, &mut self.logits);
        Some(&mut self.logits)
    }
}
