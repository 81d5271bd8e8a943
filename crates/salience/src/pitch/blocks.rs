//! The second stage. Each candidate is a row that passes through residual blocks. In each block it
//! hears the other candidates of its own step and of two more, through gains that depend on the
//! interval between the two: that is how a harmonic learns that a lower pitch explains it.
//!
//! A block that hears a later step must wait for it, so each block has come to a step of its own. The
//! rows of all the steps that are still needed lie in one table, oldest first.

use std::ops::Range;

use polypitch_network::Finish;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, load_padded, store};
use polypitch_simd::{Aligned, dispatch, level};

use super::model::{Block, CHANNELS, Model};
use super::{BATCH, Candidate, MOST_CANDIDATES, Outputs};
use crate::layout::STEPS_AHEAD;

#[derive(Clone, Debug)]
pub(super) struct Blocks {
    model: &'static Model,
    table: Table,
    /// For each block, every row's message.
    messages: Vec<Aligned<f32>>,
    hidden: Aligned<f32>,
    /// The steps in the table that have been through the input layers. The others wait in `inputs`.
    opened: usize,
    /// The steps that are kept from one run to the next.
    kept: usize,
    inputs: Aligned<u8>,
    /// Each serves one layer at a time.
    scratch: Aligned<f32>,
    context: Aligned<f32>,
    /// The steps from the start of the recording that have been added, as far as that matters.
    added: usize,
}

/// Which candidate each row is.
#[derive(Clone, Debug)]
struct Table {
    candidates: Box<[Candidate]>,
    /// The first row of each step, and one more.
    edges: Box<[usize]>,
    steps: usize,
}

impl Table {
    fn rows(&self, steps: Range<usize>) -> Range<usize> {
        self.edges[steps.start]..self.edges[steps.end]
    }
}

impl Blocks {
    pub(super) fn new(model: &'static Model) -> Self {
        let widest = |width: fn(&Block) -> usize| model.blocks.iter().map(width).max().unwrap_or(0);
        let kept = STEPS_AHEAD + widest(|block| block.looks(-1));
        let (rows, fresh) = ((kept + BATCH) * MOST_CANDIDATES, BATCH * MOST_CANDIDATES);
        let scratch = widest(|block| block.mix.outputs()).max(model.input.outputs());
        Self {
            model,
            // The table opens with empty steps, which stand for the silence before the recording.
            table: Table {
                candidates: vec![Candidate::default(); rows].into(),
                edges: vec![0; kept + BATCH + 1].into(),
                steps: kept,
            },
            messages: (model.blocks.iter())
                .map(|block| Aligned::zeros(rows * block.message.outputs()))
                .collect(),
            hidden: Aligned::zeros(rows * model.narrow.outputs()),
            opened: kept,
            kept,
            inputs: Aligned::zeros(fresh * model.input.inputs()),
            scratch: Aligned::zeros(fresh * scratch),
            context: Aligned::zeros(fresh * widest(|block| block.mix.inputs())),
            added: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.table.edges.fill(0);
        (self.table.steps, self.opened, self.added) = (self.kept, self.kept, 0);
    }

    /// Where the inputs of the next step's `count` candidates go.
    pub(super) fn room(&mut self, count: usize) -> &mut [u8] {
        if self.opened > self.kept {
            self.forget();
        }
        let waiting = self.table.rows(self.opened..self.table.steps).len();
        let width = self.model.input.inputs();
        &mut self.inputs[waiting * width..][..count * width]
    }

    /// Adds a step whose inputs are in its [`room`](Self::room). At most [`BATCH`] may wait for a run.
    pub(super) fn add_step(&mut self, candidates: &[Candidate]) {
        let table = &mut self.table;
        let first = table.edges[table.steps];
        table.candidates[first..][..candidates.len()].copy_from_slice(candidates);
        table.steps += 1;
        table.edges[table.steps] = first + candidates.len();
        self.added = (self.added + 1).min(BATCH + STEPS_AHEAD);
    }

    /// Takes every step as far as it can go, and gives the outputs of those that are then complete.
    pub(super) fn run(&mut self) -> impl ExactSizeIterator<Item = Outputs<'_>> {
        let (model, table) = (self.model, &self.table);
        let width = model.narrow.outputs();
        let mut steps = self.opened..table.steps;
        self.opened = table.steps;
        let rows = table.rows(steps.clone());
        let hidden = &mut self.hidden[rows.start * width..];
        (model.input).apply_to_bytes(rows.len(), &self.inputs, &mut self.scratch, Finish::Relu);
        (model.narrow).apply(rows.len(), &self.scratch, hidden, Finish::Linear);
        for (block, messages) in model.blocks.iter().zip(&mut self.messages) {
            let rows = table.rows(steps.clone());
            let fresh = &mut messages[rows.start * block.message.outputs()..];
            let hidden = &self.hidden[rows.start * width..];
            (block.message).apply(rows.len(), hidden, fresh, Finish::Linear);

            steps = steps.start - block.looks(1)..steps.end - block.looks(1);
            let rows = table.rows(steps.clone());
            let hidden = &mut self.hidden[rows.start * width..];
            let context = &mut self.context[..];
            dispatch!(level(), simd => hear(simd, block, table, steps.clone(), messages, hidden, context));
            (block.mix).apply(rows.len(), context, &mut self.scratch, Finish::Relu);
            (block.update).apply(rows.len(), &self.scratch, hidden, Finish::Add);
        }
        // The empty steps before the recording are not handed over.
        steps.start = steps.end - steps.len().min(self.added.saturating_sub(STEPS_AHEAD));
        let all = table.rows(steps.clone());
        let hidden = &self.hidden[all.start * width..];
        (model.output).apply(all.len(), hidden, &mut self.scratch, Finish::Linear);
        let logits = &self.scratch[..];
        steps.map(move |step| {
            let rows = table.rows(step..step + 1);
            Outputs {
                logits: &logits[(rows.start - all.start) * Outputs::WIDTH..]
                    [..rows.len() * Outputs::WIDTH],
                candidates: &table.candidates[rows],
            }
        })
    }

