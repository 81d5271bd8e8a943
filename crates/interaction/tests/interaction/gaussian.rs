//! MIXMAX and the linear model.

use approx::assert_relative_eq;
use ndarray::{Array1, Array2, array};
use polypitch_core::Model;
use polypitch_gmm::Gmm;
use polypitch_interaction::{
    Error, Interaction, Kernel, Likelihoods, Linear, Marginal, MixMax, Observation, Reference,
    SourceModel,
};
use polypitch_simd::{level_name, levels, with_level};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

/// States with 1 to `most` components, whose means lie within `±spread`.
fn mixtures(rng: &mut Pcg32, states: usize, most: usize, bins: usize, spread: f32) -> Vec<Gmm> {
    let mixture = |_| {
        let count = rng.random_range(1..=most);
        let weights = Array1::from_shape_fn(count, |_| rng.random_range(0.1..1.0));
        let means = Array2::from_shape_fn((count, bins), |_| rng.random_range(-spread..spread));
        let variances = Array2::from_shape_fn((count, bins), |_| rng.random_range(0.1..1.5));
        Gmm::new(&weights / weights.sum(), means, variances).unwrap()
    };
    (0..states).map(mixture).collect()
}

fn sources(rng: &mut Pcg32, states: &[usize], most: usize, bins: usize) -> Vec<SourceModel> {
    let source = |&count| SourceModel::new(&mixtures(rng, count, most, bins, 2.0)).unwrap();
    states.iter().map(source).collect()
}

fn scored(kernel: &mut dyn Kernel, observation: &Observation<'_>) -> Likelihoods {
    let mut likelihoods = Likelihoods::new();
    kernel.score(observation, &mut likelihoods).unwrap();
    likelihoods
}

fn assert_equals_reference(
    interaction: impl Interaction,
    sources: &[SourceModel],
    observation: &Observation<'_>,
) {
    let mut kernel = interaction.kernel(sources).unwrap();
    let expected = scored(
        &mut Reference::new(interaction, sources).unwrap(),
        observation,
    );
    for level in levels() {
        // The same kernel serves every level, so its buffers are dirty.
        let actual = with_level(level, || scored(&mut *kernel, observation));
        assert_eq!(actual.values().len(), expected.values().len());
        for (index, (a, e)) in actual.values().iter().zip(expected.values()).enumerate() {
            let (name, close) = (level_name(level), (a - e).abs() <= 3e-4 + 3e-6 * e.abs());
            assert!(close, "{name}, entry {index}: {a} against {e}");
        }
    }
}

#[test]
fn exact_kernels_equal_the_reference_far_into_both_tails() {
    let rng = &mut Pcg32::seed_from_u64(1);
    for (states, bins) in [(&[19, 21][..], 64), (&[2, 1], 1), (&[35, 3], 37)] {
        let sources = sources(rng, states, 4, bins);
        for centre in [0.0, 3.0, 5.0, 8.0, 14.0, 60.0, 900.0, -5.0, -20.0, -900.0] {
            let mut features = vec![0.0; bins];
            features.fill_with(|| centre + rng.random_range(-2.0..2.0));
            assert_equals_reference(MixMax::exact(), &sources, &Observation::new(&features));
            assert_equals_reference(Linear::exact(), &sources, &Observation::new(&features));
        }
    }
}

#[test]
fn one_outlying_bin_is_exact_at_every_distance() {
    let sources = sources(&mut Pcg32::seed_from_u64(2), &[9, 9], 3, 16);
    for step in 0..60 {
        let mut features = [0.5; 16];
        features[5] = 3.0 + step as f32 * 0.3;
        assert_equals_reference(MixMax::exact(), &sources, &Observation::new(&features));
    }
}

#[test]
fn a_stretch_of_outlying_bins_is_exact_wherever_it_lies() {
    // As the stretch rises, its product falls through the whole range of a float, for both sources alike.
    let source = |shift: f32| {
        let means = Array2::from_shape_fn((3, 48), |(component, _)| shift * component as f32);
        let mixture = Gmm::new(array![0.2, 0.3, 0.5], means, Array2::ones((3, 48))).unwrap();
        SourceModel::new(&[mixture]).unwrap()
    };
    let sources = [source(0.01), source(-0.02)];
    for (first, step) in [0, 16, 32]
        .into_iter()
        .flat_map(|first| (0..100).map(move |step| (first, step)))
    {
        let mut features = [0.0; 48];
        for (bin, feature) in features[first..][..16].iter_mut().enumerate() {
            *feature = 3.5 + 0.02 * (step + bin) as f32;
        }
        assert_equals_reference(MixMax::exact(), &sources, &Observation::new(&features));
    }
}

