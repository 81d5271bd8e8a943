//! A complex transform in each lane: in place, by decimation in frequency, four ways at a time.
//!
//! RustFFT takes one signal at a time, and spends most of a short transform on shuffles.

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;
use std::sync::LazyLock;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::opaque_one;

use super::Complex;

/// `exp(-2πi × k / len)`, for a power of two up to [`LONGEST`].
pub(super) fn turn(k: usize, len: usize) -> [f32; 2] {
    /// A quarter of a cosine. Every transform takes its turns from here, which shortens the start.
    static COSINES: LazyLock<Vec<f32>> = LazyLock::new(|| {
        let cosine = |k: usize| (TAU * k as f64 / LONGEST as f64).cos() as f32;
        (0..LONGEST / 4).map(cosine).chain([0.0]).collect()
    });
    let (k, quarter) = (k * (LONGEST / len), LONGEST / 4);
    let (cosine, sine) = (COSINES[k % quarter], COSINES[quarter - k % quarter]);
    [
        [cosine, -sine],
        [-sine, -cosine],
        [-cosine, sine],
        [sine, cosine],
    ][k / quarter % 4]
}

/// The length of the longest transform.
const LONGEST: usize = 4_096;
/// So many numbers fit the first-level cache, with room to spare.
const CACHED: usize = 256;

/// For each place in a quarter of a pass's blocks, the turns of the three later quarters.
type Turns = Vec<[[f32; 2]; 3]>;

#[derive(Debug)]
pub(crate) struct Fft {
    passes: Vec<Turns>,
    /// The label of the bin that ends up at each place.
    labels: Vec<u16>,
}

impl Fft {
    /// For a power of two, from 4 to [`LONGEST`]. Each bin is handed over with a `label` of its number.
    pub(crate) fn new(len: usize, label: impl Fn(usize) -> usize) -> Self {
        let blocks = || {
            std::iter::successors(Some(len), |block| Some(block / 4)).take_while(|&block| block > 8)
        };
        let turns = |block: usize| {
            let of_place = |place: usize| [1, 2, 3].map(|way| turn(way * place, block));
            (0..block / 4).map(of_place).collect()
        };
        let mut labels = vec![0; len];
        for bin in 0..len {
            let (place, rest) = blocks().fold((0, bin), |(place, rest), block| {
                (place + rest % 4 * (block / 4), rest / 4)
            });
            labels[place + rest] = label(bin) as u16;
        }
        Self {
            passes: blocks().map(turns).collect(),
            labels,
        }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.labels.len()
    }

    /// Transforms the start of `data`, which it spoils. `take` gets each bin's label, whether the bin is of the second
    /// half, and its value.
    #[inline(always)]
    pub(crate) fn run<S: Simd>(
        &self,
        simd: S,
        data: &mut [f32],
        mut take: impl FnMut(usize, bool, Complex<S>),
    ) {
        let number = 2 * S::f32s::LEN;
        let data = &mut data[..self.len() * number];
        let wide = self
            .passes
            .iter()
            .take_while(|turns| 4 * turns.len() > CACHED);
        let (wide, narrow) = self.passes.split_at(wide.count());
        passes(simd, wide, data);
        let len = wide.last().map_or(self.len(), Vec::len);
        for (part, labels) in data
            .chunks_exact_mut(len * number)
            .zip(self.labels.chunks(len))
        {
            passes(simd, narrow, part);
            if self.len().trailing_zeros() % 2 == 1 {
                for (part, labels) in part.chunks_exact(8 * number).zip(labels.as_chunks::<8>().0) {
                    let pairs = eight(simd, part);
                    for k in 0..4 {
                        take(labels[k].into(), false, pairs[k][0]);
                        take(labels[k + 4].into(), true, pairs[k][1]);
                    }
                }
            } else {
                for (part, labels) in part.chunks_exact(4 * number).zip(labels.as_chunks::<4>().0) {
                    let bins = four(every(simd, part, 0, 1));
                    for k in 0..4 {
                        take(labels[k].into(), k >= 2, bins[k]);
                    }
                }
            }
        }
    }
}

#[inline(never)]
fn passes<S: Simd>(simd: S, passes: &[Turns], data: &mut [f32]) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let one = opaque_one(simd);
            for own in passes {
                let mut rest = &mut *data;
                while let Some((block, later)) =
                    rest.split_at_mut_checked(8 * own.len() * S::f32s::LEN)
                {
                    for (places, turns) in quarters::<S>(block).zip(own) {
                        let mut values = [Complex::zero(simd); 4];
                        for k in 0..4 {
                            values[k] = Complex::load(simd, places[k], 0);
                        }
                        put(simd, four(values), (turns, one), places);
                    }
                    rest = later;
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
fn put<S: Simd>(
    simd: S,
    ways: [Complex<S>; 4],
    (turns, one): (&[[f32; 2]; 3], S::f32s),
    places: [&mut [f32]; 4],
) {
    ways[0].store(simd, places[0], 0);
    for way in 1..4 {
        ways[way]
            .times_on_multipliers(&turns[way - 1], one)
            .store(simd, places[way], 0);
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

/// The transform of eight numbers, as each bin of the first half with the fourth after it.
#[inline(always)]
fn eight<S: Simd>(simd: S, part: &[f32]) -> [[Complex<S>; 2]; 4] {
    const R: f32 = FRAC_1_SQRT_2;
    let (even, odd) = (four(every(simd, part, 0, 2)), four(every(simd, part, 1, 2)));
    let (first, third) = (odd[1].times(&[R, -R]), odd[3].times(&[-R, -R]));
    [
        [even[0] + odd[0], even[0] - odd[0]],
        [even[1] + first, even[1] - first],
        even[2].crossed(odd[2]),
        [even[3] + third, even[3] - third],
    ]
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, levels};
    use polypitch_spectral::{Complex32, complex_fft};

    use super::*;
    use crate::lanes::row;

    fn agrees<S: Simd>(simd: S, len: usize) {
        let lanes = S::f32s::LEN;
        let values: Vec<f32> = (0..2 * len * lanes)
            .map(|n| (0.7 * (n * n) as f64).sin() as f32)
            .collect();
        let mut bins = vec![Complex::zero(simd); len];
        Fft::new(len, |bin| bin).run(simd, &mut values.clone(), |bin, is_late, value| {
            assert_eq!(is_late, bin >= len / 2);
            bins[bin] = value;
        });
        for lane in 0..lanes {
            let part = |index| row(simd, &values, index).as_slice()[lane];
            let mut expected: Vec<_> = (0..len)
                .map(|k| Complex32::new(part(2 * k), part(2 * k + 1)))
                .collect();
            complex_fft(len).process(&mut expected);
            for (k, (bin, expected)) in bins.iter().zip(expected).enumerate() {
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
            for len in [4, 8, 16, 32, 64, 128, 512, 1024, 2048] {
                dispatch!(level, simd => agrees(simd, len));
            }
        }
    }
}
