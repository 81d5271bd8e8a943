//! Scores bands of rows against one strip of columns, and adds the results to their groups' sums.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::has_32_registers;

use super::columns::{MOST_VECTORS, Strip};
use super::rows::{Band, Row, Rows};
use super::tails::FromTails;
use super::{Algebra, Factor, Tile, Wide};

/// The most rows of a risky tile, which is one panel wide.
pub(super) const RISKY_ROWS: usize = 2;

/// The most rows and vectors of a safe tile: as many as the registers hold.
pub(super) const fn safe_shape<S: Simd, A: Algebra>() -> [usize; 2] {
    [
        6,
        if A::SHARES_LOADS && has_32_registers::<S>() {
            MOST_VECTORS
        } else {
            2
        },
    ]
}

/// Its loops are functions of their own, so that each has all the registers.
#[derive(Clone, Copy)]
pub(super) struct Tiler<'a> {
    pub(super) features: &'a [f32],
    pub(super) rows: &'a Rows,
    pub(super) strip: &'a Strip<'a>,
}

impl Tiler<'_> {
    #[inline(always)]
    pub(super) fn add_safe<S: Simd, A: Algebra>(self, simd: S, bands: &[Band], sums: &mut [f32]) {
        if const { safe_shape::<S, A>()[1] > 2 }
            && self.strip.least_trusted.len() > 2 * S::f32s::LEN
        {
            self.add_safe_of::<S, A, MOST_VECTORS>(simd, bands, sums);
        } else {
            self.add_safe_of::<S, A, 2>(simd, bands, sums);
        }
    }

    #[inline(never)]
    fn add_safe_of<S: Simd, A: Algebra, const VECTORS: usize>(
        self,
        simd: S,
        bands: &[Band],
        sums: &mut [f32],
    ) {
        simd.vectorize(
            #[inline(always)]
            move || {
                // A vector on the stack makes the compiler align it, and the exponents that it spills there.
                std::hint::black_box(Wide::zero(simd));
                for band in bands {
                    match self.rows.of(band).len().min(safe_shape::<S, A>()[0]) {
                        ..=1 => self.add_tile::<S, A, 1, VECTORS>(simd, band, sums),
                        2 => self.add_tile::<S, A, 2, VECTORS>(simd, band, sums),
                        3 => self.add_tile::<S, A, 3, VECTORS>(simd, band, sums),
                        4 => self.add_tile::<S, A, 4, VECTORS>(simd, band, sums),
                        5 => self.add_tile::<S, A, 5, VECTORS>(simd, band, sums),
                        6.. => self.add_tile::<S, A, 6, VECTORS>(simd, band, sums),
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn add_tile<S: Simd, A: Algebra, const ROWS: usize, const VECTORS: usize>(
        self,
        simd: S,
        band: &Band,
        sums: &mut [f32],
    ) {
        let tile =
            self.tile::<S, A, ROWS, VECTORS, false>(simd, self.rows.of(band), self.strip.panels);
        let mut totals = [Wide::zero(simd); VECTORS];
        for (total, values) in totals.iter_mut().zip(&tile.values) {
            *total = Wide::sum(*values);
        }
        add_to_group(simd, band, 0, totals, sums);
    }

    #[inline(never)]
    pub(super) fn add_risky<S: Simd, A: Algebra>(
        self,
        simd: S,
        bands: &[Band],
        mut exact: FromTails<'_>,
        sums: &mut [f32],
    ) {
        simd.vectorize(
            #[inline(always)]
            move || {
                for first in (0..self.strip.least_trusted.len() / S::f32s::LEN).step_by(2) {
                    for band in bands {
                        match self.rows.of(band).len() {
                            ..=1 => self.add_mended::<S, A, 1>(simd, band, first, &mut exact, sums),
                            2.. => self.add_mended::<S, A, RISKY_ROWS>(
                                simd, band, first, &mut exact, sums,
                            ),
                        }
                    }
                    exact.first_column += 2 * S::f32s::LEN;
                }
            },
        );
    }

    /// Adds the tile whose panel starts at the vector `first`.
    #[inline(always)]
    fn add_mended<S: Simd, A: Algebra, const ROWS: usize>(
        self,
        simd: S,
        band: &Band,
        first: usize,
        exact: &mut FromTails<'_>,
        sums: &mut [f32],
    ) {
        let (rows, lanes) = (self.rows.of(band), S::f32s::LEN);
        let vector = lanes * A::PLANES * self.features.len();
        let panel = &self.strip.panels[first * vector..][..2 * vector];
        let mut tile = self.tile::<S, A, ROWS, 2, true>(simd, rows, panel);
        if !exact.background.tails.is_empty() {
            let earlier = [
                sum_before(simd, band, first, sums),
                sum_before(simd, band, first + 1, sums),
            ];
            let least_trusted = &self.strip.least_trusted[first * lanes..];
            exact.mend::<S, A, ROWS>(simd, rows, least_trusted, earlier, &mut tile);
        }
        let totals = [Wide::sum(tile.values[0]), Wide::sum(tile.values[1])];
        add_to_group(simd, band, first, totals, sums);
    }

    #[inline(always)]
    fn tile<S: Simd, A: Algebra, const ROWS: usize, const VECTORS: usize, const RISKY: bool>(
        self,
        simd: S,
        rows: &[Row],
        panels: &[f32],
    ) -> Tile<S, ROWS, VECTORS> {
        let width = A::PLANES * self.features.len();
        let (mut terms, mut factors) = ([&[][..]; ROWS], [Factor::default(); ROWS]);
        for (index, row) in rows[..ROWS].iter().enumerate() {
            terms[index] = &self.rows.terms()[row.start..][..width];
            factors[index] = row.factor;
        }
        A::tile::<S, ROWS, VECTORS, RISKY>(simd, terms, factors, panels)
    }
}

/// Where the sum of a band's group starts, for one vector of the strip.
#[inline(always)]
fn position<S: Simd>(band: &Band, vector: usize) -> usize {
    2 * (band.group * MOST_VECTORS + vector) * S::f32s::LEN
}

/// The sum of the group's earlier bands.
#[inline(always)]
fn sum_before<S: Simd>(simd: S, band: &Band, vector: usize, sums: &[f32]) -> Wide<S> {
    match band.is_first {
        true => Wide::zero(simd),
        false => Wide::load(simd, &sums[position::<S>(band, vector)..]),
    }
}

/// Adds a band's `totals` to its group's sums, from the vector `first` on.
#[inline(always)]
fn add_to_group<S: Simd, const VECTORS: usize>(
    simd: S,
    band: &Band,
    first: usize,
    mut totals: [Wide<S>; VECTORS],
    sums: &mut [f32],
) {
    if !band.is_first {
        for (v, total) in totals.iter_mut().enumerate() {
            *total = Wide::sum([sum_before(simd, band, first + v, sums), *total]);
        }
    }
    let sums = &mut sums[position::<S>(band, first)..][..2 * VECTORS * S::f32s::LEN];
    for (v, total) in totals.iter().enumerate() {
        total.store(&mut sums[2 * v * S::f32s::LEN..]);
    }
}
