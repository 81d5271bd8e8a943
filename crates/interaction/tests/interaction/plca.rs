use ndarray::{Array2, ArrayView2, Axis, array};
use polypitch_core::{Model, Monitor};
use polypitch_interaction::nonnegative::{Dictionary, Plca};
use polypitch_simd::{levels, with_level};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

pub(crate) fn random_table(rows: usize, columns: usize, seed: u64) -> Array2<f32> {
    let mut random = Pcg64::seed_from_u64(seed);
    Array2::from_shape_fn((rows, columns), |_| 0.01 + random.random::<f32>().powi(4))
}

pub(crate) fn assert_rises(log_likelihoods: &[f64]) {
    for pair in log_likelihoods.windows(2) {
        assert!(
            pair[1] >= pair[0] - 1e-6 * pair[0].abs(),
            "fell from {} to {}",
            pair[0],
            pair[1]
        );
    }
    assert!(log_likelihoods.last() > log_likelihoods.first());
}

pub(crate) fn distance(a: ArrayView2<'_, f32>, b: ArrayView2<'_, f32>) -> f32 {
    assert_eq!(a.dim(), b.dim());
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .max_by(f32::total_cmp)
        .unwrap()
}

/// Equations 2 and 5 as written, for one frame from an even start.
pub(crate) fn plain_weights(spectra: &[Vec<f64>], frame: &[f64], iterations: usize) -> Vec<f64> {
    let mut weights = vec![1.0 / spectra.len() as f64; spectra.len()];
    for _ in 0..iterations {
        let mut counts = vec![0.0; spectra.len()];
        for (bin, quanta) in frame.iter().enumerate() {
            let joint: Vec<_> = spectra
                .iter()
                .zip(&weights)
                .map(|(s, w)| s[bin] * w)
                .collect();
            for (count, part) in counts.iter_mut().zip(&joint) {
                *count += quanta * part / joint.iter().sum::<f64>();
            }
        }
        weights = counts
            .iter()
            .map(|count| count / counts.iter().sum::<f64>())
            .collect();
    }
    weights
}

pub(crate) fn rows_of(table: ArrayView2<'_, f32>) -> Vec<Vec<f64>> {
    table
        .outer_iter()
        .map(|row| row.iter().map(|&x| x.into()).collect())
        .collect()
}

#[test]
fn weights_follow_the_equations_with_every_instruction_set() {
    let dictionary = Dictionary::new(random_table(7, 37, 1).view()).unwrap();
    let frames = random_table(9, 37, 2);
    for level in levels() {
        let weights = with_level(level, || {
            Plca::new()
                .iterations(12)
                .weights(&dictionary, frames.view())
        });
        for (frame, fast) in rows_of(frames.view())
            .iter()
            .zip(rows_of(weights.unwrap().view()))
        {
            let plain = plain_weights(&rows_of(dictionary.spectra()), frame, 12);
            assert!(
                plain.iter().zip(&fast).all(|(a, b)| (a - b).abs() < 1e-5),
                "{plain:?} {fast:?}"
            );
        }
    }
}

#[test]
fn em_never_lowers_the_likelihood() {
    for seed in 0..4 {
        let mut data = random_table(900, 21, seed);
        data.row_mut(3).fill(0.0);
        data.column_mut(5).fill(0.0);
        let fitted = Plca::new()
            .components(5)
            .iterations(30)
            .seed(seed)
            .fit(data.view())
            .unwrap();
        assert_rises(fitted.history());
    }
}

#[test]
fn one_component_is_the_mean_spectrum() {
    let data = array![[1.0, 3.0, 0.0], [1.0, 1.0, 2.0]];
    let fitted = Plca::new()
        .components(1)
        .iterations(2)
        .fit(data.view())
        .unwrap();
    assert!(distance(fitted.model().spectra(), array![[0.25, 0.5, 0.25]].view()) < 1e-6);
    let closed_form = 4.0 * 0.25f64.ln() + 4.0 * 0.5f64.ln();
    assert!((fitted.history()[1] - closed_form).abs() < 1e-5);
}

#[test]
fn a_planted_dictionary_is_recovered() {
    let planted = Array2::from_shape_fn((3, 12), |(z, f)| if f % 3 == z { 0.25 } else { 0.0 });
    let data = random_table(300, 3, 3).dot(&planted);
    let fitted = Plca::new()
        .components(3)
        .iterations(300)
        .fit(data.view())
        .unwrap();
    for truth in planted.axis_chunks_iter(Axis(0), 1) {
        let found = fitted.model().spectra();
        assert!(
            found
                .axis_chunks_iter(Axis(0), 1)
                .any(|found| distance(found, truth) < 0.02),
            "{found}"
        );
    }
}

#[test]
fn masks_sum_to_one_also_in_silence_and_on_fewer_bins() {
    let sources: Vec<_> = (0..3)
        .map(|n| Dictionary::new(random_table(2 + n, 20, n as u64).view()).unwrap())
        .collect();
    let mut mixture = random_table(200, 15, 9);
    mixture.row_mut(100).fill(0.0);
    let masks = Plca::new()
        .masks(&sources.iter().collect::<Vec<_>>(), mixture.view())
        .unwrap();
    assert!(
        distance(
            masks.sum_axis(Axis(0)).view(),
            Array2::ones((200, 15)).view()
        ) < 1e-5
    );
}

#[test]
fn bad_input_is_named() {
    let message = |data: Array2<f32>, plca: Plca| plca.fit(data.view()).unwrap_err().to_string();
    assert!(message(array![[1.0, -2.0]], Plca::new()).contains("-2"));
    assert!(message(array![[f32::NAN]], Plca::new()).contains("NaN"));
    assert!(message(Array2::zeros((3, 0)), Plca::new()).contains("bins"));
    assert!(message(array![[1.0]], Plca::new().components(0)).contains("components"));
    let monitor = Monitor::default();
    monitor.cancel();
    assert_eq!(
        message(array![[1.0]], Plca::new().monitor(monitor)),
        "cancelled"
    );

    let narrow = Dictionary::new(array![[1.0, 1.0]].view()).unwrap();
    assert!(
        Plca::new()
            .masks(&[&narrow], Array2::ones((1, 3)).view())
            .is_err()
    );
    assert!(Plca::new().masks(&[], Array2::ones((1, 2)).view()).is_err());
    let mut data = narrow.to_data();
    assert_eq!(Dictionary::from_data(&data).unwrap(), narrow);
    data.insert_array("spectra", &[1, 2], vec![1.5, -0.5]);
    assert!(Dictionary::from_data(&data).is_err());
}
