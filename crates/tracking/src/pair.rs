//! The model of Wohlmayr and Pernkopf 2009.

use std::collections::BTreeMap;
use std::fmt;

use ndarray::Array2;
use polypitch_core::checks::check_length;
use polypitch_core::{
    Audio, Error as CoreError, FrameGrid, IntoSource, Model, ModelData, Monitor, Pitch, Tracks,
};
use polypitch_gmm::GmmTrainer;
use polypitch_interaction::PairMixtures;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use crate::dynamics::Transitions;
use crate::features::{Features, HOP, RATE};
use crate::segments::{Segment, for_each_segment};
use crate::states::UNVOICED;
use crate::training::{Example, Reservoir, normalised_features, on_default_grid};
use crate::{Error, Labeller};

/// The most frames that one pair of states is fitted to.
const MAX_EXAMPLES: usize = 3_000;
/// The paper's σ_min, in standardised units.
const LEAST_VARIANCE: f32 = 0.1;

/// Two talkers together: a Gaussian mixture over the spectra of their mixture for each pair of
/// pitch states, and how each one's pitch moves. A [`PairTrainer`] makes one.
#[derive(Clone, PartialEq)]
pub struct PairModel {
    pub(crate) features: Features,
    pub(crate) mixtures: PairMixtures,
    pub(crate) transitions: [Transitions; 2],
}

impl Model for PairModel {
    const KIND: &'static str = "talker-pair";
    const MADE_BY: &'static str = "polypitch train --interaction pair";

    fn to_data(&self) -> ModelData {
        let mut data = self.mixtures.to_data();
        self.features.store(&mut data);
        self.transitions[0].store(&mut data, "first_transitions");
        self.transitions[1].store(&mut data, "second_transitions");
        data
    }

    fn from_data(data: &ModelData) -> Result<Self, CoreError> {
        let (features, mixtures) = (Features::load(data)?, PairMixtures::from_data(data)?);
        let states = features.states.count();
        for count in mixtures.state_counts() {
            check_length("pitch states", states, count)?;
        }
        check_length("features", features.len(), mixtures.dimensions())?;
        let load = |name| Transitions::load(data, name, states);
        Ok(Self {
            features,
            mixtures,
            transitions: [load("first_transitions")?, load("second_transitions")?],
        })
    }
}

impl fmt::Debug for PairModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let components = self.mixtures.component_count();
        write!(
            f,
            "PairModel({components} Gaussians over {})",
            self.features
        )
    }
}

/// Learns a [`PairModel`] from labelled mixtures of two talkers, or from their solo recordings.
#[derive(Clone, Debug)]
pub struct PairTrainer {
    paper: bool,
    seed: u64,
    monitor: Monitor,
}

/// One talker's recordings at 16 kHz, end to end and at one level, with a label for every hop.
struct Solo {
    samples: Vec<f32>,
    labels: Vec<Option<Pitch>>,
}

/// The labelled frames so far.
struct Collection {
    examples: BTreeMap<[usize; 2], Reservoir>,
    transitions: [Transitions; 2],
    rng: Pcg32,
    frames: usize,
}

impl Default for PairTrainer {
    fn default() -> Self {
        Self::new()
    }
}

impl PairTrainer {
    /// The states and features of [`TalkerTrainer::new`](crate::TalkerTrainer::new). Solo
    /// recordings are mixed four times over, at other offsets and within 3 dB of each other.
    pub fn new() -> Self {
        Self {
            paper: false,
            seed: 0,
            monitor: Monitor::default(),
        }
    }

    /// The settings of the 2009 paper: 200 states of lags, a 16 ms window, 64 bins. Solo recordings
    /// are mixed once, at equal levels.
    pub fn paper() -> Self {
        Self {
            paper: true,
            ..Self::new()
        }
    }

    /// The seed of the mixing and of the mixtures' starts. The default is 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Reports progress to `monitor`, which can also cancel.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Labels each talker's solo recordings with the [`Labeller`], mixes them, and fits a model.
    /// The recordings are held in memory, at 230 MB an hour.
    ///
    /// # Errors
    ///
    /// If a talker has no voiced speech, the audio cannot be read or is not finite, or the call is
    /// cancelled.
    pub fn train(
        &self,
        first: impl IntoIterator<Item: IntoSource>,
        second: impl IntoIterator<Item: IntoSource>,
    ) -> Result<PairModel, Error> {
        let solos = [self.solo(first)?, self.solo(second)?];
        let frames = solos[0].labels.len().max(solos[1].labels.len());
        let (mixes, spread) = if self.paper { (1, 0.0) } else { (4, 0.17) };
        let mut collection = self.collection();
        // Pieces of 6 s, each with its own offset into the second talker and its own balance.
        for start in (0..mixes).flat_map(|_| (0..frames).step_by(600)) {
            let rng = &mut collection.rng;
            let (starts, balance) = (
                [start, rng.random_range(0..frames)],
                rng.random_range(-spread..=spread),
            );
            let gains = [f32::exp(balance), f32::exp(-balance)];
            let (mut samples, mut labels) = (Vec::new(), Tracks::new(FrameGrid::default(), 2)?);
            for frame in 0..600.min(frames - start) {
                let at = [0, 1].map(|k| (starts[k] + frame) % solos[k].labels.len());
                labels.push(&[0, 1].map(|k| solos[k].labels[at[k]]))?;
                let sample = |k: usize, n: usize| gains[k] * solos[k].samples[at[k] * HOP + n];
                samples.extend((0..HOP).map(|n| sample(0, n) + sample(1, n)));
            }
            let (done, total) = (collection.frames as u64, (mixes * frames) as u64);
            self.monitor.report("mixing", done, Some(total))?;
            let mixture = Audio::new(samples, RATE)?;
            self.add(&mut collection, &mixture, &labels, &Monitor::default())?;
        }
        self.fit(collection)
    }

