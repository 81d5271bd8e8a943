//! The kernels' formulas as plain loops, which the benchmarks set beside the fast paths.

use std::f32::consts::TAU;

use ndarray::{Array2, ArrayView1};
use polypitch_gmm::Gmm;
use polypitch_inference::Fhmm;

/// `c[i, j]` as `step` folded over `a[i, k]` and `b[k, j]` from `zero`, for `n` columns.
pub fn product(
    a: &[f32],
    b: &[f32],
    c: &mut [f32],
    n: usize,
    zero: f32,
    step: impl Fn(f32, f32, f32) -> f32,
) {
    for (a, c) in a.chunks(b.len() / n).zip(c.chunks_mut(n)) {
        for (j, c) in c.iter_mut().enumerate() {
            *c = (a.iter().zip(b.chunks(n))).fold(zero, |sum, (&a, b)| step(sum, a, b[j]));
        }
    }
}

/// The log-likelihood of one sample under a mixture.
pub fn log_likelihood(model: &Gmm, sample: ArrayView1<'_, f32>) -> f32 {
    let (means, variances) = (model.means(), model.variances());
    let component = |k: usize| {
        let bin = |(d, x): (usize, &f32)| {
            (x - means[[k, d]]).powi(2) / variances[[k, d]] + (TAU * variances[[k, d]]).ln()
        };
        model.weights()[k].ln() - 0.5 * sample.iter().enumerate().map(bin).sum::<f32>()
    };
    let logs: Vec<_> = (0..model.component_count()).map(component).collect();
    let best = logs.iter().copied().fold(f32::MIN, f32::max);
    best + logs.iter().map(|log| (log - best).exp()).sum::<f32>().ln()
}

/// The junction tree with stored back-pointers: the best joint state of each frame, as its place in the frame.
pub fn best_path(model: &Fhmm, frames: &[Vec<f32>]) -> Vec<usize> {
    let mut scores = model.chains().iter().fold(vec![0.0], |joint, chain| {
        (joint
            .iter()
            .flat_map(|before| chain.log_prior().into_iter().map(move |own| before + own)))
        .collect()
    });
    let mut pointers = Array2::zeros((frames.len(), scores.len()));
    for (index, frame) in frames.iter().enumerate() {
        let mut origins: Vec<usize> = (0..scores.len()).collect();
        // Each step advances the chain on the first axis, and moves that axis last.
        for chain in model.chains().iter().filter(|_| index > 0) {
            let (states, transitions) = (chain.state_count(), chain.log_transitions());
            let others = scores.len() / states;
            let best = |entry: usize| {
                let from = |state: usize| state * others + entry / states;
                let paths = (0..states).map(|state| {
                    (
                        scores[from(state)] + transitions[[state, entry % states]],
                        origins[from(state)],
                    )
                });
                paths.fold((f32::NEG_INFINITY, 0), |best, path| {
                    if path.0 > best.0 { path } else { best }
                })
            };
            (scores, origins) = (0..scores.len()).map(best).unzip();
        }
        scores
            .iter_mut()
            .zip(frame)
            .for_each(|(score, own)| *score += own);
        pointers.row_mut(index).assign(&ArrayView1::from(&origins));
    }
    let mut entry = polypitch_simd::slice::argmax(&scores);
    let mut path: Vec<_> = (0..frames.len())
        .rev()
        .map(|frame| {
            let before = pointers[[frame, entry]];
            std::mem::replace(&mut entry, before)
        })
        .collect();
    path.reverse();
    path
}

#[cfg(test)]
mod tests {
    use polypitch_gmm::GmmTrainer;
    use polypitch_inference::JunctionTree;
    use polypitch_simd::{Matrix, MatrixMut, max_plus};

    use super::*;
    use crate::synthetic::{clouds, pitch_model};

    #[test]
    fn the_plain_loops_do_the_work_of_the_fast_paths() {
        let samples = clouds(60, 5, 3);
        let model = GmmTrainer::new()
            .components(3)
            .fit(samples.view())
            .unwrap()
            .into_model();
        for (sample, fast) in samples
            .rows()
            .into_iter()
            .zip(model.log_likelihoods(samples.view()).unwrap())
        {
            assert!((log_likelihood(&model, sample) - fast).abs() < 1e-3);
        }

        let (values, mut plain, mut fast) = (samples.as_slice().unwrap(), [0.0; 12], [0.0; 12]);
        let (a, b) = (&values[..15], &values[15..35]);
        product(a, b, &mut plain, 4, f32::NEG_INFINITY, |best, a, b| {
            best.max(a + b)
        });
        max_plus(
            Matrix::new(a, 3, 5),
            Matrix::new(b, 5, 4),
            MatrixMut::new(&mut fast, 3, 4),
        );
        assert_eq!(plain, fast);

        let (model, frames) = pitch_model(&[7, 9], 20).unwrap();
        let table = Array2::from_shape_vec((20, 63), frames.concat()).unwrap();
        let path = JunctionTree::new().decode(&model, table.view()).unwrap();
        let fast: Vec<_> = path
            .states()
            .rows()
            .into_iter()
            .map(|states| 9 * states[0] + states[1])
            .collect();
        assert_eq!(best_path(&model, &frames), fast);
    }
}
