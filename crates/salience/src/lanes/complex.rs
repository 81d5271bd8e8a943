//! A complex number in each lane.

use std::ops::{Add, Sub};

use polypitch_simd::prelude::*;
use polypitch_simd::vector::add_on_multipliers;

use super::{row, set_row};

#[derive(Clone, Copy)]
pub(crate) struct Complex<S: Simd> {
    pub(crate) re: S::f32s,
    pub(crate) im: S::f32s,
}

impl<S: Simd> Complex<S> {
    /// A complex curve has two rows for each number.
    #[inline(always)]
    pub(crate) fn load(simd: S, curve: &[f32], index: usize) -> Self {
        let rows = &curve[2 * index * S::f32s::LEN..2 * (index + 1) * S::f32s::LEN];
        Self {
            re: row(simd, rows, 0),
            im: row(simd, rows, 1),
        }
    }

    #[inline(always)]
    pub(crate) fn store(self, simd: S, curve: &mut [f32], index: usize) {
        let rows = &mut curve[2 * index * S::f32s::LEN..2 * (index + 1) * S::f32s::LEN];
        set_row(simd, rows, 0, self.re);
        set_row(simd, rows, 1, self.im);
    }

    #[inline(always)]
    pub(crate) fn zero(simd: S) -> Self {
        let zero = S::f32s::splat(simd, 0.0);
        Self { re: zero, im: zero }
    }

    /// The product with one complex number. Passed by value, its parts would reach the lanes by way of an integer
    /// register, which is slower.
    #[inline(always)]
    pub(super) fn times(self, &[re, im]: &[f32; 2]) -> Self {
        Self {
            re: self.re * re - self.im * im,
            im: self.re * im + self.im * re,
        }
    }

    /// The same bits, where the adders have enough to do. `one` is as for [`add_on_multipliers`].
    #[inline(always)]
    pub(super) fn times_on_multipliers(self, &[re, im]: &[f32; 2], one: S::f32s) -> Self {
        Self {
            re: add_on_multipliers::<S>(self.re * re, -(self.im * im), one),
            im: add_on_multipliers::<S>(self.re * im, self.im * re, one),
        }
    }

    /// `self - i × other` and `self + i × other`.
    #[inline(always)]
    pub(super) fn crossed(self, other: Self) -> [Self; 2] {
        [
            Self {
                re: self.re + other.im,
                im: self.im - other.re,
            },
            Self {
                re: self.re - other.im,
                im: self.im + other.re,
            },
        ]
    }

    #[inline(always)]
    pub(crate) fn power(self) -> S::f32s {
        self.re * self.re + self.im * self.im
    }
}

impl<S: Simd> Add for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            re: self.re + other.re,
            im: self.im + other.im,
        }
    }
}

impl<S: Simd> Sub for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self {
            re: self.re - other.re,
            im: self.im - other.im,
        }
    }
}
