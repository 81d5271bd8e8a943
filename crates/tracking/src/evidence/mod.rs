//! What one frame says about the joint state of the talkers.

mod adaptation;
mod batch;

use polypitch_core::checks::{check_length, require};
use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{Pitch, PitchRange};
use polypitch_interaction::{Kernel, Likelihoods, Observation};
use polypitch_simd::slice;

use crate::Error;
use crate::conditions::Conditions;
use crate::features::{Features, Frame, MAX_PEAKS};
use crate::states::UNVOICED;

/// The score of a state that is ruled out. It is finite, so that messages can be normalised.
pub(crate) const RULED_OUT: f32 = -1e6;
/// The weight of the log-odds of one of the network's pitches.
const NETWORK_WEIGHT: f32 = 3.0;
/// What is added to those, on the full band and where the channel has lost the bass: there the models
/// miss the strongest sign of voicing.
const FAVOUR: f32 = 0.5;
const NARROW_BAND_FAVOUR: f32 = 1.5;
/// The support from which a second pitch is likely to sound: a confidence of about 0.3.
const LIKELY_SUPPORT: f32 = -2.0;
/// A lone talker is tried at these nepers from their gain, which a short turn does not suffice to learn.
const SOLO_LEVELS: [f32; 3] = [-0.7, 0.0, 0.7];
/// The share of their weight that the models keep beside the network where the channel has lost the bass.
/// They were enrolled on the full band, and the network has heard telephones.
const NARROW_BAND_SHARE: f32 = 0.75;
/// The states by which a pitch that goes on may move in a frame, and the largest table that is kept for it.
const DRIFT: usize = 2;
const MOST_KEPT: usize = 256;
/// The network is never believed more than this.
const MOST_CONFIDENCE: f32 = 0.98;

/// How a frame's likelihoods and the network's pitches are weighed.
#[derive(Clone, Debug)]
pub(crate) struct Weighting {
    pub(crate) features: Features,
    pub(crate) range: Option<PitchRange>,
    /// The power to which likelihoods are raised, since neighbouring bins and frames are far from
    /// independent.
    pub(crate) exponent: f32,
    /// For each talker, what is added to the score of each state in every frame.
    pub(crate) biases: Vec<Vec<f32>>,
    pub(crate) network: bool,
    /// Whether gains, colour and noise are estimated.
    pub(crate) adaptive: bool,
    /// Whether decoding goes beyond the papers: pitch between states, and max-sum paths chosen jointly.
    pub(crate) refined: bool,
    pub(crate) confidences: bool,
}

impl Weighting {
    /// The state that one of the network's pitches stands for, if it is in range.
    pub(crate) fn state_of(&self, peak: Pitch) -> Option<usize> {
        let wanted = self.range.is_none_or(|range| range.contains(peak.hz()));
        self.features.states.nearest(peak.hz()).filter(|_| wanted)
    }

    /// The strongest of the network's pitches that stands for a state.
    pub(crate) fn peak_at(&self, frame: &Frame, state: usize) -> Option<Pitch> {
        let mut peaks = frame.peaks.into_iter().flatten();
        peaks.find(|&peak| self.state_of(peak) == Some(state))
    }
}

/// Which states are scored.
#[derive(Clone, Copy, PartialEq, Eq)]
enum States {
    All,
    Leaders,
}

/// Scores frames, on one thread.
pub(crate) struct Scorer {
    weighting: Weighting,
    kernel: Box<dyn Kernel>,
    /// A kernel for each talker alone, if lone pitches are scored by them.
    solos: Vec<Box<dyn Kernel>>,
    shortlists: Vec<Vec<usize>>,
    /// For each talker, the states that matter to the likelihood of the frame last adapted to.
    leaders: Vec<Vec<usize>>,
    /// What the network adds to the score of each state in the frame at hand.
    support: Vec<f32>,
    /// The shortlist that the kernel scored for the last frame, or none, and its likelihoods.
    last_states: Vec<usize>,
    last_likelihoods: Vec<f32>,
}

impl Scorer {
    pub(crate) fn new(
        weighting: Weighting,
        kernel: Box<dyn Kernel>,
        solos: Vec<Box<dyn Kernel>>,
    ) -> Self {
        let shortlist = |_| Vec::with_capacity(MAX_PEAKS + 1);
        Self {
            shortlists: weighting.biases.iter().map(shortlist).collect(),
            leaders: weighting
                .biases
                .iter()
                .map(|biases| Vec::with_capacity(biases.len()))
                .collect(),
            support: vec![0.0; weighting.features.states.count()],
            last_states: Vec::with_capacity(MAX_PEAKS + 1),
            last_likelihoods: Vec::with_capacity(MOST_KEPT),
            weighting,
            kernel,
            solos,
        }
    }

    /// Replaces `scores` by the weighted log-likelihoods of a frame, less a constant that it returns.
    pub(crate) fn score(
        &mut self,
        frame: &Frame,
        conditions: &Conditions,
        scores: &mut Likelihoods,
    ) -> Result<f32, Error> {
        self.score_among(States::All, frame, conditions, scores)
    }

