//! What the tracer hears of each bin of its windows.

use polypitch_simd::prelude::*;
use polypitch_simd::vector;

use super::COUNTED;
use super::windows::WINDOW;
use crate::layout::{BINS, STEPS_AHEAD, hz};
use crate::pitch::Maps;
use crate::pitch::axes::{Axes, OUTLINE};
use crate::pitch::scout::{self, Scout};
use crate::tops::tops;

/// Keeps the logit of a salience finite.
const DOUBT: f32 = 0.003;
/// A logit is heard divided by this.
pub(super) const LOGIT_SCALE: f32 = 3.0;
/// For so many harmonics, a bin knows whether one of another pitch lies within so many Hz, which is
/// about the reach of a short window's main lobe.
const SHARED: usize = 4;
const NEAR: f32 = 48.0;
/// The salience, summed over a step's two frames, from which a peak is such another pitch.
const LEAST_RIVAL: f32 = 0.3;
/// The steps back with whose levels a step's own is compared.
const LEVELS_BACK: [isize; 3] = [-2, -1, 2];
/// The tracer is told the mean number of pitches over each of so many steps, up to its own.
const CROWDS: [usize; 3] = [1, 4, COUNTED];

/// The inputs that are made here, which in the weight files come before the taps.
pub(in crate::pitch) const UNTAPPED: usize =
    5 + STEPS_AHEAD + 2 * SHARED + 2 + LEVELS_BACK.len() + OUTLINE + CROWDS.len();

/// All that is known of the step that lies `back` before the newest.
pub(super) struct Step<'a> {
    pub(super) axes: &'a Axes,
    pub(super) scout: &'a Scout,
    pub(super) back: usize,
    pub(super) maps: &'a Maps,
    /// The second stage's salience in the frame before the step.
    pub(super) before: &'a [f32; BINS],
    /// Its number of pitches in this step and in the earlier ones.
    pub(super) counts: &'a [f32; COUNTED],
}

impl Step<'_> {
    /// Writes a plane of all the windows for each input. The first two are the logits of the salience.
    #[inline(always)]
    pub(super) fn describe<S: Simd>(&self, simd: S, firsts: &[usize], inputs: &mut [f32]) {
        let (axes, back, positions) = (self.axes, self.back, firsts.len() * WINDOW);
        let (second_stage, rest) = inputs.split_at_mut(4 * positions);
        let rows = [
            self.maps.salience(0),
            self.maps.salience(1),
            self.before,
            self.maps.voices()[1],
        ];
        for (plane, row) in second_stage.chunks_exact_mut(positions).zip(rows) {
            read(plane, firsts, row, |value| value);
        }
        vector::map(
            simd,
            &mut second_stage[..3 * positions],
            #[inline(always)]
            |salience| {
                vector::ln_unfused(simd, (salience + DOUBT) / (-salience + (1.0 + DOUBT)))
                    / LOGIT_SCALE
            },
        );

        let (scouted, rest) = rest.split_at_mut(STEPS_AHEAD * positions);
        for (later, plane) in (1..).zip(scouted.chunks_exact_mut(positions)) {
            read(
                plane,
                firsts,
                self.scout.logits(back - later),
                scout::as_input,
            );
        }
        let (heights, rest) = rest.split_at_mut(positions);
        for (window, first) in heights.as_chunks_mut::<WINDOW>().0.iter_mut().zip(firsts) {
            *window = scout::heights(*first, 8.0, -3.0);
        }
        let (rivalry, rest) = rest.split_at_mut(2 * SHARED * positions);
        self.rivalry(firsts, rivalry);

        let changes = LEVELS_BACK.map(|more| axes.change(back.saturating_add_signed(more), back));
        let crowds = CROWDS.map(|span| self.counts[..span].iter().sum::<f32>() / span as f32 - 1.0);
        let mut planes = rest.chunks_exact_mut(positions);
        for of_step in [
            &axes.relative_levels(back)[..],
            &changes,
            &axes.outline(back),
            &crowds,
        ] {
            for (&value, plane) in of_step.iter().zip(&mut planes) {
                plane.as_chunks_mut().0.fill([value; WINDOW]);
            }
        }
    }

    /// For each low harmonic of each bin: how near another pitch's harmonic lies, and on which side.
    #[inline(always)]
    fn rivalry(&self, firsts: &[usize], planes: &mut [f32]) {
        /// The pitch of each bin of a window, over that of the first: 2^(k / 36).
        const RISES: [f32; WINDOW] = {
            let (mut rises, mut k) = ([1.0; WINDOW], 1);
            while k < WINDOW {
                rises[k] = rises[k - 1] * 1.019_440_7;
                k += 1;
            }
            rises
        };
        planes.fill(0.0);
        let planes = planes.as_chunks_mut::<WINDOW>().0;
        let (early, late) = (self.maps.salience(0), self.maps.salience(1));
        let mut both = [0.0; BINS];
        for ((both, early), late) in both.iter_mut().zip(early).zip(late) {
            *both = early + late;
        }
        for bin in tops(&both, LEAST_RIVAL) {
            let (below, peak, above) = (both[bin - 1], both[bin], both[bin + 1]);
            // The centroid of three bins of a bump lies at two thirds of its offset.
            let place = bin as f32 + 1.5 * (above - below) / (below + peak + above);
            let rival = hz(f64::from(place)) as f32;
            let spacing = rival / NEAR;
            for (window, &first) in firsts.iter().enumerate() {
                let start = first as f32 - place;
                let lowest = hz(first as f64) as f32 / rival;
                for harmonic in 0..SHARED {
                    let (mut nearness, mut side) = ([0.0; WINDOW], [0.0; WINDOW]);
                    for k in 0..WINDOW {
                        // Within a semitone, the peak is the bin's own pitch.
                        let weight = peak * ((start + k as f32).abs() / 3.0 - 1.0).clamp(0.0, 1.0);
                        let own = (harmonic + 1) as f32 * lowest * RISES[k];
                        let distance = ((own + 0.5).floor().max(1.0) - own) * spacing;
                        nearness[k] = weight * (1.0 - distance.abs()).max(0.0);
                        side[k] = 3.0 * nearness[k] * distance;
                    }
                    for (plane, values) in (2 * harmonic..).zip([nearness, side]) {
                        for (sum, value) in
                            planes[plane * firsts.len() + window].iter_mut().zip(values)
                        {
                            *sum += value;
                        }
                    }
                }
            }
        }
    }
}

/// Fills a plane with the windows of a row of bins, each value changed by `change`.
#[inline(always)]
pub(super) fn read(plane: &mut [f32], firsts: &[usize], row: &[f32], change: impl Fn(f32) -> f32) {
    for (window, &first) in plane.as_chunks_mut::<WINDOW>().0.iter_mut().zip(firsts) {
        let mut values = [0.0; WINDOW];
        for (value, &own) in values.iter_mut().zip(&row[first..][..WINDOW]) {
            *value = change(own);
        }
        *window = values;
    }
}
