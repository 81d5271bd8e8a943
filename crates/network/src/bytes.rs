//! Values as bytes, and their products with small weights.
//!
//! One instruction multiplies twice as many bytes as 16-bit integers, and adds the products two by two. The sums stay in
//! 16 bits and wrap around, so only a total has to fit, and it is the same in any order and on any processor.

use polypitch_simd::prelude::*;

use crate::products::ROUND;

/// How bytes stand for numbers: a value times `factor`, plus `zero`, rounded and held from 0 to 255.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// The steps in 1.
    pub factor: f32,
    /// The byte that stands for 0.
    pub zero: u8,
}

impl Grid {
    /// The byte nearest to a value.
    #[inline(always)]
    pub fn byte(self, value: f32) -> u8 {
        let rounded = value * self.factor + (ROUND + f32::from(self.zero));
        rounded.clamp(ROUND, ROUND + 255.0).to_bits() as u8
    }

    /// The same for a vector, with a byte in each number. No value may be NaN.
    #[inline(always)]
    pub fn bytes<S: Simd>(self, values: S::f32s) -> S::i32s {
        let rounded = values * self.factor + (ROUND + f32::from(self.zero));
        rounded.max(ROUND).min(ROUND + 255.0).bitcast::<S::i32s>() & 255
    }

    /// What a byte stands for, or the mean of several.
    #[inline(always)]
    pub fn value(self, byte: f32) -> f32 {
        (byte - f32::from(self.zero)) / self.factor
    }
}

/// In each lane, its two bytes of `inputs` times its two signed bytes of `weights`, summed. No weight's magnitude may
/// pass [`LARGEST_WEIGHT`](crate::Tensor::LARGEST_WEIGHT).
#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, inputs: S::i16s, weights: S::i16s) -> S::i16s {
    #[cfg(target_arch = "x86_64")]
    if let Some(sums) = x86::dot(simd, inputs, weights) {
        return sums;
    }
    let _ = simd;
    let high: S::i16s = (inputs.bitcast::<S::u16s>() >> 8).bitcast();
    (inputs & 255) * ((weights << 8) >> 8) + high * (weights >> 8)
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256i, __m512i, _mm256_maddubs_epi16, _mm512_maddubs_epi16};

    use fearless_simd::prelude::*;
    use fearless_simd::{i16x16, i16x32, kernel};

    kernel!(
        #[inline(always)]
        fn narrow(token: Avx2, inputs: __m256i, weights: __m256i) -> __m256i {
            _mm256_maddubs_epi16(inputs, weights)
        }
    );
    kernel!(
        #[inline(always)]
        fn wide(token: Avx512, inputs: __m512i, weights: __m512i) -> __m512i {
            _mm512_maddubs_epi16(inputs, weights)
        }
    );

    /// The instruction, at the levels that have it. All but that is compiled away.
    #[inline(always)]
    pub(super) fn dot<S: Simd>(simd: S, inputs: S::i16s, weights: S::i16s) -> Option<S::i16s> {
        let (inputs, weights) = (inputs.as_slice(), weights.as_slice());
        match S::i16s::LEN {
            16 => {
                let token = simd.level().as_avx2()?;
                let inputs = i16x16::from_slice(token, inputs).into();
                let sums = narrow(token, inputs, i16x16::from_slice(token, weights).into());
                Some(S::i16s::from_slice(
                    simd,
                    i16x16::simd_from(token, sums).as_slice(),
                ))
            }
            32 => {
                let token = simd.level().as_avx512()?;
                let inputs = i16x32::from_slice(token, inputs).into();
                let sums = wide(token, inputs, i16x32::from_slice(token, weights).into());
                Some(S::i16s::from_slice(
                    simd,
                    i16x32::simd_from(token, sums).as_slice(),
                ))
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, levels};

    use super::*;

    #[test]
    fn every_level_gives_the_plain_products_up_to_the_largest() {
        fn one<S: Simd>(simd: S, inputs: [u8; 2], weights: [i8; 2]) -> i16 {
            let splat = |bytes| S::i16s::splat(simd, i16::from_le_bytes(bytes));
            dot(simd, splat(inputs), splat(weights.map(|w| w as u8))).as_slice()[3]
        }
        for level in levels() {
            for (inputs, weights, expected) in [
                ([3, 200], [-5, 7], 1_385),
                ([255, 255], [64, 64], 32_640),
                ([255, 255], [-64, -64], -32_640),
            ] {
                let found = dispatch!(level, simd => one(simd, inputs, weights));
                assert_eq!(found, expected, "{level:?}");
            }
        }
    }

    #[test]
    fn a_value_gets_the_nearest_byte_or_an_end() {
        fn in_vector<S: Simd>(simd: S, grid: Grid, value: f32) -> i32 {
            grid.bytes::<S>(S::f32s::splat(simd, value)).as_slice()[1]
        }
        let (factor, zero) = (10.0, 100);
        let grid = Grid { factor, zero };
        for (value, byte) in [(0.26, 103), (-0.24, 98), (15.6, 255), (-1e30, 0)] {
            assert_eq!(grid.byte(value), byte);
            for level in levels() {
                let found = dispatch!(level, simd => in_vector(simd, grid, value));
                assert_eq!(found, i32::from(byte), "{level:?}");
            }
        }
        assert_eq!(grid.value(95.0), -0.5);
    }
}
