use std::f64::consts::TAU;

use ndarray::{Array1, Array2, Array3, Axis, array};
use polypitch_core::Model;
use polypitch_interaction::nonnegative::{Nfhmm, Nhmm, NhmmTrainer, Plca};
use polypitch_simd::{levels, with_level};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::plca::{assert_rises, distance, plain_weights, random_table, rows_of};

/// A source of three states with two components each, in which state `q` has a mass of `40 + 20 q`.
struct Planted {
    spectra: Array3<f32>,
    transitions: Array2<f32>,
}

impl Planted {
    fn new(shift: usize) -> Self {
        let peaks = |(q, z, f): (usize, usize, usize)| {
            if [2 * q + z, 6 + (q + shift) % 3, 9 + (2 * q + z + shift) % 7].contains(&f) {
                1.0 / 3.0
            } else {
                0.0
            }
        };
        Self {
            spectra: Array3::from_shape_fn((3, 2, 16), peaks),
            transitions: array![[0.8, 0.2, 0.0], [0.0, 0.7, 0.3], [0.4, 0.0, 0.6]],
        }
    }

    fn play(&self, frames: usize, seed: u64) -> Array2<f32> {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut spectrogram = Array2::zeros((frames, 16));
        let mut state = 0;
        for mut frame in spectrogram.rows_mut() {
            let first = random.random_range(-0.2f32..1.2).clamp(0.0, 1.0);
            let mass = 40.0 + 20.0 * state as f32 + random.random_range(-6.0..6.0);
            let weights = array![first, 1.0 - first] * mass;
            frame.assign(&weights.dot(&self.spectra.index_axis(Axis(0), state)));
            if random.random::<f32>() > self.transitions[[state, state]] {
                state = (state + 1) % 3;
            }
        }
        spectrogram
    }
}

fn small_model(states: usize, components: usize, bins: usize, seed: u64) -> Nhmm {
    let trainer = NhmmTrainer::new()
        .states(states)
        .components(components)
        .seed(seed);
    trainer
        .fit(&[random_table(60, bins, seed).view()])
        .unwrap()
        .into_model()
}

#[test]
fn em_never_lowers_the_likelihood() {
    for (seed, shortlist) in [(0, 6), (1, 6), (2, 2), (3, 3)] {
        let (first, mut second) = (
            random_table(150, 21, seed) * 8.0,
            random_table(40, 21, seed + 9),
        );
        second.row_mut(7).fill(0.0);
        let trainer = NhmmTrainer::new()
            .states(6)
            .components(3)
            .shortlist(shortlist)
            .iterations(30);
        assert_rises(
            trainer
                .fit(&[first.view(), second.view()])
                .unwrap()
                .history(),
        );
    }
}

#[test]
fn one_state_is_plca() {
    let data = random_table(200, 37, 4) * 5.0;
    let plca = Plca::new()
        .components(13)
        .iterations(20)
        .seed(7)
        .fit(data.view())
        .unwrap();
    let trainer = NhmmTrainer::paper()
        .states(1)
        .components(13)
        .iterations(20)
        .seed(7);
    let nhmm = trainer.fit(&[data.view()]).unwrap();
    assert!(
        distance(
            nhmm.model().dictionaries()[0].spectra(),
            plca.model().spectra()
        ) < 1e-4
    );

    let variance = f64::from(data.sum_axis(Axis(1)).var(0.0));
    let energy_term = -100.0 * ((TAU * variance).ln() + 1.0);
    for (with_energy, without) in nhmm.history().iter().zip(plca.history()) {
        assert!((with_energy - without - energy_term).abs() < 0.05);
    }

    let (other, mixture) = (small_model(1, 4, 37, 5), random_table(30, 37, 6));
    let factorial = Nfhmm::exact()
        .iterations(9)
        .masks(&[nhmm.model(), &other], mixture.view());
    let dictionaries = [&nhmm.model().dictionaries()[0], &other.dictionaries()[0]];
    let plain = Plca::new()
        .iterations(9)
        .masks(&dictionaries, mixture.view());
    assert!(
        (factorial.unwrap() - plain.unwrap())
            .iter()
            .all(|gap| gap.abs() < 1e-4)
    );
}

