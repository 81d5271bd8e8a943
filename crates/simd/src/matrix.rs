//! Slices seen as matrices.

/// A slice seen as a row-major matrix, or as the transpose of one.
#[derive(Clone, Copy, Debug)]
pub struct Matrix<'a> {
    pub(crate) values: &'a [f32],
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) row_stride: usize,
    pub(crate) column_stride: usize,
}

impl<'a> Matrix<'a> {
    /// The first `rows × columns` values, row after row.
    ///
    /// # Panics
    ///
    /// If there are fewer.
    #[inline]
    pub fn new(values: &'a [f32], rows: usize, columns: usize) -> Self {
        Self::strided(values, rows, columns, columns)
    }

    /// A matrix whose row `i` starts at `values[i × stride]`. Rows may overlap, which turns a
    /// convolution into a product.
    ///
    /// # Panics
    ///
    /// If the last row ends past the slice.
    #[inline]
    pub fn strided(values: &'a [f32], rows: usize, columns: usize, stride: usize) -> Self {
        check_extent(values.len(), rows, columns, stride);
        Self {
            values,
            rows,
            columns,
            row_stride: stride,
            column_stride: 1,
        }
    }

    /// The transpose, with no copy. It is free on the left of a product, and costs one scalar pass
    /// over the matrix on the right.
    #[inline]
    #[must_use]
    pub fn transposed(self) -> Self {
        Self {
            values: self.values,
            rows: self.columns,
            columns: self.rows,
            row_stride: self.column_stride,
            column_stride: self.row_stride,
        }
    }
}

/// A mutable slice seen as a row-major matrix.
#[derive(Debug)]
pub struct MatrixMut<'a> {
    pub(crate) values: &'a mut [f32],
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) stride: usize,
}

impl<'a> MatrixMut<'a> {
    /// The first `rows × columns` values, row after row.
    ///
    /// # Panics
    ///
    /// If there are fewer.
    #[inline]
    pub fn new(values: &'a mut [f32], rows: usize, columns: usize) -> Self {
        Self::strided(values, rows, columns, columns)
    }

    /// A matrix whose row `i` starts at `values[i × stride]`. What lies between rows is left alone.
    ///
    /// # Panics
    ///
    /// If the rows overlap, or the last ends past the slice.
    #[inline]
    pub fn strided(values: &'a mut [f32], rows: usize, columns: usize, stride: usize) -> Self {
        assert!(
            stride >= columns,
            "rows of {columns} overlap at a stride of {stride}"
        );
        check_extent(values.len(), rows, columns, stride);
        Self {
            values,
            rows,
            columns,
            stride,
        }
    }

    #[inline(always)]
    pub(crate) fn row(&mut self, row: usize) -> &mut [f32] {
        &mut self.values[row * self.stride..][..self.columns]
    }
}

#[inline]
fn check_extent(len: usize, rows: usize, columns: usize, stride: usize) {
    assert!(
        rows == 0
            || columns == 0
            || (rows - 1).saturating_mul(stride).saturating_add(columns) <= len,
        "{rows} rows of {columns} at a stride of {stride} do not fit in {len} values"
    );
}
