use ndarray::{Array2, Array3, ArrayView1, ArrayView2, ArrayView3, Axis, s};
use polypitch_core::{Error as CoreError, Monitor, parallel};
use polypitch_inference::{Chain, Fhmm, ForwardBackward, Posteriors};
use polypitch_simd::slice;

use super::Nhmm;
use super::frame_fit::{FrameFit, Rows};
use super::nhmm::Energy;
use super::shortlist::shortlist;
use super::trellis::Trellis;
use crate::Error;
use crate::nonnegative::{Dictionary, check_count, check_mixture, masks_of};

/// Frames in one thread's job.
const RUN: usize = 16;
/// A joint state with less than this share of the best posterior is left out of the mask.
const NEGLIGIBLE: f32 = 1e-4;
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
    iterations: usize,
    monitor: Monitor,
}

impl Default for Nfhmm {
    fn default() -> Self {
        Self::new()
    }
}

impl Nfhmm {
    /// The fast model, for up to 8 sources. One PLCA over all the dictionaries picks 64 joint states
    /// in each frame, and only those are solved.
    pub fn new() -> Self {
        Self {
            shortlist: Some(64),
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

    /// Solves this many joint states in each frame.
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
        let dictionaries = sources.iter().flat_map(|source| &source.dictionaries);
        let spectra = Dictionary::stacked(dictionaries, mixture.ncols());
        let problem = Problem {
            sources,
            spectra: Rows::stacked(&[spectra.view()]),
            frames: Rows::stacked(&[mixture]),
            masses: mixture.sum_axis(Axis(1)).to_vec(),
            settings: self,
        };
        let runs = match self.shortlist {
            Some(count) => problem
                .over_shortlists(shortlist(sources, spectra.view(), mixture, count).view())?,
            None => problem.over_all_states()?,
        };
        Ok(masks_of(&runs, sources.len(), mixture.ncols()))
    }
}

/// A mixture and the models that explain it.
struct Problem<'a> {
    sources: &'a [&'a Nhmm],
    /// The components of every state of every source, in that order.
    spectra: Rows,
    frames: Rows,
    masses: Vec<f32>,
    settings: &'a Nfhmm,
}

