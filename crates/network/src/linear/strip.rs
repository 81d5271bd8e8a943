//! The inner loop over rows: a few vectors of outputs for a block of rounded rows, a tile of a few rows at a time.

use std::ops::Range;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{has_32_registers, load, load_padded, store};

use super::{BLOCK, Linear, Rows, STRIDE};
use crate::Finish;
use crate::bytes::dot;
use crate::products::{halves, repeated};
use crate::rounded::PANEL;

/// `VECTORS` vectors of a layer's outputs.
pub(super) struct Strip<'a, const VECTORS: usize> {
    /// For each vector: its panel, eight bytes of inputs at a time, and its first lane there.
    panels: [(&'a [[[i32; PANEL]; 2]], usize); VECTORS],
    /// The outputs that are no padding.
    width: usize,
    starts: &'a [i32],
    scales: &'a [f32],
    bases: &'a [f32],
}

impl<'a, const VECTORS: usize> Strip<'a, VECTORS> {
    /// The outputs from `first` on.
    #[inline(always)]
    pub(super) fn new<S: Simd>(layer: &'a Linear, first: usize) -> Self {
        let (count, lines) = (
            (layer.inputs() * layer.weights.size).div_ceil(8),
            layer.weights.quads.as_chunks::<PANEL>().0,
        );
        let mut panels = [(&[][..], 0); VECTORS];
        for (v, panel) in panels.iter_mut().enumerate() {
            let output = first + v * S::f32s::LEN;
            *panel = (
                &lines.as_chunks().0[output / PANEL * count..][..count],
                output % PANEL,
            );
        }
        Self {
            panels,
            width: (layer.outputs - first).min(VECTORS * S::f32s::LEN),
            starts: &layer.starts[first..],
            scales: &layer.scales[first..],
            bases: &layer.bases[first..],
        }
    }

    /// Computes the first `count` rows. If it is `WHOLE`, no output is padding. The inputs are `BYTES` or have 16 bits.
    ///
    /// It is a function of its own so that the inner loops have all the registers.
    #[inline(never)]
    pub(super) fn run<S: Simd, const WHOLE: bool, const BYTES: bool>(
        &self,
        simd: S,
        (rows, count): (&Rows, usize),
        (output, stride): (&mut [f32], usize),
        finish: Finish,
    ) {
        simd.vectorize(
            #[inline(always)]
            move || {
                let (mut top, count, mut target) = (0, count.min(BLOCK), (output, stride, finish));
                // Four rows of two vectors and their operands fill sixteen registers.
                if const { has_32_registers::<S>() } {
                    top = self.tiles::<S, 6, WHOLE, BYTES>(simd, rows, top..count, &mut target);
                }
                top = self.tiles::<S, 4, WHOLE, BYTES>(simd, rows, top..count, &mut target);
                top = self.tiles::<S, 2, WHOLE, BYTES>(simd, rows, top..count, &mut target);
                self.tiles::<S, 1, WHOLE, BYTES>(simd, rows, top..count, &mut target);
            },
        );
    }

    /// Takes `ROWS` rows at a time, and returns the first that is left.
    #[inline(always)]
    fn tiles<S: Simd, const ROWS: usize, const WHOLE: bool, const BYTES: bool>(
        &self,
        simd: S,
        rows: &Rows,
        Range {
            start: mut top,
            end,
        }: Range<usize>,
        (output, stride, finish): &mut (&mut [f32], usize, Finish),
    ) -> usize {
        let (lanes, whole) = (S::f32s::LEN, VECTORS * S::f32s::LEN);
        let (scales, bases) = (&self.scales[..whole], &self.bases[..whole]);
        let width = if WHOLE { whole } else { self.width };
        let least = if finish.rectifies() {
            0.0
        } else {
            f32::NEG_INFINITY
        };
        while top + ROWS <= end {
            let sums = self.sums::<S, ROWS, BYTES>(simd, rows, top);
            for (row, sums) in sums.iter().enumerate() {
                let at = (top + row) * *stride;
                let output = &mut output[at..at + width];
                for v in 0..VECTORS {
                    let (mut sum, mut scale) = (
                        sums[v].bitcast::<S::i32s>(),
                        load(simd, &scales[v * lanes..]),
                    );
                    if BYTES {
                        sum = (sum + (sum << 16)) >> 16;
                    } else {
                        scale *= rows.scales[top + row];
                    }
                    let sum = sum.to_float::<S::f32s>() * scale;
                    let mut sum = (sum + load(simd, &bases[v * lanes..])).max(least);
                    if finish.adds() {
                        sum += load_padded(simd, &output[v * lanes..], 0.0);
                    }
                    store(simd, sum, &mut output[v * lanes..]);
                }
            }
            top += ROWS;
        }
        top
    }

    #[inline(always)]
    fn sums<S: Simd, const ROWS: usize, const BYTES: bool>(
        &self,
        simd: S,
        rows: &Rows,
        top: usize,
    ) -> [[S::i16s; VECTORS]; ROWS] {
        let mut starts = [S::i16s::splat(simd, 0); VECTORS];
        for (v, start) in starts.iter_mut().enumerate() {
            *start = halves(simd, &self.starts[v * S::i32s::LEN..]);
        }
        let mut sums = [starts; ROWS];
        // A window holds the same eight bytes of inputs of every row, so the loop needs no checks.
        let eights = rows.numbers[top..].as_flattened().as_chunks::<2>().0;
        let windows = eights.windows((ROWS - 1) * STRIDE / 2 + 1);
        for (at, (head, window)) in self.panels[0].0.iter().zip(windows).enumerate() {
            let weights = self.weights(simd, head, at);
            for (row, sums) in sums.iter_mut().enumerate() {
                let [early, late] = &window[row * STRIDE / 2];
                let inputs = [repeated(simd, *early), repeated(simd, *late)];
                for (sum, weights) in sums.iter_mut().zip(weights) {
                    *sum = if BYTES {
                        *sum + dot(simd, inputs[0], weights[0]) + dot(simd, inputs[1], weights[1])
                    } else {
                        let early = inputs[0].pairwise_dot_product(weights[0]);
                        (sum.bitcast::<S::i32s>()
                            + early
                            + inputs[1].pairwise_dot_product(weights[1]))
                        .bitcast()
                    };
                }
            }
        }
        sums
    }

    /// Those of the eight bytes of inputs `at`. `head` is the first panel's.
    #[inline(always)]
    fn weights<S: Simd>(
        &self,
        simd: S,
        head: &[[i32; PANEL]; 2],
        at: usize,
    ) -> [[S::i16s; 2]; VECTORS] {
        let (lanes, mut weights) = (S::f32s::LEN, [[S::i16s::splat(simd, 0); 2]; VECTORS]);
        for (v, own) in weights.iter_mut().enumerate() {
            // A strip as wide as a panel is one.
            let (lines, lane) = match VECTORS * lanes == PANEL {
                true => (head, v * lanes),
                false => (
                    &self.panels[v].0[at],
                    self.panels[v].1 % PANEL / lanes * lanes,
                ),
            };
            *own = [
                halves(simd, &lines[0][lane..]),
                halves(simd, &lines[1][lane..]),
            ];
        }
        weights
    }
}
