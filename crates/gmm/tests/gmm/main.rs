//! The mixture against closed forms, planted models and bad input.

mod double;

use approx::assert_relative_eq;
use ndarray::{Array2, ArrayView1, Axis, array};
use polypitch_gmm::{Error, Gmm, GmmTrainer};
use polypitch_simd::{levels, with_level};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// Row `i` comes from cloud `i % clouds`, whose centres are about `spread` deviations apart.
fn planted(rows: usize, dimensions: usize, clouds: usize, spread: f32, seed: u64) -> Array2<f32> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut normal = || {
        (-2.0 * (1.0 - random.random::<f32>()).ln()).sqrt()
            * (std::f32::consts::TAU * random.random::<f32>()).cos()
    };
    let centres = Array2::from_shape_fn((clouds, dimensions), |_| spread * normal());
    Array2::from_shape_fn((rows, dimensions), |(row, column)| {
        centres[[row % clouds, column]] + normal()
    })
}

/// The terms of eq. 3, as written.
fn weighted_densities(model: &Gmm, sample: ArrayView1<'_, f32>) -> Vec<f64> {
    let density = |k: usize, d: usize| {
        let (mean, variance) = (
            f64::from(model.means()[[k, d]]),
            f64::from(model.variances()[[k, d]]),
        );
        (-(f64::from(sample[d]) - mean).powi(2) / (2.0 * variance)).exp()
            / (std::f64::consts::TAU * variance).sqrt()
    };
    (0..model.component_count())
        .map(|k| {
            f64::from(model.weights()[k])
                * (0..sample.len()).map(|d| density(k, d)).product::<f64>()
        })
        .collect()
}

#[test]
fn scores_equal_the_plain_formula_at_every_level() {
    let samples = planted(203, 7, 3, 1.0, 1);
    for level in levels() {
        with_level(level, || {
            let fit = GmmTrainer::new().components(3).fit(samples.view()).unwrap();
            let model = fit.model();
            let scores = model.log_likelihoods(samples.view()).unwrap();
            let shares = model.responsibilities(samples.view()).unwrap();
            let labels = model.predict(samples.view()).unwrap();
            for (row, sample) in samples.rows().into_iter().enumerate() {
                let terms = weighted_densities(model, sample);
                let total: f64 = terms.iter().sum();
                assert_relative_eq!(f64::from(scores[row]), total.ln(), epsilon = 1e-4);
                for (k, term) in terms.iter().enumerate() {
                    assert_relative_eq!(f64::from(shares[[row, k]]), term / total, epsilon = 1e-4);
                    assert!(terms[labels[row]] >= *term);
                }
            }
            assert_relative_eq!(
                fit.log_likelihood(),
                f64::from(scores.sum()),
                max_relative = 1e-5
            );
        });
    }
}

#[test]
fn one_iteration_equals_the_plain_update_at_every_level() {
    let narrow_and_wide = [planted(4500, 4, 3, 1.0, 2), planted(4500, 75, 3, 0.3, 2)];
    for (level, samples) in levels()
        .into_iter()
        .flat_map(|level| narrow_and_wide.iter().map(move |samples| (level, samples)))
    {
        let after = |steps| {
            with_level(level, || {
                GmmTrainer::new()
                    .components(3)
                    .max_iterations(steps)
                    .fit(samples.view())
                    .unwrap()
            })
        };
        let (start, next) = (after(0).into_model(), after(1).into_model());
        let shares = start
            .responsibilities(samples.view())
            .unwrap()
            .mapv(f64::from);
        let x = samples.mapv(f64::from);
        let counts = shares.sum_axis(Axis(0)).insert_axis(Axis(1));
        let means = shares.t().dot(&x) / &counts;
        let variances = shares.t().dot(&x.pow2()) / &counts - means.pow2();
        for ((k, d), &mean) in means.indexed_iter() {
            assert_relative_eq!(
                f64::from(next.weights()[k]),
                counts[[k, 0]] / 4500.0,
                epsilon = 1e-5
            );
            assert_relative_eq!(f64::from(next.means()[[k, d]]), mean, epsilon = 1e-4);
            assert_relative_eq!(
                f64::from(next.variances()[[k, d]]),
                variances[[k, d]],
                epsilon = 1e-4
            );
        }
    }
}

#[test]
fn em_never_lowers_the_likelihood() {
    let mut improved = 0;
    for seed in 0..40 {
        let (rows, dimensions) = (20 + 37 * seed as usize, 1 + seed as usize % 9);
        let samples = planted(rows, dimensions, 4, 1.5, seed);
        let trainer = GmmTrainer::new()
            .components(2 + seed as usize % 6)
            .variance_floor(0.05)
            .tolerance(0.0)
            .max_iterations(30);
        let fit = trainer.seed(seed).fit(samples.view()).unwrap();
        assert!(!fit.converged() && fit.iterations() == 30);
        assert!(
            fit.history()
                .windows(2)
                .all(|pair| pair[1] >= pair[0] - 1e-5 * rows as f64),
            "{:?}",
            fit.history()
        );
        improved += usize::from(fit.log_likelihood() > fit.history()[0] + 0.01);
        assert!(
            fit.model()
                .variances()
                .iter()
                .all(|&variance| variance >= 0.05)
        );
    }
    assert!(improved >= 30);
}

