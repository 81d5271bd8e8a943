//! Max-plus steps that leave out the terms which cannot win.
//!
//! A step gives `after[j] = max over i of scores[i] + table[i, j]`. Take any row `a` as the *leader*. If
//! row `i` lies at most `lead` above row `a` in every column, and `scores[i] + lead ≤ scores[a]`, it wins
//! in no column. The other rows are the *contenders*. Scores that favour a few states have few, and the
//! result is the same but for rounding.

use std::ops::Range;

use polypitch_simd::{Simd, dispatch, level};

use crate::Float;
use crate::generic::Chain;
use crate::model::Direction;
use crate::table::{PAD, Step};

/// With fewer states there is little to save. With more, finding the leads would take milliseconds.
const STATES: Range<usize> = 2 * PAD..MOST_STATES + 1;
const MOST_STATES: usize = 400;
/// A table's whole product, in register tiles, is faster if more than one row in so many contends.
const SPARSE: usize = 4;

/// A chain's transitions in one direction.
#[derive(Clone, Debug)]
pub(crate) struct Transitions<F> {
    chain: Chain<F>,
    direction: Direction,
    /// For each leader, the lead of each row. It is empty if no row is ever left out.
    leads: Vec<F>,
}

/// Working memory.
#[derive(Clone)]
pub(crate) struct Scratch<F> {
    rows: Vec<u16>,
    /// [`PAD`] columns of a table, each in a row.
    columns: Vec<F>,
}

impl<F: Float> Scratch<F> {
    pub(crate) fn new() -> Self {
        Self {
            rows: vec![0; MOST_STATES + 1],
            columns: vec![F::zero(); PAD * MOST_STATES],
        }
    }
}

impl<F: Float> Transitions<F> {
    pub(crate) fn new(chain: &Chain<F>, direction: Direction) -> Self {
        let (states, mut leads) = (chain.state_count(), Vec::new());
        if STATES.contains(&states) {
            // A leader's impossible entry is beaten by any possible one, however low its row's score.
            let boundless = F::max_value().sqrt();
            let columns =
                (0..states).flat_map(|state| &chain.row(direction.reversed(), state)[..states]);
            let negated: Vec<F> = columns
                .map(|&value| (-value).min(boundless + boundless))
                .collect();
            leads.resize(states * states, F::zero());
            F::maximise_through(&negated, chain.step(direction.reversed()), &mut leads);
            for lead in leads.iter_mut().filter(|lead| **lead > boundless) {
                *lead = F::infinity();
            }
        }
        Self {
            chain: chain.clone(),
            direction,
            leads,
        }
    }

    /// `after[r, j] = max over i of before[i, r] + transitions[i, j]`.
    pub(crate) fn maximise(&self, before: &[F], after: &mut [F], scratch: &mut Scratch<F>) {
        let is_done = !self.leads.is_empty()
            && dispatch!(level(), simd => self.by_contenders(simd, before, after, scratch));
        if !is_done {
            F::maximise_through(before, self.chain.step(self.direction), after);
        }
    }

    /// Does nothing, and says so, if a sample of the table's columns has too many contenders.
    #[inline(always)]
    fn by_contenders<S: Simd>(
        &self,
        simd: S,
        before: &[F],
        after: &mut [F],
        Scratch { rows, columns }: &mut Scratch<F>,
    ) -> bool {
        let (states, step) = (self.chain.state_count(), self.chain.step(self.direction));
        let others = before.len() / states;
        if others == 1 {
            let count = self.contenders(simd, before, rows);
            F::maximise_some(simd, before, &rows[..count], step, after);
            return true;
        }
        let (sample, mut count) = ((0..others).step_by(others.div_ceil(SPARSE)), 0);
        for column in sample.clone() {
            let scores = before[column..].iter().step_by(others);
            (columns.iter_mut().zip(scores)).for_each(|(cell, &score)| *cell = score);
            count += self.contenders(simd, &columns[..states], rows);
        }
        if count * SPARSE > sample.len() * states {
            return false;
        }
        for (first, after) in (0..).step_by(PAD).zip(after.chunks_mut(PAD * states)) {
            let width = after.len() / states;
            let columns = columns.as_chunks_mut::<MOST_STATES>().0;
            for (state, scores) in (0..MOST_STATES).zip(before.chunks_exact(others)) {
                for (column, &score) in columns.iter_mut().zip(&scores[first..first + width]) {
                    column[state] = score;
                }
            }
            for (column, after) in columns.iter().zip(after.chunks_exact_mut(states)) {
                let count = self.contenders(simd, &column[..states], rows);
                F::maximise_some(simd, column, &rows[..count], step, after);
            }
        }
        true
    }

