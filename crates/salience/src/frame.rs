use ndarray::{Array2, ArrayView2};
use polypitch_core::Pitch;

use crate::Embedding;

/// All that the networks say of one 10 ms frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frame<'a> {
    pub(crate) index: usize,
    pub(crate) salience: &'a [f32],
    pub(crate) pitches: &'a [Pitch],
    /// A weight and a point for each pitch, or nothing.
    pub(crate) embeddings: &'a [f32],
}

impl<'a> Frame<'a> {
    /// The number of the frame, which is centred on `index × 0.01` seconds.
    pub fn index(self) -> usize {
        self.index
    }

    /// This frame's row of the [`SalienceMap`]. The bins are at
    /// [`PitchFinder::frequencies`](crate::PitchFinder::frequencies).
    pub fn salience(self) -> &'a [f32] {
        self.salience
    }

    /// The pitches, strongest first.
    pub fn pitches(self) -> &'a [Pitch] {
        self.pitches
    }

    /// The embedding of each pitch, if [`PitchFinder::embeddings`](crate::PitchFinder::embeddings) is on.
    pub fn embeddings(self) -> impl ExactSizeIterator<Item = Embedding<'a>> {
        let width = self
            .embeddings
            .len()
            .checked_div(self.pitches.len())
            .unwrap_or(0);
        Embedding::rows(self.embeddings, width.saturating_sub(1))
    }
}

/// How likely a pitch is at each time and frequency, from 0 to 1.
///
/// A certain pitch is a Gaussian bump of height 1 with a standard deviation of 0.8 bins.
#[derive(Clone, Debug, PartialEq)]
pub struct SalienceMap {
    pub(crate) values: Array2<f32>,
    pub(crate) frequencies: Vec<f32>,
}

impl SalienceMap {
    /// Frames by bins. Frames are 10 ms apart.
    pub fn values(&self) -> ArrayView2<'_, f32> {
        self.values.view()
    }

    /// The pitch of each bin in Hz: rising, and 36 to an octave.
    pub fn frequencies(&self) -> &[f32] {
        &self.frequencies
    }
}
