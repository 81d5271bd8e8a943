use ndarray::{Array2, ArrayView1, Axis, s};
use polypitch_core::{AudioSource, IntoSource, Monitor};
use polypitch_interaction::nonnegative::Plca;
#[cfg(feature = "nhmm")]
use polypitch_interaction::nonnegative::{Nhmm, NhmmTrainer};

use crate::analysis::{Framing, for_each_frame, rescale, typical_mass};
use crate::bands::Bands;
use crate::model::MASS;
use crate::{Error, SeparationMethod, SeparationModel};

/// Frames in one training sequence.
const PASSAGE: usize = 1024;
/// The most frames to learn from: 35 minutes.
const MOST_FRAMES: usize = 128 * PASSAGE;
/// The most frames for the PLCA dictionary beside an N-HMM. Its few components need no more.
const PLCA_FRAMES: usize = 8 * PASSAGE;
/// The least sound to learn from, in seconds.
const LEAST_SOUND: f64 = 0.5;

/// Learns a [`SeparationModel`] from recordings of one source alone.
///
/// Recordings may differ in rate and level. Of more than 35 minutes, evenly spaced passages are used.
#[derive(Clone, Debug, Default)]
pub struct SeparationTrainer {
    method: SeparationMethod,
    paper: bool,
    #[cfg(feature = "nhmm")]
    states: Option<usize>,
    components: Option<usize>,
    seed: u64,
    monitor: Monitor,
}

impl SeparationTrainer {
    /// The best settings. The number of states grows with the length of the recordings.
    pub fn new() -> Self {
        Self::default()
    }

    /// The settings of Mysore, Smaragdis and Raj: 40 states of 10 components over 513 bins, or 30
    /// components for PLCA.
    pub fn paper() -> Self {
        Self {
            paper: true,
            ..Self::default()
        }
    }

    /// The method to train for.
    #[must_use]
    pub fn method(mut self, method: SeparationMethod) -> Self {
        self.method = method;
        self
    }

    /// The number of states of the N-HMM.
    #[cfg(feature = "nhmm")]
    #[must_use]
    pub fn states(mut self, states: usize) -> Self {
        self.states = Some(states);
        self
    }

    /// The number of components in each dictionary of the chosen method.
    #[must_use]
    pub fn components(mut self, components: usize) -> Self {
        self.components = Some(components);
        self
    }

    /// The seed of the random start.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Hears of the progress, and can cancel.
    #[must_use]
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.monitor = monitor;
        self
    }

    /// Reads each recording once, and learns the model.
    ///
    /// # Errors
    ///
    /// If a recording cannot be read, all together hold under half a second of sound, a setting is
    /// out of range, or the monitor cancels.
    pub fn train(
        &self,
        recordings: impl IntoIterator<Item: IntoSource>,
    ) -> Result<SeparationModel, Error> {
        let mut enrolment = self.start();
        for recording in recordings {
            enrolment.add(recording)?;
        }
        enrolment.finish()
    }

    /// The same in steps, for recordings that are opened one at a time.
    pub fn start(&self) -> SeparationEnrolment {
        SeparationEnrolment {
            trainer: self.clone(),
            kept: Vec::new(),
            frames: 0,
            seen: 0,
            stride: 1,
        }
    }

    fn bands(&self) -> Bands {
        if self.paper {
            Bands::Plain
        } else {
            Bands::Pooled
        }
    }

    fn learn(&self, passages: &[Passage]) -> Result<SeparationModel, Error> {
        let bands = passages
            .iter()
            .map(|p| p.magnitudes.ncols())
            .min()
            .unwrap_or(0);
        let spectrograms: Vec<_> = passages
            .iter()
            .map(|p| p.magnitudes.slice(s![.., ..bands]))
            .collect();
        let frames = spectrograms
            .iter()
            .flat_map(|spectrogram| spectrogram.rows());
        let sounding: Vec<_> = frames
            .filter(|frame| f64::from(frame.sum()) > 1e-3 * MASS)
            .collect();
        let actual = sounding.len() as f64 * Framing::SPEECH.hop;
        if actual < LEAST_SOUND {
            let needed = LEAST_SOUND;
            return Err(Error::TooLittleSound { needed, actual });
        }
        let mut plca = Plca::new().seed(self.seed).monitor(self.monitor.clone());
        let mut stride = sounding.len().div_ceil(PLCA_FRAMES);
        if self.method == SeparationMethod::Plca {
            plca = plca.components(self.components.unwrap_or(30));
            stride = 1;
        }
        let shape = (sounding.len().div_ceil(stride), bands);
        let sample = Array2::from_shape_fn(shape, |(frame, band)| sounding[frame * stride][band]);
        Ok(SeparationModel {
            bands: self.bands(),
            #[cfg(feature = "nhmm")]
            nhmm: self.learn_states(&spectrograms, sounding.len())?,
            dictionary: plca.fit(sample.view())?.into_model(),
        })
    }

    #[cfg(feature = "nhmm")]
    fn learn_states(
        &self,
        spectrograms: &[ndarray::ArrayView2<'_, f32>],
        frames: usize,
    ) -> Result<Option<Nhmm>, Error> {
        if self.method != SeparationMethod::Nfhmm {
            return Ok(None);
        }
        let mut trainer = if self.paper {
            NhmmTrainer::paper()
        } else {
            NhmmTrainer::new().states((frames / 40).clamp(2, 128))
        };
        if let Some(states) = self.states {
            trainer = trainer.states(states);
        }
        if let Some(components) = self.components {
            trainer = trainer.components(components);
        }
        let trainer = trainer.seed(self.seed).monitor(self.monitor.clone());
        Ok(Some(trainer.fit(spectrograms)?.into_model()))
    }
}

