//! The FHMM decoders. An element is one frame.
#![allow(missing_docs)]

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use polypitch_benches::plain;
use polypitch_benches::synthetic::pitch_model;
use polypitch_inference::{Beam, Decoder, Error, Fhmm, JunctionTree, MaxSum};

const FRAMES: usize = 256;
const SHAPES: [&[usize]; 5] = [&[170], &[40, 40], &[111, 111], &[170, 170], &[30, 30, 30]];

type Start = fn(&Fhmm) -> Result<Decoder, Error>;
const DECODERS: [(&str, Start); 5] = [
    ("junction_tree", |model| JunctionTree::new().start(model)),
    ("junction_tree_live", |model| {
        JunctionTree::new().max_lag(6).start(model)
    }),
    ("junction_tree_with_posteriors", |model| {
        JunctionTree::new().posteriors(true).start(model)
    }),
    ("max_sum", |model| MaxSum::new().start(model)),
    ("max_sum_online", |model| MaxSum::online().start(model)),
];

fn dense(criterion: &mut Criterion) {
    let problems = SHAPES.map(|shape| pitch_model(shape, FRAMES).unwrap());
    for (name, start) in DECODERS {
        let mut group = criterion.benchmark_group(name);
        group
            .sample_size(10)
            .throughput(Throughput::Elements(FRAMES as u64));
        for (model, frames) in &problems {
            let mut decoder = start(model).unwrap();
            group.bench_function(format!("{:?}", model.shape()), |bencher| {
                bencher.iter(|| {
                    frames
                        .iter()
                        .try_for_each(|frame| decoder.push(frame, |_| ()))
                        .unwrap();
                    decoder.finish(|_| ()).unwrap()
                });
            });
        }
    }
}

fn reference(criterion: &mut Criterion) {
    const FRAMES: usize = 16;
    let mut group = criterion.benchmark_group("junction_tree_reference");
    group
        .sample_size(10)
        .throughput(Throughput::Elements(FRAMES as u64));
    for shape in SHAPES {
        let (model, frames) = pitch_model(shape, FRAMES).unwrap();
        group.bench_function(format!("{shape:?}"), |bencher| {
            bencher.iter(|| plain::best_path(&model, &frames))
        });
    }
}

fn beam(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("beam");
    group
        .sample_size(10)
        .throughput(Throughput::Elements(FRAMES as u64));
    // Each frame lists every combination of `listed` states of each chain.
    for (chains, listed) in [(2, 6usize), (2, 16), (3, 6)] {
        let (model, _) = pitch_model(&vec![111; chains], 0).unwrap();
        let (_, frames) = pitch_model(&vec![listed; chains], FRAMES).unwrap();
        let joint = |index: usize| {
            (0..chains as u32)
                .rev()
                .map(move |axis| 2 * (index / listed.pow(axis) % listed))
        };
        let states: Vec<usize> = (0..frames[0].len()).flat_map(joint).collect();
        for (name, posteriors) in [("path", false), ("with_posteriors", true)] {
            let mut decoder = Beam::new().posteriors(posteriors).start(&model).unwrap();
            group.bench_function(
                BenchmarkId::new(name, format!("{listed}^{chains}")),
                |bencher| {
                    bencher.iter(|| {
                        frames
                            .iter()
                            .try_for_each(|frame| decoder.push(&states, frame, |_| ()))
                            .unwrap();
                        decoder.finish(|_| ()).unwrap()
                    });
                },
            );
        }
    }
}

criterion_group!(benches, reference, dense, beam);
criterion_main!(benches);
