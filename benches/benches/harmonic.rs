//! The harmonic-GMM: its expectation step in Gaussian values a second, and the whole estimator on one thread in
//! seconds of audio a second, which is the real-time factor.
#![allow(missing_docs)]

use std::f64::consts::TAU;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use polypitch_core::Audio;
use polypitch_harmonic::HarmonicEstimator;
use polypitch_harmonic::bench::ExpectationStep;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// Voices in noise that never pause, each swinging about its pitch by the share `swing`.
fn voices(pitches: &[f64], swing: f64, rate: u32, seconds: u32) -> Audio {
    let mut random = Pcg64Mcg::seed_from_u64(0);
    let sample = |index: u32| {
        let time = f64::from(index) / f64::from(rate);
        let voice = |&hz: &f64| -> f64 {
            let phase = TAU * hz * (time + swing * (6.0 * time + hz).sin() / 6.0);
            (1..=(3_000.0 / hz) as u32)
                .map(|n| (f64::from(n) * phase).sin() / f64::from(n))
                .sum()
        };
        (pitches.iter().map(voice).sum::<f64>() + random.random_range(-0.2..0.2)) as f32
    };
    Audio::new((0..rate * seconds).map(sample).collect::<Vec<_>>(), rate).unwrap()
}

fn kernel(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("harmonic_kernel");
    let audio = voices(&[115.0, 205.0], 0.15, 8_000, 1);
    for count in [1, 2, 4, 8] {
        let pitches = &[115.0, 205.0, 80.0, 140.0, 95.0, 260.0, 170.0, 65.0][..count];
        let mut step = ExpectationStep::new(&audio.samples()[..512], pitches).unwrap();
        group.throughput(Throughput::Elements(step.evaluations() as u64));
        group.bench_function(BenchmarkId::new("voices", count), |bencher| {
            bencher.iter(|| step.run())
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
        let talkers = voices(&[115.0, 205.0], 0.15, 16_000, seconds);
        let quartet = voices(&[110.0, 165.0, 277.0, 392.0], 0.005, 44_100, seconds);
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
