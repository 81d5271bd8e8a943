//! The STFT, its inverse and the resampler. Throughput is in 10 ms frames: 100 a second is real time.
#![allow(missing_docs)]

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use polypitch_core::FrameGrid;
use polypitch_spectral::{InverseStft, Resampler, Stft, Window};

fn signal(len: usize) -> Vec<f32> {
    (0..len)
        .map(|n| (0.37 * (n * n) as f64).sin() as f32)
        .collect()
}

fn transforms(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("stft");
    group.throughput(Throughput::Elements(1));
    for len in [512, 1024, 2048, 4096] {
        let stft = Stft::new(Window::Hann, len, len).unwrap();
        let (frame, mut scratch, mut output) =
            (signal(len), stft.scratch(), vec![0.0; stft.bins()]);
        group.bench_function(BenchmarkId::new("magnitude", len), |bencher| {
            bencher
                .iter(|| stft.magnitude(black_box(&frame), &mut scratch, black_box(&mut output)));
        });
        group.bench_function(BenchmarkId::new("log_magnitude", len), |bencher| {
            bencher.iter(|| {
                stft.log_magnitude(
                    black_box(&frame),
                    1e-6,
                    &mut scratch,
                    black_box(&mut output),
                )
            });
        });
        let spectrum = stft.transform(&frame, &mut scratch);
        let mut inverse = InverseStft::new(&stft, FrameGrid::default(), 16_000).unwrap();
        group.bench_function(BenchmarkId::new("inverse", len), |bencher| {
            bencher.iter(|| inverse.push(spectrum, |samples| _ = black_box(samples)));
        });
    }
}

fn resampling(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("resample_to_16000");
    group.throughput(Throughput::Elements(100));
    for rate in [8_000, 44_100, 44_101, 48_000, 192_000] {
        let (second, mut resampler) =
            (signal(rate as usize), Resampler::new(rate, 16_000).unwrap());
        group.bench_function(BenchmarkId::new("one_second", rate), |bencher| {
            bencher.iter(|| resampler.push(&second, |samples| _ = black_box(samples)));
        });
    }
    group.throughput(Throughput::Elements(1));
    group.bench_function("plan/44100", |bencher| {
        bencher.iter(|| Resampler::new(black_box(44_100), 16_000))
    });
}

criterion_group!(benches, transforms, resampling);
criterion_main!(benches);
