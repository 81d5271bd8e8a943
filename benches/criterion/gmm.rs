//! Fitting and scoring Gaussian mixtures. An element is one sample.
#![allow(missing_docs)]

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use polypitch_benches::plain;
use polypitch_benches::synthetic::clouds;
use polypitch_gmm::GmmTrainer;

/// Samples, dimensions and components.
const SIZES: [[usize; 3]; 4] = [
    [500, 64, 4],
    [20_000, 2, 8],
    [20_000, 16, 8],
    [20_000, 64, 16],
];

fn mixtures(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("gmm");
    group.sample_size(10);
    for [rows, dimensions, components] in SIZES {
        let samples = clouds(rows, dimensions, components);
        let id = |name| BenchmarkId::new(name, format!("{rows}x{dimensions}x{components}"));
        let trainer = GmmTrainer::new().components(components);
        group.throughput(Throughput::Elements(rows as u64));
        group.bench_function(id("fit"), |bencher| {
            bencher.iter(|| trainer.fit(samples.view()).unwrap())
        });
        group.bench_function(id("fit_by_mdl"), |bencher| {
            bencher.iter(|| GmmTrainer::new().fit(samples.view()).unwrap())
        });
        let model = trainer.fit(samples.view()).unwrap().into_model();
        group.bench_function(id("score_reference"), |bencher| {
            let rows = || samples.rows().into_iter();
            bencher.iter(|| {
                rows()
                    .map(|sample| plain::log_likelihood(&model, sample))
                    .sum::<f32>()
            });
        });
        group.bench_function(id("score"), |bencher| {
            bencher.iter(|| model.log_likelihoods(samples.view()).unwrap());
        });
    }
}

criterion_group!(benches, mixtures);
criterion_main!(benches);
