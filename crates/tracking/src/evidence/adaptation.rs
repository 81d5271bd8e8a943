//! Moves the gains and the colour up the likelihood of one frame at a time.

use polypitch_core::limits::MAX_VOICES;
use polypitch_interaction::{Likelihoods, Scale};
use polypitch_simd::slice;

use super::{Scorer, States};
use crate::Error;
use crate::conditions::Conditions;
use crate::features::Frame;
use crate::states::UNVOICED;

/// Half the difference, in nepers, over which a likelihood's slope is measured.
const PROBE: f32 = 0.3;
/// A joint state that trails the best by more nats than this is left out of a slope.
const LEAD: f32 = 5.0;

impl Scorer {
    /// Improves the gain of one talker who is voiced in this frame, and the colour.
    /// `scores` is working memory.
    pub(crate) fn adapt(
        &mut self,
        frame: &Frame,
        conditions: &mut Conditions,
        scores: &mut Likelihoods,
    ) -> Result<(), Error> {
        if conditions.is_pause(frame) {
            return Ok(());
        }
        self.score(frame, conditions, scores)?;
        let joint = &mut [UNVOICED; MAX_VOICES][..self.shortlists.len()];
        scores.joint_state(slice::argmax(scores.values()), joint);
        let voiced = (0..joint.len()).filter(|&talker| joint[talker] != UNVOICED);
        let Some(talker) = conditions.least_known(voiced) else {
            return Ok(());
        };
        self.find_leaders(scores);
        let gain = self.slope(States::Leaders, frame, conditions, scores, |probe| {
            &mut probe.gains[talker]
        })?;
        conditions.move_gain(talker, gain);
        // Among more talkers a segment is mostly one turn, and a colour would absorb whose it is.
        if self.weighting.features.scale == Scale::Log && joint.len() <= 2 {
            let curve = conditions.colour.next_curve();
            let colour = self.slope(States::Leaders, frame, conditions, scores, |probe| {
                &mut probe.colour.amounts[curve]
            })?;
            conditions.colour.climb(colour);
        }
        Ok(())
    }

    /// Lists each talker's states in the joint states that lie near the best.
    fn find_leaders(&mut self, scores: &Likelihoods) {
        let least = slice::max(scores.values()) - LEAD;
        let joint = &mut [UNVOICED; MAX_VOICES][..self.leaders.len()];
        self.leaders.iter_mut().for_each(Vec::clear);
        for (index, _) in (0..)
            .zip(scores.values())
            .filter(|&(_, &score)| score >= least)
        {
            scores.joint_state(index, joint);
            for (leaders, state) in self.leaders.iter_mut().zip(&*joint) {
                if let Err(place) = leaders.binary_search(state) {
                    leaders.insert(place, *state);
                }
            }
        }
    }

    /// The slope of a frame's log-likelihood along one of the conditions; 0 unless it is finite.
    fn slope(
        &mut self,
        states: States,
        frame: &Frame,
        conditions: &Conditions,
        scores: &mut Likelihoods,
        varied: impl Fn(&mut Conditions) -> &mut f32,
    ) -> Result<f32, Error> {
        let mut evidence = |change: f32| {
            let mut probe = conditions.clone();
            *varied(&mut probe) += change;
            Ok::<_, Error>(
                self.score_among(states, frame, &probe, scores)?
                    + slice::ln_sum_exp(scores.values()),
            )
        };
        let rise = evidence(PROBE)? - evidence(-PROBE)?;
        let slope = rise / (2.0 * PROBE * self.exponent(conditions));
        Ok(if slope.is_finite() { slope } else { 0.0 })
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::{buzz, tracker};
    use super::*;
    use crate::features::Analyser;

    #[test]
    fn the_leaders_give_the_slope_of_all_states() {
        let tracker = tracker().network(false);
        let weighting = tracker.weighting().unwrap();
        let both: Vec<_> = (buzz(100).iter().zip(buzz(64)))
            .map(|(a, b)| a + b)
            .collect();
        let mut analyser = Analyser::new(weighting.features).unwrap();
        let frame = analyser.frame(&both[..weighting.features.window]);
        let (mut scorer, mut scores) = (tracker.scorer(&weighting).unwrap(), Likelihoods::new());
        for gain in [-1.0, 1.0] {
            let mut conditions = Conditions::new(2);
            (conditions.level, conditions.gains[0]) = (frame.power.sqrt() as f32, gain);
            conditions.noise[0].fill(-6.0);
            scorer.score(&frame, &conditions, &mut scores).unwrap();
            scorer.find_leaders(&scores);
            assert!(scorer.leaders[0].len() < scores.states(0).len());
            let [fast, plain] = [States::Leaders, States::All].map(|states| {
                let slope = scorer.slope(states, &frame, &conditions, &mut scores, |probe| {
                    &mut probe.gains[0]
                });
                slope.unwrap()
            });
            assert!(
                plain * gain < 0.0 && (fast / plain - 1.0).abs() < 0.15,
                "{fast} against {plain}"
            );
        }
    }
}