#[test]
fn large_states_are_summed_whole_however_many_components_there_are() {
    let rng = &mut Pcg32::seed_from_u64(10);
    let other = sources(rng, &[3], 9, 20).remove(0);
    for states in 1..=32 {
        let own = SourceModel::new(&mixtures(rng, states, 20, 20, 0.3)).unwrap();
        let (sources, observation) = ([own, other.clone()], Observation::new(&[0.2; 20]));
        assert_equals_reference(MixMax::exact(), &sources, &observation);
        assert_equals_reference(Linear::exact(), &sources, &observation);
    }
}

#[test]
fn any_number_of_sources_takes_gains_noise_and_shortlists() {
    let rng = &mut Pcg32::seed_from_u64(3);
    for states in [&[7][..], &[5, 6], &[4, 5, 6], &[3, 3, 3, 3]] {
        let sources = sources(rng, states, 3, 20);
        let gains = &[0.5, -1.0, 0.2, 0.0][..states.len()];
        let shortlists = vec![vec![0, 2]; states.len()];
        for height in [1.0, 25.0] {
            let features: Vec<f32> = (0..20).map(|_| height * rng.random::<f32>()).collect();
            let plain = Observation::new(&features).with_gains(gains);
            let noisy = plain.with_noise(&[0.3; 20], &[0.4; 20]);
            for observation in [plain, noisy, noisy.with_shortlists(&shortlists)] {
                assert_equals_reference(MixMax::exact(), &sources, &observation);
                assert_equals_reference(Linear::exact(), &sources, &observation);
            }
        }
    }
}

#[test]
fn both_densities_integrate_to_one_in_one_dimension() {
    let rng = &mut Pcg32::seed_from_u64(4);
    for states in [&[2, 2][..], &[1, 2, 1]] {
        let sources = sources(rng, states, 3, 1);
        let kernels: [Box<dyn Kernel>; 3] = [
            Box::new(Reference::new(MixMax::exact(), &sources).unwrap()),
            MixMax::exact().kernel(&sources).unwrap(),
            Linear::exact().kernel(&sources).unwrap(),
        ];
        for mut kernel in kernels {
            let density = |step| scored(&mut *kernel, &Observation::new(&[step as f32 * 0.05]));
            let integral: f32 = (-400..400)
                .map(density)
                .map(|l| l.values()[1].exp() * 0.05)
                .sum();
            assert_relative_eq!(integral, 1.0, epsilon = 1e-4);
        }
    }
}

#[test]
fn the_reference_matches_closed_forms() {
    let [a, b] = [Marginal::new(1.0, 0.0, 1.0), Marginal::new(1.0, 1.0, 4.0)];
    // N(1) Φ(0) + Φ(1) N(0) / 2, from tables.
    let expected = 0.241_970_724_5 * 0.5 + 0.841_344_746_1 * 0.398_942_280_4 / 2.0;
    let mixmax = MixMax::new().log_density(1.0, &[a, b]).exp();
    assert_relative_eq!(mixmax, expected, epsilon = 1e-9);
    let linear = Linear::new().log_density(1.0, &[a, b]).exp();
    assert_relative_eq!(linear, 0.398_942_280_4 / 5f64.sqrt(), epsilon = 1e-9);
    // The series that takes over from erfc joins it smoothly.
    let log_cdf = |z| Marginal::new(z, 0.0, 1.0).log_cdf();
    assert_relative_eq!(log_cdf(-30.0), log_cdf(-30.0 + 1e-12), epsilon = 1e-8);
}

#[test]
fn pruning_finds_the_planted_states_with_their_exact_likelihood() {
    let rng = &mut Pcg32::seed_from_u64(5);
    // In the last case, more than half of the components are screened out.
    for (count, states, budget) in [(2, 60, 900), (3, 12, 900), (2, 170, 17_000)] {
        let mixtures: Vec<_> = (0..count)
            .map(|_| mixtures(rng, states, 5, 48, 5.0))
            .collect();
        let sources: Vec<_> = mixtures
            .iter()
            .map(|m| SourceModel::new(m).unwrap())
            .collect();
        let planted: Vec<usize> = (0..count).map(|_| rng.random_range(0..states)).collect();
        let spectra = (mixtures.iter().zip(&planted)).map(|(m, &x)| m[x].means().row(0).to_owned());
        let sum = spectra.clone().reduce(|a, b| a + b).unwrap();
        let largest =
            spectra.reduce(|a, b| ndarray::Zip::from(&a).and(&b).map_collect(|a, b| a.max(*b)));
        let cases = [
            (
                MixMax::pruned(budget).kernel(&sources),
                MixMax::exact().kernel(&sources),
                largest.unwrap(),
            ),
            (
                Linear::pruned(budget).kernel(&sources),
                Linear::exact().kernel(&sources),
                sum,
            ),
        ];
        for (pruned, exact, features) in cases {
            let observation = Observation::new(features.as_slice().unwrap());
            let pruned = scored(&mut *pruned.unwrap(), &observation);
            let exact = scored(&mut *exact.unwrap(), &observation);
            assert!(pruned.values().len() <= budget && pruned.states(0)[0] == 0);
            let value = pruned.get(&planted).unwrap();
            assert_relative_eq!(value, exact.get(&planted).unwrap(), epsilon = 1e-2);
            assert!(pruned.values().iter().all(|&other| other <= value));
        }
    }
}

