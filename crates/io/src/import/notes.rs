//! From the notes of a file to parts, and from parts to the pitches of frames.

use std::ops::Range;

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{FrameGrid, FramePitches, Note, Part, Pitch, Tracks, Transcription};

use super::series::{check_pitch_count, frame_limit};
use crate::Error;

/// Seconds by which the notes of one voice may overlap, as they do in legato playing.
const LEGATO: f64 = 0.05;

/// A note, and seconds and Hz at each change of its pitch.
pub(crate) type Bent = (Note, Vec<(f64, f32)>);

/// The dB of a MIDI velocity, by the curve of General MIDI: 0 at 127.
pub(crate) fn loudness(velocity: f64) -> f32 {
    (40.0 * (velocity / 127.0).log10()) as f32
}

/// Fails if a note ends so late that its times are hardly seconds.
pub(crate) fn check_end(end: f64, notes: usize) -> Result<(), String> {
    let limit = frame_limit(notes);
    if FrameGrid::default().nearest(end) >= limit {
        return Err(format!(
            "a time of {end:e} s makes more than the limit of {limit} frames for {notes} notes; times must be in seconds"
        ));
    }
    Ok(())
}

/// A melodic part for `voice` if the notes sound one at a time, and else a chordal one.
pub(crate) fn part(voice: usize, mut notes: Vec<Bent>) -> Part {
    notes.sort_by(|(a, _), (b, _)| a.onset().total_cmp(&b.onset()));
    let follows = |pair: &[Bent]| {
        let (first, next) = (pair[0].0, pair[1].0);
        first.offset() - next.onset() <= LEGATO.min(0.5 * (first.offset() - first.onset()))
    };
    let mut part = if notes.windows(2).all(follows) {
        Part::melodic(voice)
    } else {
        Part::chordal()
    };
    for (note, curve) in notes {
        part.push_with_curve(note, curve);
    }
    part
}

/// The frames whose centres lie within a note.
fn span(note: Note) -> Range<usize> {
    // MIDI's ticks round a time by up to half a millisecond.
    let frame = |time: f64| ((time - 6e-4) / FrameGrid::default().hop()).ceil() as usize;
    frame(note.onset())..frame(note.offset())
}

/// The frames up to the end of the last note.
fn frame_count(notes: &Transcription) -> Result<usize, Error> {
    let count = notes.notes().count();
    let end = notes.notes().map(Note::offset).fold(0.0, f64::max);
    check_end(end, count).map_err(|problem| Error::malformed("note", problem))?;
    check_pitch_count(
        notes.notes().map(|note| span(note).len() as f64).sum(),
        4 * count,
    )?;
    Ok(notes.notes().map(|note| span(note).end).max().unwrap_or(0) + 1)
}

/// The pitch of a part's note in a frame.
fn pitch_at(part: &Part, index: usize, frame: usize) -> Pitch {
    let (pitch, curve) = (part.notes()[index].pitch(), part.curve(index));
    let time = FrameGrid::default().time(frame) + 6e-4;
    let latest = curve
        .partition_point(|point| point.0 <= time)
        .saturating_sub(1);
    let bent = curve.get(latest).and_then(|point| Pitch::new(point.1).ok());
    bent.map_or(pitch, |bent| bent.with_confidence(pitch.confidence()))
}

/// Whether each part is one voice of tracks.
pub(super) fn has_voices(notes: &Transcription) -> bool {
    let parts = notes.parts();
    parts.len() <= MAX_VOICES && parts.iter().all(|part| part.voice().is_some())
}

/// A voice for each part. Where two of its notes overlap, the later one sounds.
pub(super) fn to_tracks(notes: &Transcription) -> Result<Tracks, Error> {
    if !has_voices(notes) {
        return Err(Error::NoVoices);
    }
    let mut tracks = Tracks::new(FrameGrid::default(), notes.parts().len().max(1))?;
    let mut pitches = vec![None; tracks.voice_count()];
    for frame in 0..frame_count(notes)? {
        for (pitch, part) in pitches.iter_mut().zip(notes.parts()) {
            let begun = part
                .notes()
                .partition_point(|&note| span(note).start <= frame);
            let sounding = begun
                .checked_sub(1)
                .filter(|&index| frame < span(part.notes()[index]).end);
            *pitch = sounding.map(|index| pitch_at(part, index, frame));
        }
        tracks.push(&pitches)?;
    }
    Ok(tracks)
}

/// The pitch of every note that sounds in each frame.
pub(super) fn to_frame_pitches(notes: &Transcription) -> Result<FramePitches, Error> {
    let frames = frame_count(notes)?;
    let mut waiting = Vec::new();
    for part in notes.parts() {
        waiting.extend(
            part.notes()
                .iter()
                .enumerate()
                .map(|(index, &note)| (span(note), part, index)),
        );
    }
    waiting.sort_by_key(|(span, ..)| span.start);
    let (mut waiting, mut sounding) = (waiting.into_iter().peekable(), Vec::new());
    let mut pitches = FramePitches::new(FrameGrid::default());
    for frame in 0..frames {
        sounding.extend(std::iter::from_fn(|| {
            waiting.next_if(|(span, ..)| span.start <= frame)
        }));
        sounding.retain(|(span, ..)| frame < span.end);
        pitches.push(
            sounding
                .iter()
                .map(|&(_, part, index)| pitch_at(part, index, frame)),
        );
    }
    Ok(pitches)
}
