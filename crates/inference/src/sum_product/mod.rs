//! Forward-backward over the joint states.

mod recursion;
mod smoother;

use std::marker::PhantomData;

use ndarray::{Array2, ArrayView, ArrayView2, Dimension};

use crate::error::{require, require_likelihoods};
use crate::float::wide;
use crate::generic::{Chain, Fhmm};
use crate::model::Direction;
use crate::{Error, Float};
use recursion::{Recursion, add_marginal};
pub(crate) use smoother::Smoother;

/// Sum-product inference over the joint states of a whole sequence (eq. 7).
///
/// ```
/// use ndarray::array;
/// use polypitch_inference::{Chain, ForwardBackward};
///
/// let frozen = Chain::from_probabilities(array![0.5, 0.5].view(), array![[1.0, 0.0], [0.0, 1.0]].view())?;
/// let likelihoods = array![[0.5f32, 0.5], [0.1, 0.3]];
/// let posteriors = ForwardBackward::new().run(&frozen.into(), likelihoods.ln().view())?;
/// assert!((posteriors.joint()[[0, 1]] - 0.75).abs() < 1e-6);
/// assert!((posteriors.log_evidence() - 0.1f64.ln()).abs() < 1e-6);
/// # Ok::<(), polypitch_inference::Error>(())
/// ```
///
/// To consider only a shortlist of states, give the rest a log-likelihood of -∞, or use a
/// [`Beam`](crate::Beam) with posteriors. Steps are matrix products while the ranges of the chains'
/// log-transitions sum to at most 60 nats, or 600 in `f64`. Past that, or with forbidden transitions, they are
/// summed term by term in logarithms, about ten times slower, so that nothing underflows.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct ForwardBackward<F> {
    count_transitions: bool,
    memory_limit: usize,
    number: PhantomData<F>,
}

impl<F: Float> Eq for ForwardBackward<F> {}

impl<F: Float> Default for ForwardBackward<F> {
    fn default() -> Self {
        Self::new()
    }
}

impl<F: Float> ForwardBackward<F> {
    /// Posteriors of up to 1 GiB, without transition counts.
    pub fn new() -> Self {
        Self {
            count_transitions: false,
            memory_limit: 1 << 30,
            number: PhantomData,
        }
    }

    /// Whether to find the expected transition counts that EM needs. The model must have one chain.
    pub fn count_transitions(self, wanted: bool) -> Self {
        Self {
            count_transitions: wanted,
            ..self
        }
    }

    /// The bytes that the posteriors may take.
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self {
            memory_limit: bytes,
            ..self
        }
    }

    /// Finds the posteriors. The log-likelihoods are shaped as for
    /// [`JunctionTree::decode`](crate::JunctionTree::decode).
    ///
    /// # Errors
    ///
    /// If a shape is wrong, a value is NaN or +∞, no path is possible, or the result would be
    /// [too large](Error::TooLarge).
    pub fn run<D: Dimension>(
        &self,
        model: &Fhmm<F>,
        log_likelihoods: ArrayView<'_, F, D>,
    ) -> Result<Posteriors<F>, Error> {
        let chains = model.chains();
        require(
            !self.count_transitions || chains.len() == 1,
            "the number of chains",
            "1 to count transitions",
            chains.len() as f64,
        )?;
        model.frames_within(
            self.memory_limit,
            1,
            4,
            log_likelihoods.shape().first().copied().unwrap_or(0),
        )?;
        F::smooth(
            self,
            model,
            model
                .frames(&log_likelihoods)?
                .as_slice()
                .unwrap_or_default(),
        )
    }

    /// The work of [`run`](Self::run), on checked shapes.
    pub(crate) fn smooth(&self, model: &Fhmm<F>, frames: &[F]) -> Result<Posteriors<F>, Error> {
        let states = model.joint_states();
        let count = frames.len() / states;
        let mut recursion = Recursion::new(model);

        let mut joint = vec![F::zero(); frames.len()];
        let mut log_evidence = 0.0;
        for (frame, (alpha, likelihoods)) in joint
            .chunks_exact_mut(states)
            .zip(frames.chunks_exact(states))
            .enumerate()
        {
            require_likelihoods(frame, states, likelihoods)?;
            log_evidence += recursion.forward(likelihoods, alpha);
            if !f64::is_finite(log_evidence) {
                return Err(Error::Impossible { frame });
            }
        }

        let mut counts = self
            .count_transitions
            .then(|| Counts::new(&model.chains()[0]));
        recursion.start_backward();
        for (frame, (alpha, likelihoods)) in joint
            .chunks_exact_mut(states)
            .zip(frames.chunks_exact(states))
            .enumerate()
            .rev()
        {
            if let Some(counts) = counts.as_mut().filter(|_| frame + 1 < count) {
                counts.add(alpha, recursion.ahead());
            }
            recursion.backward(likelihoods, alpha, frame > 0);
        }
        Ok(Posteriors {
            shape: model.shape().to_vec(),
            frames: count,
            joint,
            log_evidence,
            counts: counts.map(Counts::into_array),
        })
    }
}

