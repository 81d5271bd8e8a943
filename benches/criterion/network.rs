//! The salience and voice networks, and the default tracker on them. An element is one 10 ms frame.

use std::f32::consts::TAU;
use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use polypitch::{Audio, Kind, PitchFinder, Tracker};

/// Two sawtooth voices that step through different notes.
fn duet(seconds: usize) -> Audio {
    let saw = |time: f32, base: f32, length: f32| {
        let hz = base * ((time / length).floor() * 5.0 % 7.0 / 12.0).exp2();
        (1..=8)
            .map(|h| (TAU * h as f32 * hz * (time % length)).sin() / h as f32)
            .sum::<f32>()
    };
    let samples = (0..seconds * 16_000)
        .map(|n| n as f32 / 16_000.0)
        .map(|t| saw(t, 110.0, 0.4) + saw(t, 207.0, 0.27));
    Audio::new(samples.collect::<Vec<_>>(), 16_000).unwrap()
}

fn networks(criterion: &mut Criterion) {
    let one_thread = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    for kind in [Kind::Speech, Kind::Music] {
        let mut group = criterion.benchmark_group(format!("network/{kind}"));
        group.sample_size(10);
        for seconds in [1, 10, 60] {
            let audio = duet(seconds);
            group.throughput(Throughput::Elements(100 * seconds as u64));
            group.bench_function(BenchmarkId::new("pitches", seconds), |bencher| {
                bencher.iter(|| {
                    one_thread
                        .install(|| PitchFinder::new(kind).pitches(black_box(&audio)).unwrap())
                });
            });
            group.bench_function(BenchmarkId::new("tracks", seconds), |bencher| {
                let tracker = Tracker::new().kind(kind).voices(2);
                bencher.iter(|| one_thread.install(|| tracker.track(black_box(&audio)).unwrap()));
            });
        }
    }
}

criterion_group!(benches, networks);
criterion_main!(benches);
