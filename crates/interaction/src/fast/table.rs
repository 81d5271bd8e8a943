//! Scores every combination of the chosen components, and sums them by joint state.
//!
//! Each block of [rows](super::rows) meets each strip of [columns](super::columns), one tile at a
//! time. The rows are summed by group at once, and the columns by state when the strip is done.

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;

use super::columns::{Columns, MOST_VECTORS, Target};
use super::rows::{BLOCK, Rows};
use super::tails::FromTails;
use super::tiles::{RISKY_ROWS, Tiler, safe_shape};
use super::{Algebra, LANES, Source, Terms, Wide};

pub(super) struct Tabulator {
    rows: Rows,
    columns: Columns,
    /// A block's groups by the columns of a strip, as [`Wide`] numbers.
    sums: Aligned<f32>,
}

impl Tabulator {
    pub(super) fn new(rows: usize, groups: usize, columns: usize, width: usize) -> Self {
        Self {
            rows: Rows::new(rows, groups, width),
            columns: Columns::new(columns, width),
            sums: Aligned::zeros(2 * MOST_VECTORS * BLOCK * LANES),
        }
    }

    #[inline(always)]
    pub(super) fn fill<S: Simd, A: Algebra>(
        &mut self,
        simd: S,
        features: &[f32],
        background: &Terms,
        sources: &mut [Source],
        table: &mut [f32],
    ) {
        let (lanes, first) = (S::f32s::LEN, 0..sources[0].states.len() * background.width);
        let groups = self.rows.combine(background, sources);
        let column_terms = &mut sources[0].terms.values[first];
        let rescaling = A::rescale(simd, features, self.rows.terms_mut(), column_terms);
        let [safe_rows, strip_vectors] = safe_shape::<S, A>();
        (self.rows).arrange::<S, A>(simd, rescaling, [safe_rows, RISKY_ROWS]);
        (self.columns).fill::<S, A>(simd, &sources[0], self.rows.any_risky());

        let (rows, sums) = (&self.rows, &mut self.sums[..]);
        for (block, (bands, safe)) in rows.blocks().enumerate() {
            let vectors = (groups - block * BLOCK).min(BLOCK).div_ceil(lanes);
            // No vector has fewer than four lanes.
            let mut totals = [Wide::zero(simd); BLOCK / 4];
            for strip in self.columns.strips(lanes, strip_vectors) {
                let all_safe = strip.least_trusted.iter().all(|&least| least == 0.0);
                let (safe, risky) = bands.split_at(if all_safe { bands.len() } else { safe });
                let tiler = Tiler {
                    features,
                    rows,
                    strip: &strip,
                };
                tiler.add_safe::<S, A>(simd, safe, sums);
                if !risky.is_empty() {
                    let exact = FromTails {
                        features,
                        background,
                        sources,
                        first_column: strip.first,
                        rescaling,
                    };
                    tiler.add_risky::<S, A>(simd, risky, exact, sums);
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
                        &sums[2 * MOST_VECTORS * vector * lanes * lanes..],
                        *total,
                        target,
                    );
                }
            }
        }
    }
}
