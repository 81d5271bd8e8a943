//! Squares symmetric matrices in fixed point, with the inner loop of [`Paired`](super::Paired).

use polypitch_simd::prelude::*;
use polypitch_simd::vector::transpose;
use polypitch_simd::{Aligned, dispatch, level};

use super::Plane;
use super::tile::{HEIGHT, Tile};
use crate::products::{ROUND, crosses, joined};

const LEN: usize = Plane::LEN;

/// Two symmetric matrices of one size, with entries from -1 to 1.
///
/// Their upper triangles are [`set`](Self::set), and once they are [`sealed`](Self::seal) their squares can be read,
/// while the next entries are set. An entry is rounded to a step of about `√len / 46,000`.
#[derive(Clone, Debug)]
pub struct Symmetric {
    len: usize,
    /// What an entry of 1 becomes: as much as lets no sum overflow, nor two entries added.
    one: f32,
    /// Rows of [`width`](Self::width), with the two matrices as the halves of each number.
    entries: Aligned<i32>,
    /// By matrix, column of [`LEN`] positions and four rows: a plane for each two of the rows.
    panels: Vec<[Plane; 2]>,
    /// By matrix and column: the [excess](crate::products) of each position.
    excesses: Vec<[i32; LEN]>,
}

impl Symmetric {
    /// The rows of a square that are made together.
    pub const BAND: usize = HEIGHT;

    /// Zeros, in `len` rows and columns.
    pub fn new(len: usize) -> Self {
        let columns = len.div_ceil(LEN);
        Self {
            len,
            one: (i32::MAX as f32 / len.max(9) as f32).sqrt().floor() - 1.0,
            entries: Aligned::zeros(columns * LEN * Self::width(len)),
            panels: vec![Default::default(); 2 * columns * len.div_ceil(4)],
            excesses: vec![[0; LEN]; 2 * columns],
        }
    }

    /// The room for a row of `len` entries. [`Plane::LEN`] values from any entry on lie within it, and it is an odd
    /// number of cache lines.
    pub fn width(len: usize) -> usize {
        (len.next_multiple_of(LEN) + LEN) | LEN
    }

