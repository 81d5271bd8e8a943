//! A candidate's inputs to the second stage.

use polypitch_core::Kind;
use polypitch_simd::slice;

use super::axes::{Axes, MEDIUM, POINTS, limited};
use super::model::Model;
use super::{Candidate, PATCH};
use crate::features::compress;
use crate::layout::{BINS, bin_of};

/// The points whose means outline the spectrum, which shows a telephone's band: up to 100, 280, 560,
/// 1,570 and 3,400 Hz, and from 4,100 Hz. All are even.
const BANDS: [(usize, usize); 6] = [
    (148, 292),
    (292, 400),
    (400, 472),
    (472, 580),
    (580, 660),
    (680, 744),
];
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
    let (even, odd) = axes.axis(MEDIUM, 0).split_at(POINTS / 2);
    let outline = BANDS.map(|(low, high)| {
        let sum = |half: &[f32]| slice::sum(&half[low / 2..high / 2]);
        (sum(even) + sum(odd)) / (high - low) as f32
    });
    let mains = MAINS.map(|hz| 2.0 * bin_of(hz) as f32);
    let [fast, slow] = axes.relative_levels();
    let [speech, music] = [Kind::Speech, Kind::Music].map(|kind| f32::from(hint == Some(kind)));
    let [a, b, c] = LEVELS_BACK.map(|back| (2.0 * axes.gain_since(back)).clamp(-3.0, 3.0));
    for (candidate, row) in candidates.iter().zip(inputs.chunks_exact_mut(width)) {
        let (patch, rest) = row[model.taps.len()..].split_at_mut(PATCH);
        for (k, input) in patch.iter_mut().enumerate() {
            let bin = (candidate.bin + k).saturating_sub(PATCH / 2).min(BINS - 1);
            *input = logits[bin].max(-12.0) / 4.0 + 1.0;
        }
        let (bands, rest) = rest.split_at_mut(BANDS.len());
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
    let (width, silent, mut first) = (model.input.inputs(), compress(0.0), 0);
    for group in &model.tap_groups {
        let axis = axes.axis(group.first.view, group.first.back);
        let gain = axes.gain_since(group.first.back);
        for (candidate, row) in candidates.iter().zip(inputs.chunks_exact_mut(width)) {
            let axis = &axis[candidate.point / 2..];
            for (input, &offset) in
                (row[first..].iter_mut()).zip(&group.offsets[candidate.point % 2])
            {
                *input = limited(axis[usize::from(offset)] + gain, silent);
            }
        }
        first += group.offsets[0].len();
    }
}
