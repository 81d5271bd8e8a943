//! Mixtures in `f64`.

use approx::assert_relative_eq;
use ndarray::{Array2, array};
use polypitch_gmm::generic::{Gmm, GmmTrainer};
use polypitch_gmm::{Error, Float};

use crate::planted;

/// Three clouds that overlap, by a generator that is easy to repeat in any language.
fn clouds() -> Array2<f64> {
    let mut seed = 7u32;
    let mut uniform = || {
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        f64::from(seed) / 2f64.powi(32)
    };
    let centres = [[0.0, 1_000.0], [2.0, 1_040.0], [-1.0, 1_030.0]];
    Array2::from_shape_fn((500, 2), |(row, column)| {
        (uniform() + uniform() + uniform()) * [2.0, 30.0][column] + centres[row % 3][column]
    })
}

/// The weights, the means, the variances and the log-likelihood after 25 iterations from a fixed start.
fn fitted<F: Float>() -> Vec<f64> {
    let cast = |value: f64| F::from(value).unwrap();
    let start = Gmm::new(
        array![0.5, 0.25, 0.25].mapv(cast),
        array![[3.0, 1_040.0], [4.0, 1_090.0], [1.0, 1_070.0]].mapv(cast),
        array![[1.0, 400.0], [1.0, 400.0], [1.0, 400.0]].mapv(cast),
    );
    let trainer = GmmTrainer::new().tolerance(0.0).max_iterations(25);
    let fit = trainer
        .fit_from(&start.unwrap(), clouds().mapv(cast).view())
        .unwrap();
    let model = fit.model();
    let parameters = model
        .weights()
        .into_iter()
        .chain(model.means())
        .chain(model.variances());
    parameters
        .map(|&value| value.into())
        .chain([fit.log_likelihood()])
        .collect()
}

#[test]
fn from_the_same_start_the_fit_is_scikit_learns() {
    // GaussianMixture(3, covariance_type="diag", reg_covar=0, tol=0, max_iter=25) of version 1.9.
    let expected = [
        &[0.44048644194, 0.2983392434, 0.26117431466][..],
        &[
            2.8516393549,
            1050.6603323,
            5.0534994912,
            1087.8509986,
            1.864931916,
            1075.8532205,
        ],
        &[
            1.0920498678,
            271.80041869,
            0.82547720309,
            155.21934377,
            0.90935502568,
            254.21233935,
        ],
        &[-3113.824807],
    ]
    .concat();
    assert_relative_eq!(fitted::<f64>()[..], expected[..], max_relative = 1e-9);
    assert_relative_eq!(fitted::<f32>()[..], expected[..], max_relative = 1e-3);
}

#[test]
fn mdl_finds_clouds_that_single_precision_cannot_hold() {
    for dimensions in [6, 40] {
        let samples = planted(400, dimensions, 4, 4.0, 9).mapv(|value| 1e12 + f64::from(value));
        let fit = GmmTrainer::new().fit(samples.view()).unwrap();
        let labels = fit.model().predict(samples.view()).unwrap();
        assert_eq!(fit.model().component_count(), 4);
        assert!((4..400).all(|row| labels[row] == labels[row % 4]));
        let scores = fit.model().log_likelihoods(samples.view()).unwrap();
        assert_relative_eq!(scores.sum(), fit.log_likelihood(), max_relative = 1e-4);
    }
}

#[test]
fn a_start_of_another_width_and_samples_beyond_all_range_are_refused() {
    let start = Gmm::new(array![1.0], array![[0.0]], array![[1.0]]).unwrap();
    let outcome = GmmTrainer::new().fit_from(&start, clouds().view());
    assert!(matches!(outcome, Err(Error::Length { .. })));
    assert!(GmmTrainer::new().fit((clouds() * 1e300).view()).is_err());
}
