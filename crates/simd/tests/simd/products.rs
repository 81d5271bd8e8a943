use polypitch_simd::{Matrix, MatrixMut, matmul, matmul_add, max_plus};

use crate::at_every_level;

/// Small whole numbers, so that every order of summing is exact.
fn numbers(len: usize, seed: usize) -> Vec<f32> {
    (0..len)
        .map(|i| ((i * i + seed * i) % 17) as f32 - 8.0)
        .collect()
}

fn view(
    values: &[f32],
    rows: usize,
    columns: usize,
    transposed: bool,
) -> (Matrix<'_>, impl Fn(usize, usize) -> f32) {
    let matrix = match transposed {
        true => Matrix::strided(values, columns, rows, rows + 1).transposed(),
        false => Matrix::strided(values, rows, columns, columns + 1),
    };
    (matrix, move |i: usize, j: usize| match transposed {
        true => values[j * (rows + 1) + i],
        false => values[i * (columns + 1) + j],
    })
}

fn check(m: usize, k: usize, n: usize, transposed: [bool; 2]) {
    let (a, b) = (numbers((m + 1) * (k + 1), 3), numbers((k + 1) * (n + 1), 5));
    let ((a, left), (b, right)) = (view(&a, m, k, transposed[0]), view(&b, k, n, transposed[1]));
    let dirty = numbers(m * (n + 2), 7);
    let (mut product, mut added, mut best) = (dirty.clone(), dirty.clone(), dirty.clone());
    for (i, j) in (0..m).flat_map(|i| (0..n).map(move |j| (i, j))) {
        let at = i * (n + 2) + j;
        product[at] = (0..k).map(|p| left(i, p) * right(p, j)).sum();
        added[at] += product[at];
        best[at] = (0..k)
            .map(|p| left(i, p) + right(p, j))
            .fold(f32::NEG_INFINITY, f32::max);
    }
    at_every_level(|| {
        type Product = fn(Matrix<'_>, Matrix<'_>, MatrixMut<'_>);
        for (run, expected) in [
            (matmul as Product, &product),
            (matmul_add, &added),
            (max_plus, &best),
        ] {
            let mut c = dirty.clone();
            run(a, b, MatrixMut::strided(&mut c, m, n, n + 2));
            assert_eq!(&c, expected, "{m} × {k} × {n}, transposed {transposed:?}");
        }
    });
}

#[test]
fn products_equal_plain_loops_on_dirty_strided_buffers() {
    for m in [0, 1, 2, 5, 6, 13] {
        for k in [0, 1, 7, 131, 1030] {
            for n in [0, 1, 3, 16, 23, 47, 64, 77, 139] {
                for transposed in [[false, false], [true, false], [false, true], [true, true]] {
                    check(m, k, n, transposed);
                }
            }
        }
    }
}

#[test]
fn a_row_does_not_depend_on_the_rows_beside_it() {
    let (k, n) = (300, 70);
    let a: Vec<f32> = (0..9 * k).map(|i| (i as f32).sin()).collect();
    let b: Vec<f32> = (0..k * n).map(|i| (i as f32).cos()).collect();
    at_every_level(|| {
        let (mut all, mut one) = (vec![0.0; 9 * n], vec![0.0; n]);
        matmul(
            Matrix::new(&a, 9, k),
            Matrix::new(&b, k, n),
            MatrixMut::new(&mut all, 9, n),
        );
        matmul(
            Matrix::new(&a, 1, k),
            Matrix::new(&b, k, n),
            MatrixMut::new(&mut one, 1, n),
        );
        assert_eq!(all[..n], one);
    });
}

#[test]
#[should_panic(expected = "do not fit in 5 values")]
fn a_short_slice_is_refused() {
    Matrix::new(&[0.0; 5], 2, 3);
}
