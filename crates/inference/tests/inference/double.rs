//! Every method in `f64`, against brute force to a precision that `f32` cannot reach.

use approx::assert_abs_diff_eq;
use ndarray::{Array2, array};
use polypitch_inference::generic::{
    Beam, Chain, Decision, FactorGraph, Fhmm, ForwardBackward, JunctionTree, MaxSum, MessagePassing,
};

use crate::reference::{Problem, tiny_problems};

/// A level that leaves `f32` with no digit after the point, and changes no path and no posterior.
const LEVEL: f64 = -16_777_216.0;

fn widened(problem: &Problem) -> (Fhmm<f64>, Array2<f64>) {
    let chains = problem.model.chains().iter().map(|chain| {
        let (prior, steps) = (
            chain.log_prior().mapv(f64::from),
            chain.log_transitions().mapv(f64::from),
        );
        Chain::new(prior.view(), steps.view()).unwrap()
    });
    (
        Fhmm::new(chains).unwrap(),
        problem.frames.mapv(|value| f64::from(value) + LEVEL),
    )
}

#[test]
fn every_decoder_finds_the_best_path() {
    for problem in tiny_problems().chain([Problem::random(&[5, 4], 300, 0.2, 1)]) {
        let (model, frames) = widened(&problem);
        let exact = JunctionTree::new().decode(&model, frames.view()).unwrap();
        let score = model.log_probability(exact.states(), problem.frames.mapv(f64::from).view());
        assert_abs_diff_eq!(score.unwrap(), problem.best_score(), epsilon = 1e-9);
        // With every joint state a candidate, max-sum is exact too.
        assert_eq!(
            MaxSum::new()
                .decode(&model, frames.view())
                .unwrap()
                .states(),
            exact.states()
        );

        let (mut beam, states) = (
            Beam::new().start(&model).unwrap(),
            problem.joint_states().concat(),
        );
        let mut path = Vec::new();
        let mut keep = |decision: Decision<f64>| path.extend_from_slice(decision.states());
        for frame in frames.rows() {
            beam.push(&states, frame.as_slice().unwrap(), &mut keep)
                .unwrap();
        }
        beam.finish(&mut keep).unwrap();
        assert!(path.iter().eq(exact.states()));
    }
}

#[test]
fn posteriors_are_the_sums_over_all_paths() {
    for problem in tiny_problems() {
        let ((model, frames), paths) = (widened(&problem), problem.all_paths());
        let total: f64 = paths.iter().map(|(_, score)| score.exp()).sum();
        let mut expected = Array2::zeros(frames.dim());
        for (path, score) in &paths {
            for (frame, &state) in path.iter().enumerate() {
                expected[[frame, state]] += score.exp() / total;
            }
        }
        let posteriors = ForwardBackward::new()
            .run(&model, problem.frames.mapv(f64::from).view())
            .unwrap();
        assert_abs_diff_eq!(posteriors.log_evidence(), total.ln(), epsilon = 1e-12);
        assert_abs_diff_eq!(
            posteriors.joint().as_slice().unwrap(),
            expected.as_slice().unwrap(),
            epsilon = 1e-12
        );

        let (marginals, states) = (
            posteriors.marginals(0).unwrap(),
            problem.joint_states().concat(),
        );
        let mut beam = Beam::new().posteriors(true).start(&model).unwrap();
        let mut found = Vec::new();
        for frame in frames.rows() {
            beam.push(&states, frame.as_slice().unwrap(), |_| ())
                .unwrap();
        }
        beam.finish(|decision| found.extend_from_slice(decision.marginal(0).unwrap()))
            .unwrap();
        assert_abs_diff_eq!(&found[..], marginals.as_slice().unwrap(), epsilon = 1e-8);
    }
}

#[test]
fn a_graph_tells_factors_a_billionth_apart() {
    let mut graph = FactorGraph::new();
    let pair = [
        graph.add_variable(2).unwrap(),
        graph.add_variable(2).unwrap(),
    ];
    graph
        .add_factor(&pair, array![[1.0, 0.0], [0.0, 1.0 + 1e-9]].view())
        .unwrap();
    assert_eq!(
        MessagePassing::new().solve(&graph).unwrap().states(),
        [1, 1]
    );
}
