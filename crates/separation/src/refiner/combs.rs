//! The first guess at the masks, from the pitches alone.

use polypitch_core::parallel;

use super::contour::Point;
use super::plane::Plane;
use super::{Course, Scene};

/// What a frame leaves of the trace of voicing: over about five frames, and about thirty.
pub(super) const BRIEF: f32 = 0.8;
pub(super) const LASTING: f32 = 0.97;

/// The shares of the voices: combs that fall with the number of the harmonic, over a floor that follows
/// how near in time the voice has a pitch. `None` for a voice that is never present.
pub(super) fn first_guess(scene: &Scene, courses: &[Course]) -> Vec<Option<Plane>> {
    let mut masks = parallel::map(courses.len(), |voice| {
        let course = Some(&courses[voice]).filter(|course| course.present.contains(&true))?;
        let contour = Point::contour(course, scene.bin_hz);
        let mut mask = Plane::zeros(scene.frames(), scene.bins());
        let [before, after] = voicing_around(&contour, BRIEF);
        for (frame, (row, point)) in mask.rows_mut().zip(contour).enumerate() {
            if course.present[frame] {
                row.fill(0.001 + 0.005 * (before[frame] + after[frame]));
                if point.is_voiced() {
                    for (bin, share) in (0u16..).zip(row) {
                        let bin = f32::from(bin);
                        *share += point.comb(bin) / point.harmonic(bin);
                    }
                }
            }
        }
        Some(mask)
    });
    let mut sums = vec![0.0; scene.frames() * scene.bins()];
    for mask in masks.iter().flatten() {
        polypitch_simd::slice::add_scaled(&mut sums, 1.0, &mask.values);
    }
    for mask in masks.iter_mut().flatten() {
        (mask.values.iter_mut().zip(&sums)).for_each(|(share, sum)| *share /= sum);
    }
    masks
}

/// For each frame, how much of the time the voice had a pitch before it, and has one after it.
pub(super) fn voicing_around(contour: &[Point], memory: f32) -> [Vec<f32>; 2] {
    let decay = |mean: &mut f32, point: &Point| {
        let so_far = *mean;
        *mean += (1.0 - memory) * (f32::from(point.is_voiced()) + 1e-6 - *mean);
        Some(so_far)
    };
    let mut after: Vec<_> = contour.iter().rev().scan(0.0, decay).collect();
    after.reverse();
    [contour.iter().scan(0.0, decay).collect(), after]
}
