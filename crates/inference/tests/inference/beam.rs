use approx::assert_relative_eq;
use ndarray::{Array2, array};
use polypitch_inference::{Beam, Chain, Decision, Error, JunctionTree, Report};
use polypitch_simd::{levels, with_level};

use crate::reference::Problem;

/// Lists the possible states of each frame, and returns the states and confidences found.
fn decode(beam: Beam, problem: &Problem) -> (Array2<usize>, Array2<f32>, Report) {
    let shape = (problem.frames.nrows(), problem.model.shape().len());
    let (mut path, mut confidences) = (Array2::from_elem(shape, usize::MAX), Array2::zeros(shape));
    let mut keep = |decision: Decision<'_>| {
        for (chain, &state) in decision.states().iter().enumerate() {
            path[[decision.frame(), chain]] = state;
            confidences[[decision.frame(), chain]] = decision.confidence(chain).unwrap();
        }
    };
    let joint = problem.joint_states();
    let mut decoder = beam.posteriors(true).start(&problem.model).unwrap();
    for frame in problem.frames.rows() {
        let (states, scores): (Vec<_>, Vec<f32>) = joint
            .iter()
            .zip(frame)
            .filter(|(_, score)| score.is_finite())
            .map(|(states, &score)| (&states[..], score))
            .unzip();
        decoder.push(&states.concat(), &scores, &mut keep).unwrap();
    }
    let report = decoder.finish(&mut keep).unwrap();
    (path, confidences, report)
}

#[test]
fn a_wide_beam_equals_the_junction_tree_on_shortlists_at_every_level() {
    for (seed, shape) in [&[40][..], &[9, 7], &[4, 3, 5]].into_iter().enumerate() {
        let mut problem = Problem::random(shape, 120, 0.1, seed as u64);
        problem.frames.mapv_inplace(|score| {
            if score < -3.0 {
                f32::NEG_INFINITY
            } else {
                score
            }
        });
        let exact = JunctionTree::new()
            .decode(&problem.model, problem.frames.view())
            .unwrap();
        let lagged = JunctionTree::new()
            .max_lag(5)
            .posteriors(true)
            .decode(&problem.model, problem.frames.view())
            .unwrap();
        for level in levels() {
            assert_eq!(
                with_level(level, || decode(Beam::new(), &problem)).0,
                exact.states()
            );
            let (path, confidences, _) =
                with_level(level, || decode(Beam::new().max_lag(5), &problem));
            assert_eq!(path, lagged.states());
            for (&found, &expected) in confidences.iter().zip(lagged.confidences().unwrap()) {
                assert_relative_eq!(found, expected, epsilon = 1e-4);
            }
        }
    }
}

#[test]
fn a_narrow_beam_stays_near_the_best_path_among_mirror_images() {
    let problem = Problem::mirrored(300, 2);
    let best = problem.score(
        JunctionTree::new()
            .decode(&problem.model, problem.frames.view())
            .unwrap()
            .states(),
    );
    for beam in [Beam::new().width(32), Beam::new().margin(8.0).max_lag(8)] {
        assert_relative_eq!(
            problem.score(decode(beam, &problem).0.view()),
            best,
            epsilon = 5.0
        );
    }
}

#[test]
fn paths_that_never_meet_are_decided_in_bounded_memory() {
    let frozen = Chain::from_probabilities(array![0.5, 0.5].view(), Array2::eye(2).view()).unwrap();
    let frames = Array2::from_shape_fn((6000, 2), |(frame, state)| {
        if (frame < 4100) == (state == 1) {
            0.0
        } else {
            -0.001 * (1 + frame / 4100 * 9) as f32
        }
    });
    let (path, _, report) = decode(
        Beam::new(),
        &Problem {
            model: frozen.into(),
            frames,
        },
    );
    assert_eq!(report.forced_frames(), 2048);
    assert!(
        path.iter().all(|&state| state == 1),
        "the path must keep to what was decided"
    );
}

#[test]
fn the_width_and_the_margin_limit_the_survivors() {
    let flat = Chain::new(array![0.0, 0.0, 0.0].view(), Array2::zeros((3, 3)).view())
        .unwrap()
        .into();
    for beam in [Beam::new().width(2), Beam::new().margin(3.0)] {
        let mut decoder = beam.start(&flat).unwrap();
        decoder
            .push(&[0, 1, 2], &[-3.0, -9.0, -1.0], |_| ())
            .unwrap();
        assert_eq!(
            decoder
                .survivors()
                .map(|s| (s.states()[0], s.score()))
                .collect::<Vec<_>>(),
            [(2, 0.0), (0, -2.0)]
        );
        assert!(matches!(
            decoder.push(&[3], &[0.0], |_| ()),
            Err(Error::NoSuchState {
                chain: 0,
                state: 3,
                states: 3,
                ..
            })
        ));
        assert!(matches!(
            decoder.push(&[], &[], |_| ()),
            Err(Error::Impossible { frame: 1, .. })
        ));
        assert!(matches!(
            decoder.push(&[0, 1], &[0.0], |_| ()),
            Err(Error::Length { .. })
        ));
    }
    assert!(Beam::new().width(0).start(&flat).is_err());
    assert!(Beam::new().margin(f32::NAN).start(&flat).is_err());
}
