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

use polypitch_network::Windows;
use polypitch_simd::{Aligned, Simd, dispatch, level};

use super::axes::{Axes, CEPSTRUM};
use super::maps::{Maps, sigmoid};
use super::model::{CloseModel, TracerBlock, TracerModel};
use super::scout::Scout;
use super::spectra::Spectra;
use super::squeezed::{self, NOTHING};
use super::taps::Reader;
use crate::layout::{BINS, STEPS_AHEAD};
use crate::peaks::WHOLE_BUMP;
use closeness::Closeness;
#[cfg(test)]
pub(super) use closeness::SPAN;
use envelope::Envelope;
pub(super) use inputs::UNTAPPED;
use inputs::{LOGIT_SCALE, Step};
use windows::{Cover, MOST_WINDOWS, WINDOW};

/// The steps that are remembered, which is more than any block looks back.
pub(super) const MEMORY: usize = 5;
/// The steps whose numbers of pitches are remembered.
pub(super) const COUNTED: usize = 16;
/// The room on each side of a row of bins, which a shift reads past its ends.
pub(super) const MARGIN: usize = 8;
const ROW: usize = BINS + 2 * MARGIN;
/// The inputs that are made as floats. The first layer takes them after the taps, in the order of this sum.
pub(super) const MADE: usize = envelope::INPUTS + partials::INPUTS + UNTAPPED;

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
    windows: [Cover; MEMORY],
    newest: usize,
    /// By block, place in the ring and plane: rows of squeezed values, which are 0 outside the windows.
    memory: Vec<[u16; ROW]>,
    envelope: Envelope,
    reader: Reader,
    /// For each of [`MADE`], the step's windows end to end.
    inputs: Aligned<f32>,
    /// The input of the next layer, and room for its output.
    planes: [Windows; 2],
}

