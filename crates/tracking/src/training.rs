use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use ndarray::Array2;
use polypitch_core::checks::check_length;
use polypitch_core::{FrameGrid, IntoSource, Monitor, Pitch, Tracks, parallel};
use polypitch_gmm::{Gmm, GmmTrainer};
use polypitch_interaction::{Scale, SourceModel};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use crate::conditions::active_level;
use crate::dynamics::Transitions;
use crate::features::{Analyser, FLOOR, Features, MAX_FEATURES};
use crate::segments::{Segment, for_each_segment};
use crate::states::UNVOICED;
use crate::transpose::transposed;
use crate::{Error, Labeller, TalkerModel};

/// The most frames that one state is fitted to, so that any amount of audio fits in memory.
const MAX_EXAMPLES: usize = 8_000;

/// Learns a [`TalkerModel`] from solo recordings. The crate's front page has an example.
///
/// The recordings may differ in level and in sample rate. A few minutes of speech are enough.
#[derive(Clone, Debug)]
pub struct TalkerTrainer {
    features: Features,
    max_components: usize,
    paper: bool,
    seed: u64,
    monitor: Monitor,
}

impl Default for TalkerTrainer {
    fn default() -> Self {
        Self::new()
    }
}

impl TalkerTrainer {
    /// States 36 to an octave from 50 to 600 Hz, and a 48 ms window. The features are 64 bins up
    /// to 1 kHz and 16 bands up to 3.6 kHz.
    pub fn new() -> Self {
        Self {
            features: Features::DEFAULT,
            max_components: 20,
            paper: false,
            seed: 0,
            monitor: Monitor::default(),
        }
    }

    /// The settings of the 2011 paper: 170 states from 80 to 500 Hz, a 32 ms window, 64 bins.
    pub fn paper() -> Self {
        Self {
            features: Features::PAPER_2011,
            paper: true,
            ..Self::new()
        }
    }

    /// Log-spectra for MIXMAX, which is the default, or magnitudes for the linear model.
    #[must_use]
    pub fn scale(mut self, scale: Scale) -> Self {
        self.features.scale = scale;
        self
    }

    /// The most Gaussians that MDL may choose for a state. The default is 20.
    #[must_use]
    pub fn max_components(self, max_components: usize) -> Self {
        Self {
            max_components,
            ..self
        }
    }

    /// The seed of the mixtures' starts and of the sampling of frames. The default is 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Reports progress to `monitor`, which can also cancel.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Labels the recordings with the [`Labeller`], and fits a model to them.
    ///
    /// # Errors
    ///
    /// As for [`TalkerEnrolment::add`] and [`TalkerEnrolment::finish`].
    pub fn train(
        &self,
        recordings: impl IntoIterator<Item: IntoSource>,
    ) -> Result<TalkerModel, Error> {
        let mut enrolment = self.start();
        for recording in recordings {
            enrolment.add(recording)?;
        }
        enrolment.finish()
    }

    /// Starts to take recordings one at a time, with or without labels.
    pub fn start(&self) -> TalkerEnrolment {
        let states = self.features.states.count();
        TalkerEnrolment {
            trainer: self.clone(),
            examples: vec![Reservoir::default(); states],
            transitions: Transitions::new(states),
            rng: Pcg32::seed_from_u64(self.seed),
            frames: 0,
        }
    }

    /// Frames that were moved far from their own pitch are less certain, so their variances are
    /// kept wider.
    fn mixture_trainer(&self, octaves_moved: f32) -> GmmTrainer {
        let floor = match (self.features.scale, self.paper) {
            (Scale::Log, true) => 1e-2,
            (Scale::Log, false) => 0.1,
            (_, true) => 1e-6,
            (_, false) => 3e-3,
        };
        GmmTrainer::new()
            .max_components(self.max_components)
            .patience(if self.paper { usize::MAX } else { 2 })
            .variance_floor(floor * (1.0 + 20.0 * octaves_moved.min(0.5)))
            .tolerance(0.02)
            .seed(self.seed)
    }

