//! A whole sequence of one chain whose scores fit in a single short vector, and so never leave the
//! registers. The time goes into waiting for each frame's result, so two searches run at once: one
//! from each end, until they meet in the middle.

use polypitch_simd::prelude::*;

use crate::Chain;
use crate::model::Direction;
use crate::single::IMPOSSIBLE;

/// The best path, for a chain of at most `N` states, which are the lanes of `V`. `None` if there is
/// no path, or fewer than two frames.
#[inline(always)]
pub(super) fn run<S: Simd, V: SimdFloat<S, Element = f32>, const N: usize>(
    simd: S,
    chain: &Chain,
    log_likelihoods: &[f32],
) -> Option<Vec<usize>> {
    let states = chain.state_count();
    let frames = log_likelihoods.len() / states;
    if frames < 2 {
        return None;
    }
    let (middle, last) = (frames / 2, frames - 1);
    let mut early = Search::<V, N>::new(simd, chain, Direction::Forward, log_likelihoods);
    early.scores += load::<S, V, N>(simd, chain.prior());
    let final_frame = &log_likelihoods[last * states..];
    let mut late = Search::<V, N>::new(simd, chain, Direction::Backward, final_frame);

    // Link `k` joins frames `k - 1` and `k`.
    let mut links = vec![0u64; frames];
    for step in 1..=last - middle {
        // Spare lanes read on into the next frame, but their scores stay at -∞.
        let frame = load::<S, V, N>(simd, &log_likelihoods[(last - step) * states..]);
        links[frames - step] = late.advance(simd, frame);
        if step < middle {
            let frame = load::<S, V, N>(simd, &log_likelihoods[step * states..]);
            links[step] = early.advance(simd, frame);
        }
    }
    links[middle] = early.advance(simd, late.scores);

    // Once no state is possible, every later score is NaN.
    let scores = &early.scores.as_slice()[..states];
    let meeting = polypitch_simd::slice::argmax(scores);
    if !scores[meeting].is_finite() {
        return None;
    }
    let (mut earlier, mut later) = (meeting, meeting);
    for step in 0..=middle {
        let link = std::mem::replace(&mut links[middle - step], earlier as u64);
        earlier = origin(link, earlier);
        if let Some(link) = links.get_mut(middle + step + 1) {
            later = origin(*link, later);
            *link = later as u64;
        }
    }
    Some(links.into_iter().map(|state| state as usize).collect())
}

/// The Viterbi recursion from one end of the sequence.
struct Search<V, const N: usize> {
    rows: [V; N],
    scores: V,
}

impl<V, const N: usize> Search<V, N> {
    /// Starts at the first frame of `frames`.
    #[inline(always)]
    fn new<S: Simd>(simd: S, chain: &Chain, direction: Direction, frames: &[f32]) -> Self
    where
        V: SimdFloat<S, Element = f32>,
    {
        let states = chain.state_count();
        let mut rows = [V::splat(simd, IMPOSSIBLE); N];
        for (state, row) in rows[..states].iter_mut().enumerate() {
            *row = V::from_slice(simd, &chain.row(direction, state)[..N]);
        }
        let scores = load::<S, V, N>(simd, &frames[..states]);
        Self { rows, scores }
    }

    /// Moves on by a frame, and returns the link: bit `to` of byte `from` is set if a best path into
    /// state `to` comes from state `from`.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, frame: V) -> u64
    where
        V: SimdFloat<S, Element = f32>,
    {
        let (mut before, mut sums) = (self.rows, self.rows);
        for state in 0..N {
            before[state] = V::splat(simd, self.scores[state]);
            sums[state] += before[state];
        }
        let (best, reach) = (largest::<S, V, N>(before), largest::<S, V, N>(sums));
        self.scores = reach + (frame - best);
        let mut link = 0;
        for (state, sum) in sums.into_iter().enumerate() {
            link |= sum.simd_eq(reach).to_bitmask() << (8 * state);
        }
        link
    }
}

/// The state from which a link enters `state`.
#[inline(always)]
fn origin(link: u64, state: usize) -> usize {
    ((link >> state) & 0x0101_0101_0101_0101).trailing_zeros() as usize / 8
}

/// The first `N` values, with -∞ past their end.
#[inline(always)]
fn load<S: Simd, V: SimdFloat<S, Element = f32>, const N: usize>(simd: S, values: &[f32]) -> V {
    match values.get(..N) {
        Some(whole) => V::from_slice(simd, whole),
        None => V::from_fn(simd, |lane| values.get(lane).copied().unwrap_or(IMPOSSIBLE)),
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
