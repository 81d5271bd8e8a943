//! Layers without a bias over channel-major data: a row for each channel, a column for each position.
//!
//! They borrow their weights as they are stored, so a trainer can change them between calls.

use polypitch_simd::{Matrix, MatrixMut, dispatch, level, matmul};

/// `output = weight × input`, for `weight` as `[outputs, inputs]`, `input` as `[inputs, positions]` and
/// `output` as `[outputs, positions]`: a convolution of width one.
///
/// ```
/// let mut output = [0.0; 3];
/// polypitch_network::mix_channels(&[1.0, -1.0], &[5.0, 1.0, 2.0, 3.0, 4.0, 2.0], &mut output, 3);
/// assert_eq!(output, [2.0, -3.0, 0.0]);
/// polypitch_network::relu(&mut output);
/// assert_eq!(output, [2.0, 0.0, 0.0]);
/// ```
///
/// # Panics
///
/// If there are no positions, or `weight` is too short.
pub fn mix_channels(weight: &[f32], input: &[f32], output: &mut [f32], positions: usize) {
    let (inputs, outputs) = (input.len() / positions, output.len() / positions);
    matmul(
        Matrix::new(weight, outputs, inputs),
        Matrix::new(input, inputs, positions),
        MatrixMut::new(output, outputs, positions),
    );
}

/// Replaces negative values by zero.
pub fn relu(values: &mut [f32]) {
    dispatch!(level(), _ => for value in values.iter_mut() {
        *value = if *value > 0.0 { *value } else { 0.0 };
    });
}