/// Sums of the pairwise posteriors ξ of one chain.
struct Counts<'a, F> {
    chain: &'a Chain<F>,
    pairs: Vec<F>,
    sums: Vec<f64>,
}

impl<'a, F: Float> Counts<'a, F> {
    fn new(chain: &'a Chain<F>) -> Self {
        let len = chain.state_count().pow(2);
        Self {
            chain,
            pairs: vec![F::zero(); len],
            sums: vec![0.0; len],
        }
    }

    /// Adds ξ for one frame's α and the next frame's likelihoods times β.
    fn add(&mut self, alpha: &[F], ahead: &[F]) {
        for (from, (pairs, &alpha)) in self
            .pairs
            .chunks_exact_mut(ahead.len())
            .zip(alpha)
            .enumerate()
        {
            for ((pair, &step), &ahead) in pairs
                .iter_mut()
                .zip(self.chain.row(Direction::Forward, from))
                .zip(ahead)
            {
                *pair = alpha + step + ahead;
            }
        }
        let best = F::largest(&self.pairs);
        self.pairs.iter_mut().for_each(|pair| *pair -= best);
        F::exp_each(&mut self.pairs);
        let scale = wide(F::total(&self.pairs)).recip();
        self.sums
            .iter_mut()
            .zip(&self.pairs)
            .for_each(|(sum, &pair)| *sum += scale * wide(pair));
    }

    fn into_array(self) -> Array2<f64> {
        let states = self.chain.state_count();
        Array2::from_shape_fn((states, states), |(from, to)| self.sums[from * states + to])
    }
}

/// The probabilities of the states given a whole sequence.
#[derive(Clone, Debug, PartialEq)]
pub struct Posteriors<F> {
    shape: Vec<usize>,
    frames: usize,
    joint: Vec<F>,
    log_evidence: f64,
    counts: Option<Array2<f64>>,
}

impl<F: Float> Posteriors<F> {
    /// The posterior of each joint state: frames by joint states. Each row sums to 1.
    pub fn joint(&self) -> ArrayView2<'_, F> {
        let shape = (self.frames, self.shape.iter().product());
        ArrayView2::from_shape(shape, &self.joint).expect("there is one table for each frame")
    }

    /// The posterior of each state of one chain: frames by states. `None` past the last chain.
    pub fn marginals(&self, chain: usize) -> Option<Array2<F>> {
        let size = *self.shape.get(chain)?;
        let mut marginals = vec![F::zero(); self.frames * size];
        for (joint, marginal) in self
            .joint
            .chunks_exact(self.shape.iter().product())
            .zip(marginals.chunks_exact_mut(size))
        {
            add_marginal(joint, &self.shape, chain, marginal);
        }
        Array2::from_shape_vec((self.frames, size), marginals).ok()
    }

    /// The logarithm of the probability of the observations, summed over all paths.
    pub fn log_evidence(&self) -> f64 {
        self.log_evidence
    }

    /// The expected number of each transition, indexed `[from, to]`, if it was
    /// [asked for](ForwardBackward::count_transitions).
    pub fn transition_counts(&self) -> Option<ArrayView2<'_, f64>> {
        self.counts.as_ref().map(|table| table.view())
    }
}
