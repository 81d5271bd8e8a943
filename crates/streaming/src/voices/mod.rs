//! The default way from a recording to one track for each voice.
//!
//! Pitches are linked into contours, a beam search gives each contour a voice by its embedding, its
//! pitch and its fit to the voice's last contour, and the voices' gaps are then filled. Speech adds
//! the talker network, the affinity network and a model of turns, in [`conversation`], and leaves its gaps to the reviser.

mod beam;
mod contour;
mod conversation;
mod diarization;
mod kind;
mod live;
mod mend;
mod notes;
mod parts;
mod search;
mod singers;
mod survey;
mod tuning;
mod voice;

#[cfg(feature = "fitting")]
pub use conversation::fitting;
pub use diarization::Diarization;
pub use kind::detect_kind;
pub use live::LiveTracker;
use polypitch_core::checks::require;
use polypitch_core::{
    AudioSource, FrameGrid, FramePitches, IntoSource, Kind, Monitor, Pitch, PitchEstimator,
    PitchRange, Tracks, limits,
};
use polypitch_salience::{Embedder, Frame, PitchFinder, TalkerSpectra};
use polypitch_spectral::Framer;
use survey::Survey;
use tuning::Tuning;

use crate::stereo::{self, Ears};
use crate::{Error, segments};

/// Gives one pitch track for each voice in a recording, with no training.
///
/// Voices are ordered from the highest to the lowest. The settings are checked when it runs.
///
/// ```
/// use polypitch_core::Audio;
/// use polypitch_streaming::Tracker;
///
/// let saw = |hz: f32, n: usize| -> f32 {
///     let phase = std::f32::consts::TAU * hz * n as f32 / 16_000.0;
///     (1..=10).map(|h| (h as f32 * phase).sin() / h as f32).sum()
/// };
/// let duet: Vec<f32> = (0..16_000).map(|n| saw(196.0, n) + saw(330.0, n)).collect();
///
/// let tracks = Tracker::new().track(&Audio::new(duet, 16_000)?)?;
/// let notes: Vec<_> = (0..tracks.voice_count()).map(|voice| tracks.get(50, voice).map(|p| p.midi().round())).collect();
/// assert_eq!(notes, [Some(64.0), Some(55.0)]);
/// # Ok::<(), polypitch_streaming::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Tracker {
    kind: Option<Kind>,
    guessed: bool,
    voices: Option<usize>,
    range: Option<PitchRange>,
    threshold: Option<f32>,
    monitor: Monitor,
}

impl Tracker {
    /// A tracker that chooses between speech and music with [`detect_kind`], and counts the voices.
    pub fn new() -> Self {
        Self::default()
    }

    /// A tracker for talkers.
    pub fn speech() -> Self {
        Self::new().kind(Kind::Speech)
    }

    /// A tracker for instruments and singers.
    pub fn music() -> Self {
        Self::new().kind(Kind::Music)
    }

    /// Says what the recording holds. That chooses how voices are told apart, and is a hint to the pitch
    /// network, which hears speech and music alike.
    #[must_use]
    pub fn kind(self, kind: Kind) -> Self {
        Self {
            kind: Some(kind),
            ..self
        }
    }

    /// Says that the [`kind`](Self::kind) is only a guess, and so no hint. For the polypitch crates
    /// only: not part of the stable API.
    #[doc(hidden)]
    #[must_use]
    pub fn guessed(self) -> Self {
        Self {
            guessed: true,
            ..self
        }
    }

    /// Says that there are up to this many voices, from 1 to 8, whether they overlap or take turns. There
    /// are as many tracks, and those that are not needed stay silent.
    ///
    /// By default the voices are counted, and [`Tracks::voice_count`] is the result.
    #[must_use]
    pub fn voices(self, voices: usize) -> Self {
        Self {
            voices: Some(voices),
            ..self
        }
    }

    /// Looks only for pitches in a range. The default is all that the [`PitchFinder`] hears.
    #[must_use]
    pub fn range(self, range: PitchRange) -> Self {
        Self {
            range: Some(range),
            ..self
        }
    }

    /// The confidence, above 0 and at most 1, from which a pitch may start a note. Fainter ones can
    /// still fill a gap. The default is 0.4.
    #[must_use]
    pub fn threshold(self, threshold: f32) -> Self {
        Self {
            threshold: Some(threshold),
            ..self
        }
    }

    /// Reports progress to `monitor`, which can also cancel.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Finds the pitches of a recording and gives each to a voice. The tracks are on the 10 ms grid
    /// and as long as the audio.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, the audio cannot be read or is not finite, or the call is
    /// cancelled. Without a kind, the source must also be able to rewind.
    pub fn track(&self, audio: impl IntoSource) -> Result<Tracks, Error> {
        let mut source = audio.into_source();
        self.track_as(self.kind_of(&mut source)?, &mut source, &mut |_| {})
    }

