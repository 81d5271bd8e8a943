//! A complex transform in each lane: in place, by decimation in frequency, four ways at a time.
//!
//! RustFFT takes one signal at a time, and spends most of a short transform on shuffles.

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;

use polypitch_simd::prelude::*;

use super::Complex;

/// `exp(-2πi × share)`.
pub(super) fn turn(share: f64) -> [f32; 2] {
    let (sine, cosine) = (TAU * share).sin_cos();
    [cosine as f32, -sine as f32]
}

#[derive(Debug)]
pub(crate) struct Fft {
    /// For each pass and each place in a quarter of its blocks, the turns of the three later quarters.
    turns: Vec<Vec<[[f32; 2]; 3]>>,
    /// Where each bin ends up.
    places: Vec<u16>,
}

impl Fft {
    /// For a power of two, from 16 to 65,536.
    pub(crate) fn new(len: usize) -> Self {
        let circle: Vec<_> = (0..3 * len / 4)
            .map(|k| turn(k as f64 / len as f64))
            .collect();
        let blocks = || {
            std::iter::successors(Some(len), |block| Some(block / 4)).take_while(|&block| block > 8)
        };
        let turns = |block: usize| {
            let of_place = |place: usize| [1, 2, 3].map(|way| circle[way * place * (len / block)]);
            (0..block / 4).map(of_place).collect()
        };
        let place = |bin: usize| {
            let (place, rest) = blocks().fold((0, bin), |(place, rest), block| {
                (place + rest % 4 * (block / 4), rest / 4)
            });
            (place + rest) as u16
        };
        Self {
            turns: blocks().map(turns).collect(),
            places: (0..len).map(place).collect(),
        }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.places.len()
    }

    /// Transforms `input` of each index into the start of `data`, for [`bin`](Self::bin) to read. If `PADDED`,
    /// the second half is taken for zeros.
    #[inline(always)]
    pub(crate) fn run<S: Simd, const PADDED: bool>(
        &self,
        simd: S,
        data: &mut [f32],
        input: impl Fn(usize) -> Complex<S>,
    ) {
        let (data, quarter) = (&mut data[..2 * self.len() * S::f32s::LEN], self.len() / 4);
        for (at, (places, turns)) in quarters::<S>(data).zip(&self.turns[0]).enumerate() {
            let (a, b) = (input(at), input(at + quarter));
            let ways = if PADDED {
                let [second, fourth] = a.crossed(b);
                [a + b, second, a - b, fourth]
            } else {
                four([a, b, input(at + 2 * quarter), input(at + 3 * quarter)])
            };
            put(simd, ways, turns, places);
        }
        for block in data.chunks_exact_mut(2 * quarter * S::f32s::LEN) {
            finish(simd, &self.turns[1..], block);
        }
    }

    #[inline(always)]
    pub(crate) fn bin<S: Simd>(&self, simd: S, data: &[f32], bin: usize) -> Complex<S> {
        Complex::load(simd, data, self.places[bin].into())
    }
}

/// Transforms a block in place, each part to its end before the next, which keeps the work in the cache.
#[inline(never)]
fn finish<S: Simd>(simd: S, turns: &[Vec<[[f32; 2]; 3]>], block: &mut [f32]) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let number = 2 * S::f32s::LEN;
            if let [own, later @ ..] = turns {
                for (places, turns) in quarters::<S>(block).zip(own) {
                    let mut values = [Complex::zero(simd); 4];
                    for k in 0..4 {
                        values[k] = Complex::load(simd, places[k], 0);
                    }
                    put(simd, four(values), turns, places);
                }
                if !later.is_empty() {
                    for part in block.chunks_exact_mut(own.len() * number) {
                        finish(simd, later, part);
                    }
                    return;
                }
            }
            if turns.last().map_or(block.len() / number, Vec::len) == 8 {
                for part in block.chunks_exact_mut(8 * number) {
                    last_eight(simd, part);
                }
            } else {
                for part in block.chunks_exact_mut(4 * number) {
                    let bins = four(every(simd, part, 0, 1));
                    for (k, bin) in bins.iter().enumerate() {
                        bin.store(simd, part, k);
                    }
                }
            }
        },
    );
}

