//! Moves a spectrum to another pitch, so that a state with little data can borrow from the others.

use crate::features::{BIN_HZ, BINS, MAX_FEATURES};

/// The features of a frame with the pitch `from`, as they would be with the pitch `to`, in Hz.
///
/// Each new harmonic is a copy of the old harmonic nearest in frequency. The formants stay where
/// they are, and the peaks keep their width.
pub(crate) fn transposed(
    features: &[f32; MAX_FEATURES],
    from: f32,
    to: f32,
) -> [f32; MAX_FEATURES] {
    let (from, to) = (from / BIN_HZ, to / BIN_HZ);
    let highest = (BINS as f32 / from - 0.3).floor().max(1.0);
    let mut moved = *features;
    for (value, bin) in moved[..BINS].iter_mut().zip(1u8..) {
        let harmonic = (f32::from(bin) / to).round();
        let offset = (f32::from(bin) - harmonic * to).clamp(-from / 2.0, from / 2.0);
        let nearest = (harmonic * to / from)
            .round()
            .clamp(harmonic.min(1.0), highest);
        let position = (nearest * from + offset - 1.0).clamp(0.0, BINS as f32 - 1.0);
        let below = (position as usize).min(BINS - 2);
        let weight = position - below as f32;
        *value = features[below] * (1.0 - weight) + features[below + 1] * weight;
    }
    moved
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comb_moves_to_the_new_harmonics() {
        let comb = |spacing: usize| std::array::from_fn(|i| f32::from((i + 1) % spacing == 0));
        for spacing in [5, 13] {
            let moved = transposed(&comb(8), 8.0 * BIN_HZ, spacing as f32 * BIN_HZ);
            assert_eq!(moved[..BINS], comb(spacing)[..BINS]);
        }
    }
}
