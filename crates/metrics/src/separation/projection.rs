//! Least-squares projections onto delayed references.

use super::correlations::Correlations;
use crate::Error;

/// Added to the Gram matrix's unit diagonal, each only if the one before leaves it singular, as
/// references with an empty band or equal references do.
const RIDGES: [f64; 5] = [0.0, 1e-13, 1e-11, 1e-9, 1e-6];

/// For each estimate, the energy of its projection onto the delayed copies of `references`:
/// `dᵀ G⁻¹ d`, for their Gram matrix `G` and their products `d` with the estimate.
pub(super) fn projected_energies(
    correlations: &Correlations,
    references: &[usize],
) -> Result<Vec<f64>, Error> {
    // Each copy is a reference, a delay, and the scale that gives it unit energy.
    let copies = |&reference: &usize| {
        (0..correlations.lags()).map(move |delay| {
            (
                reference,
                delay,
                correlations.energy(reference).sqrt().recip(),
            )
        })
    };
    let copies: Vec<_> = references.iter().flat_map(copies).collect();
    let product = |row: usize, estimate: usize| {
        let (reference, delay, scale) = copies[row];
        scale * correlations.at(reference, correlations.references() + estimate, delay)
    };
    let solve = |ridge: f64| {
        let gram = |row: usize, column: usize| {
            let ((a, a_delay, a_scale), (b, b_delay, b_scale)) = (copies[row], copies[column]);
            let sum = if a_delay >= b_delay {
                correlations.at(a, b, a_delay - b_delay)
            } else {
                correlations.at(b, a, b_delay - a_delay)
            };
            sum * a_scale * b_scale + if row == column { ridge } else { 0.0 }
        };
        whitened_energies(copies.len(), correlations.estimates(), gram, product)
    };
    RIDGES
        .into_iter()
        .find_map(solve)
        .ok_or(Error::DependentReferences)
}

/// `|L⁻¹ d|²` for each column `d`, where `L` is the Cholesky factor of the Gram matrix.
#[cfg(not(feature = "lapack"))]
fn whitened_energies(
    size: usize,
    columns: usize,
    gram: impl Fn(usize, usize) -> f64,
    product: impl Fn(usize, usize) -> f64,
) -> Option<Vec<f64>> {
    use ndarray::linalg::general_mat_mul;
    use ndarray::{Array2, Axis, s};

    /// Columns factorised at a time. All but about `BLOCK / size` of the work is matrix products.
    const BLOCK: usize = 32;

    // With each `d` as a further row under the matrix, the factorisation leaves `L⁻¹ d` in that row.
    let mut factor = Array2::from_shape_fn((size + columns, size), |(row, column)| {
        match row.checked_sub(size) {
            Some(estimate) => product(column, estimate),
            None if row >= column => gram(row, column),
            None => 0.0,
        }
    });
    for first in (0..size).step_by(BLOCK) {
        let width = BLOCK.min(size - first);
        let below = factor.slice_mut(s![first.., ..first + width]);
        let (done, mut panel) = below.split_at(Axis(1), first);
        let level = done.slice(s![..width, ..]);
        general_mat_mul(-1.0, &done, &level.t(), 1.0, &mut panel);

        let mut triangle = [[0.0; BLOCK]; BLOCK];
        for (index, row) in panel.rows_mut().into_iter().enumerate() {
            let row = row.into_slice()?;
            for column in 0..index.min(width) {
                let pivots = &triangle[column];
                row[column] = (row[column] - dot(&row[..column], pivots)) / pivots[column];
            }
            if index < width {
                let pivot = row[index] - dot(&row[..index], row);
                row[index] = (pivot > 0.0).then(|| pivot.sqrt())?;
                triangle[index][..=index].copy_from_slice(&row[..=index]);
            }
        }
    }
    let whitened = factor.rows().into_iter().skip(size);
    Some(whitened.map(|row| row.dot(&row)).collect())
}

#[cfg(not(feature = "lapack"))]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `|L⁻¹ d|²` for each column `d`, where `L` is the Cholesky factor of the Gram matrix.
#[cfg(feature = "lapack")]
fn whitened_energies(
    size: usize,
    columns: usize,
    gram: impl Fn(usize, usize) -> f64,
    product: impl Fn(usize, usize) -> f64,
) -> Option<Vec<f64>> {
    use ndarray::{Array2, Axis};
    use ndarray_linalg::{CholeskyInto, Diag, SolveTriangular, UPLO};

    let factor = Array2::from_shape_fn((size, size), |(row, column)| gram(row, column))
        .cholesky_into(UPLO::Lower)
        .ok()?;
    let products = Array2::from_shape_fn((size, columns), |(row, column)| product(row, column));
    let whitened = factor
        .solve_triangular(UPLO::Lower, Diag::NonUnit, &products)
        .ok()?;
    Some(whitened.pow2().sum_axis(Axis(0)).to_vec())
}

#[cfg(test)]
mod tests {
    use super::whitened_energies;

    /// For `d` a column of `G`, `dᵀ G⁻¹ d` is that column's diagonal entry. This Gaussian kernel has
    /// a condition number of about 10¹³, and its size is no multiple of the block's.
    #[test]
    fn an_ill_conditioned_matrix_keeps_its_energies() {
        let gram = |row: usize, column: usize| {
            let ridge = if row == column { 1e-12 } else { 0.0 };
            (-(row.abs_diff(column) as f64 / 8.0).powi(2)).exp() + ridge
        };
        let energies = whitened_energies(75, 3, gram, |row, column| gram(row, 37 * column));
        for energy in energies.unwrap() {
            assert!((energy - 1.0).abs() < 1e-10, "{energy}");
        }
    }

    #[test]
    fn a_singular_matrix_has_no_factor() {
        assert_eq!(whitened_energies(40, 1, |_, _| 1.0, |_, _| 1.0), None);
    }
}
