//! Steps for which x86-64 has one instruction that portable code does not compile to. A *block* is four lanes.
//!
//! Each step ends with its portable form. The choice is made by the level's type, and so is compiled away.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use fearless_simd::prelude::*;

/// `sums` plus the highest byte of each of `values`.
#[inline(always)]
pub fn add_high_bytes<S: Simd>(sums: S::i32s, values: S::u32s) -> S::i32s {
    #[cfg(target_arch = "x86_64")]
    if let (16, Some(token)) = (S::i32s::LEN, sums.token().level().as_avx512()) {
        use fearless_simd::{i32x16, kernel, u32x16};
        kernel!(
            #[inline(always)]
            fn add(token: Avx512, sums: __m512i, values: __m512i) -> __m512i {
                _mm512_dpbusd_epi32(sums, values, _mm512_set1_epi32(1 << 24))
            }
        );
        let own = i32x16::from_slice(token, sums.as_slice()).into();
        let values = u32x16::from_slice(token, values.as_slice()).into();
        let own = i32x16::simd_from(token, add(token, own, values));
        return S::i32s::from_slice(sums.token(), own.as_slice());
    }
    sums + (values >> 24).bitcast::<S::i32s>()
}

/// Returns the results of two instructions on `$a` and `$b`, if those are of the type `$own`.
macro_rules! return_both {
    ($a:ident, $b:ident: $own:ident, $raw:ty, $level:ident, $token:ident, $first:expr, $second:expr) => {
        #[cfg(target_arch = "x86_64")]
        if size_of::<$raw>() == 4 * S::f32s::LEN
            && let Some(token) = $a.token().level().$token()
        {
            use fearless_simd::{kernel, $own};
            kernel!(
                #[inline(always)]
                fn both(token: $level, a: $raw, b: $raw) -> ($raw, $raw) {
                    ($first(a, b), $second(a, b))
                }
            );
            let a = $own::from_slice(token, $a.as_slice()).into();
            let (first, second) = both(token, a, $own::from_slice(token, $b.as_slice()).into());
            return (
                S::f32s::from_slice($a.token(), $own::simd_from(token, first).as_slice()),
                S::f32s::from_slice($a.token(), $own::simd_from(token, second).as_slice()),
            );
        }
    };
}

/// Interleaves the lower halves of each block of `a` and of `b`, and the upper halves.
#[inline(always)]
pub(crate) fn zip_within_blocks<S: Simd>(a: S::f32s, b: S::f32s) -> (S::f32s, S::f32s) {
    return_both!(a, b: f32x8, __m256, Avx2, as_avx2, _mm256_unpacklo_ps, _mm256_unpackhi_ps);
    return_both!(a, b: f32x16, __m512, Avx512, as_avx512, _mm512_unpacklo_ps, _mm512_unpackhi_ps);
    let (low, high) = a.interleave(b);
    unzip_blocks::<S>(low, high)
}

/// The even blocks of `a` and then of `b`, and the odd ones.
#[inline(always)]
pub(crate) fn unzip_blocks<S: Simd>(a: S::f32s, b: S::f32s) -> (S::f32s, S::f32s) {
    return_both!(a, b: f32x8, __m256, Avx2, as_avx2,
        _mm256_permute2f128_ps::<0x20>, _mm256_permute2f128_ps::<0x31>);
    return_both!(a, b: f32x16, __m512, Avx512, as_avx512,
        _mm512_shuffle_f32x4::<0x88>, _mm512_shuffle_f32x4::<0xdd>);
    copy_blocks::<S>(a, b)
}

#[inline(always)]
fn copy_blocks<S: Simd>(a: S::f32s, b: S::f32s) -> (S::f32s, S::f32s) {
    let (mut halves, blocks) = ([a, b], S::f32s::LEN / 4);
    for index in 0..2 * blocks {
        let own = [a, b][index / blocks];
        let block = &own.as_slice()[index % blocks * 4..][..4];
        halves[index % 2].as_mut_slice()[index / 2 * 4..][..4].copy_from_slice(block);
    }
    halves.into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{dispatch, levels};

    #[test]
    fn every_level_gives_the_portable_results() {
        fn check<S: Simd>(simd: S) {
            let [a, b] = [0.0, 100.0].map(|first| S::f32s::from_fn(simd, |k| first + k as f32));
            let lanes = |(a, b): (S::f32s, S::f32s)| [a.as_slice(), b.as_slice()].concat();
            let (low, high) = a.interleave(b);
            assert_eq!(
                lanes(unzip_blocks::<S>(a, b)),
                lanes(copy_blocks::<S>(a, b))
            );
            assert_eq!(
                lanes(zip_within_blocks::<S>(a, b)),
                lanes(copy_blocks::<S>(low, high))
            );

            let values = S::u32s::from_fn(simd, |k| (255 - 17 * k as u32) << 24 | 0xfe_dcba);
            let sums = add_high_bytes::<S>(S::i32s::splat(simd, -200), values);
            assert!((sums.as_slice().iter().zip(0..)).all(|(&sum, k)| sum == 55 - 17 * k));
        }
        for level in levels() {
            dispatch!(level, simd => check(simd));
        }
    }
}
