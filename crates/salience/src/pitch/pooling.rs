//! Reads an evenly sampled curve at points that are not evenly spaced, and misses none of its peaks.
//!
//! A point is the curve at its centre, or the highest value within its cell if that is higher.

use polypitch_simd::prelude::*;

use crate::lanes::{MOST_LANES, row, set_row};

/// The cells that are read as if they were all as wide as the widest, which spares a branch for each.
pub(super) const GROUP: usize = MOST_LANES;

#[derive(Clone, Copy, Debug, Default)]
struct Cell {
    /// The value below the centre, and the weights of that and of the next.
    below: u16,
    weights: [f32; 2],
    /// The first and the last value within the cell, and -∞ if there is none, or else 0.
    held: [u16; 2],
    bar: f32,
}

/// The cells of [`GROUP`] points.
#[derive(Debug)]
pub(super) struct Pooling {
    cells: [Cell; GROUP],
    widest: usize,
    /// Whether every cell holds both neighbours of its centre, of which one is at least as high as the centre.
    hides_centres: bool,
}

impl Pooling {
    /// For a curve of `len` finite values. A cell reaches from its centre divided by `ratio` to its centre
    /// times `ratio`. A centre beyond the curve reads 0.
    pub(super) fn new(len: usize, centres: [f64; GROUP], ratio: f64) -> Self {
        let empty = Cell {
            bar: f32::NEG_INFINITY,
            ..Cell::default()
        };
        let cell = |centre: f64| {
            if centre >= (len - 1) as f64 {
                return empty;
            }
            let (below, first) = (centre as u16, (centre / ratio) as u16 + 1);
            let (share, last) = (
                (centre - f64::from(below)) as f32,
                ((centre * ratio) as u16).min(len as u16 - 1),
            );
            let cell = Cell {
                below,
                weights: [1.0 - share, share],
                ..empty
            };
            if first <= last {
                Cell {
                    held: [first, last],
                    bar: 0.0,
                    ..cell
                }
            } else {
                cell
            }
        };
        let cells = centres.map(cell);
        let hides = |cell: &Cell| cell.held[0] <= cell.below && cell.below < cell.held[1];
        Self {
            widest: cells
                .iter()
                .map(|cell| cell.held[1] + 1 - cell.held[0])
                .fold(0, u16::max)
                .into(),
            hides_centres: cells.iter().all(hides),
            cells,
        }
    }

    /// Writes a row for each centre.
    #[inline(always)]
    pub(super) fn apply<S: Simd>(&self, simd: S, curve: &[f32], points: &mut [f32]) {
        match self.widest {
            ..=1 => self.apply_as(simd, 1, curve, points),
            2 => self.apply_as(simd, 2, curve, points),
            3 => self.apply_as(simd, 3, curve, points),
            widest => self.apply_as(simd, widest, curve, points),
        }
    }

    /// A constant `widest` unrolls the loop over a cell.
    #[inline(always)]
    fn apply_as<S: Simd>(&self, simd: S, widest: usize, curve: &[f32], points: &mut [f32]) {
        for (at, cell) in self.cells.iter().enumerate() {
            let [first, last] = cell.held.map(usize::from);
            let mut point = row(simd, curve, last);
            for k in 0..widest - 1 {
                point = point.max(row(simd, curve, (first + k).min(last)));
            }
            if !self.hides_centres {
                let two = &curve[usize::from(cell.below) * S::f32s::LEN..][..2 * S::f32s::LEN];
                let centre =
                    row(simd, two, 0) * cell.weights[0] + row(simd, two, 1) * cell.weights[1];
                point = centre.max(point + cell.bar);
            }
            set_row(simd, points, at, point);
        }
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, lanes, levels};

    use super::*;

    #[test]
    fn a_point_is_the_highest_of_its_centre_and_its_cell() {
        let ratio = 1.011;
        let plain = |curve: &[f32], centre: f64| {
            let Some(pair) = curve.get(centre as usize..centre as usize + 2) else {
                return 0.0;
            };
            let cell = centre / ratio..=centre * ratio;
            let inside = (0..700).filter(|&k| cell.contains(&(k as f64)));
            let between = pair[0] + centre.fract() as f32 * (pair[1] - pair[0]);
            inside.map(|k| curve[k]).fold(between, f32::max)
        };
        let rising: Vec<f64> = (0..400).map(|k| 0.3 * 1.02f64.powi(k)).collect();
        for level in levels() {
            let lanes = lanes(level);
            let rows: Vec<f32> = (0..700 * lanes)
                .map(|n| (0.7 * (n * n) as f64).sin() as f32)
                .collect();
            let last: Vec<f32> = rows[lanes - 1..].iter().step_by(lanes).copied().collect();
            for &centres in rising.as_chunks().0 {
                let (pooling, mut points) =
                    (Pooling::new(700, centres, ratio), vec![9.0; GROUP * lanes]);
                dispatch!(level, simd => pooling.apply(simd, &rows, &mut points));
                for (centre, row) in centres.into_iter().zip(points.chunks(lanes)) {
                    assert!(
                        (row[lanes - 1] - plain(&last, centre)).abs() < 3e-7,
                        "{level:?}, at {centre}"
                    );
                }
            }
        }
    }
}
