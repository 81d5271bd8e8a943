//! The pitch network: from samples to salience, onsets and sources, step by step.
//!
//! | Module | Job |
//! |---|---|
//! | [`meter`] | The level of each step, and its running peaks |
//! | [`axes`], [`spectra`], [`pooling`] | Four spectra and a cepstrum on one log-frequency axis |
//! | [`taps`] | What a pitch reads from them |
//! | [`scout`] | The first stage, which scores every bin. Its peaks are the candidates |
//! | [`describe`] | A candidate's inputs to the second stage |
//! | [`blocks`] | The second stage, in which candidates hear each other |
//! | [`maps`] | From the candidates' outputs back to a value for each bin |
//! | [`tracer`] | The third stage, which scores the bins around each voice afresh |
//! | [`squeezed`] | The few planes through which the first and the third stage hear other bins and steps |
//!
//! Every processor gives the same bits: no multiplication is fused with an addition, and no sum's order depends on the
//! width of a vector. Rounding to bytes would magnify a last bit, and one candidate more or less can move a note.
//!
//! The trainer's `features.py`, `network.py`, `tracer.py`, `envelope.py` and `partials.py` compute the same. The layers'
//! sizes and all the wiring come from the weight files.

mod axes;
mod blocks;
mod describe;
mod maps;
mod meter;
mod model;
mod pooling;
mod scout;
mod spectra;
mod squeezed;
mod taps;
#[cfg(test)]
mod tests;
mod tracer;

use polypitch_core::Kind;
use polypitch_simd::{dispatch, level};

use crate::layout::{STEP, STEPS_AHEAD};
use crate::talker::SPECTRUM;
use axes::Axes;
use blocks::Blocks;
pub(crate) use maps::{Maps, sigmoid};
pub(crate) use meter::{Loudness, Meter};
pub(crate) use model::Band;
use model::{CloseModel, Model};
use scout::Scout;
use spectra::Spectra;
use tracer::Tracer;

/// The most steps that are taken together. They fill the widest vector, and the second stage's weights, which do
/// not fit the cache, are read once for many candidates.
pub(crate) const BATCH: usize = crate::lanes::MOST_LANES;
/// The most steps that have been taken and not yet traced.
const WAITING: usize = BATCH + STEPS_AHEAD;
/// The most candidates in a step.
pub(crate) const MOST_CANDIDATES: usize = 16;
/// The bins around a candidate for which it gives salience and onsets.
const PATCH: usize = 9;

type OnStep<'a> = &'a mut dyn FnMut(&[f32], Outputs<'_>, &Maps, &[f32; SPECTRUM]);
type Models = (&'static Model, Option<&'static CloseModel>);

/// A peak of the scout's scores.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Candidate {
    bin: usize,
    /// Its place in half bins.
    point: usize,
    /// The power of its first harmonics, where a full-scale sine has 1.
    power: f32,
}

#[derive(Clone, Debug)]
pub(crate) struct Network {
    model: &'static Model,
    hint: Option<Kind>,
    spectra: Spectra,
    axes: Axes,
    scout: Scout,
    blocks: Blocks,
    maps: Maps,
    tracer: Tracer,
    #[cfg(test)]
    ties: tests::Ties,
}

impl Network {
    /// It does not look far above the pitch `highest`, in Hz.
    pub(crate) fn new(band: Band, hint: Option<Kind>, highest: f32) -> Self {
        let close = CloseModel::built_in(band, hint);
        Self::of_models((Model::built_in(band), close), hint, highest)
    }

    fn of_models((model, close): Models, hint: Option<Kind>, highest: f32) -> Self {
        Self {
            model,
            hint,
            spectra: Spectra::new(),
            axes: Axes::new(model),
            scout: Scout::new(model, highest),
            blocks: Blocks::new(model),
            maps: Maps::new(),
            tracer: Tracer::new(&model.tracer, close),
            #[cfg(test)]
            ties: tests::Ties::default(),
        }
    }

    pub(crate) fn reset(&mut self) {
        self.axes.reset();
        self.blocks.reset();
        self.tracer.reset();
    }

    /// Takes a step for each of 1 to [`BATCH`] `levels`. Their contexts overlap in `samples`, [`STEP`] apart.
    ///
    /// Each step completes the one that lies [`STEPS_AHEAD`] before it.
    /// `on_step` gets the context of the later, and of the earlier the outputs, the maps and the talker network's spectrum.
    pub(crate) fn advance(&mut self, samples: &[f32], levels: &[Loudness], on_step: OnStep<'_>) {
        let context = |step: usize| &samples[step * STEP..];
        self.spectra.analyse(samples, levels, &mut self.axes);
        #[cfg(test)]
        self.ties.settle_axes(&mut self.axes, levels.len());
        self.tracer.open_batch();
        for &loudness in levels {
            self.axes.advance(loudness);
            let (logits, found) = self.scout.advance(&self.axes);
            let inputs = self.blocks.room(found.len());
            dispatch!(level(), _simd => describe::step(self.model, &self.axes, logits, self.hint, found, inputs));
            self.blocks.add_step(found);
        }
        let completed = self.blocks.run();
        let first = levels.len() - completed.len();
        for (step, outputs) in (first..).zip(completed) {
            self.maps.draw(outputs);
            let back = levels.len() - 1 - step + STEPS_AHEAD;
            self.tracer.describe(
                (&mut self.spectra, step),
                &self.axes,
                &self.scout,
                back,
                &self.maps,
            );
            #[cfg(test)]
            self.ties.settle_inputs(&mut self.tracer);
            self.tracer.trace(&mut self.maps);
            on_step(context(step), outputs, &self.maps, self.axes.talker(back));
        }
    }
}

/// The candidates of one step, and a row of logits for each: salience and onsets, each as two frames
/// by [`PATCH`] bins, and then the sources.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outputs<'a> {
    candidates: &'a [Candidate],
    logits: &'a [f32],
}

impl Outputs<'_> {
    const WIDTH: usize = 4 * PATCH + 4;
}