#[test]
fn a_component_that_noise_hides_in_most_bins_passes_the_screen() {
    // State 1 fits the eight bins that stand out of the noise. All others fit only the noise.
    let mixture = |state: usize| {
        let mean = |(_, bin): (usize, usize)| match (state, bin) {
            (1, ..8) => 5.0,
            (1, _) => -9.0,
            _ => 0.001 * state as f32,
        };
        Gmm::new(
            array![1.0],
            Array2::from_shape_fn((1, 48), mean),
            Array2::ones((1, 48)),
        )
        .unwrap()
    };
    let source = SourceModel::new(&(0..400).map(mixture).collect::<Vec<_>>()).unwrap();
    let features: Vec<_> = (0..48).map(|bin| if bin < 8 { 5.0 } else { 0.0 }).collect();
    let observation = Observation::new(&features).with_noise(&[0.0; 48], &[0.25; 48]);
    let mut kernel = MixMax::pruned(80 * 80)
        .kernel(&[source.clone(), source])
        .unwrap();
    let likelihoods = scored(&mut *kernel, &observation);
    assert_eq!(likelihoods.states(0).len(), 80);
    assert!(likelihoods.get(&[1, 0]).unwrap() > likelihoods.get(&[0, 0]).unwrap() + 20.0);
}

#[test]
fn eight_sources_are_pruned_to_fit_and_refused_when_exact() {
    let sources = sources(&mut Pcg32::seed_from_u64(6), &[40; 8], 3, 8);
    let mut kernel = MixMax::new().kernel(&sources).unwrap();
    let likelihoods = scored(&mut *kernel, &Observation::new(&[2.0; 8]));
    assert!(likelihoods.values().iter().all(|value| value.is_finite()));
    assert_eq!(likelihoods.source_count(), 8);
    let refusal = MixMax::exact().kernel(&sources).err().unwrap();
    assert!(matches!(refusal, Error::TooLarge { size, .. } if size == 40f64.powi(8)));
}

#[test]
fn bad_observations_and_models_are_refused() {
    let rng = &mut Pcg32::seed_from_u64(7);
    let pair = sources(rng, &[2, 2], 2, 2);
    let mut kernel = MixMax::new().kernel(&pair).unwrap();
    let fine = Observation::new(&[0.0, 0.0]);
    let lists = [[vec![0], vec![2]], [vec![1, 0], vec![0]], [vec![], vec![0]]];
    let bad = [
        Observation::new(&[0.0]),
        Observation::new(&[0.0, f32::NAN]),
        fine.with_gains(&[0.0]),
        fine.with_gains(&[0.0, f32::INFINITY]),
        fine.with_noise(&[0.0, 0.0], &[1.0, 0.0]),
    ];
    for observation in bad
        .into_iter()
        .chain(lists.iter().map(|l| fine.with_shortlists(l)))
    {
        assert!(kernel.score(&observation, &mut Likelihoods::new()).is_err());
    }
    let wider = sources(rng, &[2], 2, 3).remove(0);
    assert!(MixMax::new().kernel(&[pair[0].clone(), wider]).is_err());
    assert!(MixMax::new().kernel(&[]).is_err() && SourceModel::new(&[]).is_err());
    let huge = Gmm::new(array![1.0], array![[1e20]], array![[1.0]]).unwrap();
    assert!(SourceModel::new(&[huge]).is_err());
}

#[test]
fn a_source_model_gives_its_mixtures_back() {
    let mixtures = mixtures(&mut Pcg32::seed_from_u64(9), 3, 3, 5, 2.0);
    let source = SourceModel::new(&mixtures).unwrap();
    let last = source.mixture(2).unwrap();
    assert!(last.means() == mixtures[2].means() && last.variances() == mixtures[2].variances());
    assert!(source.mixture(3).is_none());
}

#[test]
fn a_source_model_survives_storage_and_damage_is_noticed() {
    let source = sources(&mut Pcg32::seed_from_u64(8), &[3], 3, 5).remove(0);
    let mut data = source.to_data();
    assert_eq!(SourceModel::from_data(&data).unwrap(), source);
    data.insert_array("components", &[3], vec![1.0, 1.0, 60.0]);
    assert!(SourceModel::from_data(&data).is_err());
}
