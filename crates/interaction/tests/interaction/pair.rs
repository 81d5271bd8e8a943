//! The rules of the 2009 model.

use approx::assert_relative_eq;
use ndarray::{Array2, Axis, array};
use polypitch_core::{Model, Monitor};
use polypitch_gmm::GmmTrainer;
use polypitch_interaction::{Likelihoods, Marginal, Observation, PairMixtures, SourceModel};
use polypitch_simd::{levels, with_level};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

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

#[test]
fn frames_scored_together_follow_each_pairs_mixture() {
    let rng = &mut Pcg32::seed_from_u64(0);
    // The last pair has most of the frames, in two clouds. All the components fill two panels and a part.
    let labels: Vec<_> = (0..270)
        .map(|n: usize| n.min(69))
        .map(|n| [n / 9, n % 9])
        .collect();
    let frames = Array2::from_shape_fn((labels.len(), 5), |(n, _)| {
        (n % 2 * 6) as f32 + rng.random::<f32>()
    });
    let trainer = GmmTrainer::new().max_components(3).variance_floor(FLOOR);
    let model = PairMixtures::fit(
        frames.view(),
        &labels,
        [8, 9],
        &trainer,
        &Monitor::default(),
    )
    .unwrap();
    assert!(model.component_count() > 70);
    let mixtures = SourceModel::from_data(&model.to_data()).unwrap();
    let standard = (&frames - frames.mean_axis(Axis(0)).unwrap()) / frames.std_axis(Axis(0), 0.0);

    let rows = frames.as_slice().unwrap().chunks(5).take(19);
    let observations: Vec<_> = rows.map(Observation::new).collect();
    let (mut kernel, mut tables) = (model.kernel(), vec![Likelihoods::new(); 19]);
    assert!(kernel.score_each(&observations, &mut tables[1..]).is_err());
    for level in levels() {
        with_level(level, || kernel.score_each(&observations, &mut tables)).unwrap();
        for pair in 0..70 {
            let expected = mixtures
                .mixture(pair)
                .unwrap()
                .log_likelihoods(standard.view())
                .unwrap();
            for (table, &expected) in tables.iter().zip(&expected) {
                assert_relative_eq!(
                    table.values()[pair],
                    expected,
                    epsilon = 1e-3,
                    max_relative = 1e-4
                );
            }
        }
    }
}
