//! The columns of a table: the chosen components of the first source. They lie across the lanes, in
//! *panels* of two vectors.

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, store, transpose};

use super::{Algebra, Factor, LANES, Source, Terms, Wide};

/// The columns of a whole strip. The sums of a group have room for as many [`Wide`] numbers.
pub(super) const STRIP: usize = 128;

#[derive(Clone, Copy)]
struct Column {
    offset: f32,
    factor: Factor,
    /// The position of its state among the source's chosen ones.
    slot: usize,
    /// The columns from this one to its state's last.
    remaining: usize,
    is_first_of_state: bool,
}

pub(super) struct Columns {
    columns: Vec<Column>,
    least_trusted: Vec<f32>,
    panels: Aligned<f32>,
    width: usize,
}

/// The panels of up to [`STRIP`] columns.
pub(super) struct Strip<'a> {
    /// Each panel has two vectors for each term.
    pub(super) panels: &'a [f32],
    /// For each lane.
    pub(super) least_trusted: &'a [f32],
    /// Where it starts among the columns.
    pub(super) first: usize,
    columns: &'a [Column],
}

impl Columns {
    /// Room for so many columns of `width` terms.
    pub(super) fn new(columns: usize, width: usize) -> Self {
        let padded = columns.next_multiple_of(2 * LANES);
        Self {
            columns: Vec::with_capacity(columns),
            least_trusted: vec![0.0; padded],
            panels: Aligned::zeros(padded * width),
            width,
        }
    }

    /// Takes the source's chosen components. Unless some rows are risky, no column need be.
    #[inline(always)]
    pub(super) fn fill<S: Simd, A: Algebra>(&mut self, simd: S, source: &Source, any_risky: bool) {
        let size = 2 * S::f32s::LEN;
        let panels = self.panels.chunks_exact_mut(size * self.width);
        for (columns, panel) in source.chosen.chunks(size).zip(panels) {
            pack(simd, &source.terms, columns, panel);
        }
        self.columns.clear();
        for (slot, members) in source.groups().enumerate() {
            for (index, &member) in members.iter().enumerate() {
                self.columns.push(Column {
                    offset: source.terms.offsets[member],
                    factor: Factor::default(),
                    slot,
                    remaining: members.len() - index,
                    is_first_of_state: index == 0,
                });
            }
        }
        Factor::set_each(
            simd,
            &mut self.columns,
            |column| column.offset,
            |column, factor| column.factor = factor,
        );
        self.least_trusted[..source.chosen.len().next_multiple_of(size)].fill(0.0);
        if any_risky {
            for (least, &member) in self.least_trusted.iter_mut().zip(&source.chosen) {
                *least = A::least_trusted(simd, source.terms.row(member));
            }
        }
    }

    #[inline(always)]
    pub(super) fn strips(&self, lanes: usize) -> impl Iterator<Item = Strip<'_>> {
        (self.columns.chunks(STRIP).enumerate()).map(move |(index, columns)| {
            let (first, size) = (index * STRIP, columns.len().next_multiple_of(2 * lanes));
            Strip {
                panels: &self.panels[first * self.width..][..size * self.width],
                least_trusted: &self.least_trusted[first..][..size],
                first,
                columns,
            }
        })
    }
}

/// Where the log-likelihoods of a vector of groups go.
pub(super) struct Target<'a> {
    /// From the first of these groups, in the first state.
    pub(super) table: &'a mut [f32],
    /// The groups of the whole table.
    pub(super) stride: usize,
    /// The groups from the first of these to the table's last.
    pub(super) remaining: usize,
}

