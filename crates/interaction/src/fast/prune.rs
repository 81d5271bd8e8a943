//! Chooses the components worth combining.
//!
//! Where a source has many, a cheap guess first screens out those that do not fit the frame at all.
//! Each other component is ranked beside a vague stand-in for the other sources, which gives each source
//! a leader. It is then ranked beside the other sources' leaders, which replace one another as
//! better ones turn up. A component counts with the better of its two ranks if it is its state's best.

use polypitch_simd::prelude::*;

use super::{Algebra, Source, Terms};
use crate::SourceModel;

/// From this many components on, a source's first state keeps all of its own, if they take no more than a quarter.
/// Speech is unvoiced in that state, which has many components, and a sum cut short there would favour every other state.
const ROOMY: usize = 64;
/// With less room: how far, in nats, a state's best component may trail and still come before a second best.
/// It is so large that every plausible state gets one component before any gets two.
const HEAD_START: f32 = 1e3;
/// The components that pass the screen for each that is kept in the end. With 1.5, tracks begin to suffer.
const SCREENED: f32 = 2.0;

pub(super) struct Pruner {
    allowance: usize,
    others: Vec<f32>,
    leaders: Vec<usize>,
    /// For each source and component: how far it trails the best, under either ranking.
    ranks: Vec<[Vec<f32>; 2]>,
    /// Each serves one source at a time.
    levelled: Vec<f32>,
    guesses: Vec<i32>,
    keys: Vec<i32>,
}

impl Pruner {
    pub(super) fn new(models: &[SourceModel], budget: usize, width: usize) -> Self {
        let share = (budget.clamp(256, 1 << 17) as f64).powf(1.0 / models.len() as f64);
        let ranks = |model: &SourceModel| [(); 2].map(|()| vec![0.0; model.component_count()]);
        let most = models
            .iter()
            .map(SourceModel::component_count)
            .max()
            .unwrap_or(0);
        Self {
            allowance: (share + 1e-6) as usize,
            others: vec![0.0; width],
            leaders: vec![0; models.len()],
            ranks: models.iter().map(ranks).collect(),
            levelled: Vec::with_capacity(width),
            guesses: Vec::with_capacity(most),
            keys: Vec::with_capacity(most),
        }
    }

    /// The most components that one source keeps.
    pub(super) fn allowance(&self) -> usize {
        self.allowance
    }

    /// Leaves out the components of a source that are plainly of no use, before their terms are made.
    /// Those of its first state stay.
    #[inline(always)]
    pub(super) fn screen<S: Simd, A: Algebra>(
        &mut self,
        simd: S,
        features: &[f32],
        background: &Terms,
        source: &mut Source,
    ) {
        let kept = (SCREENED * self.allowance as f32) as usize;
        if self.allowance < ROOMY || source.components.len() <= kept {
            return;
        }
        let first = source.model.components_of(source.states[0]).len();
        let (guesses, keys) = (&mut self.guesses, &mut self.keys);
        self.others.copy_from_slice(&background.values);
        A::add_vague_source(features, &mut self.others);
        A::reach(&mut self.others);
        self.levelled.clear();
        (self.levelled).extend(features.iter().map(|feature| feature - source.gain));
        guesses.clear();
        for &component in &source.components[first..] {
            let component = source.model.component(component);
            guesses.push(ordered(A::guess(
                simd,
                &self.levelled,
                &self.others,
                component,
            )));
        }
        keys.clone_from(guesses);
        let Some(dropped) = keys.len().checked_sub(kept) else {
            return;
        };
        let (least, mut count) = (*keys.select_nth_unstable(dropped).1, first);
        for (row, &guess) in (first..).zip(&*guesses) {
            (source.components[count], source.states[count]) =
                (source.components[row], source.states[row]);
            count += usize::from(guess >= least);
        }
        source.components.truncate(count);
        source.states.truncate(count);
    }

