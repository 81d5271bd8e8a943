//! The phases of a pitch's harmonics, as inputs of the embedding. The trainer's `phases.py` has the same.
//!
//! They give the shape of the waveform in one period, which the glottis, the microphone and the place in
//! the room set. A delay turns harmonic `h` by `h` times the fundamental's angle, so each input is a
//! product of harmonics in which that cancels.

use std::ops::Range;

use polypitch_spectral::Complex32;

const HARMONICS: usize = 24;
/// So many steps of phase from one harmonic to the next are given against the fundamental, and so many
/// against the step before, which needs no fundamental.
const SLOPES: usize = 12;
const CURVATURES: usize = 8;
/// The steps whose means are given. Their lengths say how sharp the glottal pulse is.
const BANDS: [Range<usize>; 3] = [2..7, 7..14, 14..24];
/// The steps that place the pulse in the period, and the harmonics that are given as seen from it.
const PULSE: Range<usize> = 2..20;
const ALIGNED: usize = 16;
pub(super) const INPUTS: usize = 2 * (SLOPES + BANDS.len() + ALIGNED + CURVATURES) + BANDS.len();

/// From the spectrum at each harmonic, with time counted from the frame's centre. A phase fades as its
/// power falls to `floor`.
#[inline(always)]
pub(super) fn describe(harmonic: impl Fn(usize) -> Complex32, floor: f32, inputs: &mut [f32]) {
    let mut units = [Complex32::ZERO; HARMONICS + 1];
    (1..=HARMONICS).for_each(|number| units[number] = harmonic(number));
    // In a loop of its own, this vectorises.
    for unit in &mut units[1..] {
        *unit *= (unit.norm_sqr() + floor).sqrt().recip();
    }
    let steps: [_; HARMONICS] = std::array::from_fn(|h| units[h + 1] * units[h].conj());
    let sum = |range: Range<usize>| steps[range].iter().sum::<Complex32>();
    let length = |value: Complex32| value.norm_sqr().sqrt();
    let means = BANDS.map(|band| sum(band.clone()) * (2.0 / band.len() as f32));
    let slopes = (steps[1..=SLOPES].iter().chain(&means)).map(|step| step * units[1].conj());

    let pulse = sum(PULSE).conj();
    // The 1 makes a vague pulse count for little.
    let (turn, first) = (
        pulse / (length(pulse) + 1e-6),
        pulse / (length(pulse) + 1.0),
    );
    let delays = std::iter::successors(Some(first), |delay| Some(delay * turn));
    let aligned = (units[1..=ALIGNED].iter().zip(delays)).map(|(unit, delay)| unit * delay);
    let curvatures = (2..CURVATURES + 2).map(|h| steps[h] * steps[h - 1].conj());

    let (pairs, lengths) = inputs.split_at_mut(INPUTS - BANDS.len());
    let products = slopes.chain(aligned).chain(curvatures);
    for (pair, product) in pairs.as_chunks_mut().0.iter_mut().zip(products) {
        *pair = [product.re, product.im];
    }
    lengths.copy_from_slice(&means.map(length));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_delay_and_a_gain_change_nothing_and_polarity_changes_signs() {
        let inputs = |gain: f32, delay: f32| {
            let phase = |h: f32| 0.02 * h * h + 0.7 + delay * h;
            let harmonic = |h: usize| Complex32::from_polar(gain / h as f32, phase(h as f32));
            let mut inputs = [0.0; INPUTS];
            describe(harmonic, 1e-6 * gain * gain, &mut inputs);
            inputs
        };
        let (plain, polar) = (inputs(1.0, 0.0), 2 * (SLOPES + BANDS.len() + ALIGNED));
        assert!((plain[1].atan2(plain[0]) - (0.08 - 0.04 - 0.7)).abs() < 1e-4);
        for (k, (later, inverted)) in (inputs(50.0, 2.1).iter().zip(inputs(-1.0, 0.0))).enumerate()
        {
            let sign = if k < polar { -1.0 } else { 1.0 };
            assert!((later - plain[k]).abs() < 1e-3, "input {k}");
            assert!((inverted - sign * plain[k]).abs() < 1e-3, "input {k}");
        }
    }
}
