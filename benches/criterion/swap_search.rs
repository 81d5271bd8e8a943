//! The swap-set clusterer on a synthetic quartet, in pitches a second. The paper's takes 11 minutes for 9,000
//! pitches from pitch order, and 43 from a random start.
#![allow(missing_docs)]

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use polypitch_benches::quartet::{Quartet, VOICES};
use polypitch_streaming::Clusterer;

fn swap_search(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("swap_search");
    group.sample_size(10);
    for pitches in [900, 9_000, 90_000] {
        let quartet = Quartet::new(pitches);
        group.throughput(Throughput::Elements(pitches as u64));
        for (name, start) in [
            ("pitch_order", &quartet.pitch_order),
            ("random", &quartet.random_order),
        ] {
            let clusterer = Clusterer::new(VOICES).initial_labels(&start[..]);
            group.bench_function(BenchmarkId::new(name, pitches), |bencher| {
                bencher.iter(|| {
                    clusterer
                        .cluster(quartet.timbres.view(), &quartet.links)
                        .unwrap()
                });
            });
        }
    }
}

criterion_group!(benches, swap_search);
criterion_main!(benches);
