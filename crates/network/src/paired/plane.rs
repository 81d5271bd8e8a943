//! Two channels at sixteen positions, in fixed point.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;

use crate::products::{ROUND, joined};

/// What a value of 1 becomes. It leaves a quarter of the 16 bits' range for a weight to be [added](crate::products).
pub(super) const ONE: f32 = 768.0;
/// What [`Plane::LIMIT`] becomes.
pub(super) const MOST: i16 = (Plane::LIMIT * ONE) as i16;

/// Two channels at [`LEN`](Self::LEN) positions, as the halves of a number at each. So one instruction multiplies both.
///
/// The values are in steps of 1 / 768. Only [`Paired`](crate::Paired) and the functions here make them, but they may
/// be moved about freely, and 0 is 0 in both channels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(64))]
pub struct Plane(pub [i32; Self::LEN]);

impl Plane {
    /// The positions, which fill the widest vector.
    pub const LEN: usize = 16;
    /// The largest magnitude of a value.
    pub const LIMIT: f32 = 32.0;

    /// Takes two channels of floats, and holds them within the [`LIMIT`](Self::LIMIT).
    #[inline(always)]
    pub fn pack<S: Simd>(&mut self, simd: S, [low, high]: [&[f32; Self::LEN]; 2]) {
        for at in (0..Self::LEN).step_by(S::f32s::LEN) {
            self.set::<S>(at, [load(simd, &low[at..]), load(simd, &high[at..])]);
        }
    }

    /// The same for one vector of positions, from `at` on.
    ///
    /// # Panics
    ///
    /// If the vector reaches past the last position.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, at: usize, [low, high]: [S::f32s; 2]) {
        let low = low.max(-Self::LIMIT).min(Self::LIMIT) * ONE + ROUND;
        let high = high.max(-Self::LIMIT).min(Self::LIMIT) * ONE + ROUND;
        joined::<S>(low, high).store_slice(&mut self.0[at..][..S::f32s::LEN]);
    }

    /// The two channels at one vector of positions, from `at` on.
    ///
    /// # Panics
    ///
    /// If the vector reaches past the last position.
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, at: usize) -> [S::f32s; 2] {
        let pairs = S::i32s::from_slice(simd, &self.0[at..][..S::f32s::LEN]);
        [
            ((pairs << 16) >> 16).to_float::<S::f32s>() * ONE.recip(),
            (pairs >> 16).to_float::<S::f32s>() * ONE.recip(),
        ]
    }

    /// The two channels at every position.
    #[inline(always)]
    pub fn unpack<S: Simd>(&self, simd: S) -> [[f32; Self::LEN]; 2] {
        let mut channels = [[0.0; Self::LEN]; 2];
        for at in (0..Self::LEN).step_by(S::f32s::LEN) {
            for (channel, values) in channels.iter_mut().zip(self.get(simd, at)) {
                values.store_slice(&mut channel[at..][..S::f32s::LEN]);
            }
        }
        channels
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, levels};

    use super::*;

    #[test]
    fn values_come_back_held_and_within_a_step() {
        let values: [f32; Plane::LEN] = std::array::from_fn(|k| 2.47 * k as f32 - 19.0);
        let large = values.map(|value| 3.0 * value);
        for level in levels() {
            let mut plane = Plane::default();
            let found = dispatch!(level, simd => {
                plane.pack(simd, [&values, &large]);
                plane.unpack(simd)
            });
            for (k, value) in values.into_iter().enumerate() {
                let expected = [value, large[k].clamp(-32.0, 32.0)];
                for (found, expected) in found.iter().zip(expected) {
                    assert!((found[k] - expected).abs() <= 1.0 / ONE, "{level:?} at {k}");
                }
            }
        }
    }
}
