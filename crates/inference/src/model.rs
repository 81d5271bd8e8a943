use std::fmt;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView, ArrayView1, ArrayView2, CowArray, Dimension};
use polypitch_simd::Aligned;

use crate::error::{require, require_count, require_logs, require_some};
use crate::float::wide;
use crate::table::{PAD, Step, extend_axis};
use crate::{Error, Float};

/// One Markov chain: a prior and transitions. Clones share their tables.
#[derive(Clone, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        bound(
            serialize = "F: Float + serde::Serialize",
            deserialize = "F: Float + serde::Deserialize<'de>"
        ),
        into = "crate::stored::StoredChain<F>",
        try_from = "crate::stored::StoredChain<F>"
    )
)]
pub struct Chain<F>(Arc<Tables<F>>);

#[derive(PartialEq)]
struct Tables<F> {
    log_prior: Vec<F>,
    log_transitions: Array2<F>,
    /// Padded rows: the transitions out of each state, then those into each state.
    rows: [Aligned<F>; 2],
}

/// Which way in time scores are carried.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

impl Direction {
    pub(crate) fn reversed(self) -> Self {
        match self {
            Self::Forward => Self::Backward,
            Self::Backward => Self::Forward,
        }
    }
}

impl<F: Float> Chain<F> {
    /// A chain from the logarithms of its prior, and of its transitions indexed `[from, to]`.
    /// Neither needs to be normalised.
    ///
    /// # Errors
    ///
    /// If there are no states, the shapes differ, or a value is NaN or +∞.
    pub fn new(
        log_prior: ArrayView1<'_, F>,
        log_transitions: ArrayView2<'_, F>,
    ) -> Result<Self, Error> {
        let states = log_prior.len();
        require_some("the number of states", states)?;
        require_count("rows of transitions", states, log_transitions.nrows())?;
        require_count("columns of transitions", states, log_transitions.ncols())?;
        let rows = [log_transitions, log_transitions.t()].map(|table| {
            let stride = states.next_multiple_of(PAD);
            let mut padded = Aligned::zeros(states * stride);
            padded.fill(F::IMPOSSIBLE);
            table
                .indexed_iter()
                .for_each(|((row, column), &value)| padded[row * stride + column] = value);
            padded
        });
        let log_prior = log_prior.to_vec();
        require_logs("a log-prior", &log_prior)?;
        require_logs("a log-transition", &rows[0])?;
        Ok(Self(Arc::new(Tables {
            log_prior,
            log_transitions: log_transitions.to_owned(),
            rows,
        })))
    }

    /// [`Chain::new`] from probabilities, which must be finite and not negative.
    ///
    /// They are taken as they are. Divide each row of counts by its sum first, or the states that were
    /// counted most are favoured in every frame.
    pub fn from_probabilities(
        prior: ArrayView1<'_, F>,
        transitions: ArrayView2<'_, F>,
    ) -> Result<Self, Error> {
        for &value in prior.iter().chain(transitions) {
            require(
                value >= F::zero() && value.is_finite(),
                "a probability",
                "finite and at least 0",
                value.into(),
            )?;
        }
        Self::new(prior.mapv(F::ln).view(), transitions.mapv(F::ln).view())
    }

    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.0.log_prior.len()
    }

    /// The log-prior of each state.
    pub fn log_prior(&self) -> ArrayView1<'_, F> {
        self.prior().into()
    }

    /// The log-transitions, indexed `[from, to]`.
    pub fn log_transitions(&self) -> ArrayView2<'_, F> {
        self.0.log_transitions.view()
    }

    pub(crate) fn prior(&self) -> &[F] {
        &self.0.log_prior
    }

    /// The transitions, with the state that scores come from as the row.
    pub(crate) fn step(&self, direction: Direction) -> Step<'_, F> {
        let columns = self.state_count();
        Step {
            values: &self.0.rows[direction as usize],
            columns,
            stride: columns.next_multiple_of(PAD),
        }
    }

    /// The transitions from `state` to each state that lies in `direction`, padded with -∞.
    #[inline(always)]
    pub(crate) fn row(&self, direction: Direction, state: usize) -> &[F] {
        let stride = self.state_count().next_multiple_of(PAD);
        &self.0.rows[direction as usize][state * stride..][..stride]
    }
}

impl<F> fmt::Debug for Chain<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Chain({} states)", self.0.log_prior.len())
    }
}

/// A factorial HMM: chains that move independently and are observed together (section II).
/// With one chain it is an ordinary HMM.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        bound(
            serialize = "F: Float + serde::Serialize",
            deserialize = "F: Float + serde::Deserialize<'de>"
        ),
        into = "crate::stored::StoredFhmm<F>",
        try_from = "crate::stored::StoredFhmm<F>"
    )
)]
pub struct Fhmm<F> {
    chains: Vec<Chain<F>>,
    sizes: Vec<usize>,
}

impl<F: Float> From<Chain<F>> for Fhmm<F> {
    fn from(chain: Chain<F>) -> Self {
        Self {
            sizes: vec![chain.state_count()],
            chains: vec![chain],
        }
    }
}

impl<F: Float> Fhmm<F> {
    /// A model of one or more chains, of any sizes.
    pub fn new(chains: impl IntoIterator<Item = Chain<F>>) -> Result<Self, Error> {
        let chains: Vec<Chain<F>> = chains.into_iter().collect();
        require_some("the number of chains", chains.len())?;
        Ok(Self {
            sizes: chains.iter().map(Chain::state_count).collect(),
            chains,
        })
    }

