//! What the decoders give back.

use ndarray::{Array2, ArrayView2};

use crate::Float;
use crate::generic::Fhmm;

/// The final states of one frame.
#[derive(Clone, Copy, Debug)]
pub struct Decision<'a, F> {
    frame: usize,
    states: &'a [usize],
    sizes: &'a [usize],
    marginals: Option<&'a [F]>,
}

impl<'a, F: Float> Decision<'a, F> {
    /// The frame, from 0. Decisions come in order, one for each frame.
    pub fn frame(&self) -> usize {
        self.frame
    }

    /// The state of each chain.
    pub fn states(&self) -> &'a [usize] {
        self.states
    }

    /// The posterior of each state of a chain (eq. 7), given all frames pushed so far.
    /// `None` unless the decoder was asked for `posteriors`, or if there is no such chain.
    pub fn marginal(&self, chain: usize) -> Option<&'a [F]> {
        let size = *self.sizes.get(chain)?;
        Some(&self.marginals?[self.sizes[..chain].iter().sum()..][..size])
    }

    /// The [`marginal`](Self::marginal) of the state that was chosen for a chain.
    pub fn confidence(&self, chain: usize) -> Option<F> {
        Some(self.marginal(chain)?[self.states[chain]].min(F::one()))
    }
}

/// How a run of inference went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub(crate) messages: u64,
    pub(crate) capped: bool,
    pub(crate) forced_frames: usize,
}

impl Report {
    /// The messages that max-sum sent from factors to variables; 0 for other methods.
    pub fn messages(&self) -> u64 {
        self.messages
    }

    /// Whether max-sum's messages always settled within their cap; true for other methods.
    pub fn converged(&self) -> bool {
        !self.capped
    }

    /// The frames that the junction tree or the beam decided for want of memory, while paths still
    /// disagreed. With none, and no `max_lag`, the junction tree's path is exact.
    pub fn forced_frames(&self) -> usize {
        self.forced_frames
    }
}

/// The decoded states of a whole sequence.
#[derive(Clone, Debug, PartialEq)]
pub struct Path<F> {
    pub(crate) states: Array2<usize>,
    pub(crate) confidences: Option<Array2<F>>,
    pub(crate) report: Report,
}

impl<F: Float> Path<F> {
    /// The states: frames by chains.
    pub fn states(&self) -> ArrayView2<'_, usize> {
        self.states.view()
    }

    /// The posterior of each of those states, if `posteriors` were asked for.
    pub fn confidences(&self) -> Option<ArrayView2<'_, F>> {
        self.confidences.as_ref().map(|table| table.view())
    }

    /// How the run went.
    pub fn report(&self) -> Report {
        self.report
    }
}

/// Frames that are decided and wait to be handed out.
#[derive(Clone, Debug)]
pub(crate) struct Outbox<F> {
    sizes: Vec<usize>,
    /// The frames handed out so far.
    pub(crate) sent: usize,
    /// The joint state that was handed out last, if any.
    last: Vec<usize>,
    pub(crate) states: Vec<usize>,
    /// Empty without posteriors.
    pub(crate) marginals: Vec<F>,
    pub(crate) report: Report,
}

impl<F: Float> Outbox<F> {
    pub(crate) fn new(model: &Fhmm<F>, reserved: usize) -> Self {
        Self {
            sizes: model.shape().to_vec(),
            sent: 0,
            last: Vec::with_capacity(model.shape().len()),
            states: Vec::with_capacity(reserved * model.shape().len()),
            marginals: Vec::with_capacity(reserved * model.marginals_len()),
            report: Report::default(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.states.len() / self.sizes.len()
    }

    pub(crate) fn last(&self) -> Option<&[usize]> {
        (self.sent > 0).then_some(&self.last)
    }

    /// Makes room for the states of `frames` frames.
    pub(crate) fn open(&mut self, frames: usize) -> &mut [usize] {
        self.states.resize(frames * self.sizes.len(), 0);
        &mut self.states
    }

    pub(crate) fn send(&mut self, on_frame: &mut dyn FnMut(Decision<'_, F>)) {
        if self.states.is_empty() {
            return;
        }
        let mut marginals = self.marginals.chunks_exact(self.sizes.iter().sum());
        for states in self.states.chunks_exact(self.sizes.len()) {
            on_frame(Decision {
                frame: self.sent,
                states,
                sizes: &self.sizes,
                marginals: marginals.next(),
            });
            self.sent += 1;
        }
        self.last.clear();
        self.last
            .extend(&self.states[self.states.len() - self.sizes.len()..]);
        self.states.clear();
        self.marginals.clear();
    }

    /// Ends a sequence.
    pub(crate) fn close(&mut self) -> Report {
        self.sent = 0;
        self.states.clear();
        self.marginals.clear();
        std::mem::take(&mut self.report)
    }
}
