//! Cuts one contour into notes.
//!
//! A cut is made at every onset, however faint, and where the pitch has moved to a new level and
//! holds it. Once the piece after a cut is long enough to judge, the cut is undone if the two pieces
//! are one note: the same pitch with no clear onset, a scoop and its note, or a note and its fall.

use polypitch_core::{FrameGrid, Note, Pitch};

use super::HeardNote;
use super::contour::{Contour, Point, SUMMED, Summary};
use super::onsets::Onset;

/// Frames. Two onsets closer than this are one, and no note is shorter.
const SHORTEST: usize = 5;
/// The frames after a cut by which it is judged.
pub(super) const JUDGED: usize = 25;
/// The strength from which an onset repeats a note, with no change of pitch to vouch for it.
const REPEAT: f32 = 0.45;
/// A string that is struck again gains this factor in power. Without that, the onset is likely another note's.
const RISE: f32 = 1.5;
const REPEAT_NO_LOUDER: Pair = Pair {
    struck: 0.8,
    other: REPEAT,
};
/// Semitones. Pieces closer than this have the same pitch.
const SAME: f32 = 0.5;

/// The frames of one cycle of a vibrato, whose mean is the pitch that is heard.
const CYCLE: usize = 18;
/// A new level lies so many semitones from the note's, and its mean has moved by less than
/// `STILL` in the last `HELD` frames.
const NEW_LEVEL: f32 = 0.8;
const STILL: f32 = 0.15;
const HELD: usize = 6;

/// A glide lasts at most so many frames, and moves at least so many semitones in its middle half.
const LONGEST_GLIDE: usize = 45;
const LEAST_TRAVEL: f32 = 0.4;
/// The share of the step to its neighbour that a glide covers in its middle half. That is 0.5 for an
/// even glide and near 0 for a note. A clear onset between the two doubles what is asked.
const GLIDE_SHARE: f32 = 0.22;

/// What a note needs: its onset's strength, plus up to `SUPPORT` for the salience that follows it,
/// which counts in full from a sum of `FULL_SUPPORT`. A struck note always has an onset, so salience
/// alone cannot make one. Any other may start softly.
const NEEDED: f32 = 0.48;
/// Below this mean confidence, that sum counts for less: most such pitches are another note's harmonics,
/// which start with it.
const STEADY: f32 = 0.75;
const SUPPORT: Pair = Pair {
    struck: 0.3,
    other: 0.6,
};
const FULL_SUPPORT: Pair = Pair {
    struck: 15.0,
    other: 14.0,
};

/// A number for struck or plucked notes, and one for the others.
struct Pair {
    struck: f32,
    other: f32,
}

impl Pair {
    fn of(&self, summary: &Summary) -> f32 {
        self.other + summary.traits.struck * (self.struck - self.other)
    }
}

/// A piece of the contour, from one cut to the next.
#[derive(Clone, Copy, Debug)]
struct Piece {
    start: usize,
    /// The strength of the onset at its start, or 0.
    onset: f32,
    /// Kept once the piece is too long for the contour to remember.
    summary: Option<Summary>,
}

impl Piece {
    fn new(start: usize, onset: f32) -> Self {
        Self {
            start,
            onset,
            summary: None,
        }
    }

    fn is_note(&self, summary: &Summary) -> bool {
        let support = (summary.mass / FULL_SUPPORT.of(summary)).min(1.0);
        let steadiness = (summary.mass / summary.heard as f32 / STEADY).min(1.0);
        let evidence = (self.onset + SUPPORT.of(summary) * support) * steadiness.powi(2);
        summary.heard >= SHORTEST && evidence >= NEEDED
    }
}

pub(super) type OnNote<'a> = dyn FnMut(HeardNote) + 'a;

/// A contour, and the pieces of it that are not yet notes.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pub(super) contour: Contour,
    /// The piece before the last cut, until that is judged.
    previous: Option<Piece>,
    current: Piece,
}

impl Line {
    pub(super) fn new(frame: usize, point: Point) -> Self {
        Self {
            contour: Contour::new(frame, point),
            previous: None,
            current: Piece::new(frame, 0.0),
        }
    }

    pub(super) fn push(&mut self, frame: usize, point: Point, on_note: &mut OnNote<'_>) {
        self.contour.push(frame, point);
        if frame >= self.current.start + JUDGED {
            self.judge_cut(frame + 1, on_note);
        }
        if frame >= self.current.start + SUMMED && self.current.summary.is_none() {
            self.current.summary = self.summary(&self.current, frame);
        }
        if let Some(start) = self.new_level() {
            self.cut(Piece::new(start, 0.0), on_note);
        }
    }