#[test]
fn planted_dictionaries_transitions_and_energies_are_recovered() {
    let planted = Planted::new(0);
    let trainer = NhmmTrainer::paper().states(3).components(2).iterations(80);
    let fits = (0..3).map(|seed| {
        trainer
            .clone()
            .seed(seed)
            .fit(&[planted.play(2_000, 1).view()])
            .unwrap()
    });
    let best = fits
        .max_by(|a, b| a.history()[79].total_cmp(&b.history()[79]))
        .unwrap();
    let model = best.model();
    let means = model.energy_means();
    let found = |q: usize| {
        means
            .iter()
            .position(|mean| (mean - 40.0 - 20.0 * q as f32).abs() < 1.0)
            .unwrap()
    };
    for q in 0..3 {
        let (truth, spectra) = (
            planted.spectra.index_axis(Axis(0), q),
            model.dictionaries()[found(q)].spectra(),
        );
        let swapped = spectra.select(Axis(0), &[1, 0]);
        assert!(
            distance(spectra, truth).min(distance(swapped.view(), truth)) < 0.02,
            "{spectra}"
        );
        assert!((model.energy_variances()[found(q)] - 12.0).abs() < 2.0);
        for next in 0..3 {
            let learned = model.transitions()[[found(q), found(next)]];
            assert!((learned - planted.transitions[[q, next]]).abs() < 0.05);
        }
    }
    assert!(model.prior()[found(0)] > 0.99);
}

/// Equations 7 to 13 as written, with a sum over every path in place of forward-backward.
fn plain_masks(sources: &[&Nhmm], mixture: &Array2<f32>, iterations: usize) -> Array3<f64> {
    let joints = sources
        .iter()
        .fold(vec![vec![]], |joints: Vec<Vec<usize>>, source| {
            let grow = |joint: &Vec<usize>, q| [&joint[..], &[q]].concat();
            joints
                .iter()
                .flat_map(|joint| (0..source.state_count()).map(|q| grow(joint, q)))
                .collect()
        });
    let (frames, bins) = mixture.dim();
    let solve = |frame: &Vec<f64>, joint: &Vec<usize>| {
        let (mut owners, mut spectra, mut mean, mut variance) = (vec![], vec![], 0.0, 0.0);
        for (index, (source, &q)) in sources.iter().zip(joint).enumerate() {
            spectra.extend(rows_of(source.dictionaries()[q].spectra()));
            owners.resize(spectra.len(), index);
            mean += f64::from(source.energy_means()[q]);
            variance += f64::from(source.energy_variances()[q]);
        }
        let mut parts = Array2::<f64>::zeros((sources.len(), bins));
        for (z, weight) in plain_weights(&spectra, frame, iterations)
            .iter()
            .enumerate()
        {
            parts
                .row_mut(owners[z])
                .scaled_add(*weight, &Array1::from(spectra[z].clone()));
        }
        let energy =
            (-0.5 * (frame.iter().sum::<f64>() - mean).powi(2) / variance).exp() / variance.sqrt();
        let shape: f64 = parts
            .sum_axis(Axis(0))
            .iter()
            .zip(frame)
            .map(|(p, v)| (p * bins as f64).powf(*v))
            .product();
        (energy * shape, parts)
    };
    let solved: Vec<Vec<_>> = rows_of(mixture.view())
        .iter()
        .map(|frame| joints.iter().map(|joint| solve(frame, joint)).collect())
        .collect();
    let mut expected = Array3::<f64>::zeros((sources.len(), frames, bins));
    for path in 0..joints.len().pow(frames as u32) {
        let at = |frame: usize| path / joints.len().pow(frame as u32) % joints.len();
        let mut probability: f64 = (0..frames)
            .map(|frame| solved[frame][at(frame)].0)
            .product();
        for (index, source) in sources.iter().enumerate() {
            let q = |frame| joints[at(frame)][index];
            probability *= f64::from(source.prior()[q(0)]);
            probability *= (1..frames)
                .map(|t| f64::from(source.transitions()[[q(t - 1), q(t)]]))
                .product::<f64>();
        }
        for (frame, mut sum) in expected.axis_iter_mut(Axis(1)).enumerate() {
            sum.scaled_add(probability, &solved[frame][at(frame)].1);
        }
    }
    &expected / &expected.sum_axis(Axis(0))
}

