//! The harmonic-GMM: its expectation step in Gaussian values a second, and the whole estimator on one thread in
//! seconds of audio a second, which is the real-time factor.
#![allow(missing_docs)]

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use polypitch_benches::synthetic::voices;
use polypitch_harmonic::HarmonicEstimator;
use polypitch_harmonic::bench::ExpectationStep;

fn kernel(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("harmonic_kernel");
    let audio = voices(&[115.0, 205.0], 0.15, 8_000, 1).unwrap();
    for count in [1, 2, 4, 8] {
        let pitches = &[115.0, 205.0, 80.0, 140.0, 95.0, 260.0, 170.0, 65.0][..count];
        let mut step = ExpectationStep::new(&audio.samples()[..512], pitches).unwrap();
        group.throughput(Throughput::Elements(step.evaluations() as u64));
        group.bench_function(BenchmarkId::new("voices", count), |bencher| {
            bencher.iter(|| step.run())
        });
        group.bench_function(BenchmarkId::new("reference", count), |bencher| {
            bencher.iter(|| step.run_plainly())
        });
    }
}

fn estimator(criterion: &mut Criterion) {
    let one_thread = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    let mut group = criterion.benchmark_group("harmonic_real_time");
    group.sample_size(10);
    for seconds in [1, 4] {
        let talkers = voices(&[115.0, 205.0], 0.15, 16_000, seconds).unwrap();
        let quartet = voices(&[110.0, 165.0, 277.0, 392.0], 0.005, 44_100, seconds).unwrap();
        group.throughput(Throughput::Elements(seconds.into()));
        for (name, estimator, audio) in [
            ("speech", HarmonicEstimator::speech(), &talkers),
            ("paper", HarmonicEstimator::paper(), &talkers),
            ("music", HarmonicEstimator::music(), &quartet),
        ] {
            group.bench_function(BenchmarkId::new(name, seconds), |bencher| {
                bencher.iter(|| one_thread.install(|| estimator.pitches(audio).unwrap()));
            });
        }
    }
}

criterion_group!(benches, kernel, estimator);
criterion_main!(benches);
