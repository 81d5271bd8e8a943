//! Matrix products at every SIMD level. An element is one term of one sum.
#![allow(missing_docs)]

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use polypitch_benches::plain;
use polypitch_simd::{Matrix, MatrixMut, level_name, levels, matmul, max_plus, with_level};

type Product = fn(Matrix<'_>, Matrix<'_>, MatrixMut<'_>);

const SHAPES: [[usize; 3]; 4] = [
    [1, 170, 170],
    [130, 32, 32],
    [170, 170, 170],
    [512, 400, 513],
];

fn products(criterion: &mut Criterion) {
    for (name, run) in [("matmul", matmul as Product), ("max_plus", max_plus)] {
        let mut group = criterion.benchmark_group(name);
        group.sample_size(10);
        for [m, k, n] in SHAPES {
            let [a, b, mut c] = [m * k, k * n, m * n].map(|len| vec![0.5; len]);
            group.throughput(Throughput::Elements((m * k * n) as u64));
            group.bench_function(
                BenchmarkId::new("reference", format!("{m}x{k}x{n}")),
                |bencher| {
                    bencher.iter(|| match name {
                        "matmul" => plain::product(&a, &b, &mut c, n, 0.0, |sum, a, b| sum + a * b),
                        _ => plain::product(&a, &b, &mut c, n, f32::NEG_INFINITY, |best, a, b| {
                            best.max(a + b)
                        }),
                    })
                },
            );
            for level in levels() {
                group.bench_function(
                    BenchmarkId::new(level_name(level), format!("{m}x{k}x{n}")),
                    |bencher| {
                        with_level(level, || {
                            bencher.iter(|| {
                                run(
                                    Matrix::new(&a, m, k),
                                    Matrix::new(&b, k, n),
                                    MatrixMut::new(&mut c, m, n),
                                )
                            })
                        });
                    },
                );
            }
        }
    }
}

criterion_group!(benches, products);
criterion_main!(benches);
