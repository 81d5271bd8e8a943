//! Where the peaks of a step's spectra lie. The trainer's `partials.py` computes the same.
//!
//! At a low harmonic, one bin of a spectrum spans several pitch bins, so levels alone say little of the pitch. A parabola
//! through a peak's log powers places it far more exactly, and often the first harmonics are all that a vowel's end has.

use std::f32::consts::LOG2_E;

use polypitch_simd::prelude::*;
use polypitch_simd::{f32x8, vector};

use super::inputs::read;
use super::windows::WINDOW;
use crate::layout::{BINS, BINS_PER_OCTAVE, bin_of, hz};
use crate::pitch::axes::{BASS, BASS_HZ};
use crate::tops::tops;

/// The bins from a pitch to each of its first harmonics.
const SHIFTS: [usize; 4] = [0, 36, 57, 72];
/// A peak fades in from this share of the step's energy, and up to this curvature of its log power.
const FAINT: f32 = 1e-7;
const SHARP: f32 = 0.5;
/// The bins over which a peak's nearness and its signed distance fade.
const CLOSE: f32 = 2.5;
const REACH: usize = 4;
/// The bins of a row, which has [`REACH`] more below bin 0.
const ROW: usize = 2 * REACH + BINS + SHIFTS[3];
/// The lowest bin of a spectrum that may be a peak.
const LOWEST: usize = 2;
const MOST_PEAKS: usize = BASS[0] / 2;

const OF_A_SPECTRUM: usize = 2 * SHIFTS.len();
pub(super) const INPUTS: usize = OF_A_SPECTRUM * BASS.len();

/// Writes a plane of all the windows for each spectrum, for each harmonic, and for the nearness and the signed
/// distance of the peaks. The spectra are shares of the step's energy, up to [`BASS_HZ`].
#[inline(always)]
pub(super) fn describe<S: Simd>(
    simd: S,
    spectra: [&[f32]; BASS.len()],
    firsts: &[usize],
    planes: &mut [f32],
) {
    let positions = firsts.len() * WINDOW;
    let bins = firsts.last().map_or(0, |last| last + WINDOW + SHIFTS[3]);
    let highest = hz((bins + REACH) as f64) as f32 / BASS_HZ;
    let mut rows = [[0.0; ROW]; 2];
    for (planes, spectrum) in (planes.chunks_exact_mut(OF_A_SPECTRUM * positions)).zip(spectra) {
        // A peak lies within half a bin of its top, so no higher top reaches a window.
        let wanted = (highest * spectrum.len() as f32) as usize + 3;
        draw(simd, spectrum, wanted, &mut rows);
        for (planes, shift) in planes.chunks_exact_mut(2 * positions).zip(SHIFTS) {
            for (plane, row) in planes.chunks_exact_mut(positions).zip(&rows) {
                read(plane, firsts, &row[REACH + shift..], |value| value);
            }
        }
        for row in &mut rows {
            row[firsts.first().map_or(0, |&first| first)..REACH + bins].fill(0.0);
        }
    }
}