impl Strip<'_> {
    /// The vectors that hold any column.
    #[inline(always)]
    pub(super) fn vectors(&self, lanes: usize) -> usize {
        self.columns.len().div_ceil(lanes)
    }

    /// Adds up the columns of a vector of groups, state by state. `sums` starts with the first of those
    /// groups. `total` is what earlier strips had of the first state, and the result is the same for the next.
    /// `turned` is scratch.
    #[inline(always)]
    pub(super) fn add_states<S: Simd>(
        &self,
        simd: S,
        sums: &[f32],
        mut total: Wide<S>,
        turned: &mut [Wide<S>; STRIP],
        target: Target<'_>,
    ) -> Wide<S> {
        let lanes = S::f32s::LEN;
        let sums = &sums[..2 * STRIP * lanes];
        for (v, turned) in (0..self.vectors(lanes)).zip(turned.chunks_exact_mut(lanes)) {
            let mantissas = across_groups(simd, sums, 2 * v);
            let exponents = across_groups(simd, sums, 2 * v + 1);
            for (lane, turned) in turned.iter_mut().enumerate() {
                *turned = Wide::new(mantissas[lane], exponents[lane].bitcast());
            }
        }
        // The totals of the states take the places of the columns that are done.
        let (mut start, mut states) = (0, 0);
        while let Some(column) = self.columns.get(start) {
            let count = column.remaining.min(self.columns.len() - start).min(6);
            let (sums, columns) = (&turned[start..], &self.columns[start..]);
            let sum = match count {
                ..=1 => weighted::<S, 1>(sums, columns),
                2 => weighted::<S, 2>(sums, columns),
                3 => weighted::<S, 3>(sums, columns),
                4 => weighted::<S, 4>(sums, columns),
                5 => weighted::<S, 5>(sums, columns),
                6.. => weighted::<S, 6>(sums, columns),
            };
            total = if column.is_first_of_state {
                sum
            } else {
                Wide::sum([sum, total])
            };
            turned[states] = total;
            states += usize::from(count == column.remaining);
            start += count;
        }
        for (slot, total) in (self.columns[0].slot..).zip(&turned[..states]) {
            let values = &mut target.table[slot * target.stride..];
            store(simd, total.ln(simd), &mut values[..target.remaining]);
        }
        total
    }
}

/// The sum of the first `N` columns' sums, each times its factor.
#[inline(always)]
fn weighted<S: Simd, const N: usize>(sums: &[Wide<S>], columns: &[Column]) -> Wide<S> {
    let mut terms = [sums[0]; N];
    for ((term, sum), column) in terms.iter_mut().zip(&sums[..N]).zip(&columns[..N]) {
        *term = sum.times(column.factor);
    }
    Wide::sum(terms)
}

/// Turns the same vector of each group's sums into one vector for each column.
#[inline(always)]
fn across_groups<S: Simd>(simd: S, sums: &[f32], vector: usize) -> [S::f32s; LANES] {
    let lanes = S::f32s::LEN;
    let mut square = [S::f32s::splat(simd, 0.0); LANES];
    for (group, values) in square[..lanes].iter_mut().enumerate() {
        *values = load(simd, &sums[2 * STRIP * group + vector * lanes..]);
    }
    transpose::<S>(square)
}

/// Lays the terms of up to two vectors of `columns` across the lanes. Spare lanes repeat the last.
#[inline(always)]
fn pack<S: Simd>(simd: S, terms: &Terms, columns: &[usize], panel: &mut [f32]) {
    let (lanes, values) = (S::f32s::LEN, &terms.values[..]);
    for (block, panel) in panel.chunks_exact_mut(2 * lanes * lanes).enumerate() {
        for half in 0..2 {
            let mut square = [S::f32s::splat(simd, 0.0); LANES];
            for (lane, vector) in square[..lanes].iter_mut().enumerate() {
                let column = columns[(half * lanes + lane).min(columns.len() - 1)];
                *vector = load(simd, &values[column * terms.width + block * lanes..]);
            }
            for (term, vector) in transpose::<S>(square)[..lanes].iter().enumerate() {
                vector.store_slice(&mut panel[(2 * term + half) * lanes..][..lanes]);
            }
        }
    }
}
