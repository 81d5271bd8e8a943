//! The third stage, for voices. A voice glides too fast for one candidate to speak for it, so the
//! tracer scores [`windows`] of bins around it afresh, each from its own harmonics ([`inputs`], [`partials`]) and
//! beats ([`envelope`]), and with the same weights. Instruments seldom get a window, and so cost nothing here.
//!
//! A block squeezes its input to a few planes, reads those at other bins and at earlier steps, and adds
//! one rectified layer over them and its input. The result corrects the second stage's logits.

mod envelope;
mod inputs;
mod partials;
mod windows;

use polypitch_network::Finish;
use polypitch_simd::{Aligned, Simd, dispatch, level, slice};

use super::axes::Axes;
use super::maps::{Maps, sigmoid};
use super::model::{TracerBlock, TracerModel};
use super::scout::Scout;
use crate::layout::BINS;
use crate::peaks::WHOLE_BUMP;
use envelope::Envelope;
use inputs::{LOGIT_SCALE, Step, read};
use windows::{MOST_WINDOWS, WINDOW, Windows};

/// The steps that are remembered, which is more than any block looks back.
pub(super) const MEMORY: usize = 5;
/// The steps whose numbers of pitches are remembered.
pub(super) const COUNTED: usize = 16;
/// The zeros on each side of a row of bins, which a shift reads past its ends.
pub(super) const MARGIN: usize = 8;
const ROW: usize = BINS + 2 * MARGIN;

#[derive(Clone, Debug)]
pub(super) struct Tracer {
    model: &'static TracerModel,
    /// Of the second stage in the last step: the vocal bins, and the salience of its second frame.
    vocal: [bool; BINS],
    before: [f32; BINS],
    /// The second stage's number of pitches in each of the last steps, the newest first.
    counts: [f32; COUNTED],
    /// A ring of the last steps' windows, and the place of the newest.
    windows: [Windows; MEMORY],
    newest: usize,
    /// By block, place in the ring and plane: rows of squeezed values, which are 0 outside the windows.
    memory: Vec<[f32; ROW]>,
    envelope: Envelope,
    /// These hold planes that are as long as the step's windows together, end to end.
    inputs: Aligned<f32>,
    hidden: Aligned<f32>,
    context: Aligned<f32>,
    starts: Vec<usize>,
}

impl Tracer {
    pub(super) fn new(model: &'static TracerModel) -> Self {
        let planes = |count: usize| Aligned::zeros(count * MOST_WINDOWS * WINDOW);
        let context = model
            .blocks
            .iter()
            .map(|block| block.mix.inputs())
            .fold(0, usize::max);
        let squeezed: usize = model
            .blocks
            .iter()
            .map(|block| block.squeeze.outputs())
            .sum();
        Self {
            model,
            vocal: [false; BINS],
            before: [0.0; BINS],
            counts: [0.0; COUNTED],
            windows: Default::default(),
            newest: 0,
            memory: vec![[0.0; ROW]; MEMORY * squeezed],
            envelope: Envelope::new(),
            inputs: planes(model.input.inputs()),
            hidden: planes(model.input.outputs()),
            context: planes(context),
            starts: vec![0; context.max(model.input.inputs())],
        }
    }

    pub(super) fn reset(&mut self) {
        (self.vocal, self.before) = ([false; BINS], [0.0; BINS]);
        self.counts = [0.0; COUNTED];
        self.memory.fill([0.0; ROW]);
    }

