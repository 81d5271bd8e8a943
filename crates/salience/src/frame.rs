use ndarray::{Array2, ArrayView2};
use polypitch_core::{FrameGrid, Pitch};

use crate::Embedding;
use crate::layout::bin_of;

/// All that the networks say of one 10 ms frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frame<'a> {
    pub(crate) index: usize,
    pub(crate) salience: &'a [f32],
    pub(crate) onsets: &'a [f32],
    pub(crate) pitches: &'a [Pitch],
    /// The pitch network's candidates: the place of each in half bins, and its traits.
    pub(crate) traits: &'a [(usize, Traits)],
    /// A weight and a point for each pitch, or nothing.
    pub(crate) embeddings: &'a [f32],
    /// The 10 ms around it if the weights for telephones hear it, or nothing.
    pub(crate) samples: &'a [f32],
}

impl<'a> Frame<'a> {
    /// The frames after an onset at which it is reported: only then does the note's pitch show.
    pub const ONSET_DELAY: usize = 4;

    /// The number of the frame, which is centred on `index × 0.01` seconds.
    pub fn index(self) -> usize {
        self.index
    }

    /// The instant on which the frame is centred, in seconds from the first sample.
    pub fn time(self) -> f64 {
        FrameGrid::default().time(self.index)
    }

    /// This frame's row of [`SalienceMap::values`]. The bins are at
    /// [`PitchFinder::frequencies`](crate::PitchFinder::frequencies).
    pub fn salience(self) -> &'a [f32] {
        self.salience
    }

    /// The row of [`SalienceMap::onsets`] for the frame [`ONSET_DELAY`](Self::ONSET_DELAY) before this one.
    pub fn onsets(self) -> &'a [f32] {
        self.onsets
    }

    /// What is known of a pitch of this frame besides. For the polypitch crates only: not part of the stable API.
    #[doc(hidden)]
    pub fn traits(self, pitch: Pitch) -> Traits {
        self.traits_at(bin_of(f64::from(pitch.hz())))
    }

    /// The same at a position among the bins.
    pub(crate) fn traits_at(self, position: f64) -> Traits {
        let place = (2.0 * position).round() as usize;
        let nearest = self
            .traits
            .iter()
            .min_by_key(|(own, _)| own.abs_diff(place));
        nearest.map(|&(_, traits)| traits).unwrap_or_default()
    }

    /// The pitches, strongest first.
    pub fn pitches(self) -> &'a [Pitch] {
        self.pitches
    }

    /// The embedding of each pitch, if [`PitchFinder::embeddings`](crate::PitchFinder::embeddings) is on.
    pub fn embeddings(self) -> impl ExactSizeIterator<Item = Embedding<'a>> {
        crate::voices::embeddings(self.embeddings, self.pitches.len())
    }
}

/// How a pitch is made, and how loud it is. For the polypitch crates only: not part of the stable API.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Traits {
    /// The probability that it is spoken.
    pub spoken: f32,
    /// The probability that it is sung.
    pub sung: f32,
    /// The probability that it is struck or plucked. What is left of 1 is bowed or blown.
    pub struck: f32,
    /// The power of its first six harmonics, where a full-scale sine has 1.
    pub power: f32,
}

impl Traits {
    /// The probability that it is spoken or sung.
    pub fn vocal(self) -> f32 {
        self.spoken + self.sung
    }
}

/// How likely a pitch is at each time and frequency, and how likely the start of a note, from 0 to 1.
///
/// A certain pitch is a Gaussian bump of height 1 with a standard deviation of 0.8 bins. A certain
/// onset is the same bump over five frames, at heights of 0.15, 0.65, 1, 0.65 and 0.15.
#[derive(Clone, Debug, PartialEq)]
pub struct SalienceMap {
    pub(crate) values: Array2<f32>,
    pub(crate) onsets: Array2<f32>,
    pub(crate) frequencies: Vec<f32>,
}

impl SalienceMap {
    /// The salience, as frames by bins. Frames are 10 ms apart.
    pub fn values(&self) -> ArrayView2<'_, f32> {
        self.values.view()
    }

    /// The onsets of sung and played notes, in the same shape. In speech they have no meaning.
    pub fn onsets(&self) -> ArrayView2<'_, f32> {
        self.onsets.view()
    }

    /// The pitch of each bin in Hz: rising, and 36 to an octave.
    pub fn frequencies(&self) -> &[f32] {
        &self.frequencies
    }
}
