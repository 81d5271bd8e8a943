//! The third stage, for voices. A voice glides too fast for one candidate to speak for it, so the
//! tracer scores [`windows`] of bins around it afresh, each from its own harmonics ([`inputs`], [`partials`]) and
//! beats ([`envelope`]), and with the same weights. Instruments seldom get a window, and so cost nothing here.
//!
//! A block squeezes its input to a few planes, reads those at other bins and at earlier steps, and adds
//! one rectified layer over them and its input. The result corrects the second stage's logits. Speech at a close
//! microphone has weights of its own ([`closeness`]).

mod closeness;
mod envelope;
mod inputs;
mod partials;
mod windows;

use polypitch_network::{Finish, Paired};
use polypitch_simd::{Aligned, Simd, dispatch, level, slice};

use super::axes::Axes;
use super::maps::{Maps, sigmoid};
use super::model::{CloseModel, TracerBlock, TracerModel};
use super::scout::Scout;
use super::spectra::Spectra;
use crate::layout::BINS;
use crate::peaks::WHOLE_BUMP;
use closeness::Closeness;
#[cfg(test)]
pub(super) use closeness::SPAN;
use envelope::Envelope;
use inputs::{LOGIT_SCALE, Step};
use windows::{MOST_WINDOWS, WINDOW, Windows};

/// The steps that are remembered, which is more than any block looks back.
pub(super) const MEMORY: usize = 5;
/// The steps whose numbers of pitches are remembered.
pub(super) const COUNTED: usize = 16;
/// The zeros on each side of a row of bins, which a shift reads past its ends.
pub(super) const MARGIN: usize = 8;
const ROW: usize = BINS + 2 * MARGIN;
/// From one plane in fixed point to the next. It is an odd number of cache lines, so that few windows use all of the cache.
pub(super) const STRIDE: usize = (MOST_WINDOWS + 1) * WINDOW;

#[derive(Clone, Debug)]
pub(super) struct Tracer {
    model: &'static TracerModel,
    close: Option<&'static CloseModel>,
    closeness: Closeness,
    /// Of the second stage in the last step: the vocal bins, and the salience of its second frame.
    vocal: [bool; BINS],
    before: [f32; BINS],
    /// The second stage's number of pitches in each of the last steps, the newest first.
    counts: [f32; COUNTED],
    /// A ring of the last steps' windows, and the place of the newest.
    windows: [Windows; MEMORY],
    newest: usize,
    /// By block, place in the ring and plane: rows of squeezed values, which are 0 outside the windows.
    memory: Vec<[i32; ROW]>,
    envelope: Envelope,
    /// Planes that are as long as the step's windows together, end to end.
    inputs: Aligned<f32>,
    /// The input of the next layer, and room for its output.
    planes: [Aligned<i32>; 2],
}

impl Tracer {
    pub(super) fn new(model: &'static TracerModel, close: Option<&'static CloseModel>) -> Self {
        let mixes = model.blocks.iter().map(|block| block.mix.input_planes());
        let widest = mixes.fold(model.input.input_planes(), usize::max);
        let squeezed: usize = model
            .blocks
            .iter()
            .map(|block| block.squeeze.output_planes())
            .sum();
        Self {
            model,
            close,
            closeness: Closeness::new(),
            vocal: [false; BINS],
            before: [0.0; BINS],
            counts: [0.0; COUNTED],
            windows: Default::default(),
            newest: 0,
            memory: vec![[0; ROW]; MEMORY * squeezed],
            envelope: Envelope::new(),
            inputs: Aligned::zeros(2 * model.input.input_planes() * MOST_WINDOWS * WINDOW),
            planes: [(); 2].map(|()| Aligned::zeros(widest * STRIDE)),
        }
    }

    pub(super) fn reset(&mut self) {
        (self.vocal, self.before) = ([false; BINS], [0.0; BINS]);
        self.counts = [0.0; COUNTED];
        self.memory.fill([0; ROW]);
        self.closeness = Closeness::new();
    }

    /// For close speech, in the step last traced.
    #[cfg(test)]
    pub(super) fn evidence(&self) -> f32 {
        self.closeness.evidence()
    }

    /// To be called before the steps of each batch.
    pub(super) fn open_batch(&mut self) {
        self.envelope.forget();
    }

