//! Register-tiled matrix products, over the ordinary and the max-plus semiring.
//!
//! A panel of the right matrix is copied to where it is aligned, padded and in the first-level
//! cache. Each tile of the result then stays in registers while the left matrix streams past.

use std::cell::RefCell;
use std::ops::Range;

use fearless_simd::{dispatch, prelude::*};

use crate::vector::{load, load_padded, store};
use crate::{Matrix, MatrixMut, level};

const TILE_ROWS: usize = 6;
const PANEL_LEN: usize = 8192;

#[repr(align(64))]
struct Panel([f32; PANEL_LEN]);

thread_local! {
    static PANEL: RefCell<Panel> = const { RefCell::new(Panel([0.0; PANEL_LEN])) };
}

/// `c = a × b`.
///
/// ```
/// use polypitch_simd::{Matrix, MatrixMut, matmul};
///
/// let a = Matrix::new(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 2, 3);
/// let mut c = [0.0; 4];
/// matmul(a, a.transposed(), MatrixMut::new(&mut c, 2, 2));
/// assert_eq!(c, [14.0, 32.0, 32.0, 77.0]);
/// ```
///
/// A row of `c` has the same bits however many rows are computed with it.
///
/// # Panics
///
/// If the shapes do not fit.
pub fn matmul(a: Matrix<'_>, b: Matrix<'_>, c: MatrixMut<'_>) {
    product::<SumProduct>(a, b, c, false);
}

/// `c += a × b`.
///
/// # Panics
///
/// If the shapes do not fit.
pub fn matmul_add(a: Matrix<'_>, b: Matrix<'_>, c: MatrixMut<'_>) {
    product::<SumProduct>(a, b, c, true);
}

/// `c[i, j] = max over k of a[i, k] + b[k, j]`. Entries may be -∞, but not +∞ or NaN.
///
/// # Panics
///
/// If the shapes do not fit.
pub fn max_plus(a: Matrix<'_>, b: Matrix<'_>, c: MatrixMut<'_>) {
    product::<MaxPlus>(a, b, c, false);
}

trait Semiring {
    const ZERO: f32;
    fn step<S: Simd>(sum: S::f32s, a: S::f32s, b: S::f32s) -> S::f32s;
}

struct SumProduct;

impl Semiring for SumProduct {
    const ZERO: f32 = 0.0;
    #[inline(always)]
    fn step<S: Simd>(sum: S::f32s, a: S::f32s, b: S::f32s) -> S::f32s {
        a.mul_add(b, sum)
    }
}

struct MaxPlus;

impl Semiring for MaxPlus {
    const ZERO: f32 = f32::NEG_INFINITY;
    #[inline(always)]
    fn step<S: Simd>(sum: S::f32s, a: S::f32s, b: S::f32s) -> S::f32s {
        sum.max(a + b)
    }
}

fn product<R: Semiring>(a: Matrix<'_>, b: Matrix<'_>, mut c: MatrixMut<'_>, add: bool) {
    assert!(
        a.columns == b.rows && a.rows == c.rows && b.columns == c.columns,
        "{} × {} times {} × {} is not {} × {}",
        a.rows,
        a.columns,
        b.rows,
        b.columns,
        c.rows,
        c.columns
    );
    if c.rows == 0 || c.columns == 0 {
        return;
    }
    if a.columns == 0 {
        if !add {
            (0..c.rows).for_each(|row| c.row(row).fill(R::ZERO));
        }
    } else if a.rows <= 2 && b.column_stride == 1 {
        dispatch!(level(), simd => by_rows::<_, R>(simd, a, b, &mut c, add));
    } else {
        PANEL.with_borrow_mut(|panel| {
            dispatch!(level(), simd => by_panels::<_, R>(simd, a, b, &mut c, add, &mut panel.0));
        });
    }
}

#[inline(always)]
fn by_panels<S: Simd, R: Semiring>(
    simd: S,
    a: Matrix<'_>,
    b: Matrix<'_>,
    c: &mut MatrixMut<'_>,
    add: bool,
    panel: &mut [f32],
) {
    let lanes = S::f32s::LEN;
    let has_32_registers = lanes == 16 || cfg!(target_arch = "aarch64");
    let mut first = 0;
    while first < b.columns {
        first += match (b.columns - first).div_ceil(lanes) {
            1 => strip::<S, R, 1>(simd, a, b, c, add, panel, first),
            3 | 5 | 6 if has_32_registers => strip::<S, R, 3>(simd, a, b, c, add, panel, first),
            4.. if has_32_registers => strip::<S, R, 4>(simd, a, b, c, add, panel, first),
            _ => strip::<S, R, 2>(simd, a, b, c, add, panel, first),
        };
    }
}

/// Computes `VECTORS` vectors of columns from column `first`, and returns their width.
#[inline(always)]
fn strip<S: Simd, R: Semiring, const VECTORS: usize>(
    simd: S,
    a: Matrix<'_>,
    b: Matrix<'_>,
    c: &mut MatrixMut<'_>,
    add: bool,
    panel: &mut [f32],
    first: usize,
) -> usize {
    let lanes = S::f32s::LEN;
    let width = VECTORS * lanes;
    let columns = first..b.columns.min(first + width);
    let depth = b.rows.div_ceil(b.rows.div_ceil(PANEL_LEN / width));
    for start in (0..b.rows).step_by(depth) {
        let panel = &mut panel[..depth.min(b.rows - start) * width];
        pack::<S, VECTORS>(simd, b, start, columns.clone(), panel);
        for top in (0..a.rows).step_by(TILE_ROWS) {
            // A tile past the last row repeats that row.
            let rows: [usize; TILE_ROWS] = std::array::from_fn(
                #[inline(always)]
                |row| (top + row).min(a.rows - 1),
            );
            let mut sums = [[S::f32s::splat(simd, R::ZERO); VECTORS]; TILE_ROWS];
            if add || start > 0 {
                for row in 0..TILE_ROWS {
                    sums[row] = load_row(simd, &c.row(rows[row])[columns.clone()]);
                }
            }
            let sums = tile::<S, R, VECTORS>(simd, a, rows, start, panel, sums);
            for row in 0..TILE_ROWS {
                store_row(simd, sums[row], &mut c.row(rows[row])[columns.clone()]);
            }
        }
    }
    width
}