    #[inline(always)]
    fn contenders<S: Simd>(&self, simd: S, scores: &[F], rows: &mut [u16]) -> usize {
        let leader = F::argmax(scores);
        let leads = &self.leads[leader * scores.len()..][..scores.len()];
        rows[0] = leader as u16;
        1 + F::sums_above(simd, scores, leads, scores[leader], &mut rows[1..])
    }
}

/// What bounds the rows and the columns of a table with two axes, which may be new in every frame.
#[derive(Clone, Debug, Default)]
pub(crate) struct Extremes<F> {
    /// The highest value in each row, and in each column. They are empty for a table that does not suit.
    rows: Vec<F>,
    columns: Vec<F>,
}

impl<F: Float> Extremes<F> {
    pub(crate) fn measure(&mut self, table: &[F], shape: &[usize]) {
        let suits = shape.len() == 2 && shape.iter().all(|size| STATES.contains(size));
        let (rows, columns) = if suits { (shape[0], shape[1]) } else { (0, 0) };
        self.rows.resize(rows, F::zero());
        self.columns.resize(columns, F::zero());
        if suits {
            let (rows, columns) = (&mut self.rows[..], &mut self.columns[..]);
            dispatch!(level(), simd => F::extremes(simd, table, rows, columns));
        }
    }

    pub(crate) fn is_measured(&self) -> bool {
        !self.rows.is_empty()
    }

    /// `after[j] = max over i of scores[i] + table[i, j]`.
    pub(crate) fn maximise_down(
        &self,
        table: &[F],
        scores: &[F],
        after: &mut [F],
        scratch: &mut Scratch<F>,
    ) {
        let (columns, rows) = (after.len(), &mut scratch.rows[..]);
        let leader = F::argmax(scores);
        let negated = &mut scratch.columns[..columns];
        (negated.iter_mut().zip(&table[leader * columns..])).for_each(|(to, &value)| *to = -value);
        let least = scores[leader] - F::largest(negated);
        let step = Step {
            values: table,
            columns,
            stride: columns,
        };
        rows[0] = leader as u16;
        dispatch!(level(), simd => {
            let count = 1 + F::sums_above(simd, scores, &self.rows, least, &mut rows[1..]);
            F::maximise_some(simd, scores, &rows[..count], step, after);
        });
    }

    /// `after[i] = max over j of table[i, j] + scores[j]`, from the first contending column to the last.
    pub(crate) fn maximise_across(
        &self,
        table: &[F],
        scores: &[F],
        after: &mut [F],
        scratch: &mut Scratch<F>,
    ) {
        // So it is before the first message has come.
        if scores.iter().all(|&score| score == F::zero()) {
            return after.copy_from_slice(&self.rows);
        }
        let leader = F::argmax(scores);
        let negated = &mut scratch.columns[..after.len()];
        (negated
            .iter_mut()
            .zip(table[leader..].iter().step_by(scores.len())))
        .for_each(|(to, &value)| *to = -value);
        let (least, found) = (scores[leader] - F::largest(negated), &mut scratch.rows[..]);
        dispatch!(level(), simd => {
            let count = F::sums_above(simd, scores, &self.columns, least, found);
            let ends = found[..count].iter().map(|&column| usize::from(column));
            let (first, last) = ends.fold((leader, leader), |(a, b), end| (a.min(end), b.max(end)));
            let first = first.min(scores.len() - PAD);
            let span = first..(last + 1).max(first + PAD);
            F::best_sums(simd, &table[span.start..], scores.len(), &scores[span], after);
        });
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};
    use polypitch_simd::{levels, with_level};

