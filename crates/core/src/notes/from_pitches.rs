//! Transcriptions by pitch alone, for methods that find no onsets.

use super::segment::{self, Point};
use crate::{FramePitches, Part, Tracks, Transcription};

/// Semitones from one frame to the next within which a pitch goes on a contour. It is under a
/// semitone, so that the next key starts a contour of its own.
const LONGEST_LINK: f32 = 0.8;

impl Transcription {
    /// A melodic part for each voice, with the [notes](crate::Voice::notes) that its pitch shows and
    /// their curves. The tuning is estimated as in [`from_parts`](Self::from_parts).
    pub fn from_tracks(tracks: &Tracks) -> Self {
        Self::from_parts(tracks.voices().enumerate().map(|(index, voice)| {
            let (grid, points) = (tracks.grid(), segment::points(voice));
            let mut part = Part::melodic(index);
            for note in segment::notes(&points, grid) {
                let place = |time| points.partition_point(|point| point.0 < grid.nearest(time));
                let curve = points[place(note.onset)..place(note.offset)].iter();
                part.push_with_curve(
                    note,
                    curve.map(|&(frame, pitch)| (grid.time(frame), pitch.hz())),
                );
            }
            part
        }))
    }

    /// One chordal part. The pitches are linked from frame to frame, and each contour is cut into
    /// notes as a [voice](crate::Voice::notes) is. The tuning is estimated as in
    /// [`from_parts`](Self::from_parts).
    pub fn from_frame_pitches(pitches: &FramePitches) -> Self {
        let mut notes = Vec::new();
        for_each_contour(pitches, |contour| {
            notes.extend(segment::notes(contour, pitches.grid()))
        });
        notes.sort_by(|a, b| a.onset.total_cmp(&b.onset).then(a.key.cmp(&b.key)));
        let mut part = Part::chordal();
        notes.into_iter().for_each(|note| part.push(note));
        Self::from_parts([part])
    }
}

/// Each pitch, strongest first, goes on the nearest contour that has none in its frame yet.
fn for_each_contour(pitches: &FramePitches, mut take: impl FnMut(&[Point])) {
    let grid = pitches.grid();
    let last = |contour: &[Point]| contour[contour.len() - 1];
    let mut open = Vec::<Vec<Point>>::new();
    for (frame, found) in pitches.frames().enumerate() {
        let ended =
            |contour: &mut Vec<Point>| frame - last(contour).0 > segment::longest_stride(grid);
        open.extract_if(.., ended)
            .for_each(|contour| take(&contour));
        for &pitch in found {
            let distance = |contour: &[Point]| (last(contour).1.midi() - pitch.midi()).abs();
            let nearest = open
                .iter_mut()
                .filter(|contour| last(contour).0 < frame && distance(contour) < LONGEST_LINK)
                .min_by(|a, b| distance(a).total_cmp(&distance(b)));
            match nearest {
                Some(contour) => contour.push((frame, pitch)),
                None => open.push(vec![(frame, pitch)]),
            }
        }
    }
    open.iter().for_each(|contour| take(contour));
}
