//! How well a telephone's samples repeat at a course's period: as they are, and with the loudest other voice cancelled.
//!
//! A telephone takes the fundamental, which is nearly all there is of a vowel's faint ends. What is left lies under the
//! other voice. The pitch network cannot take that voice out, since it does not yet know its pitch.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;
use polypitch_simd::{dispatch, level};

use super::sound::{BANDS, WINDOW};
use crate::layout::{self, RATE};

/// What is told of one signal, and of all.
const MEASURES: usize = 7;
pub(super) const INPUTS: usize = BANDS * 2 * MEASURES;
/// The lags that are tried, as shares of the period.
const LAGS: [f32; 7] = [0.955, 0.97, 0.985, 1.0, 1.015, 1.03, 1.045];
/// The bounds of a period in samples: 1,000 and 45 Hz.
const PERIODS: [f32; 2] = [16.0, 356.0];
/// A short and a long span: the periods in it, and its least and its most samples.
const SPANS: [(f32, usize, usize); 2] = [(1.0, 96, 384), (2.0, 352, 544)];
/// A span is a multiple of so many samples, which fill two of the widest vectors.
const RUN: usize = 32;
/// The samples that the longest span covers at the longest lag.
const ROOM: usize = 928;
/// The least mean square and the largest sample that count, where the loudest voice has a power of 1.
const FLOOR: f32 = 1e-7;
const LARGEST: f32 = 1e4;

/// From the bands' `windows` around a frame, for a voice at a `position` among the bins and perhaps a `rival` at
/// another. `loudest` is the natural logarithm of the power with which levels are compared.
pub(super) fn describe(
    windows: &[[f32; WINDOW]; BANDS],
    (position, rival): (f32, Option<f32>),
    loudest: f32,
) -> [f32; INPUTS] {
    let periods = (period(position), rival.map(period));
    let gain = (-loudest / 2.0).exp().min(f32::MAX);
    let mut inputs = [0.0; INPUTS];
    for (window, own) in windows.iter().zip(inputs.chunks_exact_mut(2 * MEASURES)) {
        let both = dispatch!(level(), simd => of_band(simd, window, periods, gain));
        own.copy_from_slice(both.as_flattened());
    }
    inputs
}

/// In samples.
fn period(position: f32) -> f32 {
    (RATE as f32 / layout::hz(position.into()) as f32).clamp(PERIODS[0], PERIODS[1])
}

/// The measures of the band, and of what is left of it without the rival.
#[inline(always)]
fn of_band<S: Simd>(
    simd: S,
    window: &[f32; WINDOW],
    (period, rival): (f32, Option<f32>),
    gain: f32,
) -> [[f32; MEASURES]; 2] {
    let (first, mut signal) = ((WINDOW - ROOM) / 2, [0.0; ROOM]);
    for (own, sample) in signal.iter_mut().zip(&window[first..]) {
        *own = (gain * sample).clamp(-LARGEST, LARGEST);
    }
    let whole = measures(simd, &signal, period);
    let Some(rival) = rival else {
        return [whole; 2];
    };
    // The difference of two samples that lie the rival's period apart, one on each side.
    let back = rival as usize / 2;
    let (on, share) = (rival as usize - back, rival.fract());
    let later = window[first + on..].iter().zip(&window[first + on + 1..]);
    for ((own, earlier), (near, far)) in signal.iter_mut().zip(&window[first - back..]).zip(later) {
        let difference = earlier - (near + share * (far - near));
        *own = (0.7 * gain * difference).clamp(-LARGEST, LARGEST);
    }
    [whole, measures(simd, &signal, period)]
}

/// For each span: the correlation at the period, the best one near it, and the level. Last, the side on which the
/// long span's best lies.
#[inline(always)]
fn measures<S: Simd>(simd: S, signal: &[f32; ROOM], period: f32) -> [f32; MEASURES] {
    let (mut measures, mut correlations) = ([0.0; MEASURES], [0.0; LAGS.len()]);
    for (own, (periods, least, most)) in measures.chunks_exact_mut(3).zip(SPANS) {
        let span = ((periods * period) as usize)
            .next_multiple_of(RUN)
            .clamp(least, most);
        let mut powers = [0.0; LAGS.len()];
        for (k, share) in LAGS.into_iter().enumerate() {
            let lag = (share * period + 0.5) as usize;
            let from = &signal[(ROOM - span - lag) / 2..];
            let [product, early, late] = moments(simd, &from[..span], &from[lag..][..span]);
            let [early, late] = [early, late].map(|sum| sum + FLOOR * span as f32);
            correlations[k] = product / (early * late).sqrt();
            powers[k] = (early + late) / span as f32;
        }
        let (middle, best) = (
            LAGS.len() / 2,
            correlations.into_iter().fold(-1.0, f32::max),
        );
        own[0] = 2.0 * correlations[middle];
        own[1] = -0.7 * (1.02 - best).ln();
        own[2] = (powers[middle].ln() / 4.0 + 1.7).min(3.0);
    }
    let [_, a, b, _, c, d, _] = correlations;
    measures[MEASURES - 1] = 2.0 * (c + d - a - b);
    measures
}

