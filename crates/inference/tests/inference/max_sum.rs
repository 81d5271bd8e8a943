use approx::assert_relative_eq;
use ndarray::{Array2, ArrayD, Dimension, array, indices};
use polypitch_inference::{Chain, Error, FactorGraph, Fhmm, JunctionTree, MaxSum, MessagePassing};
use polypitch_simd::{levels, with_level};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::reference::Problem;

#[test]
fn is_exact_on_trees_even_with_ties() {
    for seed in 0..60 {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let mut graph = FactorGraph::new();
        let sizes: Vec<usize> = (0..7).map(|_| random.random_range(1..=4)).collect();
        let variables: Vec<_> = sizes
            .iter()
            .map(|&states| graph.add_variable(states).unwrap())
            .collect();
        let old = [
            random.random_range(0..3),
            random.random_range(0..4),
            random.random_range(0..6),
        ];
        let scopes = [
            vec![1, 0, 2],
            vec![3, old[0]],
            vec![4, 5, old[1]],
            vec![old[2], 6],
            vec![old[1]],
        ];
        let tables = scopes.each_ref().map(|scope| {
            let shape: Vec<usize> = scope.iter().map(|&v| sizes[v]).collect();
            let table = ArrayD::from_shape_fn(shape, |_| random.random_range(-3..=0) as f32);
            graph
                .add_factor(
                    &scope.iter().map(|&v| variables[v]).collect::<Vec<_>>(),
                    table.view(),
                )
                .unwrap();
            table
        });
        let score = |states: &[usize]| -> f32 {
            scopes
                .iter()
                .zip(&tables)
                .map(|(scope, table)| {
                    table[&scope.iter().map(|&v| states[v]).collect::<Vec<_>>()[..]]
                })
                .sum()
        };
        let all: Vec<_> = indices(&sizes[..])
            .into_iter()
            .map(|states| (score(states.slice()), states))
            .collect();
        let best_with = |v: usize, state: usize| {
            all.iter()
                .filter(|(_, states)| states[v] == state)
                .fold(f32::MIN, |best, (score, _)| best.max(*score))
        };

        let solution = MessagePassing::new().solve(&graph).unwrap();
        assert_eq!(
            score(solution.states()),
            all.iter()
                .fold(f32::MIN, |best, (score, _)| best.max(*score))
        );
        for (v, &variable) in variables.iter().enumerate() {
            let belief = solution.belief(variable).unwrap();
            (0..sizes[v]).for_each(|state| {
                assert_relative_eq!(
                    belief[state] - belief[0],
                    best_with(v, state) - best_with(v, 0),
                    epsilon = 1e-4
                )
            });
        }
        assert!(solution.report().converged());
        assert_eq!(solution.report().messages(), 11, "one for each edge");
    }
}

#[test]
fn a_frustrated_loop_stops_at_the_cap() {
    let mut graph = FactorGraph::new();
    let ring = [(); 3].map(|()| graph.add_variable(2).unwrap());
    graph
        .add_factor(&ring[..1], array![0.0, -0.5].view())
        .unwrap();
    for index in 0..3 {
        graph
            .add_factor(
                &[ring[index], ring[(index + 1) % 3]],
                array![[-5.0, 0.0], [0.0, -5.0]].view(),
            )
            .unwrap();
    }
    let report = MessagePassing::new().solve(&graph).unwrap().report();
    assert!(!report.converged() && (16..=7 * 15).contains(&report.messages()));
}

#[test]
fn a_bad_graph_is_named() {
    let mut graph = FactorGraph::new();
    let variable = graph.add_variable(2).unwrap();
    assert!(graph.add_variable(0).is_err());
    assert!(
        graph
            .add_factor(&[variable, variable], Array2::zeros((2, 2)).view())
            .is_err()
    );
    assert!(graph.add_factor(&[variable], array![0.0].view()).is_err());
    assert!(
        graph
            .add_factor(&[variable], array![0.0, f32::NAN].view())
            .is_err()
    );
    assert!(
        FactorGraph::new()
            .add_factor(&[variable], array![0.0, 0.0].view())
            .is_err()
    );
    graph
        .add_factor(&[variable], array![0.0, f32::NEG_INFINITY].view())
        .unwrap();
    graph
        .add_factor(&[variable], array![f32::NEG_INFINITY, 0.0].view())
        .unwrap();
    assert!(matches!(
        MessagePassing::new().solve(&graph),
        Err(Error::Contradiction { variable: 0, .. })
    ));
}

#[test]
fn one_chain_is_a_tree_and_so_exact_at_every_level() {
    let problem = Problem::random(&[37], 200, 0.3, 1);
    let exact = JunctionTree::new()
        .decode(&problem.model, problem.frames.view())
        .unwrap();
    for level in levels() {
        let path = with_level(level, || {
            MaxSum::new()
                .candidates(1)
                .decode(&problem.model, problem.frames.view())
        })
        .unwrap();
        assert_eq!(path.states(), exact.states());
        assert!(path.report().converged());
    }
}

/// A problem whose chains are only loosely tied by their likelihoods.
fn loosely_coupled(shape: &[usize], frames: usize) -> Problem {
    let mut problem = Problem::random(shape, frames, 0.0, 2);
    let joint = problem.joint_states();
    problem.frames *= 0.1;
    for (chain, &states) in shape.iter().enumerate() {
        let own = Problem::random(&[states], frames, 0.0, 10 + chain as u64).frames;
        problem
            .frames
            .indexed_iter_mut()
            .for_each(|((frame, index), score)| *score += own[[frame, joint[index][chain]]]);
    }
    problem
}

