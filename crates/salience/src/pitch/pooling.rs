//! Reads an evenly sampled curve at points that are not evenly spaced, and misses none of its peaks.
//!
//! A point is the curve at its centre, or the highest value within its cell if that is higher. The
//! highest value of a range is the higher of two overlapping runs whose length is a power of two, so
//! the maxima of such runs are made first, and every point then costs the same.

use polypitch_simd::{dispatch, level};

/// Room for a curve of 2,049 values and its maxima. It is a power of two, so that a mask serves as
/// the bounds check.
const TABLE: usize = 1 << 14;
/// Where the table holds the two zeros that lie beyond the curve, and -∞ for an empty range.
const ZEROS: usize = TABLE - 3;
const EMPTY: usize = TABLE - 1;

/// A curve, followed by the maxima of its runs of 2, of 4, and so on.
#[derive(Clone, Debug)]
pub(super) struct Table(Box<[f32; TABLE]>);

impl Table {
    pub(super) fn new() -> Self {
        let mut values = vec![0.0; TABLE];
        values[EMPTY] = f32::NEG_INFINITY;
        Self(values.try_into().expect("the length is the table's"))
    }

    pub(super) fn curve(&mut self, len: usize) -> &mut [f32] {
        &mut self.0[..len]
    }
}

#[derive(Clone, Copy, Debug)]
struct Cell {
    /// The value below the centre, and the share of the next.
    below: u16,
    share: f32,
    /// The two runs that cover the cell.
    runs: [u16; 2],
}

#[derive(Debug)]
pub(super) struct Pooling {
    len: usize,
    cells: Vec<Cell>,
    /// For the runs of 2, of 4 and so on, the first that is ever needed.
    firsts: Vec<usize>,
}

impl Pooling {
    /// For a curve of `len` values. A cell reaches from its centre divided by `ratio` to its centre
    /// times `ratio`. A centre beyond the curve reads 0.
    pub(super) fn new(len: usize, centres: impl Iterator<Item = f64>, ratio: f64) -> Self {
        let mut firsts = Vec::new();
        let cell = |centre: f64| {
            let within = centre < (len - 1) as f64;
            let first = (centre / ratio).ceil() as usize;
            let stop = ((centre * ratio) as usize + 1).min(len);
            let mut runs = [EMPTY; 2];
            if within && first < stop {
                let order = (stop - first).ilog2() as usize;
                firsts.resize(firsts.len().max(order), len);
                firsts[..order]
                    .iter_mut()
                    .for_each(|known| *known = first.min(*known));
                runs = [first, stop - (1 << order)].map(|start| order * len + start);
            }
            Cell {
                below: if within { centre as usize } else { ZEROS } as u16,
                share: centre.fract() as f32,
                runs: runs.map(|run| run as u16),
            }
        };
        let cells = centres.map(cell).collect();
        assert!((firsts.len() + 1) * len <= ZEROS, "the runs fit the table");
        Self { len, cells, firsts }
    }

    /// Writes a value for each centre, from the curve in `table`.
    pub(super) fn apply(&self, table: &mut Table, points: &mut [f32]) {
        dispatch!(level(), _simd => self.run(&mut table.0, points));
    }

    #[inline(always)]
    fn run(&self, table: &mut [f32; TABLE], points: &mut [f32]) {
        for (order, &first) in self.firsts.iter().enumerate() {
            let (shorter, longer) = table[order * self.len..].split_at_mut(self.len);
            let halves = shorter[first..]
                .iter()
                .zip(&shorter[first + (1 << order)..]);
            for (run, (&a, &b)) in longer[first..].iter_mut().zip(halves) {
                *run = higher(a, b);
            }
        }
        let at = |index: u16| table[usize::from(index) % TABLE];
        for (point, cell) in points.iter_mut().zip(&self.cells) {
            let below = at(cell.below);
            let centre = below + cell.share * (at(cell.below.wrapping_add(1)) - below);
            *point = higher(centre, higher(at(cell.runs[0]), at(cell.runs[1])));
        }
    }
}

/// `f32::max` with no care for NaN, which makes it one instruction.
#[inline(always)]
fn higher(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_is_the_highest_of_its_centre_and_its_cell() {
        let curve: Vec<f32> = (0..700).map(|n| (0.7 * (n * n) as f32).sin()).collect();
        let (centres, ratio) = ((0..400).map(|k| 0.3 * 1.02f64.powi(k)), 1.04);
        let (mut table, mut points) = (Table::new(), [9.0; 400]);
        table.curve(700).copy_from_slice(&curve);
        Pooling::new(700, centres.clone(), ratio).apply(&mut table, &mut points);
        for (centre, point) in centres.zip(points) {
            let plain = curve.get(centre as usize..centre as usize + 2).map(|pair| {
                let cell = centre / ratio..=centre * ratio;
                let inside = (0..700).filter(|&k| cell.contains(&(k as f64)));
                let between = pair[0] + centre.fract() as f32 * (pair[1] - pair[0]);
                inside.map(|k| curve[k]).fold(between, f32::max)
            });
            assert_eq!(point, plain.unwrap_or(0.0), "at {centre}");
        }
    }
}
