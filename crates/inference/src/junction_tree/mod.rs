//! The exact decoder of Fig. 3.

mod few_states;
mod trellis;
pub(crate) mod viterbi;

use std::marker::PhantomData;

use ndarray::{ArrayView, Dimension};

use crate::decoder::{Engine, MEMORY_LIMIT};
use crate::generic::{Decoder, Fhmm, Path};
use crate::sum_product::Smoother;
use crate::{Error, Float};
pub(crate) use trellis::Trellis;

/// A decoder that could hold fewer frames than this would seldom be exact.
const LEAST_FRAMES: usize = 32;
/// Tables beside those of the undecided frames: the tracing of survivors, and one frame to spare.
const WORKING_TABLES: usize = 6;

/// The junction tree on the max-sum semiring (section IV-A, Fig. 3), which finds the most probable
/// path (eq. 6). For one chain it is the Viterbi algorithm.
///
/// A frame is final once the best paths into all current states pass through one state there, so
/// memory does not grow with the length of the sequence. Of paths that tie, any one may be returned.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct JunctionTree<F> {
    max_lag: Option<usize>,
    memory_limit: usize,
    posteriors: bool,
    number: PhantomData<F>,
}

impl<F: Float> Eq for JunctionTree<F> {}

impl<F: Float> Default for JunctionTree<F> {
    fn default() -> Self {
        Self::new()
    }
}

impl<F: Float> JunctionTree<F> {
    /// Exact decoding in up to 256 MiB, without posteriors.
    pub fn new() -> Self {
        Self {
            max_lag: None,
            memory_limit: MEMORY_LIMIT,
            posteriors: false,
            number: PhantomData,
        }
    }

    /// Decides each frame exactly this many frames later, from the path that is best by then.
    pub fn max_lag(self, frames: usize) -> Self {
        Self {
            max_lag: Some(frames),
            ..self
        }
    }

    /// The bytes that the decoder may hold.
    ///
    /// A model is refused unless 32 frames fit, or its whole lag or sequence. If paths disagree for
    /// longer than fits, the best one so far is kept, and the [`Report`](crate::Report) says so.
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self {
            memory_limit: bytes,
            ..self
        }
    }

    /// Whether decisions carry posteriors, from a forward-backward pass beside the decoding.
    pub fn posteriors(self, wanted: bool) -> Self {
        Self {
            posteriors: wanted,
            ..self
        }
    }

    /// A decoder that takes one frame at a time.
    ///
    /// # Errors
    ///
    /// If the model is [too large](Error::TooLarge). Nothing is allocated first.
    pub fn start(&self, model: &Fhmm<F>) -> Result<Decoder<F>, Error> {
        self.start_for(model, usize::MAX)
    }

    /// Decodes a whole sequence. The first axis of `log_likelihoods` is the frame. After it comes
    /// one axis for each chain, or a single axis of joint states.
    ///
    /// # Errors
    ///
    /// Those of [`start`](Self::start) and [`Decoder::push`].
    pub fn decode<D: Dimension>(
        &self,
        model: &Fhmm<F>,
        log_likelihoods: ArrayView<'_, F, D>,
    ) -> Result<Path<F>, Error> {
        if let ([chain], None, false) = (model.chains(), self.max_lag, self.posteriors)
            && let Some(frames) = model.frames(&log_likelihoods)?.as_slice()
            && let Some(path) = F::decode_small_chain(chain, frames, self.memory_limit)
        {
            return Ok(path);
        }
        Decoder::decode(model, log_likelihoods, |frames| {
            self.start_for(model, frames)
        })
    }

    fn start_for(&self, model: &Fhmm<F>, frames: usize) -> Result<Decoder<F>, Error> {
        let max_lag = self.max_lag.map(|lag| lag.min(frames));
        let least = max_lag
            .unwrap_or(LEAST_FRAMES.min(frames))
            .saturating_add(2);
        let tables = model.shape().len() + usize::from(self.posteriors) * Smoother::<F>::TABLES;
        let capacity = model.frames_within(self.memory_limit, tables, WORKING_TABLES, least)?;
        let trellis = Trellis::new(model, capacity - 1, max_lag);
        Ok(Decoder::new(
            model,
            Engine::JunctionTree(Box::new(trellis)),
            max_lag,
            self.posteriors,
        ))
    }
}