#[test]
fn every_schedule_comes_near_the_best_path_for_unlike_chains() {
    for shape in [&[20, 17][..], &[7, 9, 8]] {
        let problem = loosely_coupled(shape, 203);
        let best = problem.score(
            JunctionTree::new()
                .decode(&problem.model, problem.frames.view())
                .unwrap()
                .states(),
        );
        let cramped = MaxSum::new().memory_limit(60 * 4 * problem.frames.ncols());
        for (settings, loss) in [
            (MaxSum::new(), 0.001),
            (cramped, 0.002),
            (MaxSum::online(), 0.02),
            (MaxSum::new().candidates(1), 0.03),
            (MaxSum::new().segments(5, 5, 0), 0.1),
        ] {
            let path = settings
                .decode(&problem.model, problem.frames.view())
                .unwrap();
            assert_relative_eq!(problem.score(path.states()), best, max_relative = loss);
        }
    }
}

#[test]
fn alike_chains_are_told_apart() {
    let problem = Problem::mirrored(200, 3);
    let best = problem.score(
        JunctionTree::new()
            .decode(&problem.model, problem.frames.view())
            .unwrap()
            .states(),
    );
    let score = |settings: MaxSum| {
        problem.score(
            settings
                .decode(&problem.model, problem.frames.view())
                .unwrap()
                .states(),
        )
    };
    assert_relative_eq!(score(MaxSum::new()), best, max_relative = 0.005);
    assert_relative_eq!(score(MaxSum::online()), best, max_relative = 0.02);
}

#[test]
fn tied_beliefs_do_not_put_both_chains_in_one_state() {
    let sticky = Chain::new(
        array![0.0, 0.0].view(),
        array![[0.0, -1.0], [-1.0, 0.0]].view(),
    )
    .unwrap();
    let model = Fhmm::new([sticky.clone(), sticky]).unwrap();
    let must_differ = Array2::from_shape_fn((30, 4), |(_, joint)| [-9.0, 0.0, 0.0, -9.0][joint]);
    let score = |settings: MaxSum| {
        let path = settings.decode(&model, must_differ.view()).unwrap();
        model
            .log_probability(path.states(), must_differ.view())
            .unwrap()
    };
    assert_eq!(score(MaxSum::new().candidates(1)), -9.0 * 30.0);
    assert_eq!(score(MaxSum::new()), 0.0);
    assert_eq!(score(MaxSum::online()), 0.0);
}

#[test]
fn gating_sends_fewer_messages_for_the_same_answer() {
    let problem = loosely_coupled(&[12, 10], 100);
    let [gated, ungated] =
        [MessagePassing::new(), MessagePassing::new().tolerance(0.0)].map(|rules| {
            MaxSum::new()
                .candidates(1)
                .message_passing(rules)
                .decode(&problem.model, problem.frames.view())
                .unwrap()
        });
    assert_eq!(gated.states(), ungated.states());
    assert!(
        gated.report().messages() * 10 < ungated.report().messages() * 9,
        "{:?} {:?}",
        gated.report(),
        ungated.report()
    );
    assert!(ungated.report().messages() <= 15 * 6 * 100);
}

#[test]
fn the_online_schedule_decides_when_the_paper_says() {
    let mut problem = loosely_coupled(&[4, 3], 20);
    let mut decoder = MaxSum::online()
        .posteriors(true)
        .start(&problem.model)
        .unwrap();
    assert_eq!(decoder.max_lag(), Some(9));
    for _ in 0..2 {
        let mut decided = 0;
        for (now, frame) in (1..).zip(problem.frames.rows()) {
            decoder
                .push(frame.as_slice().unwrap(), |d| {
                    decided += usize::from(d.frame() == decided && d.confidence(0).is_some())
                })
                .unwrap();
            assert_eq!(decided, if now < 10 { 0 } else { (now - 10) / 4 * 4 + 8 });
        }
        decoder.finish(|_| decided += 1).unwrap();
        assert_eq!(decided, 20);
    }
    assert!(
        MaxSum::new()
            .segments(5, 4, 2)
            .start(&problem.model)
            .is_err()
    );
    problem.frames.row_mut(13).fill(f32::NEG_INFINITY);
    assert!(matches!(
        MaxSum::online().decode(&problem.model, problem.frames.view()),
        Err(Error::Impossible { frame: 13, .. })
    ));
}

#[test]
fn a_bad_frame_is_refused_and_leaves_no_trace() {
    let problem = Problem::random(&[33, 35], 14, 0.0, 3);
    let decode = |spoils: bool| {
        let (mut decoder, mut path) = (MaxSum::online().start(&problem.model).unwrap(), Vec::new());
        for (index, frame) in problem.frames.rows().into_iter().enumerate() {
            for (place, value) in [(0, f32::NAN), (600, f32::INFINITY), (33 * 35 - 1, f32::NAN)] {
                let mut bad = frame.to_vec();
                bad[place] = value;
                if spoils {
                    let refusal = decoder.push(&bad, |_| ());
                    assert!(
                        matches!(refusal, Err(Error::Likelihood { frame, .. }) if frame == index)
                    );
                    assert!(matches!(
                        decoder.push(&bad[1..], |_| ()),
                        Err(Error::Length { .. })
                    ));
                }
            }
            decoder
                .push(&frame.to_vec(), |decision| {
                    path.push(decision.states().to_vec())
                })
                .unwrap();
        }
        path
    };
    assert!(decode(true).len() == 12 && decode(true) == decode(false));
}
