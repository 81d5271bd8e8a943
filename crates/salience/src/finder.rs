use ndarray::Array2;
use polypitch_core::checks::require;
use polypitch_core::{
    AudioSource, Error, FramePitches, IntoSource, Kind, Monitor, PitchEstimator, PitchRange,
    Transcription, limits,
};

use crate::analyser::Settings;
use crate::layout::{self, BINS};
use crate::peaks::Selection;
use crate::pitch::Band;
use crate::voices::Wanted;
use crate::{
    Frame, HeardNote, LiveNoteFinder, LivePitchFinder, NoteDecoder, Reviser, SalienceMap, batches,
    notes,
};

/// Finds the pitches in each 10 ms frame with the pitch network.
///
/// One network hears speech and music. A [`Kind`] is a hint to it, and sets the default range and
/// threshold. Speech at 8 kHz or less is heard with weights that were trained for telephone calls, so do not
/// resample a call first.
///
/// The settings are checked when it runs. The result does not depend on the recording's level or
/// on the number of threads.
#[derive(Clone, Debug)]
pub struct PitchFinder {
    kind: Kind,
    hinted: bool,
    voices: Option<usize>,
    range: Option<PitchRange>,
    threshold: Option<f32>,
    embeddings: Option<f32>,
    singers: bool,
    revised: bool,
    recorded_at: u32,
    monitor: Monitor,
}

