//! Reads an evenly sampled curve at points that are not evenly spaced, and misses none of its peaks.
//!
//! A point is the curve at its centre, or the highest value within its cell if that is higher. The
//! highest value of a range is the higher of two overlapping runs whose length is a power of two, so
//! the maxima of such runs are made first, and no point then costs more than four reads.

use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, f32x8, level};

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

/// The points that are made together.
const GROUP: usize = 8;

#[derive(Clone, Copy, Debug)]
struct Cell {
    /// The value below the centre, and the share of the next.
    below: usize,
    share: f32,
    /// The values within the cell.
    first: usize,
    stop: usize,
}

/// A group of points, in the cheapest form that serves all its cells.
#[derive(Debug)]
enum Group {
    /// The cells lie within two vectors from `start` and hold a value at most. So a point is the
    /// higher of two mixes of the values on each side of its centre, which `bytes` picks.
    Narrow {
        start: usize,
        bytes: [u8; 4 * GROUP],
        shares: [[f32; GROUP]; 2],
    },
    /// Each cell holds the values on both sides of its centre, and these two runs cover it.
    Wide {
        runs: [[u16; 2]; GROUP],
    },
    Mixed {
        below: [u16; GROUP],
        shares: [f32; GROUP],
        runs: [[u16; 2]; GROUP],
    },
    Beyond,
}

#[derive(Debug)]
pub(super) struct Pooling {
    len: usize,
    groups: Vec<Group>,
    /// For the runs of 2, of 4 and so on, the first that is ever needed.
    firsts: Vec<usize>,
}

impl Pooling {
    /// For a curve of `len` values, and a multiple of [`GROUP`] centres. A cell reaches from its centre
    /// divided by `ratio` to its centre times `ratio`. A centre beyond the curve reads 0.
    pub(super) fn new(len: usize, centres: impl Iterator<Item = f64>, ratio: f64) -> Self {
        let cell = |centre: f64| {
            let within = centre < (len - 1) as f64;
            Cell {
                below: if within { centre as usize } else { ZEROS },
                share: centre.fract() as f32,
                first: (centre / ratio).ceil() as usize,
                stop: if within {
                    ((centre * ratio) as usize + 1).min(len)
                } else {
                    0
                },
            }
        };
        let cells: Vec<_> = centres.map(cell).collect();
        let mut pooling = Self {
            len,
            groups: Vec::new(),
            firsts: Vec::new(),
        };
        pooling.groups = cells
            .as_chunks()
            .0
            .iter()
            .map(|&cells| pooling.group(cells))
            .collect();
        assert!(
            (pooling.firsts.len() + 1) * len <= ZEROS,
            "the runs fit the table"
        );
        pooling
    }

    fn group(&mut self, cells: [Cell; GROUP]) -> Group {
        let start = cells.iter().map(|cell| cell.below).fold(ZEROS, usize::min);
        let shares = cells.map(|cell| cell.share);
        if start == ZEROS {
            Group::Beyond
        } else if cells
            .iter()
            .all(|cell| cell.stop <= cell.first + 1 && cell.below < start + 2 * GROUP)
        {
            let held = |cell: Cell| {
                if cell.first < cell.stop {
                    (cell.first - cell.below) as f32
                } else {
                    cell.share
                }
            };
            Group::Narrow {
                start,
                bytes: std::array::from_fn(|byte| {
                    (4 * (cells[byte / 4].below - start) + byte % 4) as u8
                }),
                shares: [shares, cells.map(held)],
            }
        } else if cells
            .iter()
            .all(|cell| cell.first <= cell.below && cell.below + 1 < cell.stop)
        {
            Group::Wide {
                runs: cells.map(|cell| self.runs(cell)),
            }
        } else {
            Group::Mixed {
                below: cells.map(|cell| cell.below as u16),
                shares,
                runs: cells.map(|cell| self.runs(cell)),
            }
        }
    }

    /// The two runs that cover a cell, which from now on are made.
    fn runs(&mut self, Cell { first, stop, .. }: Cell) -> [u16; 2] {
        if first >= stop {
            return [EMPTY as u16; 2];
        }
        let order = (stop - first).ilog2() as usize;
        self.firsts.resize(self.firsts.len().max(order), self.len);
        for known in &mut self.firsts[..order] {
            *known = first.min(*known);
        }
        [first, stop - (1 << order)].map(|start| (order * self.len + start) as u16)
    }

    /// Writes a value for each centre, from the curve in `table`.
    pub(super) fn apply(&self, table: &mut Table, points: &mut [f32]) {
        dispatch!(level(), simd => self.run(simd, &mut table.0, points));
    }

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, table: &mut [f32; TABLE], points: &mut [f32]) {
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
        for (points, group) in points
            .as_chunks_mut::<GROUP>()
            .0
            .iter_mut()
            .zip(&self.groups)
        {
            match group {
                Group::Narrow {
                    start,
                    bytes,
                    shares,
                } => {
                    let below = pick(simd, &table[*start..], bytes);
                    let rise = pick(simd, &table[start + 1..], bytes) - below;
                    let centre = below + rise * f32x8::from_slice(simd, &shares[0]);
                    let held = below + rise * f32x8::from_slice(simd, &shares[1]);
                    centre.max(held).store_slice(points);
                }
                Group::Wide { runs } => {
                    for (point, runs) in points.iter_mut().zip(runs) {
                        *point = higher(at(runs[0]), at(runs[1]));
                    }
                }
                Group::Mixed {
                    below,
                    shares,
                    runs,
                } => {
                    for k in 0..GROUP {
                        let centre = at(below[k])
                            + shares[k] * (at(below[k].wrapping_add(1)) - at(below[k]));
                        points[k] = higher(centre, higher(at(runs[k][0]), at(runs[k][1])));
                    }
                }
                Group::Beyond => *points = [0.0; GROUP],
            }
        }
    }
}

/// The values among the first two vectors of `values` that these bytes make.
#[inline(always)]
fn pick<S: Simd>(simd: S, values: &[f32], bytes: &[u8; 4 * GROUP]) -> f32x8<S> {
    let (low, high) = values[..2 * GROUP].split_at(GROUP);
    f32x8::from_slice(simd, low).concat_swizzle_dyn(f32x8::from_slice(simd, high), *bytes)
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
        let (centres, ratio) = ((0..400).map(|k| 0.3 * 1.02f64.powi(k)), 1.011);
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
            assert!((point - plain.unwrap_or(0.0)).abs() < 3e-7, "at {centre}");
        }
    }
}