    /// Fits a model to mixtures, each with the pitch of both talkers on any grid.
    ///
    /// # Errors
    ///
    /// As for [`train`](Self::train), and unless all labels are of two voices.
    pub fn train_labelled<'a>(
        &self,
        mixtures: impl IntoIterator<Item = (impl IntoSource, &'a Tracks)>,
    ) -> Result<PairModel, Error> {
        let mut collection = self.collection();
        for (mixture, labels) in mixtures {
            check_length("voices in the labels", 2, labels.voice_count())?;
            self.add(
                &mut collection,
                mixture,
                &on_default_grid(labels),
                &self.monitor,
            )?;
        }
        self.fit(collection)
    }

    fn features(&self) -> Features {
        if self.paper {
            Features::PAPER_2009
        } else {
            Features::DEFAULT
        }
    }

    fn collection(&self) -> Collection {
        Collection {
            examples: BTreeMap::new(),
            transitions: [(); 2].map(|()| Transitions::new(self.features().states.count())),
            rng: Pcg32::seed_from_u64(self.seed),
            frames: 0,
        }
    }

    fn solo(&self, recordings: impl IntoIterator<Item: IntoSource>) -> Result<Solo, Error> {
        let (mut samples, mut labels) = (Vec::new(), Vec::new());
        let analyse = |segment: &Segment<'_>| {
            let mut own = segment
                .samples
                .get(segment.own.start * HOP..)
                .unwrap_or_default()
                .to_vec();
            own.resize(segment.own.len() * HOP, 0.0);
            let power = own.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>() / own.len() as f64;
            let level = (power.sqrt() as f32).max(f32::MIN_POSITIVE);
            own.iter_mut().for_each(|sample| *sample /= level);
            Ok((own, Labeller::new().label(segment)))
        };
        for recording in recordings {
            let progress = (&self.monitor, "labelling");
            for_each_segment(
                &mut recording.into_source(),
                progress,
                analyse,
                |(own, pitches)| {
                    samples.extend(own);
                    labels.extend(pitches);
                    Ok(())
                },
            )?;
        }
        if labels.iter().all(Option::is_none) {
            let seconds = FrameGrid::default().time(labels.len().saturating_sub(1));
            return Err(Error::NoVoicedSpeech { seconds });
        }
        Ok(Solo { samples, labels })
    }

    fn add(
        &self,
        collection: &mut Collection,
        mixture: impl IntoSource,
        labels: &Tracks,
        monitor: &Monitor,
    ) -> Result<(), Error> {
        let features = self.features();
        let state = |label: Option<Pitch>| {
            label.map_or(Some(UNVOICED), |p| features.states.nearest(p.hz()))
        };
        let paths = [0, 1].map(|k| labels.voice(k).pitches().map(state).collect::<Vec<_>>());
        for (transitions, path) in collection.transitions.iter_mut().zip(&paths) {
            transitions.count(path);
        }
        let mut pairs = paths[0].iter().zip(&paths[1]);
        let analyse = |segment: &Segment<'_>| normalised_features(features, segment);
        for_each_segment(
            &mut mixture.into_source(),
            (monitor, "analysing"),
            analyse,
            |frames| {
                for (features, pair) in frames.into_iter().zip(&mut pairs) {
                    collection.frames += 1;
                    if let (&Some(first), &Some(second)) = pair {
                        let examples = collection.examples.entry([first, second]).or_default();
                        examples.offer(
                            Example { features, hz: 0.0 },
                            MAX_EXAMPLES,
                            &mut collection.rng,
                        );
                    }
                }
                Ok(())
            },
        )
    }

    fn fit(&self, collection: Collection) -> Result<PairModel, Error> {
        let never_voiced = |k: usize| collection.examples.keys().all(|pair| pair[k] == UNVOICED);
        if never_voiced(0) || never_voiced(1) {
            let seconds = FrameGrid::default().time(collection.frames.saturating_sub(1));
            return Err(Error::NoVoicedSpeech { seconds });
        }
        let features = self.features();
        let (mut labels, mut rows) = (Vec::new(), Vec::<&Example>::new());
        for (&pair, examples) in &collection.examples {
            labels.extend(examples.kept.iter().map(|_| pair));
            rows.extend(&examples.kept);
        }
        let shape = (rows.len(), features.len());
        let frames = Array2::from_shape_fn(shape, |(row, bin)| rows[row].features[bin]);
        let trainer = GmmTrainer::new()
            .max_components(15)
            .patience(if self.paper { usize::MAX } else { 2 })
            .variance_floor(LEAST_VARIANCE)
            .tolerance(0.02)
            .seed(self.seed);
        let counts = [features.states.count(); 2];
        Ok(PairModel {
            features,
            mixtures: PairMixtures::fit(frames.view(), &labels, counts, &trainer, &self.monitor)?,
            transitions: collection.transitions,
        })
    }
}
