//! Streaming as constrained clustering (section III).

mod extractor;
mod locality;
mod section;
#[cfg(test)]
mod tests;
mod tidy;

use polypitch_core::checks::require;
use polypitch_core::{
    AudioSource, FrameGrid, FramePitches, IntoSource, Kind, Monitor, PitchEstimator, Tracks, limits,
};

use crate::Error;
use crate::polyphony::polyphony;
use extractor::Extractor;
pub use locality::Init;
use locality::Locality;
use section::Sections;

/// Frames that are read at once.
const BATCH: usize = 512;

/// What describes the sound of a pitch, so that pitches of one voice lie close together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Timbre {
    /// The levels of the first 50 harmonics (section V-A).
    Harmonic,
    /// 21 mel-frequency cepstral coefficients, after harmonic masking (section V-B).
    Mfcc,
    /// 21 coefficients of the uniform discrete cepstrum of the harmonics (eq. 8).
    Udc,
    /// 21 coefficients of the ordinary cepstrum (eq. 4), after harmonic masking.
    OrdinaryCepstrum,
    /// 21 coefficients of the discrete cepstrum of the harmonics (eq. 6). It overfits, as the paper warns.
    DiscreteCepstrum,
    /// The voice embedding of [`polypitch_salience::Embedder`], which is not from the paper.
    Learned,
}

/// What the clustering goes by. Anything but both serves the paper's ablation (section VI-D).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cues {
    /// The timbre objective under the locality constraints.
    Both,
    /// The objective alone, which is K-means. Of two pitches given to one voice at once, the stronger is kept.
    Timbre,
    /// The constraints alone: swaps are made to satisfy more of them.
    Locality,
    /// No clustering: the initial partition is the result.
    Neither,
}

/// Assigns the pitches of any estimator to voices by clustering their timbres, with no training.
///
/// Pitches in one frame go to different voices, and a pitch that goes on into the next frame tends to keep its
/// voice. The [crate's front page](crate) has an example.
#[derive(Clone, Debug)]
pub struct Streamer {
    kind: Kind,
    sample_rate: u32,
    window_len: usize,
    voices: Option<usize>,
    timbre: Timbre,
    init: Init,
    cues: Cues,
    locality: Locality,
    /// What a broken link costs, in timbre variances.
    link_cost: f64,
    pitch_weight: f32,
    gap: f64,
    shortest_note: f64,
    seed: u64,
    monitor: Monitor,
}