    /// The chains.
    pub fn chains(&self) -> &[Chain<F>] {
        &self.chains
    }

    /// The number of states in each chain, which is the shape of one frame's likelihoods.
    pub fn shape(&self) -> &[usize] {
        &self.sizes
    }

    /// The logarithm of the joint probability of a path, frames by chains, and the observations.
    /// The log-likelihoods are shaped as for [`JunctionTree::decode`](crate::JunctionTree::decode).
    ///
    /// # Errors
    ///
    /// If a shape does not fit or a state does not exist.
    pub fn log_probability<D: Dimension>(
        &self,
        path: ArrayView2<'_, usize>,
        log_likelihoods: ArrayView<'_, F, D>,
    ) -> Result<f64, Error> {
        let frames = self.frames(&log_likelihoods)?;
        require_count("frames in the path", frames.nrows(), path.nrows())?;
        require_count("chains in the path", self.chains.len(), path.ncols())?;
        let mut total = 0.0;
        let mut before: Option<Vec<usize>> = None;
        for (states, frame) in path.rows().into_iter().zip(frames.rows()) {
            let states = states.to_vec();
            self.check_states(&states)?;
            total +=
                wide(frame[self.ravel(&states)]) + wide(self.log_step(before.as_deref(), &states));
            before = Some(states);
        }
        Ok(total)
    }

    /// The log-probability of a joint state after another, or at the start.
    pub(crate) fn log_step(&self, before: Option<&[usize]>, states: &[usize]) -> F {
        let step = |(index, (chain, &state)): (usize, (&Chain<F>, &usize))| match before {
            Some(before) => chain.row(Direction::Forward, before[index])[state],
            None => chain.prior()[state],
        };
        self.chains.iter().zip(states).enumerate().map(step).sum()
    }

    /// Checks joint states that are given one after another.
    pub(crate) fn check_states(&self, joint: &[usize]) -> Result<(), Error> {
        for (chain, &states) in self.sizes.iter().enumerate() {
            if let Some(&state) = joint
                .iter()
                .skip(chain)
                .step_by(self.sizes.len())
                .find(|&&state| state >= states)
            {
                return Err(Error::NoSuchState {
                    chain,
                    state,
                    states,
                });
            }
        }
        Ok(())
    }

    pub(crate) fn ravel(&self, states: &[usize]) -> usize {
        states
            .iter()
            .zip(&self.sizes)
            .fold(0, |index, (state, size)| index * size + state)
    }

    pub(crate) fn joint_states(&self) -> usize {
        self.sizes
            .iter()
            .fold(1, |count, &size| count.saturating_mul(size))
    }

    /// The length of one marginal for each chain, laid end to end.
    pub(crate) fn marginals_len(&self) -> usize {
        self.sizes.iter().sum()
    }

    /// Replaces `table` by the log-prior of every joint state.
    pub(crate) fn joint_prior(&self, table: &mut Vec<F>) {
        table.clear();
        table.push(F::zero());
        self.chains
            .iter()
            .for_each(|chain| extend_axis(table, chain.prior()));
    }

    /// How many frames of `tables` joint tables fit in `limit` bytes, beside `working` tables.
    /// Fewer than `least` is an error.
    pub(crate) fn frames_within(
        &self,
        limit: usize,
        tables: usize,
        working: usize,
        least: usize,
    ) -> Result<usize, Error> {
        let joint_states: f64 = self.sizes.iter().map(|&size| size as f64).product();
        let table = joint_states * size_of::<F>() as f64;
        let bytes = table * (least as f64 * tables as f64 + working as f64);
        if bytes > limit as f64 || joint_states > wide(u32::MAX) {
            return Err(Error::TooLarge {
                joint_states,
                bytes,
                limit,
            });
        }
        Ok((((limit as f64 / table - working as f64) / tables as f64) as usize).max(least))
    }

    /// Log-likelihoods as contiguous frames by joint states.
    pub(crate) fn frames<'a, D: Dimension>(
        &self,
        all: &'a ArrayView<'_, F, D>,
    ) -> Result<CowArray<'a, F, ndarray::Ix2>, Error> {
        if all.ndim() == 2 {
            require_count(
                "log-likelihoods in a frame",
                self.joint_states(),
                all.shape()[1],
            )?;
        } else {
            require_count("axes of log-likelihoods", self.sizes.len() + 1, all.ndim())?;
            for (&expected, &actual) in self.sizes.iter().zip(&all.shape()[1..]) {
                require_count("states on an axis of the log-likelihoods", expected, actual)?;
            }
        }
        let shape = (all.shape()[0], self.joint_states());
        let flat: CowArray<'a, F, _> = match all.as_slice() {
            Some(values) => ArrayView1::from(values).into(),
            None => all.iter().copied().collect::<Array1<F>>().into(),
        };
        let (expected, actual) = (shape.0 * shape.1, flat.len());
        flat.into_shape_with_order(shape)
            .map_err(|_| Error::Length {
                what: "log-likelihoods",
                expected,
                actual,
            })
    }
}

/// The rows of what [`Fhmm::frames`] returned.
pub(crate) fn rows<'a, F>(
    frames: &'a CowArray<'_, F, ndarray::Ix2>,
) -> std::slice::ChunksExact<'a, F> {
    frames
        .as_slice()
        .unwrap_or_default()
        .chunks_exact(frames.ncols())
}
