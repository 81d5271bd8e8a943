//! The search for the joint states that are worth solving in each frame.
//!
//! Any source might be the loud one, so each leads the search, in every frame or by turns ([`Effort`]): it
//! takes the lead's state that explains the frame best alone, and then the others' states that complete it best.
//! Then it runs forward-backward over what it has, and tries what the neighbouring frames suggest.

use ndarray::{Array2, Array3};
use polypitch_core::Error as CoreError;
use polypitch_simd::slice;

use super::best;
use super::problem::{ABSENT, JointState, Problem, Solver};
use super::trellis::Trellis;

/// The score of a state that was not tried.
const UNTRIED: f32 = -1e30;
/// The rounds of forward-backward and new proposals.
const ROUNDS: usize = 2;
/// The best-fitting joint states that a frame offers its neighbours, however unlikely the path to them.
const OFFERS: usize = 4;
/// The forward probability below which a path is dropped.
const BEAM: f64 = 1e-7;

/// How hard each frame is searched before its neighbours are heard.
#[derive(Clone, Copy, Debug)]
pub(super) struct Effort {
    /// A source leads the search in one of so many frames.
    period: usize,
    /// The EM iterations that rank the states of one source.
    glance: usize,
    /// The lead's best states alone that are tried again beside the others.
    revisited: usize,
}

impl Effort {
    pub(super) const FULL: Self = Self {
        period: 1,
        glance: 4,
        revisited: 32,
    };
    pub(super) const BRIEF: Self = Self {
        period: 2,
        glance: 3,
        revisited: 16,
    };
}

/// A value for each source and each of its states.
type ByState = Vec<Vec<f32>>;

/// The joint states that have been solved in one frame.
#[derive(Clone, Default)]
struct Pool {
    joints: Vec<JointState>,
    log_likelihoods: Vec<f32>,
    /// The positions of those that enter forward-backward.
    kept: Vec<usize>,
}

impl Pool {
    fn add(&mut self, solver: &mut Solver<'_>, joints: &[JointState]) {
        for joint in joints {
            if !self.joints.contains(joint) {
                self.joints.push(*joint);
                self.log_likelihoods.push(solver.solve(joint));
            }
        }
    }
}

/// The shortlist of every frame, and the posteriors over it.
pub(super) struct Shortlists {
    pools: Vec<Pool>,
    /// Frames by candidates.
    pub(super) posteriors: Array2<f32>,
}

impl Shortlists {
    /// Keeps at most `width` joint states in each frame.
    pub(super) fn search(
        problem: &Problem<'_>,
        width: usize,
        effort: Effort,
    ) -> Result<Self, CoreError> {
        let sources = problem.sources;
        let fits_whole = sources
            .iter()
            .map(|s| s.state_count() as f64)
            .product::<f64>()
            <= width as f64;
        let mut pools = vec![Pool::default(); problem.frames()];
        problem.for_each_frame(&mut pools, |solver, pool| {
            if fits_whole {
                pool.add(solver, &best_combinations(&zeros(problem), width));
            } else {
                let first = solver.frame % effort.period.min(sources.len());
                for lead in (first..sources.len()).step_by(effort.period) {
                    let scores = scores_led_by(problem, solver, lead, effort);
                    pool.add(solver, &best_combinations(&scores, width.div_ceil(4)));
                }
            }
            pool.kept = best(&pool.log_likelihoods, width);
        })?;
        let mut lists = Self::smoothed(problem, pools);
        for _ in 0..if fits_whole { 0 } else { ROUNDS } {
            lists = lists.widened(problem, width)?;
        }
        Ok(lists)
    }

    /// A candidate of a frame. Those past the frame's last have no posterior.
    pub(super) fn candidate(&self, frame: usize, index: usize) -> JointState {
        let pool = &self.pools[frame];
        pool.joints[pool.kept[index.min(pool.kept.len() - 1)]]
    }

    fn smoothed(problem: &Problem<'_>, pools: Vec<Pool>) -> Self {
        let width = pools.iter().map(|pool| pool.kept.len()).max().unwrap_or(0);
        let mut states = Array3::zeros((pools.len(), problem.sources.len(), width));
        let mut logs = Array2::from_elem((pools.len(), width), f32::MIN);
        for (frame, pool) in pools.iter().enumerate() {
            for (index, &kept) in pool.kept.iter().enumerate() {
                logs[[frame, index]] = pool.log_likelihoods[kept];
                for source in 0..problem.sources.len() {
                    states[[frame, source, index]] = pool.joints[kept][source];
                }
            }
        }
        let trellis = Trellis {
            chains: problem.sources,
            states: states.view(),
            log_likelihoods: logs.view(),
            beam: BEAM,
        };
        let posteriors = trellis.smooth(None).posteriors;
        Self { pools, posteriors }
    }

