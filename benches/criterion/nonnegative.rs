//! PLCA, N-HMM training, and the fast and exact N-FHMM, on random spectrograms.
#![allow(missing_docs)]

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use ndarray::Array2;
use polypitch::interaction::nonnegative::{Nfhmm, Nhmm, NhmmTrainer, Plca};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

/// The bands of a default source model.
const BANDS: usize = 288;

fn spectrogram(frames: usize, bins: usize, seed: u64) -> Array2<f32> {
    let mut random = Pcg64::seed_from_u64(seed);
    Array2::from_shape_fn((frames, bins), |_| random.random::<f32>().powi(4))
}

/// Throughput is in floating-point operations: three products an iteration, and two operations a term.
fn plca(criterion: &mut Criterion) {
    const ITERATIONS: usize = 10;
    let mut group = criterion.benchmark_group("plca");
    let data = spectrogram(2_000, 513, 0);
    for components in [10, 30, 100, 400] {
        let plca = Plca::new().components(components).iterations(ITERATIONS);
        group.throughput(Throughput::Elements(
            (6 * ITERATIONS * components * data.len()) as u64,
        ));
        group.bench_function(BenchmarkId::from_parameter(components), |bencher| {
            bencher.iter(|| plca.fit(data.view()).unwrap());
        });
    }
}

/// Throughput is in frames, of which a second of audio has 62.5.
fn nhmm_training(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("nhmm-training");
    for frames in [1_000, 4_000] {
        let data = spectrogram(frames, BANDS, 0);
        group.throughput(Throughput::Elements(frames as u64));
        group.bench_function(BenchmarkId::from_parameter(frames), |bencher| {
            bencher.iter(|| NhmmTrainer::new().fit(&[data.view()]).unwrap());
        });
    }
}

fn model(states: usize, seed: u64) -> Nhmm {
    let trainer = NhmmTrainer::new().states(states).iterations(2);
    trainer
        .fit(&[spectrogram(1_000, BANDS, seed).view()])
        .unwrap()
        .into_model()
}

/// Throughput is in frames. The parameter is sources × states.
fn nfhmm(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("nfhmm");
    for (sources, states) in [(2, 40), (2, 128), (3, 128), (8, 128)] {
        let models: Vec<_> = (0..sources).map(|seed| model(states, seed)).collect();
        let models: Vec<_> = models.iter().collect();
        let mut methods = vec![("fast", Nfhmm::new(), 192)];
        if sources == 2 {
            methods.push(("exact", Nfhmm::exact(), 4));
        }
        for (name, method, frames) in methods {
            let mixture = spectrogram(frames, BANDS, 9) * sources as f32;
            group.throughput(Throughput::Elements(frames as u64));
            group.bench_function(
                BenchmarkId::new(name, format!("{sources}x{states}")),
                |bencher| {
                    bencher.iter(|| method.masks(&models, mixture.view()).unwrap());
                },
            );
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1));
    targets = plca, nhmm_training, nfhmm
}
criterion_main!(benches);