impl Problem<'_> {
    /// The expected spectra, given the states to solve as frames by sources by candidates.
    fn over_shortlists(&self, states: ArrayView3<'_, u16>) -> Result<Vec<Array3<f32>>, Error> {
        let (frames, _, candidates) = states.dim();
        let mut weights = Array3::zeros((frames, candidates, self.components()));
        let mut logs = Array2::zeros((frames, candidates));
        let results = weights.outer_iter_mut().zip(logs.outer_iter_mut());
        self.for_each_frame(results.collect(), |frame, (weights, logs), fit| {
            for (candidate, mut weights) in weights.outer_iter_mut().enumerate() {
                let joint = states.slice(s![frame, .., candidate]);
                let weights = weights.as_slice_mut().unwrap_or_default();
                logs[candidate] = self.solve(fit, frame, joint, weights);
            }
        })?;
        let trellis = Trellis {
            chains: self.sources,
            states: states.view(),
            log_likelihoods: logs.view(),
        };
        let posteriors = trellis.smooth(None).posteriors;
        Ok(self.expected_spectra(|frame, _, add| {
            for (candidate, posterior) in likely(posteriors.row(frame)) {
                let weights = weights.slice(s![frame, candidate, ..]);
                let weights = weights.as_slice().unwrap_or_default();
                add(states.slice(s![frame, .., candidate]), posterior, weights);
            }
        }))
    }

    /// The expected spectra under the exact posterior. The weights of every joint state would fill
    /// the memory, so those of the likely ones are solved again.
    fn over_all_states(&self) -> Result<Vec<Array3<f32>>, Error> {
        let joint_states = self.joint_states()?;
        let mut logs = Array2::zeros((self.masses.len(), joint_states.nrows()));
        self.for_each_frame(logs.outer_iter_mut().collect(), |frame, logs, fit| {
            let mut weights = vec![0.0; self.components()];
            for (log, joint) in logs.iter_mut().zip(joint_states.rows()) {
                *log = self.solve(fit, frame, joint, &mut weights);
            }
        })?;
        let posteriors = self.forward_backward(logs)?;
        Ok(self.expected_spectra(|frame, fit, add| {
            let mut weights = vec![0.0; self.components()];
            for (index, posterior) in likely(posteriors.joint().row(frame)) {
                self.solve(fit, frame, joint_states.row(index), &mut weights);
                add(joint_states.row(index), posterior, &weights);
            }
        }))
    }

    /// Every joint state, by sources. The last source's state changes fastest.
    fn joint_states(&self) -> Result<Array2<u16>, CoreError> {
        let count: f64 = self
            .sources
            .iter()
            .map(|source| source.states() as f64)
            .product();
        if count > MAX_JOINT_STATES as f64 {
            return Err(CoreError::Setting {
                name: "the number of joint states in the exact N-FHMM",
                expected: "at most 65536",
                value: count,
            });
        }
        let state = |(joint, source): (usize, usize)| {
            let later: usize = self.sources[source + 1..]
                .iter()
                .map(|s| s.states())
                .product();
            (joint / later % self.sources[source].states()) as u16
        };
        Ok(Array2::from_shape_fn(
            (count as usize, self.sources.len()),
            state,
        ))
    }

    /// The posterior of every joint state in every frame (eq. 13).
    fn forward_backward(&self, logs: Array2<f32>) -> Result<Posteriors, Error> {
        let chain = |source: &&Nhmm| {
            let (priors, transitions) = (
                source.priors.mapv(f32::ln),
                source.transitions.mapv(f32::ln),
            );
            Chain::new(priors.view(), transitions.view())
        };
        let chains = self
            .sources
            .iter()
            .map(chain)
            .collect::<Result<Vec<_>, _>>()?;
        Ok(ForwardBackward::new().run(&Fhmm::new(chains)?, logs.view())?)
    }

    /// Fits the weights of one joint state to one frame, and returns its log-likelihood (eq. 10).
    fn solve<'s>(
        &'s self,
        fit: &mut FrameFit<'s>,
        frame: usize,
        joint: ArrayView1<'_, u16>,
        weights: &mut [f32],
    ) -> f32 {
        fit.choose(self.spectra_of(joint).map(|(_, spectrum)| spectrum));
        weights.fill(1.0 / weights.len() as f32);
        let mass = self.masses[frame];
        let energies = self.sources.iter().zip(joint);
        let energy = energies.fold(Energy::default(), |sum, (source, &state)| {
            sum + source.energies[usize::from(state)]
        });
        fit.solve(
            self.frames.row(frame),
            mass,
            weights,
            self.settings.iterations,
        ) + energy.log_density(mass)
    }

    /// Each component of a joint state, with the source that owns it.
    fn spectra_of(&self, joint: ArrayView1<'_, u16>) -> impl Iterator<Item = (usize, &[f32])> {
        let mut offset = 0;
        self.sources
            .iter()
            .enumerate()
            .flat_map(move |(index, source)| {
                let first = offset + usize::from(joint[index]) * source.components();
                offset += source.states() * source.components();
                (first..first + source.components()).map(move |row| (index, self.spectra.row(row)))
            })
    }

    /// The number of components in a joint state.
    fn components(&self) -> usize {
        self.sources.iter().map(|source| source.components()).sum()
    }

    /// Calls `work` with each frame and its place for results, in parallel.
    fn for_each_frame<'s, T: Send>(
        &'s self,
        mut results: Vec<T>,
        work: impl Fn(usize, &mut T, &mut FrameFit<'s>) + Send + Sync,
    ) -> Result<(), CoreError> {
        let total = Some(results.len() as u64);
        let batch = 4 * RUN * parallel::threads();
        for (index, results) in results.chunks_mut(batch).enumerate() {
            self.settings
                .monitor
                .report("solving", (index * batch) as u64, total)?;
            parallel::for_each_mut(results, |frame, result| {
                work(
                    index * batch + frame,
                    result,
                    &mut FrameFit::new(&self.spectra),
                );
            });
        }
        Ok(())
    }

    /// The numerator of eq. 12 in runs of frames. `visit` hands over the likely joint states of a
    /// frame, each with its posterior and its weights.
    fn expected_spectra<'s>(
        &'s self,
        visit: impl Fn(usize, &mut FrameFit<'s>, &mut AddState<'_>) + Send + Sync,
    ) -> Vec<Array3<f32>> {
        let (frames, bins) = self.frames.view().dim();
        parallel::map(frames.div_ceil(RUN), |run| {
            let run = run * RUN..frames.min((run + 1) * RUN);
            let mut fit = FrameFit::new(&self.spectra);
            let mut expected = Array3::zeros((self.sources.len(), run.len(), bins));
            for (frame, mut expected) in run.zip(expected.axis_iter_mut(Axis(1))) {
                let mut sums = Rows::zeros(self.sources.len(), bins);
                visit(frame, &mut fit, &mut |joint, posterior, weights| {
                    for ((source, spectrum), weight) in self.spectra_of(joint).zip(weights) {
                        slice::add_scaled(sums.row_mut(source), posterior * weight, spectrum);
                    }
                });
                expected.assign(&sums.view());
            }
            expected
        })
    }
}

type AddState<'a> = dyn FnMut(ArrayView1<'_, u16>, f32, &[f32]) + 'a;

/// The positions and values of the posteriors that are not negligible.
fn likely(posteriors: ArrayView1<'_, f32>) -> impl Iterator<Item = (usize, f32)> {
    let least = NEGLIGIBLE * posteriors.fold(0.0, |peak, &p| p.max(peak));
    posteriors
        .into_iter()
        .copied()
        .enumerate()
        .filter(move |&(_, posterior)| posterior >= least)
}
