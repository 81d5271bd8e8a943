//! The rows of a table: every combination of the background with a component of each source but the
//! first. The rows of one joint state of those sources are a *group*, and groups come in *blocks*.

use std::mem::{replace, swap};
use std::ops::Range;

use polypitch_core::limits::MAX_VOICES;
use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;

use super::{Algebra, Factor, Source, Terms};

/// The groups in a block.
pub(super) const BLOCK: usize = 32;

#[derive(Clone, Copy, Default)]
pub(super) struct Row<O> {
    /// Where its terms start.
    pub(super) start: usize,
    group: usize,
    offset: f32,
    pub(super) factor: Factor,
    pub(super) opening: O,
    pub(super) least_trusted: f32,
}

impl<O> Row<O> {
    /// For each source but the first, the row of its terms that is in this combination.
    pub(super) fn members(&self, sources: &[Source]) -> [usize; MAX_VOICES] {
        let (mut members, mut rest) = ([0; MAX_VOICES], self.start / sources[0].terms.width);
        for (member, source) in members.iter_mut().zip(sources).skip(1).rev() {
            *member = source.chosen[rest % source.chosen.len()];
            rest /= source.chosen.len();
        }
        members
    }
}

/// The rows of one tile. They belong to one group, and are all safe or all risky.
pub(super) struct Band {
    rows: Range<usize>,
    /// Counted from the start of the block.
    pub(super) group: usize,
    /// Whether no earlier band belongs to the group.
    pub(super) is_first: bool,
    is_risky: bool,
}

pub(super) struct Rows<A: Algebra> {
    rows: Vec<Row<A::Opening>>,
    terms: Aligned<f32>,
    spare_rows: Vec<Row<A::Opening>>,
    spare_terms: Aligned<f32>,
    bands: Vec<Band>,
    /// Where each block's bands end.
    block_ends: Vec<usize>,
    /// The length of `terms` that is in use.
    used: usize,
}

impl<A: Algebra> Rows<A> {
    /// Room for so many rows of `width` terms, in so many groups.
    pub(super) fn new(rows: usize, groups: usize, width: usize) -> Self {
        Self {
            rows: Vec::with_capacity(rows),
            terms: Aligned::zeros(rows * width),
            spare_rows: Vec::with_capacity(rows),
            spare_terms: Aligned::zeros(rows * width),
            bands: Vec::with_capacity(rows),
            block_ends: Vec::with_capacity(groups.div_ceil(BLOCK)),
            used: 0,
        }
    }

    /// Builds the rows, one source at a time, and returns the number of groups.
    #[inline(always)]
    pub(super) fn combine<S: Simd>(
        &mut self,
        simd: S,
        background: &Terms,
        sources: &[Source],
    ) -> usize {
        let (width, lanes) = (background.width, S::f32s::LEN);
        self.terms[..width].copy_from_slice(background.row(0));
        self.rows.clear();
        self.rows.push(Row {
            offset: background.offsets[0],
            ..Row::default()
        });
        let mut groups = 1;
        for source in &sources[1..] {
            let (new, new_terms) = (&mut self.spare_rows, &mut self.spare_terms[..]);
            let states = source.groups().count();
            new.clear();
            for (row, terms) in self.rows.iter().zip(self.terms.chunks_exact(width)) {
                for (state, members) in source.groups().enumerate() {
                    for &member in members {
                        let start = new.len() * width;
                        new.push(Row {
                            start,
                            group: row.group * states + state,
                            offset: row.offset + source.terms.offsets[member],
                            ..Row::default()
                        });
                        let own = source.terms.row(member).chunks_exact(lanes);
                        let sums = new_terms[start..][..width].chunks_exact_mut(lanes);
                        for (sum, (a, b)) in sums.zip(terms.chunks_exact(lanes).zip(own)) {
                            (load(simd, a) + load(simd, b)).store_slice(sum);
                        }
                    }
                }
            }
            groups *= states;
            swap(&mut self.rows, &mut self.spare_rows);
            swap(&mut self.terms, &mut self.spare_terms);
        }
        self.used = self.rows.len() * width;
        groups
    }

    #[inline(always)]
    pub(super) fn terms(&self) -> &[f32] {
        &self.terms[..self.used]
    }

    #[inline(always)]
    pub(super) fn terms_mut(&mut self) -> &mut [f32] {
        &mut self.terms[..self.used]
    }

    /// Gives each row its factor, with `rescaling` added to its logarithm, and puts it in a band.
    #[inline(always)]
    pub(super) fn arrange<S: Simd>(&mut self, simd: S, rescaling: f32, most_rows: [usize; 2]) {
        let width = self.used / self.rows.len();
        Factor::set_each(
            simd,
            &mut self.rows,
            |row| row.offset + rescaling,
            |row, factor| (row.factor, row.opening) = (factor, A::opening(factor)),
        );
        for (row, terms) in self.rows.iter_mut().zip(self.terms.chunks_exact(width)) {
            row.least_trusted = A::least_trusted(simd, terms);
        }
        self.form_bands(most_rows);
    }

    /// A block's safe bands come first. `most_rows` are those of a safe and of a risky band.
    fn form_bands(&mut self, most_rows: [usize; 2]) {
        let place = |row: &Row<_>| {
            (
                row.group / BLOCK,
                row.least_trusted != 0.0,
                row.group % BLOCK,
            )
        };
        (self.rows).sort_unstable_by_key(|row| (place(row), row.start));
        self.bands.clear();
        self.block_ends.clear();
        let mut end = 0;
        for block in self
            .rows
            .chunk_by(|a, b| a.group / BLOCK == b.group / BLOCK)
        {
            let mut is_new = [true; BLOCK];
            for alike in block.chunk_by(|a, b| place(a) == place(b)) {
                let (_, is_risky, group) = place(&alike[0]);
                // Bands of about equal size, since a short one waits for its own results.
                let (last, count) = (
                    end + alike.len(),
                    alike.len().div_ceil(most_rows[usize::from(is_risky)]),
                );
                for remaining in (1..=count).rev() {
                    let rows = end..end + (last - end) / remaining;
                    end = rows.end;
                    let is_first = replace(&mut is_new[group], false);
                    self.bands.push(Band {
                        rows,
                        group,
                        is_first,
                        is_risky,
                    });
                }
            }
            self.block_ends.push(self.bands.len());
        }
    }

    pub(super) fn any_risky(&self) -> bool {
        self.bands.iter().any(|band| band.is_risky)
    }

    /// The bands of each block, and how many of them are safe.
    pub(super) fn blocks(&self) -> impl Iterator<Item = (&[Band], usize)> {
        self.block_ends.iter().scan(0, |start, &end| {
            let bands = &self.bands[replace(start, end)..end];
            Some((bands, bands.partition_point(|band| !band.is_risky)))
        })
    }

    #[inline(always)]
    pub(super) fn of(&self, band: &Band) -> &[Row<A::Opening>] {
        &self.rows[band.rows.clone()]
    }
}
