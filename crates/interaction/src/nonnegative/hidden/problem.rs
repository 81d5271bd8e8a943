//! A mixture under the N-FHMM: the likelihood of a joint state, and the spectra that it implies.

use ndarray::{Array3, ArrayView2, Axis};
use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{Error as CoreError, Monitor, parallel};
use polypitch_simd::slice;

use super::Nhmm;
use super::frame_fit::{FrameFit, Rows};
use super::nhmm::Energy;
use crate::nonnegative::Dictionary;

/// Frames in one thread's job.
const RUN: usize = 16;
/// A joint state with less than this share of the best posterior is left out of the mask.
const NEGLIGIBLE: f32 = 1e-3;

/// The state of each source.
pub(super) type JointState = [u16; MAX_VOICES];
/// The state of a source that takes no part.
pub(super) const ABSENT: u16 = u16::MAX;

struct Spectra {
    /// For each source, the components of one state after another.
    components: Vec<Rows>,
    frames: Rows,
}

pub(super) struct Problem<'a> {
    pub(super) sources: &'a [&'a Nhmm],
    fine: Spectra,
    /// Enough to rank states by.
    coarse: Spectra,
    masses: Vec<f32>,
    /// The EM iterations that solve a joint state.
    iterations: usize,
    monitor: &'a Monitor,
}

impl<'a> Problem<'a> {
    pub(super) fn new(
        sources: &'a [&'a Nhmm],
        mixture: ArrayView2<'_, f32>,
        iterations: usize,
        monitor: &'a Monitor,
    ) -> Self {
        let spectra = |source: &&Nhmm| {
            Rows::stacked(&[
                Dictionary::stacked(source.dictionaries.iter(), mixture.ncols()).view(),
            ])
        };
        let fine = Spectra {
            components: sources.iter().map(spectra).collect(),
            frames: Rows::stacked(&[mixture]),
        };
        Self {
            sources,
            coarse: Spectra {
                components: fine.components.iter().map(Rows::coarse).collect(),
                frames: fine.frames.coarse(),
            },
            fine,
            masses: mixture.sum_axis(Axis(1)).to_vec(),
            iterations,
            monitor,
        }
    }

    pub(super) fn frames(&self) -> usize {
        self.masses.len()
    }

    fn solver(&self, frame: usize) -> Solver<'_> {
        Solver {
            problem: self,
            frame,
            fit: FrameFit::new(&self.fine.frames),
            weights: Vec::new(),
        }
    }

    /// Calls `work` with each frame's solver and its place for results, in parallel.
    pub(super) fn for_each_frame<T: Send>(
        &self,
        results: &mut [T],
        work: impl Fn(&mut Solver<'_>, &mut T) + Send + Sync,
    ) -> Result<(), CoreError> {
        let (total, batch) = (Some(results.len() as u64), 4 * RUN * parallel::threads());
        for (index, results) in results.chunks_mut(batch).enumerate() {
            self.monitor
                .report("solving", (index * batch) as u64, total)?;
            parallel::for_each_mut(results, |frame, result| {
                work(&mut self.solver(index * batch + frame), result);
            });
        }
        Ok(())
    }

    /// The numerator of eq. 12 in runs of frames, from posteriors of frames by candidates. Keeping
    /// the weights of every candidate would fill the memory, so the likely ones are solved again.
    pub(super) fn expected_spectra(
        &self,
        posteriors: ArrayView2<'_, f32>,
        candidate: &(dyn Fn(usize, usize) -> JointState + Sync),
    ) -> Vec<Array3<f32>> {
        let (frames, bins) = self.fine.frames.view().dim();
        parallel::map(frames.div_ceil(RUN), |run| {
            let run = run * RUN..frames.min((run + 1) * RUN);
            let mut expected = Array3::zeros((self.sources.len(), run.len(), bins));
            for (frame, mut expected) in run.zip(expected.axis_iter_mut(Axis(1))) {
                let (mut solver, mut sums) =
                    (self.solver(frame), Rows::zeros(self.sources.len(), bins));
                let least = NEGLIGIBLE * posteriors.row(frame).fold(0.0, |peak, &p| p.max(peak));
                for (index, &posterior) in posteriors.row(frame).iter().enumerate() {
                    if posterior >= least {
                        solver.add_spectra(&candidate(frame, index), posterior, &mut sums);
                    }
                }
                expected.assign(&sums.view());
            }
            expected
        })
    }

    /// The components of one state of one source.
    fn components<'b>(
        &self,
        spectra: &'b Spectra,
        source: usize,
        state: u16,
    ) -> impl Iterator<Item = &'b [f32]> + use<'b> {
        let count = if state == ABSENT {
            0
        } else {
            self.sources[source].component_count()
        };
        let first = usize::from(state) * count;
        (first..first + count).map(move |row| spectra.components[source].row(row))
    }
}

/// Fits joint states to one frame.
pub(super) struct Solver<'a> {
    problem: &'a Problem<'a>,
    pub(super) frame: usize,
    fit: FrameFit<'a>,
    weights: Vec<f32>,
}

impl<'a> Solver<'a> {
    /// The log-likelihood of a joint state (eq. 10).
    pub(super) fn solve(&mut self, joint: &JointState) -> f32 {
        self.fit_to(&self.problem.fine, joint, self.problem.iterations)
    }

    /// A rough one, on coarse spectra, which compares only with others of its sort. While a source is
    /// [`ABSENT`], the mass is not scored.
    pub(super) fn estimate(&mut self, joint: &JointState, iterations: usize) -> f32 {
        self.fit_to(&self.problem.coarse, joint, iterations)
    }

    fn fit_to(&mut self, spectra: &'a Spectra, joint: &JointState, iterations: usize) -> f32 {
        let problem = self.problem;
        let states = || joint[..problem.sources.len()].iter().enumerate();
        self.fit.choose(
            states().flat_map(|(source, &state)| problem.components(spectra, source, state)),
        );
        self.weights.clear();
        self.weights
            .resize(self.fit.len(), 1.0 / self.fit.len() as f32);
        let mass = problem.masses[self.frame];
        let energy = states().try_fold(Energy::default(), |sum, (source, &state)| {
            Some(sum + *problem.sources[source].energies.get(usize::from(state))?)
        });
        self.fit.solve(
            spectra.frames.row(self.frame),
            mass,
            &mut self.weights,
            iterations,
        ) + energy.map_or(0.0, |energy| energy.log_density(mass))
    }

    /// Adds each source's part of a joint state's spectrum (eq. 7), times a posterior, to its row.
    fn add_spectra(&mut self, joint: &JointState, posterior: f32, sums: &mut Rows) {
        self.solve(joint);
        let mut weights = self.weights.iter();
        for (source, &state) in joint[..self.problem.sources.len()].iter().enumerate() {
            for (spectrum, weight) in self
                .problem
                .components(&self.problem.fine, source, state)
                .zip(&mut weights)
            {
                slice::add_scaled(sums.row_mut(source), posterior * weight, spectrum);
            }
        }
    }
}
