//! The inner loop over [`Windows`](super::Windows): a few outputs at one or two vectors of positions.

use polypitch_simd::prelude::*;

use super::windows::Plane;
use crate::bytes::dot;
use crate::products::repeated;
use crate::{Error, Tensor};

/// The most outputs at a time.
pub(super) const GROUP: usize = 8;

/// The weights of a layer. A number that is to fill a vector holds its 16 bits twice, since 32 are cheaper to repeat.
#[derive(Clone, Debug)]
pub(super) struct Sums {
    pub(super) planes: usize,
    pub(super) outputs: usize,
    starts: Vec<[i32; GROUP]>,
    /// For each [`GROUP`] and each two planes.
    weights: Vec<[[i32; GROUP]; 2]>,
}

pub(super) fn twice(bits: u16) -> i32 {
    (u32::from(bits) * 0x1_0001) as i32
}

impl Sums {
    /// Its planes start with input `first`, and the inputs before that come last.
    pub(super) fn new(weight: &Tensor, first: usize) -> Result<Self, Error> {
        let (rounded, [outputs, inputs]) = weight.as_rounded(1, 4)?;
        let (groups, twos) = (outputs.div_ceil(GROUP), inputs / 4);
        let mut sums = Self {
            planes: inputs / 2,
            outputs,
            starts: vec![[0; GROUP]; groups],
            weights: vec![[[0; GROUP]; 2]; groups * twos],
        };
        let mut row = vec![[0; 4]; twos];
        for (output, start) in rounded.starts().enumerate() {
            let (group, own) = (output / GROUP, output % GROUP);
            sums.starts[group][own] = twice(start);
            for (quad, four) in row.iter_mut().enumerate() {
                *four = rounded.quad(output, quad).to_le_bytes();
            }
            row.as_flattened_mut().rotate_left(first % inputs);
            let planes = sums.weights[group * twos..].as_flattened_mut();
            for (plane, &pair) in planes.iter_mut().zip(row.as_flattened().as_chunks().0) {
                plane[own] = twice(u16::from_le_bytes(pair));
            }
        }
        Ok(sums)
    }

    /// Of `HEIGHT` outputs from `first`, which is a multiple of that, at `VECTORS` vectors of a column from position `at`.
    #[inline(always)]
    pub(super) fn tile<S: Simd, const VECTORS: usize, const HEIGHT: usize>(
        &self,
        simd: S,
        (column, at): (&[Plane], usize),
        first: usize,
    ) -> [[S::i16s; VECTORS]; HEIGHT] {
        let (group, own) = (first / GROUP, first % GROUP / HEIGHT * HEIGHT);
        let mut sums = [[S::i16s::splat(simd, 0); VECTORS]; HEIGHT];
        for (sums, &start) in sums.iter_mut().zip(&self.starts[group][own..]) {
            *sums = [repeated(simd, start); VECTORS];
        }
        let twos = column[..self.planes].as_chunks::<2>().0;
        for (two, weights) in twos.iter().zip(&self.weights[group * twos.len()..]) {
            let mut values = [[S::i16s::splat(simd, 0); 2]; VECTORS];
            for (v, values) in values.iter_mut().enumerate() {
                let at = at + v * S::i16s::LEN;
                *values = [vector(simd, &two[0], at), vector(simd, &two[1], at)];
            }
            for (output, sums) in (own..).zip(&mut sums) {
                let early = repeated(simd, weights[0][output]);
                let late = repeated(simd, weights[1][output]);
                for (sum, values) in sums.iter_mut().zip(values) {
                    *sum += dot(simd, values[0], early) + dot(simd, values[1], late);
                }
            }
        }
        sums
    }
}

/// A plane's positions from `at` on.
#[inline(always)]
pub(super) fn vector<S: Simd>(simd: S, plane: &Plane, at: usize) -> S::i16s {
    S::u16s::from_slice(simd, &plane.0.as_flattened()[at..][..S::u16s::LEN]).bitcast()
}