impl Tracer {
    pub(super) fn new(model: &'static TracerModel, close: Option<&'static CloseModel>) -> Self {
        let mixes = model.blocks.iter().map(|block| block.mix.input_planes());
        let room = mixes.fold(model.input.input_planes(), usize::max);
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
            memory: vec![[NOTHING; ROW]; MEMORY * squeezed],
            envelope: Envelope::new(),
            reader: Reader::new(&model.taps),
            inputs: Aligned::zeros(MADE * MOST_WINDOWS * WINDOW),
            planes: [(); 2].map(|()| Windows::new(MOST_WINDOWS, room)),
        }
    }

    pub(super) fn reset(&mut self) {
        (self.vocal, self.before) = ([false; BINS], [0.0; BINS]);
        self.counts = [0.0; COUNTED];
        self.memory.fill([NOTHING; ROW]);
        self.closeness = Closeness::new();
    }

    /// For close speech, in the step last traced.
    #[cfg(test)]
    pub(super) fn evidence(&self) -> f32 {
        self.closeness.evidence()
    }

    /// Changes an input of a bin in the step last described. Inputs are counted as in the weight files.
    #[cfg(test)]
    pub(super) fn change_input(&mut self, bin: usize, input: usize, change: impl Fn(&mut u8)) {
        let mut firsts = self.windows[self.newest].firsts().iter().enumerate();
        let (window, first) = firsts.rfind(|&(_, &first)| first <= bin).unwrap();
        let inputs = 2 * self.model.input.input_planes();
        let channel = (input + inputs - UNTAPPED) % inputs;
        let pairs = self.planes[0].planes(window, channel / 2).next().unwrap();
        change(&mut bytemuck::bytes_of_mut(&mut pairs[bin - first])[channel % 2]);
    }

    /// To be called before the steps of each batch.
    pub(super) fn open_batch(&mut self) {
        self.envelope.forget();
    }

    /// Makes the inputs of the next step, which lies `back` before the newest of `axes` and `scout`.
    /// The step that completes it is `lane` of the batch in `spectra`.
    pub(super) fn describe(
        &mut self,
        (spectra, lane): (&mut Spectra, usize),
        axes: &Axes,
        scout: &Scout,
        back: usize,
        maps: &Maps,
    ) {
        dispatch!(level(), simd => {
            let vocal = windows::vocal(maps);
            let windows = Cover::new(&vocal, &self.vocal);
            self.counts.rotate_right(1);
            self.counts[0] = count(maps);
            if !windows.firsts().is_empty() {
                let step = Step { axes, scout, back, maps, before: &self.before, counts: &self.counts };
                let (firsts, positions) = (windows.firsts(), windows.firsts().len() * WINDOW);
                let (beats, rest) = self.inputs.split_at_mut(envelope::INPUTS * positions);
                let (peaks, rest) = rest.split_at_mut(partials::INPUTS * positions);
                step.describe(simd, firsts, rest);
                self.envelope.describe(spectra, lane, firsts, beats);
                partials::describe(simd, axes.basses(back), firsts, peaks);
                self.pack(simd, axes, back, firsts);
            }
            self.vocal = vocal;
            self.before.copy_from_slice(maps.salience(1));
            self.newest = (self.newest + 1) % MEMORY;
            self.forget();
            self.closeness.advance();
            self.windows[self.newest] = windows;
        });
    }

    /// Corrects the maps of the step last described.
    pub(super) fn trace(&mut self, maps: &mut Maps) {
        let windows = self.windows[self.newest];
        if !windows.firsts().is_empty() {
            dispatch!(level(), simd => self.run(simd, windows.firsts(), maps));
        }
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
                    row[MARGIN + first..][..WINDOW].fill(NOTHING);
                }
            }
        }
    }

    /// Writes the first layer's planes.
    #[inline(always)]
    fn pack<S: Simd>(&mut self, simd: S, axes: &Axes, back: usize, firsts: &[usize]) {
        let gain = |view, from| match view {
            CEPSTRUM => 0,
            _ => axes.tap_gain(from, back),
        };
        (self.reader).aim(&self.model.taps, axes, back - STEPS_AHEAD, gain);
        let made = self.inputs.as_chunks().0;
        let grids = self.model.grids[self.model.taps.len..].as_chunks().0;
        for (window, &first) in firsts.iter().enumerate() {
            let mut planes = self.planes[0].planes(window, 0);
            self.reader.read(simd, axes, first, &mut planes);
            for (k, (&grids, plane)) in grids.iter().zip(planes).enumerate() {
                let at = 2 * k * firsts.len() + window;
                *plane = Windows::of_floats(simd, [&made[at], &made[at + firsts.len()]], grids);
            }
        }
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, firsts: &[usize], maps: &mut Maps) {
        let (mut model, count) = (self.model, firsts.len());
        if let Some(close) = self.close {
            let mut verdicts = [[[0.0; WINDOW]]; MOST_WINDOWS];
            (close.closeness).apply(&self.planes[0], &mut verdicts[..count]);
            for (&first, [verdicts]) in firsts.iter().zip(&verdicts) {
                self.closeness.weigh(verdicts, first, maps);
            }
            if self.closeness.is_close() {
                model = &close.tracer;
            }
        }
        let [inputs, hidden] = &mut self.planes;
        (model.input).apply(count, inputs, hidden);
        for (index, block) in model.blocks.iter().enumerate() {
            self.planes.swap(0, 1);
            self.mix(index, block, firsts);
        }
        let mut changes = [[[0.0; WINDOW]; 2]; MOST_WINDOWS];
        (model.output).apply(&self.planes[1], &mut changes[..count]);
        let second_stage = &self.inputs.as_chunks::<WINDOW>().0[(MADE - UNTAPPED) * count..];
        for (window, (&first, changes)) in firsts.iter().zip(changes).enumerate() {
            for (half, mut logits) in changes.into_iter().enumerate() {
                let earlier = &second_stage[half * count + window];
                (0..WINDOW).for_each(|k| logits[k] += earlier[k] * LOGIT_SCALE);
                sigmoid(simd, &mut logits);
                windows::spare_instruments(maps, half, first, &mut logits);
                maps.salience_mut(half)[first..][..WINDOW].copy_from_slice(&logits);
            }
        }
    }

    /// Runs a block. The squeezed planes that it hears go after the hidden ones.
    #[inline(always)]
    fn mix(&mut self, index: usize, block: &TracerBlock, firsts: &[usize]) {
        let (width, planes) = (block.squeeze.input_planes(), block.squeeze.output_planes());
        let memory = &mut self.memory[index * MEMORY * planes..][..MEMORY * planes];
        let ([inputs, outputs], count) = (&mut self.planes, firsts.len());
        (block.squeeze).apply(count, inputs, outputs);
        let (firsts, rows) = (
            firsts.iter().copied(),
            &mut memory[self.newest * planes..][..planes],
        );
        squeezed::lay(outputs, firsts.clone(), rows, MARGIN);
        squeezed::hear(memory, &block.heard[self.newest], firsts, inputs, width);
        (block.mix).apply(count, inputs, outputs);
    }
}

/// The number of pitches in a step, summed in an order that is the same for any width of vector.
#[inline(always)]
fn count(maps: &Maps) -> f32 {
    let mut sums = [0.0; WINDOW];
    let [early, late] = [0, 1].map(|half| maps.salience(half).as_chunks::<WINDOW>().0);
    for (early, late) in early.iter().zip(late) {
        (0..WINDOW).for_each(|k| sums[k] += early[k] + late[k]);
    }
    sums.iter().sum::<f32>() / (2.0 * WHOLE_BUMP)
}

/// For each place of the newest step in a block's memory: where each plane that it hears starts there, for a window
/// at bin 0. It reads so many `planes` at each of the `shifts`.
pub(super) fn heard(shifts: &[[isize; 2]], planes: usize) -> [Vec<u32>; MEMORY] {
    std::array::from_fn(|newest| {
        let starts = |&[back, higher]: &[isize; 2]| {
            let first = (newest + MEMORY - back as usize) % MEMORY * planes;
            (first..first + planes)
                .map(move |row| (row * ROW + MARGIN).saturating_add_signed(higher) as u32)
        };
        shifts.iter().flat_map(starts).collect()
    })
}