    /// Corrects the maps of the next step, which lies `back` before the newest of `axes` and `scout`.
    /// The step that completes it is `lane` of the batch in `spectra`.
    pub(super) fn trace(
        &mut self,
        (spectra, lane): (&mut Spectra, usize),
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
                let own = 2 * self.model.input.input_planes() - envelope::INPUTS - partials::INPUTS;
                let (inputs, rest) = self.inputs.split_at_mut(own * positions);
                let (beats, peaks) = rest.split_at_mut(envelope::INPUTS * positions);
                step.describe(simd, &self.model.taps, firsts, inputs);
                self.envelope.describe(spectra, lane, firsts, beats);
                partials::describe(simd, axes.basses(back), firsts, peaks);
            }
            self.vocal = vocal;
            self.before.copy_from_slice(maps.salience(1));
            self.newest = (self.newest + 1) % MEMORY;
            self.forget();
            self.closeness.advance();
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
                    row[MARGIN + first..][..WINDOW].fill(0);
                }
            }
        }
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, firsts: &[usize], maps: &mut Maps) {
        let (mut model, positions) = (self.model, firsts.len() * WINDOW);
        let planes = self.planes[0].as_chunks_mut::<STRIDE>().0;
        for (plane, two) in (planes[..model.input.input_planes()].iter_mut())
            .zip(self.inputs.chunks_exact(2 * positions))
        {
            Paired::pack(simd, [two, &two[positions..]], &mut plane[..positions]);
        }
        if let Some(close) = self.close {
            let [inputs, verdicts] = &mut self.planes;
            (close.closeness).apply(positions, inputs, (verdicts, STRIDE), Finish::Linear);
            if self.closeness.weigh(verdicts, firsts, maps) {
                model = &close.tracer;
            }
        }
        self.layer(&model.input, positions, Finish::Relu);
        for (index, block) in model.blocks.iter().enumerate() {
            self.hear(index, block, firsts);
            self.layer(&block.mix, positions, Finish::AddRelu);
        }
        self.layer(&model.output, positions, Finish::Linear);
        let logits = &mut self.inputs[..2 * positions];
        for (half, logits) in logits.chunks_exact_mut(positions).enumerate() {
            for (logit, &pair) in logits.iter_mut().zip(&*self.planes[0]) {
                *logit = *logit * LOGIT_SCALE + Paired::unpack(pair)[half];
            }
        }
        sigmoid(simd, logits);
        for (half, plane) in logits.chunks_exact(positions).enumerate() {
            write(maps.salience_mut(half), firsts, plane);
        }
    }

    fn layer(&mut self, layer: &Paired, positions: usize, finish: Finish) {
        let [input, output] = &mut self.planes;
        layer.apply(positions, input, (output, STRIDE), finish);
        self.planes.swap(0, 1);
    }

    /// Puts the squeezed planes that a block reads after the hidden ones.
    #[inline(always)]
    fn hear(&mut self, index: usize, block: &TracerBlock, firsts: &[usize]) {
        let (width, planes) = (block.squeeze.input_planes(), block.squeeze.output_planes());
        let memory = &mut self.memory[index * MEMORY * planes..][..MEMORY * planes];
        let (hidden, heard) = self.planes[0].split_at_mut(width * STRIDE);
        (block.squeeze).apply(
            firsts.len() * WINDOW,
            hidden,
            (heard, STRIDE),
            Finish::Linear,
        );
        let heard = heard.as_chunks_mut::<STRIDE>().0;
        for (row, plane) in memory[self.newest * planes..][..planes]
            .iter_mut()
            .zip(&*heard)
        {
            write(&mut row[MARGIN..], firsts, plane);
        }
        for (window, &first) in firsts.iter().enumerate() {
            for (&[back, higher], heard) in block.shifts.iter().zip(heard.chunks_exact_mut(planes))
            {
                let rows = &memory[(self.newest + MEMORY - back as usize) % MEMORY * planes..];
                let first = (MARGIN + first).saturating_add_signed(higher);
                for (plane, row) in heard.iter_mut().zip(rows) {
                    plane[window * WINDOW..][..WINDOW].copy_from_slice(&row[first..][..WINDOW]);
                }
            }
        }
    }
}

/// Puts the windows of a plane at their bins in a row.
#[inline(always)]
fn write<T: Copy>(row: &mut [T], firsts: &[usize], plane: &[T]) {
    for (window, &first) in plane.as_chunks::<WINDOW>().0.iter().zip(firsts) {
        row[first..][..WINDOW].copy_from_slice(window);
    }
}
