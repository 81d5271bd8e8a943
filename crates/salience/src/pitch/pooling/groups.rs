//! Neighbouring cells whose points are made together, with a cell in each lane.

use polypitch_simd::prelude::*;
use polypitch_simd::{f32x4, f32x8};

use super::{Cell, Table};

/// Eight cells that lie within sixteen values from `start` and hold a value at most. So a point is the
/// higher of two mixes of the values on each side of its centre, which `bytes` picks.
#[derive(Debug)]
pub(super) struct Narrow {
    start: u16,
    bytes: [u8; 32],
    shares: [[f32; 8]; 2],
}

impl Narrow {
    pub(super) fn new(cells: &[Cell; 8]) -> Option<Self> {
        let start = cells.iter().map(|cell| cell.below).min()?;
        let held = |cell: Cell| match cell.first < cell.stop {
            true => (cell.first - cell.below) as f32,
            false => cell.share,
        };
        let fits = |cell: &Cell| cell.stop <= cell.first + 1 && cell.below < start + 16;
        cells.iter().all(fits).then(|| Self {
            start: start as u16,
            bytes: std::array::from_fn(|byte| {
                (4 * (cells[byte / 4].below - start) + byte % 4) as u8
            }),
            shares: [cells.map(|cell| cell.share), cells.map(held)],
        })
    }

    #[inline(always)]
    pub(super) fn points<S: Simd>(&self, simd: S, table: &Table) -> f32x8<S> {
        let below = self.pick(simd, table.run(self.start, 16));
        let rise = self.pick(simd, table.run(self.start + 1, 16)) - below;
        let centre = below + rise * f32x8::from_slice(simd, &self.shares[0]);
        centre.max(below + rise * f32x8::from_slice(simd, &self.shares[1]))
    }

    #[inline(always)]
    fn pick<S: Simd>(&self, simd: S, values: &[f32]) -> f32x8<S> {
        let (low, high) = values.split_at(8);
        f32x8::from_slice(simd, low).concat_swizzle_dyn(f32x8::from_slice(simd, high), self.bytes)
    }
}

/// Four cells that each lie within the four values around their centre.
#[derive(Debug)]
pub(super) struct Middling {
    starts: [u16; 4],
    shares: [f32; 4],
    /// For each of those values and each cell: 0 if the cell holds it, or else -∞.
    bars: [[f32; 4]; 4],
}

impl Middling {
    pub(super) fn new(cells: &[Cell; 4]) -> Option<Self> {
        let fits =
            |cell: &Cell| (1..=cell.first + 1).contains(&cell.below) && cell.stop <= cell.below + 3;
        let bar = |cell: Cell, k: usize| match cell.holds(cell.below - 1 + k) {
            true => 0.0,
            false => f32::NEG_INFINITY,
        };
        cells.iter().all(fits).then(|| Self {
            starts: cells.map(|cell| cell.below as u16 - 1),
            shares: cells.map(|cell| cell.share),
            bars: std::array::from_fn(|k| cells.map(|cell| bar(cell, k))),
        })
    }

    #[inline(always)]
    pub(super) fn points<S: Simd>(&self, simd: S, table: &Table) -> f32x4<S> {
        let values = transposed(runs(simd, table, self.starts));
        let mut points =
            values[1] + f32x4::from_slice(simd, &self.shares) * (values[2] - values[1]);
        for (values, bars) in values.into_iter().zip(&self.bars) {
            points = points.max(values + f32x4::from_slice(simd, bars));
        }
        points
    }
}

/// Four cells of four values or more.
#[derive(Debug)]
pub(super) struct Wide {
    /// For each cell, the starts of runs of four values that cover it.
    starts: Vec<[u16; 4]>,
}

impl Wide {
    pub(super) fn new(cells: &[Cell; 4]) -> Option<Self> {
        let fits = |cell: &Cell| cell.hides_centre() && cell.first + 4 <= cell.stop;
        cells.iter().all(fits).then(|| {
            let widest = cells
                .iter()
                .map(|cell| cell.stop - cell.first)
                .fold(0, usize::max);
            let starts =
                |skip: usize| cells.map(|cell| (cell.first + skip).min(cell.stop - 4) as u16);
            Self {
                starts: (0..widest).step_by(4).map(starts).collect(),
            }
        })
    }

    #[inline(always)]
    pub(super) fn points<S: Simd>(&self, simd: S, table: &Table) -> f32x4<S> {
        let mut tops = [f32x4::splat(simd, f32::NEG_INFINITY); 4];
        for &starts in &self.starts {
            for (top, run) in tops.iter_mut().zip(runs(simd, table, starts)) {
                *top = top.max(run);
            }
        }
        let [a, b, c, d] = transposed(tops);
        a.max(b).max(c.max(d))
    }
}

#[inline(always)]
fn runs<S: Simd>(simd: S, table: &Table, [a, b, c, d]: [u16; 4]) -> [f32x4<S>; 4] {
    [
        f32x4::from_slice(simd, table.run(a, 4)),
        f32x4::from_slice(simd, table.run(b, 4)),
        f32x4::from_slice(simd, table.run(c, 4)),
        f32x4::from_slice(simd, table.run(d, 4)),
    ]
}

#[inline(always)]
fn transposed<S: Simd>([a, b, c, d]: [f32x4<S>; 4]) -> [f32x4<S>; 4] {
    let ((low, high), (next_low, next_high)) = (a.interleave(c), b.interleave(d));
    let ((a, b), (c, d)) = (low.interleave(next_low), high.interleave(next_high));
    [a, b, c, d]
}
