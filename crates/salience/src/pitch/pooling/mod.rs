//! Reads an evenly sampled curve at points that are not evenly spaced, and misses none of its peaks.
//!
//! A point is the curve at its centre, or the highest value within its cell if that is higher. Cells
//! widen along the curve, and each group of points takes the cheapest of the [`groups`] that serves it.

mod groups;

use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, level};

use groups::{Middling, Narrow, Wide};

/// More than the values of any curve. It is a power of two, so that a mask serves as the bounds check.
const ROOM: usize = 1 << 12;

/// A curve, with room to read vectors past its end.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(super) struct Table([f32; ROOM + 16]);

impl Table {
    pub(super) fn new() -> Box<Self> {
        Box::new(Self([0.0; _]))
    }

    pub(super) fn curve(&mut self, len: usize) -> &mut [f32] {
        &mut self.0[..len]
    }

    /// Up to sixteen values.
    #[inline(always)]
    fn run(&self, start: u16, len: usize) -> &[f32] {
        &self.0[usize::from(start) % ROOM..][..len]
    }
}

#[derive(Clone, Copy, Debug)]
struct Cell {
    /// The value below the centre, and the share of the next.
    below: usize,
    share: f32,
    /// The values within the cell.
    first: usize,
    stop: usize,
}

impl Cell {
    fn holds(self, value: usize) -> bool {
        (self.first..self.stop).contains(&value)
    }

    /// Whether it holds both neighbours of its centre, of which one is at least as high as the centre.
    fn hides_centre(self) -> bool {
        self.holds(self.below) && self.holds(self.below + 1)
    }

    #[inline(always)]
    fn point(self, curve: &[f32]) -> f32 {
        let centre = curve[self.below] + self.share * (curve[self.below + 1] - curve[self.below]);
        let held = curve.get(self.first..self.stop).unwrap_or_default();
        (held.iter()).fold(centre, |top, &value| if value > top { value } else { top })
    }
}

/// Each group has the place of its first point.
#[derive(Debug, Default)]
pub(super) struct Pooling {
    narrow: Vec<(usize, Narrow)>,
    middling: Vec<(usize, Middling)>,
    wide: Vec<(usize, Wide)>,
    single: Vec<(usize, Cell)>,
    beyond: Vec<std::ops::Range<usize>>,
}

impl Pooling {
    /// For a curve of `len` values. A cell reaches from its centre divided by `ratio` to its centre
    /// times `ratio`. A centre beyond the curve reads 0.
    pub(super) fn new(len: usize, centres: impl Iterator<Item = f64>, ratio: f64) -> Self {
        let cell = |centre: f64| {
            (centre < (len - 1) as f64).then(|| Cell {
                below: centre as usize,
                share: centre.fract() as f32,
                first: (centre / ratio).ceil() as usize,
                stop: ((centre * ratio) as usize + 1).min(len),
            })
        };
        let cells: Vec<_> = centres.map(cell).collect();
        let (mut pooling, mut at) = (Self::default(), 0);
        for stretch in cells.chunk_by(|a, b| a.is_some() == b.is_some()) {
            let within: Vec<_> = stretch.iter().copied().flatten().collect();
            let mut done = 0;
            while done < within.len() {
                done += pooling.add_group(at + done, &within[done..]);
            }
            pooling.beyond.push(at + done..at + stretch.len());
            at += stretch.len();
        }
        pooling
    }

    /// Takes the first of `cells`, and returns how many.
    fn add_group(&mut self, at: usize, cells: &[Cell]) -> usize {
        if let Some(group) = cells.first_chunk().and_then(Narrow::new) {
            self.narrow.push((at, group));
            8
        } else if let Some(group) = cells.first_chunk().and_then(Middling::new) {
            self.middling.push((at, group));
            4
        } else if let Some(group) = cells.first_chunk().and_then(Wide::new) {
            self.wide.push((at, group));
            4
        } else {
            self.single.push((at, cells[0]));
            1
        }
    }

    /// Writes a value for each centre, from the curve in `table`.
    pub(super) fn apply(&self, table: &Table, points: &mut [f32]) {
        dispatch!(level(), simd => self.run(simd, table, points));
    }

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, table: &Table, points: &mut [f32]) {
        for (at, group) in &self.narrow {
            group
                .points(simd, table)
                .store_slice(&mut points[*at..][..8]);
        }
        for (at, group) in &self.middling {
            group
                .points(simd, table)
                .store_slice(&mut points[*at..][..4]);
        }
        for (at, group) in &self.wide {
            group
                .points(simd, table)
                .store_slice(&mut points[*at..][..4]);
        }
        for &(at, cell) in &self.single {
            points[at] = cell.point(&table.0);
        }
        for range in &self.beyond {
            points[range.clone()].fill(0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;

    #[test]
    fn a_point_is_the_highest_of_its_centre_and_its_cell() {
        let curve: Vec<f32> = (0..700).map(|n| (0.7 * (n * n) as f32).sin()).collect();
        let rising = (0..401).map(|k| 0.3 * 1.02f64.powi(k));
        let (centres, ratio) = (rising.clone().chain(rising.rev()), 1.011);
        let plain = |centre: f64| {
            let Some(pair) = curve.get(centre as usize..centre as usize + 2) else {
                return 0.0;
            };
            let cell = centre / ratio..=centre * ratio;
            let inside = (0..700).filter(|&k| cell.contains(&(k as f64)));
            let between = pair[0] + centre.fract() as f32 * (pair[1] - pair[0]);
            inside.map(|k| curve[k]).fold(between, f32::max)
        };
        let (mut table, pooling) = (Table::new(), Pooling::new(700, centres.clone(), ratio));
        assert!(
            !(pooling.narrow.is_empty() || pooling.middling.is_empty() || pooling.wide.is_empty())
        );
        // What a longer curve left must not show.
        table.curve(ROOM).fill(9.0);
        table.curve(700).copy_from_slice(&curve);
        for level in levels() {
            let mut points = [9.0; 802];
            with_level(level, || pooling.apply(&table, &mut points));
            for (centre, point) in centres.clone().zip(points) {
                assert!(
                    (point - plain(centre)).abs() < 3e-7,
                    "{level:?}, at {centre}"
                );
            }
        }
    }
}
