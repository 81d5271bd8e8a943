//! A candidate's inputs to the second stage.

use polypitch_core::Kind;

use super::axes::{Axes, OUTLINE, POINTS};
use super::model::Model;
use super::{Candidate, PATCH, scout};
use crate::layout::{BINS, bin_of};

/// The inputs after the taps.
pub(super) const EXTRAS: usize = PATCH + OUTLINE + 8 + LEVELS_BACK.len();
/// The pitches of mains hum, in Hz.
const MAINS: [f64; 4] = [50.0, 60.0, 100.0, 120.0];
/// The earlier steps with whose levels the newest is compared.
const LEVELS_BACK: [usize; 3] = [1, 3, 8];

/// Writes a row of `inputs` for each candidate of the newest step: its taps, the scout's logits around
/// it, the outline of the spectrum, where it lies, the levels and the hint.
#[inline(always)]
pub(super) fn step(
    model: &Model,
    axes: &Axes,
    logits: &[f32; BINS],
    hint: Option<Kind>,
    candidates: &[Candidate],
    inputs: &mut [u8],
) {
    if candidates.is_empty() {
        return;
    }
    let width = model.input.inputs();
    read_taps(model, axes, candidates, inputs);
    let outline = axes.outline(0);
    let mains = MAINS.map(|hz| 2.0 * bin_of(hz) as f32);
    let [fast, slow] = axes.relative_levels(0);
    let [speech, music] = [Kind::Speech, Kind::Music].map(|kind| f32::from(hint == Some(kind)));
    let [a, b, c] = LEVELS_BACK.map(|back| axes.change(back, 0));
    for (candidate, row) in candidates.iter().zip(inputs.chunks_exact_mut(width)) {
        let mut extras = [0.0; EXTRAS];
        let (patch, rest) = extras.split_at_mut(PATCH);
        for (k, input) in patch.iter_mut().enumerate() {
            let bin = (candidate.bin + k).saturating_sub(PATCH / 2).min(BINS - 1);
            *input = scout::as_input(logits[bin]);
        }
        let (bands, rest) = rest.split_at_mut(outline.len());
        bands.copy_from_slice(&outline);
        let point = candidate.point as f32;
        let from_mains = mains.map(|mains| (mains - point).abs());
        let from_mains = from_mains.into_iter().fold(f32::MAX, f32::min);
        let (place, rest) = rest.split_at_mut(4);
        place.copy_from_slice(&[
            point - 2.0 * candidate.bin as f32,
            2.0 * point / BINS as f32 - 2.0,
            (4.0 - point / 54.0).max(0.0),
            (1.0 - from_mains / 2.5).max(0.0),
        ]);
        rest.copy_from_slice(&[fast, slow, speech, music, a, b, c]);
        let bytes = row[model.taps.len..][..EXTRAS].iter_mut();
        for ((byte, extra), grid) in bytes
            .zip(extras)
            .zip(&model.grids[model.taps.len..][..EXTRAS])
        {
            *byte = grid.byte(extra);
        }
    }
}

#[inline(always)]
fn read_taps(model: &Model, axes: &Axes, candidates: &[Candidate], inputs: &mut [u8]) {
    let mut first = 0;
    for group in &model.taps.groups {
        let (axis, gain) = (
            &axes.all()[axes.start(group.view, group.back)..],
            axes.tap_gain(group.back, 0),
        );
        for (candidate, row) in candidates
            .iter()
            .zip(inputs.chunks_exact_mut(model.input.inputs()))
        {
            let (values, offsets) = (
                &axis[candidate.point / 2..][..POINTS],
                &group.offsets[candidate.point % 2],
            );
            let taps = row[first..].iter_mut().zip(offsets);
            let value = |&offset: &u16| values[usize::from(offset) % POINTS];
            if group.back == 0 {
                taps.for_each(|(input, offset)| *input = value(offset));
            } else {
                let moved = |offset| (i32::from(value(offset)) + i32::from(gain)).clamp(0, 255);
                taps.for_each(|(input, offset)| *input = moved(offset) as u8);
            }
        }
        first += group.offsets[0].len();
    }
}
