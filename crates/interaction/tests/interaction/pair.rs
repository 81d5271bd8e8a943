//! The rules of the 2009 model.

use approx::assert_relative_eq;
use ndarray::array;
use polypitch_core::{Model, Monitor};
use polypitch_gmm::GmmTrainer;
use polypitch_interaction::{Likelihoods, Marginal, Observation, PairMixtures};
use polypitch_simd::{levels, with_level};

const FLOOR: f32 = 0.05;

/// The one bin has a mean of 10 and a deviation of 2, so the frames become -1.5, 0.5, 1.5, 0, -0.5.
fn fitted(labels: &[[usize; 2]]) -> Result<PairMixtures, polypitch_interaction::Error> {
    let frames = array![[7.0], [11.0], [13.0], [10.0], [9.0]];
    let trainer = GmmTrainer::new().components(1).variance_floor(FLOOR);
    PairMixtures::fit(frames.view(), labels, [2, 3], &trainer, &Monitor::default())
}

const LABELS: [[usize; 2]; 5] = [[0, 2], [1, 0], [1, 0], [1, 1], [1, 1]];

#[test]
fn pairs_with_no_one_and_several_frames_follow_their_rules() {
    let mut kernel = fitted(&LABELS).unwrap().kernel();
    let mut likelihoods = Likelihoods::new();
    for level in levels() {
        with_level(level, || {
            kernel.score(&Observation::new(&[8.0]), &mut likelihoods)
        })
        .unwrap();
        let rules = [
            ([0, 0], 0.0, 1.0),
            ([0, 2], -1.5, FLOOR),
            ([1, 0], 1.0, 0.25),
        ];
        for (pair, mean, variance) in rules {
            let expected = Marginal::new(-1.0, mean, variance.into()).log_density() as f32;
            assert_relative_eq!(likelihoods.get(&pair).unwrap(), expected, epsilon = 1e-4);
        }
    }
}

#[test]
fn only_seen_pairs_are_stored_and_they_come_back() {
    let model = fitted(&LABELS).unwrap();
    assert_eq!(model.component_count(), 3);
    let mut data = model.to_data();
    assert_eq!(PairMixtures::from_data(&data).unwrap(), model);
    data.insert_array("pairs", &[3], vec![0.0, 1.0, 6.0]);
    assert!(PairMixtures::from_data(&data).is_err());
}

#[test]
fn bad_labels_are_refused() {
    assert!(fitted(&LABELS[..4]).is_err());
    assert!(fitted(&[[2, 0]; 5]).is_err());
}
