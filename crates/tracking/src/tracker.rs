use std::fmt;
use std::sync::Arc;

use polypitch_core::checks::require;
use polypitch_core::{IntoSource, Monitor, PitchRange, Tracks};
use polypitch_inference::Fhmm;
use polypitch_interaction::{Interaction, Kernel, Linear, MixMax, Scale, SourceModel};
use polypitch_salience::{PitchFinder, Reviser};

use crate::decoding::PitchDecoder;
use crate::dynamics::{Smoothing, Transitions};
use crate::evidence::{RULED_OUT, Scorer, Weighting};
use crate::features::scale_name;
use crate::talkers::Models;
use crate::{Error, Inference, LiveTalkerTracker, Talkers, recording};

pub(crate) const USUAL_THRESHOLD: f32 = 0.5;
/// The network's pitches are considered from this share of the threshold up. Fainter ones never win.
const LEAST_SHARE: f32 = 0.3;
/// The nats by which a pitch's weighted prior may lie below that of the talker's commonest at no cost.
const USUAL_SPREAD: f32 = 1.0;
/// The most nats that a rare pitch costs without the network, whose evidence would else be needed to reach it.
const MOST_FOR_RARITY: f32 = 1.5;
/// The pairs of components that MIXMAX scores for two talkers without the network. Four times as many
/// lower the total error by 0.3, in twice the time.
const PAIR_BUDGET: usize = 96 * 96;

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
    pub(crate) threshold: f32,
    confidences: bool,
    pub(crate) monitor: Monitor,
}

