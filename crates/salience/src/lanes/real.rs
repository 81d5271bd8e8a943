//! A real transform in each lane, by split radix.
//!
//! The odd bins of `len` real values are one complex transform of `len / 4` numbers, with nothing left to do after it.
//! The even bins are the real transform of the sum of the two halves, and so on.

use polypitch_simd::prelude::*;

use super::fft::turn;
use super::{Complex, Fft, row, set_row};

/// The last so many values are transformed by the definition.
const LAST: usize = 8;

/// Transforms of `len` real values, which have `len / 2 + 1` bins.
#[derive(Debug)]
pub(crate) struct Real {
    len: usize,
    /// For each halving: the turn of each number, and their transform.
    stages: Vec<(Vec<[f32; 2]>, Fft)>,
    last: [[f32; 2]; LAST],
}

impl Real {
    /// For a power of two, from 32.
    pub(crate) fn new(len: usize) -> Self {
        let stage = |own: usize| {
            let label = |k: usize| (4 * k + 1).min(own - 4 * k - 1) * (len / own);
            let turns = (0..own / 4).map(|n| turn(n, own));
            (turns.collect(), Fft::new(own / 4, label))
        };
        let lengths = std::iter::successors(Some(len), |len| Some(len / 2));
        Self {
            len,
            stages: lengths.take_while(|&own| own > LAST).map(stage).collect(),
            last: std::array::from_fn(|n| turn(n, LAST)),
        }
    }

    /// Hands over each bin of the transform of `value` of each index. If it is `PADDED`, the second half is zeros and is not
    /// asked for. `data` is room for `len` rows.
    #[inline(always)]
    pub(crate) fn run<S: Simd, const PADDED: bool>(
        &self,
        simd: S,
        value: impl Fn(usize) -> S::f32s,
        data: &mut [f32],
        mut take: impl FnMut(usize, Complex<S>),
    ) {
        // The first pass reads each value once, and opens the stage that sums their halves and any before it.
        let (lanes, opened) = (S::f32s::LEN, usize::from(PADDED));
        let turns = &self.stages[opened].0[..];
        let (quarter, wide) = (turns.len(), &self.stages[0].0[..]);
        let (mut rows, rest) = data.split_at_mut(2 * quarter * lanes);
        let (numbers, odd) = rest.split_at_mut(2 * quarter * lanes);
        let (first, second) = rows.split_at_mut(quarter * lanes);
        for (n, turn) in turns.iter().enumerate() {
            let (a, b) = (value(n), value(n + quarter));
            let (c, d) = (value(n + 2 * quarter), value(n + 3 * quarter));
            set_row(simd, first, n, a + c);
            set_row(simd, second, n, b + d);
            let (re, im) = (a - c, d - b);
            Complex { re, im }.times(turn).store(simd, numbers, n);
            if PADDED {
                Complex { re: a, im: -c }
                    .times(&wide[n])
                    .store(simd, odd, n);
                Complex { re: b, im: -d }
                    .times(&wide[n + quarter])
                    .store(simd, odd, n + quarter);
            }
        }
        for (stage, (turns, fft)) in self.stages.iter().enumerate() {
            if stage > opened {
                let early = fold(simd, rows, turns, numbers);
                rows = &mut rows[..early];
            }
            fft.run(
                simd,
                if stage < opened { odd } else { numbers },
                #[inline(always)]
                |bin, is_mirrored, Complex { re, im }| {
                    let im = if is_mirrored { -im } else { im };
                    take(bin, Complex { re, im });
                },
            );
        }
        for k in 0..=LAST / 2 {
            let mut sum = Complex::zero(simd);
            for n in 0..LAST {
                let (value, [re, im]) = (row(simd, rows, n), self.last[n * k % LAST]);
                (sum.re, sum.im) = (sum.re + value * re, sum.im + value * im);
            }
            take(k * (self.len / LAST), sum);
        }
    }
}

/// Writes the numbers that give the odd bins to `data`, and adds the second half of `rows` to the first. Returns the
/// length of that.
#[inline(never)]
fn fold<S: Simd>(simd: S, rows: &mut [f32], turns: &[[f32; 2]], data: &mut [f32]) -> usize {
    simd.vectorize(
        #[inline(always)]
        move || {
            let (lanes, quarter) = (S::f32s::LEN, turns.len() * S::f32s::LEN);
            let (early, late) = rows.split_at_mut(2 * quarter);
            let (first, second) = early.split_at_mut(quarter);
            let early = first
                .chunks_exact_mut(lanes)
                .zip(second.chunks_exact_mut(lanes));
            let places = early.zip(data.chunks_exact_mut(2 * lanes).zip(turns));
            let late = late
                .chunks_exact(lanes)
                .zip(late[quarter..].chunks_exact(lanes));
            for (((first, second), (number, turn)), (c, d)) in places.zip(late) {
                let (a, b) = (row(simd, first, 0), row(simd, second, 0));
                let (c, d) = (row(simd, c, 0), row(simd, d, 0));
                set_row(simd, first, 0, a + c);
                set_row(simd, second, 0, b + d);
                Complex {
                    re: a - c,
                    im: d - b,
                }
                .times(turn)
                .store(simd, number, 0);
            }
            2 * quarter
        },
    )
}