    /// A state with fewer frames than this borrows up to it.
    fn least_examples(&self) -> usize {
        if self.paper { 20 } else { 300 }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Example {
    pub(crate) features: [f32; MAX_FEATURES],
    /// The pitch, or 0.
    pub(crate) hz: f32,
}

/// An even sample of bounded size from all the examples offered.
#[derive(Clone, Default)]
pub(crate) struct Reservoir {
    pub(crate) kept: Vec<Example>,
    offered: u64,
}

impl Reservoir {
    pub(crate) fn offer(&mut self, example: Example, capacity: usize, rng: &mut Pcg32) {
        self.offered += 1;
        if self.kept.len() < capacity {
            self.kept.push(example);
        } else if let Some(place) = self
            .kept
            .get_mut(rng.random_range(0..self.offered) as usize)
        {
            *place = example;
        }
    }
}

/// The features of a segment's frames, relative to its own level.
pub(crate) fn normalised_features(
    features: Features,
    segment: &Segment<'_>,
) -> Result<Vec<[f32; MAX_FEATURES]>, Error> {
    let frames = Analyser::new(features)?.frames(segment);
    let level = active_level(frames.iter());
    Ok(frames
        .iter()
        .map(|frame| features.of(frame, level))
        .collect())
}

/// Labels on the 10 ms grid.
pub(crate) fn on_default_grid(labels: &Tracks) -> Tracks {
    let grid = FrameGrid::default();
    labels.resampled(grid, grid.nearest(labels.grid().time(labels.len())))
}

/// The recordings of one talker so far. [`TalkerTrainer::start`] makes one.
///
/// ```
/// use polypitch_core::{Audio, FrameGrid, Pitch, Tracks};
/// use polypitch_tracking::TalkerTrainer;
///
/// let buzz: Vec<f32> = (0..16_000).map(|n| (n % 100) as f32).collect();
/// let mut labels = Tracks::new(FrameGrid::default(), 1)?;
/// for _ in 0..101 {
///     labels.push(&[Some(Pitch::new(160.0)?)])?;
/// }
/// let mut enrolment = TalkerTrainer::new().start();
/// enrolment.add_labelled(&Audio::new(buzz, 16_000)?, &labels)?;
/// assert_eq!(enrolment.finish()?.state_hz(1), Some(50.0));
/// # Ok::<(), polypitch_tracking::Error>(())
/// ```
#[derive(Clone)]
pub struct TalkerEnrolment {
    trainer: TalkerTrainer,
    examples: Vec<Reservoir>,
    transitions: Transitions,
    rng: Pcg32,
    frames: usize,
}

impl TalkerEnrolment {
    /// Takes a solo recording, and labels it with the [`Labeller`].
    ///
    /// # Errors
    ///
    /// If the audio cannot be read or is not finite, or the call is cancelled.
    pub fn add(&mut self, audio: impl IntoSource) -> Result<(), Error> {
        self.add_with(audio, |segment| Labeller::new().label(segment))
    }

    /// Takes a solo recording with its pitch: one track, on any grid. Frames past the end of the
    /// labels, and pitches outside the states, are left out.
    ///
    /// # Errors
    ///
    /// As for [`add`](Self::add), and unless the labels are of one voice.
    pub fn add_labelled(&mut self, audio: impl IntoSource, labels: &Tracks) -> Result<(), Error> {
        check_length("voice in the labels", 1, labels.voice_count())?;
        let labels = on_default_grid(labels);
        self.add_with(audio, |segment| {
            labels
                .voice(0)
                .pitches()
                .skip(segment.first)
                .take(segment.own.len())
                .collect()
        })
    }

    fn add_with(
        &mut self,
        audio: impl IntoSource,
        label: impl Fn(&Segment<'_>) -> Vec<Option<Pitch>> + Sync,
    ) -> Result<(), Error> {
        let features = self.trainer.features;
        let state = |label: &Option<Pitch>| match label {
            Some(pitch) => features.states.nearest(pitch.hz()),
            None => Some(UNVOICED),
        };
        for_each_segment(
            &mut audio.into_source(),
            (&self.trainer.monitor, "labelling"),
            |segment| Ok((normalised_features(features, segment)?, label(segment))),
            |(frames, labels)| {
                self.frames += frames.len();
                let path: Vec<_> = labels.iter().map(state).collect();
                self.transitions.count(&path);
                for ((features, label), state) in frames.into_iter().zip(labels).zip(path) {
                    let hz = label.map_or(0.0, Pitch::hz);
                    if let Some(state) = state {
                        self.examples[state].offer(
                            Example { features, hz },
                            MAX_EXAMPLES,
                            &mut self.rng,
                        );
                    }
                }
                Ok(())
            },
        )
    }

    /// Fits a mixture to each state, on all threads.
    ///
    /// # Errors
    ///
    /// If no frame was voiced, the most components is 0, or the call is cancelled.
    pub fn finish(self) -> Result<TalkerModel, Error> {
        if self.examples[1..].iter().all(|state| state.kept.is_empty()) {
            let seconds = FrameGrid::default().time(self.frames.saturating_sub(1));
            return Err(Error::NoVoicedSpeech { seconds });
        }
        let (states, done) = (self.examples.len(), AtomicU64::new(0));
        let mixtures = parallel::map(states, |state| {
            let done = done.fetch_add(1, Ordering::Relaxed);
            (self.trainer.monitor).report("fitting", done, Some(states as u64))?;
            self.fit(state)
        });
        Ok(TalkerModel {
            features: self.trainer.features,
            spectra: SourceModel::new(&mixtures.into_iter().collect::<Result<Vec<_>, _>>()?)?,
            transitions: self.transitions,
        })
    }

    fn fit(&self, state: usize) -> Result<Gmm, Error> {
        let mut rows: Vec<_> = self.examples[state]
            .kept
            .iter()
            .map(|e| e.features)
            .collect();
        let mut octaves_moved = 0.0;
        if state == UNVOICED {
            self.supply_quiet(&mut rows);
        } else {
            octaves_moved = self.borrow(state, &mut rows);
        }
        let shape = (rows.len(), self.trainer.features.len());
        let samples = Array2::from_shape_fn(shape, |(row, bin)| rows[row][bin]);
        Ok(self
            .trainer
            .mixture_trainer(octaves_moved)
            .fit(samples.view())?
            .into_model())
    }

    /// Tops up a voiced state with frames of the nearest other states, moved to its pitch.
    /// Returns the mean distance of all its frames from their own state, in octaves.
    fn borrow(&self, state: usize, rows: &mut Vec<[f32; MAX_FEATURES]>) -> f32 {
        let mut octaves = 0.0;
        let states = self.trainer.features.states;
        let mut lenders: Vec<usize> = (1..states.count())
            .filter(|&other| other != state)
            .collect();
        lenders.sort_by_key(|lender| lender.abs_diff(state));
        for lender in lenders {
            let wanted = self.trainer.least_examples().saturating_sub(rows.len());
            let (kept, ratio) = (
                &self.examples[lender].kept,
                states.hz(state) / states.hz(lender),
            );
            let spread = kept.iter().step_by((kept.len() / wanted.max(1)).max(1));
            rows.extend(
                spread
                    .take(wanted)
                    .map(|e| transposed(&e.features, e.hz, e.hz * ratio)),
            );
            octaves += wanted.min(kept.len()) as f32 * ratio.log2().abs();
        }
        octaves / rows.len() as f32
    }

    /// Gives a talker who hardly paused an unvoiced state: flat spectra from silence to a murmur.
    fn supply_quiet(&self, rows: &mut Vec<[f32; MAX_FEATURES]>) {
        const LEAST: usize = 40;
        for index in rows.len()..LEAST {
            let log = FLOOR.ln() + 5.0 * (index % 8) as f32 / 8.0;
            let logarithmic = self.trainer.features.scale == Scale::Log;
            rows.push([if logarithmic { log } else { log.exp() }; MAX_FEATURES]);
        }
    }
}

impl fmt::Debug for TalkerEnrolment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TalkerEnrolment({} frames)", self.frames)
    }
}
