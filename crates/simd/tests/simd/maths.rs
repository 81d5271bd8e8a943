use approx::assert_relative_eq;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{self, Normal};
use polypitch_simd::{dispatch, level, slice};

use crate::at_every_level;

fn steps(from: f32, to: f32) -> impl Iterator<Item = f32> {
    (0..=10_006).map(move |step| from + (to - from) * step as f32 / 10_006.0)
}

fn check(
    inputs: &[f32],
    fast: impl Fn(&mut [f32]),
    exact: impl Fn(f64) -> f64,
    tolerance: impl Fn(f64) -> f64,
) {
    at_every_level(|| {
        let mut outputs = inputs.to_vec();
        fast(&mut outputs);
        for (&x, &y) in inputs.iter().zip(&outputs) {
            let (x, y) = (f64::from(x), f64::from(y));
            assert!(
                (y - exact(x)).abs() <= tolerance(x) * exact(x).abs(),
                "{y} is not {} at {x}",
                exact(x)
            );
        }
    });
}

#[test]
fn exp_and_ln_are_accurate_over_their_whole_range() {
    let exponents: Vec<f32> = steps(-86.4, 88.7).chain(steps(-1.0, 1.0)).collect();
    check(&exponents, slice::exp, f64::exp, |_| 2e-7);
    let positive: Vec<f32> = steps(-103.0, 88.7)
        .map(f32::exp)
        .chain(steps(0.5, 2.0))
        .collect();
    check(&positive, slice::ln, f64::ln, |_| 3e-7);
}

#[test]
fn exp_and_ln_have_their_special_values() {
    at_every_level(|| {
        let mut x = [f32::NEG_INFINITY, -87.0, 0.0, 88.8, f32::INFINITY, f32::NAN];
        slice::exp(&mut x);
        assert_eq!(x[..5], [0.0, 0.0, 1.0, f32::INFINITY, f32::INFINITY]);
        assert!(x[5].is_nan());
        let mut x = [0.0, 1.0, f32::INFINITY, -1.0, f32::NAN];
        slice::ln(&mut x);
        assert_eq!(x[..3], [f32::NEG_INFINITY, 0.0, f32::INFINITY]);
        assert!(x[3].is_nan() && x[4].is_nan());
    });
}

#[test]
fn the_unfused_functions_are_as_accurate_and_give_the_same_bits_at_every_level() {
    fn run<S: Simd>(simd: S, values: &mut [f32], is_ln: bool) {
        vector::map(simd, values, |x| match is_ln {
            true => vector::ln_unfused(simd, x),
            false => vector::sigmoid_unfused(simd, x),
        });
    }
    let logits = Vec::from_iter(steps(-60.0, 90.0));
    let positive = Vec::from_iter(steps(-87.0, 88.0).map(f32::exp));
    for (inputs, is_ln) in [(logits, false), (positive, true)] {
        let fast = |values: &mut [f32]| dispatch!(level(), simd => run(simd, values, is_ln));
        let exact = |x: f64| {
            if is_ln {
                x.ln()
            } else {
                (1.0 + (-x).exp()).recip()
            }
        };
        check(&inputs, fast, exact, |_| 3e-7);
        let mut best = inputs.clone();
        fast(&mut best);
        at_every_level(|| {
            let mut own = inputs.clone();
            fast(&mut own);
            assert!(own == best);
        });
    }
}

fn ln_density(z: f64) -> f64 {
    -0.5 * (z * z + std::f64::consts::TAU.ln())
}

/// Mills' ratio by its power series near 0, and by Laplace's continued fraction beyond.
fn mills(a: f64) -> f64 {
    if a > 2.0 {
        return 1.0 / (1..200).rev().fold(a, |rest, k| a + f64::from(k) / rest);
    }
    let series = (1..60)
        .rev()
        .fold(1.0, |rest, k| 1.0 + a * a * rest / f64::from(2 * k + 1));
    0.5 / ln_density(a).exp() - a * series
}

fn ln_cdf(z: f64) -> f64 {
    if z < 0.0 {
        ln_density(z) + mills(-z).ln()
    } else {
        (-ln_density(z).exp() * mills(z)).ln_1p()
    }
}

fn ln_ratio(z: f64) -> f64 {
    if z < 0.0 {
        -mills(-z).ln()
    } else {
        ln_density(z) - ln_cdf(z)
    }
}

