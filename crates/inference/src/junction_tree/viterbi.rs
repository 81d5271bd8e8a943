//! A whole sequence of one small chain, where the general recursion would spend its time between
//! the steps and not in them. Here the back-pointers are stored, one byte each.

use ndarray::Array2;
use polypitch_simd::prelude::*;
use polypitch_simd::slice::argmax;
use polypitch_simd::vector::{load, load_padded};
use polypitch_simd::{dispatch, f32x4, f32x8, level};

use super::few_states;
use crate::model::Direction;
use crate::single::{IMPOSSIBLE, find_invalid};
use crate::{Chain, Path, Report};

/// Up to here a frame's scores fit in a small array on the stack, and a back-pointer in a byte.
const MOST_STATES: usize = 64;

/// The best path, given the log-likelihoods frame after frame. `None` leaves the work, or the
/// naming of an error, to the general recursion.
pub(crate) fn decode(chain: &Chain, log_likelihoods: &[f32], memory_limit: usize) -> Option<Path> {
    let (states, frames) = (
        chain.state_count(),
        log_likelihoods.len() / chain.state_count(),
    );
    let padded = chain.row(Direction::Forward, 0).len();
    if states > MOST_STATES
        || frames * padded > memory_limit
        || find_invalid(log_likelihoods).is_some()
    {
        return None;
    }
    let path = dispatch!(level(), simd => match states {
        ..=4 => few_states::run::<_, f32x4<_>, 4>(simd, chain, log_likelihoods),
        5..=8 => few_states::run::<_, f32x8<_>, 8>(simd, chain, log_likelihoods),
        _ => run(simd, chain, log_likelihoods),
    })?;
    let states = Array2::from_shape_vec((frames, 1), path).ok()?;
    Some(Path {
        states,
        confidences: None,
        report: Report::default(),
    })
}

#[inline(always)]
fn run<S: Simd>(simd: S, chain: &Chain, log_likelihoods: &[f32]) -> Option<Vec<usize>> {
    let (lanes, states) = (S::f32s::LEN, chain.state_count());
    let width = states.next_multiple_of(lanes);
    let rows: Vec<&[f32]> = (0..states)
        .map(|state| &chain.row(Direction::Forward, state)[..width])
        .collect();
    let impossible = S::f32s::splat(simd, IMPOSSIBLE);

    let mut path = vec![0; log_likelihoods.len() / states];
    let mut pointers = vec![0u8; path.len() * width];
    let mut tables = [[IMPOSSIBLE; MOST_STATES]; 2];
    let [mut before, mut scores] = tables.each_mut();
    let mut best = 0.0;
    for (frame, pointers) in pointers.chunks_exact_mut(width).enumerate() {
        let mut bests = impossible;
        for (part, pointers) in pointers.chunks_exact_mut(lanes).enumerate() {
            let at = part * lanes;
            let mut reach = if frame == 0 {
                load_padded(simd, &chain.prior()[at..], IMPOSSIBLE)
            } else {
                impossible
            };
            let mut from = S::u32s::splat(simd, 0);
            for (state, (row, &score)) in (0..).zip(rows.iter().zip(&*before)) {
                let sum = load(simd, &row[at..]) + score;
                from = sum.simd_gt(reach).select(S::u32s::splat(simd, state), from);
                reach = reach.max(sum);
            }
            pointers
                .iter_mut()
                .zip(from.as_slice())
                .for_each(|(pointer, &state)| *pointer = state as u8);
            // Spare lanes read on into the next frame, but their scores stay at -∞.
            let sum =
                reach - best + load_padded(simd, &log_likelihoods[frame * states + at..], 0.0);
            sum.store_slice(&mut scores[at..][..lanes]);
            bests = bests.max(sum);
        }
        (before, scores, best) = (scores, before, bests.reduce_max());
        if !best.is_finite() {
            return None;
        }
    }

    let mut current = argmax(before);
    for (state, pointers) in path.iter_mut().zip(pointers.chunks_exact(width)).rev() {
        *state = current;
        current = pointers[current].into();
    }
    Some(path)
}
