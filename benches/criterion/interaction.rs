//! The likelihood kernels of the two Wohlmayr papers, on one thread.
//!
//! The largest size is the paper's: 170 states, about 9.5e5 pairs of components, 64 bins. An element
//! is one bin of one pair, which costs the exact MIXMAX kernel one addition and one multiplication.
#![allow(missing_docs)]

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use ndarray::{Array1, Array2, s};
use polypitch_benches::plain;
use polypitch_core::Monitor;
use polypitch_gmm::{Gmm, GmmTrainer};
use polypitch_interaction::{
    Interaction, Kernel, Likelihoods, Linear, MixMax, Observation, PairMixtures, Reference,
    SourceModel,
};
use polypitch_simd::{Level, level, level_name, levels, with_level};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

const BINS: usize = 64;
const STATES: [usize; 3] = [20, 60, 170];

/// States of 1 to 11 components, spread about as the log-spectra of speech are.
fn source(rng: &mut Pcg32, states: usize) -> SourceModel {
    let mixture = |state: usize| {
        let count = [1, 3, 6, 11, 8, 5, 9, 2, 7, 4, 7][state % 11];
        let levels = Array2::from_shape_fn((count, 1), |_| rng.random_range(-2.0..0.5f32));
        let means = Array2::from_shape_fn((count, BINS), |_| rng.random_range(-1.5..1.5)) + levels;
        let variances = Array2::from_shape_fn((count, BINS), |_| rng.random_range(0.2..1.2));
        Gmm::new(
            Array1::from_elem(count, 1.0 / count as f32),
            means,
            variances,
        )
        .unwrap()
    };
    SourceModel::new(&(0..states).map(mixture).collect::<Vec<_>>()).unwrap()
}

fn measure(
    c: &mut Criterion,
    (group, name): (&str, &str),
    size: usize,
    at: Level,
    kernel: &mut dyn Kernel,
) {
    let mut rng = Pcg32::seed_from_u64(1);
    let features: Vec<f32> = (0..BINS).map(|_| rng.random_range(-1.5..1.5)).collect();
    let mut likelihoods = Likelihoods::new();
    let mut group = c.benchmark_group(group);
    group.throughput(Throughput::Elements((size * BINS) as u64));
    group.bench_function(BenchmarkId::new(name, size), |b| {
        with_level(at, || {
            b.iter(|| {
                kernel
                    .score(&Observation::new(&features), &mut likelihoods)
                    .unwrap()
            })
        });
    });
}

fn sweep<I: Interaction>(c: &mut Criterion, group: &str, exact: I, pruned: I) {
    let rng = &mut Pcg32::seed_from_u64(0);
    for states in STATES {
        let sources = [source(rng, states), source(rng, states)];
        let pairs = sources[0].component_count() * sources[1].component_count();
        let mut reference = Reference::new(exact.clone(), &sources).unwrap();
        measure(c, (group, "reference"), pairs, level(), &mut reference);
        for level in levels() {
            let name = format!("exact-{}", level_name(level));
            measure(
                c,
                (group, &name),
                pairs,
                level,
                &mut *exact.kernel(&sources).unwrap(),
            );
        }
        measure(
            c,
            (group, "pruned"),
            pairs,
            level(),
            &mut *pruned.kernel(&sources).unwrap(),
        );
    }
}

fn mixmax(c: &mut Criterion) {
    sweep(c, "mixmax", MixMax::exact(), MixMax::new());
}

fn linear(c: &mut Criterion) {
    sweep(c, "linear", Linear::exact(), Linear::new());
}

/// Here the size is the number of Gaussians, and an element is one bin of one.
fn pair(c: &mut Criterion) {
    let mut rng = Pcg32::seed_from_u64(0);
    for pairs in [1_000, 4_000, 16_000] {
        let frames = Array2::from_shape_fn((pairs, BINS), |_| rng.random());
        let labels: Vec<_> = (0..pairs).map(|pair| [pair / 200, pair % 200]).collect();
        let trainer = GmmTrainer::new().components(1).variance_floor(0.1);
        let model = PairMixtures::fit(
            frames.view(),
            &labels,
            [200; 2],
            &trainer,
            &Monitor::default(),
        );
        let mut kernel = model.unwrap().kernel();
        measure(c, ("pair", "sparse"), pairs, level(), &mut *kernel);
        let fit = |pair| {
            trainer
                .fit(frames.slice(s![pair..=pair, ..]))
                .unwrap()
                .into_model()
        };
        let mixtures: Vec<_> = (0..pairs).map(fit).collect();
        let mut group = c.benchmark_group("pair");
        group.throughput(Throughput::Elements((pairs * BINS) as u64));
        group.bench_function(BenchmarkId::new("reference", pairs), |b| {
            b.iter(|| {
                mixtures
                    .iter()
                    .map(|mixture| plain::log_likelihood(mixture, frames.row(0)))
                    .sum::<f32>()
            })
        });
        let rows = frames.as_slice().unwrap().chunks(BINS).take(16);
        let observations: Vec<_> = rows.map(Observation::new).collect();
        let mut tables = vec![Likelihoods::new(); observations.len()];
        group.throughput(Throughput::Elements((tables.len() * pairs * BINS) as u64));
        group.bench_function(BenchmarkId::new("16-frames", pairs), |b| {
            b.iter(|| kernel.score_each(&observations, &mut tables).unwrap())
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(600));
    targets = mixmax, linear, pair
}
criterion_main!(benches);