/// The transform of an even sequence of `2 × len` real values, as a real one of `len`.
///
/// That of `xₙ + x₋ₙ - 2 sin(πn / len) (xₙ - x₋ₙ)`, with `-n` for `len - n`, has the even bins as its real parts and the
/// steps from one odd bin to the next as its imaginary ones.
#[derive(Debug)]
pub(crate) struct Cosine {
    real: Real,
    turns: Vec<[f32; 2]>,
}

impl Cosine {
    pub(crate) fn new(len: usize) -> Self {
        Self {
            real: Real::new(len),
            turns: (0..=len / 2).map(|n| turn(n, 2 * len)).collect(),
        }
    }

    /// Replaces the first `len + 1` rows of a curve by the transform of the sequence that starts with `change` of them.
    /// The curve must have one row more, and `data` is room for `2 × len + 1` rows.
    #[inline(always)]
    pub(crate) fn run<S: Simd>(
        &self,
        simd: S,
        curve: &mut [f32],
        data: &mut [f32],
        change: impl Fn(S::f32s) -> S::f32s,
    ) {
        let (len, lanes) = (self.real.len, S::f32s::LEN);
        let (rows, data) = data.split_at_mut((len + 1) * lanes);
        let mut odd = S::f32s::splat(simd, 0.0);
        for (n, &[cosine, sine]) in self.turns.iter().enumerate() {
            let (own, mirror) = (
                change(row(simd, curve, n)),
                change(row(simd, curve, len - n)),
            );
            let (sum, twice) = (own + mirror, (own - mirror) * 2.0);
            set_row(simd, rows, n, sum + twice * sine);
            set_row(simd, rows, len - n, sum - twice * sine);
            odd += twice * if n == 0 { 0.5 } else { cosine };
        }
        self.real.run::<S, false>(
            simd,
            #[inline(always)]
            |n| row(simd, rows, n),
            data,
            #[inline(always)]
            |bin, value| value.store(simd, curve, bin),
        );
        for two in curve[..len * lanes].chunks_exact_mut(2 * lanes) {
            odd -= row(simd, two, 1);
            set_row(simd, two, 1, odd);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use polypitch_simd::{dispatch, levels};
    use polypitch_spectral::Complex32;

    use super::*;
    use crate::lanes::curve;

    /// Bin `k` of the transform of length `len`, by its definition.
    fn plain(values: &[f32], k: usize, len: usize) -> Complex32 {
        let (mut re, mut im) = (0.0, 0.0);
        for (n, &value) in values.iter().enumerate() {
            let (sine, cosine) = (TAU * (n * k) as f64 / len as f64).sin_cos();
            (re, im) = (re + cosine * f64::from(value), im - sine * f64::from(value));
        }
        Complex32::new(re as f32, im as f32)
    }

    fn agrees<S: Simd>(simd: S, len: usize) {
        let (lanes, mut data) = (S::f32s::LEN, curve(2 * len + 1));
        let rows: Vec<f32> = (0..(len + 2) * lanes)
            .map(|n| (0.7 * (n * n) as f64).sin() as f32 / len as f32)
            .collect();
        let values: Vec<f32> = rows[2..].iter().step_by(lanes).copied().collect();
        for count in [len, len / 2] {
            let mut bins = vec![Complex32::ONE; len / 2 + 1];
            let (real, value) = (Real::new(len), |n| row(simd, &rows, n));
            let take = |k: usize, bin: Complex<S>| {
                bins[k] = Complex32::new(bin.re.as_slice()[2], bin.im.as_slice()[2]);
            };
            match count == len {
                true => real.run::<S, false>(simd, value, &mut data, take),
                false => real.run::<S, true>(simd, value, &mut data, take),
            }
            for (k, bin) in bins.into_iter().enumerate() {
                let error = (bin - plain(&values[..count], k, len)).norm();
                assert!(error < 1e-7, "bin {k} of {count} in {len}");
            }
        }
        let even: Vec<f32> = (0..2 * len)
            .map(|n| values[n.min(2 * len - n)].abs())
            .collect();
        let mut curve = rows.clone();
        Cosine::new(len).run(simd, &mut curve, &mut data, |value| value.abs());
        for k in 0..=len {
            let error = (row(simd, &curve, k).as_slice()[2] - plain(&even, k, 2 * len)).norm();
            assert!(error < 2e-6, "cosine {k} of {len}");
        }
    }

    #[test]
    fn the_transforms_equal_the_definition() {
        for level in levels() {
            for len in [32, 64, 1024] {
                dispatch!(level, simd => agrees(simd, len));
            }
        }
    }
}