    fn score_among(
        &mut self,
        states: States,
        frame: &Frame,
        conditions: &Conditions,
        scores: &mut Likelihoods,
    ) -> Result<f32, Error> {
        let talkers = self.shortlists.len();
        self.last_states.clear();
        let no_peaks = self.weighting.network && !self.shortlist(frame, conditions);
        if no_peaks || conditions.is_silent(frame) {
            scores.reset((0..talkers).map(|_| [UNVOICED])).fill(0.0);
            return Ok(0.0);
        }
        let Weighting { features, .. } = self.weighting;
        let (mut values, len) = (features.of(frame, conditions.level), features.len());
        let [mut means, variances] = conditions.noise;
        for spectrum in [&mut values, &mut means] {
            conditions.colour.remove_from(spectrum);
            conditions.mask_lost_bins(spectrum);
        }
        let mut observation =
            Observation::new(&values[..len]).with_gains(&conditions.gains[..talkers]);
        if self.weighting.adaptive {
            observation = observation.with_noise(&means[..len], &variances[..len]);
        }
        if self.weighting.network {
            if !self.solos.is_empty()
                && let Some(state) = self.lone_state()
            {
                self.score_solos(observation, state, conditions, scores)?;
                return self.weigh(scores, self.exponent(conditions));
            }
            observation = observation.with_shortlists(&self.shortlists);
        }
        if states == States::Leaders {
            observation = observation.with_shortlists(&self.leaders);
        }
        self.kernel.score(&observation, scores)?;
        let is_whole = (0..talkers).all(|talker| scores.states(talker) == self.shortlists[talker]);
        if is_whole && scores.values().len() <= MOST_KEPT {
            self.last_states.extend(&self.shortlists[0]);
            self.last_likelihoods.clear();
            self.last_likelihoods.extend(scores.values());
        }
        self.weigh(scores, self.exponent(conditions))
    }

    /// [`score`](Self::score) for a frame soon after the one last scored. Their windows overlap widely, so
    /// if the network's pitches go on, the models' likelihoods are taken over.
    pub(crate) fn score_next(
        &mut self,
        frame: &Frame,
        conditions: &Conditions,
        scores: &mut Likelihoods,
    ) -> Result<f32, Error> {
        let goes_on = self.last_states.len() > 1
            && self.shortlist(frame, conditions)
            && self.shortlists[0].len() == self.last_states.len()
            && (self.shortlists[0].iter().zip(&self.last_states))
                .all(|(now, last)| now.abs_diff(*last) <= DRIFT);
        if !goes_on {
            return self.score(frame, conditions, scores);
        }
        let axes = self.shortlists.iter().map(|list| list.iter().copied());
        scores.reset(axes).copy_from_slice(&self.last_likelihoods);
        self.weigh(scores, self.exponent(conditions))
    }

    /// The state of the network's strongest pitch, if no other is likely to sound.
    fn lone_state(&self) -> Option<usize> {
        let states = self.shortlists[0][1..].iter().copied();
        let likely = states
            .clone()
            .filter(|&state| self.support[state] > LIKELY_SUPPORT);
        let strongest = states.max_by(|&a, &b| self.support[a].total_cmp(&self.support[b]));
        strongest.filter(|_| likely.count() <= 1)
    }

    /// Scores a lone pitch as each talker's, with the others silent. Among several talkers most are, and
    /// their unvoiced sounds would else make up for whatever the wrong talker's model lacks.
    fn score_solos(
        &mut self,
        observation: Observation<'_>,
        state: usize,
        conditions: &Conditions,
        scores: &mut Likelihoods,
    ) -> Result<(), Error> {
        let talkers = self.shortlists.len();
        self.shortlists[0].truncate(1);
        self.shortlists[0].push(state);
        let (mut solos, mut unvoiced) = ([f32::MIN; MAX_VOICES], f32::MIN);
        for (talker, solo) in solos[..talkers].iter_mut().enumerate() {
            for change in SOLO_LEVELS {
                let gain = [conditions.gains[talker] + change];
                let observation = observation
                    .with_gains(&gain)
                    .with_shortlists(&self.shortlists[..1]);
                self.solos[talker].score(&observation, scores)?;
                check_length("likelihoods of one talker", 2, scores.values().len())?;
                unvoiced = unvoiced.max(scores.values()[0]);
                *solo = solo.max(scores.values()[1]);
            }
        }
        let values = scores.reset((0..talkers).map(|_| [UNVOICED, state]));
        values.fill(f32::MIN);
        values[0] = unvoiced;
        // The last talker's state varies fastest.
        for (place, &solo) in solos[..talkers].iter().rev().enumerate() {
            values[1 << place] = solo;
        }
        Ok(())
    }