/// Loads a row of which only the last vector may be partial.
#[inline(always)]
fn load_row<S: Simd, const VECTORS: usize>(simd: S, values: &[f32]) -> [S::f32s; VECTORS] {
    let lanes = S::f32s::LEN;
    let (whole, last) = values.split_at((VECTORS - 1) * lanes);
    let mut row = [load_padded(simd, last, 0.0); VECTORS];
    for (vector, values) in row.iter_mut().zip(whole.chunks_exact(lanes)) {
        *vector = load(simd, values);
    }
    row
}

#[inline(always)]
fn store_row<S: Simd, const VECTORS: usize>(simd: S, row: [S::f32s; VECTORS], values: &mut [f32]) {
    let lanes = S::f32s::LEN;
    let (whole, last) = values.split_at_mut((VECTORS - 1) * lanes);
    for (vector, values) in row.iter().zip(whole.chunks_exact_mut(lanes)) {
        vector.store_slice(values);
    }
    store(simd, row[VECTORS - 1], last);
}

#[inline(always)]
fn pack<S: Simd, const VECTORS: usize>(
    simd: S,
    b: Matrix<'_>,
    start: usize,
    columns: Range<usize>,
    panel: &mut [f32],
) {
    for (row, packed) in panel.chunks_exact_mut(VECTORS * S::f32s::LEN).enumerate() {
        let values = &b.values[(start + row) * b.row_stride + columns.start * b.column_stride..];
        if b.column_stride == 1 {
            store_row::<S, VECTORS>(simd, load_row(simd, &values[..columns.len()]), packed);
        } else {
            let (used, spare) = packed.split_at_mut(columns.len());
            for (column, packed) in used.iter_mut().enumerate() {
                *packed = values[column * b.column_stride];
            }
            spare.fill(0.0);
        }
    }
}

#[inline(always)]
fn tile<S: Simd, R: Semiring, const VECTORS: usize>(
    simd: S,
    a: Matrix<'_>,
    rows: [usize; TILE_ROWS],
    start: usize,
    panel: &[f32],
    mut sums: [[S::f32s; VECTORS]; TILE_ROWS],
) -> [[S::f32s; VECTORS]; TILE_ROWS] {
    let panel = panel.chunks_exact(VECTORS * S::f32s::LEN);
    // Rows of one length share one bounds check.
    let span = (panel.len() - 1) * a.column_stride + 1;
    let mut left: [&[f32]; TILE_ROWS] = [&[]; TILE_ROWS];
    for (left, row) in left.iter_mut().zip(rows) {
        *left = &a.values[row * a.row_stride + start * a.column_stride..][..span];
    }
    let mut at = 0;
    for packed in panel {
        let right = load_row::<S, VECTORS>(simd, packed);
        for row in 0..TILE_ROWS {
            let left = S::f32s::splat(simd, left[row][at]);
            for (sum, right) in sums[row].iter_mut().zip(right) {
                *sum = R::step::<S>(*sum, left, right);
            }
        }
        at += a.column_stride;
    }
    sums
}

/// The product for so few rows that copying `b` would cost more than using it.
#[inline(always)]
fn by_rows<S: Simd, R: Semiring>(
    simd: S,
    a: Matrix<'_>,
    b: Matrix<'_>,
    c: &mut MatrixMut<'_>,
    add: bool,
) {
    for row in 0..a.rows {
        let (mut first, result) = (0, c.row(row));
        while first < b.columns {
            first += match (b.columns - first).div_ceil(S::f32s::LEN) {
                1 => row_strip::<S, R, 1>(simd, a, row, b, result, add, first),
                2 => row_strip::<S, R, 2>(simd, a, row, b, result, add, first),
                3 => row_strip::<S, R, 3>(simd, a, row, b, result, add, first),
                4..8 => row_strip::<S, R, 4>(simd, a, row, b, result, add, first),
                _ => row_strip::<S, R, 8>(simd, a, row, b, result, add, first),
            };
        }
    }
}

#[inline(always)]
fn row_strip<S: Simd, R: Semiring, const VECTORS: usize>(
    simd: S,
    a: Matrix<'_>,
    row: usize,
    b: Matrix<'_>,
    result: &mut [f32],
    add: bool,
    first: usize,
) -> usize {
    let width = VECTORS * S::f32s::LEN;
    let result = &mut result[first..b.columns.min(first + width)];
    let mut sums = [S::f32s::splat(simd, R::ZERO); VECTORS];
    if add {
        sums = load_row(simd, result);
    }
    for inner in 0..b.rows {
        let left = S::f32s::splat(simd, a.values[row * a.row_stride + inner * a.column_stride]);
        // Spare lanes read on into the next row where there is one. They are never stored.
        let values = &b.values[inner * b.row_stride + first..];
        let right = match values.get(..width) {
            Some(whole) => load_row::<S, VECTORS>(simd, whole),
            None => load_row::<S, VECTORS>(simd, values),
        };
        for (sum, right) in sums.iter_mut().zip(right) {
            *sum = R::step::<S>(*sum, left, right);
        }
    }
    store_row(simd, sums, result);
    width
}