    /// Drops all but the last steps.
    fn forget(&mut self) {
        let table = &mut self.table;
        let steps = table.steps - self.kept..table.steps;
        let rows = table.rows(steps.clone());
        table.candidates.copy_within(rows.clone(), 0);
        table.edges.copy_within(steps.start..=steps.end, 0);
        table.edges[..=self.kept]
            .iter_mut()
            .for_each(|edge| *edge -= rows.start);
        (table.steps, self.opened) = (self.kept, self.kept);
        let slide = |values: &mut [f32], width: usize| {
            values.copy_within(rows.start * width..rows.end * width, 0);
        };
        slide(&mut self.hidden, self.model.narrow.outputs());
        for (block, messages) in self.model.blocks.iter().zip(&mut self.messages) {
            slide(messages, block.message.outputs());
        }
    }
}

/// Writes a row of `context` for each candidate of `steps`: its own row of `hidden`, and for each step
/// that the block hears, the sum of the others' messages times their gains.
#[inline(always)]
fn hear<S: Simd>(
    simd: S,
    block: &Block,
    table: &Table,
    steps: Range<usize>,
    messages: &[f32],
    hidden: &[f32],
    context: &mut [f32],
) {
    let (width, stride) = (block.update.outputs(), block.mix.inputs());
    let first = table.edges[steps.start];
    let rows = context
        .chunks_exact_mut(stride)
        .zip(hidden.chunks_exact(width));
    for (context, hidden) in rows.take(table.rows(steps.clone()).len()) {
        // A call to copy so few would take longer than the copying.
        for at in (0..width).step_by(S::f32s::LEN) {
            store(
                simd,
                load_padded(simd, &hidden[at..], 0.0),
                &mut context[at..],
            );
        }
    }
    let gains = block
        .gains
        .as_chunks::<{ CHANNELS / 2 }>()
        .0
        .chunks_exact(2 * block.reach + 1);
    for (slot, (&later, gains)) in block.later.iter().zip(gains).enumerate() {
        if steps.len() > BATCH / 2 {
            // Reading the gains in order brings them from a far cache much faster than asking for each does.
            std::hint::black_box(gains.iter().fold(0, |all, line| all | line[0]));
        }
        for step in steps.clone() {
            let other = step.saturating_add_signed(later);
            let (own, others) = (table.rows(step..step + 1), table.rows(other..other + 1));
            let speakers = Speakers {
                candidates: &table.candidates[others.clone()],
                messages: &messages.as_chunks().0[others],
                gains,
            };
            let together = const { if S::f32s::LEN == 16 { 4 } else { 2 } };
            for row in own.clone().step_by(together) {
                let hearers = &table.candidates[row..own.end.min(row + together)];
                let heard = &mut context[(row - first) * stride + width + slot * CHANNELS..];
                match hearers.len() {
                    1 => speakers.tell::<S, 1>(simd, hearers, heard, stride),
                    2 => speakers.tell::<S, 2>(simd, hearers, heard, stride),
                    3 => speakers.tell::<S, 3>(simd, hearers, heard, stride),
                    _ => speakers.tell::<S, 4>(simd, hearers, heard, stride),
                }
            }
        }
    }
}

/// The candidates of one step, their messages, and the gains by interval with which they are heard.
struct Speakers<'a> {
    candidates: &'a [Candidate],
    messages: &'a [[f32; CHANNELS]],
    gains: &'a [[u32; CHANNELS / 2]],
}

impl Speakers<'_> {
    /// Writes what each of `N` hearers hears, `stride` apart. The gains come from far caches, so it
    /// pays to ask for several at once.
    #[inline(always)]
    fn tell<S: Simd, const N: usize>(
        &self,
        simd: S,
        hearers: &[Candidate],
        heard: &mut [f32],
        stride: usize,
    ) {
        let (lanes, last) = (S::f32s::LEN, self.gains.len() - 1);
        // No vector has fewer than four lanes.
        let mut sums = [[S::f32s::splat(simd, 0.0); CHANNELS / 4]; N];
        for (speaker, message) in self.candidates.iter().zip(self.messages) {
            for (sums, hearer) in sums.iter_mut().zip(&hearers[..N]) {
                let gains = &self.gains[(speaker.bin + last / 2)
                    .saturating_sub(hearer.bin)
                    .min(last)];
                let half = CHANNELS / 2 / lanes;
                for (v, pairs) in gains.chunks_exact(lanes).enumerate() {
                    let pairs = S::u32s::from_slice(simd, pairs);
                    sums[v] += S::f32s::from_bits(pairs << 16) * load(simd, &message[v * lanes..]);
                    sums[half + v] += S::f32s::from_bits(pairs & !0xffff)
                        * load(simd, &message[(half + v) * lanes..]);
                }
            }
        }
        for (row, sums) in sums.iter().enumerate() {
            let heard = &mut heard[row * stride..][..CHANNELS];
            for (heard, sum) in heard.chunks_exact_mut(lanes).zip(sums) {
                sum.store_slice(heard);
            }
        }
    }
}
