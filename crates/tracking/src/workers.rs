//! Scores a batch of frames on several threads. The scores do not depend on how many.

use polypitch_core::parallel;

use crate::conditions::Conditions;
use crate::decoding::Evidence;
use crate::evidence::{Scorer, Weighting};
use crate::features::Frame;
use crate::{Error, TalkerTracker};

/// More threads than this would only wait for the decoder.
const MAX_WORKERS: usize = 8;

/// One thread's share of a batch.
struct Worker {
    scorer: Scorer,
    evidence: Vec<Evidence>,
    outcome: Result<(), Error>,
}

impl Worker {
    fn score(
        &mut self,
        frames: &[Frame],
        conditions: &Conditions,
        together: usize,
    ) -> Result<(), Error> {
        if self.scorer.takes_batches() {
            return self
                .scorer
                .score_all(frames, conditions, &mut self.evidence);
        }
        for (index, (frame, evidence)) in frames.iter().zip(&mut self.evidence).enumerate() {
            let score = [Scorer::score, Scorer::score_next][usize::from(index % together > 0)];
            score(&mut self.scorer, frame, conditions, &mut evidence.scores)?;
        }
        Ok(())
    }
}

pub(crate) struct Workers {
    workers: Vec<Worker>,
    /// The successive frames that share the models' likelihoods while their pitches go on.
    together: usize,
    /// Whether the candidates of a beam are wanted.
    sparse: bool,
}

impl Workers {
    pub(crate) fn new(
        tracker: &TalkerTracker,
        weighting: &Weighting,
        together: usize,
        sparse: bool,
    ) -> Result<Self, Error> {
        let worker = |_| {
            Ok(Worker {
                scorer: tracker.scorer(weighting)?,
                evidence: Vec::new(),
                outcome: Ok(()),
            })
        };
        let workers = (0..parallel::threads().min(MAX_WORKERS)).map(worker);
        Ok(Self {
            workers: workers.collect::<Result<_, Error>>()?,
            together,
            sparse,
        })
    }

    pub(crate) fn count(&self) -> usize {
        self.workers.len()
    }

    /// The evidence of each frame. The first starts a group.
    pub(crate) fn score(
        &mut self,
        frames: &[Frame],
        conditions: &Conditions,
    ) -> Result<Vec<&mut Evidence>, Error> {
        let (together, sparse) = (self.together, self.sparse);
        let shares = frames.chunks(
            frames
                .len()
                .div_ceil(self.count())
                .next_multiple_of(together),
        );
        parallel::for_each_mut(&mut self.workers, |index, worker| {
            let frames = shares.clone().nth(index).unwrap_or_default();
            let room = worker.evidence.len().max(frames.len());
            worker
                .evidence
                .resize_with(room, || Evidence::with_capacity(0));
            worker.outcome = worker.score(frames, conditions, together);
            if sparse && worker.outcome.is_ok() {
                (worker.evidence[..frames.len()].iter_mut()).for_each(Evidence::choose_candidates);
            }
        });
        let mut evidence = Vec::with_capacity(frames.len());
        for (frames, worker) in shares.zip(&mut self.workers) {
            std::mem::replace(&mut worker.outcome, Ok(()))?;
            evidence.extend(&mut worker.evidence[..frames.len()]);
        }
        Ok(evidence)
    }
}
