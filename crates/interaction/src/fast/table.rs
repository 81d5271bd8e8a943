//! Scores every combination of the chosen components, and sums them by joint state.
//!
//! The first source's components are the *columns*, which lie across the lanes. Each combination
//! of the background with a component of every other source is a *row*, and the rows of one joint
//! state of those sources are a *group*. A panel of columns stays in the first-level cache while
//! the rows stream past it.

use std::mem::swap;

use polypitch_core::limits::MAX_VOICES;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{self, load, store};

use super::wide::{Factor, transpose};
use super::{Algebra, ROWS, Source, Terms, Wide};

/// The lanes of the widest vector.
const LANES: usize = 16;

#[derive(Clone, Copy, Default)]
struct Row {
    group: usize,
    offset: f32,
    factor: Factor,
    least_trusted: f32,
    /// For each source, the row of its terms that is in this combination.
    members: [u32; MAX_VOICES],
}

struct Rows {
    rows: Vec<Row>,
    terms: Vec<f32>,
}

pub(super) struct Tabulator {
    rows: Rows,
    spare: Rows,
    panel: Vec<f32>,
    /// Groups by the columns of the panel, as [`Wide`] numbers.
    sums: Vec<f32>,
    /// States of the first source by groups, as [`Wide`] numbers.
    totals: Vec<f32>,
}

/// `len` values from the first cache line of a buffer that has [`LANES`] to spare.
#[inline(always)]
fn aligned(buffer: &mut [f32], len: usize) -> &mut [f32] {
    let start = buffer.as_ptr().align_offset(LANES * size_of::<f32>());
    &mut buffer[start.min(LANES)..][..len]
}

impl Tabulator {
    pub(super) fn new(rows: usize, groups: usize, column_states: usize, width: usize) -> Self {
        let space = || Rows {
            rows: Vec::with_capacity(rows + ROWS),
            terms: vec![0.0; (rows + ROWS) * width],
        };
        let groups = (groups + 1).next_multiple_of(LANES);
        Self {
            rows: space(),
            spare: space(),
            panel: vec![0.0; (2 * width + 1) * LANES],
            sums: vec![0.0; (4 * groups + 1) * LANES],
            totals: vec![0.0; 2 * column_states * groups + LANES],
        }
    }

    /// Builds the rows, one source at a time, and returns the number of groups.
    #[inline(always)]
    fn combine(&mut self, background: &Terms, sources: &[Source]) -> usize {
        let width = background.width;
        self.rows.terms[..width].copy_from_slice(&background.values);
        self.rows.rows.clear();
        self.rows.rows.push(Row {
            offset: background.offsets[0],
            ..Row::default()
        });
        let mut groups = 1;
        for (index, source) in sources.iter().enumerate().skip(1) {
            let (old, new) = (&self.rows, &mut self.spare);
            let states = source.groups().count();
            new.rows.clear();
            for (row, terms) in old.rows.iter().zip(old.terms.chunks_exact(width)) {
                for (state, members) in source.groups().enumerate() {
                    for &member in members {
                        let sums = &mut new.terms[new.rows.len() * width..][..width];
                        let addends = terms.iter().zip(source.terms.row(member));
                        for (sum, (a, b)) in sums.iter_mut().zip(addends) {
                            *sum = a + b;
                        }
                        let mut row = *row;
                        row.group = row.group * states + state;
                        row.offset += source.terms.offsets[member];
                        row.members[index] = member as u32;
                        new.rows.push(row);
                    }
                }
            }
            groups *= states;
            swap(&mut self.rows, &mut self.spare);
        }
        groups
    }

