//! Scores bands of rows against one strip of columns, and adds the results to their groups' sums.

use std::ops::Range;

use polypitch_simd::prelude::*;
use polypitch_simd::vector::has_32_registers;

use super::columns::{STRIP, Strip};
use super::rows::{Band, Rows};
use super::tails::FromTails;
use super::{Algebra, Wide};

/// The most rows of a risky tile, which is one panel wide.
pub(super) const RISKY_ROWS: usize = 2;

/// The most rows of a safe tile.
pub(super) const SAFE_ROWS: usize = 6;

/// Its loops are functions of their own, so that each has all the registers.
pub(super) struct Tiler<'a, A: Algebra> {
    pub(super) features: &'a [f32],
    pub(super) rows: &'a Rows<A>,
    pub(super) strip: &'a Strip<'a>,
}

impl<A: Algebra> Tiler<'_, A> {
    /// Tiles that share their loads are as wide as the registers allow, and narrower at the strip's end.
    #[inline(always)]
    pub(super) fn add_safe<S: Simd>(&self, simd: S, bands: &[Band], sums: &mut [f32]) {
        let mut rest = 0..self.strip.vectors(S::f32s::LEN);
        if const { !A::SHARES_LOADS } {
            // Each row reads the panel anew, so all the bands meet it while it is in the first-level cache.
            for first in rest.step_by(2) {
                self.add_safe_of::<S, 2>(simd, bands, first..first + 2, sums);
            }
            return;
        }
        if const { has_32_registers::<S>() } {
            let wide = rest.end.next_multiple_of(2) / 4 * 4;
            if wide > 0 {
                self.add_safe_of::<S, 4>(simd, bands, 0..wide, sums);
            }
            rest.start = wide;
            if rest.len() == 1 {
                return self.add_safe_of::<S, 1>(simd, bands, rest, sums);
            }
        }
        if !rest.is_empty() {
            self.add_safe_of::<S, 2>(simd, bands, rest, sums);
        }
    }

    /// Covers the strip's `vectors` with tiles that are `VECTORS` wide.
    #[inline(never)]
    fn add_safe_of<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        bands: &[Band],
        vectors: Range<usize>,
        sums: &mut [f32],
    ) {
        simd.vectorize(
            #[inline(always)]
            move || {
                // A vector on the stack makes the compiler align it, and the exponents that it spills there.
                std::hint::black_box(Wide::zero(simd));
                for band in bands {
                    let vectors = vectors.clone();
                    match self.rows.of(band).len() {
                        ..=1 => self.add_band::<S, 1, VECTORS>(simd, band, vectors, sums),
                        2 => self.add_band::<S, 2, VECTORS>(simd, band, vectors, sums),
                        3 => self.add_band::<S, 3, VECTORS>(simd, band, vectors, sums),
                        4 => self.add_band::<S, 4, VECTORS>(simd, band, vectors, sums),
                        5 => self.add_band::<S, 5, VECTORS>(simd, band, vectors, sums),
                        6.. => self.add_band::<S, SAFE_ROWS, VECTORS>(simd, band, vectors, sums),
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn add_band<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &self,
        simd: S,
        band: &Band,
        vectors: Range<usize>,
        sums: &mut [f32],
    ) {
        let (terms, openings) = self.operands::<ROWS>(band);
        let size = A::PLANES * self.features.len() * S::f32s::LEN;
        let mut first = vectors.start;
        while first < vectors.end {
            let panels = &self.strip.panels[first * size..][..VECTORS.max(2) * size];
            let totals = A::safe_sums::<S, ROWS, VECTORS>(simd, terms, openings, panels);
            add_to_group(simd, band, first, totals, sums);
            first += VECTORS;
        }
    }

    /// Risky bands still make safe tiles with a panel whose columns are all safe.
    #[inline(never)]
    pub(super) fn add_risky<S: Simd>(
        &self,
        simd: S,
        bands: &[Band],
        mut exact: FromTails<'_>,
        sums: &mut [f32],
    ) {
        simd.vectorize(
            #[inline(always)]
            move || {
                let panels = self.strip.least_trusted.chunks_exact(2 * S::f32s::LEN);
                for (first, least_trusted) in (0..).step_by(2).zip(panels) {
                    exact.first_column = self.strip.first + first * S::f32s::LEN;
                    if least_trusted.iter().all(|&least| least == 0.0) {
                        self.add_safe_of::<S, 2>(simd, bands, first..first + 2, sums);
                        continue;
                    }
                    for band in bands {
                        match self.rows.of(band).len() {
                            ..=1 => self.add_mended::<S, 1>(simd, band, first, &mut exact, sums),
                            2.. => self
                                .add_mended::<S, RISKY_ROWS>(simd, band, first, &mut exact, sums),
                        }
                    }
                }
            },
        );
    }

    /// Adds the tile whose panel starts at the vector `first`.
    #[inline(always)]
    fn add_mended<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        band: &Band,
        first: usize,
        exact: &mut FromTails<'_>,
        sums: &mut [f32],
    ) {
        let (rows, lanes) = (self.rows.of(band), S::f32s::LEN);
        let vector = lanes * A::PLANES * self.features.len();
        let panel = &self.strip.panels[first * vector..][..2 * vector];
        let (terms, openings) = self.operands::<ROWS>(band);
        let mut tile = A::risky_tile(simd, terms, openings, panel);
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

    /// The terms and the opening of each row of a band.
    #[inline(always)]
    fn operands<const ROWS: usize>(&self, band: &Band) -> ([&[f32]; ROWS], [&A::Opening; ROWS]) {
        let (rows, width) = (&self.rows.of(band)[..ROWS], A::PLANES * self.features.len());
        let (mut terms, mut openings) = ([&[][..]; ROWS], [&rows[0].opening; ROWS]);
        for (index, row) in rows.iter().enumerate() {
            terms[index] = &self.rows.terms()[row.start..][..width];
            openings[index] = &row.opening;
        }
        (terms, openings)
    }
}

/// Where the sum of a band's group starts, for one vector of the strip.
#[inline(always)]
fn position<S: Simd>(band: &Band, vector: usize) -> usize {
    2 * (band.group * STRIP + vector * S::f32s::LEN)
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