    /// Sets a vector of entries in each matrix, from a row and a column on. Those past the last column are ignored.
    ///
    /// # Panics
    ///
    /// If the vector ends past the room for the rows.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, row: usize, column: usize, [low, high]: [S::f32s; 2]) {
        let pairs = joined::<S>(low.mul_add(self.one, ROUND), high.mul_add(self.one, ROUND));
        let at = row * Self::width(self.len) + column;
        pairs.store_slice(&mut self.entries[at..][..S::f32s::LEN]);
    }

    /// Takes the matrices as they now stand for [`square`](Self::square).
    pub fn seal(&mut self) {
        dispatch!(level(), simd => (self.mirror(simd), self.arrange(simd)));
    }

    #[inline(always)]
    fn mirror<S: Simd>(&mut self, simd: S) {
        let (lanes, width, entries) = (S::f32s::LEN, Self::width(self.len), &mut self.entries[..]);
        for top in (0..self.len).step_by(lanes) {
            for row in top..top + lanes {
                for column in top..row {
                    entries[row * width + column] = entries[column * width + row];
                }
            }
            for left in (top + lanes..self.len).step_by(lanes) {
                let mut square = [S::f32s::splat(simd, 0.0); LEN];
                for (k, row) in square[..lanes].iter_mut().enumerate() {
                    let own = &entries[(top + k) * width + left..][..lanes];
                    *row = S::i32s::from_slice(simd, own).bitcast();
                }
                for (k, row) in transpose::<S>(square)[..lanes].iter().enumerate() {
                    let own = &mut entries[(left + k) * width + top..][..lanes];
                    row.bitcast::<S::i32s>().store_slice(own);
                }
            }
        }
        entries[self.len * width..].fill(0);
    }

    #[inline(always)]
    fn arrange<S: Simd>(&mut self, simd: S) {
        let (lanes, width) = (S::f32s::LEN, Self::width(self.len));
        let (columns, depth) = (self.len.div_ceil(LEN), self.len.div_ceil(4));
        let (lows, highs) = self.panels.split_at_mut(columns * depth);
        for (four, rows) in self.entries.chunks(4 * width).take(depth).enumerate() {
            for (plane, rows) in rows.chunks(2 * width).enumerate() {
                for column in 0..columns {
                    let low = &mut lows[column * depth + four][plane].0;
                    let high = &mut highs[column * depth + four][plane].0;
                    let upper = &rows[column * LEN..][..LEN];
                    let lower = &rows[width + column * LEN..][..LEN];
                    for at in (0..LEN).step_by(lanes) {
                        let upper = S::i32s::from_slice(simd, &upper[at..][..lanes]);
                        let lower = S::i32s::from_slice(simd, &lower[at..][..lanes]);
                        ((upper & 0xffff) | (lower << 16)).store_slice(&mut low[at..][..lanes]);
                        (((upper >> 16) & 0xffff) | (lower & !0xffff))
                            .store_slice(&mut high[at..][..lanes]);
                    }
                }
            }
        }
        if const { crosses::<S>() } {
            for (panel, excesses) in self.panels.chunks(depth.max(1)).zip(&mut self.excesses) {
                for at in (0..LEN).step_by(lanes) {
                    let [own] = Tile::<S, 1, true>::new(simd, panel, at).excesses;
                    own.store_slice(&mut excesses[at..][..lanes]);
                }
            }
        }
    }

    /// Writes [`BAND`](Self::BAND) rows of the first matrix's square, and then the same of the second's, each with a
    /// [`width`](Self::width) of room. `top` is the first, and a multiple of their number. What lies left of the
    /// diagonal or past the last column means nothing.
    ///
    /// # Panics
    ///
    /// If `band` is too short, or there is no row `top`.
    pub fn square(&self, top: usize, band: &mut [f32]) {
        assert!(top < self.len, "no row {top} in {}", self.len);
        dispatch!(level(), simd => self.choose(simd, top / HEIGHT * HEIGHT, band));
    }

    #[inline(always)]
    fn choose<S: Simd>(&self, simd: S, top: usize, band: &mut [f32]) {
        if const { crosses::<S>() } {
            self.run::<S, 2, true>(simd, top, band);
        } else {
            self.run::<S, 1, false>(simd, top, band);
        }
    }

    /// A row of a symmetric matrix is also a column, so the weights are some positions of a panel.
    #[inline(always)]
    fn run<S: Simd, const VECTORS: usize, const CROSSED: bool>(
        &self,
        simd: S,
        top: usize,
        band: &mut [f32],
    ) {
        let (lanes, width) = (S::f32s::LEN, Self::width(self.len));
        let (columns, depth) = (self.len.div_ceil(LEN), self.len.div_ceil(4));
        let (scale, four) = (self.one.powi(-2), top % LEN / HEIGHT);
        for (matrix, band) in band[..2 * HEIGHT * width]
            .chunks_mut(HEIGHT * width)
            .enumerate()
        {
            let panel =
                |column: usize| &self.panels[(matrix * columns + column) * depth..][..depth];
            let excesses = &self.excesses[matrix * columns..];
            let starts = excesses[top / LEN].as_chunks::<HEIGHT>().0[four].map(i32::wrapping_neg);
            let weights = (panel(top / LEN).iter())
                .map(|[a, b]| [&a.0.as_chunks().0[four], &b.0.as_chunks().0[four]]);
            for first in (top / LEN * LEN..self.len).step_by(VECTORS * lanes) {
                let (column, at) = (
                    first / LEN,
                    first % LEN / (VECTORS * lanes) * VECTORS * lanes,
                );
                let mut tile = Tile::<S, VECTORS, CROSSED> {
                    simd,
                    input: panel(column),
                    at,
                    excesses: [S::i32s::splat(simd, 0); VECTORS],
                };
                for (v, own) in tile.excesses.iter_mut().enumerate() {
                    *own = S::i32s::from_slice(simd, &excesses[column][at + v * lanes..][..lanes]);
                }
                for (row, sums) in tile
                    .sums::<HEIGHT>(&starts, weights.clone())
                    .iter()
                    .enumerate()
                {
                    let row = &mut band[row * width + first..][..VECTORS * lanes];
                    for (sum, row) in sums.iter().zip(row.chunks_exact_mut(lanes)) {
                        (sum.to_float::<S::f32s>() * scale).store_slice(row);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;

    /// The first matrix is noise, and the second gives the largest sums.
    fn entry(matrix: usize, a: usize, b: usize) -> f32 {
        [((a * b + a + b) as f32).sin(), -1.0][matrix]
    }

    fn set<S: Simd>(simd: S, matrices: &mut Symmetric) {
        for row in 0..matrices.len {
            for column in (row..matrices.len).step_by(S::f32s::LEN) {
                let vector = |matrix| S::f32s::from_fn(simd, |k| entry(matrix, row, column + k));
                matrices.set::<S>(row, column, [0, 1].map(vector));
            }
        }
    }

    #[test]
    fn every_level_gives_the_plain_square() {
        for (level, len) in levels()
            .into_iter()
            .flat_map(|l| [1, 7, 16, 35, 90].map(|n| (l, n)))
        {
            let (mut matrices, width) = (Symmetric::new(len), Symmetric::width(len));
            let mut band = vec![0.0; 2 * HEIGHT * width];
            dispatch!(level, simd => set(simd, &mut matrices));
            with_level(level, || matrices.seal());
            for (matrix, a) in (0..len).flat_map(|a| [(0, a), (1, a)]) {
                with_level(level, || matrices.square(a / HEIGHT * HEIGHT, &mut band));
                for b in a..len {
                    let plain: f32 = (0..len)
                        .map(|k| entry(matrix, a, k) * entry(matrix, k, b))
                        .sum();
                    let found = band[(matrix * HEIGHT + a % HEIGHT) * width + b];
                    assert!(
                        (found - plain).abs() < 5e-5 * len as f32,
                        "{level:?}: {a}, {b} of {len}"
                    );
                }
            }
        }
    }
}
