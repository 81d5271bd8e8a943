//! The components of a source, prepared for the frame at hand.

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;

use super::{Algebra, BATCH};
use crate::SourceModel;
use crate::source::Gaussians;

/// Prepared components, one row each.
pub(crate) struct Terms {
    pub(super) offsets: Vec<f32>,
    pub(crate) values: Aligned<f32>,
    /// Empty unless they are needed.
    pub(crate) tails: Vec<f32>,
    pub(super) width: usize,
    scratch: [Aligned<f32>; 2],
}

impl Terms {
    pub(super) fn new(rows: usize, width: usize, tails: bool) -> Self {
        Self {
            offsets: vec![0.0; rows.next_multiple_of(BATCH)],
            values: Aligned::zeros(rows * width),
            tails: vec![0.0; if tails { rows * width } else { 0 }],
            width,
            scratch: [(); 2].map(|()| Aligned::zeros(rows.min(BATCH) * width)),
        }
    }

    /// Fills in up to a [`BATCH`] of rows from the `first`, which is a multiple of that.
    #[inline(always)]
    pub(super) fn prepare<S: Simd, A: Algebra>(
        &mut self,
        simd: S,
        first: usize,
        features: &[f32],
        components: (Gaussians<'_>, &[usize]),
        gain: f32,
    ) {
        let terms = &mut self.values[first * self.width..][..components.1.len() * self.width];
        let offsets = A::prepare(simd, features, components, gain, terms, &mut self.scratch);
        self.offsets[first..][..BATCH].copy_from_slice(&offsets);
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.width..][..self.width]
    }
}

/// One source in the frame at hand.
pub(super) struct Source {
    pub(super) model: SourceModel,
    pub(super) terms: Terms,
    /// The state that each row of `terms` belongs to, in rising order.
    pub(super) states: Vec<usize>,
    /// The component of the model in each row, and whether the row's tails are yet to be filled in.
    pub(super) components: Vec<usize>,
    awaits_tails: Vec<bool>,
    pub(super) gain: f32,
    /// The rows to combine, in the order of their states.
    pub(super) chosen: Vec<usize>,
}

impl Source {
    pub(super) fn new(model: &SourceModel, width: usize, tails: bool) -> Self {
        let count = model.component_count();
        Self {
            model: model.clone(),
            terms: Terms::new(count, width, tails),
            states: Vec::with_capacity(count),
            components: Vec::with_capacity(count),
            awaits_tails: vec![true; count],
            gain: 0.0,
            chosen: Vec::with_capacity(count),
        }
    }

    /// Fills in the terms of its `components`, and chooses them all.
    #[inline(always)]
    pub(super) fn prepare<S: Simd, A: Algebra>(&mut self, simd: S, features: &[f32]) {
        let gaussians = self.model.gaussians();
        for (index, batch) in self.components.chunks(BATCH).enumerate() {
            let batch = (gaussians, batch);
            (self.terms).prepare::<S, A>(simd, index * BATCH, features, batch, self.gain);
        }
        self.awaits_tails[..self.components.len()].fill(true);
        self.chosen.clear();
        self.chosen.extend(0..self.states.len());
    }

    /// The chosen rows of each state that has any.
    pub(super) fn groups(&self) -> impl Iterator<Item = &[usize]> {
        self.chosen
            .chunk_by(|&a, &b| self.states[a] == self.states[b])
    }

    #[inline(always)]
    pub(super) fn fill_tails<S: Simd, A: Algebra>(
        &mut self,
        simd: S,
        features: &[f32],
        row: usize,
    ) {
        if std::mem::take(&mut self.awaits_tails[row]) {
            let tails = &mut self.terms.tails[row * self.terms.width..][..self.terms.width];
            let component = self.model.component(self.components[row]);
            A::tails(simd, features, component, self.gain, tails);
        }
    }
}
