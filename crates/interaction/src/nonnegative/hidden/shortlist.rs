//! The joint states that are worth solving in each frame.

use ndarray::{Array3, ArrayView2, Axis, s};
use polypitch_core::parallel;

use super::{Nhmm, best};
use crate::nonnegative::plca::{Factors, RUN};

/// EM iterations of the one PLCA over all the states of all the sources.
const ITERATIONS: usize = 20;

/// Frames by sources by candidates: the `count` joint states whose dictionaries take most of each
/// frame when all dictionaries compete for it.
pub(super) fn shortlist(
    sources: &[&Nhmm],
    spectra: ArrayView2<'_, f32>,
    mixture: ArrayView2<'_, f32>,
    count: usize,
) -> Array3<u16> {
    let joint_states = sources
        .iter()
        .fold(1, |n: usize, s| n.saturating_mul(s.states()));
    let mut states = Array3::zeros((mixture.nrows(), sources.len(), count.min(joint_states)));
    let factors = Factors::new(spectra);
    let mut runs: Vec<_> = states.axis_chunks_iter_mut(Axis(0), RUN).collect();
    parallel::for_each_mut(&mut runs, |run, states| {
        let frames = mixture.slice(s![run * RUN..run * RUN + states.dim().0, ..]);
        let weights = factors.weights(frames, ITERATIONS);
        for (weights, mut states) in weights.rows().into_iter().zip(states.outer_iter_mut()) {
            let mut rest = weights;
            let shares = sources.iter().map(|source| {
                let own;
                (own, rest) = rest.split_at(Axis(0), source.states() * source.components());
                let states = own.exact_chunks(source.components()).into_iter();
                states.map(|weights| weights.sum().ln()).collect()
            });
            for (candidate, joint) in best_combinations(shares, count).iter().enumerate() {
                states
                    .column_mut(candidate)
                    .iter_mut()
                    .zip(joint)
                    .for_each(|(to, &q)| *to = q);
            }
        }
    });
    states
}

type JointState = [u16; polypitch_core::limits::MAX_VOICES];

/// The `count` ways to take one state of each source with the largest sums of scores.
fn best_combinations(scores: impl Iterator<Item = Vec<f32>>, count: usize) -> Vec<JointState> {
    let mut kept = vec![(0.0, JointState::default())];
    for (source, scores) in scores.enumerate() {
        let ranked = best(&scores, count);
        let (mut totals, mut grown) = (Vec::new(), Vec::new());
        for (rank, (total, joint)) in kept.iter().enumerate() {
            // The pair of ranks (i, j), from 1, has i × j − 1 pairs that are at least as good.
            for &state in ranked.iter().take(count / (rank + 1)) {
                let mut joint = *joint;
                joint[source] = state as u16;
                totals.push(total + scores[state]);
                grown.push(joint);
            }
        }
        kept = best(&totals, count)
            .into_iter()
            .map(|i| (totals[i], grown[i]))
            .collect();
    }
    kept.into_iter().map(|(_, joint)| joint).collect()
}
