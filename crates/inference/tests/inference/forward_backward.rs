use approx::assert_relative_eq;
use ndarray::{Array2, array, s};
use polypitch_inference::{Chain, Error, ForwardBackward, JunctionTree};
use polypitch_simd::{levels, with_level};

use crate::reference::{Problem, tiny_problems};

#[test]
fn equals_brute_force_at_every_level() {
    for problem in tiny_problems() {
        let (paths, states) = (problem.all_paths(), problem.joint_states());
        let evidence: f64 = paths.iter().map(|(_, score)| score.exp()).sum();
        let mut joint = Array2::<f64>::zeros(problem.frames.dim());
        let mut counts = Array2::<f64>::zeros((states.len(), states.len()));
        for (path, score) in &paths {
            path.iter()
                .enumerate()
                .for_each(|(frame, &state)| joint[[frame, state]] += score.exp() / evidence);
            path.windows(2)
                .for_each(|pair| counts[[pair[0], pair[1]]] += score.exp() / evidence);
        }
        let chains = problem.model.chains().len();
        for level in levels() {
            let found = with_level(level, || {
                ForwardBackward::new()
                    .count_transitions(chains == 1)
                    .run(&problem.model, problem.frames.view())
            })
            .unwrap();
            assert_relative_eq!(found.log_evidence(), evidence.ln(), epsilon = 1e-4);
            for (&found, &expected) in found.joint().iter().zip(&joint) {
                assert_relative_eq!(f64::from(found), expected, epsilon = 1e-5);
            }
            assert_eq!(found.transition_counts().is_some(), chains == 1);
            for (&found, &expected) in found.transition_counts().into_iter().flatten().zip(&counts)
            {
                assert_relative_eq!(found, expected, epsilon = 1e-5);
            }
            for chain in 0..chains {
                for ((frame, state), &marginal) in found.marginals(chain).unwrap().indexed_iter() {
                    let expected: f64 = (0..states.len())
                        .filter(|&j| states[j][chain] == state)
                        .map(|j| joint[[frame, j]])
                        .sum();
                    assert_relative_eq!(f64::from(marginal), expected, epsilon = 1e-5);
                }
            }
        }
    }
}

#[test]
fn a_state_far_behind_can_still_win() {
    let frozen = Chain::from_probabilities(array![0.5, 0.5].view(), Array2::eye(2).view()).unwrap();
    let found = ForwardBackward::new()
        .run(&frozen.into(), array![[0.0, -500.0], [-900.0, 0.0]].view())
        .unwrap();
    assert_eq!(found.joint(), array![[0.0, 1.0], [0.0, 1.0]]);
    assert_relative_eq!(found.log_evidence(), 0.5f64.ln() - 500.0, epsilon = 1e-3);
}

#[test]
fn a_decoder_gives_the_posteriors_of_the_frames_so_far() {
    let problem = Problem::random(&[18, 3], 300, 0.0, 3);
    for settings in [JunctionTree::new(), JunctionTree::new().max_lag(3)] {
        let mut decoder = settings.posteriors(true).start(&problem.model).unwrap();
        let mut checked = 0;
        for (now, frame) in problem.frames.rows().into_iter().enumerate() {
            let mut decided = Vec::new();
            decoder
                .push(frame.as_slice().unwrap(), |d| {
                    decided.push((d.frame(), d.states()[1], d.confidence(1).unwrap()))
                })
                .unwrap();
            if !decided.is_empty() {
                let so_far = ForwardBackward::new()
                    .run(&problem.model, problem.frames.slice(s![..=now, ..]))
                    .unwrap()
                    .marginals(1)
                    .unwrap();
                decided.iter().for_each(|&(frame, state, confidence)| {
                    assert_relative_eq!(confidence, so_far[[frame, state]], epsilon = 1e-5)
                });
                checked += decided.len();
            }
        }
        assert!(checked > 200);
    }
}

#[test]
fn what_cannot_be_done_is_an_error() {
    let mut problem = Problem::random(&[3, 2], 10, 0.0, 4);
    let run = |settings: ForwardBackward, problem: &Problem| {
        settings
            .run(&problem.model, problem.frames.view())
            .unwrap_err()
    };
    assert!(matches!(
        run(ForwardBackward::new().memory_limit(100), &problem),
        Error::TooLarge { .. }
    ));
    assert!(matches!(
        run(ForwardBackward::new().count_transitions(true), &problem),
        Error::Setting { .. }
    ));
    problem.frames.row_mut(7).fill(f32::NEG_INFINITY);
    assert!(matches!(
        run(ForwardBackward::new(), &problem),
        Error::Impossible { frame: 7, .. }
    ));
}