    #[inline(always)]
    pub(super) fn fill<S: Simd, A: Algebra>(
        &mut self,
        simd: S,
        features: &[f32],
        background: &Terms,
        sources: &mut [Source],
        table: &mut [f32],
    ) {
        let (lanes, width) = (S::f32s::LEN, background.width);
        let groups = self.combine(background, sources);
        let Rows { rows, terms } = &mut self.rows;
        let column_terms = &mut sources[0].terms.values[..sources[0].states.len() * width];
        let row_terms = &mut terms[..rows.len() * width];
        let rescaling = A::rescale(simd, row_terms, column_terms, features.len());
        let checked = !background.tails.is_empty();
        for (row, terms) in rows.iter_mut().zip(terms.chunks_exact(width)) {
            row.factor = Factor::exp(row.offset + rescaling);
            row.least_trusted = if checked {
                A::least_trusted(terms)
            } else {
                0.0
            };
        }
        // Whole tiles: the rows that fill the last one go to a group that is never read.
        while rows.len() % ROWS != 0 {
            terms.copy_within(..width, rows.len() * width);
            rows.push(Row {
                group: groups,
                ..rows[0]
            });
        }

        let first = &sources[0];
        let padded = (groups + 1).next_multiple_of(lanes);
        let panel = aligned(&mut self.panel, 2 * lanes * width);
        let sums = aligned(&mut self.sums, 4 * lanes * padded);
        let totals = aligned(&mut self.totals, 2 * padded * (table.len() / groups));
        Wide::clear(simd, totals);
        let (mut slot, mut state) = (0, first.states[first.chosen[0]]);
        for columns in first.chosen.chunks(2 * lanes) {
            pack(simd, &first.terms, columns, panel);
            let mut least_trusted = [0.0; 2 * LANES];
            let mut targets = [(0, Factor::default()); 2 * LANES];
            for (lane, &column) in columns.iter().enumerate() {
                slot += usize::from(first.states[column] != state);
                state = first.states[column];
                targets[lane] = (slot * 2 * padded, Factor::exp(first.terms.offsets[column]));
                if checked {
                    least_trusted[lane] = A::least_trusted(first.terms.row(column));
                }
            }

            Wide::clear(simd, sums);
            for (rows, terms) in (rows.as_chunks::<ROWS>().0.iter()).zip(terms.chunks(ROWS * width))
            {
                let [a, b, c, d] = [0, width, 2 * width, 3 * width];
                let terms = [&terms[a..b], &terms[b..c], &terms[c..d], &terms[d..]];
                let mut tile = A::tile(simd, features, terms, panel);
                let mut doubts = [[S::mask32s::splat(simd, false); 2]; ROWS];
                let mut any = S::mask32s::splat(simd, false);
                for index in 0..if checked { 2 * ROWS } else { 0 } {
                    let (row, half) = (index / 2, index % 2);
                    let trusted = load(simd, &least_trusted[half * lanes..]);
                    doubts[row][half] =
                        tile.least[row][half].simd_lt(trusted.min(rows[row].least_trusted));
                    any |= doubts[row][half];
                }
                if any.any_true() {
                    let mut values = tile.values;
                    let exact = FromTails {
                        background,
                        sources,
                        columns,
                        rescaling,
                    };
                    exact.mend(simd, rows, doubts, &mut values);
                    tile.values = values;
                }
                for (row, [left, right]) in rows.iter().zip(tile.values) {
                    let sums = &mut sums[row.group * 4 * lanes..][..4 * lanes];
                    left.times(row.factor).add_to(simd, sums);
                    right.times(row.factor).add_to(simd, &mut sums[2 * lanes..]);
                }
            }
            add_columns(simd, sums, &targets[..columns.len()], totals);
        }

        for (values, totals) in table.chunks_mut(groups).zip(totals.chunks(2 * padded)) {
            for (values, total) in values.chunks_mut(lanes).zip(totals.chunks(2 * lanes)) {
                store(simd, Wide::load(simd, total).ln(simd), values);
            }
        }
    }
}