#[test]
fn mdl_recovers_a_planted_order() {
    for clouds in [1, 2, 3, 5, 8, 13] {
        let samples = planted(150 * clouds, 12, clouds, 3.0, clouds as u64);
        let fit = GmmTrainer::new().fit(samples.view()).unwrap();
        assert_eq!(fit.model().component_count(), clouds);
        let penalty = 12.5 * clouds as f64 * (150.0 * clouds as f64).ln();
        assert_relative_eq!(fit.description_length(), penalty - fit.log_likelihood());
    }
}

#[test]
fn mdl_gives_no_component_to_a_single_sample() {
    let mut samples = planted(12, 64, 1, 1.0, 3);
    samples.row_mut(0).mapv_inplace(|value| 2.0 * value);
    assert_eq!(
        GmmTrainer::new()
            .fit(samples.view())
            .unwrap()
            .model()
            .component_count(),
        1
    );
}

#[test]
fn units_and_offsets_do_not_change_the_fit() {
    let samples = planted(600, 3, 3, 6.0, 4);
    let moved = &samples * &array![1e-6, 1.0, 1e6] + &array![0.0, 1e4, 0.0];
    let [plain, scaled] =
        [&samples, &moved].map(|samples| GmmTrainer::new().fit(samples.view()).unwrap());
    assert_eq!(
        plain.model().predict(samples.view()),
        scaled.model().predict(moved.view())
    );
    assert_relative_eq!(
        plain.log_likelihood(),
        scaled.log_likelihood(),
        max_relative = 1e-4
    );
}

#[test]
fn more_starts_are_never_worse() {
    let samples = planted(900, 2, 9, 4.0, 5);
    let fit = |starts, seed| {
        GmmTrainer::new()
            .components(6)
            .starts(starts)
            .seed(seed)
            .fit(samples.view())
            .unwrap()
            .log_likelihood()
    };
    let gains: Vec<f64> = (0..8).map(|seed| fit(5, seed) - fit(1, seed)).collect();
    assert!(gains.iter().all(|&gain| gain >= 0.0) && gains.iter().any(|&gain| gain > 0.0));
}

#[cfg(feature = "parallel")]
#[test]
fn the_thread_count_changes_nothing() {
    let samples = planted(20_000, 5, 4, 2.0, 6);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| GmmTrainer::new().components(4).fit(samples.view()).unwrap())
    });
    assert_eq!(one, three);
}

#[test]
fn identical_samples_give_a_finite_model() {
    for rows in [1, 3, 200] {
        let samples = Array2::from_elem((rows, 4), -7.0);
        assert_eq!(
            GmmTrainer::new()
                .fit(samples.view())
                .unwrap()
                .model()
                .component_count(),
            1
        );
        let model = GmmTrainer::new()
            .components(rows.min(3))
            .variance_floor(0.25)
            .fit(samples.view())
            .unwrap()
            .into_model();
        let scores = model
            .log_likelihoods(array![[-7.0; 4], [1e30; 4]].view())
            .unwrap();
        assert_relative_eq!(
            scores[0],
            -2.0 * std::f32::consts::FRAC_PI_2.ln(),
            epsilon = 1e-4
        );
        assert!(scores[1].is_finite());
    }
}

#[test]
fn bad_input_is_named() {
    let mut samples = planted(5, 2, 1, 1.0, 7);
    let trainer = GmmTrainer::new;
    assert!(matches!(
        trainer().components(6).fit(samples.view()),
        Err(Error::TooFewSamples {
            actual: 5,
            needed: 6,
            ..
        })
    ));
    assert!(matches!(
        trainer().fit(Array2::zeros((0, 2)).view()),
        Err(Error::TooFewSamples { .. })
    ));
    for bad in [
        trainer().components(0),
        trainer().tolerance(f64::NAN),
        trainer().variance_floor(-1.0),
        trainer().starts(0),
    ] {
        assert!(matches!(
            bad.fit(samples.view()),
            Err(Error::Setting { .. })
        ));
    }
    let model = trainer().fit(samples.view()).unwrap().into_model();
    assert!(matches!(
        model.predict(samples.t()),
        Err(Error::Length {
            expected: 2,
            actual: 5,
            ..
        })
    ));
    samples[[3, 1]] = f32::INFINITY;
    assert_eq!(
        trainer().fit(samples.view()).unwrap_err().to_string(),
        "the sample in row 3 has inf in column 1"
    );
    assert!(Gmm::new(array![0.5], array![[0.0]], array![[1.0]]).is_err());
    assert!(Gmm::new(array![1.0], array![[0.0]], array![[0.0]]).is_err());
    assert!(Gmm::new(array![1.0], array![[f32::NAN]], array![[1.0]]).is_err());
}

#[cfg(feature = "serde")]
#[test]
fn a_model_survives_json_and_a_damaged_one_is_refused() {
    let model = GmmTrainer::new()
        .components(2)
        .fit(planted(50, 3, 2, 3.0, 8).view())
        .unwrap()
        .into_model();
    assert_eq!(
        serde_json::from_str::<Gmm>(&serde_json::to_string(&model).unwrap()).unwrap(),
        model
    );
    assert!(
        serde_json::from_str::<Gmm>(r#"{"weights": [1], "means": [[0]], "variances": [[-1]]}"#)
            .is_err()
    );
}
