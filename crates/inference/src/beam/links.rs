//! The transitions between the survivors of one frame and any joint state of the next or the last.
//!
//! For each state of each chain, its transitions with all survivors are gathered once into a row.
//! A joint state then costs one vector addition for each chain.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{exp, load};

use crate::Fhmm;
use crate::model::Direction;
use crate::table::{IMPOSSIBLE, PAD};

const UNGATHERED: usize = usize::MAX;

#[derive(Clone)]
pub(super) struct Links {
    model: Fhmm,
    /// Where the survivors lie, seen from the joint states that are asked about.
    direction: Direction,
    /// The survivors' states, chain after chain, each padded to `width`.
    sources: Vec<u32>,
    width: usize,
    /// For each state of each chain, where its row starts in `rows`.
    starts: Vec<usize>,
    rows: Vec<f32>,
    /// The transitions of the selected joint state with each survivor.
    selected: Vec<f32>,
}

impl Links {
    pub(super) fn new(model: &Fhmm, width: usize) -> Self {
        let width = width.next_multiple_of(PAD);
        Self {
            model: model.clone(),
            direction: Direction::Backward,
            sources: Vec::with_capacity(width * model.shape().len()),
            width,
            starts: vec![UNGATHERED; model.marginals_len()],
            rows: Vec::with_capacity(width * model.marginals_len()),
            selected: Vec::with_capacity(width),
        }
    }

    pub(super) fn model(&self) -> &Fhmm {
        &self.model
    }

    /// Sets the survivors, which lie in `direction`.
    pub(super) fn connect(&mut self, survivors: &[usize], direction: Direction) {
        let chains = self.model.shape().len();
        self.direction = direction;
        self.width = (survivors.len() / chains).next_multiple_of(PAD);
        self.sources.clear();
        for chain in 0..chains {
            self.sources.extend(
                survivors[chain..]
                    .iter()
                    .step_by(chains)
                    .map(|&state| state as u32),
            );
            self.sources.resize((chain + 1) * self.width, 0);
        }
        self.starts.fill(UNGATHERED);
        self.rows.clear();
        self.selected.resize(self.width, 0.0);
    }

    /// The log-transitions between a joint state and each survivor. The padding is not meaningful.
    #[inline(always)]
    pub(super) fn select<S: Simd>(&mut self, simd: S, states: &[usize]) -> &[f32] {
        let lanes = S::f32s::LEN;
        let mut first = 0;
        for (index, (chain, &state)) in self.model.chains().iter().zip(states).enumerate() {
            let start = &mut self.starts[first + state];
            if *start == UNGATHERED {
                *start = self.rows.len();
                let transitions = chain.row(self.direction, state);
                let sources = &self.sources[index * self.width..][..self.width];
                self.rows
                    .extend(sources.iter().map(|&source| transitions[source as usize]));
            }
            let row = self.rows[*start..].chunks_exact(lanes);
            for (sum, row) in self.selected.chunks_exact_mut(lanes).zip(row) {
                let before = if index == 0 {
                    S::f32s::splat(simd, 0.0)
                } else {
                    load(simd, sum)
                };
                (before + load(simd, row)).store_slice(sum);
            }
            first += chain.state_count();
        }
        &self.selected
    }
}

/// `ln Σ exp(a[i] + b[i])`, for padded slices of one length.
#[inline(always)]
pub(super) fn total<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let best = crate::table::best_sum(simd, a, b);
    if best == IMPOSSIBLE {
        return best;
    }
    let mut sum = S::f32s::splat(simd, 0.0);
    for (a, b) in a
        .chunks_exact(S::f32s::LEN)
        .zip(b.chunks_exact(S::f32s::LEN))
    {
        sum += exp(simd, load(simd, a) + load(simd, b) - best);
    }
    best + sum.reduce_sum().ln()
}
