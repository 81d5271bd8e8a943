//! The numbers that describe one bin to the network, for one voice. Each is of the order of 1.

use std::slice::ChunksExactMut;

use polypitch_core::Kind;
use polypitch_simd::{dispatch, level, slice};

use super::combs::{BRIEF, LASTING, voicing_around};
use super::contour::{Point, bell};
use super::likeness::Likeness;
use super::plane::{Plane, QUIET, Surroundings};
use super::{Course, Scene};

/// The number of features. The first is half the logarithm of the voice's mask.
pub(super) const FEATURES: usize = 54;
/// The share below which a mask is as good as closed.
pub(super) const CLOSED: f32 = 0.01;
/// Harmonics with a place of their own in a voice's timbre.
const HARMONICS: usize = 24;

/// One voice and the first guess at its mask, ready to be described.
pub(super) struct VoiceView<'a> {
    scene: &'a Scene,
    course: &'a Course,
    mask: Plane,
    around: Surroundings,
    /// The pitches, tuned to the measured partials.
    contour: Vec<Point>,
    voicing: [Vec<f32>; 2],
    /// The same over longer times, which tells whose turn it is.
    turn: [Vec<f32>; 2],
    likeness: Vec<Likeness>,
    /// The usual magnitude of each harmonic, over the voice's loudness.
    timbre: [f32; HARMONICS],
}

impl<'a> VoiceView<'a> {
    pub(super) fn new(
        scene: &'a Scene,
        course: &'a Course,
        mask: Plane,
        likeness: Vec<Likeness>,
    ) -> Self {
        let magnitudes = mask.times(&scene.magnitudes);
        let around = Surroundings::of(&magnitudes);
        let mut contour = Point::contour(course, scene.bin_hz);
        for (frame, point) in contour.iter_mut().enumerate() {
            *point = point.tuned(scene, frame, mask.row(frame));
        }
        let timbre = std::array::from_fn(|index| {
            let (mut partials, mut loudness) = (0.0, QUIET);
            for (frame, point) in contour.iter().enumerate() {
                let bin = ((index + 1) as f32 * point.spacing + 0.5) as usize;
                if let Some(magnitude) = magnitudes.row(frame).get(bin) {
                    // A harmonic that the voice has to itself says the most.
                    let weight = f32::from(point.is_voiced()) * mask.row(frame)[bin];
                    partials += weight * magnitude;
                    loudness += weight * around.loudness[frame];
                }
            }
            partials / loudness
        });
        Self {
            scene,
            course,
            mask,
            around,
            voicing: voicing_around(&contour, BRIEF),
            turn: voicing_around(&contour, LASTING),
            likeness,
            contour,
            timbre,
        }
    }

    pub(super) fn mask(&self) -> &Plane {
        &self.mask
    }

    /// The distance between harmonics in whole bins, or 0 for no pitch.
    pub(super) fn spacing(&self, frame: usize) -> usize {
        self.contour[frame].spacing.round() as usize
    }

    /// Writes the features of a frame's lowest `bins`, in planes of bins that start `stride` apart.
    pub(super) fn describe(&self, frame: usize, bins: usize, features: &mut [f32], stride: usize) {
        let mut rows = Writer {
            rows: features[..FEATURES * stride].chunks_exact_mut(stride),
            levels: &self.scene.levels.row(frame)[..bins],
        };
        dispatch!(level(), _ => {
            self.describe_mask(frame, &mut rows);
            self.describe_mixture(frame, &mut rows);
            self.describe_contour(frame, &mut rows);
            self.describe_harmonics(frame, &mut rows);
        });
        rows.rows.for_each(|row| row.fill(0.0));
    }

