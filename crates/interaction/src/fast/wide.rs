//! Vectors of positive numbers with a separate exponent, so that long products need no logarithm.

use std::f32::consts::{LN_2, LOG2_E};

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{self, load};

/// A few exponents of this size add up without overflow.
const MAX_EXPONENT: f32 = 2e8;
const ZERO_EXPONENT: i32 = -1 << 30;

/// `mantissa × 2^exponent`, with a mantissa that is 0, or from about 1 to a few million.
#[derive(Clone, Copy)]
pub(crate) struct Wide<S: Simd> {
    mantissa: S::f32s,
    exponent: S::i32s,
}

/// One such number, with a mantissa from 1 to below 2.
#[derive(Clone, Copy, Default)]
pub(crate) struct Factor {
    pub(crate) mantissa: f32,
    pub(crate) exponent: i32,
}

impl Factor {
    /// Gives each of `items` the exponential of its `log`, a vector at a time.
    #[inline(always)]
    pub(super) fn set_each<S: Simd, T>(
        simd: S,
        items: &mut [T],
        log: impl Fn(&T) -> f32,
        set: impl Fn(&mut T, Self),
    ) {
        /// With fewer at a time, a vector would be read while its lanes are still being written.
        const ROOM: usize = 256;
        let (mut values, mut exponents, lanes) = ([0.0; ROOM], [0; ROOM], S::f32s::LEN);
        for items in items.chunks_mut(ROOM) {
            for (value, item) in values.iter_mut().zip(&*items) {
                *value = log(item);
            }
            let used = values[..items.len().next_multiple_of(lanes)].chunks_exact_mut(lanes);
            for (values, exponents) in used.zip(exponents.chunks_exact_mut(lanes)) {
                let wide = Wide::exp(simd, load(simd, values));
                (wide.mantissa.max(1.0).min(2f32.next_down())).store_slice(values);
                wide.exponent.store_slice(exponents);
            }
            for ((item, &mantissa), &exponent) in items.iter_mut().zip(&values).zip(&exponents) {
                set(item, Self { mantissa, exponent });
            }
        }
    }
}

impl<S: Simd> Wide<S> {
    #[inline(always)]
    pub(crate) fn new(mantissa: S::f32s, exponent: S::i32s) -> Self {
        Self { mantissa, exponent }
    }

    #[inline(always)]
    pub(crate) fn zero(simd: S) -> Self {
        Self::new(
            S::f32s::splat(simd, 0.0),
            S::i32s::splat(simd, ZERO_EXPONENT),
        )
    }

    #[inline(always)]
    pub(crate) fn exp(simd: S, log: S::f32s) -> Self {
        let power = (log * LOG2_E).max(-MAX_EXPONENT).min(MAX_EXPONENT);
        let whole = power.floor();
        Self::new(
            vector::exp_in_range(simd, (power - whole) * LN_2),
            whole.to_int(),
        )
    }

    #[inline(always)]
    pub(super) fn ln(self, simd: S) -> S::f32s {
        let exponent: S::f32s = self.exponent.to_float();
        exponent.mul_add(LN_2, vector::ln_positive(simd, self.mantissa))
    }

    #[inline(always)]
    pub(crate) fn times(self, factor: Factor) -> Self {
        Self::new(
            self.mantissa * factor.mantissa,
            self.exponent + factor.exponent,
        )
    }

    /// The sum of one or more numbers.
    #[inline(always)]
    pub(crate) fn sum<const N: usize>(numbers: [Self; N]) -> Self {
        if N == 1 {
            return numbers[0];
        }
        let mut exponent = numbers[0].exponent;
        for number in &numbers[1..] {
            exponent = exponent.max(number.exponent);
        }
        let mut mantissa = numbers[0].mantissa * numbers[0].scale_beside(exponent);
        for number in &numbers[1..] {
            mantissa = number
                .mantissa
                .mul_add(number.scale_beside(exponent), mantissa);
        }
        Self::new(mantissa, exponent)
    }