macro_rules! normal {
    ($method:ident) => {
        |values: &mut [f32]| dispatch!(level(), simd => vector::map(simd, values, #[inline(always)] |z| Normal::new(simd, z).$method()))
    };
}

#[test]
fn the_normal_distribution_is_accurate_far_into_both_tails() {
    assert_relative_eq!(
        ln_cdf(-1.959_963_984_540_054).exp(),
        0.025,
        max_relative = 1e-12
    );
    assert_relative_eq!(
        ln_cdf(-10.0).exp(),
        7.619_853_024_160_5e-24,
        max_relative = 1e-12
    );
    // Rounding z² costs what is exponential in it z² ulps.
    let exponential = |z: f64| 1e-6 + 1.5e-7 * z * z;
    let above_only = |z: f64| exponential(z.max(0.0));
    let near: Vec<f32> = steps(-12.0, 12.0).collect();
    let far: Vec<f32> = steps(2.0, 40.0).map(f32::exp).collect();
    let lower: Vec<f32> = far.iter().map(|z| -z).chain(near.clone()).collect();
    check(&near, normal!(cdf), |z| ln_cdf(z).exp(), exponential);
    check(&lower, slice::ln_normal_cdf, ln_cdf, above_only);
    check(&lower, normal!(ratio), |z| ln_ratio(z).exp(), above_only);
    check(&far, normal!(ln_ratio), ln_ratio, |_| 1e-6);
    check(&lower[..far.len()], normal!(ln_ratio), ln_ratio, |_| 1e-6);
    check(&far, normal!(ln_density), ln_density, |_| 1e-6);
    check(
        &lower,
        normal!(cdf_exponent),
        |z| if z < 0.0 { ln_density(z) } else { 0.0 },
        |_| 1e-6,
    );
}

#[test]
fn reductions_agree_with_plain_loops_at_every_length() {
    at_every_level(|| {
        for len in 1..150 {
            let a: Vec<f32> = (0..len)
                .map(|i| ((i * 37 + len) % 23) as f32 - 30.0)
                .collect();
            let b: Vec<f32> = (0..len).map(|i| (i % 5) as f32).collect();
            let best = a.iter().copied().fold(f32::MIN, f32::max);
            assert_eq!(slice::sum(&a), a.iter().sum());
            assert_eq!(slice::max(&a), best);
            assert_eq!(Some(slice::argmax(&a)), a.iter().position(|&x| x == best));
            assert_eq!(
                slice::dot(&a, &b),
                a.iter().zip(&b).map(|(a, b)| a * b).sum()
            );
            let total: f32 = a.iter().map(|x| x.exp()).sum();
            assert_relative_eq!(slice::ln_sum_exp(&a), total.ln(), max_relative = 1e-6);
            let mut sums = a.clone();
            slice::add_scaled(&mut sums, 3.0, &b);
            assert!((0..len).all(|i| sums[i] == a[i] + 3.0 * b[i]));
        }
        assert_eq!(
            slice::ln_sum_exp(&[f32::NEG_INFINITY; 3]),
            f32::NEG_INFINITY
        );
        assert_eq!(slice::max(&[]), f32::NEG_INFINITY);
    });
}

#[test]
fn a_transposed_square_has_its_columns_as_rows() {
    #[inline(always)]
    fn check<S: Simd>(simd: S) {
        let value = |row: usize, lane: usize| (100 * row + lane) as f32;
        let row = |row| vector::load(simd, &(0..16).map(|k| value(row, k)).collect::<Vec<_>>());
        let (square, lanes) = (
            vector::transpose::<S>(std::array::from_fn(row)),
            S::f32s::LEN,
        );
        for (row, found) in square[..lanes].iter().enumerate() {
            let column: Vec<_> = (0..lanes).map(|k| value(k, row)).collect();
            assert_eq!(found.as_slice(), column);
        }
    }
    at_every_level(|| dispatch!(level(), simd => check(simd)));
}

#[test]
fn each_row_is_reduced_into_its_own_lane() {
    #[inline(always)]
    fn check<S: Simd>(simd: S) {
        let value = |row: usize, lane: usize| (100 * row + lane * lane) as f32;
        let row = |row| S::f32s::from_fn(simd, |lane| value(row, lane));
        let sums = vector::reduce_each::<S>(&Vec::from_iter((0..16).map(row)), |a, b| a + b);
        for (row, &sum) in sums.as_slice().iter().enumerate() {
            assert_eq!(
                sum,
                (0..S::f32s::LEN).map(|lane| value(row, lane)).sum::<f32>()
            );
        }
    }
    at_every_level(|| dispatch!(level(), simd => check(simd)));
}