    /// What the voice has been given, here and nearby.
    #[inline(always)]
    fn describe_mask(&self, frame: usize, rows: &mut Writer<'_>) {
        let (own, all) = (&self.around, &self.scene.around);
        let row = rows.map(self.mask.row(frame), |share| share + CLOSED);
        slice::ln(row);
        row.iter_mut().for_each(|log| *log /= 2.0);
        rows.map(self.mask.row(frame), |share| 2.0 * share - 1.0);
        for (own, all) in own.in_time.iter().zip(&all.in_time) {
            rows.share(own.row(frame), all.row(frame));
        }
        rows.share(own.envelope.row(frame), all.envelope.row(frame));
        rows.share(&own.lasting, &all.lasting);
        for plane in [&own.in_time[2], &own.in_time[3], &own.envelope] {
            rows.against_level(plane.row(frame));
        }
        rows.against_level(&own.lasting);
        rows.fill(2.0 * (own.loudness[frame] + QUIET) / (all.loudness[frame] + 2.0 * QUIET) - 1.0);
    }

    #[inline(always)]
    fn describe_mixture(&self, frame: usize, rows: &mut Writer<'_>) {
        let (scene, levels) = (self.scene, rows.levels);
        rows.fill(if scene.kind == Kind::Speech {
            -1.0
        } else {
            1.0
        });
        rows.map(levels, |level| 0.6 * level);
        rows.map(&scene.heights, |height| height - 3.7);
        rows.fill((scene.around.loudness[frame] + QUIET).ln() + 2.0);
        rows.against_level(scene.around.envelope.row(frame));
        for shift in [-2, -1, 1, 2] {
            rows.shifted(levels, shift, |there, here| there - here);
        }
        for shift in [-2, -1, 1, 2] {
            let other = scene.levels.row(frame.saturating_add_signed(shift));
            rows.zip(other, levels, |then, now| then - now);
        }
        let (before, after) = (scene.drifts.row(frame), scene.drifts.row(frame + 1));
        rows.zip(before, after, |before, after| 0.5 * (before + after));
        rows.zip(before, after, |before, after| {
            (before - after).abs().min(2.0)
        });
    }

    /// The voice's pitch in the frames nearby.
    #[inline(always)]
    fn describe_contour(&self, frame: usize, rows: &mut Writer<'_>) {
        for voicing in &self.voicing {
            rows.fill(2.0 * voicing[frame] - 1.0);
        }
        rows.fill(2.0 * (self.turn[0][frame] + self.turn[1][frame]) - 2.0);
        for gap in self.course.gaps[frame] {
            rows.fill(0.7 * (gap.min(100.0) + 1.0).ln() - 1.0);
        }
        for shift in [-3, -1, 1, 3] {
            let point = self.point(frame, shift);
            if point.is_voiced() {
                rows.by_bin(|bin| 2.0 * point.comb(bin));
            } else {
                rows.fill(0.0);
            }
        }
    }

    /// The bin's place among the voice's harmonics, and the other harmonics. Nothing without a pitch.
    #[inline(always)]
    fn describe_harmonics(&self, frame: usize, rows: &mut Writer<'_>) {
        let (scene, point) = (self.scene, self.contour[frame]);
        if !point.is_voiced() {
            return;
        }
        let (levels, mask, spacing) = (rows.levels, self.mask.row(frame), point.spacing);
        let offset = |bin: f32| bin - point.harmonic(bin) * spacing;
        let glide = match [self.point(frame, -1), self.point(frame, 1)] {
            [a, b] if a.is_voiced() && b.is_voiced() => (a.spacing - b.spacing).abs() / spacing,
            _ => 0.05,
        };
        rows.fill(1.0);
        for likeness in self.likeness[frame] {
            rows.fill(likeness);
        }
        rows.fill((spacing * scene.bin_hz / 180.0).ln());
        rows.by_bin(|bin| 2.0 / point.harmonic(bin));
        rows.by_bin(|bin| 2.0 * point.comb(bin));
        rows.by_bin(|bin| (4.0 * offset(bin).abs() / spacing).min(3.0) - 1.0);
        rows.by_bin(|bin| 0.5 * offset(bin).clamp(-3.0, 3.0));
        rows.by_bin(|bin| (glide * bin).min(4.0) * 0.5);
        let drifts = scene
            .drifts
            .row(frame)
            .iter()
            .zip(scene.drifts.row(frame + 1));
        for ((bin, cell), (before, after)) in (0u16..).zip(rows.next()).zip(drifts) {
            let bin = f32::from(bin);
            *cell = 2.0 * bell((offset(bin) + 0.5 * (before + after)) / (0.5 + 0.005 * bin));
        }
        for shift in [-spacing, spacing] {
            rows.shifted(levels, shift.round() as isize, |there, here| {
                0.6 * (there - here)
            });
            rows.shifted(mask, shift.round() as isize, |there, _| 2.0 * there - 1.0);
        }

        let (peak_levels, peak_shares, expected) = (rows.next(), rows.next(), rows.next());
        let mut start = 0;
        for harmonic in 1.. {
            let end = levels
                .len()
                .min(((harmonic as f32 + 0.5) * spacing).ceil() as usize);
            let peak = (levels.len() - 1).min((harmonic as f32 * spacing + 0.5) as usize);
            let usual = self.timbre[harmonic.min(HARMONICS) - 1] * self.around.loudness[frame];
            peak_levels[start..end].fill(levels[peak]);
            peak_shares[start..end].fill(2.0 * mask[peak] - 1.0);
            expected[start..end].fill(usual + QUIET);
            start = end;
            if end == levels.len() {
                break;
            }
        }
        slice::ln(expected);
        for ((peak, expected), level) in peak_levels.iter_mut().zip(expected).zip(levels) {
            *expected = 0.6 * (*expected - *peak);
            *peak = 0.6 * (*peak - level);
        }
    }

