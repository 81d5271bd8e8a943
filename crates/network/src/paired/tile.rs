//! The inner loop over [`Plane`]s: a few outputs at one or two vectors of positions.

use polypitch_simd::prelude::*;

use super::Plane;
use crate::products::{halves, products, repeated};

/// The most outputs. With two vectors of positions, their sums and operands fill sixteen registers.
pub(super) const HEIGHT: usize = 4;

/// `VECTORS` vectors of positions, from `at` on in each plane of the input.
#[derive(Clone, Copy)]
pub(super) struct Tile<'a, S: Simd, const VECTORS: usize, const CROSSED: bool> {
    pub(super) simd: S,
    pub(super) input: &'a [[Plane; 2]],
    pub(super) at: usize,
    /// Those of the input, or zeros unless it is `CROSSED`.
    pub(super) excesses: [S::i32s; VECTORS],
}

impl<'a, S: Simd, const VECTORS: usize, const CROSSED: bool> Tile<'a, S, VECTORS, CROSSED> {
    #[inline(always)]
    pub(super) fn new(simd: S, input: &'a [[Plane; 2]], at: usize) -> Self {
        let mut excesses = [S::i32s::splat(simd, 0); VECTORS];
        if CROSSED {
            for planes in input {
                for (v, excess) in excesses.iter_mut().enumerate() {
                    let [first, second] = two(simd, planes, at + v * S::i32s::LEN);
                    *excess += first.pairwise_dot_product(second);
                }
            }
        }
        Self {
            simd,
            input,
            at,
            excesses,
        }
    }

    /// The first `OUTPUTS` sums, each from its start, less its weights' excess if that was not added. `weights` has,
    /// for each two planes, the pairs of either in each output.
    #[inline(always)]
    pub(super) fn sums<'w, const OUTPUTS: usize>(
        &self,
        starts: &[i32; HEIGHT],
        weights: impl Iterator<Item = [&'w [i32; HEIGHT]; 2]>,
    ) -> [[S::i32s; VECTORS]; HEIGHT] {
        let simd = self.simd;
        let mut sums = [[S::i32s::splat(simd, 0); VECTORS]; HEIGHT];
        // The second plane's products have sums of their own, which hides the wait for the first's.
        let mut others = sums;
        for output in 0..OUTPUTS {
            for (sum, excess) in sums[output].iter_mut().zip(self.excesses) {
                *sum = S::i32s::splat(simd, starts[output]) - excess;
            }
        }
        for (planes, [first, second]) in self.input.iter().zip(weights) {
            let mut values = [[S::i16s::splat(simd, 0); 2]; VECTORS];
            for (v, values) in values.iter_mut().enumerate() {
                *values = two(simd, planes, self.at + v * S::i32s::LEN);
            }
            for output in 0..OUTPUTS {
                let own = [
                    repeated(simd, first[output]),
                    repeated(simd, second[output]),
                ];
                for v in 0..VECTORS {
                    if CROSSED {
                        sums[output][v] += products::<S>(values[v], own);
                    } else {
                        sums[output][v] += values[v][0].pairwise_dot_product(own[0]);
                        others[output][v] += values[v][1].pairwise_dot_product(own[1]);
                    }
                }
            }
        }
        for output in 0..OUTPUTS {
            for v in 0..VECTORS {
                sums[output][v] += others[output][v];
            }
        }
        sums
    }
}

#[inline(always)]
fn two<S: Simd>(simd: S, planes: &[Plane; 2], at: usize) -> [S::i16s; 2] {
    [
        halves(simd, &planes[0].0[at..]),
        halves(simd, &planes[1].0[at..]),
    ]
}
