//! What the reviser keeps of a telephone's samples, and a window on them in two bands.

use std::f32::consts::PI;
use std::sync::LazyLock;

use polypitch_simd::{dispatch, level};
use polypitch_spectral::Window;

use crate::layout::{HOP, RATE};

/// The samples of a frame at 8 kHz.
const KEPT: usize = HOP / 2;
/// A frame whose highest sample is outside these counts as silent. The pitch network hears none such either.
const PEAKS: std::ops::Range<f32> = 1e-20..1e18;
/// Where each band ends, in Hz.
const EDGES: [f32; BANDS] = [900.0, 3_800.0];
pub(super) const BANDS: usize = 2;
/// The kept samples on each side that a band's filter reads.
const REACH: usize = 16;
/// The frames on each side of a window's own.
const AROUND: usize = 6;
/// The samples in a window. Its frame is centred on the one at half of this.
pub(super) const WINDOW: usize = (2 * AROUND + 1) * HOP;

/// For each band, the taps that give the even and the odd samples at twice the rate.
type Filters = [[[f32; 2 * REACH]; 2]; BANDS];

static FILTERS: LazyLock<Filters> = LazyLock::new(|| {
    let taper = Window::Hann.weights(4 * REACH);
    let below = |hz: f32, n: f32| match 2.0 * hz / RATE as f32 {
        width if n == 0.0 => width,
        width => (PI * width * n).sin() / (PI * n),
    };
    let tap = |band: usize, at: usize| {
        let n = at as f32 - (2 * REACH) as f32;
        let lower = band
            .checked_sub(1)
            .map_or(0.0, |band| below(EDGES[band], n));
        2.0 * (below(EDGES[band], n) - lower) * taper.get(at).unwrap_or(&0.0)
    };
    std::array::from_fn(|band| {
        [0, 1].map(|odd| std::array::from_fn(|k| tap(band, 2 * k + 2 - odd)))
    })
});

/// A frame in 8 bits, as a telephone has, with a scale of its own.
#[derive(Clone, Copy, Debug)]
struct Block {
    step: f32,
    samples: [i8; KEPT],
}

/// The frames of a recording with nothing above 4 kHz.
#[derive(Clone, Debug, Default)]
pub(super) struct Sound(Vec<Block>);

impl Sound {
    /// Takes the [`HOP`] samples around the next frame.
    pub(super) fn push(&mut self, samples: &[f32; HOP]) {
        let kept: [f32; KEPT] = std::array::from_fn(|k| samples[2 * k]);
        let peak = kept.iter().fold(0.0, |peak, sample| sample.abs().max(peak));
        let step = if PEAKS.contains(&peak) {
            peak / f32::from(i8::MAX)
        } else {
            0.0
        };
        let samples = kept.map(|sample| (sample / step).round() as i8);
        self.0.push(Block { step, samples });
    }

    pub(super) fn append(&mut self, later: &Self) {
        self.0.extend(&later.0);
    }

    /// A frame outside the recording is silent.
    fn samples(&self, frame: usize) -> [f32; KEPT] {
        let decode = |block: &Block| block.samples.map(|sample| f32::from(sample) * block.step);
        self.0.get(frame).map_or([0.0; KEPT], decode)
    }
}

/// Moves along a [`Sound`], and gives it at the networks' rate. A move to the next frame filters only one more.
pub(super) struct Bands<'a> {
    sound: &'a Sound,
    frame: Option<usize>,
    windows: Box<[[f32; WINDOW]; BANDS]>,
}

impl<'a> Bands<'a> {
    pub(super) fn new(sound: &'a Sound) -> Self {
        let windows = Box::new([[0.0; WINDOW]; BANDS]);
        Self {
            sound,
            frame: None,
            windows,
        }
    }

    /// The window of each band around a frame.
    pub(super) fn around(&mut self, frame: usize) -> &[[f32; WINDOW]; BANDS] {
        let frames = WINDOW / HOP;
        let last = self.frame.replace(frame);
        let moved = last.map_or(frames, |last| frame.wrapping_sub(last).min(frames));
        for window in self.windows.iter_mut() {
            window.copy_within(moved * HOP.., 0);
        }
        for place in frames - moved..frames {
            let first = frame.wrapping_add(place).wrapping_sub(AROUND + 1);
            let heard = [0, 1, 2].map(|k| self.sound.samples(first.wrapping_add(k)));
            let heard = &heard.as_flattened()[KEPT + 1 - REACH..];
            for (window, taps) in self.windows.iter_mut().zip(&*FILTERS) {
                dispatch!(level(), _ => filter(heard, taps, &mut window[place * HOP..][..HOP]));
            }
        }
        &self.windows
    }
}

#[inline(always)]
fn filter(heard: &[f32], taps: &[[f32; 2 * REACH]; 2], output: &mut [f32]) {
    for (odd, taps) in taps.iter().enumerate() {
        let mut sums = [0.0; KEPT];
        for (tap, heard) in taps.iter().zip(heard.windows(KEPT)) {
            (sums.iter_mut().zip(heard)).for_each(|(sum, sample)| *sum += tap * sample);
        }
        (output.chunks_exact_mut(2).zip(sums)).for_each(|(pair, sum)| pair[odd] = sum);
    }
}

#[cfg(test)]
pub(super) mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;

    /// Of a signal of the time in seconds.
    pub(in crate::reviser) fn sound_of(frames: usize, signal: impl Fn(f64) -> f64) -> Sound {
        let mut sound = Sound::default();
        for frame in 0..frames {
            sound.push(&std::array::from_fn(|n| signal(time(frame, n, HOP)) as f32));
        }
        sound
    }

    /// Of sample `n` of the `len` around a frame.
    fn time(frame: usize, n: usize, len: usize) -> f64 {
        ((frame * HOP + n) as f64 - (len / 2) as f64) / f64::from(RATE)
    }

    #[test]
    fn each_band_holds_its_own_tone_in_its_place_however_the_window_came_there() {
        let tone = |band: usize, t: f64| (std::f64::consts::TAU * [410.0, 2_330.0][band] * t).sin();
        let sound = sound_of(60, |t| 1e-3 * (tone(0, t) + tone(1, t)));
        for level in levels() {
            let mut bands = Bands::new(&sound);
            for frame in [20, 21, 21, 24, 50, 10] {
                let windows = with_level(level, || *bands.around(frame));
                for (band, window) in windows.iter().enumerate() {
                    for (n, &found) in window.iter().enumerate() {
                        let error = 1e3 * f64::from(found) - tone(band, time(frame, n, WINDOW));
                        assert!(error.abs() < 0.03, "{frame}, {band}, {n}: {error}");
                    }
                }
            }
        }
    }

    #[test]
    fn what_lies_outside_the_recording_or_outside_any_level_is_silent() {
        let is_silent = |level: f64, frame: usize| {
            let sound = sound_of(20, |t| level * (3e3 * t).sin());
            (Bands::new(&sound).around(frame).as_flattened().iter()).all(|&sample| sample == 0.0)
        };
        assert!(!is_silent(1.0, 10) && !is_silent(1.0, usize::MAX));
        assert!(is_silent(1.0, 30) && is_silent(1.0, usize::MAX - 10));
        assert!(
            [0.0, 1e-40, 1e38, f64::INFINITY, f64::NAN]
                .iter()
                .all(|&level| is_silent(level, 10))
        );
    }
}
