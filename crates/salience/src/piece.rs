//! Frames that wait for their embeddings, or for their turn.

use polypitch_core::{Pitch, limits};

use crate::layout::{BINS, HOP};
use crate::pitch::MOST_CANDIDATES;
use crate::{Frame, Traits};

#[derive(Clone, Debug)]
pub(crate) struct Piece {
    first_frame: usize,
    salience: Vec<f32>,
    onsets: Vec<f32>,
    pitches: Vec<Pitch>,
    traits: Vec<(usize, Traits)>,
    pub(crate) embeddings: Vec<f32>,
    samples: Vec<f32>,
    /// Where each frame ends in the maps, the pitches, the embeddings, the traits and the samples.
    ends: Vec<[usize; 5]>,
}

impl Piece {
    /// With room for so many frames, each with `packed` values of embeddings.
    pub(crate) fn new(frames: usize, packed: usize) -> Self {
        Self {
            first_frame: 0,
            salience: Vec::with_capacity(frames * BINS),
            onsets: Vec::with_capacity(frames * BINS),
            pitches: Vec::with_capacity(frames * limits::MAX_VOICES),
            traits: Vec::with_capacity(frames * MOST_CANDIDATES),
            embeddings: Vec::with_capacity(frames * packed),
            samples: Vec::with_capacity(frames * HOP),
            ends: Vec::with_capacity(frames),
        }
    }

    /// Forgets every frame.
    pub(crate) fn restart(&mut self, first_frame: usize) {
        self.first_frame = first_frame;
        self.salience.clear();
        self.onsets.clear();
        self.pitches.clear();
        self.traits.clear();
        self.embeddings.clear();
        self.samples.clear();
        self.ends.clear();
    }

    /// Keeps the next frame, with the embeddings that `pack` appends.
    pub(crate) fn record(&mut self, frame: Frame<'_>, pack: impl FnOnce(&mut Vec<f32>)) {
        self.salience.extend(frame.salience);
        self.onsets.extend(frame.onsets);
        self.pitches.extend(frame.pitches);
        self.traits.extend(frame.traits);
        self.samples.extend(frame.samples);
        pack(&mut self.embeddings);
        self.ends.push([
            self.salience.len(),
            self.pitches.len(),
            self.embeddings.len(),
            self.traits.len(),
            self.samples.len(),
        ]);
    }

    pub(crate) fn replay(&self, on_frame: &mut dyn FnMut(Frame<'_>)) {
        let mut start = [0; 5];
        for (index, &end) in (self.first_frame..).zip(&self.ends) {
            on_frame(Frame {
                index,
                salience: &self.salience[start[0]..end[0]],
                onsets: &self.onsets[start[0]..end[0]],
                pitches: &self.pitches[start[1]..end[1]],
                traits: &self.traits[start[3]..end[3]],
                embeddings: &self.embeddings[start[2]..end[2]],
                samples: &self.samples[start[4]..end[4]],
            });
            start = end;
        }
    }
}
