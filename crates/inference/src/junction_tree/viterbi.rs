//! A whole sequence of one small chain, where the general recursion would spend its time between
//! the steps and not in them.

use ndarray::Array2;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::{load, load_padded};
use polypitch_simd::{dispatch, level};

use crate::model::Direction;
use crate::table::{IMPOSSIBLE, best_sum_index, find_invalid};
use crate::{Chain, Path, Report};

const MOST_STATES: usize = 64;

/// The best path, given the log-likelihoods frame after frame. `None` leaves the work, or the
/// naming of an error, to the general recursion.
pub(super) fn decode(chain: &Chain, log_likelihoods: &[f32], memory_limit: usize) -> Option<Path> {
    let (states, frames) = (chain.states(), log_likelihoods.len() / chain.states());
    let padded = chain.row(Direction::Forward, 0).len();
    if states > MOST_STATES
        || frames * padded * size_of::<f32>() > memory_limit
        || find_invalid(log_likelihoods).is_some()
    {
        return None;
    }
    let mut path = vec![0; frames];
    dispatch!(level(), simd => run(simd, chain, log_likelihoods, &mut path))?;
    let states = Array2::from_shape_vec((frames, 1), path).ok()?;
    Some(Path {
        states,
        confidences: None,
        report: Report::default(),
    })
}

#[inline(always)]
fn run<S: Simd>(simd: S, chain: &Chain, log_likelihoods: &[f32], path: &mut [usize]) -> Option<()> {
    let (lanes, states) = (S::f32s::LEN, chain.states());
    let width = states.next_multiple_of(lanes);
    let rows: Vec<&[f32]> = (0..states)
        .map(|state| &chain.row(Direction::Forward, state)[..width])
        .collect();
    let impossible = S::f32s::splat(simd, IMPOSSIBLE);

    let mut table = vec![0.0; path.len() * width];
    let (mut before, mut best): (&[f32], f32) = (&[], 0.0);
    for (frame, scores) in table.chunks_exact_mut(width).enumerate() {
        let mut bests = impossible;
        for (part, scores) in scores.chunks_exact_mut(lanes).enumerate() {
            let at = part * lanes;
            // Even and odd states have their own maximum, so that neither waits for the other.
            let mut reach = [impossible; 2];
            if frame == 0 {
                reach[0] = load_padded(simd, &chain.prior()[at..], IMPOSSIBLE);
            }
            for (row, &score) in rows.iter().zip(before) {
                reach = [reach[1], reach[0].max(load(simd, &row[at..]) + score)];
            }
            // Spare lanes read on into the next frame, but their scores stay at -∞.
            let likelihoods = load_padded(simd, &log_likelihoods[frame * states + at..], 0.0);
            let sum = reach[0].max(reach[1]) - best + likelihoods;
            sum.store_slice(scores);
            bests = bests.max(sum);
        }
        (before, best) = (scores, bests.reduce_max());
        if !best.is_finite() {
            return None;
        }
    }

    let mut steps = &[0.0; MOST_STATES][..];
    for (state, scores) in path.iter_mut().zip(table.chunks_exact(width)).rev() {
        *state = best_sum_index(simd, scores, steps);
        steps = chain.row(Direction::Backward, *state);
    }
    Some(())
}