    use super::*;

    /// From -`range` to 0 about a slope away from `centre`, with one value in `holes` impossible.
    fn value<F: Float>(
        seed: usize,
        distance: usize,
        (slope, range, holes): (f64, f64, usize),
    ) -> F {
        let hash = (seed as u64 + 1)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(23)
            .wrapping_mul(0xff51_afd7_ed55_8ccd)
            >> 40;
        match hash as usize % holes {
            0 => F::IMPOSSIBLE,
            _ => F::of(-slope * distance.min(12) as f64 - range * hash as f64 / 16_777_216.0),
        }
    }

    fn assert_plain<F: Float>(after: &[F], terms: usize, term: impl Fn(usize, usize) -> F) {
        for (index, &actual) in after.iter().enumerate() {
            let plain = (0..terms)
                .map(|k| term(index, k))
                .fold(F::IMPOSSIBLE, F::max);
            assert!(
                actual == plain || (actual - plain).abs() < F::of(1e-5),
                "{actual} for {plain}"
            );
        }
    }

    /// Returns how many of its tables were stepped by their contenders alone.
    fn check<F: Float>(states: usize, others: usize) -> usize {
        const SORTS: [(f64, f64, usize); 5] = [
            (1.0, 0.5, 1 << 30),
            (3.0, 4.0, 9),
            (0.0, 0.1, 1 << 30),
            (0.0, 5.0, 2),
            (0.0, 0.0, 1),
        ];
        let (mut scratch, mut sparse) = (Scratch::new(), 0);
        for (steps, scores) in SORTS.into_iter().flat_map(|a| SORTS.map(|b| (a, b))) {
            let table = Array2::from_shape_fn((states, states), |(i, j)| {
                value::<F>(i * states + j, i.abs_diff(j), steps)
            });
            let chain = Chain::new(Array1::zeros(states).view(), table.view()).unwrap();
            let score = |k: usize| {
                value::<F>(
                    7 * k,
                    (k / others).abs_diff((k % others + 30) % states),
                    scores,
                )
            };
            let before: Vec<F> = (0..states * others).map(score).collect();
            let mut after = vec![F::zero(); before.len()];
            for (direction, table) in [
                (Direction::Forward, table.view()),
                (Direction::Backward, table.t()),
            ] {
                let transitions = Transitions::new(&chain, direction);
                transitions.maximise(&before, &mut after, &mut scratch);
                assert_plain(&after, states, |k, i| {
                    before[i * others + k / states] + table[[i, k % states]]
                });
                sparse += usize::from(
                    dispatch!(level(), simd => transitions.by_contenders(simd, &before, &mut after, &mut scratch)),
                );
            }
            let (values, before, after) = (
                table.as_slice().unwrap(),
                &before[..states],
                &mut after[..states],
            );
            let mut extremes = Extremes::default();
            extremes.measure(values, &[states, states]);
            extremes.maximise_down(values, before, after, &mut scratch);
            assert_plain(after, states, |j, i| before[i] + table[[i, j]]);
            extremes.maximise_across(values, before, after, &mut scratch);
            assert_plain(after, states, |i, j| before[j] + table[[i, j]]);
        }
        sparse
    }

    #[test]
    fn leaving_out_rows_changes_no_maximum() {
        for level in levels() {
            with_level(level, || {
                assert_eq!(check::<f32>(77, 1), 50);
                assert!((5..45).contains(&check::<f32>(50, 19)));
            });
        }
        assert!((5..45).contains(&check::<f64>(33, 17)));
    }
}