    /// `features` are the padded row and its length without padding.
    #[inline(always)]
    pub(super) fn choose<S: Simd, A: Algebra>(
        &mut self,
        simd: S,
        (features, dimensions): (&[f32], usize),
        background: &Terms,
        sources: &mut [Source],
    ) {
        if sources.iter().all(|s| s.chosen.len() <= self.allowance) {
            return;
        }
        self.others.copy_from_slice(&background.values);
        A::add_vague_source(&features[..dimensions], &mut self.others);
        for (index, source) in sources.iter().enumerate() {
            self.rank::<S, A>(simd, features, source, index, 0);
        }
        // The first sources go twice, to meet the leaders that the later ones settle on.
        for index in (0..sources.len()).chain(0..sources.len() - 1) {
            self.others.copy_from_slice(&background.values);
            for (other, source) in sources.iter().enumerate().filter(|&(k, _)| k != index) {
                let terms = source.terms.row(self.leaders[other]);
                (self.others.iter_mut().zip(terms)).for_each(|(sum, term)| *sum += term);
            }
            self.rank::<S, A>(simd, features, &sources[index], index, 1);
        }
        for (source, ranks) in sources.iter_mut().zip(&mut self.ranks) {
            if source.chosen.len() > self.allowance {
                keep_best(source, ranks, self.allowance, &mut self.keys);
            }
        }
    }

    #[inline(always)]
    fn rank<S: Simd, A: Algebra>(
        &mut self,
        simd: S,
        features: &[f32],
        source: &Source,
        index: usize,
        ranking: usize,
    ) {
        let ranks = &mut self.ranks[index][ranking][..source.states.len()];
        for (row, rank) in ranks.iter_mut().enumerate() {
            let density = A::rank(simd, features, source.terms.row(row), &self.others);
            *rank = (source.terms.offsets[row] + density).max(-1e30);
        }
        self.leaders[index] = polypitch_simd::slice::argmax(ranks);
        let best = ranks[self.leaders[index]];
        ranks.iter_mut().for_each(|rank| *rank -= best);
    }
}

/// A whole number that is in the same order as the float.
fn ordered(value: f32) -> i32 {
    let bits = value.to_bits().cast_signed();
    bits ^ (bits >> 31 & i32::MAX)
}

fn keep_best(
    source: &mut Source,
    [vague, priorities]: &mut [Vec<f32>; 2],
    allowance: usize,
    keys: &mut Vec<i32>,
) {
    let (mut start, roomy) = (0, allowance >= ROOMY);
    for rows in source.states.chunk_by(usize::eq) {
        let range = start..start + rows.len();
        let best = |ranks: &[f32]| {
            let better =
                |best: usize, row: usize| if ranks[row] > ranks[best] { row } else { best };
            range.clone().fold(start, better)
        };
        let (beside_leaders, beside_vague) = (best(priorities), best(vague));
        let state_rank = priorities[beside_leaders].max(vague[beside_vague]);
        priorities[beside_vague] = priorities[beside_vague].max(vague[beside_vague]);
        priorities[beside_leaders] = state_rank + if roomy { 0.0 } else { HEAD_START };
        if start == 0 {
            if roomy && rows.len() <= allowance / 4 {
                priorities[range.clone()].fill(f32::MAX);
            }
            priorities[beside_leaders] = f32::MAX;
        }
        start = range.end;
    }
    keys.clear();
    keys.extend(
        priorities[..start]
            .iter()
            .map(|&priority| ordered(priority)),
    );
    let (_, &mut least, better) = keys.select_nth_unstable(start - allowance);
    // Of those that are as good as the last to be kept, the first rows are.
    let mut ties = 1 + better.iter().filter(|&&key| key == least).count();
    let mut count = 0;
    for (row, &priority) in priorities[..start].iter().enumerate() {
        let is_tie = ordered(priority) == least && ties > 0;
        ties -= usize::from(is_tie);
        source.chosen[count] = row;
        count += usize::from(is_tie | (ordered(priority) > least));
    }
    source.chosen.truncate(count);
}