/// Adds, for each pitch bin, the nearness of the peaks in the first `wanted` bins of a spectrum, and their signed distance.
#[inline(always)]
fn draw<S: Simd>(simd: S, spectrum: &[f32], wanted: usize, rows: &mut [[f32; ROW]; 2]) {
    let [mut rises, mut falls, mut places, mut weights] = [[1.0; MOST_PEAKS]; 4];
    let mut count = 0;
    for bin in tops(&spectrum[..wanted.min(spectrum.len())], FAINT).filter(|&bin| bin >= LOWEST) {
        (rises[count], falls[count]) = (spectrum[bin - 1], spectrum[bin + 1]);
        (places[count], weights[count]) = (bin as f32, spectrum[bin]);
        count += 1;
    }
    let lowest = bin_of(f64::from(BASS_HZ) / spectrum.len() as f64) as f32;
    for at in (0..count).step_by(S::f32s::LEN) {
        let power = vector::load(simd, &weights[at..]);
        let rise = vector::ln_unfused(simd, power / (vector::load(simd, &rises[at..]) + 1e-12));
        let fall = vector::ln_unfused(simd, power / (vector::load(simd, &falls[at..]) + 1e-12));
        let bin = vector::load(simd, &places[at..]) + (rise - fall) * 0.5 / (rise + fall).max(1e-3);
        let place = vector::ln_unfused(simd, bin) * (BINS_PER_OCTAVE as f32 * LOG2_E) + lowest;
        let weight = ((rise + fall) / SHARP).min(1.0) * (power / FAINT - 1.0).min(1.0);
        place.store_slice(&mut places[at..][..S::f32s::LEN]);
        weight.store_slice(&mut weights[at..][..S::f32s::LEN]);
    }

    let offsets = f32x8::from_fn(simd, |k| k as f32 + 1.0 - REACH as f32);
    for (&place, &weight) in places.iter().zip(&weights).take(count) {
        let below = (place as i32).clamp(0, BINS as i32);
        let distance = -offsets + (place - below as f32);
        let nearness = (distance.abs() * (-2.0 / CLOSE) + 2.0).max(0.0);
        let fade = (distance * distance / -((REACH * REACH) as f32) + 1.0).max(0.0);
        for (row, values) in rows.iter_mut().zip([nearness, distance * fade * fade]) {
            let sums = &mut row[below as usize + 1..][..2 * REACH];
            (f32x8::from_slice(simd, sums) + values * weight).store_slice(sums);
        }
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, levels};

    use super::*;

    /// The rows of a Gaussian peak, whose logarithm is a parabola, at a position among the pitch bins.
    fn rows(place: f64, height: f64) -> Vec<[[f32; ROW]; 2]> {
        let centre = hz(place) / f64::from(BASS_HZ) * BASS[1] as f64;
        let power = |bin: usize| (height * (-(bin as f64 - centre).powi(2) / 3.0).exp()) as f32;
        let spectrum: Vec<f32> = (0..BASS[1]).map(power).collect();
        let drawn = |level| {
            let mut rows = [[0.0; ROW]; 2];
            dispatch!(level, simd => draw(simd, &spectrum, BASS[1], &mut rows));
            rows
        };
        levels().into_iter().map(drawn).collect()
    }

    #[test]
    fn a_peak_is_placed_between_the_bins_of_its_spectrum() {
        // At 80 Hz, one bin of the spectrum is ten pitch bins wide.
        for place in [61.25, 64.75, 150.5, 225.1] {
            for [nearness, distances] in rows(place, 0.1) {
                for bin in 0..BINS {
                    let distance = place as f32 - bin as f32;
                    let near = 2.0 * (1.0 - distance.abs() / CLOSE).max(0.0);
                    let signed = distance * (1.0 - distance * distance / 16.0).max(0.0).powi(2);
                    assert!(
                        (nearness[REACH + bin] - near).abs() < 1e-3,
                        "{place}, {bin}"
                    );
                    assert!(
                        (distances[REACH + bin] - signed).abs() < 1e-3,
                        "{place}, {bin}"
                    );
                }
            }
        }
    }

    #[test]
    fn the_windows_get_all_that_the_whole_spectra_draw() {
        let spectra =
            BASS.map(|len| Vec::from_iter((0..len).map(|k| ((k * k + len) as f32).sin().abs())));
        for (level, first) in levels()
            .into_iter()
            .flat_map(|l| (0..200).map(move |k| (l, k)))
        {
            let mut planes = [[0.0; WINDOW]; INPUTS];
            let all = spectra.each_ref().map(Vec::as_slice);
            dispatch!(level, simd => describe(simd, all, &[first], planes.as_flattened_mut()));
            for (planes, spectrum) in planes.chunks(OF_A_SPECTRUM).zip(all) {
                let mut rows = [[0.0; ROW]; 2];
                dispatch!(level, simd => draw(simd, spectrum, usize::MAX, &mut rows));
                for (k, plane) in planes.iter().enumerate() {
                    let whole = &rows[k % 2][REACH + SHIFTS[k / 2] + first..][..WINDOW];
                    assert_eq!(plane, whole, "{level:?}, from bin {first}");
                }
            }
        }
    }

    #[test]
    fn a_peak_that_is_too_faint_is_not_drawn() {
        assert!(
            rows(100.0, 1e-8)
                .iter()
                .all(|rows| *rows == [[0.0; ROW]; 2])
        );
    }
}
