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

use polypitch_network::{Finish, Plane};
use polypitch_simd::{Aligned, Simd, dispatch, level, slice};

use super::axes::{Axes, CEPSTRUM};
use super::maps::{Maps, sigmoid};
use super::model::{CloseModel, TracerBlock, TracerModel};
use super::scout::Scout;
use super::spectra::Spectra;
use super::taps::Reader;
use crate::layout::{BINS, STEPS_AHEAD};
use crate::peaks::WHOLE_BUMP;
use closeness::Closeness;
#[cfg(test)]
pub(super) use closeness::SPAN;
use envelope::Envelope;
pub(super) use inputs::UNTAPPED;
use inputs::{LOGIT_SCALE, Step};
use windows::{MOST_WINDOWS, WINDOW, Windows};

/// The steps that are remembered, which is more than any block looks back.
pub(super) const MEMORY: usize = 5;
/// The steps whose numbers of pitches are remembered.
pub(super) const COUNTED: usize = 16;
/// The zeros on each side of a row of bins, which a shift reads past its ends.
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
    windows: [Windows; MEMORY],
    newest: usize,
    /// By block, place in the ring and plane: rows of squeezed values, which are 0 outside the windows.
    memory: Vec<[i32; ROW]>,
    envelope: Envelope,
    reader: Reader,
    /// For each of [`MADE`], the step's windows end to end.
    inputs: Aligned<f32>,
    /// The input of the next layer, and room for its output. Each has `room` planes for each window.
    planes: [Vec<Plane>; 2],
    room: usize,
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
            memory: vec![[0; ROW]; MEMORY * squeezed],
            envelope: Envelope::new(),
            reader: Reader::new(&model.taps),
            inputs: Aligned::zeros(MADE * MOST_WINDOWS * WINDOW),
            planes: [(); 2].map(|()| vec![Plane::default(); room * MOST_WINDOWS]),
            room,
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

    /// Writes the first layer's planes.
    #[inline(always)]
    fn pack<S: Simd>(&mut self, simd: S, axes: &Axes, back: usize, firsts: &[usize]) {
        let gain = |view, from| match view {
            CEPSTRUM => 0.0,
            _ => axes.gain(from, back),
        };
        (self.reader).aim(&self.model.taps, axes, back - STEPS_AHEAD, gain);
        let (made, columns) = (
            self.inputs.as_chunks().0,
            self.planes[0].chunks_mut(self.room),
        );
        for (window, (&first, planes)) in firsts.iter().zip(columns).enumerate() {
            let (taps, rest) = planes.split_at_mut(self.reader.planes());
            self.reader.read(simd, axes, first, taps);
            for (k, plane) in rest[..MADE / 2].iter_mut().enumerate() {
                let at = 2 * k * firsts.len() + window;
                plane.pack(simd, [&made[at], &made[at + firsts.len()]]);
            }
        }
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, firsts: &[usize], maps: &mut Maps) {
        let (mut model, room, mut verdict) = (self.model, self.room, [Plane::default()]);
        if let Some(close) = self.close {
            for (&first, inputs) in firsts.iter().zip(self.planes[0].chunks(room)) {
                (close.closeness).apply(inputs, &mut verdict, Finish::Linear);
                (self.closeness).weigh(&verdict[0].unpack(simd)[0], first, maps);
            }
            if self.closeness.is_close() {
                model = &close.tracer;
            }
        }
        let [inputs, hidden] = &mut self.planes;
        for window in 0..firsts.len() {
            let at = window * room;
            (model.input).apply(&inputs[at..], &mut hidden[at..], Finish::Relu);
        }
        for (index, block) in model.blocks.iter().enumerate() {
            self.planes.swap(0, 1);
            self.mix(index, block, firsts);
        }
        let made = self.inputs.as_chunks::<WINDOW>().0;
        let second_stage = &made[(MADE - UNTAPPED) * firsts.len()..];
        for (window, &first) in firsts.iter().enumerate() {
            (model.output).apply(
                &self.planes[1][window * room..],
                &mut verdict,
                Finish::Linear,
            );
            for (half, mut logits) in verdict[0].unpack(simd).into_iter().enumerate() {
                let earlier = &second_stage[half * firsts.len() + window];
                (0..WINDOW).for_each(|k| logits[k] += earlier[k] * LOGIT_SCALE);
                sigmoid(simd, &mut logits);
                maps.salience_mut(half)[first..][..WINDOW].copy_from_slice(&logits);
            }
        }
    }

    /// Runs a block. The squeezed planes that it hears go after the hidden ones.
    #[inline(always)]
    fn mix(&mut self, index: usize, block: &TracerBlock, firsts: &[usize]) {
        let (width, planes) = (block.squeeze.input_planes(), block.squeeze.output_planes());
        let memory = &mut self.memory[index * MEMORY * planes..][..MEMORY * planes];
        let [inputs, outputs] = &mut self.planes;
        for (window, &first) in firsts.iter().enumerate() {
            let (hidden, squeezed) = inputs[window * self.room..].split_at_mut(width);
            (block.squeeze).apply(hidden, squeezed, Finish::Linear);
            let rows = &mut memory[self.newest * planes..][..planes];
            for (row, plane) in rows.iter_mut().zip(&*squeezed) {
                row[MARGIN + first..][..WINDOW].copy_from_slice(&plane.0);
            }
        }
        let heard = &block.heard[self.newest];
        for (window, &first) in firsts.iter().enumerate() {
            let (at, rows) = (window * self.room, &memory.as_flattened()[first..]);
            for (plane, &at) in inputs[at + width..].iter_mut().zip(heard) {
                plane
                    .0
                    .copy_from_slice(&rows[at as usize..at as usize + WINDOW]);
            }
            (block.mix).apply(&inputs[at..], &mut outputs[at..], Finish::AddRelu);
        }
    }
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
