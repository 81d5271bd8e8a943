//! A whole sequence of one chain whose scores fit in a single short vector, and so never leave the
//! registers. The time goes into waiting for each frame's result, so that wait is kept short.

use polypitch_simd::prelude::*;

use crate::Chain;
use crate::model::Direction;
use crate::table::IMPOSSIBLE;

/// The best path, for a chain of at most `N` states, which are the lanes of `V`. `None` if there is
/// no frame or no path.
#[inline(always)]
pub(super) fn run<S: Simd, V: SimdFloat<S, Element = f32>, const N: usize>(
    simd: S,
    chain: &Chain,
    log_likelihoods: &[f32],
) -> Option<Vec<usize>> {
    let states = chain.state_count();
    let mut rows = [V::splat(simd, IMPOSSIBLE); N];
    for (state, row) in rows[..states].iter_mut().enumerate() {
        *row = V::from_slice(simd, &chain.row(Direction::Forward, state)[..N]);
    }
    let mut scores = load::<S, V, N>(simd, chain.prior(), IMPOSSIBLE)
        + load::<S, V, N>(simd, log_likelihoods, 0.0);

    // Bit `to` of byte `from` is set if a best path into state `to` comes from state `from`.
    let mut links = vec![0u64; log_likelihoods.len() / states];
    for (frame, link) in links.iter_mut().enumerate().skip(1) {
        let (mut before, mut sums) = (rows, rows);
        for state in 0..N {
            before[state] = V::splat(simd, scores[state]);
            sums[state] += before[state];
        }
        let (best, reach) = (largest::<S, V, N>(before), largest::<S, V, N>(sums));
        for (state, sum) in sums.into_iter().enumerate() {
            *link |= sum.simd_eq(reach).to_bitmask() << (8 * state);
        }
        // Spare lanes read on into the next frame, but their scores stay at -∞.
        let frame = load::<S, V, N>(simd, &log_likelihoods[frame * states..], 0.0);
        scores = reach + (frame - best);
    }

    // Once no state is possible, every later score is NaN.
    let scores = &scores.as_slice()[..states];
    let mut current = polypitch_simd::slice::argmax(scores);
    if links.is_empty() || !scores[current].is_finite() {
        return None;
    }
    for link in links.iter_mut().rev() {
        let origins = (*link >> current) & 0x0101_0101_0101_0101;
        *link = current as u64;
        current = origins.trailing_zeros() as usize / 8;
    }
    Some(links.into_iter().map(|state| state as usize).collect())
}

/// The first `N` values, with `padding` past their end.
#[inline(always)]
fn load<S: Simd, V: SimdFloat<S, Element = f32>, const N: usize>(
    simd: S,
    values: &[f32],
    padding: f32,
) -> V {
    match values.get(..N) {
        Some(whole) => V::from_slice(simd, whole),
        None => V::from_fn(simd, |lane| values.get(lane).copied().unwrap_or(padding)),
    }
}

/// The maximum in each lane, taken as a tree.
#[inline(always)]
fn largest<S: Simd, V: SimdFloat<S>, const N: usize>(mut vectors: [V; N]) -> V {
    for half in [4, 2, 1] {
        if half < N {
            for index in 0..half {
                vectors[index] = vectors[index].max(vectors[index + half]);
            }
        }
    }
    vectors[0]
}
