use ndarray::ArrayView2;
use polypitch_core::{Audio, Error as CoreError, IntoSource, Kind, Monitor, Pitch, Tracks};
use polypitch_spectral::Complex32;

use crate::Error;
use crate::analysis::Framing;
use crate::excitation::BinaryMask;
use crate::masking::{self, Masker, Masks};
use crate::refiner::{self, Scene, Timeline};

/// Separates voices by their pitch tracks, with no model of them. Voice `k` is track `k`.
///
/// The tracks may be on any grid. Past their end, no voice has a pitch. With the soft masks, a voice is
/// silent where it is far from any pitch of its own, and the voices' places in a stereo input help to part them.
#[derive(Clone, Debug, Default)]
pub struct PitchSeparator {
    kind: Option<Kind>,
    binary: bool,
    residual: bool,
    monitor: Monitor,
}

impl PitchSeparator {
    /// A soft mask: the one for music if the tracks mostly hold their pitch, or else the one for speech.
    pub fn new() -> Self {
        Self::default()
    }

    /// The soft mask for talkers. It also shares out their unvoiced sounds.
    pub fn speech() -> Self {
        Self::new().kind(Kind::Speech)
    }

    /// The soft mask for instruments and singers, with a window twice as long.
    pub fn music() -> Self {
        Self::new().kind(Kind::Music)
    }

    /// The binary mask of Wohlmayr, Stark and Pernkopf 2011, section VI: each bin goes to the voice
    /// whose synthetic excitation is strongest there.
    pub fn paper() -> Self {
        Self {
            binary: true,
            ..Self::new()
        }
    }

    /// Uses the soft mask for this sort of sound.
    #[must_use]
    pub fn kind(mut self, kind: Kind) -> Self {
        (self.kind, self.binary) = (Some(kind), false);
        self
    }

    /// Adds one more result after the voices, with what belongs to none of them: noise, drums and the
    /// room's echo. All together still sum to the input. The binary mask has none.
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

    /// One recording for each track, at the input's rate and length. They sum to the input.
    ///
    /// # Errors
    ///
    /// If the audio cannot be read, the binary mask is asked for a residual, or the monitor cancels.
    pub fn separate(&self, audio: impl IntoSource, tracks: &Tracks) -> Result<Vec<Audio>, Error> {
        masking::separate(
            &*self.masker(tracks)?,
            &mut audio.into_source(),
            &self.monitor,
        )
    }

    /// The same in bounded memory: each call of `sink` gets the next samples of every voice, equally many of each.
    ///
    /// To write them to the `VoiceFiles` of `polypitch-io`, give `|blocks| Ok(files.write(blocks)?)`.
    ///
    /// # Errors
    ///
    /// As for [`separate`](Self::separate), and the first error of `sink`.
    pub fn separate_into(
        &self,
        audio: impl IntoSource,
        tracks: &Tracks,
        mut sink: impl FnMut(&[&[f32]]) -> Result<(), CoreError>,
    ) -> Result<(), Error> {
        masking::separate_into(
            &*self.masker(tracks)?,
            &mut audio.into_source(),
            &self.monitor,
            &mut sink,
        )
    }

    /// Each voice with the input's channels and its place in them, as voices by channels. In each
    /// channel they sum to the input.
    ///
    /// # Errors
    ///
    /// As for [`separate`](Self::separate).
    pub fn separate_channels(
        &self,
        audio: impl IntoSource,
        tracks: &Tracks,
    ) -> Result<Vec<Vec<Audio>>, Error> {
        masking::separate_channels(
            &*self.masker(tracks)?,
            &mut audio.into_source(),
            &self.monitor,
        )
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
        tracks: &Tracks,
        mut sink: impl FnMut(&[&[f32]]) -> Result<(), CoreError>,
    ) -> Result<(), Error> {
        masking::separate_channels_into(
            &*self.masker(tracks)?,
            &mut audio.into_source(),
            &self.monitor,
            &mut sink,
        )
    }

    fn masker<'a>(&self, tracks: &'a Tracks) -> Result<Box<dyn Masker + 'a>, Error> {
        if self.binary && self.residual {
            let method = "the binary mask";
            return Err(Error::NoResidual { method });
        }
        if self.binary {
            return Ok(Box::new(BinaryMask::new(tracks)?));
        }
        let kind = self.kind.unwrap_or_else(|| kind_of(tracks));
        Ok(Box::new(SoftMask {
            timeline: Timeline::new(tracks),
            kind,
            residual: self.residual,
        }))
    }
}

/// Music if most pitches are still there, within half a semitone, after the length of its window.
///
/// This chooses a window for a caller who has only tracks and names no kind. Whoever tracks the audio
/// knows its kind from `detect_kind` and passes it on: that needs the pitch network and a second pass.
fn kind_of(tracks: &Tracks) -> Kind {
    let later = tracks
        .frames()
        .skip(tracks.grid().nearest(Framing::MUSIC.window).max(1));
    let pairs = tracks
        .frames()
        .zip(later)
        .flat_map(|(now, later)| now.iter().zip(later));
    let holds = |now: Pitch, later: Option<Pitch>| {
        later.is_some_and(|later| (later.midi() - now.midi()).abs() < 0.5)
    };
    let votes = pairs.filter_map(|(&now, &later)| Some(if holds(now?, later) { 1i64 } else { -1 }));
    if votes.sum::<i64>() > 0 {
        Kind::Music
    } else {
        Kind::Speech
    }
}

/// The pitch of a voice in the frame of the tracks nearest a frame of the analysis.
pub(crate) fn pitch_at(
    tracks: &Tracks,
    framing: Framing,
    voice: usize,
    frame: usize,
) -> Option<Pitch> {
    tracks.get(tracks.grid().nearest(frame as f64 * framing.hop), voice)
}

/// How many of a recording's lowest bins the soft mask covers: 8 kHz for speech, and 5 kHz for music.
pub(crate) fn soft_bins(kind: Kind, available: usize) -> usize {
    refiner::whole_groups(available.min(if kind == Kind::Speech { 512 } else { 640 }))
}

/// The masks of the [`refiner`].
struct SoftMask<'a> {
    timeline: Timeline<'a>,
    kind: Kind,
    residual: bool,
}

impl Masker for SoftMask<'_> {
    fn voices(&self) -> usize {
        self.timeline.tracks.voice_count()
    }

    fn framing(&self) -> Framing {
        Framing::of(self.kind)
    }

    fn bins(&self, available: usize) -> usize {
        soft_bins(self.kind, available)
    }

    fn has_residual(&self) -> bool {
        self.residual
    }

    fn uses_places(&self) -> bool {
        true
    }

    fn masks(&self, first: usize, spectra: ArrayView2<'_, Complex32>) -> Result<Masks, Error> {
        let courses = (self.timeline).courses(self.framing(), first, spectra.nrows());
        let scene = Scene::new(spectra, self.kind)?;
        refiner::masks(&scene, &courses, spectra.ncols(), self.residual)
    }
}
