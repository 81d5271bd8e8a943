//! A candidate's inputs to the second stage.

use polypitch_core::Kind;
use polypitch_simd::{dispatch, level};

use super::axes::{Axes, limited};
use super::model::Model;
use super::{Candidate, PATCH, scout};
use crate::layout::{BINS, bin_of};

pub(super) const MOST_TAPS: usize = 320;
/// The pitches of mains hum, in Hz.
const MAINS: [f64; 4] = [50.0, 60.0, 100.0, 120.0];
/// The earlier steps with whose levels the newest is compared.
const LEVELS_BACK: [usize; 3] = [1, 3, 8];

/// Writes a row of `inputs` for each candidate of the newest step: its taps, the scout's logits around
/// it, the outline of the spectrum, where it lies, the levels and the hint.
pub(super) fn step(
    model: &Model,
    axes: &Axes,
    logits: &[f32; BINS],
    hint: Option<Kind>,
    candidates: &[Candidate],
    inputs: &mut [f32],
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
        let (patch, rest) = row[model.taps.len..].split_at_mut(PATCH);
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
    }
}

fn read_taps(model: &Model, axes: &Axes, candidates: &[Candidate], inputs: &mut [f32]) {
    let (width, len) = (model.input.inputs(), model.taps.len);
    // For a pitch on a bin and for one between two: where each tap lies, counted from the pitch's bin.
    let (mut places, mut gains, mut first) = ([[0; MOST_TAPS]; 2], [0.0; MOST_TAPS], 0);
    for group in &model.taps.groups {
        let (start, count) = (
            axes.start(group.view, group.back) as u32,
            group.offsets[0].len(),
        );
        gains[first..][..count].fill(axes.gain(group.back, 0));
        for (places, offsets) in places.iter_mut().zip(&group.offsets) {
            for (place, &offset) in places[first..].iter_mut().zip(offsets) {
                *place = start + u32::from(offset);
            }
        }
        first += count;
    }
    for (candidate, row) in candidates.iter().zip(inputs.chunks_exact_mut(width)) {
        let (values, places) = (
            &axes.all()[candidate.point / 2..],
            &places[candidate.point % 2],
        );
        let (runs, rest) = row[..len].as_chunks_mut::<8>();
        for (run, places) in runs.iter_mut().zip(places.as_chunks::<8>().0) {
            (0..8).for_each(|k| run[k] = values[places[k] as usize]);
        }
        for (input, &place) in rest.iter_mut().zip(&places[len / 8 * 8..]) {
            *input = values[place as usize];
        }
    }
    dispatch!(level(), _simd => for row in inputs.chunks_exact_mut(width) {
        for (input, gain) in row.iter_mut().zip(&gains[..len]) {
            *input = limited(*input + gain);
        }
    });
}
