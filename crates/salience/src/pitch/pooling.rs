//! Reads an evenly sampled curve at points that are not evenly spaced, and misses none of its peaks.
//!
//! A point is the curve at its centre, or the highest value within its cell if that is higher.

use polypitch_simd::prelude::*;

use crate::lanes::{MOST_LANES, row, set_row};

/// The cells that are read as if they were all as wide as the widest, which spares a branch for each.
pub(super) const GROUP: usize = MOST_LANES;

#[derive(Clone, Copy, Debug)]
struct Cell {
    /// The value below the centre, and the share of the next.
    below: u16,
    share: f32,
    /// The first and the last value within the cell, unless there is none.
    held: Option<[u16; 2]>,
}

/// The cells of [`GROUP`] points. One whose centre lies beyond the curve has none.
#[derive(Debug)]
pub(super) struct Pooling {
    cells: [Option<Cell>; GROUP],
    widest: usize,
}

impl Pooling {
    /// For a curve of `len` values. A cell reaches from its centre divided by `ratio` to its centre
    /// times `ratio`. A centre beyond the curve reads 0.
    pub(super) fn new(len: usize, centres: [f64; GROUP], ratio: f64) -> Self {
        let cell = |centre: f64| {
            let first = (centre / ratio).ceil() as u16;
            let last = ((centre * ratio) as u16).min(len as u16 - 1);
            (centre < (len - 1) as f64).then(|| Cell {
                below: centre as u16,
                share: centre.fract() as f32,
                held: (first <= last).then_some([first, last]),
            })
        };
        let cells = centres.map(cell);
        let widths = cells
            .iter()
            .filter_map(|cell| cell.as_ref()?.held.map(|[first, last]| last + 1 - first));
        Self {
            widest: widths.fold(0, u16::max).into(),
            cells,
        }
    }

    /// Writes a row for each centre.
    #[inline(always)]
    pub(super) fn apply<S: Simd>(&self, simd: S, curve: &[f32], points: &mut [f32]) {
        for (at, cell) in self.cells.iter().enumerate() {
            let mut point = S::f32s::splat(simd, 0.0);
            if let Some(Cell { below, share, held }) = *cell {
                let (low, high) = (
                    row(simd, curve, below.into()),
                    row(simd, curve, usize::from(below) + 1),
                );
                point = (high - low).mul_add(share, low);
                if let Some([first, last]) = held {
                    for k in 0..self.widest {
                        point =
                            point.max(row(simd, curve, (usize::from(first) + k).min(last.into())));
                    }
                }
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
