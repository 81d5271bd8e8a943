//! Three ways to write a log-amplitude spectrum as `c₀ + √2 Σ cᵢ cos(2π i f)` (eq. 3).

use std::f64::consts::{SQRT_2, TAU};

use ndarray::{Array1, Array2};
use polypitch_core::checks::check_length;

use crate::Error;
use crate::least_squares::least_squares;

/// The weight of the rows that pull each coefficient towards 0, so that too few points still have one answer.
const RIDGE: f64 = 1e-4;

/// The row of `M` for one frequency (eqs. 5 and 7), by Chebyshev's recurrence.
fn basis(frequency: f64) -> impl Iterator<Item = f64> {
    let cosine = (TAU * frequency).cos();
    let pairs = std::iter::successors(Some((1.0, cosine)), move |&(before, now)| {
        Some((now, 2.0 * cosine * now - before))
    });
    std::iter::once(1.0).chain(pairs.map(|(_, now)| SQRT_2 * now))
}

/// `Mᵀ a` for points of frequency and level.
fn project(points: impl Iterator<Item = (f64, f64)>, cepstrum: &mut [f32]) {
    cepstrum.fill(0.0);
    for (frequency, level) in points {
        for (coefficient, cosine) in cepstrum.iter_mut().zip(basis(frequency)) {
            *coefficient += (level * cosine) as f32;
        }
    }
}

/// Fills `cepstrum` with the ordinary cepstrum (eq. 4) of `levels`, the log-amplitudes of all bins from 0 to
/// the Nyquist frequency. It is scaled so that eq. 3 holds: the 0th coefficient is the mean level.
pub fn ordinary_cepstrum(levels: &[f32], cepstrum: &mut [f32]) {
    let last = levels.len().saturating_sub(1).max(1);
    let points = levels.iter().enumerate().map(|(bin, &level)| {
        // The end bins occur once in the two-sided spectrum, and the others twice.
        let share = if bin % last == 0 { 0.5 } else { 1.0 };
        (
            0.5 * bin as f64 / last as f64,
            share * f64::from(level) / last as f64,
        )
    });
    project(points, cepstrum);
}

/// Fills `cepstrum` with the uniform discrete cepstrum (eq. 8) of the log-amplitudes `levels` at
/// `frequencies`, which are in cycles a sample. Every other frequency counts as having a level of 0.
///
/// ```
/// let mut cepstrum = [0.0; 3];
/// polypitch_spectral::uniform_discrete_cepstrum(&[0.25], &[10.0], &mut cepstrum)?;
/// assert_eq!(cepstrum.map(f32::round), [10.0, 0.0, -14.0]);
/// # Ok::<(), polypitch_spectral::Error>(())
/// ```
///
/// # Errors
///
/// Unless there is one level for each frequency.
pub fn uniform_discrete_cepstrum(
    frequencies: &[f32],
    levels: &[f32],
    cepstrum: &mut [f32],
) -> Result<(), Error> {
    check_length("levels", frequencies.len(), levels.len())?;
    let points = frequencies
        .iter()
        .zip(levels)
        .map(|(&frequency, &level)| (frequency.into(), level.into()));
    project(points, cepstrum);
    Ok(())
}

/// Fills `cepstrum` with the discrete cepstrum (eq. 6): the least squares fit of eq. 3 to the log-amplitudes
/// `levels` at `frequencies`, which are in cycles a sample. Of equally good fits it takes the smallest.
///
/// # Errors
///
/// Unless there is one level for each frequency and all are finite.
pub fn discrete_cepstrum(
    frequencies: &[f32],
    levels: &[f32],
    cepstrum: &mut [f32],
) -> Result<(), Error> {
    check_length("levels", frequencies.len(), levels.len())?;
    let (points, order) = (levels.len(), cepstrum.len());
    if !frequencies
        .iter()
        .chain(levels)
        .all(|value| value.is_finite())
    {
        return Err(Error::LeastSquares { order, points });
    }
    if order == 0 {
        return Ok(());
    }
    let mut matrix = Array2::zeros((points + order, order));
    let mut target = Array1::zeros(points + order);
    for (point, (&frequency, &level)) in frequencies.iter().zip(levels).enumerate() {
        matrix
            .row_mut(point)
            .iter_mut()
            .zip(basis(frequency.into()))
            .for_each(|(entry, cosine)| *entry = cosine);
        target[point] = level.into();
    }
    for index in 0..order {
        matrix[[points + index, index]] = RIDGE;
    }
    let solution = least_squares(&matrix, &target).ok_or(Error::LeastSquares { order, points })?;
    for (coefficient, value) in cepstrum.iter_mut().zip(solution) {
        *coefficient = value as f32;
    }
    Ok(())
}
