use ndarray::Array2;
use polypitch_core::checks::require;
use polypitch_core::{
    AudioSource, Error, FramePitches, IntoSource, Kind, Monitor, PitchEstimator, PitchRange, limits,
};

use crate::analyser::Settings;
use crate::layout::Layout;
use crate::peaks::Selection;
use crate::{Frame, LivePitchFinder, SalienceMap, batches};

/// Finds the pitches in each 10 ms frame with the salience network.
///
/// The settings are checked when it runs. The result does not depend on the recording's level or
/// on the number of threads.
#[derive(Clone, Debug)]
pub struct PitchFinder {
    kind: Kind,
    voices: Option<usize>,
    range: Option<PitchRange>,
    threshold: Option<f32>,
    embeddings: bool,
    monitor: Monitor,
}

impl PitchFinder {
    /// The network for one kind of recording.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            voices: None,
            range: None,
            threshold: None,
            embeddings: false,
            monitor: Monitor::default(),
        }
    }

    /// The network for talkers, which hears from 45 to 670 Hz.
    pub fn speech() -> Self {
        Self::new(Kind::Speech)
    }

    /// The network for instruments and singers, which hears from 38 to 2,300 Hz.
    pub fn music() -> Self {
        Self::new(Kind::Music)
    }

    /// Keeps at most this many pitches in a frame, from 1 to 8. The default is 8.
    #[must_use]
    pub fn voices(self, voices: usize) -> Self {
        Self {
            voices: Some(voices),
            ..self
        }
    }

    /// Keeps only the pitches in a range. The default is all that the network hears.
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

    /// Whether each [`Frame`] carries an [`Embedding`](crate::Embedding) for each pitch. Off by default.
    #[must_use]
    pub fn embeddings(self, embeddings: bool) -> Self {
        Self { embeddings, ..self }
    }

    /// Reports progress to `monitor`, which can also cancel.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// The pitch in Hz of each bin of the salience map.
    pub fn frequencies(&self) -> Vec<f32> {
        let layout = Layout::of(self.kind);
        (0..layout.bins)
            .map(|bin| layout.hz(bin as f64) as f32)
            .collect()
    }

    /// The pitches of a recording.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, the audio cannot be read or is not finite, or the call is cancelled.
    pub fn pitches(&self, audio: impl IntoSource) -> Result<FramePitches, Error> {
        self.estimate(&mut audio.into_source(), &self.monitor)
    }

    /// The salience map of a recording. It takes 60 to 90 kB for each second;
    /// [`for_each_frame`](Self::for_each_frame) gives its rows one at a time.
    ///
    /// # Errors
    ///
    /// As for [`pitches`](Self::pitches).
    pub fn salience(&self, audio: impl IntoSource) -> Result<SalienceMap, Error> {
        let (frequencies, mut values) = (self.frequencies(), Vec::new());
        self.for_each_frame(audio, |frame| values.extend(frame.salience))?;
        let shape = (values.len() / frequencies.len(), frequencies.len());
        let values =
            Array2::from_shape_vec(shape, values).expect("every frame has a value for each bin");
        Ok(SalienceMap {
            values,
            frequencies,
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
        batches::run(
            self.settings()?,
            &mut audio.into_source(),
            &self.monitor,
            &mut on_frame,
        )
    }

    /// Starts on sound that is still arriving, at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// If a setting or the rate is out of range.
    pub fn live(&self, sample_rate: u32) -> Result<LivePitchFinder, Error> {
        LivePitchFinder::new(self.settings()?, sample_rate)
    }

    pub(crate) fn settings(&self) -> Result<Settings, Error> {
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
        let layout = Layout::of(self.kind);
        let heard = PitchRange::new(layout.hz(0.0) as f32, layout.hz(layout.bins as f64) as f32)?;
        let range = self.range.unwrap_or(heard);
        if range.low() >= heard.high() || range.high() <= heard.low() {
            let expected =
                "near the network's, which is 45 to 670 Hz for speech and 38 to 2300 Hz for music";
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
        Ok(Settings {
            kind: self.kind,
            selection: Selection {
                range,
                threshold,
                most,
            },
            embeddings: self.embeddings,
        })
    }
}

impl PitchEstimator for PitchFinder {
    fn estimate(
        &self,
        source: &mut dyn AudioSource,
        monitor: &Monitor,
    ) -> Result<FramePitches, Error> {
        let mut pitches = FramePitches::default();
        let settings = Settings {
            embeddings: false,
            ..self.settings()?
        };
        batches::run(settings, source, monitor, &mut |frame| {
            pitches.push(frame.pitches.iter().copied())
        })?;
        Ok(pitches)
    }
}
