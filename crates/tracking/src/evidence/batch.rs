//! Hands several frames to the kernel at once, which halves the time of a pair model.

use polypitch_interaction::{Likelihoods, Observation};

use super::Scorer;
use crate::Error;
use crate::conditions::Conditions;
use crate::decoding::Evidence;
use crate::features::Frame;

/// The frames in one call of the kernel.
const TOGETHER: usize = 16;

impl Scorer {
    /// Whether every frame is scored in all its states, with no noise or colour, as [`score_all`](Self::score_all) needs.
    pub(crate) fn takes_batches(&self) -> bool {
        !self.weighting.network && !self.weighting.adaptive
    }

    /// [`score`](Self::score) for each frame.
    pub(crate) fn score_all(
        &mut self,
        frames: &[Frame],
        conditions: &Conditions,
        evidence: &mut [Evidence],
    ) -> Result<(), Error> {
        let (features, talkers) = (self.weighting.features, self.shortlists.len());
        for (frames, evidence) in frames.chunks(TOGETHER).zip(evidence.chunks_mut(TOGETHER)) {
            let (mut spectra, mut tables, mut places) =
                (Vec::new(), Vec::<Likelihoods>::new(), Vec::new());
            for (frame, Evidence { scores, .. }) in frames.iter().zip(evidence) {
                if conditions.is_silent(frame) {
                    self.score(frame, conditions, scores)?;
                } else {
                    spectra.push(features.of(frame, conditions.level));
                    tables.push(std::mem::take(scores));
                    places.push(scores);
                }
            }
            let observations = spectra.iter().map(|values| {
                Observation::new(&values[..features.len()]).with_gains(&conditions.gains[..talkers])
            });
            self.kernel
                .score_each(&observations.collect::<Vec<_>>(), &mut tables)?;
            for (scores, table) in places.into_iter().zip(tables) {
                *scores = table;
                self.weigh(scores, self.exponent(conditions))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use polypitch_core::Audio;

    use super::super::tests::buzz;
    use super::*;
    use crate::features::Analyser;
    use crate::{PairTrainer, TalkerTracker};

    #[test]
    fn a_batch_has_the_scores_of_its_frames() {
        let [low, high] = [100, 64].map(|period| Audio::new(buzz(period), 16_000).unwrap());
        let tracker = TalkerTracker::paper(PairTrainer::paper().train([&low], [&high]).unwrap());
        let weighting = tracker.weighting().unwrap();
        let mut analyser = Analyser::new(weighting.features).unwrap();
        let frame = |period| analyser.frame(&buzz(period)[..weighting.features.window]);
        let mut frames: Vec<_> = (60..60 + TOGETHER + 3).map(frame).collect();
        frames[4].power = 0.0;
        let (mut scorer, mut conditions) =
            (tracker.scorer(&weighting).unwrap(), Conditions::new(2));
        conditions.level = frames[0].power.sqrt() as f32;
        let mut evidence: Vec<_> = frames.iter().map(|_| Evidence::with_capacity(0)).collect();
        assert!(scorer.takes_batches());
        scorer
            .score_all(&frames, &conditions, &mut evidence)
            .unwrap();
        let mut plain = Likelihoods::new();
        for (frame, evidence) in frames.iter().zip(&evidence) {
            scorer.score(frame, &conditions, &mut plain).unwrap();
            assert!(evidence.scores == plain);
        }
    }
}
