//! Cutting a pitch contour into notes, by pitch alone.

use std::ops::Range;

use crate::{FrameGrid, Note, Pitch, Voice};

/// Seconds. Anything briefer is an ornament or an error.
const SHORTEST_NOTE: f64 = 0.05;
/// Seconds without a pitch that do not end a note.
const LONGEST_DROPOUT: f64 = 0.02;
/// What a new note must save in squared semitones times seconds. A vibrato of a semitone either way
/// saves less, and a chromatic run of ten notes a second saves more.
const NOTE_COST: f64 = 0.045;
/// Semitones. Neighbours closer than this are one note that drifts.
const SMALLEST_STEP: f32 = 0.5;
/// Seconds. A longer note is found in pieces and joined, which keeps the search linear.
const LONGEST_PIECE: f64 = 1.0;
/// Seconds. A level piece that lasts longer is a note even if it drifts.
const LONGEST_GLIDE_PIECE: f64 = 0.4;
/// The share of the step to its neighbour that a piece of a glide covers in its middle half. In an
/// even glide that share is 0.5, and in a run of distinct notes it is near 0.
const GLIDE_SHARE: f32 = 0.22;

/// A frame's number and its pitch.
pub(super) type Point = (usize, Pitch);

impl Voice<'_> {
    /// The voice's notes of 50 ms or more, in order.
    ///
    /// A note ends where the pitch stops for over 20 ms or moves to a new level. Vibrato, slow
    /// drift, a scoop into the note and a slide out of it stay within it, and no tuning is assumed.
    /// Only pitch is used, so a repeated note
    /// with no rest before it joins the one before.
    ///
    /// ```
    /// use polypitch_core::{FrameGrid, Pitch, Tracks};
    ///
    /// let mut tracks = Tracks::new(FrameGrid::default(), 1)?;
    /// for frame in 0..100 {
    ///     tracks.push(&[Some(Pitch::new(if frame < 40 { 220.0 } else { 233.0 })?)])?;
    /// }
    /// let notes = tracks.voice(0).notes();
    /// assert_eq!((notes.len(), notes[1].onset(), notes[1].pitch().hz()), (2, 0.4, 233.0));
    /// # Ok::<(), polypitch_core::Error>(())
    /// ```
    pub fn notes(self) -> Vec<Note> {
        notes(&points(self), self.grid())
    }
}

/// The frames in which a voice has a pitch.
pub(super) fn points(voice: Voice<'_>) -> Vec<Point> {
    let pitches = voice.pitches().enumerate();
    pitches
        .filter_map(|(frame, pitch)| Some((frame, pitch?)))
        .collect()
}

/// The most frames from one pitch of a note to its next.
pub(super) fn longest_stride(grid: FrameGrid) -> usize {
    (LONGEST_DROPOUT / grid.hop() + 1e-6) as usize + 1
}

/// The notes of a contour whose frames rise.
pub(super) fn notes(contour: &[Point], grid: FrameGrid) -> Vec<Note> {
    let mut notes = Vec::new();
    for phrase in contour.chunk_by(|a, b| b.0 - a.0 <= longest_stride(grid)) {
        for (whole, held) in absorb_glides(phrase, &levels(phrase, grid), grid) {
            let onset = grid.time(phrase[whole.start].0);
            let offset = grid.time(phrase[whole.end - 1].0 + 1);
            notes.extend(Note::new(onset, offset, typical(&phrase[held])));
        }
    }
    notes
}

/// A stretch of a phrase at about one pitch.
struct Level {
    span: Range<usize>,
    semitones: f32,
}

/// The level pieces of a phrase, with neighbours at nearly the same pitch joined.
fn levels(phrase: &[Point], grid: FrameGrid) -> Vec<Level> {
    let mut levels = Vec::<Level>::new();
    for span in level_pieces(phrase, grid) {
        let semitones = typical(&phrase[span.clone()]).midi();
        match levels.last_mut() {
            Some(last) if (semitones - last.semitones).abs() < SMALLEST_STEP => {
                let share = span.len() as f32 / (span.end - last.span.start) as f32;
                last.semitones += (semitones - last.semitones) * share;
                last.span.end = span.end;
            }
            _ => levels.push(Level { span, semitones }),
        }
    }
    levels
}

