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
pub(crate) use real::{Cosine, Real};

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

/// The contexts of successive steps. Samples that lie a step apart are neighbours here: each row of [`BLOCKS`] holds
/// one sample of each block.
#[derive(Clone, Debug)]
pub(crate) struct Contexts(Box<[f32; PLACES + 2 * MOST_LANES]>);

/// A power of two, so that a place needs no check.
const PLACES: usize = (STEP * BLOCKS).next_power_of_two();

/// A window on a context: the place of each sample among the [`Contexts`] of the first step, and its weight.
#[derive(Debug)]
pub(crate) struct Window(Vec<(u32, f32)>);

impl Window {
    /// It begins at sample `start`.
    pub(crate) fn new(weights: &[f32], start: usize) -> Self {
        let places = (start..).map(|at| (at % STEP * BLOCKS + at / STEP) as u32);
        Self(places.zip(weights.iter().copied()).collect())
    }
}

impl Contexts {
    pub(crate) fn new() -> Self {
        Self(Box::new([0.0; _]))
    }

    /// Takes from 1 to [`MOST_LANES`] steps, whose contexts overlap in `samples`.
    pub(crate) fn fill(&mut self, samples: &[f32], steps: usize) {
        let blocks = samples[..(steps - 1) * STEP + CONTEXT].chunks(STEP);
        for (index, block) in (0..BLOCKS).zip(blocks) {
            for (row, &sample) in self.0.as_chunks_mut::<BLOCKS>().0.iter_mut().zip(block) {
                row[index] = sample;
            }
        }
    }

    /// Sample `n` of a window, weighted, in the steps from `first` on.
    #[inline(always)]
    pub(crate) fn weighted<S: Simd>(
        &self,
        simd: S,
        first: usize,
        window: &Window,
        n: usize,
    ) -> S::f32s {
        let (place, weight) = window.0[n];
        load(
            simd,
            &self.0[first % MOST_LANES + place as usize % PLACES..],
        ) * weight
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, lanes, levels};

    use super::*;

    #[test]
    fn a_window_takes_each_steps_own_samples() {
        let (samples, mut contexts) = (
            Vec::from_iter((0..8_000).map(|n| n as f32)),
            Contexts::new(),
        );
        let (weights, start) = (Vec::from_iter((0..700).map(|n| n as f32)), CONTEXT - 700);
        contexts.fill(&samples, MOST_LANES);
        for level in levels() {
            let (lanes, mut rows) = (lanes(level), curve(700));
            let first = MOST_LANES - lanes;
            let window = Window::new(&weights, start);
            dispatch!(level, simd => for n in 0..700 {
                set_row(simd, &mut rows, n, contexts.weighted(simd, first, &window, n));
            });
            for (at, &value) in rows[..700 * lanes].iter().enumerate() {
                let (n, step) = (at / lanes, first + at % lanes);
                assert_eq!(
                    value,
                    samples[step * STEP + start + n] * weights[n],
                    "{level:?}"
                );
            }
        }
    }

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
