//! The salience network's numbers: 16-bit fixed point, two channels to a word.
//!
//! A processor multiplies twice as many of these in a cycle as it does floats, and every
//! instruction set gives the same bits.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;
use polypitch_simd::{dispatch, level};

/// One bin of two channels: an even one in the low half, and the next in the high half.
pub(crate) type Word = i32;

/// The word of two whole numbers.
pub(crate) fn word([even, odd]: [i16; 2]) -> Word {
    i32::from(even as u16) | i32::from(odd) << 16
}

/// The two whole numbers of a word.
pub(crate) fn halves(word: Word) -> [i16; 2] {
    [word as i16, (word >> 16) as i16]
}

/// The value of one step of a number that has `bits` bits after the point.
pub(crate) fn unit(bits: u32) -> f32 {
    1.0 / (1u32 << bits) as f32
}

/// The first vector of `words`.
#[inline(always)]
pub(crate) fn load_words<S: Simd>(simd: S, words: &[Word]) -> S::i32s {
    S::i32s::from_slice(simd, &words[..S::i32s::LEN])
}

/// [`word`] of each lane, with values from `least` to the largest that fits.
#[inline(always)]
pub(crate) fn join<S: Simd>([even, odd]: [S::i32s; 2], least: i16) -> S::i32s {
    let (least, most) = (i32::from(least), i32::from(i16::MAX));
    (even.max(least).min(most) & 0xffff) | odd.max(least).min(most) << 16
}

/// [`halves`] of each lane.
#[inline(always)]
fn split<S: Simd>(words: S::i32s) -> [S::i32s; 2] {
    [(words << 16) >> 16, words >> 16]
}

/// Rounds the first `bins` values of each two rows to one row of words.
pub(crate) fn encode(rows: &[&[f32]], bins: usize, bits: u32, words: &mut [Word]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, [even, odd]: [&[f32]; 2], scale: f32, words: &mut [Word]) {
        let lanes = S::f32s::LEN;
        let values = even.chunks_exact(lanes).zip(odd.chunks_exact(lanes));
        for (words, (even, odd)) in words.chunks_exact_mut(lanes).zip(values) {
            let even: S::i32s = (load(simd, even) * scale).round_ties_even().to_int();
            let odd: S::i32s = (load(simd, odd) * scale).round_ties_even().to_int();
            join::<S>([even, odd], i16::MIN).store_slice(words);
        }
    }
    dispatch!(level(), simd => {
        for (&rows, words) in rows.as_chunks().0.iter().zip(words.chunks_exact_mut(bins)) {
            run(simd, rows, unit(bits).recip(), words);
        }
    });
}

/// The two channels of a row of words, one after the other.
pub(crate) fn decode(words: &[Word], bits: u32, values: &mut [f32]) {
    let (evens, odds) = values.split_at_mut(words.len());
    dispatch!(level(), _simd => {
        for ((even, odd), &word) in evens.iter_mut().zip(odds).zip(words) {
            [*even, *odd] = halves(word).map(|half| f32::from(half) * unit(bits));
        }
    });
}

/// The largest value of each channel in a row of whole vectors.
pub(crate) fn maxima(words: &[Word]) -> Word {
    #[inline(always)]
    fn run<S: Simd>(simd: S, words: &[Word]) -> Word {
        let mut largest = S::i16s::splat(simd, i16::MIN);
        for words in words.chunks_exact(S::i32s::LEN) {
            largest = largest.max(load_words(simd, words).bitcast::<S::i16s>());
        }
        let [even, odd] = split::<S>(largest.bitcast());
        word([even.reduce_max() as i16, odd.reduce_max() as i16])
    }
    dispatch!(level(), simd => run(simd, words))
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;

    #[test]
    fn values_are_rounded_and_limited_at_every_level() {
        let even: Vec<f32> = (0..32).map(|n| 0.37 * n as f32 - 12.0).collect();
        let odd: Vec<f32> = even.iter().map(|value| -2.0 * value).collect();
        for level in levels() {
            let (mut words, mut values) = ([0; 32], [0.0; 64]);
            let largest = with_level(level, || {
                encode(&[&even, &odd], 32, 11, &mut words);
                decode(&words, 11, &mut values);
                maxima(&words)
            });
            for (value, original) in values.iter().zip(even.iter().chain(&odd)) {
                assert!((value - original.min(16.0 - unit(11))).abs() <= unit(12));
            }
            assert_eq!(halves(largest), [-1085, i16::MAX]);
        }
    }
}
