//! An estimate seen on the frames of its reference.

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{FrameGrid, FramePitches, Pitch, Tracks};

/// Each voice's pitch in Hz.
pub(crate) type Row = [Option<f64>; MAX_VOICES];

/// Two tables of tracks, frame by frame: the estimate, then the reference.
pub(crate) fn rows<'a>(
    estimate: &'a Tracks,
    reference: &'a Tracks,
) -> impl Iterator<Item = [Row; 2]> + 'a {
    let row =
        |tracks: &Tracks, frame| std::array::from_fn(|voice| tracks.get(frame, voice).map(hz));
    (0..reference.len()).map(move |frame| {
        [
            row(
                estimate,
                nearest(frame, reference.grid(), estimate.grid(), estimate.len()),
            ),
            row(reference, frame),
        ]
    })
}

/// Two sequences of frame pitches, frame by frame: the estimate, then the reference.
pub(crate) fn frames<'a>(
    estimate: &'a FramePitches,
    reference: &'a FramePitches,
) -> impl Iterator<Item = [&'a [Pitch]; 2]> {
    let frames = reference.frames().enumerate();
    frames.map(|(frame, truth)| {
        [
            estimate.frame(nearest(
                frame,
                reference.grid(),
                estimate.grid(),
                estimate.len(),
            )),
            truth,
        ]
    })
}

/// The frame of `other` nearest to `frame` of `grid`, the earlier of two; `len` after its last.
fn nearest(frame: usize, grid: FrameGrid, other: FrameGrid, len: usize) -> usize {
    const ROUNDING: f64 = 1e-6;
    let place = grid.time(frame) / other.hop();
    if place + 1.0 > len as f64 + ROUNDING {
        len
    } else {
        (place + 0.5 - ROUNDING) as usize
    }
}

pub(crate) fn hz(pitch: Pitch) -> f64 {
    pitch.hz().into()
}

/// The relative error of a pitch; infinite unless both sides have one.
pub(crate) fn deviation(estimate: Option<f64>, reference: Option<f64>) -> f64 {
    estimate
        .zip(reference)
        .map_or(f64::INFINITY, |(estimate, reference)| {
            (estimate - reference).abs() / reference
        })
}

pub(crate) fn voiced(row: &Row) -> usize {
    row.iter().flatten().count()
}

/// `part` in percent of `whole`, or `empty` if that is 0.
pub(crate) fn percent(part: usize, whole: usize, empty: f64) -> f64 {
    if whole == 0 {
        empty
    } else {
        100.0 * part as f64 / whole as f64
    }
}
