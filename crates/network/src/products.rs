//! Sums of products of 16-bit integers, four inputs at a time. One instruction multiplies the two halves of each
//! 32-bit number and adds the products.
//!
//! Only half of a core's vector units multiply, and a multiplication and an addition that end in the same cycle
//! hold each other up. So where it pays, half the multiplications are traded for additions (Winograd 1968):
//!
//! ```text
//! x₀ w₀ + x₁ w₁  =  (x₀ + w₁) (x₁ + w₀)  -  x₀ x₁  -  w₀ w₁
//! ```
//!
//! The last two terms, the *excesses*, belong to the inputs alone and to the weights alone, and cost next to nothing.
//! Sums wrap around, so the result has the same bits either way, provided that each `x + w` fits 16 bits.

use polypitch_simd::prelude::*;

/// Adding 1.5 × 2²³ rounds a float to a whole number, which its lowest bits then hold.
pub(crate) const ROUND: f32 = 12_582_912.0;

/// Whether the trade pays. AVX-512 multiplies and accumulates in one instruction.
pub(crate) const fn crosses<S: Simd>() -> bool {
    S::f32s::LEN < 16
}

/// `x₀ w₀ + x₁ w₁`, and both excesses where the trade [pays](crosses).
#[inline(always)]
pub(crate) fn products<S: Simd>(x: [S::i16s; 2], w: [S::i16s; 2]) -> S::i32s {
    if const { crosses::<S>() } {
        (x[0] + w[1]).pairwise_dot_product(x[1] + w[0])
    } else {
        x[0].pairwise_dot_product(w[0]) + x[1].pairwise_dot_product(w[1])
    }
}

/// The excess of pairs that go two by two. An odd one at the end goes with 0.
#[inline(always)]
pub(crate) fn excess(pairs: &[i32]) -> i32 {
    let low = |pair: i32| i32::from(pair as i16);
    (pairs.as_chunks().0.iter()).fold(0, |sum: i32, &[a, b]| {
        sum.wrapping_add(low(a) * low(b))
            .wrapping_add((a >> 16) * (b >> 16))
    })
}

/// Two floats to which [`ROUND`] has been added, as the halves of one number.
#[inline(always)]
pub(crate) fn joined<S: Simd>(low: S::f32s, high: S::f32s) -> S::i32s {
    (low.bitcast::<S::i32s>() & 0xffff) | (high.bitcast::<S::i32s>() << 16)
}

/// The first vector of `pairs`, as their halves.
#[inline(always)]
pub(crate) fn halves<S: Simd>(simd: S, pairs: &[i32]) -> S::i16s {
    S::i32s::from_slice(simd, &pairs[..S::i32s::LEN]).bitcast()
}

/// One pair in every lane, as its halves.
#[inline(always)]
pub(crate) fn repeated<S: Simd>(simd: S, pair: i32) -> S::i16s {
    S::i32s::splat(simd, pair).bitcast()
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, levels};

    use super::*;

    #[test]
    fn every_level_gives_the_plain_sum_even_where_the_excesses_make_it_wrap() {
        fn sum<S: Simd>(simd: S, x: [i32; 2], w: [i32; 2]) -> i32 {
            let (inputs, weights) = (x.map(|x| repeated(simd, x)), w.map(|w| repeated(simd, w)));
            let one = products::<S>(inputs, weights);
            let excesses = excess(&x).wrapping_add(excess(&w)).wrapping_mul(3);
            (one + one + one - if crosses::<S>() { excesses } else { 0 }).as_slice()[0]
        }
        let paired = |[a, b, c, d]: [i32; 4]| [a & 0xffff | b << 16, c & 0xffff | d << 16];
        for (x, w) in [
            ([3, -5, 7, 11], [-2, 13, 17, -19]),
            ([24_576, -24_576, 24_000, -24_576], [8_191, -8_191, 50, 70]),
        ] {
            let expected = 3 * (0..4).map(|k| x[k] * w[k]).sum::<i32>();
            for level in levels() {
                let found = dispatch!(level, simd => sum(simd, paired(x), paired(w)));
                assert_eq!(found, expected, "{level:?}");
            }
        }
    }
}
