use polypitch_core::{
    AudioSource, FrameGrid, FramePitches, IntoSource, Kind, Monitor, PitchEstimator, PitchRange,
    limits, parallel,
};
use polypitch_spectral::Framer;

use crate::detection::Detector;
use crate::settings::Settings;
use crate::{Error, HarmonicSound};

/// Frames that are read at once, and frames in one thread's share of them.
const BATCH: usize = 512;
const SHARE: usize = 8;
/// Partials closer than this many Hz merge under every window that is used.
const LOWEST_PITCH: f32 = 20.0;
/// Just above the confidences that white noise reaches.
const THRESHOLD: f32 = 0.22;

/// Finds the pitches in each 10 ms frame, their number and their spectral envelopes, with harmonically tied
/// Gaussian mixtures. The [crate's front page](crate) has an example.
#[derive(Clone, Debug)]
pub struct HarmonicEstimator {
    settings: Settings,
    usual_range: PitchRange,
    range: PitchRange,
    voices: Option<usize>,
    threshold: f32,
    monitor: Monitor,
}

impl HarmonicEstimator {
    /// Our best settings for a kind of recording.
    pub fn new(kind: Kind) -> Self {
        let settings = match kind {
            Kind::Speech => Settings::SPEECH,
            _ => Settings::MUSIC,
        };
        Self {
            settings,
            usual_range: kind.classic_range(),
            range: kind.classic_range(),
            voices: None,
            threshold: THRESHOLD,
            monitor: Monitor::default(),
        }
    }

    /// Our best settings for talkers.
    pub fn speech() -> Self {
        Self::new(Kind::Speech)
    }

    /// Our best settings for instruments and singers.
    pub fn music() -> Self {
        Self::new(Kind::Music)
    }

    /// The published settings, which are for speech from 70 Hz up (section 4). The paper makes no voicing
    /// decision, so the threshold is 0 and noise has pitches too.
    pub fn paper() -> Self {
        let speech = Self::speech();
        let range = PitchRange::new(70.0, speech.range.high()).unwrap_or(speech.range);
        Self {
            settings: Settings::PAPER,
            usual_range: range,
            range,
            threshold: 0.0,
            ..speech
        }
    }

    /// The most pitches in one frame, from 1 to 8. Without it there are up to 4 for speech and 7 for music.
    #[must_use]
    pub fn voices(self, voices: usize) -> Self {
        Self {
            voices: Some(voices),
            ..self
        }
    }

    /// The pitches to look for. The default is [`Kind::pitch_range`]; the limits are 20 Hz, and 3 kHz for speech or
    /// 4.5 kHz otherwise.
    #[must_use]
    pub fn range(self, range: PitchRange) -> Self {
        Self { range, ..self }
    }

    /// The pitches that are looked for.
    pub fn pitch_range(&self) -> PitchRange {
        self.range
    }

    /// The least confidence of a pitch, from 0 to 1: the voicing decision. The default is 0.22.
    #[must_use]
    pub fn threshold(self, threshold: f32) -> Self {
        Self { threshold, ..self }
    }

    /// Reports progress, and can cancel.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// The pitches in each frame.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, the audio is unusable, or the call is cancelled.
    pub fn pitches(&self, audio: impl IntoSource) -> Result<FramePitches, Error> {
        let mut pitches = FramePitches::new(FrameGrid::default());
        self.for_each_frame(audio, |_, sounds| {
            pitches.push(sounds.iter().map(HarmonicSound::pitch))
        })?;
        Ok(pitches)
    }

    /// Hands the index of each frame and its voices, with their spectral envelopes, to `on_frame` in order.
    ///
    /// # Errors
    ///
    /// As for [`pitches`](Self::pitches).
    pub fn for_each_frame(
        &self,
        audio: impl IntoSource,
        mut on_frame: impl FnMut(usize, &[HarmonicSound]),
    ) -> Result<(), Error> {
        self.run(&mut audio.into_source(), &mut on_frame)
    }

    fn run(
        &self,
        source: &mut dyn AudioSource,
        on_frame: &mut dyn FnMut(usize, &[HarmonicSound]),
    ) -> Result<(), Error> {
        let detector = self.detector()?;
        let (grid, rate) = (FrameGrid::default(), source.sample_rate());
        let total = source
            .len_hint()
            .map(|samples| grid.frame_count(samples, rate) as u64);
        let framer = Framer::new(grid, self.settings.sample_rate, self.settings.window_len)?;
        framer.resampling_from(rate)?.without_dc().for_each_batch(
            source,
            BATCH,
            |first, frames| {
                let shares = parallel::map(frames.nrows().div_ceil(SHARE), |share| {
                    let mut scratch = detector.scratch();
                    let rows = (share * SHARE..frames.nrows()).take(SHARE);
                    rows.map(|row| detector.detect(frames.row(row), &mut scratch))
                        .collect::<Vec<_>>()
                });
                (first..)
                    .zip(shares.iter().flatten())
                    .for_each(|(frame, sounds)| on_frame(frame, sounds));
                self.monitor
                    .report("finding pitches", (first + frames.nrows()) as u64, total)
            },
        )?;
        Ok(())
    }

    fn detector(&self) -> Result<Detector, Error> {
        let voices = self.voices.unwrap_or(self.settings.initial_voices);
        limits::check_voices(voices)?;
        if !(0.0..=1.0).contains(&self.threshold) {
            let value = self.threshold.into();
            return Err(polypitch_core::Error::Setting {
                name: "the threshold",
                expected: "from 0 to 1",
                value,
            }
            .into());
        }
        let (low, high, highest) = (
            self.range.low(),
            self.range.high(),
            self.settings.highest_pitch(),
        );
        if low < LOWEST_PITCH || high > highest {
            return Err(Error::Range {
                low,
                high,
                lowest: LOWEST_PITCH,
                highest,
            });
        }
        let search = PitchRange::new(
            low.min(self.usual_range.low()),
            high.max(self.usual_range.high()),
        )?;
        Detector::new(
            self.settings.reaching(search.high()),
            self.range,
            search,
            voices,
            self.threshold,
        )
    }
}

impl PitchEstimator for HarmonicEstimator {
    fn estimate(
        &self,
        source: &mut dyn AudioSource,
        monitor: &Monitor,
    ) -> Result<FramePitches, polypitch_core::Error> {
        Ok(self.clone().monitor(monitor.clone()).pitches(source)?)
    }
}
