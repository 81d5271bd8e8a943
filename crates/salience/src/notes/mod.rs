//! Notes from onsets, salience and pitch together, frame by frame.
//!
//! The peaks of the salience map are linked into [contours](contour), the peaks of the onset map are
//! [picked](onsets), and each contour is [cut into notes](line).

mod contour;
mod line;
mod live;
mod onsets;

use polypitch_core::{Note, Part, Pitch, PitchRange};

use crate::peaks::Selection;
use crate::{Frame, Traits};
use contour::Point;
use line::{Line, OnNote};
pub use live::LiveNoteFinder;
use onsets::{Onset, OnsetPicker};

/// The most pitches in a frame: more than two hands hold under the pedal.
pub(crate) const MOST_PITCHES: usize = 16;
/// Room for those, and for the contours that have just fallen silent.
const MOST_LINES: usize = 2 * MOST_PITCHES;
/// The confidence from which a pitch goes on a contour. The note as a whole is judged later.
const FAINTEST: f32 = 0.15;
/// The frames without a pitch that end a contour. Another note's attack hides it for nearly so long.
const LONGEST_GAP: usize = 8;
/// Semitones from one frame to the next within which a pitch goes on a contour. An instrument's next
/// key must start a contour of its own, but a voice glides.
const INSTRUMENT_STEP: f32 = 0.55;
const VOICE_STEP: f32 = 1.1;
/// The frames for which an onset waits for its pitch, which is slow to show in a low or a soft note.
const PATIENCE: usize = 12;

/// A note and how it was made. For the polypitch crates only: not part of the stable API.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HeardNote {
    /// The note, with its loudness.
    pub note: Note,
    /// The means over the note.
    pub traits: Traits,
    /// Its highest confidence.
    peak: f32,
}

impl HeardNote {
    /// One chordal part of `notes`, which is sustained unless most are struck.
    pub fn chordal_part(mut notes: Vec<Self>) -> Part {
        let struck: f32 = notes.iter().map(|heard| heard.traits.struck).sum();
        let mut part = Part::chordal().sustained(2.0 * struck < notes.len() as f32);
        notes.sort_by(|a, b| a.note.onset().total_cmp(&b.note.onset()));
        notes.into_iter().for_each(|heard| part.push(heard.note));
        part
    }
}

/// Turns frames into notes, with no allocation. For the polypitch crates only: not part of the stable
/// API.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct NoteDecoder {
    selection: Selection,
    /// The confidence that a note must reach.
    threshold: f32,
    picker: OnsetPicker,
    pitches: Vec<Pitch>,
    lines: Vec<Line>,
    /// Onsets that no contour has taken yet.
    waiting: Vec<Onset>,
}

impl NoteDecoder {
    /// The frames after a note's end by which it has been handed over.
    pub(crate) const LAG: usize = line::JUDGED + LONGEST_GAP;

    pub(crate) fn new(range: PitchRange, threshold: f32, most: usize) -> Self {
        Self {
            selection: Selection {
                range,
                threshold: FAINTEST,
                most,
            },
            threshold,
            picker: OnsetPicker::new(),
            pitches: Vec::with_capacity(crate::layout::BINS),
            lines: Vec::with_capacity(MOST_LINES),
            waiting: Vec::with_capacity(MOST_LINES),
        }
    }

    /// Takes the next frame, and hands over each note that is then known to have ended.
    pub fn push(&mut self, frame: Frame<'_>, on_note: &mut dyn FnMut(HeardNote)) {
        let threshold = self.threshold;
        let on_note = &mut |heard: HeardNote| {
            if heard.peak >= threshold {
                on_note(heard);
            }
        };
        self.link(frame, on_note);
        for onset in self.picker.push(frame.onsets) {
            if self.waiting.len() < MOST_LINES {
                self.waiting.push(onset);
            }
        }
        self.waiting.retain(|&onset| {
            let line = line_of(onset, &mut self.lines);
            let is_placed = line.map(|line| line.take_onset(onset, on_note)).is_some();
            !is_placed && frame.index < onset.frame + PATIENCE
        });
        self.lines.retain_mut(|line| {
            let goes_on = frame.index < line.contour.end + LONGEST_GAP;
            if !goes_on {
                line.finish(on_note);
            }
            goes_on
        });
    }

    /// Ends the recording, and hands over the notes that still sound.
    pub fn finish(&mut self, on_note: &mut dyn FnMut(HeardNote)) {
        for mut line in self.lines.drain(..) {
            line.finish(&mut |heard| {
                if heard.peak >= self.threshold {
                    on_note(heard);
                }
            });
        }
    }

    fn reset(&mut self) {
        self.picker.reset();
        self.lines.clear();
        self.waiting.clear();
    }

    fn sounding(&self) -> impl Iterator<Item = HeardNote> {
        let notes = self.lines.iter().filter_map(Line::sounding);
        notes.filter(|heard| heard.peak >= self.threshold)
    }

    /// Each pitch, strongest first, goes on the nearest contour that has none in this frame yet.
    fn link(&mut self, frame: Frame<'_>, on_note: &mut OnNote<'_>) {
        self.selection.pick(frame.salience, &mut self.pitches);
        for &pitch in &self.pitches {
            let point = Point {
                semitones: pitch.midi(),
                confidence: pitch.confidence(),
                traits: frame.traits(pitch),
            };
            let miss = |line: &Line| line.contour.miss(point.semitones);
            let free = (self.lines.iter_mut()).filter(|line| line.contour.end <= frame.index);
            let near = free.filter(|line| miss(line) < reach(point.traits));
            // A contour that is heard goes before one that is faint or has fallen silent.
            let cost = |line: &Line| {
                let silent = line.contour.end < frame.index;
                miss(line) + 0.3 * (f32::from(silent) - line.contour.last().confidence)
            };
            if let Some(line) = near.min_by(|a, b| cost(a).total_cmp(&cost(b))) {
                line.push(frame.index, point, on_note);
            } else if self.lines.len() < MOST_LINES {
                self.lines.push(Line::new(frame.index, point));
            }
        }
    }
}

/// The semitones within which a pitch that is made like this belongs to a contour.
fn reach(traits: Traits) -> f32 {
    INSTRUMENT_STEP + traits.vocal() * (VOICE_STEP - INSTRUMENT_STEP)
}

/// The line whose pitch comes nearest to an onset's just after it.
fn line_of(onset: Onset, lines: &mut [Line]) -> Option<&mut Line> {
    let distance = |line: &Line| {
        let reported = onset.frame + Frame::ONSET_DELAY;
        let after = line.contour.heard(reported - 1..usize::MAX);
        let distances = after.map(|(frame, point)| {
            (point.semitones - onset.semitones).abs() + 0.01 * frame.abs_diff(reported) as f32
        });
        distances.fold(f32::MAX, f32::min)
    };
    let near = (lines.iter_mut()).filter(|line| distance(line) < reach(line.contour.last().traits));
    near.min_by(|a, b| distance(a).total_cmp(&distance(b)))
}
