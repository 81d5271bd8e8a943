//! The `x` that minimises `‖matrix · x − target‖` for a tall matrix of full rank, by either backend.

use ndarray::{Array1, Array2};

/// By Householder QR (Golub and Van Loan, Matrix Computations, section 5.3), whose error grows with
/// the matrix's condition number and not, as that of the normal equations does, with its square.
#[cfg(not(feature = "lapack"))]
pub(crate) fn least_squares(matrix: &Array2<f64>, target: &Array1<f64>) -> Option<Vec<f64>> {
    use ndarray::{Axis, s};

    // Each column is stored as a row, so that it is contiguous. The target is the last.
    let order = matrix.ncols();
    let mut columns = Array2::zeros((order + 1, matrix.nrows()));
    columns.slice_mut(s![..order, ..]).assign(&matrix.t());
    columns.row_mut(order).assign(target);

    for step in 0..order {
        let (mut done, mut rest) = columns
            .slice_mut(s![.., step..])
            .split_at(Axis(0), step + 1);
        let mut normal = done.row_mut(step);
        // The sign that avoids cancellation in the mirror's normal.
        let diagonal = -normal.dot(&normal).sqrt().copysign(normal[0]);
        normal[0] -= diagonal;
        let scale = (diagonal * normal[0]).recip();
        for mut column in rest.rows_mut() {
            let weight = scale * normal.dot(&column);
            column.scaled_add(weight, &normal);
        }
        normal[0] = diagonal;
    }

    let mut solution = vec![0.0; order];
    for row in (0..order).rev() {
        let known = (row + 1..order).map(|column| columns[[column, row]] * solution[column]);
        solution[row] = (columns[[order, row]] - known.sum::<f64>()) / columns[[row, row]];
    }
    finite(solution)
}

#[cfg(feature = "lapack")]
pub(crate) fn least_squares(matrix: &Array2<f64>, target: &Array1<f64>) -> Option<Vec<f64>> {
    use ndarray_linalg::LeastSquaresSvd;

    finite(matrix.least_squares(target).ok()?.solution.to_vec())
}

fn finite(solution: Vec<f64>) -> Option<Vec<f64>> {
    solution
        .iter()
        .all(|value| value.is_finite())
        .then_some(solution)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A Vandermonde matrix with a condition number of about 10⁸, at which the normal equations
    /// keep no digit.
    #[test]
    fn an_ill_conditioned_fit_keeps_seven_digits() {
        let matrix = Array2::from_shape_fn((40, 12), |(row, column)| {
            (row as f64 / 39.0).powi(column as i32)
        });
        let truth = Array1::from_shape_fn(12, |index| index as f64 - 5.5);
        let solution = least_squares(&matrix, &matrix.dot(&truth)).unwrap();
        for (found, truth) in solution.iter().zip(truth) {
            assert!((found - truth).abs() < 1e-7, "{found} for {truth}");
        }
    }
}
