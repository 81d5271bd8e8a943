use std::ops::Range;

use crate::{FrameGrid, Pitch, Voice};

/// Seconds. Anything briefer is an ornament or an error.
const SHORTEST_NOTE: f64 = 0.05;
/// Seconds without a pitch that do not end a note.
const LONGEST_DROPOUT: f64 = 0.02;
/// What a new note must save in squared semitones times seconds. A vibrato of a semitone either way
/// saves less, and a chromatic run of ten notes a second saves more.
const NOTE_COST: f64 = 0.045;
/// Semitones. Neighbours closer than this are one note that drifts.
const SMALLEST_STEP: f32 = 0.6;
/// Seconds. A longer note is found in pieces and joined, which keeps the search linear.
const LONGEST_PIECE: f64 = 1.0;

/// A stretch of one voice at one pitch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Note {
    onset: f64,
    offset: f64,
    pitch: Pitch,
}

impl Note {
    #[cfg(feature = "serde")]
    pub(crate) fn checked(onset: f64, offset: f64, pitch: Pitch) -> Result<Self, crate::Error> {
        if onset >= 0.0 && onset < offset && offset.is_finite() {
            return Ok(Self {
                onset,
                offset,
                pitch,
            });
        }
        Err(crate::Error::Setting {
            name: "a note's onset",
            expected: "at least 0 and before a finite offset",
            value: onset,
        })
    }

    /// The time of its first frame, in seconds.
    pub fn onset(self) -> f64 {
        self.onset
    }

    /// The time of the frame after its last, in seconds.
    pub fn offset(self) -> f64 {
        self.offset
    }

    /// The median of its frequencies, with the mean of their confidences.
    pub fn pitch(self) -> Pitch {
        self.pitch
    }
}

impl Voice<'_> {
    /// The voice's notes of 50 ms or more, in order.
    ///
    /// A note ends where the pitch stops for over 20 ms or moves to a new level. Vibrato and slow
    /// drift stay within a note, and no tuning is assumed. Only pitch is used, so a repeated note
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
        let grid = self.grid();
        let voiced: Vec<_> = self
            .pitches()
            .enumerate()
            .filter_map(|(frame, pitch)| Some((frame, pitch?)))
            .collect();
        let dropout = (LONGEST_DROPOUT / grid.hop() + 1e-6) as usize;
        let mut notes = Vec::new();
        for phrase in voiced.chunk_by(|a, b| b.0 - a.0 <= dropout + 1) {
            let mut spans = Vec::<(Range<usize>, f32)>::new();
            for piece in level_pieces(phrase, grid) {
                let level = typical(&phrase[piece.clone()]).midi();
                match spans.last_mut() {
                    Some((span, held)) if (level - *held).abs() < SMALLEST_STEP => {
                        *held +=
                            (level - *held) * piece.len() as f32 / (piece.end - span.start) as f32;
                        span.end = piece.end;
                    }
                    _ => spans.push((piece, level)),
                }
            }
            notes.extend(spans.into_iter().map(|(span, _)| Note {
                onset: grid.time(phrase[span.start].0),
                offset: grid.time(phrase[span.end - 1].0 + 1),
                pitch: typical(&phrase[span]),
            }));
        }
        notes
    }
}

/// The cut into level pieces with the least squared error plus [`NOTE_COST`] for each.
fn level_pieces(phrase: &[(usize, Pitch)], grid: FrameGrid) -> Vec<Range<usize>> {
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

fn typical(frames: &[(usize, Pitch)]) -> Pitch {
    let mut pitches: Vec<_> = frames.iter().map(|&(_, pitch)| pitch).collect();
    let confidence =
        pitches.iter().map(|pitch| pitch.confidence()).sum::<f32>() / frames.len() as f32;
    let (_, median, _) =
        pitches.select_nth_unstable_by(frames.len() / 2, |a, b| a.hz().total_cmp(&b.hz()));
    median.with_confidence(confidence)
}
