//! The slow way for the few combinations whose product underflows: terms are summed in the log domain.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{LEAST_EXPONENT, exp_in_range, load};

use super::rows::Row;
use super::{Algebra, LANES, Product, Source, Terms, Tile, Wide};

pub(super) struct FromTails<'a> {
    pub(super) features: &'a [f32],
    pub(super) background: &'a Terms,
    pub(super) sources: &'a mut [Source],
    /// Where the panel starts among the first source's chosen rows.
    pub(super) first_column: usize,
    pub(super) rescaling: f32,
}

impl FromTails<'_> {
    /// Replaces the values of a tile that may have underflowed: those below both their row's and their
    /// column's [least trusted value](Algebra::least_trusted).
    ///
    /// A value that underflowed comes out too large, so it can stay if even that is lost in the
    /// `sums` that it joins.
    #[inline(always)]
    pub(super) fn mend<S: Simd, A: Algebra, const ROWS: usize>(
        &mut self,
        simd: S,
        rows: &[Row<A::Opening>],
        least_trusted: &[f32],
        sums: [Wide<S>; 2],
        tile: &mut Tile<S, ROWS>,
    ) {
        for index in 0..2 * ROWS {
            let (row, half) = (&rows[index / 2], index % 2);
            let trusted = load(simd, &least_trusted[half * S::f32s::LEN..]).min(row.least_trusted);

            let doubts = tile.least[half][index / 2].simd_lt(trusted)
                & tile.values[half][index / 2].matters_beside(sums[half]);
            if doubts.any_true() {
                let logs = self.redo::<S, A>(simd, row, half * S::f32s::LEN, doubts.to_bitmask());
                let exact = Wide::exp(simd, load(simd, &logs)).times(row.factor);
                let value = &mut tile.values[half][index / 2];
                *value = value.replace(doubts, exact);
            }
        }
    }

    /// The log-densities of a row with the columns from `first` whose bits are set in `lanes`.
    #[inline(never)]
    fn redo<S: Simd, A: Algebra>(
        &mut self,
        simd: S,
        row: &Row<A::Opening>,
        first: usize,
        mut lanes: u64,
    ) -> [f32; LANES] {
        simd.vectorize(
            #[inline(always)]
            || {
                let (mut logs, mut members) = ([0.0; LANES], row.members(self.sources));
                while lanes != 0 {
                    let lane = lanes.trailing_zeros() as usize;
                    members[0] = self.sources[0].chosen[self.first_column + first + lane];
                    for (source, &member) in self.sources.iter_mut().zip(&members) {
                        source.fill_tails::<S, A>(simd, self.features, member);
                    }
                    logs[lane] = self.log_density(simd, &members) - self.rescaling;
                    lanes &= lanes - 1;
                }
                logs
            },
        )
    }

    #[inline(always)]
    fn log_density<S: Simd>(&self, simd: S, members: &[usize]) -> f32 {
        let width = self.background.width;
        let mut logs = S::f32s::splat(simd, 0.0);
        let mut product = Product::new(simd);
        let tails =
            |source: usize| &self.sources[source].terms.tails[members[source] * width..][..width];
        // With no noise the background has only padding, where the sources have nothing: that is no sum.
        let is_quiet = self.background.tails[0] == f32::MIN;
        for bin in (0..width).step_by(S::f32s::LEN) {
            // The sum so far is `exp(largest) × sum`.
            let mut largest = load(simd, &self.background.tails[bin..]);
            let mut sum = S::f32s::splat(simd, 1.0);
            if is_quiet {
                largest = largest.max(load(simd, &tails(0)[bin..]));
            }
            for source in usize::from(is_quiet)..self.sources.len() {
                let tail = load(simd, &tails(source)[bin..]);
                let ratio = exp_in_range(simd, (-(tail - largest).abs()).max(LEAST_EXPONENT));
                sum = (tail.simd_gt(largest)).select(sum.mul_add(ratio, 1.0), sum + ratio);
                largest = largest.max(tail);
            }
            logs += largest;
            product.multiply(sum);
        }
        (logs + product.ln(simd)).reduce_sum()
    }
}