#[test]
fn both_factorial_models_match_the_sum_over_all_paths() {
    for (shapes, bins) in [
        (&[(3, 6), (2, 6)][..], 210),
        (&[(2, 10), (2, 3), (2, 1)], 19),
    ] {
        let models: Vec<_> = (0..)
            .zip(shapes)
            .map(|(seed, &(q, z))| small_model(q, z, bins, seed))
            .collect();
        let sources: Vec<_> = models.iter().collect();
        let mixture = random_table(4, bins, 11) * sources.len() as f32;
        let plain = plain_masks(&sources, &mixture, 8);
        for (level, model) in levels()
            .into_iter()
            .flat_map(|l| [(l, Nfhmm::exact()), (l, Nfhmm::new())])
        {
            let masks = with_level(level, || {
                model.iterations(8).masks(&sources, mixture.view())
            })
            .unwrap();
            let close = |(fast, plain): (&f32, &f64)| (f64::from(*fast) - plain).abs() < 1e-3;
            assert!(masks.iter().zip(&plain).all(close));
        }
    }
}

#[test]
fn a_short_list_separates_three_planted_sources_as_the_exact_model_does() {
    let trainer = NhmmTrainer::new().states(5).components(2).iterations(30);
    let train = |shift| {
        trainer
            .fit(&[Planted::new(shift).play(400, 1).view()])
            .unwrap()
            .into_model()
    };
    let models = [train(0), train(1), train(2)];
    let stems = [0, 1, 2].map(|shift| Planted::new(shift).play(100, 5 + shift as u64));
    let mixture = &stems[0] + &stems[1] + &stems[2];
    let error = |masks: Array3<f32>| {
        assert!(
            distance(
                masks.sum_axis(Axis(0)).view(),
                Array2::ones(mixture.dim()).view()
            ) < 1e-5
        );
        let errors = masks
            .outer_iter()
            .zip(&stems)
            .map(|(mask, stem)| (&mask * &mixture - stem).pow2().sum());
        errors.sum::<f32>()
    };
    let of = |model: Nfhmm| error(model.masks(&models.each_ref(), mixture.view()).unwrap());
    let even = error(Array3::from_elem((3, 100, 16), 1.0 / 3.0));
    let exact = of(Nfhmm::exact());
    for fast in [Nfhmm::new().shortlist(60), Nfhmm::brief()].map(of) {
        assert!(
            exact < 0.2 * even && fast < exact + 0.03 * even,
            "{exact} {fast} {even}"
        );
    }
}

#[test]
fn eight_sources_and_silence_give_masks_that_sum_to_one() {
    let models: Vec<_> = (0..8).map(|seed| small_model(5, 2, 12, seed)).collect();
    let sources: Vec<_> = models.iter().collect();
    let mut mixture = random_table(40, 9, 1) * 1e6;
    mixture.row_mut(20).fill(0.0);
    let masks = Nfhmm::new().masks(&sources, mixture.view()).unwrap();
    assert!(distance(masks.sum_axis(Axis(0)).view(), Array2::ones((40, 9)).view()) < 1e-5);
    let alone = Nfhmm::brief()
        .shortlist(2)
        .masks(&sources[..1], mixture.view());
    assert!(
        alone
            .unwrap()
            .iter()
            .all(|share| (share - 1.0).abs() < 1e-5)
    );
    let refusal = Nfhmm::exact().masks(&sources, mixture.view()).unwrap_err();
    assert!(refusal.to_string().contains("3.91e5"));
    assert_eq!(
        Nfhmm::new()
            .masks(&sources, Array2::zeros((0, 9)).view())
            .unwrap()
            .dim(),
        (8, 0, 9)
    );
}

#[test]
fn more_states_than_frames_and_silence_train_to_a_model_that_can_be_stored() {
    for data in [random_table(3, 5, 0), Array2::zeros((20, 5))] {
        let model = NhmmTrainer::new()
            .states(9)
            .fit(&[data.view()])
            .unwrap()
            .into_model();
        assert_eq!(Nhmm::from_data(&model.to_data()).unwrap(), model);
    }
    assert!(NhmmTrainer::new().fit(&[]).is_err());
    assert!(
        NhmmTrainer::new()
            .fit(&[Array2::ones((2, 2)).view(), Array2::ones((2, 3)).view()])
            .is_err()
    );
}

#[test]
fn a_damaged_model_names_its_entry() {
    let damages = [
        ("transitions", vec![2, 2], vec![0.5, 0.5, 0.5, 0.9]),
        ("priors", vec![3], vec![0.3, 0.3, 0.4]),
        ("energies", vec![2, 2], vec![1.0, 0.0, 1.0, 1.0]),
        ("spectra", vec![2, 0, 4], vec![]),
    ];
    for (entry, shape, values) in damages {
        let mut data = small_model(2, 1, 4, 0).to_data();
        data.insert_array(entry, &shape, values);
        assert!(
            Nhmm::from_data(&data)
                .unwrap_err()
                .to_string()
                .contains(entry)
        );
    }
}
