//! Four spectra and a cepstrum of each step, on one log-frequency axis. There a multiple of a pitch
//! lies at a fixed distance from it, so every pitch can be read through the same weights.
//!
//! An axis has two points for each pitch bin. Its even points are stored first and its odd ones after
//! them, so that what all the bins read at one distance is adjacent. Each is a byte.

use std::ops::Range;
use std::sync::LazyLock;

use polypitch_network::Grid;
use polypitch_simd::Aligned;

use super::model::Model;
use super::{BATCH, Loudness, WAITING};
use crate::features::{compress, ln};
use crate::talker::SPECTRUM;

/// The points of an axis, and those of them below bin 0: from a quarter of the lowest pitch to over 16
/// times the highest.
pub(super) const POINTS: usize = 1024;
pub(super) const BELOW: usize = 148;

/// The views: a long, a medium and two short spectra, and the cepstrum of the medium one.
pub(super) const LONG: usize = 0;
pub(super) const MEDIUM: usize = 1;
pub(super) const EARLY: usize = 2;
pub(super) const CEPSTRUM: usize = 4;
const VIEWS: usize = CEPSTRUM + 1;

/// The medium and the short spectra are also kept as they are up to so many Hz, which is so many bins of each.
pub(super) const BASS_HZ: f32 = 2_000.0;
pub(super) const BASS: [usize; 3] = [256, 128, 128];

/// The points whose means outline the spectrum, which shows a telephone's band: up to 100, 280, 560,
/// 1,570 and 3,400 Hz, and from 4,100 Hz. All are even.
const BANDS: [(usize, usize); OUTLINE] = [
    (148, 292),
    (292, 400),
    (400, 472),
    (472, 580),
    (580, 660),
    (680, 744),
];
pub(super) const OUTLINE: usize = 6;

/// How the networks hear the axes, where [`compress`] of 0 is 0.
pub(super) const TAP_GRID: Grid = Grid {
    factor: 46.75,
    zero: 68,
};
/// The levels that are remembered, which is more than any tap looks back.
const LEVELS: usize = 64;
/// The level of the steps before the first.
const NO_LEVEL: f32 = -1_000.0;

/// Where a point is stored.
pub(super) fn place(point: usize) -> usize {
    point % 2 * (POINTS / 2) + point / 2
}

/// The axes of the newest step, and of as many earlier ones as the network reads, and of the rest of its batch.
#[derive(Clone, Debug)]
pub(super) struct Axes {
    /// A ring of axes for each view, with four points in each number, and which of the axes are each ring's.
    views: Aligned<f32>,
    rings: [Range<usize>; VIEWS],
    /// For each of [`BASS`], a ring of those bins as shares of the step's energy.
    basses: [Aligned<f32>; BASS.len()],
    /// A ring of what the talker network hears of each step.
    talker: Vec<[f32; SPECTRUM]>,
    /// A ring of a quarter of the logarithm of each step's energy, which is the scale of the axes.
    levels: [f32; LEVELS],
    /// The number of the newest step, counted so that every ring is full before the first.
    step: usize,
    /// A ring of each step's level against the running peaks, on the scale of the axes.
    relative: [[f32; 2]; LEVELS],
    energy: f32,
}

impl Axes {
    pub(super) fn new(model: &Model) -> Self {
        let mut count = 0;
        let rings = std::array::from_fn(|view| {
            let readers = [&model.scout.taps, &model.taps, &model.tracer.taps];
            let backs = readers.map(|taps| taps.furthest_back(|own| own == view));
            let first = count;
            count += backs.into_iter().fold(0, usize::max) + BATCH;
            first..count
        });
        Self {
            // The points above half the sample rate are never written. A spare axis lets a reader start within the last.
            views: Aligned::zeros((count + 1) * POINTS / 4),
            rings,
            basses: BASS.map(|bins| Aligned::zeros(WAITING * bins)),
            talker: vec![[0.0; SPECTRUM]; WAITING],
            levels: [NO_LEVEL; LEVELS],
            step: LEVELS,
            relative: [[0.0; 2]; LEVELS],
            energy: 0.0,
        }
    }

    /// Whatever an earlier step's axes hold, its level now makes silence of them.
    pub(super) fn reset(&mut self) {
        self.levels = [NO_LEVEL; LEVELS];
    }

    /// Every axis, and where a view of each step from `first` on is due in that, four points to a number. The next step is 0.
    pub(super) fn coming(&mut self, view: usize, first: usize) -> (&mut [f32], [usize; BATCH]) {
        let (ring, next) = (&self.rings[view], self.step + 1 + first);
        let starts = std::array::from_fn(|k| (ring.start + (next + k) % ring.len()) * (POINTS / 4));
        (&mut self.views, starts)
    }

    /// The same for one of [`BASS`].
    pub(super) fn coming_basses(
        &mut self,
        bass: usize,
        first: usize,
    ) -> (&mut [f32], [usize; BATCH]) {
        let next = self.step + 1 + first;
        let starts = std::array::from_fn(|k| (next + k) % WAITING * BASS[bass]);
        (&mut self.basses[bass], starts)
    }

