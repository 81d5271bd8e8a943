//! Register-tiled matrix products, over the ordinary and the max-plus semiring.
//!
//! A panel of the right matrix is copied to where it is aligned, padded and close in the
//! cache. Each tile of the result then stays in registers while the left matrix streams past.

use std::cell::RefCell;
use std::ops::Range;

use fearless_simd::prelude::*;

use crate::dispatch;
use crate::vector::{add_on_multipliers, has_32_registers, load, load_padded, opaque_one, store};
use crate::{Matrix, MatrixMut, level};

/// Six rows of two vectors take twelve of sixteen registers, which leaves enough for the operands.
const MOST_ROWS: usize = 6;
/// The widest tile has four vectors of 16.
const TILE_LEN: usize = MOST_ROWS * 64;
/// 28 KiB, which is 112 rows of the widest tile. It leaves the left matrix room in the first-level cache.
const PANEL_LEN: usize = 7_168;

/// Room for a panel and one spare tile.
#[repr(align(64))]
struct Panel([f32; PANEL_LEN + TILE_LEN]);

thread_local! {
    static PANEL: RefCell<Panel> = const { RefCell::new(Panel([0.0; PANEL_LEN + TILE_LEN])) };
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

/// [`matmul`] with each product rounded before it is added, which gives the same bits on every processor.
///
/// # Panics
///
/// If the shapes do not fit.
pub fn matmul_unfused(a: Matrix<'_>, b: Matrix<'_>, c: MatrixMut<'_>) {
    product::<Unfused>(a, b, c, false);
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
    /// The rows in a tile: as many as leave registers for a step's temporaries.
    const ROWS: usize;
    fn step<S: Simd>(sum: S::f32s, a: S::f32s, b: S::f32s) -> S::f32s;

    /// The same step with as much as possible on the multipliers.
    #[inline(always)]
    fn fused_step<S: Simd>(sum: S::f32s, a: S::f32s, b: S::f32s, _one: S::f32s) -> S::f32s {
        Self::step::<S>(sum, a, b)
    }
}

struct SumProduct;

impl Semiring for SumProduct {
    const ZERO: f32 = 0.0;
    const ROWS: usize = 6;
    #[inline(always)]
    fn step<S: Simd>(sum: S::f32s, a: S::f32s, b: S::f32s) -> S::f32s {
        a.mul_add(b, sum)
    }
}

struct Unfused;

impl Semiring for Unfused {
    const ZERO: f32 = 0.0;
    const ROWS: usize = 6;
    #[inline(always)]
    fn step<S: Simd>(sum: S::f32s, a: S::f32s, b: S::f32s) -> S::f32s {
        sum + a * b
    }
}

struct MaxPlus;

impl Semiring for MaxPlus {
    const ZERO: f32 = f32::NEG_INFINITY;
    const ROWS: usize = 5;
    #[inline(always)]
    fn step<S: Simd>(sum: S::f32s, a: S::f32s, b: S::f32s) -> S::f32s {
        sum.max(a + b)
    }

    #[inline(always)]
    fn fused_step<S: Simd>(sum: S::f32s, a: S::f32s, b: S::f32s, one: S::f32s) -> S::f32s {
        sum.max(add_on_multipliers::<S>(a, b, one))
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
    let mut first = 0;
    while first < b.columns {
        first += match (b.columns - first).div_ceil(lanes) {
            1 => strip::<S, R, 1>(simd, a, b, c, add, panel, first),
            3 | 5 | 6 if has_32_registers::<S>() => {
                strip::<S, R, 3>(simd, a, b, c, add, panel, first)
            }
            4.. if has_32_registers::<S>() => strip::<S, R, 4>(simd, a, b, c, add, panel, first),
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
    let (panel, spare) = panel.split_at_mut(PANEL_LEN);
    let depth = b.rows.div_ceil(b.rows.div_ceil(PANEL_LEN / width));
    for start in (0..b.rows).step_by(depth) {
        let panel = &mut panel[..depth.min(b.rows - start) * width];
        pack::<S, VECTORS>(simd, b, start, columns.clone(), panel);
        let resume = add || start > 0;
        for top in (0..a.rows).step_by(R::ROWS) {
            let rows = R::ROWS.min(a.rows - top);
            let left = Matrix {
                values: &a.values[top * a.row_stride + start * a.column_stride..],
                rows,
                ..a
            };
            if rows == R::ROWS && columns.len() == width {
                tile::<S, R, VECTORS>(
                    simd,
                    &left,
                    panel,
                    &mut c.values[top * c.stride + first..],
                    c.stride,
                    resume,
                );
                continue;
            }
            // A tile that overhangs the result is computed beside it.
            for (row, spare) in spare
                .chunks_exact_mut(width)
                .take(if resume { rows } else { 0 })
                .enumerate()
            {
                store_row::<S, VECTORS>(
                    simd,
                    load_row(simd, &c.row(top + row)[columns.clone()]),
                    spare,
                );
            }
            tile::<S, R, VECTORS>(simd, &left, panel, spare, width, resume);
            for (row, spare) in spare.chunks_exact(width).take(rows).enumerate() {
                store_row::<S, VECTORS>(
                    simd,
                    load_row(simd, spare),
                    &mut c.row(top + row)[columns.clone()],
                );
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
    let width = VECTORS * S::f32s::LEN;
    if b.column_stride == 1 && columns.len() == width {
        let values = &b.values[start * b.row_stride + columns.start..];
        for (row, packed) in panel.chunks_exact_mut(width).enumerate() {
            packed.copy_from_slice(&values[row * b.row_stride..][..width]);
        }
        return;
    }
    for (row, packed) in panel.chunks_exact_mut(width).enumerate() {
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

/// Multiplies the first rows of `a` by a panel, into a whole tile at the start of `c`.
///
/// It is a function of its own so that the inner loop has all the registers.
#[inline(never)]
fn tile<S: Simd, R: Semiring, const VECTORS: usize>(
    simd: S,
    a: &Matrix<'_>,
    panel: &[f32],
    c: &mut [f32],
    stride: usize,
    resume: bool,
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let (width, step, one) = (VECTORS * S::f32s::LEN, a.column_stride, opaque_one(simd));
            let panel = panel.chunks_exact(width);
            // Rows of one length share one bounds check. Past the last row, that row is repeated.
            let span = (panel.len() - 1) * step + 1;
            let mut left: [&[f32]; MOST_ROWS] = [&[]; MOST_ROWS];
            let mut sums = [[S::f32s::splat(simd, R::ZERO); VECTORS]; MOST_ROWS];
            for row in 0..R::ROWS {
                left[row] = &a.values[row.min(a.rows - 1) * a.row_stride..][..span];
                if resume {
                    sums[row] = load_row(simd, &c[row * stride..][..width]);
                }
            }
            let mut at = 0;
            for packed in panel {
                let right = load_row::<S, VECTORS>(simd, packed);
                for row in 0..R::ROWS {
                    let left = S::f32s::splat(simd, left[row][at]);
                    for (sum, right) in sums[row].iter_mut().zip(right) {
                        *sum = R::fused_step::<S>(*sum, left, right, one);
                    }
                }
                at += step;
            }
            for row in 0..R::ROWS {
                store_row(simd, sums[row], &mut c[row * stride..][..width]);
            }
        },
    );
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
                4..7 => row_strip::<S, R, 4>(simd, a, row, b, result, add, first),
                7 | 14 => row_strip::<S, R, 7>(simd, a, row, b, result, add, first),
                11 | 22 => row_strip::<S, R, 11>(simd, a, row, b, result, add, first),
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
    // Spare lanes read on into the next row where there is one. They are never stored.
    let (left, right) = (&a.values[row * a.row_stride..], &b.values[first..]);
    let (mut inner, one) = (0, opaque_one(simd));
    while inner < b.rows
        && let Some(whole) = right.get(inner * b.row_stride..inner * b.row_stride + width)
    {
        row_step::<S, R, VECTORS>(simd, &mut sums, left[inner * a.column_stride], whole, one);
        inner += 1;
    }
    for inner in inner..b.rows {
        row_step::<S, R, VECTORS>(
            simd,
            &mut sums,
            left[inner * a.column_stride],
            &right[inner * b.row_stride..][..result.len()],
            one,
        );
    }
    store_row(simd, sums, result);
    width
}

#[inline(always)]
fn row_step<S: Simd, R: Semiring, const VECTORS: usize>(
    simd: S,
    sums: &mut [S::f32s; VECTORS],
    left: f32,
    right: &[f32],
    one: S::f32s,
) {
    for (sum, right) in sums.iter_mut().zip(load_row::<S, VECTORS>(simd, right)) {
        *sum = R::fused_step::<S>(*sum, right, S::f32s::splat(simd, left), one);
    }
}
