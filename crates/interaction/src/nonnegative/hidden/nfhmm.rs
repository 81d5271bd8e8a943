use ndarray::{Array2, Array3, ArrayView2};
use polypitch_core::Monitor;
use polypitch_inference::{Chain, Fhmm, ForwardBackward};

use super::Nhmm;
use super::problem::{JointState, Problem};
use super::shortlist::{Effort, Shortlists};
use crate::Error;
use crate::error::check_product;
use crate::nonnegative::{check_count, check_mixture, masks_of};

/// The most joint states that the exact model enumerates.
const MAX_JOINT_STATES: usize = 1 << 16;

/// The non-negative factorial hidden Markov model of a mixture (section 3): each source follows its
/// own [`Nhmm`], and each frame is a mixture of one dictionary from each.
///
/// ```
/// use ndarray::Array2;
/// use polypitch_interaction::nonnegative::{Nfhmm, NhmmTrainer};
///
/// // Each source takes turns between two bins of its own.
/// let source = |first| Array2::from_shape_fn((80, 4), |(t, f)| if f == first + t / 10 % 2 { 20.0 } else { 0.1 });
/// let trainer = NhmmTrainer::new().states(2).components(1);
/// let (low, high) = (trainer.fit(&[source(0).view()])?, trainer.fit(&[source(2).view()])?);
/// let masks = Nfhmm::new().masks(&[low.model(), high.model()], (source(0) + source(2)).view())?;
/// assert!(masks[[0, 5, 0]] > 0.99 && masks[[1, 5, 2]] > 0.99);
/// # Ok::<(), polypitch_interaction::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Nfhmm {
    shortlist: Option<usize>,
    effort: Effort,
    iterations: usize,
    monitor: Monitor,
}

impl Default for Nfhmm {
    fn default() -> Self {
        Self::new()
    }
}

impl Nfhmm {
    /// The fast model, for up to 8 sources. It searches one source's states at a time, and keeps a
    /// shortlist of 96 joint states in each frame.
    pub fn new() -> Self {
        Self {
            shortlist: Some(96),
            effort: Effort::FULL,
            iterations: 15,
            monitor: Monitor::default(),
        }
    }

    /// The paper's model, which solves every joint state in every frame. It takes up to 65,536 of them.
    pub fn exact() -> Self {
        Self {
            shortlist: None,
            ..Self::new()
        }
    }

    /// A shorter search, for masks that are refined afterwards. For the polypitch crates only: not part of
    /// the stable API.
    #[doc(hidden)]
    pub fn brief() -> Self {
        Self {
            effort: Effort::BRIEF,
            ..Self::new().shortlist(48).iterations(10)
        }
    }

    /// Keeps this many joint states in each frame.
    #[must_use]
    pub fn shortlist(mut self, joint_states: usize) -> Self {
        self.shortlist = Some(joint_states);
        self
    }

    /// The number of EM iterations for the weights of each joint state.
    #[must_use]
    pub fn iterations(mut self, iterations: usize) -> Self {
        self.iterations = iterations;
        self
    }

    /// Hears of the frames solved, and can cancel.
    #[must_use]
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.monitor = monitor;
        self
    }

    /// Each source's share of each bin of a mixture (eq. 12), as sources by frames by bins.
    ///
    /// The mixture is frames by bins, on the scale that the sources were trained on. If it has fewer
    /// bins than a model, they are taken to be the lowest.
    ///
    /// # Errors
    ///
    /// If there are no sources or more than 8, or too many joint states for the exact model; if the
    /// mixture has more bins than a model, or a magnitude that is negative or not finite; if the
    /// monitor cancels.
    pub fn masks(
        &self,
        sources: &[&Nhmm],
        mixture: ArrayView2<'_, f32>,
    ) -> Result<Array3<f32>, Error> {
        check_count("the number of iterations", self.iterations)?;
        check_count("the shortlist", self.shortlist.unwrap_or(1))?;
        check_mixture(mixture, sources.iter().map(|source| source.bins()))?;
        if mixture.nrows() == 0 {
            return Ok(Array3::zeros((sources.len(), 0, mixture.ncols())));
        }
        let problem = Problem::new(sources, mixture, self.iterations, &self.monitor);
        let runs = match self.shortlist {
            Some(width) => {
                let lists = Shortlists::search(&problem, width, self.effort)?;
                problem.expected_spectra(lists.posteriors.view(), &|frame, index| {
                    lists.candidate(frame, index)
                })
            }
            None => over_all_states(&problem)?,
        };
        Ok(masks_of(&runs, sources.len(), mixture.ncols()))
    }
}

/// The expected spectra under the exact posterior of the joint states (eqs. 8 and 13).
fn over_all_states(problem: &Problem<'_>) -> Result<Vec<Array3<f32>>, Error> {
    let joint_states = joint_states(problem.sources)?;
    let mut logs = Array2::zeros((problem.frames(), joint_states.len()));
    problem.for_each_frame(
        &mut logs.outer_iter_mut().collect::<Vec<_>>(),
        |solver, logs| {
            logs.iter_mut()
                .zip(&joint_states)
                .for_each(|(log, joint)| *log = solver.solve(joint));
        },
    )?;
    let chain = |source: &&Nhmm| {
        Chain::new(
            source.priors.mapv(f32::ln).view(),
            source.transitions.mapv(f32::ln).view(),
        )
    };
    let chains = problem
        .sources
        .iter()
        .map(chain)
        .collect::<Result<Vec<_>, _>>()?;
    let posteriors = ForwardBackward::new().run(&Fhmm::new(chains)?, logs.view())?;
    Ok(problem.expected_spectra(posteriors.joint(), &|_, index| joint_states[index]))
}

/// Every joint state. The last source's state changes fastest.
fn joint_states(sources: &[&Nhmm]) -> Result<Vec<JointState>, Error> {
    let count = check_product(
        "joint states",
        sources.iter().map(|s| s.state_count()),
        MAX_JOINT_STATES,
    )?;
    let joint = |mut index: usize| {
        let mut joint = JointState::default();
        for (state, source) in joint.iter_mut().zip(sources).rev() {
            *state = (index % source.state_count()) as u16;
            index /= source.state_count();
        }
        joint
    };
    Ok((0..count).map(joint).collect())
}
