//! Analysis of several steps at once, with a step in each lane of a vector.
//!
//! Whatever is done to one number of a step is then done to a vector, so a transform needs no shuffles and a
//! lookup no gather. The lanes never mix, so a step has the same bits in any company. A *row* is the lanes of one
//! number, and a curve is rows end to end.

mod complex;
mod fft;
mod real;

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, transpose};

use crate::layout::{AFTER, BEFORE, STEP};
pub(crate) use complex::Complex;
pub(crate) use fft::Fft;
pub(crate) use real::Real;

/// The lanes of the widest vector.
pub(crate) const MOST_LANES: usize = 16;
const CONTEXT: usize = BEFORE + AFTER;
/// The blocks of [`STEP`] samples that the contexts of [`MOST_LANES`] steps span.
const BLOCKS: usize = MOST_LANES - 1 + CONTEXT.div_ceil(STEP);

/// Room for a curve of `len` rows, at any width.
pub(crate) fn curve(len: usize) -> Aligned<f32> {
    Aligned::zeros(len * MOST_LANES)
}

#[inline(always)]
pub(crate) fn row<S: Simd>(simd: S, curve: &[f32], index: usize) -> S::f32s {
    S::f32s::from_slice(
        simd,
        &curve[index * S::f32s::LEN..(index + 1) * S::f32s::LEN],
    )
}

#[inline(always)]
pub(crate) fn set_row<S: Simd>(_: S, curve: &mut [f32], index: usize, row: S::f32s) {
    row.store_slice(&mut curve[index * S::f32s::LEN..(index + 1) * S::f32s::LEN]);
}

/// Copies each lane of a curve to `output[starts[lane]..]`. Its length must be a multiple of [`MOST_LANES`], and
/// lanes with no start are dropped.
#[inline(always)]
pub(crate) fn part<S: Simd>(simd: S, curve: &[f32], output: &mut [f32], starts: &[usize]) {
    let lanes = S::f32s::LEN;
    for (index, square) in curve.chunks_exact(lanes * lanes).enumerate() {
        let mut rows = [S::f32s::splat(simd, 0.0); MOST_LANES];
        for (k, own) in rows[..lanes].iter_mut().enumerate() {
            *own = row(simd, square, k);
        }
        rows = transpose::<S>(rows);
        for (k, own) in rows[..lanes].iter().enumerate() {
            if let Some(start) = starts.get(k) {
                own.store_slice(&mut output[start + index * lanes..][..lanes]);
            }
        }
    }
}

/// The contexts of successive steps. Samples that lie a step apart are neighbours here.
#[derive(Clone, Debug)]
pub(crate) struct Contexts(Vec<[f32; BLOCKS]>);

impl Contexts {
    pub(crate) fn new() -> Self {
        Self(vec![[0.0; BLOCKS]; STEP])
    }

    /// Takes from 1 to [`MOST_LANES`] steps, whose contexts overlap in `samples`.
    pub(crate) fn fill(&mut self, samples: &[f32], steps: usize) {
        let blocks = samples[..(steps - 1) * STEP + CONTEXT].chunks(STEP);
        for (index, block) in (0..BLOCKS).zip(blocks) {
            for (row, &sample) in self.0.iter_mut().zip(block) {
                row[index] = sample;
            }
        }
    }

    /// Sample `at` of the context of each step from `first` on, and the next. `at` must be even.
    #[inline(always)]
    fn pair<S: Simd>(&self, simd: S, first: usize, at: usize) -> [S::f32s; 2] {
        let rows = &self.0.as_flattened()[at % STEP * BLOCKS + at / STEP + first..];
        [load(simd, rows), load(simd, &rows[BLOCKS..])]
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, lanes, levels};

    use super::*;

    #[test]
    fn each_lane_goes_to_its_own_start() {
        for level in levels() {
            let curve: Vec<f32> = (0..32 * lanes(level)).map(|n| n as f32).collect();
            let (starts, mut output) = ([70, 1, 35], [-1.0; 110]);
            dispatch!(level, simd => part(simd, &curve, &mut output, &starts));
            let mut expected = [-1.0; 110];
            for (lane, start) in starts.into_iter().enumerate() {
                (0..32).for_each(|k| expected[start + k] = curve[k * lanes(level) + lane]);
            }
            assert_eq!(output, expected, "{level:?}");
        }
    }
}
