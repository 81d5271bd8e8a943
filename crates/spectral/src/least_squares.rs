//! The `x` that minimises `‖matrix · x − target‖` for a tall matrix of full rank, by either backend.

use ndarray::{Array1, Array2};

#[cfg(not(feature = "lapack"))]
pub(crate) fn least_squares(matrix: &Array2<f64>, target: &Array1<f64>) -> Option<Vec<f64>> {
    use faer::Mat;
    use faer::linalg::solvers::SolveLstsq;

    let factors = Mat::from_fn(matrix.nrows(), matrix.ncols(), |row, column| {
        matrix[[row, column]]
    })
    .qr();
    let solution = factors.solve_lstsq(Mat::from_fn(target.len(), 1, |row, _| target[row]));
    finite((0..matrix.ncols()).map(|row| solution[(row, 0)]).collect())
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