    fn point(&self, frame: usize, shift: isize) -> Point {
        self.contour[frame
            .saturating_add_signed(shift)
            .min(self.contour.len() - 1)]
    }
}

/// Writes one feature after another, each for all the bins of a frame.
struct Writer<'a> {
    rows: ChunksExactMut<'a, f32>,
    /// The log-magnitudes of the mixture in this frame.
    levels: &'a [f32],
}

impl<'a> Writer<'a> {
    #[inline(always)]
    fn next(&mut self) -> &'a mut [f32] {
        &mut self.rows.next().expect("`FEATURES` counts every feature")[..self.levels.len()]
    }

    #[inline(always)]
    fn fill(&mut self, value: f32) {
        self.next().fill(value);
    }

    #[inline(always)]
    fn by_bin(&mut self, feature: impl Fn(f32) -> f32) {
        for (bin, cell) in self.next().iter_mut().enumerate() {
            *cell = feature(bin as i32 as f32);
        }
    }

    #[inline(always)]
    fn map(&mut self, values: &[f32], feature: impl Fn(f32) -> f32) -> &'a mut [f32] {
        self.zip(values, values, |value, _| feature(value))
    }

    #[inline(always)]
    fn zip(
        &mut self,
        left: &[f32],
        right: &[f32],
        feature: impl Fn(f32, f32) -> f32,
    ) -> &'a mut [f32] {
        let row = self.next();
        for ((cell, &left), &right) in row.iter_mut().zip(left).zip(right) {
            *cell = feature(left, right);
        }
        row
    }

    /// A feature of the values `shift` bins away and at the bin. It is 0 past the ends.
    #[inline(always)]
    fn shifted(&mut self, values: &[f32], shift: isize, feature: impl Fn(f32, f32) -> f32) {
        let (row, by) = (self.next(), shift.unsigned_abs().min(self.levels.len()));
        let (here, there) = if shift < 0 { (by, 0) } else { (0, by) };
        row.fill(0.0);
        for ((cell, &here), &there) in row[here..]
            .iter_mut()
            .zip(&values[here..])
            .zip(&values[there..])
        {
            *cell = feature(there, here);
        }
    }

    /// A part of a whole, from -1 to 1.
    #[inline(always)]
    fn share(&mut self, part: &[f32], whole: &[f32]) {
        self.zip(part, whole, |part, whole| {
            (2.0 * part - whole) / (whole + QUIET)
        });
    }

    /// The logarithm of magnitudes over the mixture's.
    #[inline(always)]
    fn against_level(&mut self, magnitudes: &[f32]) {
        let row = self.map(magnitudes, |magnitude| magnitude + QUIET);
        slice::ln(row);
        for (log, level) in row.iter_mut().zip(self.levels) {
            *log = 0.6 * (*log - level) + 0.5;
        }
    }
}
