//! IEEE 754 half floats, for which stable Rust has no type.

/// 2¹¹²: the exponent's bias is 127 in an `f32` and 15 in a half.
const REBIAS: f32 = f32::from_bits((127 + 112) << 23);
/// The smallest normal half, 2⁻¹⁴. Below it halves are multiples of [`STEP`].
const SMALLEST_NORMAL: f32 = 1.0 / 16_384.0;
const STEP: f32 = SMALLEST_NORMAL / 1_024.0;
/// An `f32` has 13 more bits of mantissa.
const EXTRA_BITS: u32 = 13;
const SIGN: u16 = 0x8000;
const INFINITY: u16 = 0x7c00;

#[inline(always)]
pub(crate) fn is_finite(half: u16) -> bool {
    half & !SIGN < INFINITY
}

/// The value of a half.
#[inline(always)]
pub(crate) fn widen(half: u16) -> f32 {
    // All three are made and one is chosen, so that a loop over this vectorises.
    let (own, sign) = (half & !SIGN, u32::from(half & SIGN) << 16);
    let shifted = u32::from(own) << EXTRA_BITS;
    let subnormal = (f32::from(own) * STEP).to_bits();
    let (normal, endless) = (shifted + (112 << 23), shifted | f32::INFINITY.to_bits());
    let finite = if own < 0x400 { subnormal } else { normal };
    f32::from_bits(sign | if own < INFINITY { finite } else { endless })
}

/// The nearest half, with ties to even. What is too large, and NaN, becomes infinite.
pub(crate) fn narrow(value: f32) -> u16 {
    let magnitude = if value.abs() < SMALLEST_NORMAL {
        (value.abs() / STEP).round_ties_even() as u16
    } else {
        let bits = (value.abs() / REBIAS).to_bits();
        let (below_half, odd) = ((1 << (EXTRA_BITS - 1)) - 1, (bits >> EXTRA_BITS) & 1);
        ((bits + below_half + odd) >> EXTRA_BITS).min(INFINITY.into()) as u16
    };
    if value.is_sign_negative() {
        magnitude | SIGN
    } else {
        magnitude
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_numpys() {
        for (value, half) in [(1.0, 0x3c00), (-2.5, 0xc100), (65_504.0, 0x7bff), (STEP, 1)] {
            assert_eq!((narrow(value), widen(half)), (half, value));
        }
        assert_eq!([0.1, 65_520.0, 1e-9].map(narrow), [0x2e66, INFINITY, 0]);
    }

    #[test]
    fn every_value_rounds_to_the_nearest_half_with_ties_to_even() {
        for half in 0..INFINITY - 1 {
            let middle = (widen(half) + widen(half + 1)) / 2.0;
            assert_eq!(
                [widen(half), middle.next_down(), middle, middle.next_up()].map(narrow),
                [half, half, half + half % 2, half + 1]
            );
        }
    }
}