    /// The tracks, and who speaks when (speaker diarization). A turn covers its unvoiced sounds and its
    /// pauses of up to half a second, and turns may overlap. Whispers and other speech with no pitch
    /// are missed. In music, a turn is a phrase of one voice.
    ///
    /// ```
    /// use polypitch_core::Audio;
    /// use polypitch_streaming::Tracker;
    ///
    /// // A second of silence, a rising buzz, and silence again.
    /// let buzz = |time: f32| (time * (100.0 + 10.0 * time)).fract() - 0.5;
    /// let times = (0..48_000).map(|n| n as f32 / 16_000.0);
    /// let samples: Vec<f32> = times.map(|time| if time as u8 == 1 { buzz(time) } else { 0.0 }).collect();
    ///
    /// let found = Tracker::speech().diarize(&Audio::new(samples, 16_000)?)?;
    /// let turns: Vec<_> = found.turns().iter().map(|turn| (turn.voice(), turn.start().round(), turn.end().round())).collect();
    /// assert_eq!(turns, [(0, 1.0, 2.0)]);
    /// # Ok::<(), polypitch_streaming::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`track`](Self::track).
    pub fn diarize(&self, audio: impl IntoSource) -> Result<Diarization, Error> {
        let (mut source, mut levels) = (audio.into_source(), Vec::new());
        let (tracks, survey) =
            self.surveyed(self.kind_of(&mut source)?, &mut source, &mut |frame| {
                if let Some(&[.., level]) = frame.talker_spectrum() {
                    levels.extend([level; 2]);
                }
            })?;
        let embeddings = survey.mean_embeddings(&tracks);
        Ok(Diarization::new(tracks, &levels, embeddings))
    }

    fn kind_of(&self, source: &mut dyn AudioSource) -> Result<Kind, Error> {
        self.kind.map_or_else(|| detect_kind(source), Ok)
    }

