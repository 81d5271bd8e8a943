use std::fmt;
use std::sync::Arc;

use polypitch_core::{FrameGrid, IntoSource, Monitor, Pitch, PitchRange, Tracks, limits, parallel};
use polypitch_inference::Fhmm;
use polypitch_interaction::{Interaction, Kernel, Likelihoods, Linear, MixMax, Scale, SourceModel};
use polypitch_salience::{LivePitchFinder, PitchFinder};

use crate::conditions::{Conditions, active_level};
use crate::decoding::{Evidence, PitchDecoder};
use crate::dynamics::{Smoothing, Transitions};
use crate::error::require;
use crate::evidence::{RULED_OUT, Scorer, Weighting};
use crate::features::{Analyser, Features, Frame, RATE, peaks_of, scale_name};
use crate::segments::{Segment, expected_frames, for_each_segment};
use crate::{Error, Inference, LiveTalkerTracker, PairModel, TalkerModel};

/// The most frames of a segment from which gains are estimated, for each talker.
const GAIN_FRAMES: usize = 48;
/// The frames that one thread scores between two turns of the decoder.
const BATCH: usize = 128;
/// The network's pitches are considered from this confidence up.
const LEAST_CONFIDENCE: f32 = 0.02;

/// Whom to track: one to eight [`TalkerModel`]s, or a [`PairModel`]. Make it with `into()`.
#[derive(Clone, Debug)]
pub struct Talkers(Models);

#[derive(Clone, Debug)]
enum Models {
    Each(Vec<TalkerModel>),
    Pair(Box<PairModel>),
}

impl From<Vec<TalkerModel>> for Talkers {
    fn from(models: Vec<TalkerModel>) -> Self {
        Self(Models::Each(models))
    }
}

impl<const N: usize> From<[TalkerModel; N]> for Talkers {
    fn from(models: [TalkerModel; N]) -> Self {
        Vec::from(models).into()
    }
}

impl From<&[TalkerModel]> for Talkers {
    fn from(models: &[TalkerModel]) -> Self {
        models.to_vec().into()
    }
}

impl From<PairModel> for Talkers {
    fn from(model: PairModel) -> Self {
        Self(Models::Pair(Box::new(model)))
    }
}

type MakeKernel =
    dyn Fn(&[SourceModel]) -> Result<Box<dyn Kernel>, polypitch_interaction::Error> + Send + Sync;

/// An [`Interaction`] of any type.
#[derive(Clone)]
struct Rule {
    scale: Scale,
    kernel: Arc<MakeKernel>,
}

impl Rule {
    fn new(interaction: impl Interaction) -> Self {
        Self {
            scale: interaction.scale(),
            kernel: Arc::new(move |sources| interaction.kernel(sources)),
        }
    }
}

impl fmt::Debug for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Interaction({:?})", self.scale)
    }
}

/// Gives each known talker's pitch in every 10 ms frame. Voice `k` is model `k`. The crate's front
/// page has an example.
///
/// The level, the background noise and each talker's gain are estimated anew for every 15 s.
/// Settings are checked when it runs.
#[derive(Clone, Debug)]
pub struct TalkerTracker {
    models: Models,
    paper: bool,
    network: bool,
    rule: Option<Rule>,
    inference: Inference,
    range: Option<PitchRange>,
    threshold: f32,
    confidences: bool,
    monitor: Monitor,
}

impl TalkerTracker {
    /// The best settings: the salience [`network`](Self::network) proposes pitches, and the pruned
    /// interaction model and the beam decide whose they are.
    pub fn new(talkers: impl Into<Talkers>) -> Self {
        let Talkers(models) = talkers.into();
        Self {
            network: true,
            models,
            paper: false,
            rule: None,
            inference: Inference::Beam,
            range: None,
            threshold: 0.5,
            confidences: true,
            monitor: Monitor::default(),
        }
    }

    /// The published method. For talker models that is exact likelihoods, joint transition
    /// frequencies and the junction tree; for a pair model, pitch priors and max-sum. Pitches are
    /// those of the states, talkers are taken as equally loud, and there is no noise source.
    pub fn paper(talkers: impl Into<Talkers>) -> Self {
        let tracker = Self::new(talkers);
        Self {
            paper: true,
            network: false,
            inference: match tracker.models {
                Models::Each(_) => Inference::JunctionTree,
                Models::Pair(_) => Inference::MaxSum,
            },
            ..tracker
        }
    }

    /// Whether the salience network shortlists the pitches, adds its evidence of voicing and gives
    /// the fine pitch. Without it every state is considered, by the talker models alone.
    #[must_use]
    pub fn network(self, network: bool) -> Self {
        Self { network, ..self }
    }

    /// How the talkers' spectra combine: [`MixMax::exact`], say, or an [`Interaction`] of your own.
    /// The default is [`MixMax`] for models of log-spectra and [`Linear`] for models of magnitudes.
    #[must_use]
    pub fn interaction(self, interaction: impl Interaction) -> Self {
        let rule = Some(Rule::new(interaction));
        Self { rule, ..self }
    }