/// Lays the terms of up to two vectors of `columns` across the lanes. Spare lanes repeat the last.
#[inline(always)]
fn pack<S: Simd>(simd: S, terms: &Terms, columns: &[usize], panel: &mut [f32]) {
    let lanes = S::f32s::LEN;
    for (block, panel) in panel.chunks_exact_mut(2 * lanes * lanes).enumerate() {
        for half in 0..2 {
            let mut square = [S::f32s::splat(simd, 0.0); LANES];
            for (lane, vector) in square[..lanes].iter_mut().enumerate() {
                let column = columns[(half * lanes + lane).min(columns.len() - 1)];
                *vector = load(simd, &terms.values[column * terms.width + block * lanes..]);
            }
            for (term, vector) in transpose::<S>(square)[..lanes].iter().enumerate() {
                vector.store_slice(&mut panel[(2 * term + half) * lanes..][..lanes]);
            }
        }
    }
}

/// Adds each column of `sums`, times its factor, to the totals that start at its position.
#[inline(always)]
fn add_columns<S: Simd>(simd: S, sums: &[f32], targets: &[(usize, Factor)], totals: &mut [f32]) {
    let lanes = S::f32s::LEN;
    for (block, sums) in sums.chunks_exact(4 * lanes * lanes).enumerate() {
        for (half, targets) in targets.chunks(lanes).enumerate() {
            let mut squares = [[S::f32s::splat(simd, 0.0); LANES]; 2];
            for (part, square) in squares.iter_mut().enumerate() {
                for (group, vector) in square[..lanes].iter_mut().enumerate() {
                    *vector = load(simd, &sums[(4 * group + 2 * half + part) * lanes..]);
                }
                *square = transpose::<S>(*square);
            }
            for (lane, &(position, factor)) in targets.iter().enumerate() {
                let column = Wide::<S>::new(squares[0][lane], squares[1][lane].bitcast());
                (column.times(factor)).add_to(simd, &mut totals[position + 2 * block * lanes..]);
            }
        }
    }
}

/// The slow way for the combinations in which a tile underflowed: sums of terms are taken in the
/// log domain.
struct FromTails<'a> {
    background: &'a Terms,
    sources: &'a [Source],
    columns: &'a [usize],
    rescaling: f32,
}

impl FromTails<'_> {
    #[inline(always)]
    fn mend<S: Simd>(
        &self,
        simd: S,
        rows: &[Row; ROWS],
        doubts: [[S::mask32s; 2]; ROWS],
        values: &mut [[Wide<S>; 2]; ROWS],
    ) {
        for index in 0..2 * ROWS {
            let (row, half) = (index / 2, index % 2);
            let mut lanes = doubts[row][half].to_bitmask();
            if lanes == 0 {
                continue;
            }
            let (mut logs, mut members) = ([0.0; LANES], rows[row].members);
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize;
                members[0] = self.columns[half * S::f32s::LEN + lane] as u32;
                logs[lane] = self.log_density(simd, &members) - self.rescaling;
                lanes &= lanes - 1;
            }
            let exact = Wide::exp(simd, load(simd, &logs));
            values[row][half] = values[row][half].replace(doubts[row][half], exact);
        }
    }

    #[inline(always)]
    fn log_density<S: Simd>(&self, simd: S, members: &[u32]) -> f32 {
        let width = self.background.width;
        let mut logs = S::f32s::splat(simd, 0.0);
        let mut product = super::Product::new(simd);
        for bin in (0..width).step_by(S::f32s::LEN) {
            // The sum so far is `exp(largest) × sum`.
            let mut largest = load(simd, &self.background.tails[bin..]);
            let mut sum = S::f32s::splat(simd, 1.0);
            for (source, &member) in self.sources.iter().zip(members) {
                let tail = load(simd, &source.terms.tails[member as usize * width + bin..]);
                let ratio = vector::exp(simd, -(tail - largest).abs());
                sum = (tail.simd_gt(largest)).select(sum.mul_add(ratio, 1.0), sum + ratio);
                largest = largest.max(tail);
            }
            logs += largest;
            product.multiply(sum);
        }
        (logs + product.ln(simd)).reduce_sum()
    }
}