    /// The same for the talker network's spectra.
    pub(super) fn coming_talker(&mut self, first: usize) -> (&mut [f32], [usize; BATCH]) {
        let starts = std::array::from_fn(|k| (self.step + 1 + first + k) % WAITING * SPECTRUM);
        (self.talker.as_flattened_mut(), starts)
    }

    /// That of the step that lies `back` before the newest.
    pub(super) fn talker(&self, back: usize) -> &[f32; SPECTRUM] {
        &self.talker[(self.step - back) % WAITING]
    }

    /// Makes the next step the newest. Its axes must have been written.
    pub(super) fn advance(&mut self, loudness: Loudness) {
        self.step += 1;
        self.levels[self.step % LEVELS] = ln(loudness.energy) / 4.0;
        self.relative[self.step % LEVELS] = loudness.relative.map(compress);
        self.energy = loudness.energy;
    }

    /// A view of the step that lies `back` before the newest.
    fn axis(&self, view: usize, back: usize) -> &[u8; POINTS] {
        &self.all().as_chunks().0[self.start(view, back) / POINTS]
    }

    /// Where that axis starts in [`all`](Self::all).
    pub(super) fn start(&self, view: usize, back: usize) -> usize {
        let ring = &self.rings[view];
        (ring.start + (self.step - back) % ring.len()) * POINTS
    }

    /// Every axis that is remembered.
    #[inline(always)]
    pub(super) fn all(&self) -> &[u8] {
        bytemuck::cast_slice(&self.views)
    }

    /// A point of the step that lies `ahead` of the next.
    #[cfg(test)]
    pub(super) fn coming_point(&mut self, ahead: usize, view: usize, point: usize) -> &mut u8 {
        let (ring, starts) = self.coming(view, ahead);
        &mut bytemuck::cast_slice_mut(&mut ring[starts[0]..])[place(point)]
    }

    /// The bins of [`BASS`] in the step that lies `back` before the newest.
    pub(super) fn basses(&self, back: usize) -> [&[f32]; BASS.len()] {
        let place = (self.step - back) % WAITING;
        std::array::from_fn(|bass| &self.basses[bass][place * BASS[bass]..][..BASS[bass]])
    }

    /// What must be added to the spectra of the step `from` before the newest, to put them on the
    /// scale of the step `to` before it.
    fn gain(&self, from: usize, to: usize) -> f32 {
        self.levels[(self.step - from) % LEVELS] - self.levels[(self.step - to) % LEVELS]
    }

    /// That gain in whole steps of a byte.
    #[inline(always)]
    pub(super) fn tap_gain(&self, from: usize, to: usize) -> i16 {
        (self.gain(from, to) * TAP_GRID.factor).round_ties_even() as i16
    }

    /// That gain as an input of the networks.
    pub(super) fn change(&self, from: usize, to: usize) -> f32 {
        (2.0 * self.gain(from, to)).clamp(-3.0, 3.0)
    }

    /// A step's level against each running peak, on the scale of the axes.
    pub(super) fn relative_levels(&self, back: usize) -> [f32; 2] {
        self.relative[(self.step - back) % LEVELS]
    }

    /// The mean of each of [`BANDS`] in a step.
    #[inline(always)]
    pub(super) fn outline(&self, back: usize) -> [f32; BANDS.len()] {
        let (even, odd) = self.axis(MEDIUM, back).split_at(POINTS / 2);
        let mut means = [0.0; BANDS.len()];
        for (mean, (low, high)) in means.iter_mut().zip(BANDS) {
            let sum = |half: &[u8]| {
                (half[low / 2..high / 2].iter().map(|&byte| u16::from(byte))).sum::<u16>()
            };
            *mean = TAP_GRID.value(f32::from(sum(even) + sum(odd)) / (high - low) as f32);
        }
        means
    }

    /// The power of the first six harmonics of a pitch `point` half bins above bin 0, where a
    /// full-scale sine has 1.
    pub(super) fn harmonic_power(&self, point: usize) -> f32 {
        /// The distance of each harmonic in points: 72 log₂ of its number.
        const HARMONICS: [usize; 6] = [0, 72, 114, 144, 167, 186];
        static SHARES: LazyLock<[f32; 256]> = LazyLock::new(|| {
            std::array::from_fn(|byte| {
                f64::from(4.0 * (TAP_GRID.value(byte as f32) - 2.0)).exp() as f32
            })
        });
        let (axis, shares) = (self.axis(MEDIUM, 0), &*SHARES);
        let share = |shift: &usize| shares[usize::from(axis[place(BELOW + point + shift)])];
        self.energy * HARMONICS.iter().map(share).sum::<f32>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_byte_is_that_of_silence() {
        assert!((TAP_GRID.value(0.0) - compress(0.0)).abs() < 1e-3);
    }
}
