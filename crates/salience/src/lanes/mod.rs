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

    /// Writes a row for each weight of a window that begins at sample `start`, of the steps from `first` on. Each
    /// is then changed by `change`. Returns those rows.
    #[inline(always)]
    pub(crate) fn window<'a, S: Simd>(
        &self,
        simd: S,
        first: usize,
        (mut weights, mut start): (&[f32], usize),
        change: impl Fn(S::f32s) -> S::f32s,
        rows: &'a mut [f32],
    ) -> &'a mut [f32] {
        let rows = &mut rows[..weights.len() * S::f32s::LEN];
        let mut done = 0;
        while !weights.is_empty() {
            let (samples, block) = (&self.0[start % STEP..], start / STEP + first);
            let own = weights
                .iter()
                .zip(rows[done * S::f32s::LEN..].chunks_exact_mut(S::f32s::LEN));
            let lanes = block.min(BLOCKS - S::f32s::LEN);
            for (samples, (&weight, row)) in samples.iter().zip(own) {
                change(load(simd, &samples[lanes..]) * weight).store_slice(row);
            }
            let count = samples.len().min(weights.len());
            (weights, start, done) = (&weights[count..], start + count, done + count);
        }
        rows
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
            dispatch!(level, simd => _ = contexts.window(simd, first, (&weights, start), |x| -x, &mut rows));
            for (at, &value) in rows[..700 * lanes].iter().enumerate() {
                let (n, step) = (at / lanes, first + at % lanes);
                assert_eq!(
                    value,
                    -samples[step * STEP + start + n] * weights[n],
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