impl TalkerTracker {
    /// The best settings: the salience [`network`](Self::network) proposes pitches, and the pruned
    /// interaction model and the beam decide whose they are. For two to four talkers in a whole recording, the
    /// network's embeddings have a say as well.
    pub fn new(talkers: impl Into<Talkers>) -> Self {
        let Talkers(models) = talkers.into();
        Self {
            network: true,
            models,
            paper: false,
            rule: None,
            inference: Inference::Beam,
            range: None,
            threshold: USUAL_THRESHOLD,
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
    /// The default is [`MixMax`] for models of log-spectra and [`Linear`] for models of magnitudes. For two
    /// talkers without the network, MIXMAX is pruned to 96 components of each.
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
    /// more than two talkers. Where the [`network`](Self::network) guides them, the tracks are revised at the end,
    /// and a pitch that this adds has the probability that its talker is voiced.
    ///
    /// # Errors
    ///
    /// If the models differ in their features or do not suit the interaction model, a setting is
    /// out of range, an exact method is too large for so many talkers, the audio cannot be read or
    /// is not finite, or the call is cancelled.
    pub fn track(&self, audio: impl IntoSource) -> Result<Tracks, Error> {
        recording::track(self, &mut audio.into_source())
    }

    /// Starts on sound that is still arriving, at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// As for [`track`](Self::track), and for [`Inference::MaxSum`], which needs the whole recording.
    pub fn live(&self, sample_rate: u32) -> Result<LiveTalkerTracker, Error> {
        LiveTalkerTracker::new(self, sample_rate)
    }

    /// The network, if it is used, for a source at `recorded_at` Hz.
    pub(crate) fn finder(&self, recorded_at: u32) -> Option<PitchFinder> {
        let finder = PitchFinder::speech().threshold(LEAST_SHARE * self.threshold.max(0.1));
        self.network.then(|| finder.recorded_at(recorded_at))
    }

    /// What revises the tracks of a whole recording at `recorded_at` Hz, unless the method is a paper's.
    pub(crate) fn reviser(&self, recorded_at: u32) -> Result<Option<Reviser>, Error> {
        let reviser = PitchFinder::speech().reviser(recorded_at)?;
        Ok(reviser.filter(|_| self.network && !self.paper))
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
        let features = self.models.features()?;
        let usable = (0.0..=1.0).contains(&self.threshold);
        require(usable, "the threshold", "from 0 to 1", self.threshold)?;
        let is_pair = matches!(self.models, Models::Pair(_));
        // The exponent of the likelihoods, the exponent of the pitch prior, and a bonus for voicing.
        let (exponent, prior_exponent, voicing) = match (self.paper, self.network, features.scale) {
            (true, ..) => (1.0, f32::from(is_pair), 0.0),
            (false, true, Scale::Log) => (0.1, 0.5, 0.7),
            (false, true, _) => (0.09, 0.0, 0.5),
            (false, false, Scale::Log) => (0.25, 0.5, 0.1),
            (false, false, _) => (0.16, 0.0, -0.5),
        };
        let threshold = self.threshold.clamp(1e-3, 1.0 - 1e-3);
        let voicing = voicing - 2.0 * (threshold / (1.0 - threshold)).ln();
        let biases = |transitions: &Transitions| {
            let mut biases = (transitions.log_prior(self.smoothing()) * prior_exponent).to_vec();
            if !self.paper {
                // Only a pitch that is rare for the talker pays, or the prior would count against all voicing.
                let usual = polypitch_simd::slice::max(&biases[1..]) - USUAL_SPREAD;
                let most = if self.network {
                    f32::MAX
                } else {
                    MOST_FOR_RARITY
                };
                biases
                    .iter_mut()
                    .for_each(|bias| *bias = (*bias - usual).min(0.0).max(-most));
                biases[0] = 0.0;
            }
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
            biases: self.models.transitions().into_iter().map(biases).collect(),
            network: self.network,
            adaptive: !self.paper && !is_pair,
            refined: !self.paper,
            confidences: self.confidences,
        })
    }

    pub(crate) fn scorer(&self, weighting: &Weighting) -> Result<Scorer, Error> {
        let scale = weighting.features.scale;
        let mut solos = Vec::new();
        let kernel = match (&self.models, &self.rule) {
            (Models::Pair(model), None) => model.mixtures.kernel(),
            (Models::Pair(_), Some(rule)) => {
                let (expected, actual) = (scale_name(rule.scale), "two talkers together (pair)");
                return Err(Error::WrongInteraction { expected, actual });
            }
            (Models::Each(_), Some(rule)) if rule.scale != scale => {
                let (expected, actual) = (scale_name(rule.scale), scale_name(scale));
                return Err(Error::WrongInteraction { expected, actual });
            }
            (Models::Each(models), rule) => {
                let rule = rule.clone().unwrap_or_else(|| match (scale, self.paper) {
                    (Scale::Log, false) if !self.network && models.len() == 2 => {
                        Rule::new(MixMax::pruned(PAIR_BUDGET))
                    }
                    (Scale::Log, false) => Rule::new(MixMax::new()),
                    (Scale::Log, true) => Rule::new(MixMax::exact()),
                    (_, false) => Rule::new(Linear::new()),
                    (_, true) => Rule::new(Linear::exact()),
                });
                let sources: Vec<_> = models.iter().map(|model| model.spectra.clone()).collect();
                if self.network && sources.len() > 2 {
                    // An interaction model that refuses a single source scores all together instead.
                    let kernels = sources.chunks(1).map(&*rule.kernel);
                    solos = kernels.collect::<Result<_, _>>().unwrap_or_default();
                }
                (rule.kernel)(&sources)?
            }
        };
        Ok(Scorer::new(weighting.clone(), kernel, solos))
    }

    pub(crate) fn decoder(
        &self,
        weighting: &Weighting,
        lag: Option<usize>,
    ) -> Result<PitchDecoder, Error> {
        let chain = |transitions: &Transitions| transitions.chain(self.smoothing());
        let chains = self.models.transitions().into_iter().map(chain);
        let model = Fhmm::new(chains.collect::<Result<Vec<_>, _>>()?)?;
        PitchDecoder::new(&model, weighting, self.inference, lag)
    }
}