    /// The shortlists after one round of proposals.
    fn widened(self, problem: &Problem<'_>, width: usize) -> Result<Self, CoreError> {
        let marginals: Vec<_> = (0..problem.frames())
            .map(|frame| self.marginals(problem, frame))
            .collect();
        let mut pools = self.pools.clone();
        problem.for_each_frame(&mut pools, |solver, pool| {
            let frame = solver.frame;
            let around = [
                frame.saturating_sub(1),
                (frame + 1).min(problem.frames() - 1),
            ];
            let [before, after] = around.map(|frame| &marginals[frame]);
            let mut context = expected_between(problem, before, after);
            let mut scores = context.clone();
            for (source, scores) in scores.iter_mut().enumerate() {
                for marginals in [before, &marginals[frame], after] {
                    slice::add_scaled(scores, 1.0, &marginals[source]);
                }
                slice::ln(scores);
                slice::ln(&mut context[source]);
            }
            pool.add(solver, &best_combinations(&scores, width.div_ceil(2)));
            for other in around.map(|frame| &self.pools[frame]) {
                let offers = best(&other.log_likelihoods, OFFERS).into_iter();
                pool.add(
                    solver,
                    &offers.map(|index| other.joints[index]).collect::<Vec<_>>(),
                );
            }
            // Half the weight on the context leaves room for paths other than the best so far.
            let merit = |(joint, log): (&JointState, &f32)| {
                log + 0.5
                    * context
                        .iter()
                        .zip(joint)
                        .map(|(logs, &q)| logs[usize::from(q)])
                        .sum::<f32>()
            };
            let merits: Vec<_> = pool
                .joints
                .iter()
                .zip(&pool.log_likelihoods)
                .map(merit)
                .collect();
            pool.kept = best(&merits, width);
        })?;
        Ok(Self::smoothed(problem, pools))
    }

    /// The posterior of each state of each source in one frame.
    fn marginals(&self, problem: &Problem<'_>, frame: usize) -> ByState {
        let mut marginals = zeros(problem);
        for (index, posterior) in self.posteriors.row(frame).iter().enumerate() {
            for (marginal, state) in marginals.iter_mut().zip(self.candidate(frame, index)) {
                marginal[usize::from(state)] += posterior;
            }
        }
        marginals
    }
}

fn zeros(problem: &Problem<'_>) -> ByState {
    problem
        .sources
        .iter()
        .map(|source| vec![0.0; source.state_count()])
        .collect()
}

/// Brings the sources in one at a time from `lead`, each in its best state, and revisits the lead.
fn scores_led_by(
    problem: &Problem<'_>,
    solver: &mut Solver<'_>,
    lead: usize,
    effort: Effort,
) -> ByState {
    let (mut scores, mut joint) = (zeros(problem), JointState::default().map(|_| ABSENT));
    for turn in 0..=scores.len() {
        let source = (lead + turn) % scores.len();
        let (is_revisit, scores_of_source) = (turn == scores.len(), &mut scores[source]);
        let states = best(
            scores_of_source,
            if is_revisit {
                effort.revisited
            } else {
                usize::MAX
            },
        );
        scores_of_source.fill(UNTRIED);
        for state in states {
            joint[source] = state as u16;
            scores_of_source[state] = solver.estimate(&joint, effort.glance);
        }
        joint[source] = slice::argmax(&scores[source]) as u16;
    }
    scores
}

/// The probability of each state, given only the posteriors of the frames before and after.
fn expected_between(problem: &Problem<'_>, before: &ByState, after: &ByState) -> ByState {
    let between = |((source, before), after): ((&&super::Nhmm, &Vec<f32>), &Vec<f32>)| {
        let (mut from, mut to) = (vec![1e-9; before.len()], vec![1e-9; before.len()]);
        for (state, (&before, &after)) in before.iter().zip(after).enumerate() {
            if before > 1e-3 {
                from.iter_mut()
                    .zip(source.transitions.row(state))
                    .for_each(|(sum, p)| *sum += before * p);
            }
            if after > 1e-3 {
                to.iter_mut()
                    .zip(source.transitions.column(state))
                    .for_each(|(sum, p)| *sum += after * p);
            }
        }
        let scale = 1.0 / slice::dot(&from, &to);
        from.iter()
            .zip(to)
            .map(|(from, to)| from * to * scale)
            .collect()
    };
    problem
        .sources
        .iter()
        .zip(before)
        .zip(after)
        .map(between)
        .collect()
}

/// The `count` ways to take one state of each source with the largest sums of scores.
fn best_combinations(scores: &ByState, count: usize) -> Vec<JointState> {
    let mut kept = vec![(0.0, JointState::default())];
    for (source, scores) in scores.iter().enumerate() {
        let ranked = best(scores, count);
        let (mut totals, mut grown) = (Vec::new(), Vec::new());
        for (rank, (total, joint)) in kept.iter().enumerate() {
            // The pair of ranks (i, j), from 1, has i × j − 1 pairs that are at least as good.
            for &state in ranked.iter().take(count / (rank + 1)) {
                let mut joint = *joint;
                joint[source] = state as u16;
                totals.push(total + scores[state]);
                grown.push(joint);
            }
        }
        kept = best(&totals, count)
            .into_iter()
            .map(|i| (totals[i], grown[i]))
            .collect();
    }
    kept.into_iter().map(|(_, joint)| joint).collect()
}