    /// How the best path is found.
    #[must_use]
    pub fn inference(self, inference: Inference) -> Self {
        Self { inference, ..self }
    }

    /// Gives only pitches in a range. The default is all that the models have states for.
    #[must_use]
    pub fn range(self, range: PitchRange) -> Self {
        let range = Some(range);
        Self { range, ..self }
    }

    /// How much evidence a pitch needs, from 0 to 1. The default of 0.5 favours neither voiced nor
    /// unvoiced frames.
    #[must_use]
    pub fn threshold(self, threshold: f32) -> Self {
        Self { threshold, ..self }
    }

    /// Whether pitches carry posteriors, as they do by default, or all have a confidence of 1.
    /// Posteriors add little to the beam, but triple the time of the other kinds of inference.
    #[must_use]
    pub fn confidences(self, confidences: bool) -> Self {
        Self {
            confidences,
            ..self
        }
    }

    /// Reports progress to `monitor`, which can also cancel.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// The tracks of a recording, which is read once and in blocks. A pitch's confidence is the
    /// posterior probability that its talker is within a semitone of it, or 1 where max-sum runs on
    /// more than two talkers.
    ///
    /// # Errors
    ///
    /// If the models differ in their features or do not suit the interaction model, a setting is
    /// out of range, an exact method is too large for so many talkers, the audio cannot be read or
    /// is not finite, or the call is cancelled.
    pub fn track(&self, audio: impl IntoSource) -> Result<Tracks, Error> {
        let weighting = self.weighting()?;
        let mut decoder = self.decoder(&weighting, None)?;
        let worker = |_| Ok((self.scorer(&weighting)?, Vec::new(), Ok(())));
        let mut workers = (0..parallel::threads().min(8))
            .map(worker)
            .collect::<Result<Vec<_>, Error>>()?;
        let mut tracks = Tracks::new(FrameGrid::default(), weighting.biases.len())?;
        let mut appended = Ok(());
        let mut append = |_, row: &[Option<Pitch>]| appended = tracks.push(row);

        let (mut source, sparse) = (audio.into_source(), decoder.is_sparse());
        let total = expected_frames(&source);
        let mut done = 0;
        let analyse = |segment: &Segment<'_>| self.analyse(&weighting, segment);
        for_each_segment(
            &mut source,
            (&self.monitor, "tracking"),
            analyse,
            |(frames, conditions)| {
                for batch in frames.chunks(BATCH * workers.len()) {
                    let share = batch.len().div_ceil(workers.len());
                    parallel::for_each_mut(&mut workers, |index, (scorer, evidence, outcome)| {
                        let frames = batch.chunks(share).nth(index).unwrap_or_default();
                        evidence.resize_with(BATCH, || Evidence::with_capacity(0));
                        *outcome = frames
                            .iter()
                            .zip(evidence)
                            .try_for_each(|(frame, evidence)| {
                                scorer.score(frame, &conditions, &mut evidence.scores)?;
                                if sparse {
                                    evidence.choose_candidates();
                                }
                                Ok::<_, Error>(())
                            });
                    });
                    for (frames, (_, evidence, outcome)) in batch.chunks(share).zip(&mut workers) {
                        std::mem::replace(outcome, Ok(()))?;
                        for (frame, evidence) in frames.iter().zip(&*evidence) {
                            decoder.push(frame, evidence, &mut append)?;
                        }
                    }
                    done += batch.len() as u64;
                    self.monitor.report("tracking", done, total)?;
                }
                Ok(())
            },
        )?;
        decoder.finish(&mut append)?;
        appended?;
        Ok(tracks)
    }

    /// Starts on sound that is still arriving, at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// As for [`track`](Self::track), and for [`Inference::MaxSum`], which needs the whole recording.
    pub fn live(&self, sample_rate: u32) -> Result<LiveTalkerTracker, Error> {
        LiveTalkerTracker::new(self, sample_rate)
    }

