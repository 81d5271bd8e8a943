//! One frame of the forward or the backward recursion. Tables hold logarithms between frames.

use polypitch_simd::{dispatch, level};

use crate::Float;
use crate::float::wide;
use crate::generic::{Chain, Fhmm};
use crate::model::Direction;
use crate::table::{self, Step};

/// The transitions as plain numbers, each chain's divided by its largest.
#[derive(Clone)]
struct Linear<F> {
    /// For each chain, by direction.
    matrices: Vec<[Vec<F>; 2]>,
    ln_scale: F,
    range: F,
}

impl<F: Float> Linear<F> {
    fn of(model: &Fhmm<F>) -> Option<Self> {
        let mut linear = Self {
            matrices: Vec::new(),
            ln_scale: F::zero(),
            range: F::zero(),
        };
        for transitions in model.chains().iter().map(Chain::log_transitions) {
            let highest = transitions.fold(F::min_value(), |highest, &value| highest.max(value));
            linear.ln_scale += highest;
            linear.range +=
                transitions.fold(F::zero(), |range: F, &value| range.max(highest - value));
            linear.matrices.push(
                [transitions, transitions.t()]
                    .map(|table| table.iter().map(|&value| (value - highest).exp()).collect()),
            );
        }
        (linear.range <= F::LINEAR_RANGE).then_some(linear)
    }
}

#[derive(Clone)]
pub(super) struct Recursion<F> {
    model: Fhmm<F>,
    linear: Option<Linear<F>>,
    /// α of the newest frame; empty before the first.
    alpha: Vec<F>,
    beta: Vec<F>,
    /// The likelihoods times β of the frame that the backward pass has just left.
    ahead: Vec<F>,
    spare: Vec<F>,
}

impl<F: Float> Recursion<F> {
    pub(super) fn new(model: &Fhmm<F>) -> Self {
        let table = || vec![F::zero(); model.joint_states()];
        Self {
            model: model.clone(),
            linear: Linear::of(model),
            alpha: Vec::new(),
            beta: table(),
            ahead: table(),
            spare: table(),
        }
    }

    pub(super) fn model(&self) -> &Fhmm<F> {
        &self.model
    }

    pub(super) fn reset(&mut self) {
        self.alpha.clear();
    }

    /// Writes the normalised α of the next frame, and returns the frame's share of the log-evidence.
    pub(super) fn forward(&mut self, log_likelihoods: &[F], alpha: &mut [F]) -> f64 {
        if self.alpha.is_empty() {
            self.model.joint_prior(&mut self.alpha);
        } else {
            carry(
                &self.model,
                self.linear.as_ref(),
                Direction::Forward,
                &mut self.alpha,
                &mut self.spare,
            );
        }
        let level = add_relative(&mut self.alpha, log_likelihoods);
        let evidence = table::normalise(&mut self.alpha);
        alpha.copy_from_slice(&self.alpha);
        wide(level) + wide(evidence)
    }

    pub(super) fn start_backward(&mut self) {
        self.beta.fill(F::zero());
    }

    pub(super) fn ahead(&self) -> &[F] {
        &self.ahead
    }

    /// Turns a frame's α into its posterior. If `go_on`, β then moves to the frame before.
    pub(super) fn backward(&mut self, log_likelihoods: &[F], alpha: &mut [F], go_on: bool) {
        F::add_terms(alpha, F::zero(), &self.beta);
        table::to_probabilities(alpha);
        if go_on {
            add_relative(&mut self.beta, log_likelihoods);
            let best = F::largest(&self.beta).max(F::min_value());
            self.beta.iter_mut().for_each(|score| *score -= best);
            self.ahead.copy_from_slice(&self.beta);
            carry(
                &self.model,
                self.linear.as_ref(),
                Direction::Backward,
                &mut self.beta,
                &mut self.spare,
            );
        }
    }
}

/// Adds log-likelihoods less the best of them, which it returns, so their level costs no precision.
fn add_relative<F: Float>(scores: &mut [F], log_likelihoods: &[F]) -> F {
    let level = F::largest(log_likelihoods).max(F::min_value());
    scores
        .iter_mut()
        .zip(log_likelihoods)
        .for_each(|(score, &likelihood)| *score += likelihood - level);
    level
}

/// Sums `scores`, of which the best is near 0, through the transitions. As in the junction tree,
/// each chain's step moves its axis from first to last.
fn carry<F: Float>(
    model: &Fhmm<F>,
    linear: Option<&Linear<F>>,
    direction: Direction,
    scores: &mut Vec<F>,
    spare: &mut Vec<F>,
) {
    if let Some(linear) = linear {
        let least = F::largest(scores) - linear.range - F::NEGLIGIBLE;
        scores.iter_mut().for_each(|score| {
            *score = if *score < least {
                F::IMPOSSIBLE
            } else {
                *score
            }
        });
        F::exp_each(scores);
    }
    for (index, chain) in model.chains().iter().enumerate() {
        if let Some(linear) = linear {
            let (values, columns) = (
                &linear.matrices[index][direction as usize][..],
                chain.state_count(),
            );
            F::sum_through(
                scores,
                Step {
                    values,
                    columns,
                    stride: columns,
                },
                spare,
            );
        } else {
            F::maximise_through(scores, chain.step(direction), spare);
            dispatch!(level(), simd => F::sum_about_maxima(simd, chain, direction, scores, spare));
        }
        std::mem::swap(scores, spare);
    }
    if let Some(linear) = linear {
        F::ln_each(scores);
        scores
            .iter_mut()
            .for_each(|score| *score += linear.ln_scale);
    }
}

/// Adds up a joint posterior over all chains but one.
pub(super) fn add_marginal<F: Float>(
    joint: &[F],
    shape: &[usize],
    chain: usize,
    marginal: &mut [F],
) {
    let inner: usize = shape[chain + 1..].iter().product();
    for block in joint.chunks_exact(shape[chain] * inner) {
        if inner == 1 {
            F::add_scaled(marginal, F::one(), block);
        } else {
            marginal
                .iter_mut()
                .zip(block.chunks_exact(inner))
                .for_each(|(sum, row)| *sum += F::total(row));
        }
    }
}
