//! Harmonic masking (section V-B): one pitch's share of the mixture's spectrum.

use polypitch_core::Pitch;

/// A bin within this many Hz of a harmonic belongs to it.
const HALF_WIDTH: f32 = 20.0;

/// Writes the share of `power` that belongs to `pitches[own]`. A bin on no harmonic is shared evenly; any
/// other goes to the pitches whose harmonic it is, in inverse proportion to the squared harmonic numbers.
pub(crate) fn harmonic_mask(
    power: &[f32],
    bin_width: f32,
    pitches: &[Pitch],
    own: usize,
    masked: &mut Vec<f32>,
) {
    masked.clear();
    masked.extend(power.iter().enumerate().map(|(bin, power)| {
        let claim = |pitch: &Pitch| claim(bin as f32 * bin_width, pitch.hz());
        let all_claims: f32 = pitches.iter().map(claim).sum();
        let share = if all_claims > 0.0 {
            claim(&pitches[own]) / all_claims
        } else {
            1.0 / pitches.len() as f32
        };
        power * share
    }));
}

fn claim(hz: f32, pitch: f32) -> f32 {
    let harmonic = ((hz / pitch + 0.5) as u32).max(1) as f32;
    if (hz - harmonic * pitch).abs() <= HALF_WIDTH {
        1.0 / (harmonic * harmonic)
    } else {
        0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bins_are_shared_by_the_inverse_squares_of_the_harmonic_numbers() {
        let pitches = [100.0, 300.0].map(|hz| Pitch::new(hz).unwrap());
        let (mut low, mut high) = (Vec::new(), Vec::new());
        harmonic_mask(&[10.0; 7], 50.0, &pitches, 0, &mut low);
        harmonic_mask(&[10.0; 7], 50.0, &pitches, 1, &mut high);
        let rounded = |shares: Vec<f32>| shares.into_iter().map(f32::round).collect::<Vec<_>>();
        assert_eq!(rounded(low), [5.0, 5.0, 10.0, 5.0, 10.0, 5.0, 1.0]);
        assert_eq!(rounded(high), [5.0, 5.0, 0.0, 5.0, 0.0, 5.0, 9.0]);
    }
}
