//! Notes from the [`Tracker`].

use polypitch_core::{AudioSource, IntoSource, Kind, Tracks, Transcription};

use super::{Tracker, parts};
use crate::Error;

impl Tracker {
    /// The notes of a recording, with their loudness and its tuning.
    ///
    /// In music they come from onsets, salience and pitch together. Each singer or melody instrument has
    /// a melodic part. The notes of a piano or a guitar, up to 16 at once, go to one chordal part
    /// whatever the number of [`voices`](Self::voices). In speech each voice's track is cut by pitch alone.
    ///
    /// # Errors
    ///
    /// As for [`track`](Self::track). For speech the source must be able to rewind.
    pub fn notes(&self, audio: impl IntoSource) -> Result<Transcription, Error> {
        Ok(self.tracks_and_notes(&mut audio.into_source())?.1)
    }

    /// [`track`](Self::track) and [`notes`](Self::notes) in one pass. For the polypitch crates only: not
    /// part of the stable API.
    #[doc(hidden)]
    pub fn tracks_and_notes(
        &self,
        source: &mut dyn AudioSource,
    ) -> Result<(Tracks, Transcription), Error> {
        let kind = self.kind_of(source)?;
        if kind == Kind::Speech {
            let tracks = self.track_as(kind, source, &mut |_| {})?;
            let mut notes = Transcription::from_tracks(&tracks);
            source.rewind()?;
            notes.measure_loudness(source)?;
            return Ok((tracks, notes));
        }
        let faintest = self.threshold.unwrap_or(f32::MIN_POSITIVE);
        let (mut decoder, mut notes) = (
            self.finder(kind, faintest, faintest).note_decoder()?,
            Vec::new(),
        );
        let tracks = self.track_as(kind, source, &mut |frame| {
            decoder.push(frame, &mut |note| notes.push(note));
        })?;
        decoder.finish(&mut |note| notes.push(note));
        let notes = parts::transcription(notes, &tracks);
        Ok((tracks, notes))
    }
}