    /// Lists the states of the network's pitches, and returns whether there are any.
    fn shortlist(&mut self, frame: &Frame, conditions: &Conditions) -> bool {
        let bonus = match conditions.is_narrow_band() {
            true => NARROW_BAND_FAVOUR,
            false => FAVOUR,
        };
        let (list, others) = self.shortlists.split_at_mut(1);
        list[0].clear();
        list[0].push(UNVOICED);
        self.support[1..].fill(RULED_OUT);
        for peak in frame.peaks.into_iter().flatten() {
            let state = self.weighting.state_of(peak);
            if let Some(state) = state.filter(|state| !list[0].contains(state)) {
                let confidence = peak.confidence().clamp(1e-3, MOST_CONFIDENCE);
                self.support[state] =
                    NETWORK_WEIGHT * (confidence / (1.0 - confidence)).ln() + bonus;
                list[0].push(state);
            }
        }
        list[0].sort_unstable();
        others
            .iter_mut()
            .for_each(|other| other.clone_from(&list[0]));
        list[0].len() > 1
    }

    /// The power to which likelihoods are raised in these conditions.
    fn exponent(&self, conditions: &Conditions) -> f32 {
        match self.weighting.network && conditions.is_narrow_band() {
            true => NARROW_BAND_SHARE * self.weighting.exponent,
            false => self.weighting.exponent,
        }
    }

    fn weigh(&self, scores: &mut Likelihoods, exponent: f32) -> Result<f32, Error> {
        let Weighting {
            biases, network, ..
        } = &self.weighting;
        check_length(
            "axes in the likelihoods",
            biases.len(),
            scores.source_count(),
        )?;
        let last = biases.len() - 1;
        for talker in 0..=last {
            let highest = scores
                .states(talker)
                .iter()
                .max()
                .map_or(f32::NAN, |&x| x as f32);
            let known = highest < self.support.len() as f32;
            require(known, "a scored state", "one of the model's", highest)?;
        }
        let best = slice::max(scores.values());
        let (width, mut joint) = (scores.states(last).len(), [0; MAX_VOICES]);
        let mut last_states = [0; 256];
        let last_states = &mut last_states[..width.min(256)];
        last_states.copy_from_slice(&scores.states(last)[..width.min(256)]);
        // A pitch that two talkers share is supported only once.
        let gain = |talker: usize, state: usize, earlier: &[usize]| {
            let shared = *network && state != UNVOICED && earlier.contains(&state);
            biases[talker][state] + if shared { 0.0 } else { self.support[state] }
        };
        let mut last_gains = [0.0; 256];
        for start in (0..scores.values().len()).step_by(width) {
            scores.joint_state(start, &mut joint[..=last]);
            if start == 0 || *network {
                for (own, &state) in last_gains.iter_mut().zip(&*last_states) {
                    *own = gain(last, state, &joint[..last]);
                }
            }
            let row: f32 = (0..last).map(|k| gain(k, joint[k], &joint[..k])).sum();
            for (score, own) in scores.values_mut()[start..]
                .iter_mut()
                .zip(&last_gains[..last_states.len()])
            {
                *score = (exponent * (*score - best)).max(RULED_OUT) + row + own;
            }
        }
        Ok(exponent * best)
    }
}

#[cfg(test)]
mod tests {
    use polypitch_core::Audio;

    use super::*;
    use crate::features::{Analyser, peaks_of};
    use crate::{TalkerTracker, TalkerTrainer};

    pub(super) fn buzz(period: usize) -> Vec<f32> {
        (0..8_000).map(|n| (n % period) as f32).collect()
    }

    /// For the buzzes with periods of 100 and 64 samples.
    pub(super) fn tracker() -> TalkerTracker {
        let model = |period| {
            let audio = Audio::new(buzz(period), 16_000).unwrap();
            TalkerTrainer::new().train([&audio]).unwrap()
        };
        TalkerTracker::new([model(100), model(64)])
    }

    #[test]
    fn the_next_frame_takes_over_the_likelihoods_only_while_its_pitches_go_on() {
        let tracker = tracker();
        let weighting = tracker.weighting().unwrap();
        let mut analyser = Analyser::new(weighting.features).unwrap();
        let mut frame = |period: usize, confidence: f32| {
            let pitch = Pitch::new(16_000.0 / period as f32).unwrap();
            Frame {
                peaks: peaks_of(&[pitch.with_confidence(confidence)]),
                ..analyser.frame(&buzz(period)[..weighting.features.window])
            }
        };
        let (first, fainter, higher) = (frame(100, 0.9), frame(100, 0.4), frame(64, 0.9));
        let changed = Frame {
            magnitudes: higher.magnitudes,
            ..fainter
        };

        let (mut scorer, mut conditions) =
            (tracker.scorer(&weighting).unwrap(), Conditions::new(2));
        conditions.level = first.power.sqrt() as f32;
        let (mut plain, mut fast) = (Likelihoods::new(), Likelihoods::new());
        for (next, scored_as) in [(fainter, fainter), (changed, fainter), (higher, higher)] {
            scorer.score(&scored_as, &conditions, &mut plain).unwrap();
            scorer.score(&first, &conditions, &mut fast).unwrap();
            assert_ne!(fast.values(), plain.values());
            scorer.score_next(&next, &conditions, &mut fast).unwrap();
            assert_eq!(
                (fast.states(1), fast.values()),
                (plain.states(1), plain.values())
            );
        }
    }
}