/// The sum of their products, and of each one's squares.
#[inline(always)]
fn moments<S: Simd>(simd: S, early: &[f32], late: &[f32]) -> [f32; 3] {
    let (lanes, mut sums) = (S::f32s::LEN, [[S::f32s::splat(simd, 0.0); 3]; 2]);
    for (early, late) in early
        .chunks_exact(2 * lanes)
        .zip(late.chunks_exact(2 * lanes))
    {
        for (k, [product, first, second]) in sums.iter_mut().enumerate() {
            let (early, late) = (
                load(simd, &early[k * lanes..]),
                load(simd, &late[k * lanes..]),
            );
            *product = early.mul_add(late, *product);
            *first = early.mul_add(early, *first);
            *second = late.mul_add(late, *second);
        }
    }
    let [[a, b, c], [d, e, f]] = sums;
    [
        (a + d).reduce_sum(),
        (b + e).reduce_sum(),
        (c + f).reduce_sum(),
    ]
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::layout::BINS;
    use crate::reviser::sound::Bands;
    use crate::reviser::sound::tests::sound_of;

    const LOUD: f32 = 112.0;
    const FAINT: f32 = 85.0;

    /// The harmonics in a telephone's band, falling by 6 dB an octave.
    fn voice(position: f32, t: f64) -> f64 {
        let pitch = layout::hz(position.into());
        let harmonics = (1..99).map(|h| f64::from(h) * pitch);
        let passed = harmonics.filter(|hz| (300.0..3_400.0).contains(hz));
        passed
            .map(|hz| (TAU * hz * t + hz * hz).sin() * 300.0 / hz)
            .sum()
    }

    /// For each band, the long span's correlation at [`FAINT`] before and after [`LOUD`] is cancelled.
    fn correlations(faint: f64) -> [[f32; 2]; BANDS] {
        let sound = sound_of(30, |t| voice(LOUD, t) + faint * voice(FAINT, t));
        let inputs = describe(Bands::new(&sound).around(15), (FAINT, Some(LOUD)), 0.0);
        [0, 2].map(|band| [band, band + 1].map(|signal| inputs[signal * MEASURES + 3] / 2.0))
    }

    #[test]
    fn a_voice_12_db_under_another_shows_only_once_that_is_cancelled() {
        for ([before, after], [_, absent]) in correlations(0.25).into_iter().zip(correlations(0.0))
        {
            assert!(
                before < 0.5 && after > 0.8 && absent < 0.5,
                "{before} {after} {absent}"
            );
        }
    }

    #[test]
    fn the_level_changes_nothing_and_any_pitch_and_level_give_numbers() {
        let inputs = |level: f64, positions, loudest: f64| {
            let sound = sound_of(14, |t| level * (voice(LOUD, t) + voice(FAINT, t)));
            describe(
                Bands::new(&sound).around(7),
                positions,
                2.0 * loudest.ln() as f32,
            )
        };
        let usual = inputs(1.0, (FAINT, Some(LOUD)), 1.0);
        for level in [1e-12, 1e12] {
            for (found, usual) in inputs(level, (FAINT, Some(LOUD)), level).iter().zip(usual) {
                assert!((found - usual).abs() < 1e-2, "{found}, not {usual}");
            }
        }
        for (level, loudest) in [(1e17, 1e-19), (0.0, 0.0), (1e-19, 1e19)] {
            for position in [0.0, BINS as f32] {
                let found = inputs(level, (position, Some(position)), loudest);
                assert!(found.iter().all(|input| input.abs() <= 8.0), "{found:?}");
            }
        }
    }

    #[test]
    fn the_moments_are_the_plain_sums_at_every_level() {
        let values: Vec<f32> = (0..4 * RUN).map(|n| (n * n % 17) as f32 - 8.0).collect();
        let (early, late) = (&values[..3 * RUN], &values[5..][..3 * RUN]);
        let dot = |(a, b): (&[f32], &[f32])| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        for chosen in levels() {
            let found = with_level(
                chosen,
                || dispatch!(level(), simd => moments(simd, early, late)),
            );
            assert_eq!(
                found,
                [(early, late), (early, early), (late, late)].map(dot)
            );
        }
    }
}
