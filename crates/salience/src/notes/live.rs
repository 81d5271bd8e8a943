use std::fmt;

use polypitch_core::{Error, FrameGrid, Note};

use super::NoteDecoder;
use crate::LivePitchFinder;

/// Finds notes while the sound is still arriving.
/// [`PitchFinder::live_notes`](crate::PitchFinder::live_notes) makes one.
///
/// The notes are those of the whole recording, whatever the sizes of the chunks, but their keys are
/// rounded against A = 440 Hz, since the tuning is not known yet. [`push`](Self::push) does not
/// allocate.
///
/// ```
/// use polypitch_salience::PitchFinder;
///
/// let tone = |n: usize| -> f32 {
///     let phase = std::f32::consts::TAU * 220.0 * n as f32 / 16_000.0;
///     (1..=8).map(|h| (h as f32 * phase).sin() / h as f32).sum()
/// };
/// let samples: Vec<f32> = (0..8_000).map(tone).collect();
///
/// let mut live = PitchFinder::music().live_notes(16_000)?;
/// let mut ended = Vec::new();
/// live.push(&samples, |note| ended.push(note.key()))?;
/// assert_eq!(live.sounding().map(|note| note.key()).collect::<Vec<_>>(), [57]);
/// live.finish(|note| ended.push(note.key()))?;
/// assert_eq!(ended, [57]);
/// # Ok::<(), polypitch_core::Error>(())
/// ```
#[derive(Clone)]
pub struct LiveNoteFinder {
    finder: LivePitchFinder,
    decoder: NoteDecoder,
}

impl LiveNoteFinder {
    pub(crate) fn new(finder: LivePitchFinder, decoder: NoteDecoder) -> Self {
        Self { finder, decoder }
    }

    /// The seconds of input that must follow the end of a note's pitch before the note is handed over.
    /// A note is among those [`sounding`](Self::sounding) sooner: about 0.15 s after a clear onset.
    pub fn latency(&self) -> f64 {
        self.finder.latency() + FrameGrid::default().time(NoteDecoder::LAG)
    }

    /// Takes the next mono samples, and hands each note that is then known to have ended to `on_note`.
    ///
    /// # Errors
    ///
    /// If a sample is not finite. None of the chunk is then taken in.
    pub fn push(&mut self, samples: &[f32], mut on_note: impl FnMut(Note)) -> Result<(), Error> {
        self.finder.push(samples, |frame| {
            self.decoder.push(frame, &mut |heard| on_note(heard.note));
        })
    }

    /// The notes that have started and not yet ended, as far as they have been heard. One may still
    /// change, as when it turns out to be the scoop into another.
    pub fn sounding(&self) -> impl Iterator<Item = Note> {
        self.decoder.sounding().map(|heard| heard.note)
    }

    /// Forgets the sound so far, and the notes not yet handed over, without allocating. The next sample
    /// is that of time 0.
    pub fn reset(&mut self) {
        self.finder.reset();
        self.decoder.reset();
    }

    /// Ends the sound, and hands over its last notes.
    ///
    /// # Errors
    ///
    /// None at present. Every live type ends with a `Result`.
    pub fn finish(mut self, mut on_note: impl FnMut(Note)) -> Result<(), Error> {
        self.finder.finish(|frame| {
            self.decoder.push(frame, &mut |heard| on_note(heard.note));
        })?;
        self.decoder.finish(&mut |heard| on_note(heard.note));
        Ok(())
    }
}

impl fmt::Debug for LiveNoteFinder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LiveNoteFinder")
            .field("finder", &self.finder)
            .finish_non_exhaustive()
    }
}
