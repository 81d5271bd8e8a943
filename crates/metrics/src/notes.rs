//! Measures of notes, as `mir_eval.transcription` computes them with its default tolerances.

use polypitch_core::{Note, Transcription};

use crate::align::{hz, percent};
use crate::pairing::largest_matching;

/// Seconds, for an onset and at least for an offset.
const TIME_TOLERANCE: f64 = 0.05;
/// The share of the true note's length that its offset may be out by.
const OFFSET_SHARE: f64 = 0.2;
const PITCH_TOLERANCE_IN_CENTS: f64 = 50.0;

/// The MIREX note measures by onset: as many notes as possible are matched one to one with true notes
/// that start within 50 ms and lie within 50 cents. Parts and voices do not count.
///
/// ```
/// use polypitch_core::{Note, Part, Pitch, Transcription};
/// use polypitch_metrics::{note_onsets, note_onsets_and_offsets};
///
/// let one_note = |onset, offset| {
///     let mut part = Part::chordal();
///     part.push(Note::new(onset, offset, Pitch::from_midi(60)?)?);
///     Transcription::new(440.0, [part])
/// };
/// let (estimate, reference) = (one_note(1.03, 1.5)?, one_note(1.0, 2.0)?);
/// assert_eq!(note_onsets(&estimate, &reference).f_measure(), 100.0);
/// assert_eq!(note_onsets_and_offsets(&estimate, &reference).f_measure(), 0.0);
/// # Ok::<(), polypitch_metrics::Error>(())
/// ```
pub fn note_onsets(estimate: &Transcription, reference: &Transcription) -> NoteScores {
    NoteScores::count(estimate, reference, |_, _| true)
}

/// [`note_onsets`], where a note must also end within 50 ms of the true one, or within 20 % of that
/// one's length if that is more.
pub fn note_onsets_and_offsets(estimate: &Transcription, reference: &Transcription) -> NoteScores {
    NoteScores::count(estimate, reference, |found, truth| {
        let tolerance = TIME_TOLERANCE.max(OFFSET_SHARE * (truth.offset() - truth.onset()));
        apart(found.offset(), truth.offset()) <= tolerance
    })
}

/// Seconds between two times, rounded to 0.1 ms so that 1.05 is within 0.05 of 1.
fn apart(a: f64, b: f64) -> f64 {
    ((a - b).abs() * 1e4).round_ties_even() / 1e4
}

/// The note measures, in percent. As in mir_eval, a ratio with nothing to divide by is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NoteScores {
    matches: usize,
    estimated: usize,
    present: usize,
}

impl NoteScores {
    fn count(
        estimate: &Transcription,
        reference: &Transcription,
        ends_well: fn(Note, Note) -> bool,
    ) -> Self {
        let (mut found, truth) = (
            Vec::from_iter(estimate.notes()),
            Vec::from_iter(reference.notes()),
        );
        found.sort_by(|a, b| a.onset().total_cmp(&b.onset()));
        let found = &found;
        let candidates = |index: usize| {
            let truth = truth[index];
            let place =
                |offset: f64| found.partition_point(|note| note.onset() < truth.onset() + offset);
            (place(-2.0 * TIME_TOLERANCE)..place(2.0 * TIME_TOLERANCE)).filter(move |&index| {
                let cents = 1200.0 * (hz(found[index].pitch()) / hz(truth.pitch())).log2();
                apart(found[index].onset(), truth.onset()) <= TIME_TOLERANCE
                    && cents.abs() <= PITCH_TOLERANCE_IN_CENTS
                    && ends_well(found[index], truth)
            })
        };
        Self {
            matches: largest_matching(truth.len(), found.len(), candidates),
            estimated: found.len(),
            present: truth.len(),
        }
    }

    /// The estimated notes that are right.
    pub fn precision(&self) -> f64 {
        percent(self.matches, self.estimated, 0.0)
    }

    /// The true notes that were found.
    pub fn recall(&self) -> f64 {
        percent(self.matches, self.present, 0.0)
    }

    /// The harmonic mean of precision and recall.
    pub fn f_measure(&self) -> f64 {
        percent(2 * self.matches, self.estimated + self.present, 0.0)
    }
}
