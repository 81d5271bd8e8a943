use super::recursion::{Recursion, add_marginal};
use crate::Float;
use crate::generic::Fhmm;
use crate::window::Window;

/// Forward-backward over the frames that a decoder has not yet handed out.
#[derive(Clone)]
pub(crate) struct Smoother<F> {
    recursion: Recursion<F>,
    /// Each frame's log-likelihoods, then its α.
    frames: Window<Vec<F>>,
    posterior: Vec<F>,
}

impl<F: Float> Smoother<F> {
    /// The joint tables held for each frame.
    pub(crate) const TABLES: usize = 2;

    pub(crate) fn new(model: &Fhmm<F>, reserved: usize) -> Self {
        let states = model.joint_states();
        Self {
            recursion: Recursion::new(model),
            frames: Window::new(reserved, || vec![F::zero(); Self::TABLES * states]),
            posterior: vec![F::zero(); states],
        }
    }

    pub(crate) fn push(&mut self, log_likelihoods: &[F]) {
        let mut frame = self
            .frames
            .take(|| vec![F::zero(); Self::TABLES * log_likelihoods.len()]);
        let (kept, alpha) = frame.split_at_mut(log_likelihoods.len());
        kept.copy_from_slice(log_likelihoods);
        self.recursion.forward(log_likelihoods, alpha);
        self.frames.held.push_back(frame);
    }

    /// Writes each chain's marginal for the oldest `count` frames, and forgets those frames.
    pub(crate) fn release(&mut self, count: usize, marginals: &mut Vec<F>) {
        if count == 0 {
            return;
        }
        let len = self.recursion.model().marginals_len();
        marginals.resize(count * len, F::zero());
        self.recursion.start_backward();
        for (index, frame) in self.frames.held.iter().enumerate().rev() {
            let (log_likelihoods, alpha) = frame.split_at(self.posterior.len());
            self.posterior.copy_from_slice(alpha);
            self.recursion
                .backward(log_likelihoods, &mut self.posterior, index > 0);
            if index < count {
                let shape = self.recursion.model().shape();
                let mut start = index * len;
                for (chain, &size) in shape.iter().enumerate() {
                    add_marginal(
                        &self.posterior,
                        shape,
                        chain,
                        &mut marginals[start..][..size],
                    );
                    start += size;
                }
            }
        }
        self.frames
            .keep_newest(self.frames.held.len().saturating_sub(count));
    }

    pub(crate) fn reset(&mut self) {
        self.frames.keep_newest(0);
        self.recursion.reset();
    }
}