/// The numbers of a block that lie a quarter of it apart.
#[inline(always)]
fn quarters<S: Simd>(block: &mut [f32]) -> impl Iterator<Item = [&mut [f32]; 4]> {
    let (number, quarter) = (2 * S::f32s::LEN, block.len() / 4);
    let (early, late) = block.split_at_mut(2 * quarter);
    let ((a, b), (c, d)) = (early.split_at_mut(quarter), late.split_at_mut(quarter));
    let [a, b, c, d] = [a, b, c, d].map(|quarter| quarter.chunks_exact_mut(number));
    a.zip(b).zip(c.zip(d)).map(|((a, b), (c, d))| [a, b, c, d])
}

#[inline(always)]
fn put<S: Simd>(simd: S, ways: [Complex<S>; 4], turns: &[[f32; 2]; 3], places: [&mut [f32]; 4]) {
    ways[0].store(simd, places[0], 0);
    for way in 1..4 {
        ways[way].times(&turns[way - 1]).store(simd, places[way], 0);
    }
}

/// Four numbers of a part, `step` apart.
#[inline(always)]
fn every<S: Simd>(simd: S, part: &[f32], first: usize, step: usize) -> [Complex<S>; 4] {
    let mut values = [Complex::zero(simd); 4];
    for (k, value) in values.iter_mut().enumerate() {
        *value = Complex::load(simd, part, first + k * step);
    }
    values
}

/// The transform of four numbers.
#[inline(always)]
fn four<S: Simd>([a, b, c, d]: [Complex<S>; 4]) -> [Complex<S>; 4] {
    let (even, odd) = (a + c, b + d);
    let [second, fourth] = (a - c).crossed(b - d);
    [even + odd, second, even - odd, fourth]
}

#[inline(always)]
fn last_eight<S: Simd>(simd: S, part: &mut [f32]) {
    const R: f32 = FRAC_1_SQRT_2;
    let (even, odd) = (four(every(simd, part, 0, 2)), four(every(simd, part, 1, 2)));
    let (first, third) = (odd[1].times(&[R, -R]), odd[3].times(&[-R, -R]));
    let pairs = [
        [even[0] + odd[0], even[0] - odd[0]],
        [even[1] + first, even[1] - first],
        even[2].crossed(odd[2]),
        [even[3] + third, even[3] - third],
    ];
    for (k, [low, high]) in pairs.into_iter().enumerate() {
        low.store(simd, part, k);
        high.store(simd, part, k + 4);
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, levels};
    use polypitch_spectral::{Complex32, complex_fft};

    use super::*;
    use crate::lanes::{curve, row};

    fn agrees<S: Simd, const PADDED: bool>(simd: S, len: usize) {
        let (fft, lanes, mut data) = (Fft::new(len), S::f32s::LEN, curve(2 * len));
        let values: Vec<f32> = (0..2 * len * lanes)
            .map(|n| (0.7 * (n * n) as f64).sin() as f32)
            .collect();
        fft.run::<S, PADDED>(simd, &mut data, |k| Complex::load(simd, &values, k));
        for lane in 0..lanes {
            let part = |index| row(simd, &values, index).as_slice()[lane];
            let mut expected: Vec<_> = (0..len)
                .map(|k| Complex32::new(part(2 * k), part(2 * k + 1)))
                .collect();
            if PADDED {
                expected[len / 2..].fill(Complex32::ZERO);
            }
            complex_fft(len).process(&mut expected);
            for (k, expected) in expected.into_iter().enumerate() {
                let bin = fft.bin(simd, &data, k);
                let actual = Complex32::new(bin.re.as_slice()[lane], bin.im.as_slice()[lane]);
                assert!(
                    (actual - expected).norm() < 1e-4,
                    "bin {k} of {len}: {actual}, not {expected}"
                );
            }
        }
    }

    #[test]
    fn every_lane_equals_rustfft() {
        for level in levels() {
            for len in [16, 32, 64, 128, 1024, 2048] {
                dispatch!(level, simd => (agrees::<_, false>(simd, len), agrees::<_, true>(simd, len)));
            }
        }
    }
}