    /// Tracks a recording of a known kind, and shows each frame to `observe`.
    fn track_as(
        &self,
        kind: Kind,
        source: &mut dyn AudioSource,
        observe: &mut (dyn FnMut(Frame<'_>) + Send),
    ) -> Result<Tracks, Error> {
        Ok(self.surveyed(kind, source, observe)?.0)
    }

    fn surveyed(
        &self,
        kind: Kind,
        source: &mut dyn AudioSource,
        observe: &mut (dyn FnMut(Frame<'_>) + Send),
    ) -> Result<(Tracks, Survey), Error> {
        let tuning = self.tuning(kind)?;
        let mut survey = Survey::new(kind, tuning);
        let (ears, mut vocals) = (Ears::new(source, kind)?, mend::Vocals::default());
        let finder = self.finder(kind, tuning.faint * tuning.threshold, tuning.threshold);
        let mut reviser = finder.reviser(source.sample_rate())?;
        finder.singers().for_each_frame(ears.tap(source), |frame| {
            ears.take(frame.pitches(), tuning.threshold);
            match &mut reviser {
                Some(reviser) => reviser.take(frame),
                None => vocals.take(frame),
            }
            observe(frame);
            survey.take(frame);
        })?;
        let most = self.voices.unwrap_or(limits::MAX_VOICES);
        let tracks = self.assign(&mut survey)?;
        let mut tracks = stereo::corrected(tracks, ears, (kind, most), &self.monitor)?;
        match reviser {
            Some(reviser) => {
                reviser.revise(&mut tracks, tuning.threshold, Tuning::of(kind).threshold)
            }
            None => mend::mend(&mut tracks, &survey.pitches, &vocals),
        }
        Ok((self.widened(tracks)?, survey))
    }

    /// Runs `estimator` in place of the built-in network, rewinds, and [`stream`](Self::stream)s its
    /// pitches.
    ///
    /// # Errors
    ///
    /// As for [`track`](Self::track), and if the estimator fails or the source cannot be rewound.
    pub fn track_with(
        &self,
        audio: impl IntoSource,
        estimator: &dyn PitchEstimator,
    ) -> Result<Tracks, Error> {
        self.voices.map_or(Ok(()), limits::check_voices)?;
        let mut source = audio.into_source();
        let pitches = estimator.estimate(&mut source, &self.monitor)?;
        source.rewind()?;
        self.stream(source, &pitches)
    }

    /// Gives voices to pitches that were found in `audio` earlier, on any grid. (For sound that is
    /// still arriving, see [`live`](Self::live).)
    ///
    /// A frame with more pitches than voices keeps the strongest. No other pitch is dropped or added,
    /// and the range and the threshold play no part.
    ///
    /// # Errors
    ///
    /// As for [`track`](Self::track).
    pub fn stream(&self, audio: impl IntoSource, pitches: &FramePitches) -> Result<Tracks, Error> {
        let mut source = audio.into_source();
        let kind = self.kind_of(&mut source)?;
        let tuning = self.tuning(kind)?.for_given_pitches();
        let grid = FrameGrid::default();
        let span = grid.nearest(pitches.grid().time(pitches.len())) + 1;
        let given = pitches
            .resampled(grid, span)
            .strongest(self.voices.unwrap_or(limits::MAX_VOICES));
        let mut survey = self.survey_of(&mut source, &given, kind, tuning)?;
        let mut tracks = self.widened(self.assign(&mut survey)?)?;
        mend::place_leftovers(&mut tracks, &given);
        Ok(tracks)
    }

    /// Starts on sound that is still arriving, at `sample_rate` Hz.
    ///
    /// With nothing yet to judge by, the defaults here are speech, and two talkers or four musical voices.
    /// Give [`voices`](Self::voices) for a conversation of more: columns that are not needed stay silent.
    ///
    /// # Errors
    ///
    /// If a setting or the rate is out of range.
    pub fn live(&self, sample_rate: u32) -> Result<LiveTracker, Error> {
        let kind = self.kind.unwrap_or(Kind::Speech);
        let tuning = self.tuning(kind)?;
        let voices = self
            .voices
            .unwrap_or(if kind == Kind::Speech { 2 } else { 4 });
        Ok(LiveTracker::new(
            self.finder(kind, tuning.threshold, tuning.threshold)
                .live(sample_rate)?,
            kind,
            voices,
            tuning,
        ))
    }

    fn tuning(&self, kind: Kind) -> Result<Tuning, Error> {
        self.voices.map_or(Ok(()), limits::check_voices)?;
        let usual = Tuning::of(kind);
        let threshold = self.threshold.unwrap_or(usual.threshold);
        require(
            threshold > 0.0 && threshold <= 1.0,
            "the threshold",
            "above 0 and at most 1",
            threshold,
        )?;
        Ok(Tuning { threshold, ..usual })
    }

    /// It finds pitches from the confidence `faintest`, and embeds them from `threshold`.
    fn finder(&self, kind: Kind, faintest: f32, threshold: f32) -> PitchFinder {
        let finder = PitchFinder::new(kind)
            .threshold(faintest)
            .embeddings_from(threshold)
            .monitor(self.monitor.clone());
        let is_told = self.kind.is_some() && !self.guessed;
        let finder = if is_told { finder } else { finder.guessed() };
        self.range
            .map_or(finder.clone(), |range| finder.range(range))
    }

    fn survey_of(
        &self,
        source: &mut dyn AudioSource,
        given: &FramePitches,
        kind: Kind,
        tuning: Tuning,
    ) -> Result<Survey, Error> {
        let (mut survey, mut embedder) = (Survey::new(kind, tuning), Embedder::new(kind));
        let mut spectra = (kind == Kind::Speech).then(TalkerSpectra::default);
        let framer = Framer::new(
            FrameGrid::default(),
            Embedder::SAMPLE_RATE,
            embedder.frame_len(),
        )?;
        let framer = framer.resampling_from(source.sample_rate())?.without_dc();
        framer.for_each_batch(source, 256, |first, frames| {
            for (index, samples) in (first..).zip(frames.rows()) {
                let pitches: &[Pitch] = given.frame(index);
                let samples = samples.to_vec();
                let spectrum = spectra
                    .as_mut()
                    .and_then(|spectra| spectra.of_frame(index, &samples));
                let embeddings = embedder.embed(&samples, pitches)?;
                survey.push(
                    pitches,
                    embeddings.map(|e| (e.weight(), e.point())),
                    spectrum.as_ref(),
                );
            }
            self.monitor
                .report("describing pitches", first as u64, Some(given.len() as u64))
        })?;
        Ok(survey)
    }

    fn assign(&self, survey: &mut Survey) -> Result<Tracks, Error> {
        survey.finish();
        if let Some(timeline) = &survey.timeline {
            return Ok(conversation::tracks(
                survey,
                timeline,
                self.voices,
                &self.monitor,
            )?);
        }
        let voices = self.voices.unwrap_or_else(|| survey.polyphony());
        Ok(search::tracks(survey, voices, &self.monitor)?)
    }

    /// Adds silent tracks up to the number asked for.
    fn widened(&self, tracks: Tracks) -> Result<Tracks, Error> {
        match self.voices {
            Some(voices) if voices > tracks.voice_count() => {
                Ok(segments::widened(&tracks, voices)?)
            }
            _ => Ok(tracks),
        }
    }
}
