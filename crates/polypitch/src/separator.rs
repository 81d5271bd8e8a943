use polypitch_core::{Audio, AudioSource, IntoSource, Kind, Monitor, Tracks};
use polypitch_separation::PitchSeparator;
use polypitch_streaming::{Tracker, detect_kind};

use crate::{CoreError, Error};

/// Separates voices with no model of them: it tracks their pitches, and masks by the tracks.
///
/// With solo recordings of the voices, [`SeparationTrainer`](crate::SeparationTrainer) and
/// [`ModelSeparator`](crate::ModelSeparator) do better. With tracks of your own, use [`PitchSeparator`].
///
/// ```
/// use polypitch::{Audio, Separator};
///
/// let saw = |hz: f32, n: u16| (f32::from(n) * hz / 16e3).fract() - 0.5;
/// let duet: Vec<_> = (0..16_000).map(|n| saw(196.0, n) + saw(311.0, n)).collect();
/// let voices = Separator::music().voices(2).separate(&Audio::new(duet.clone(), 16_000)?)?;
/// assert!((voices[0].samples()[999] + voices[1].samples()[999] - duet[999]).abs() < 1e-4);
/// # Ok::<(), polypitch::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Separator {
    kind: Option<Kind>,
    voices: Option<usize>,
    residual: bool,
    monitor: Monitor,
}

impl Separator {
    /// Tells speech from music, and counts the voices.
    pub fn new() -> Self {
        Self::default()
    }

    /// For talkers.
    pub fn speech() -> Self {
        Self::new().kind(Kind::Speech)
    }

    /// For instruments and singers.
    pub fn music() -> Self {
        Self::new().kind(Kind::Music)
    }

    /// The sort of sound.
    #[must_use]
    pub fn kind(mut self, kind: Kind) -> Self {
        self.kind = Some(kind);
        self
    }

    /// The most voices, from 1 to 8, whether they overlap or take turns. There are as many results.
    #[must_use]
    pub fn voices(mut self, voices: usize) -> Self {
        self.voices = Some(voices);
        self
    }

    /// Adds one more result after the voices, with what belongs to none of them: noise, drums and the
    /// room's echo. All together still sum to the input.
    #[must_use]
    pub fn residual(mut self, residual: bool) -> Self {
        self.residual = residual;
        self
    }

    /// Hears of the progress, and can cancel.
    #[must_use]
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.monitor = monitor;
        self
    }

    /// One recording for each voice, at the input's rate and length. They sum to the input.
    ///
    /// # Errors
    ///
    /// If the number of voices is out of range, the audio cannot be read or rewound, or the monitor cancels.
    pub fn separate(&self, audio: impl IntoSource) -> Result<Vec<Audio>, Error> {
        let mut source = audio.into_source();
        let (masks, tracks) = self.prepare(&mut source)?;
        Ok(masks.separate(source, &tracks)?)
    }

    /// The same in bounded memory: each call of `sink` gets the next samples of every voice, equally
    /// many of each.
    ///
    /// To write them to the `VoiceFiles` of `polypitch-io`, give `|blocks| Ok(files.write(blocks)?)`.
    ///
    /// # Errors
    ///
    /// As for [`separate`](Self::separate), and the first error of `sink`.
    pub fn separate_into(
        &self,
        audio: impl IntoSource,
        sink: impl FnMut(&[&[f32]]) -> Result<(), CoreError>,
    ) -> Result<(), Error> {
        let mut source = audio.into_source();
        let (masks, tracks) = self.prepare(&mut source)?;
        Ok(masks.separate_into(source, &tracks, sink)?)
    }

    /// Each voice with the input's channels and its place in them, as voices by channels. In each
    /// channel they sum to the input.
    ///
    /// # Errors
    ///
    /// As for [`separate`](Self::separate).
    pub fn separate_channels(&self, audio: impl IntoSource) -> Result<Vec<Vec<Audio>>, Error> {
        let mut source = audio.into_source();
        let (masks, tracks) = self.prepare(&mut source)?;
        Ok(masks.separate_channels(source, &tracks)?)
    }

    /// The same in bounded memory: each call of `sink` gets the next samples of every voice, with the
    /// channels interleaved.
    ///
    /// # Errors
    ///
    /// As for [`separate_into`](Self::separate_into).
    pub fn separate_channels_into(
        &self,
        audio: impl IntoSource,
        sink: impl FnMut(&[&[f32]]) -> Result<(), CoreError>,
    ) -> Result<(), Error> {
        let mut source = audio.into_source();
        let (masks, tracks) = self.prepare(&mut source)?;
        Ok(masks.separate_channels_into(source, &tracks, sink)?)
    }

    /// Tracks the voices, and rewinds.
    fn prepare(&self, source: &mut impl AudioSource) -> Result<(PitchSeparator, Tracks), Error> {
        let kind = self.kind.map_or_else(|| detect_kind(&mut *source), Ok)?;
        let mut tracker = Tracker::new().kind(kind).monitor(self.monitor.clone());
        if self.kind.is_none() {
            tracker = tracker.guessed();
        }
        if let Some(voices) = self.voices {
            tracker = tracker.voices(voices);
        }
        let tracks = tracker.track(&mut *source)?;
        source.rewind()?;
        Ok((
            PitchSeparator::new()
                .kind(kind)
                .residual(self.residual)
                .monitor(self.monitor.clone()),
            tracks,
        ))
    }
}