    /// Corrects the maps of the next step, which lies `back` before the newest of `axes` and `scout`.
    /// `context` is that of the step that completes it.
    pub(super) fn trace(
        &mut self,
        context: &[f32],
        axes: &Axes,
        scout: &Scout,
        back: usize,
        maps: &mut Maps,
    ) {
        dispatch!(level(), simd => {
            let vocal = windows::vocal(maps);
            let windows = Windows::cover(&vocal, &self.vocal);
            self.counts.rotate_right(1);
            self.counts[0] = (slice::sum(maps.salience(0)) + slice::sum(maps.salience(1))) / (2.0 * WHOLE_BUMP);
            if !windows.firsts().is_empty() {
                let step = Step { axes, scout, back, maps, before: &self.before, counts: &self.counts };
                let (firsts, positions) = (windows.firsts(), windows.firsts().len() * WINDOW);
                let own = self.model.input.inputs() - envelope::INPUTS - partials::INPUTS;
                let (inputs, rest) = self.inputs.split_at_mut(own * positions);
                let (beats, peaks) = rest.split_at_mut(envelope::INPUTS * positions);
                step.describe(simd, &self.model.taps, firsts, inputs);
                self.envelope.describe(context, firsts, beats);
                partials::describe(simd, axes.basses(back), firsts, peaks);
            }
            self.vocal = vocal;
            self.before.copy_from_slice(maps.salience(1));
            self.newest = (self.newest + 1) % MEMORY;
            self.forget();
            self.windows[self.newest] = windows;
            if !windows.firsts().is_empty() {
                self.run(simd, windows.firsts(), maps);
            }
        });
    }

    /// Clears the place in the ring that the newest step takes.
    #[inline(always)]
    fn forget(&mut self) {
        let planes = self.memory.len() / MEMORY / self.model.blocks.len();
        for &first in self.windows[self.newest].firsts() {
            for rows in self
                .memory
                .chunks_exact_mut(planes)
                .skip(self.newest)
                .step_by(MEMORY)
            {
                for row in rows {
                    row[MARGIN + first..][..WINDOW].fill(0.0);
                }
            }
        }
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, firsts: &[usize], maps: &mut Maps) {
        let (model, positions) = (self.model, firsts.len() * WINDOW);
        for (plane, start) in self.starts.iter_mut().enumerate() {
            *start = plane * positions;
        }
        let from = (&self.inputs[..], &self.starts[..model.input.inputs()]);
        (model.input).apply(positions, from, (&mut self.hidden, positions), Finish::Relu);
        for (index, block) in model.blocks.iter().enumerate() {
            self.block(index, block, firsts);
        }
        let logits = &mut self.inputs[..2 * positions];
        logits.iter_mut().for_each(|logit| *logit *= LOGIT_SCALE);
        let from = (&self.hidden[..], &self.starts[..model.output.inputs()]);
        (model.output).apply(positions, from, (logits, positions), Finish::Add);
        sigmoid(simd, logits);
        for (half, plane) in logits.chunks_exact(positions).enumerate() {
            write(maps.salience_mut(half), firsts, plane);
        }
    }

    #[inline(always)]
    fn block(&mut self, index: usize, block: &TracerBlock, firsts: &[usize]) {
        let (positions, width, planes) = (
            firsts.len() * WINDOW,
            block.squeeze.inputs(),
            block.squeeze.outputs(),
        );
        let memory = &mut self.memory[index * MEMORY * planes..][..MEMORY * planes];
        let from = (&self.hidden[..], &self.starts[..width]);
        (block.squeeze).apply(
            positions,
            from,
            (&mut self.context, positions),
            Finish::Linear,
        );
        let rows = &mut memory[self.newest * planes..][..planes];
        for (row, plane) in rows.iter_mut().zip(self.context.chunks_exact(positions)) {
            write(&mut row[MARGIN..], firsts, plane);
        }

        let (own, heard) = self.context.split_at_mut(width * positions);
        own.copy_from_slice(&self.hidden[..own.len()]);
        for (&[back, higher], heard) in block
            .shifts
            .iter()
            .zip(heard.chunks_exact_mut(planes * positions))
        {
            let rows = &memory[(self.newest + MEMORY - back as usize) % MEMORY * planes..];
            for (plane, row) in heard.chunks_exact_mut(positions).zip(rows) {
                read(
                    plane,
                    firsts,
                    &row[MARGIN.saturating_add_signed(higher)..],
                    |value| value,
                );
            }
        }
        let from = (&self.context[..], &self.starts[..block.mix.inputs()]);
        (block.mix).apply(
            positions,
            from,
            (&mut self.hidden, positions),
            Finish::AddRelu,
        );
    }
}

/// Puts the windows of a plane at their bins in a row.
#[inline(always)]
fn write(row: &mut [f32], firsts: &[usize], plane: &[f32]) {
    for (window, &first) in plane.as_chunks::<WINDOW>().0.iter().zip(firsts) {
        row[first..][..WINDOW].copy_from_slice(window);
    }
}
