//! Scores every combination of the chosen components, and sums them by joint state.
//!
//! The first source's components are the *columns*, which lie across the lanes. Each combination
//! of the background with a component of every other source is a *row*, and the rows of one joint
//! state of those sources are a *group*. A panel of columns stays in the first-level cache while
//! the rows stream past it.

use std::mem::swap;

use polypitch_core::limits::MAX_VOICES;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, store};

use super::tails::FromTails;
use super::wide::{Factor, transpose};
use super::{Algebra, ROWS, Source, Terms, Tile, Wide};

/// The lanes of the widest vector.
pub(super) const LANES: usize = 16;

#[derive(Clone, Copy, Default)]
pub(super) struct Row {
    /// Where its terms start.
    start: usize,
    pub(super) group: usize,
    offset: f32,
    pub(super) factor: Factor,
    pub(super) least_trusted: f32,
    /// For each source, the row of its terms that is in this combination.
    pub(super) members: [u32; MAX_VOICES],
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
            terms: vec![0.0; rows * width],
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
        for (index, (row, terms)) in rows.iter_mut().zip(terms.chunks_exact(width)).enumerate() {
            row.start = index * width;
            row.factor = Factor::exp(row.offset + rescaling);
            row.least_trusted = A::least_trusted(simd, terms);
        }
        let safe_rows = order_for_tiles(rows, &mut self.spare.rows);
        // Whole tiles: the rows that fill the last one go to a group that is never read.
        let filler = Row {
            group: groups,
            ..rows[0]
        };
        rows.resize(rows.len().next_multiple_of(ROWS), filler);

        let padded = (groups + 1).next_multiple_of(lanes);
        let panel = aligned(&mut self.panel, 2 * lanes * width);
        let sums = aligned(&mut self.sums, 4 * lanes * padded);
        let totals = aligned(&mut self.totals, 2 * padded * (table.len() / groups));
        Wide::clear(simd, totals);
        let (mut slot, mut state) = (0, sources[0].states[sources[0].chosen[0]]);
        for start in (0..sources[0].chosen.len()).step_by(2 * lanes) {
            let first = &sources[0];
            let columns = &first.chosen[start..first.chosen.len().min(start + 2 * lanes)];
            pack(simd, &first.terms, columns, panel);
            let (count, mut least_trusted) = (columns.len(), [0.0; 2 * LANES]);
            let mut targets = [(0, Factor::default()); 2 * LANES];
            for (lane, &column) in columns.iter().enumerate() {
                slot += usize::from(first.states[column] != state);
                state = first.states[column];
                targets[lane] = (slot * 2 * padded, Factor::exp(first.terms.offsets[column]));
                if safe_rows < rows.len() {
                    least_trusted[lane] = A::least_trusted(simd, first.terms.row(column));
                }
            }

            Wide::clear(simd, sums);
            let tiles = rows.as_chunks::<ROWS>().0;
            let all_safe = !A::HAS_TAILS || least_trusted == [0.0; 2 * LANES];
            let (safe, risky) = tiles.split_at(if all_safe {
                tiles.len()
            } else {
                safe_rows / ROWS
            });
            for rows in safe {
                let tile = tile::<S, A, false>(simd, features, rows, terms, panel);
                add_rows(simd, rows, tile.values, sums);
            }
            for rows in if A::HAS_TAILS { risky } else { &[] } {
                let mut tile = tile::<S, A, true>(simd, features, rows, terms, panel);
                if !background.tails.is_empty() {
                    let mut exact = FromTails {
                        features,
                        background,
                        sources,
                        first_column: start,
                        rescaling,
                    };
                    exact.mend::<S, A>(simd, rows, &least_trusted, sums, &mut tile);
                }
                add_rows(simd, rows, tile.values, sums);
            }
            add_columns(simd, sums, &targets[..count], totals);
        }

        for (values, totals) in table.chunks_mut(groups).zip(totals.chunks(2 * padded)) {
            for (values, total) in values.chunks_mut(lanes).zip(totals.chunks(2 * lanes)) {
                store(simd, Wide::load(simd, total).ln(simd), values);
            }
        }
    }
}

/// Puts the safe rows first, and returns how many they are. They are dealt out so that those of one
/// tile belong to different groups, whose sums need not wait for each other.
fn order_for_tiles(rows: &mut Vec<Row>, spare: &mut Vec<Row>) -> usize {
    spare.clear();
    spare.extend(rows.iter().filter(|row| row.least_trusted == 0.0));
    let (safe, tiles) = (spare.len(), spare.len() / ROWS);
    spare.extend(rows.iter().filter(|row| row.least_trusted != 0.0));
    rows.clear();
    rows.extend((0..tiles * ROWS).map(|index| spare[index / ROWS + index % ROWS * tiles]));
    rows.extend(&spare[tiles * ROWS..]);
    safe
}

#[inline(always)]
fn tile<S: Simd, A: Algebra, const RISKY: bool>(
    simd: S,
    features: &[f32],
    [a, b, c, d]: &[Row; ROWS],
    terms: &[f32],
    panel: &[f32],
) -> Tile<S> {
    let width = A::PLANES * features.len();
    let rows = [
        &terms[a.start..][..width],
        &terms[b.start..][..width],
        &terms[c.start..][..width],
        &terms[d.start..][..width],
    ];
    A::tile::<S, RISKY>(
        simd,
        features,
        rows,
        [a.factor, b.factor, c.factor, d.factor],
        panel,
    )
}

/// Adds each row of a tile to the sums of its group.
#[inline(always)]
fn add_rows<S: Simd>(simd: S, rows: &[Row; ROWS], values: [[Wide<S>; 2]; ROWS], sums: &mut [f32]) {
    let lanes = S::f32s::LEN;
    for index in 0..ROWS {
        let sums = &mut sums[rows[index].group * 4 * lanes..][..4 * lanes];
        values[index][0].add_to(simd, sums);
        values[index][1].add_to(simd, &mut sums[2 * lanes..]);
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
