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
    use faer::{Mat, Side};

    let factor = Mat::from_fn(size, size, |row, column| {
        if row >= column {
            gram(row, column)
        } else {
            0.0
        }
    })
    .llt(Side::Lower)
    .ok()?;
    let mut products = Mat::from_fn(size, columns, product);
    factor.L().solve_lower_triangular_in_place(&mut products);
    Some(
        products
            .col_iter()
            .map(|column| column.iter().map(|value| value * value).sum())
            .collect(),
    )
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