/// For each note, its whole span and the part of it that is held. The pieces of a scoop, a slide or
/// a fall go to the notes that they lead to or from, and a slide is parted half way in pitch.
fn absorb_glides(
    phrase: &[Point],
    levels: &[Level],
    grid: FrameGrid,
) -> Vec<(Range<usize>, Range<usize>)> {
    // Whether a piece moves through its middle half as the step of pitch `step` does.
    let follows = |Level { span, .. }: &Level, step: f32| {
        let inset = span.len() / 4;
        let moved = phrase[span.end - 1 - inset].1.midi() - phrase[span.start + inset].1.midi();
        grid.time(span.len()) <= LONGEST_GLIDE_PIECE && moved / step >= GLIDE_SHARE
    };
    let step = |to: usize| levels[to].semitones - levels[to - 1].semitones;
    let leaves = |index: usize| index > 0 && follows(&levels[index], step(index));
    let arrives =
        |index: usize| index + 1 < levels.len() && follows(&levels[index], step(index + 1));
    let held: Vec<_> = (0..levels.len())
        .filter(|&index| !leaves(index) && !arrives(index))
        .collect();
    if held.is_empty() && !levels.is_empty() {
        return vec![(0..phrase.len(), 0..phrase.len())];
    }

    let boundary = |before: usize, after: usize| {
        let (from, to) = (&levels[before], &levels[after]);
        let between = before + 1..after;
        if between.clone().all(|index| leaves(index) && arrives(index)) {
            let middle = f32::midpoint(from.semitones, to.semitones);
            let is_early = |point: &&Point| (point.1.midi() < middle) == (from.semitones < middle);
            from.span.end
                + phrase[from.span.end..to.span.start]
                    .iter()
                    .filter(is_early)
                    .count()
        } else {
            let falls = between.take_while(|&index| leaves(index) && !arrives(index));
            levels[before + falls.count()].span.end
        }
    };
    let mut start = 0;
    let note = |(place, &index): (usize, &usize)| {
        let end = held
            .get(place + 1)
            .map_or(phrase.len(), |&next| boundary(index, next));
        (
            std::mem::replace(&mut start, end)..end,
            levels[index].span.clone(),
        )
    };
    held.iter().enumerate().map(note).collect()
}

/// The cut into level pieces with the least squared error plus [`NOTE_COST`] for each.
fn level_pieces(phrase: &[Point], grid: FrameGrid) -> Vec<Range<usize>> {
    let shortest = grid.nearest(SHORTEST_NOTE).max(1);
    let longest = grid.nearest(LONGEST_PIECE).max(1);
    // On a fine grid, cuts need be tried only every 10 ms.
    let stride = grid.nearest(0.01).max(1);
    let mut sums = vec![(0.0, 0.0)];
    for (index, (_, pitch)) in phrase.iter().enumerate() {
        let semitones = f64::from(pitch.midi() - phrase[0].1.midi());
        sums.push((
            sums[index].0 + semitones,
            sums[index].1 + semitones * semitones,
        ));
    }
    let cost = |start: usize, end: usize| {
        let (sum, squares) = (sums[end].0 - sums[start].0, sums[end].1 - sums[start].1);
        (squares - sum * sum / (end - start) as f64) * grid.hop() + NOTE_COST
    };

    // For each end: the least cost up to it, and the start of the last piece.
    let mut best = vec![(f64::INFINITY, 0); phrase.len() + 1];
    best[0].0 = 0.0;
    for end in (shortest..=phrase.len()).filter(|end| end % stride == 0 || *end == phrase.len()) {
        let earliest = end.saturating_sub(longest).next_multiple_of(stride);
        for start in (earliest..=end - shortest).step_by(stride) {
            let total = best[start].0 + cost(start, end);
            if total < best[end].0 {
                best[end] = (total, start);
            }
        }
    }
    let (mut pieces, mut end) = (Vec::new(), phrase.len());
    while end > 0 && best[end].0.is_finite() {
        pieces.push(best[end].1..end);
        end = best[end].1;
    }
    pieces.reverse();
    pieces
}

fn typical(frames: &[Point]) -> Pitch {
    let mut pitches: Vec<_> = frames.iter().map(|&(_, pitch)| pitch).collect();
    let confidence =
        pitches.iter().map(|pitch| pitch.confidence()).sum::<f32>() / frames.len() as f32;
    let (_, median, _) =
        pitches.select_nth_unstable_by(frames.len() / 2, |a, b| a.hz().total_cmp(&b.hz()));
    median.with_confidence(confidence)
}
