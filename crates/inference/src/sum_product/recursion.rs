//! One frame of the forward or the backward recursion. Tables hold logarithms between frames.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{self, load, load_padded, store};
use polypitch_simd::{Matrix, MatrixMut, dispatch, level, matmul, max_plus, slice};

use crate::model::Direction;
use crate::table::{self, IMPOSSIBLE};
use crate::{Chain, Fhmm};

/// The widest range of joint log-transitions, in nats, that single precision can sum as plain numbers.
const LINEAR_RANGE: f32 = 60.0;
/// Terms this many nats under the least possible sum are dropped.
const NEGLIGIBLE: f32 = 25.0;

/// The transitions as plain numbers, each chain's divided by its largest.
#[derive(Clone)]
struct Linear {
    /// For each chain, by direction.
    matrices: Vec<[Vec<f32>; 2]>,
    ln_scale: f32,
    range: f32,
}

impl Linear {
    fn of(model: &Fhmm) -> Option<Self> {
        let mut linear = Self {
            matrices: Vec::new(),
            ln_scale: 0.0,
            range: 0.0,
        };
        for transitions in model.chains().iter().map(Chain::log_transitions) {
            let highest = transitions.fold(f32::MIN, |highest, &value| highest.max(value));
            linear.ln_scale += highest;
            linear.range += transitions.fold(0.0, |range: f32, &value| range.max(highest - value));
            linear.matrices.push(
                [transitions, transitions.t()]
                    .map(|table| table.iter().map(|value| (value - highest).exp()).collect()),
            );
        }
        (linear.range <= LINEAR_RANGE).then_some(linear)
    }
}

#[derive(Clone)]
pub(super) struct Recursion {
    model: Fhmm,
    linear: Option<Linear>,
    /// α of the newest frame; empty before the first.
    alpha: Vec<f32>,
    beta: Vec<f32>,
    /// The likelihoods times β of the frame that the backward pass has just left.
    ahead: Vec<f32>,
    spare: Vec<f32>,
}

impl Recursion {
    pub(super) fn new(model: &Fhmm) -> Self {
        let table = || vec![0.0; model.joint_states()];
        Self {
            model: model.clone(),
            linear: Linear::of(model),
            alpha: Vec::new(),
            beta: table(),
            ahead: table(),
            spare: table(),
        }
    }

    pub(super) fn model(&self) -> &Fhmm {
        &self.model
    }

    pub(super) fn reset(&mut self) {
        self.alpha.clear();
    }

    /// Writes the normalised α of the next frame, and returns the frame's share of the log-evidence.
    pub(super) fn forward(&mut self, log_likelihoods: &[f32], alpha: &mut [f32]) -> f64 {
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
        f64::from(level) + f64::from(evidence)
    }

    pub(super) fn start_backward(&mut self) {
        self.beta.fill(0.0);
    }

    pub(super) fn ahead(&self) -> &[f32] {
        &self.ahead
    }

    /// Turns a frame's α into its posterior. If `go_on`, β then moves to the frame before.
    pub(super) fn backward(&mut self, log_likelihoods: &[f32], alpha: &mut [f32], go_on: bool) {
        table::add(alpha, 0.0, &self.beta);
        table::to_probabilities(alpha);
        if go_on {
            add_relative(&mut self.beta, log_likelihoods);
            let best = slice::max(&self.beta).max(f32::MIN);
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
fn add_relative(scores: &mut [f32], log_likelihoods: &[f32]) -> f32 {
    let level = slice::max(log_likelihoods).max(f32::MIN);
    scores
        .iter_mut()
        .zip(log_likelihoods)
        .for_each(|(score, likelihood)| *score += likelihood - level);
    level
}

/// Sums `scores`, of which the best is near 0, through the transitions. As in the junction tree,
/// each chain's step moves its axis from first to last.
fn carry(
    model: &Fhmm,
    linear: Option<&Linear>,
    direction: Direction,
    scores: &mut Vec<f32>,
    spare: &mut Vec<f32>,
) {
    if let Some(linear) = linear {
        let least = slice::max(scores) - linear.range - NEGLIGIBLE;
        scores
            .iter_mut()
            .for_each(|score| *score = if *score < least { IMPOSSIBLE } else { *score });
        slice::exp(scores);
    }
    for (index, chain) in model.chains().iter().enumerate() {
        let (size, others) = (chain.state_count(), scores.len() / chain.state_count());
        let (before, after) = (
            Matrix::new(scores, size, others).transposed(),
            MatrixMut::new(spare, others, size),
        );
        if let Some(linear) = linear {
            matmul(
                before,
                Matrix::new(&linear.matrices[index][direction as usize], size, size),
                after,
            );
        } else {
            max_plus(before, chain.matrix(direction), after);
            dispatch!(level(), simd => sum_about_maxima(simd, chain, direction, scores, spare));
        }
        std::mem::swap(scores, spare);
    }
    if let Some(linear) = linear {
        slice::ln(scores);
        scores
            .iter_mut()
            .for_each(|score| *score += linear.ln_scale);
    }
}

/// Replaces the largest term of each sum by the whole sum.
#[inline(always)]
fn sum_about_maxima<S: Simd>(
    simd: S,
    chain: &Chain,
    direction: Direction,
    before: &[f32],
    maxima: &mut [f32],
) {
    let (lanes, others) = (S::f32s::LEN, before.len() / chain.state_count());
    for (rest, row) in maxima.chunks_exact_mut(chain.state_count()).enumerate() {
        for (part, maxima) in row.chunks_mut(lanes).enumerate() {
            let best = load_padded(simd, maxima, 0.0).max(f32::MIN);
            let mut sum = S::f32s::splat(simd, 0.0);
            for (state, &score) in before[rest..].iter().step_by(others).enumerate() {
                if score > IMPOSSIBLE {
                    sum += vector::exp(
                        simd,
                        load(simd, &chain.row(direction, state)[part * lanes..]) + score - best,
                    );
                }
            }
            store(simd, best + vector::ln(simd, sum), maxima);
        }
    }
}

/// Adds up a joint posterior over all chains but one.
pub(super) fn add_marginal(joint: &[f32], shape: &[usize], chain: usize, marginal: &mut [f32]) {
    let inner: usize = shape[chain + 1..].iter().product();
    for block in joint.chunks_exact(shape[chain] * inner) {
        if inner == 1 {
            slice::add_scaled(marginal, 1.0, block);
        } else {
            marginal
                .iter_mut()
                .zip(block.chunks_exact(inner))
                .for_each(|(sum, row)| *sum += slice::sum(row));
        }
    }
}