#[derive(Clone, Debug)]
struct Passage {
    /// Its position among all the passages read.
    number: usize,
    magnitudes: Array2<f32>,
}

/// The recordings that a [`SeparationTrainer`] has read so far.
#[derive(Clone, Debug)]
pub struct SeparationEnrolment {
    trainer: SeparationTrainer,
    /// Every `stride`-th passage of the recordings.
    kept: Vec<Passage>,
    /// The number of frames kept.
    frames: usize,
    /// The number of passages read.
    seen: usize,
    stride: usize,
}

impl SeparationEnrolment {
    /// Reads one more recording of the source.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or the monitor cancels. Nothing of it is kept then.
    pub fn add(&mut self, recording: impl IntoSource) -> Result<(), Error> {
        let first = self.seen;
        self.read(&mut recording.into_source())
            .inspect_err(|_| self.retain(|number| number < first))
    }

    /// Learns the model.
    ///
    /// # Errors
    ///
    /// If there is under half a second of sound, a setting is out of range, or the monitor cancels.
    pub fn finish(self) -> Result<SeparationModel, Error> {
        self.trainer.learn(&self.kept)
    }

    /// Keeps passages of a recording, brought to the standard level.
    fn read(&mut self, source: &mut dyn AudioSource) -> Result<(), Error> {
        let (layout, monitor) = (self.trainer.bands(), self.trainer.monitor.clone());
        let bands = layout.within(Framing::SPEECH.stft(source.sample_rate())?.bins());
        let first = self.seen;
        let mut open = Array2::zeros((0, bands));
        for_each_frame(source, Framing::SPEECH, 0, |spectra, _| {
            let frame: Vec<_> = layout.gather(spectra[0][..].into()).collect();
            let appended = open.append(Axis(0), ArrayView1::from(&frame).insert_axis(Axis(0)));
            debug_assert!(appended.is_ok());
            if open.nrows() == PASSAGE {
                self.keep(std::mem::replace(&mut open, Array2::zeros((0, bands))));
                monitor.report("reading", self.seen as u64, None)?;
            }
            Ok(())
        })?;
        self.keep(open);
        let start = self.kept.partition_point(|passage| passage.number < first);
        let own = &mut self.kept[start..];
        let mass = typical_mass(own.iter().map(|passage| passage.magnitudes.view()));
        for passage in own {
            rescale(&mut passage.magnitudes, mass, MASS);
        }
        Ok(monitor.report("reading", self.seen as u64, None)?)
    }

    fn keep(&mut self, magnitudes: Array2<f32>) {
        let number = self.seen;
        self.seen += 1;
        if number.is_multiple_of(self.stride) {
            self.frames += magnitudes.nrows();
            self.kept.push(Passage { number, magnitudes });
        }
        if self.frames > MOST_FRAMES {
            self.stride *= 2;
            let stride = self.stride;
            self.retain(|number| number.is_multiple_of(stride));
        }
    }

    fn retain(&mut self, is_kept: impl Fn(usize) -> bool) {
        self.kept.retain(|passage| is_kept(passage.number));
        self.frames = self
            .kept
            .iter()
            .map(|passage| passage.magnitudes.nrows())
            .sum();
    }
}
