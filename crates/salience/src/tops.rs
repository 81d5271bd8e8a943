//! Finds the few peaks in a row of pitch bins, a vector of bins at a time.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;
use polypitch_simd::{dispatch, level};

use crate::layout::BINS;

const WORD: usize = u64::BITS as usize;

/// The bins of a row that lie above `least` and the bin before, and not below the next, from low to
/// high. They are never the first or the last.
pub(crate) fn tops(row: &[f32], least: f32) -> impl Iterator<Item = usize> + use<> {
    let mut words = [0; BINS.div_ceil(WORD)];
    dispatch!(level(), simd => mark(simd, &row[..row.len().min(BINS)], least, &mut words));
    let mut word = 0;
    std::iter::from_fn(move || {
        while *words.get(word)? == 0 {
            word += 1;
        }
        let bit = words[word].trailing_zeros() as usize;
        words[word] &= words[word] - 1;
        Some(1 + word * WORD + bit)
    })
}

/// Bit `k` stands for bin `k + 1`.
#[inline(always)]
fn mark<S: Simd>(simd: S, row: &[f32], least: f32, words: &mut [u64]) {
    #[inline(always)]
    fn bits<S: Simd>(simd: S, [before, own, after]: [&[f32]; 3], least: f32) -> u64 {
        let own = load(simd, own);
        let above = own.simd_gt(load(simd, before).max(least));
        (above & own.simd_ge(load(simd, after))).to_bitmask()
    }
    let (lanes, inner) = (S::f32s::LEN, row.len().saturating_sub(2));
    if inner < lanes {
        let is_top = |three: &[f32]| three[1] > least.max(three[0]) && three[1] >= three[2];
        words[0] =
            (row.windows(3).rev()).fold(0, |bits, three| 2 * bits + u64::from(is_top(three)));
        return;
    }
    for (word, first) in words
        .iter_mut()
        .zip((0..inner / WORD).map(|word| word * WORD))
    {
        let near = &row[first..first + WORD + 2];
        for at in (0..WORD).step_by(lanes) {
            *word |= bits(simd, [&near[at..], &near[at + 1..], &near[at + 2..]], least) << at;
        }
    }
    for at in (inner / WORD * WORD..inner).step_by(lanes) {
        // The last vector overlaps the one before.
        let start = at.min(inner - lanes);
        let near = &row[start..start + lanes + 2];
        let own = bits(simd, [near, &near[1..], &near[2..]], least);
        words[at / WORD] |= own >> (at - start) << (at % WORD);
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;

    #[test]
    fn every_level_finds_the_tops_of_a_plain_scan() {
        // Whole numbers make plateaus, of which only the first bin counts.
        let row: Vec<f32> = (0..BINS)
            .map(|n| (3.0 * ((n * n) as f32).sin()).round())
            .collect();
        for len in [0, 2, 3, 17, 18, 66, 192, BINS] {
            let is_top = |&k: &usize| row[k] > 1.0 && row[k] > row[k - 1] && row[k] >= row[k + 1];
            let plain: Vec<_> = (1..len.max(1) - 1).filter(is_top).collect();
            for level in levels() {
                let found = with_level(level, || tops(&row[..len], 1.0));
                assert_eq!(found.collect::<Vec<_>>(), plain, "{level:?}, {len}");
            }
        }
    }
}
