use approx::assert_relative_eq;
use ndarray::{Array1, Array2, Array3, array, s};
use polypitch_inference::{Chain, Error, Fhmm, JunctionTree};
use polypitch_simd::{levels, with_level};

use crate::reference::{Problem, tiny_problems};

#[test]
fn equals_brute_force_for_one_to_three_chains() {
    for problem in tiny_problems() {
        let (best, score) = problem
            .all_paths()
            .into_iter()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap();
        let joint = problem.joint_states();
        let path = JunctionTree::new()
            .decode(&problem.model, problem.frames.view())
            .unwrap();
        for (states, index) in path.states().rows().into_iter().zip(best) {
            assert_eq!(states.to_vec(), joint[index]);
        }
        assert_relative_eq!(problem.score(path.states()), score, epsilon = 1e-4);
    }
}

#[test]
fn stays_exact_while_it_commits_prefixes_at_every_level() {
    for (seed, shape) in [&[37][..], &[19, 5], &[3, 18], &[4, 3, 5]]
        .into_iter()
        .enumerate()
    {
        let problem = Problem::random(shape, 700, 0.2, seed as u64);
        let best = problem.best_score();
        for level in levels() {
            let path = with_level(level, || {
                JunctionTree::new().decode(&problem.model, problem.frames.view())
            })
            .unwrap();
            assert_relative_eq!(problem.score(path.states()), best, epsilon = 1e-2);
            assert_eq!(path.report().forced_frames(), 0);
        }
        let mut decoder = JunctionTree::new().start(&problem.model).unwrap();
        let mut decided = 0;
        for frame in problem.frames.rows() {
            decoder
                .push(frame.as_slice().unwrap(), |_| decided += 1)
                .unwrap();
        }
        assert!(decided > 500);
    }
}

#[test]
fn a_fixed_lag_decides_by_the_best_path_so_far() {
    let problem = Problem::random(&[4, 3], 30, 0.0, 5);
    for lag in [0, 1, 4] {
        let mut decoder = JunctionTree::new()
            .max_lag(lag)
            .start(&problem.model)
            .unwrap();
        for (now, frame) in problem.frames.rows().into_iter().enumerate() {
            let so_far = JunctionTree::new()
                .decode(&problem.model, problem.frames.slice(s![..=now, ..]))
                .unwrap();
            let mut decided = Vec::new();
            decoder
                .push(frame.as_slice().unwrap(), |d| {
                    decided.push((d.frame(), d.states().to_vec()))
                })
                .unwrap();
            let expected = now
                .checked_sub(lag)
                .map(|frame| (frame, so_far.states().row(frame).to_vec()));
            assert_eq!(decided, Vec::from_iter(expected));
        }
    }
}

#[test]
fn mirror_images_that_never_meet_do_not_swap_the_chains() {
    let problem = Problem::mirrored(400, 1);
    let exact = JunctionTree::new()
        .decode(&problem.model, problem.frames.view())
        .unwrap();
    let cramped = JunctionTree::new()
        .memory_limit(100 * 3600)
        .decode(&problem.model, problem.frames.view())
        .unwrap();
    let live = JunctionTree::new()
        .max_lag(8)
        .decode(&problem.model, problem.frames.view())
        .unwrap();
    assert!(cramped.report().forced_frames() > 0);
    for path in [cramped, live] {
        assert_relative_eq!(
            problem.score(path.states()),
            problem.score(exact.states()),
            epsilon = 5.0
        );
    }
}

#[test]
fn a_problem_too_large_is_refused_with_its_size() {
    let chain = Chain::new(Array1::zeros(170).view(), Array2::zeros((170, 170)).view()).unwrap();
    let refusal = |chains| {
        JunctionTree::new()
            .start(&Fhmm::new(vec![chain.clone(); chains]).unwrap())
            .unwrap_err()
    };
    assert_eq!(
        refusal(3).to_string(),
        "4913000 joint states need 2024.1 MiB, but the limit is 256.0 MiB"
    );
    assert!(matches!(refusal(40), Error::TooLarge { .. }));
}

#[test]
fn any_layout_of_the_likelihoods_gives_the_same_path() {
    let problem = Problem::random(&[4, 3], 20, 0.0, 6);
    let turned = Array3::from_shape_fn((3, 4, 20), |(b, a, frame)| {
        problem.frames[[frame, 3 * a + b]]
    });
    let decoder = JunctionTree::new();
    assert_eq!(
        decoder.decode(&problem.model, turned.t()),
        decoder.decode(&problem.model, problem.frames.view())
    );
    assert!(matches!(
        decoder.decode(&problem.model, turned.view()),
        Err(Error::Length { .. })
    ));
    assert_eq!(
        decoder
            .decode(&problem.model, Array2::zeros((0, 12)).view())
            .unwrap()
            .states()
            .dim(),
        (0, 2)
    );
}

#[test]
fn a_bad_frame_is_named_and_the_decoder_can_be_used_again() {
    let frozen = Chain::from_probabilities(array![1.0, 0.0].view(), Array2::eye(2).view()).unwrap();
    let mut decoder = JunctionTree::new().start(&frozen.into()).unwrap();
    for _ in 0..2 {
        decoder.push(&[0.0, 0.0], |_| ()).unwrap();
        assert!(matches!(
            decoder.push(&[0.0], |_| ()),
            Err(Error::Length { .. })
        ));
        assert!(matches!(
            decoder.push(&[0.0, f32::NAN], |_| ()),
            Err(Error::Likelihood { frame: 1, .. })
        ));
        assert!(matches!(
            decoder.push(&[f32::NEG_INFINITY, 0.0], |_| ()),
            Err(Error::Impossible { frame: 1, .. })
        ));
        let mut decided = Vec::new();
        decoder
            .finish(|d| decided.push((d.frame(), d.states()[0])))
            .unwrap();
        assert_eq!(decided, [(0, 0)]);
    }
    assert!(Fhmm::new([]).is_err());
    assert!(Chain::new(array![0.0].view(), array![[f32::NAN]].view()).is_err());
    assert!(Chain::from_probabilities(array![-1.0].view(), array![[1.0]].view()).is_err());
}

#[test]
fn one_chain_gives_the_same_path_whole_and_frame_by_frame() {
    let sizes = [1, 3, 4, 5, 8, 9, 16, 17, 64, 65].into_iter();
    for (states, frames) in sizes.flat_map(|states| [1, 2, 3, 4, 300, 301].map(|n| (states, n))) {
        let problem = Problem::random(&[states], frames, 0.3, states as u64);
        let mut decoder = JunctionTree::new().start(&problem.model).unwrap();
        let mut streamed = Vec::new();
        for frame in problem.frames.rows() {
            decoder
                .push(frame.as_slice().unwrap(), |d| streamed.push(d.states()[0]))
                .unwrap();
        }
        decoder.finish(|d| streamed.push(d.states()[0])).unwrap();
        for level in levels() {
            let whole = with_level(level, || {
                JunctionTree::new().decode(&problem.model, problem.frames.view())
            })
            .unwrap();
            assert_eq!(whole.states().column(0).to_vec(), streamed);
        }
        // The first frame that no path reaches is named, in either half.
        for dead in [frames - 1, frames * 3 / 4, frames / 2, frames / 4, 0] {
            let mut frames = problem.frames.clone();
            frames.row_mut(dead).fill(f32::NEG_INFINITY);
            assert!(matches!(
                JunctionTree::new().decode(&problem.model, frames.view()),
                Err(Error::Impossible { frame, .. }) if frame == dead
            ));
        }
    }
}
