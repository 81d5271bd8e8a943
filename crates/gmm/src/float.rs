//! The two types of number, and what differs between them.

use std::iter::Sum;
use std::ops::Range;

use ndarray::{ArrayView2, NdFloat};
use polypitch_simd::Simd;

use crate::generic::{Fit, Gmm, GmmTrainer};
use crate::model::Taker;
use crate::samples::{Column, Samples};
use crate::scorer::Scorer;
use crate::{Error, kernel, plain};

/// `f32` or `f64`. No other type can implement it.
#[expect(
    private_bounds,
    reason = "the private bound seals the trait and hides its kernels"
)]
pub trait Float: num_traits::Float + NdFloat + Sum + Into<f64> + Kernels {}

impl Float for f32 {}
impl Float for f64 {}

/// The steps of EM for one type of number. Those without a description are described in [`kernel`].
pub(crate) trait Kernels: Sized {
    const ZERO: Self;
    /// In standardised units, the type cannot resolve a variance much below this.
    const LEAST_RELATIVE_FLOOR: Self;
    /// Whether the M-step of wide samples skips those that have no share in a component.
    const SPARSE: bool;

    /// The nearest number of this type.
    fn of(value: f64) -> Self;
    fn wide(self) -> f64;
    /// Replaces each value by its logarithm.
    fn ln_each(values: &mut [Self]);

    fn score<S: Simd>(
        simd: S,
        scorer: &Scorer<Self>,
        chunk: &[Column<Self>],
        scores: &mut [Column<Self>],
    );
    fn share<S: Simd>(simd: S, scores: &mut [Column<Self>]) -> Column<Self>;
    fn assign<S: Simd>(simd: S, scores: &mut [Column<Self>]) -> Column<Self>;
    fn total<S: Simd>(simd: S, column: &Column<Self>) -> f64;
    fn add_moments<S: Simd>(
        simd: S,
        samples: &Samples<Self>,
        group: Range<usize>,
        shares: &[Column<Self>],
        means: &[Self],
        moments: &mut [[f64; 2]],
    );

    /// Generic code is compiled where its type is named. The two entry points name it here, so that
    /// they are optimised as this crate is, and not as the caller's.
    fn fit(
        trainer: &GmmTrainer<Self>,
        samples: ArrayView2<'_, Self>,
        start: Option<&Gmm<Self>>,
    ) -> Result<Fit<Self>, Error>;
    fn evaluate(
        model: &Gmm<Self>,
        samples: ArrayView2<'_, Self>,
        take: &mut Taker<'_, Self>,
    ) -> Result<(), Error>;
}

macro_rules! kernels {
    ($type:ty, $module:ident, least_floor: $floor:expr, sparse: $sparse:expr) => {
        impl Kernels for $type {
            const ZERO: Self = 0.0;
            const LEAST_RELATIVE_FLOOR: Self = $floor;
            const SPARSE: bool = $sparse;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn wide(self) -> f64 {
                self.into()
            }

            fn ln_each(values: &mut [Self]) {
                $module::ln_each(values);
            }

            #[inline(always)]
            fn score<S: Simd>(
                simd: S,
                scorer: &Scorer<Self>,
                chunk: &[Column<Self>],
                scores: &mut [Column<Self>],
            ) {
                scorer.score(simd, chunk, scores);
            }

            #[inline(always)]
            fn share<S: Simd>(simd: S, scores: &mut [Column<Self>]) -> Column<Self> {
                $module::share(simd, scores)
            }

            #[inline(always)]
            fn assign<S: Simd>(simd: S, scores: &mut [Column<Self>]) -> Column<Self> {
                $module::assign(simd, scores)
            }

            #[inline(always)]
            fn total<S: Simd>(simd: S, column: &Column<Self>) -> f64 {
                $module::total(simd, column)
            }

            #[inline(always)]
            fn add_moments<S: Simd>(
                simd: S,
                samples: &Samples<Self>,
                group: Range<usize>,
                shares: &[Column<Self>],
                means: &[Self],
                moments: &mut [[f64; 2]],
            ) {
                $module::add_moments(simd, samples, group, shares, means, moments);
            }

            #[inline(never)]
            fn fit(
                trainer: &GmmTrainer<Self>,
                samples: ArrayView2<'_, Self>,
                start: Option<&Gmm<Self>>,
            ) -> Result<Fit<Self>, Error> {
                trainer.run(samples, start)
            }

            #[inline(never)]
            fn evaluate(
                model: &Gmm<Self>,
                samples: ArrayView2<'_, Self>,
                take: &mut Taker<'_, Self>,
            ) -> Result<(), Error> {
                model.evaluate_chunks(samples, take)
            }
        }
    };
}

// A deviation of about 100 units in the last place, squared.
kernels!(f32, kernel, least_floor: 1e-10, sparse: true);
kernels!(f64, plain, least_floor: 1e-26, sparse: false);