    pub(super) fn take_onset(&mut self, onset: Onset, on_note: &mut OnNote<'_>) {
        // The network has not learned onsets in speech.
        let strength = onset.strength * (1.0 - self.contour.last().traits.spoken);
        if onset.frame >= self.current.start + SHORTEST {
            self.cut(Piece::new(onset.frame, strength), on_note);
        } else if strength > self.current.onset {
            let earliest = self.previous.map_or(0, |previous| previous.start + 1);
            self.current = Piece::new(onset.frame.max(earliest), strength);
        }
    }

    pub(super) fn finish(&mut self, on_note: &mut OnNote<'_>) {
        self.judge_cut(self.contour.end, on_note);
        self.sounding().into_iter().for_each(on_note);
    }

    /// The newest note as it stands, if it is one yet.
    pub(super) fn sounding(&self) -> Option<HeardNote> {
        let end = self.contour.end;
        match self.previous {
            Some(previous) if self.current.onset < REPEAT => self.note(&previous, end),
            _ => self.note(&self.current, end),
        }
    }

    fn cut(&mut self, next: Piece, on_note: &mut OnNote<'_>) {
        self.judge_cut(next.start, on_note);
        self.previous = Some(std::mem::replace(&mut self.current, next));
    }

    /// Keeps or undoes the last cut, by the current piece up to `end`.
    fn judge_cut(&mut self, end: usize, on_note: &mut OnNote<'_>) {
        let Some(previous) = self.previous.take() else {
            return;
        };
        let cut = self.current.start;
        let Some(before) = self.summary(&previous, cut) else {
            return;
        };
        let Some(after) = self.summary(&self.current, end) else {
            self.current = previous;
            return;
        };
        let step = after.semitones - before.semitones;
        let earlier = self.contour.heard(cut.saturating_sub(2 * SHORTEST)..cut);
        let lull = (earlier.map(|(_, point)| point.traits.power)).fold(f32::MAX, f32::min);
        let is_no_louder = step.abs() < SAME && after.traits.power < RISE * lull;
        let is_clear = self.current.onset
            >= if is_no_louder {
                REPEAT_NO_LOUDER.of(&after)
            } else {
                REPEAT
            };
        let glides = |piece: &Summary| {
            let share = GLIDE_SHARE * if is_clear { 2.0 } else { 1.0 };
            piece.heard <= LONGEST_GLIDE
                && piece.travel.abs() >= LEAST_TRAVEL
                && piece.travel / step >= share
        };
        let is_one_note = if step.abs() < SAME {
            !is_clear && previous.is_note(&before)
        } else {
            glides(&before) || glides(&after) && end < cut + JUDGED
        };
        if is_one_note {
            self.current = previous;
        } else {
            self.note(&previous, cut).into_iter().for_each(on_note);
        }
    }

    /// Where the current piece went over to another pitch, if it now holds that.
    fn new_level(&self) -> Option<usize> {
        let (start, end) = (self.current.start, self.contour.end);
        let level_start = end
            .checked_sub(CYCLE + HELD)
            .filter(|&at| at > start + SHORTEST)?;
        let level = self.contour.mean(end - CYCLE..end)?;
        let earlier = self.contour.mean(level_start..end - HELD)?;
        let rough = (self.current.summary.map(|summary| summary.semitones))
            .or_else(|| self.contour.mean(start..level_start))?;
        if (level - earlier).abs() > STILL || (level - rough).abs() < NEW_LEVEL / 2.0 {
            return None;
        }
        let own = self.summary(&self.current, level_start)?.semitones;
        let is_early =
            |point: &Point| (point.semitones - own).abs() < (point.semitones - level).abs();
        let mut before = self.contour.heard(start..level_start + HELD);
        let (last, _) = before.rfind(|(_, point)| is_early(point))?;
        ((level - own).abs() >= NEW_LEVEL && last >= start + SHORTEST).then_some(last + 1)
    }

    fn summary(&self, piece: &Piece, end: usize) -> Option<Summary> {
        (piece.summary).or_else(|| self.contour.summary(piece.start..end))
    }

    fn note(&self, piece: &Piece, end: usize) -> Option<HeardNote> {
        let summary = self.summary(piece, end).filter(|own| piece.is_note(own))?;
        let start = if piece.onset > 0.0 {
            piece.start
        } else {
            summary.first
        };
        let [onset, offset] = [
            start,
            self.contour
                .offset(piece.start..end)
                .max(start + SHORTEST)
                .min(end),
        ]
        .map(|frame| FrameGrid::default().time(frame));
        let pitch = Pitch::from_midi(summary.semitones).ok()?;
        let pitch = pitch.with_confidence(summary.mass / summary.heard as f32);
        let note = Note::new(onset, offset, pitch).ok()?;
        Some(HeardNote {
            note: note.with_loudness(10.0 * summary.traits.power.log10()),
            peak: summary.peak,
            traits: summary.traits,
        })
    }
}