impl Streamer {
    /// Our best settings for a kind of recording.
    pub fn new(kind: Kind) -> Self {
        let paper = Self::paper(kind);
        let ours = Self {
            timbre: Timbre::Udc,

            ..paper
        };
        let locality = |within| Locality {
            within,
            unambiguous: true,
        };
        match kind {
            Kind::Speech => Self {
                locality: locality(1.5),
                link_cost: 30.0,
                pitch_weight: 1.5,
                ..ours
            },
            _ => Self {
                locality: locality(0.3),
                link_cost: 1.5,
                pitch_weight: 1.0,
                sample_rate: 22_050,
                window_len: 1024,
                ..ours
            },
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

    /// The published settings (sections VI-A3 and VII-A3). What the paper leaves open, and the search in
    /// sections, are as in [`new`](Self::new).
    pub fn paper(kind: Kind) -> Self {
        let music = Self {
            kind,
            sample_rate: 44_100,
            window_len: 2048,
            voices: None,
            timbre: Timbre::Harmonic,
            init: Init::PitchOrder,
            cues: Cues::Both,
            locality: Locality {
                within: 0.3,
                unambiguous: false,
            },
            link_cost: 0.0,
            pitch_weight: 0.0,
            gap: 0.1,
            shortest_note: 0.1,
            seed: 0,
            monitor: Monitor::default(),
        };
        match kind {
            Kind::Speech => Self {
                sample_rate: 16_000,
                window_len: 512,
                timbre: Timbre::Udc,
                locality: Locality {
                    within: 1.0,
                    unambiguous: false,
                },
                gap: 0.0,
                shortest_note: 0.0,
                ..music
            },
            _ => music,
        }
    }

    /// The number of voices, from 1 to 8. A frame with more pitches keeps its strongest. The default is the
    /// most pitches that sound together in 5 % of the frames that have any.
    #[must_use]
    pub fn voices(self, voices: usize) -> Self {
        Self {
            voices: Some(voices),
            ..self
        }
    }

    /// The feature that tells voices apart. The default is [`Timbre::Udc`]; the paper's for music is [`Timbre::Harmonic`].
    #[must_use]
    pub fn timbre(self, timbre: Timbre) -> Self {
        Self { timbre, ..self }
    }

    /// The initial partition. The default is [`Init::PitchOrder`].
    #[must_use]
    pub fn init(self, init: Init) -> Self {
        Self { init, ..self }
    }

    /// What the clustering goes by. The default is [`Cues::Both`].
    #[must_use]
    pub fn cues(self, cues: Cues) -> Self {
        Self { cues, ..self }
    }

    /// Must-links join pitches in neighbouring frames that are closer than this: Δf, in semitones.
    #[must_use]
    pub fn link_within(mut self, semitones: f32) -> Self {
        self.locality.within = semitones;
        self
    }

    /// How much an octave of pitch counts, in standard deviations of the timbre. The paper's is 0.
    #[must_use]
    pub fn pitch_weight(self, pitch_weight: f32) -> Self {
        Self {
            pitch_weight,
            ..self
        }
    }

    /// Fills the gaps in a voice that are shorter than this: by default 0.1 s for music and 0 for speech.
    #[must_use]
    pub fn fill_gaps(self, seconds: f64) -> Self {
        Self {
            gap: seconds,
            ..self
        }
    }

    /// Removes what sounds for less than this once gaps are filled: by default 0.1 s for music and 0 for speech.
    #[must_use]
    pub fn shortest_note(self, seconds: f64) -> Self {
        Self {
            shortest_note: seconds,
            ..self
        }
    }

    /// Seeds the random start and the order in which swaps are tried. The default is 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Reports progress, and can cancel.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Runs `estimator` over the audio, rewinds, and [`stream`](Self::stream)s its pitches.
    ///
    /// # Errors
    ///
    /// As for `stream`, and if the estimator fails or the source cannot be rewound.
    pub fn track_with(
        &self,
        audio: impl IntoSource,
        estimator: &dyn PitchEstimator,
    ) -> Result<Tracks, Error> {
        self.check()?;
        let mut source = audio.into_source();
        let pitches = estimator.estimate(&mut source, &self.monitor)?;
        source.rewind()?;
        self.stream_source(&mut source, &pitches)
    }

    /// Assigns `pitches`, on any grid, to voices in one pass over their audio. The tracks are on the 10 ms grid
    /// and as long as the audio.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, the audio is unusable, or the call is cancelled.
    pub fn stream(&self, audio: impl IntoSource, pitches: &FramePitches) -> Result<Tracks, Error> {
        self.check()?;
        self.stream_source(&mut audio.into_source(), pitches)
    }

    fn stream_source(
        &self,
        source: &mut dyn AudioSource,
        pitches: &FramePitches,
    ) -> Result<Tracks, Error> {
        let counted = || {
            polyphony(pitches.frames().map(<[_]>::len), |frames| {
                frames.div_ceil(20)
            })
        };
        let voices = self.voices.unwrap_or_else(counted);
        let (grid, rate) = (FrameGrid::default(), source.sample_rate());
        let total = source
            .len_hint()
            .map(|samples| grid.frame_count(samples, rate) as u64);

        let extractor = Extractor::new(self)?;
        let mut sections = Sections::new(self, voices, extractor.dimensions())?;
        let mut on_grid = FramePitches::new(grid);
        extractor
            .framer(rate)?
            .for_each_batch(source, BATCH, |first, frames| {
                let end = first + frames.nrows();
                if on_grid.len() < end {
                    // Only the audio knows its length, so the pitches are resampled to twice as far each time.
                    on_grid = pitches.resampled(grid, 2 * end).strongest(voices);
                }
                let timbres = extractor.batch(frames, |frame| on_grid.frame(first + frame))?;
                for (frame, timbres) in (first..).zip(&timbres) {
                    sections.push(on_grid.frame(frame), timbres)?;
                }
                Ok::<_, Error>(self.monitor.report("streaming", end as u64, total)?)
            })?;

        let mut tracks = sections.finish()?;
        tidy::tidy(&mut tracks, self.gap, self.shortest_note)?;
        Ok(tracks)
    }

    fn check(&self) -> Result<(), Error> {
        limits::check_voices(self.voices.unwrap_or(1))?;
        for (name, value) in [
            ("the reach of a must-link", self.locality.within.into()),
            ("the pitch weight", self.pitch_weight.into()),
            ("the longest gap", self.gap),
            ("the shortest note", self.shortest_note),
        ] {
            require(
                (0.0..=1e6).contains(&value),
                name,
                "from 0 to a million",
                value,
            )?;
        }
        Ok(())
    }
}
