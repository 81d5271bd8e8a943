//! One step of everything: features, the salience network, peaks and embeddings.

use polypitch_core::{Kind, Pitch, limits};
use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, level, vector};

use crate::features::{Features, Loudness};
use crate::layout::{HOP, Layout};
use crate::network::Network;
use crate::peaks::Selection;

use crate::{Embedder, Frame};

/// The confidence from which a pitch counts as sounding when another is embedded.
const SURE: f32 = 0.4;
/// The largest frequency ratio at which the second frame of a step goes on from the first.
const GOES_ON: f32 = 1.06;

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
                voices.of_frame(samples, &self.pitches, half == 1)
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

/// Embeds frame after frame. A voice changes little in 10 ms, so the second frame of a step takes over
/// the first's embeddings if all its pitches go on from there.
#[derive(Clone, Debug)]
struct Voices {
    embedder: Embedder,
    embedded: Vec<Pitch>,
    taken_over: Vec<f32>,
}

impl Voices {
    fn new(kind: Kind) -> Self {
        let embedder = Embedder::new(kind);
        let taken_over = Vec::with_capacity(limits::MAX_VOICES * (embedder.dimensions() + 1));
        Self {
            embedder,
            embedded: Vec::with_capacity(limits::MAX_VOICES),
            taken_over,
        }
    }

    fn of_frame(&mut self, samples: &[f32], pitches: &[Pitch], is_second: bool) -> &[f32] {
        let source = |pitch: &Pitch| {
            let ratios = self
                .embedded
                .iter()
                .map(|old| (pitch.hz() / old.hz()).max(old.hz() / pitch.hz()));
            let (k, ratio) = ratios.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?;
            (ratio < GOES_ON).then_some(k)
        };
        if is_second
            && pitches.len() <= self.embedded.len()
            && pitches.iter().all(|pitch| source(pitch).is_some())
        {
            let width = self.embedder.dimensions() + 1;
            self.taken_over.clear();
            for k in pitches.iter().filter_map(source) {
                self.taken_over
                    .extend(&self.embedder.rows()[k * width..][..width]);
            }
            return &self.taken_over;
        }
        self.embedded.clear();
        self.embedded.extend(pitches);
        self.embedder.run(samples, pitches, SURE);
        self.embedder.rows()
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
