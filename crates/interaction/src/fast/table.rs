//! Scores every combination of the chosen components, and sums them by joint state.
//!
//! Each block of [rows](super::rows) meets each strip of [columns](super::columns), one tile at a
//! time. The rows are summed by group at once, and the columns by state when the strip is done.

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;

use super::columns::{Columns, STRIP, Target};
use super::rows::{BLOCK, Rows};
use super::tails::FromTails;
use super::tiles::{RISKY_ROWS, SAFE_ROWS, Tiler};
use super::{Algebra, Source, Terms, Wide};

pub(super) struct Tabulator<A: Algebra> {
    rows: Rows<A>,
    columns: Columns,
    /// A block's groups by the columns of a strip, as [`Wide`] numbers.
    sums: Aligned<f32>,
}

impl<A: Algebra> Tabulator<A> {
    pub(super) fn new(rows: usize, groups: usize, columns: usize, width: usize) -> Self {
        Self {
            rows: Rows::new(rows, groups, width),
            columns: Columns::new(columns, width),
            sums: Aligned::zeros(2 * STRIP * BLOCK),
        }
    }

    #[inline(always)]
    pub(super) fn fill<S: Simd>(
        &mut self,
        simd: S,
        features: &[f32],
        background: &Terms,
        sources: &mut [Source],
        table: &mut [f32],
    ) {
        let (lanes, first) = (S::f32s::LEN, 0..sources[0].states.len() * background.width);
        let groups = self.rows.combine(simd, background, sources);
        let column_terms = &mut sources[0].terms.values[first];
        let rescaling = A::rescale(simd, features, self.rows.terms_mut(), column_terms);
        self.rows.arrange(simd, rescaling, [SAFE_ROWS, RISKY_ROWS]);
        (self.columns).fill::<S, A>(simd, &sources[0], self.rows.any_risky());

        let (rows, sums) = (&self.rows, &mut self.sums[..]);
        let mut turned = [Wide::zero(simd); STRIP];
        for (block, (bands, safe)) in rows.blocks().enumerate() {
            let (safe, risky) = bands.split_at(safe);
            let vectors = (groups - block * BLOCK).min(BLOCK).div_ceil(lanes);
            // No vector has fewer than four lanes.
            let mut totals = [Wide::zero(simd); BLOCK / 4];
            for strip in self.columns.strips(lanes) {
                let tiler = Tiler {
                    features,
                    rows,
                    strip: &strip,
                };
                tiler.add_safe(simd, safe, sums);
                if !risky.is_empty() {
                    let exact = FromTails {
                        features,
                        background,
                        sources,
                        first_column: strip.first,
                        rescaling,
                    };
                    tiler.add_risky(simd, risky, exact, sums);
                }
                for (vector, total) in totals[..vectors].iter_mut().enumerate() {
                    let first = block * BLOCK + vector * lanes;
                    let target = Target {
                        table: &mut table[first..],
                        stride: groups,
                        remaining: groups - first,
                    };
                    *total = strip.add_states(
                        simd,
                        &sums[2 * STRIP * vector * lanes..],
                        *total,
                        &mut turned,
                        target,
                    );
                }
            }
        }
    }
}
