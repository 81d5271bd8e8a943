//! One step of everything: features, the salience network, peaks and embeddings.

use polypitch_core::{Kind, Pitch};
use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, level, vector};

use crate::features::{Features, Loudness};
use crate::layout::{HOP, Layout};
use crate::network::Network;
use crate::peaks::Selection;

use crate::Frame;
use crate::voices::Voices;

/// A [`PitchFinder`](crate::PitchFinder)'s settings, checked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) kind: Kind,
    pub(crate) selection: Selection,
    pub(crate) embeddings: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Analyser {
    layout: &'static Layout,
    selection: Selection,
    features: Features,
    network: Network,
    voices: Option<Voices>,
    pitches: Vec<Pitch>,

    next_frame: usize,
}

impl Analyser {
    /// An analyser that hears nothing before `first_step`.
    pub(crate) fn new(settings: Settings, first_step: usize) -> Self {
        let layout = Layout::of(settings.kind);
        Self {
            layout,
            selection: settings.selection,
            features: Features::new(settings.kind),
            network: Network::new(settings.kind),
            voices: settings.embeddings.then(|| Voices::new(settings.kind)),
            pitches: Vec::with_capacity(layout.bins),

            next_frame: 2 * first_step,
        }
    }

    /// Takes the next step, and hands over the two earlier frames that it completes.
    pub(crate) fn advance(
        &mut self,
        context: &[f32],
        loudness: Loudness,
        on_frame: &mut dyn FnMut(Frame<'_>),
    ) {
        let Some(map) = self
            .network
            .advance(&self.features.of_step(context, loudness))
        else {
            return;
        };
        dispatch!(level(), simd => sigmoid(simd, map));
        for (half, salience) in map.chunks(self.layout.bins).enumerate() {
            self.selection
                .pick(self.layout, salience, &mut self.pitches);
            let samples = &context[half * HOP..][..self.layout.voice_window];
            let embeddings = self.voices.as_mut().map_or(&[][..], |voices| {
                voices.of_frame(self.next_frame, samples, &self.pitches)
            });
            on_frame(Frame {
                index: self.next_frame,
                salience,
                pitches: &self.pitches,
                embeddings,
            });
            self.next_frame += 1;
        }
    }
}

#[inline(always)]
fn sigmoid<S: Simd>(simd: S, logits: &mut [f32]) {
    vector::map(
        simd,
        logits,
        #[inline(always)]
        |logit| S::f32s::splat(simd, 1.0) / (vector::exp(simd, (-logit).min(60.0)) + 1.0),
    );
}