impl PitchFinder {
    /// A finder for one kind of recording.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            hinted: true,
            voices: None,
            range: None,
            threshold: None,
            embeddings: None,
            singers: false,
            revised: false,
            recorded_at: u32::MAX,
            monitor: Monitor::default(),
        }
    }

    /// A finder for talkers, from 45 to 900 Hz.
    pub fn speech() -> Self {
        Self::new(Kind::Speech)
    }

    /// A finder for instruments and singers, from A0 to C8: 27.5 to 4,186 Hz.
    pub fn music() -> Self {
        Self::new(Kind::Music)
    }

    /// A finder for a recording that may hold speech, music or both, from 27.5 to 4,186 Hz. Its
    /// embeddings are those for music.
    pub fn any() -> Self {
        Self::music().guessed()
    }

    /// Says that the kind is only a guess: the network is not told it, and the default range is the
    /// whole. For the polypitch crates only: not part of the stable API.
    #[doc(hidden)]
    #[must_use]
    pub fn guessed(self) -> Self {
        Self {
            hinted: false,
            ..self
        }
    }

    /// Keeps at most this many pitches in a frame, from 1 to 8. The default is 8.
    #[must_use]
    pub fn voices(self, voices: usize) -> Self {
        Self {
            voices: Some(voices),
            ..self
        }
    }

    /// Keeps only the pitches in a range. The default is the kind's [usual range](Kind::pitch_range).
    /// One that lies wholly outside that is refused, and nothing beyond 25 to 4,400 Hz is ever heard.
    /// Above both the range and 1,000 Hz, the maps may be left empty.
    #[must_use]
    pub fn range(self, range: PitchRange) -> Self {
        Self {
            range: Some(range),
            ..self
        }
    }

    /// Keeps only the pitches of at least this confidence, above 0 and at most 1.
    ///
    /// The default is 0.5 for speech and 0.4 for music, or 0.3 for music once the number of
    /// [`voices`](Self::voices) is given.
    #[must_use]
    pub fn threshold(self, threshold: f32) -> Self {
        Self {
            threshold: Some(threshold),
            ..self
        }
    }

    /// Whether the [`pitches`](Self::pitches) of speech are revised once the whole recording is heard, with a third
    /// of a second on both sides of each in view. That is more accurate, above all in rooms, and the command does it
    /// for files. It is off by default, so that the pitches are those of the [`live`](Self::live) frames. It does
    /// nothing to music, frames, maps or notes, and keeps no pitch below a confidence of 0.015.
    #[must_use]
    pub fn revised(self, revised: bool) -> Self {
        Self { revised, ..self }
    }

    /// Whether each [`Frame`] carries an [`Embedding`](crate::Embedding) for each pitch. Off by default.
    #[must_use]
    pub fn embeddings(self, embeddings: bool) -> Self {
        Self {
            embeddings: embeddings.then_some(0.0),
            ..self
        }
    }

    /// Embeds only the pitches of at least this confidence, and gives the others zeros. For the
    /// polypitch crates only: not part of the stable API.
    #[doc(hidden)]
    #[must_use]
    pub fn embeddings_from(self, confidence: f32) -> Self {
        Self {
            embeddings: Some(confidence),
            ..self
        }
    }

    /// Gives the singers in music the embedding for speech as well, if embeddings are on. For the
    /// polypitch crates only: not part of the stable API.
    #[doc(hidden)]
    #[must_use]
    pub fn singers(self) -> Self {
        Self {
            singers: true,
            ..self
        }
    }

    /// Says that the sound was resampled from this rate, in Hz. For the polypitch crates only: not part
    /// of the stable API.
    #[doc(hidden)]
    #[must_use]
    pub fn recorded_at(self, sample_rate: u32) -> Self {
        Self {
            recorded_at: sample_rate,
            ..self
        }
    }

    /// Reports progress to `monitor`, which can also cancel.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// The pitch in Hz of each bin of the salience map.
    pub fn frequencies(&self) -> Vec<f32> {
        (0..BINS).map(|bin| layout::hz(bin as f64) as f32).collect()
    }

    /// The pitches of a recording.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, the audio cannot be read or is not finite, or the call is cancelled.
    pub fn pitches(&self, audio: impl IntoSource) -> Result<FramePitches, Error> {
        self.estimate(&mut audio.into_source(), &self.monitor)
    }

    /// The notes of a recording, with their loudness and its tuning, in one chordal part: they have no
    /// voices.
    ///
    /// Up to 16 sound at once, unless [`voices`](Self::voices) says fewer. If a
    /// [`threshold`](Self::threshold) is set, a note's confidence must reach it.
    ///
    /// # Errors
    ///
    /// As for [`pitches`](Self::pitches).
    pub fn notes(&self, audio: impl IntoSource) -> Result<Transcription, Error> {
        Ok(self.pitches_and_notes(audio)?.1)
    }

    /// [`pitches`](Self::pitches) and [`notes`](Self::notes) in one pass. For the polypitch crates only:
    /// not part of the stable API.
    #[doc(hidden)]
    pub fn pitches_and_notes(
        &self,
        audio: impl IntoSource,
    ) -> Result<(FramePitches, Transcription), Error> {
        let (mut decoder, mut notes) = (self.note_decoder()?, Vec::new());
        let pitches = self.collect(&mut audio.into_source(), &self.monitor, &mut |frame| {
            decoder.push(frame, &mut |note| notes.push(note));
        })?;
        decoder.finish(&mut |note| notes.push(note));
        let notes = Transcription::from_parts([HeardNote::chordal_part(notes)]);
        Ok((pitches, notes))
    }

    /// The salience and the onsets of a recording. They take 220 kB for each second;
    /// [`for_each_frame`](Self::for_each_frame) gives their rows one at a time.
    ///
    /// # Errors
    ///
    /// As for [`pitches`](Self::pitches).
    pub fn salience(&self, audio: impl IntoSource) -> Result<SalienceMap, Error> {
        let (mut values, mut onsets) = (Vec::new(), Vec::new());
        self.for_each_frame(audio, |frame| {
            values.extend(frame.salience);
            onsets.extend(frame.onsets);
        })?;
        onsets.extend([0.0; Frame::ONSET_DELAY * BINS]);
        onsets.drain(..Frame::ONSET_DELAY * BINS);
        let [values, onsets] = [values, onsets].map(|map: Vec<f32>| {
            Array2::from_shape_vec((map.len() / BINS, BINS), map)
                .expect("every frame has a value for each bin")
        });
        Ok(SalienceMap {
            values,
            onsets,
            frequencies: self.frequencies(),
        })
    }

    /// Hands every frame of a recording to `on_frame`, in order, in bounded memory.
    ///
    /// # Errors
    ///
    /// As for [`pitches`](Self::pitches).
    pub fn for_each_frame(
        &self,
        audio: impl IntoSource,
        mut on_frame: impl FnMut(Frame<'_>) + Send,
    ) -> Result<(), Error> {
        let mut source = audio.into_source();
        let settings = self.settings(source.sample_rate())?;
        batches::run(settings, &mut source, &self.monitor, &mut on_frame)
    }

    /// Starts on sound that is still arriving, at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// If a setting or the rate is out of range.
    pub fn live(&self, sample_rate: u32) -> Result<LivePitchFinder, Error> {
        LivePitchFinder::new(self.settings(sample_rate)?, sample_rate)
    }

    /// Starts to find [`notes`](Self::notes) in sound that is still arriving, at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// If a setting or the rate is out of range.
    pub fn live_notes(&self, sample_rate: u32) -> Result<LiveNoteFinder, Error> {
        let finder = self.clone().embeddings(false).live(sample_rate)?;
        Ok(LiveNoteFinder::new(finder, self.note_decoder()?))
    }

    /// What makes [`notes`](Self::notes) of frames. For the polypitch crates only: not part of the
    /// stable API.
    #[doc(hidden)]
    pub fn note_decoder(&self) -> Result<NoteDecoder, Error> {
        Ok(NoteDecoder::new(
            self.selection()?.range,
            self.threshold.unwrap_or(0.0),
            self.voices.unwrap_or(notes::MOST_PITCHES),
        ))
    }

    /// What revises the frames of a recording at this rate, if it is speech. For the polypitch crates only: not part
    /// of the stable API.
    #[doc(hidden)]
    pub fn reviser(&self, sample_rate: u32) -> Result<Option<Reviser>, Error> {
        let Settings {
            band, selection, ..
        } = self.settings(sample_rate)?;
        Ok((self.kind == Kind::Speech).then(|| Reviser::new(band, selection.range)))
    }

    /// The pitches of a recording, each of whose frames is also shown to `observe`.
    fn collect(
        &self,
        source: &mut dyn AudioSource,
        monitor: &Monitor,
        observe: &mut (dyn FnMut(Frame<'_>) + Send),
    ) -> Result<FramePitches, Error> {
        let settings = Settings {
            embeddings: None,
            ..self.settings(source.sample_rate())?
        };
        let mut reviser = self.reviser(source.sample_rate())?.filter(|_| self.revised);
        let mut pitches = FramePitches::default();
        batches::run(settings, source, monitor, &mut |frame| {
            match &mut reviser {
                Some(reviser) => reviser.take(frame),
                None => pitches.push(frame.pitches.iter().copied()),
            }
            observe(frame);
        })?;
        Ok(reviser.map_or(pitches, |reviser| reviser.pitches(settings.selection)))
    }

    fn heard(&self) -> PitchRange {
        if self.hinted { self.kind } else { Kind::Music }.pitch_range()
    }

    pub(crate) fn settings(&self, sample_rate: u32) -> Result<Settings, Error> {
        Ok(Settings {
            kind: self.kind,
            hinted: self.hinted,
            band: Band::of(self.kind, sample_rate.min(self.recorded_at)),
            selection: self.selection()?,
            embeddings: self.embeddings.map(|least| Wanted {
                least,
                singers: self.singers,
            }),
        })
    }

    fn selection(&self) -> Result<Selection, Error> {
        let most = self.voices.unwrap_or(limits::MAX_VOICES);
        limits::check_voices(most)?;
        let usual = match (self.kind, self.voices) {
            (Kind::Speech, _) => 0.5,
            (_, None) => 0.4,
            (_, Some(_)) => 0.3,
        };
        let threshold = self.threshold.unwrap_or(usual);
        let usable = threshold > 0.0 && threshold <= 1.0;
        require(usable, "the threshold", "above 0 and at most 1", threshold)?;
        let heard = self.heard();
        let range = self.range.unwrap_or(heard);
        if range.low() >= heard.high() || range.high() <= heard.low() {
            let expected = "near the network's, which is 45 to 900 Hz for speech and 27.5 to 4186 Hz for music";
            let value = if range.low() >= heard.high() {
                range.low()
            } else {
                range.high()
            };
            return Err(Error::Setting {
                name: "the pitch range",
                expected,
                value: value.into(),
            });
        }
        Ok(Selection {
            range,
            threshold,
            most,
        })
    }
}

impl PitchEstimator for PitchFinder {
    fn estimate(
        &self,
        source: &mut dyn AudioSource,
        monitor: &Monitor,
    ) -> Result<FramePitches, Error> {
        self.collect(source, monitor, &mut |_| {})
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_speech_that_was_recorded_at_a_telephones_rate_gets_the_narrow_weights() {
        let band = |finder: PitchFinder, rate| finder.settings(rate).unwrap().band;
        let speech = PitchFinder::speech;
        assert_eq!(band(speech(), 8_000), Band::Narrow);
        assert_eq!(band(speech().guessed(), 4_000), Band::Narrow);
        assert_eq!(band(speech().recorded_at(8_000), 16_000), Band::Narrow);
        assert_eq!(band(speech(), 11_025), Band::Wide);
        assert_eq!(band(PitchFinder::any(), 8_000), Band::Wide);
    }
}