    /// 2 to the power of the own exponent less a larger one, or 0 where that underflows.
    #[inline(always)]
    fn scale_beside(self, larger: S::i32s) -> S::f32s {
        ((self.exponent - (larger - 127)).max(0) << 23).bitcast()
    }

    /// The lanes in which `self`, with a mantissa below 2, is more than a billionth of `sum`.
    #[inline(always)]
    pub(super) fn matters_beside(self, sum: Self) -> S::mask32s {
        (self.exponent + 31).simd_gt(sum.exponent)
    }

    /// `other` in the lanes of `mask`, and `self` in the rest.
    #[inline(always)]
    pub(super) fn replace(self, mask: S::mask32s, other: Self) -> Self {
        let mantissa = mask.select(other.mantissa, self.mantissa);
        Self::new(mantissa, mask.select(other.exponent, self.exponent))
    }

    /// Reads two vectors' worth of memory.
    #[inline(always)]
    pub(super) fn load(simd: S, memory: &[f32]) -> Self {
        Self::new(
            load(simd, memory),
            load(simd, &memory[S::f32s::LEN..]).bitcast(),
        )
    }

    #[inline(always)]
    pub(super) fn store(self, memory: &mut [f32]) {
        let (lanes, exponent) = (S::f32s::LEN, self.exponent.bitcast::<S::f32s>());
        self.mantissa.store_slice(&mut memory[..lanes]);
        exponent.store_slice(&mut memory[lanes..2 * lanes]);
    }
}

/// A running product of positive, normal factors below 2¹²⁶.
#[derive(Clone, Copy)]
pub(crate) struct Product<S: Simd>(Wide<S>);

impl<S: Simd> Product<S> {
    #[inline(always)]
    pub(crate) fn new(simd: S) -> Self {
        Self(Wide::new(
            S::f32s::splat(simd, 1.0),
            S::i32s::splat(simd, 0),
        ))
    }

    #[inline(always)]
    pub(crate) fn multiply(&mut self, factor: S::f32s) {
        let bits: S::i32s = (self.0.mantissa * factor).bitcast();
        self.0.exponent += (bits >> 23) - 127;
        self.0.mantissa = ((bits & 0x7f_ffff) | 0x3f80_0000).bitcast();
    }

    #[inline(always)]
    pub(crate) fn ln(self, simd: S) -> S::f32s {
        self.0.ln(simd)
    }

    /// The logarithm of its power of two, and its mantissa.
    #[inline(always)]
    pub(crate) fn split(self) -> (S::f32s, S::f32s) {
        (
            self.0.exponent.to_float::<S::f32s>() * LN_2,
            self.0.mantissa,
        )
    }

    /// `exp(-distance / 2) / √self`, with no logarithm.
    #[inline(always)]
    pub(crate) fn density(self, simd: S, distance: S::f32s) -> Wide<S> {
        /// `2^x` for `x` from 0 to 1, highest power first.
        const POWER: [f32; 6] = [
            1.876_233e-3,
            8.992_584e-3,
            5.582_360_4e-2,
            0.240_154_53,
            0.693_152_96,
            0.999_999_94,
        ];
        let halvings = self.0.exponent.to_float::<S::f32s>() * -0.5;
        let power = distance.mul_add(-0.5 * LOG2_E, halvings).max(-MAX_EXPONENT);
        let whole = power.floor();
        let mantissa = vector::horner(simd, power - whole, POWER);
        Wide::new(mantissa / self.0.mantissa.sqrt(), whole.to_int())
    }

    /// The logarithm within 0.06, with the mantissa's part taken as a straight line.
    #[inline(always)]
    pub(crate) fn rough_ln(self) -> S::f32s {
        (self.0.exponent.to_float::<S::f32s>() + self.0.mantissa - 1.0) * LN_2
    }
}