    /// A segment's frames, and the conditions that fit them.
    fn analyse(
        &self,
        weighting: &Weighting,
        segment: &Segment<'_>,
    ) -> Result<(Vec<Frame>, Conditions), Error> {
        let mut frames = Analyser::new(weighting.features)?.frames(segment);
        if segment.samples.len() < weighting.features.window {
            // A clip shorter than the window counts as silence.
            frames.iter_mut().for_each(|frame| frame.power = 0.0);
        } else if let Some(mut network) = self.start_network(RATE)? {
            let mut keep = |found: polypitch_salience::Frame<'_>| {
                let index = found.index().checked_sub(segment.own.start);
                if let Some(frame) = index.and_then(|index| frames.get_mut(index)) {
                    frame.peaks = peaks_of(found.pitches());
                }
            };
            network.push(segment.samples, &mut keep)?;
            network.finish(keep);
        }
        let talkers = weighting.biases.len();
        let mut conditions = Conditions::new(talkers);
        conditions.level = active_level(frames.iter());
        if weighting.adaptive {
            conditions.measure_noise(&frames, weighting.features, &mut Vec::new());
            let (mut scorer, mut scores) = (self.scorer(weighting)?, Likelihoods::new());
            // Steps of the golden ratio spread over the segment from the very first.
            for step in 0..(GAIN_FRAMES * talkers).min(frames.len()) {
                let place = (step as f64 * 0.618_033_988_75).fract() * frames.len() as f64;
                scorer.adapt(&frames[place as usize], &mut conditions, &mut scores)?;
            }
        }
        Ok((frames, conditions))
    }

    pub(crate) fn start_network(&self, sample_rate: u32) -> Result<Option<LivePitchFinder>, Error> {
        let finder = || {
            PitchFinder::speech()
                .threshold(LEAST_CONFIDENCE)
                .live(sample_rate)
        };
        Ok(self.network.then(finder).transpose()?)
    }

    fn features(&self) -> Result<Features, Error> {
        let models = match &self.models {
            Models::Each(models) => models,
            Models::Pair(model) => return Ok(model.features),
        };
        limits::check_voices(models.len())?;
        let first = models[0].features;
        match models.iter().position(|model| model.features != first) {
            None => Ok(first),
            Some(index) => Err(Error::DifferentFeatures {
                first: first.to_string(),
                number: index + 1,
                other: models[index].features.to_string(),
            }),
        }
    }

    fn transitions(&self) -> Vec<&Transitions> {
        match &self.models {
            Models::Each(models) => models.iter().map(|model| &model.transitions).collect(),
            Models::Pair(model) => model.transitions.iter().collect(),
        }
    }

    fn smoothing(&self) -> Smoothing {
        match (self.paper, &self.models) {
            (false, _) => Smoothing::Shared,
            (true, Models::Each(_)) => Smoothing::Joint,
            (true, Models::Pair(_)) => Smoothing::Laplace,
        }
    }

    /// Checks the settings, and chooses the weights that suit them.
    pub(crate) fn weighting(&self) -> Result<Weighting, Error> {
        let features = self.features()?;
        let usable = (0.0..=1.0).contains(&self.threshold);
        require(usable, "the threshold", "from 0 to 1", self.threshold)?;
        let is_pair = matches!(self.models, Models::Pair(_));
        // The exponent of the likelihoods, the exponent of the pitch prior, and a bonus for voicing.
        let (exponent, prior_exponent, voicing) = match (self.paper, self.network) {
            (true, _) => (1.0, f32::from(is_pair), 0.0),
            (false, true) => (0.15, 0.0, 0.5),
            (false, false) => (0.25, 0.0, -0.1),
        };
        let threshold = self.threshold.clamp(1e-3, 1.0 - 1e-3);
        let voicing = voicing - 2.0 * (threshold / (1.0 - threshold)).ln();
        let biases = |transitions: &Transitions| {
            let mut biases = (transitions.log_prior(self.smoothing()) * prior_exponent).to_vec();
            for (state, bias) in biases.iter_mut().enumerate().skip(1) {
                let hz = features.states.hz(state);
                // The network's pitches are held to the range one by one.
                let wanted = self.network || self.range.is_none_or(|range| range.contains(hz));
                *bias += if wanted { voicing } else { RULED_OUT };
            }
            biases
        };
        Ok(Weighting {
            features,
            range: self.range,
            exponent,
            biases: self.transitions().into_iter().map(biases).collect(),
            network: self.network,
            adaptive: !self.paper && !is_pair,
            refined: !self.paper,
            confidences: self.confidences,
        })
    }

    pub(crate) fn scorer(&self, weighting: &Weighting) -> Result<Scorer, Error> {
        let scale = weighting.features.scale;
        let kernel = match (&self.models, &self.rule) {
            (Models::Pair(model), None) => model.mixtures.kernel(),
            (Models::Pair(_), Some(rule)) => {
                let (needed, actual) = (scale_name(rule.scale), "two talkers together (pair)");
                return Err(Error::WrongInteraction { needed, actual });
            }
            (Models::Each(_), Some(rule)) if rule.scale != scale => {
                let (needed, actual) = (scale_name(rule.scale), scale_name(scale));
                return Err(Error::WrongInteraction { needed, actual });
            }
            (Models::Each(models), rule) => {
                let rule = rule.clone().unwrap_or_else(|| match (scale, self.paper) {
                    (Scale::Log, false) => Rule::new(MixMax::new()),
                    (Scale::Log, true) => Rule::new(MixMax::exact()),
                    (_, false) => Rule::new(Linear::new()),
                    (_, true) => Rule::new(Linear::exact()),
                });
                let sources: Vec<_> = models.iter().map(|model| model.spectra.clone()).collect();
                (rule.kernel)(&sources)?
            }
        };
        Ok(Scorer::new(weighting.clone(), kernel))
    }

    pub(crate) fn decoder(
        &self,
        weighting: &Weighting,
        lag: Option<usize>,
    ) -> Result<PitchDecoder, Error> {
        let chain = |transitions: &Transitions| transitions.chain(self.smoothing());
        let chains = self.transitions().into_iter().map(chain);
        let model = Fhmm::new(chains.collect::<Result<Vec<_>, _>>()?)?;
        PitchDecoder::new(&model, weighting, self.inference, lag)
    }
}
