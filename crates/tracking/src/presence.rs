//! Which talkers hold the floor. A talker's pitch model knows of syllables and not of turns, so by itself
//! it lets a silent talker claim single syllables of another, or double their pitch.

use polypitch_core::limits::MAX_VOICES;

use crate::states::UNVOICED;

/// The probability that a talker's turn starts or ends in one frame: once in about three seconds.
const CHANGE: f32 = 0.003;
/// The share of a turn's frames that are voiced.
const VOICED: f32 = 0.5;
/// The most nats by which one frame speaks for a talker, and the power to which its likelihood ratio is
/// raised, since successive frames are far from independent.
const MOST_MARGIN: f32 = 2.0;
const EXPONENT: f32 = 0.35;
/// The cost of a voiced frame for each nat by which its talker is less likely present than the likeliest.
const WEIGHT: f32 = 0.4;

/// The probability that each talker is in a turn, from the frames so far: the forward pass of a chain of
/// two states.
#[derive(Clone, Debug)]
pub(crate) struct Presence {
    talkers: usize,
    probabilities: [f32; MAX_VOICES],
}

impl Presence {
    pub(crate) fn new(talkers: usize) -> Self {
        Self {
            talkers,
            probabilities: [0.5; MAX_VOICES],
        }
    }

    /// Takes the next frame's joint states, and lowers the scores of those in which an absent talker is voiced.
    pub(crate) fn weigh(&mut self, joint_states: &[usize], scores: &mut [f32]) {
        self.observe(joint_states, scores);
        let likeliest = self.probabilities[..self.talkers]
            .iter()
            .copied()
            .fold(0.0, f32::max);
        let costs = self
            .probabilities
            .map(|own| WEIGHT * (likeliest / own).ln());
        for (joint, score) in joint_states.chunks(self.talkers).zip(scores) {
            let voiced = joint
                .iter()
                .zip(costs)
                .filter(|&(&state, _)| state != UNVOICED);
            *score -= voiced.map(|(_, cost)| cost).sum::<f32>();
        }
    }

    fn observe(&mut self, joint_states: &[usize], scores: &[f32]) {
        // The best score with each talker unvoiced and voiced. A pitch that two share speaks for neither.
        let mut best = [[f32::MIN; 2]; MAX_VOICES];
        for (joint, &score) in joint_states.chunks(self.talkers).zip(scores) {
            if (1..joint.len()).all(|k| joint[k] == UNVOICED || !joint[..k].contains(&joint[k])) {
                for (best, &state) in best.iter_mut().zip(joint) {
                    let best = &mut best[usize::from(state != UNVOICED)];
                    *best = best.max(score);
                }
            }
        }
        // A pause says nothing of whose turn it is.
        let is_pause = best.iter().all(|[unvoiced, voiced]| voiced <= unvoiced);
        for (probability, [unvoiced, voiced]) in self.probabilities.iter_mut().zip(best) {
            let prior = CHANGE + (1.0 - 2.0 * CHANGE) * *probability;
            let ratio = 1.0 - VOICED + VOICED * (voiced - unvoiced).min(MOST_MARGIN).exp();
            let present = prior * if is_pause { 1.0 } else { ratio.powf(EXPONENT) };
            *probability = present / (present + 1.0 - prior);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The scores of one pitch as the first talker's, as the second's and as both's, once weighed.
    fn weighed(presence: &mut Presence, mut scores: [f32; 4]) -> [f32; 4] {
        presence.weigh(&[7, 0, 0, 7, 7, 7, 0, 0], &mut scores);
        scores
    }

    #[test]
    fn a_turn_outlasts_a_doubtful_frame_and_yields_to_a_clear_syllable() {
        let mut presence = Presence::new(2);
        for _ in 0..60 {
            weighed(&mut presence, [0.0, -2.0, 0.5, -9.0]);
        }
        let [first, second, both, _] = weighed(&mut presence, [-1.0, 0.0, -0.5, -9.0]);
        assert!(first == -1.0 && second < first && both < first);

        let later = (0..25).map(|_| weighed(&mut presence, [-2.0, 0.0, 0.5, -9.0]));
        assert!(
            later
                .last()
                .is_some_and(|[first, second, ..]| second > first + 1.0)
        );
    }
}
