//! The two types of number, and what differs between them.

use std::iter::Sum;

use ndarray::NdFloat;
use polypitch_simd::Simd;

use crate::generic::{
    BeamDecoder, Chain, Decision, Decoder, FactorGraph, Fhmm, ForwardBackward, MessagePassing,
    Path, Posteriors, Solution,
};
use crate::model::Direction;
use crate::table::Step;
use crate::{Error, Report, double, single};

/// `f32` or `f64`. No other type can implement it.
#[expect(
    private_bounds,
    reason = "the private bounds seal the trait and hide its kernels"
)]
pub trait Float:
    num_traits::Float + NdFloat + Sum + Default + Into<f64> + Precision + Kernels + Entries
{
}

impl Float for f32 {}
impl Float for f64 {}

pub(crate) trait Precision {
    const IMPOSSIBLE: Self;
    /// Paths whose scores differ by less than this many nats are tied: what rounding adds up to along
    /// a path of a thousand frames.
    const TIE: Self;
    /// Terms this many nats under the least possible sum are below its rounding, and are dropped.
    const NEGLIGIBLE: Self;
    /// The widest range of joint log-transitions, in nats, that can be summed as plain numbers. With
    /// [`NEGLIGIBLE`](Self::NEGLIGIBLE) it stays above the smallest normal number, e⁻⁸⁷ or e⁻⁷⁰⁸.
    const LINEAR_RANGE: Self;

    /// The nearest number of this type.
    fn of(value: f64) -> Self;
}

impl Precision for f32 {
    const IMPOSSIBLE: Self = Self::NEG_INFINITY;
    const TIE: Self = 1e-3;
    const NEGLIGIBLE: Self = 25.0;
    const LINEAR_RANGE: Self = 60.0;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as Self
    }
}

impl Precision for f64 {
    const IMPOSSIBLE: Self = Self::NEG_INFINITY;
    const TIE: Self = 2e-12;
    const NEGLIGIBLE: Self = 45.0;
    const LINEAR_RANGE: Self = 600.0;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as Self
    }
}

/// Any [`Float`] as an `f64`.
#[inline(always)]
pub(crate) fn wide(value: impl Into<f64>) -> f64 {
    value.into()
}

/// Declares [`Kernels`], and implements each by the function of its name in [`single`] or [`double`].
macro_rules! kernels {
    ($($(#[$doc:meta])* fn $name:ident $(<$simd:ident>)? ($($argument:ident: $type:ty),*) $(-> $result:ty)?;)+) => {
        /// The loops over tables of scores.
        pub(crate) trait Kernels: Sized {
            $($(#[$doc])* fn $name $(<$simd: Simd>)? ($($argument: $type),*) $(-> $result)?;)+
        }

        impl Kernels for f32 {$(
            #[inline(always)]
            fn $name $(<$simd: Simd>)? ($($argument: $type),*) $(-> $result)? {
                single::$name($($argument),*)
            }
        )+}

        impl Kernels for f64 {$(
            #[inline(always)]
            fn $name $(<$simd: Simd>)? ($($argument: $type),*) $(-> $result)? {
                double::$name($($argument),*)
            }
        )+}
    };
}

kernels! {
    /// The largest value, or -∞ if there is none.
    fn largest(values: &[Self]) -> Self;
    /// The index of the first largest value.
    fn argmax(values: &[Self]) -> usize;
    fn total(values: &[Self]) -> Self;
    fn exp_each(values: &mut [Self]);
    fn ln_each(values: &mut [Self]);
    fn ln_sum_exp(values: &[Self]) -> Self;
    /// `sums[i] += factor × values[i]`.
    fn add_scaled(sums: &mut [Self], factor: Self, values: &[Self]);
    /// The first NaN or +∞.
    fn find_invalid(values: &[Self]) -> Option<Self>;
    /// Copies values to a slice of their length, and tells whether none is NaN or +∞.
    fn copy_valid(values: &[Self], copy: &mut [Self]) -> bool;
    /// `scores[i] += shift + terms[i]`. Returns the best new score.
    fn add_terms(scores: &mut [Self], shift: Self, terms: &[Self]) -> Self;
    /// Adds a padded row to padded sums, which the first row replaces.
    fn add_row<S>(simd: S, sums: &mut [Self], row: &[Self], is_first: bool);
    /// `max of a[i] + b[i]`, for slices of one length.
    fn best_sum<S>(simd: S, a: &[Self], b: &[Self]) -> Self;
    /// [`best_sum`](Self::best_sum) of `scores` with each of at least [`PAD`](crate::table::PAD) rows, which are `stride` apart.
    fn best_sums<S>(simd: S, rows: &[Self], stride: usize, scores: &[Self], best: &mut [Self]);
    /// The first `i` with the best `a[i] + b[i]`, for padded slices.
    fn best_sum_index<S>(simd: S, a: &[Self], b: &[Self]) -> usize;
    /// `ln Σ exp(a[i] + b[i])`, for padded slices of one length.
    fn ln_total<S>(simd: S, a: &[Self], b: &[Self]) -> Self;
    /// Shifts log-scores so that their exponentials sum to 1, and returns their Kullback-Leibler divergence from an
    /// `old` normalised message; or nothing, if they are all impossible.
    fn normalise_beside<S>(simd: S, new: &mut [Self], old: &[Self]) -> Option<Self>;
    /// `after[r, j] = max over i of before[i, r] + step[i, j]`.
    fn maximise_through(before: &[Self], step: Step<'_, Self>, after: &mut [Self]);
    /// The same for one row `r`, over only the `rows` listed. There are at least [`PAD`](crate::table::PAD) columns.
    fn maximise_some<S>(simd: S, before: &[Self], rows: &[u16], step: Step<'_, Self>, after: &mut [Self]);
    /// Lists each `i` with `a[i] + b[i] > least` in rising order, and returns their number.
    fn sums_above<S>(simd: S, a: &[Self], b: &[Self], least: Self, found: &mut [u16]) -> usize;
    /// The highest value in each row and in each column of a table, which has at least [`PAD`](crate::table::PAD) of either.
    fn extremes<S>(simd: S, table: &[Self], rows: &mut [Self], columns: &mut [Self]);
    /// `after[r, j] = Σ before[i, r] × step[i, j]`.
    fn sum_through(before: &[Self], step: Step<'_, Self>, after: &mut [Self]);
    /// Replaces the largest term of each sum, from [`maximise_through`](Self::maximise_through), by the whole sum.
    fn sum_about_maxima<S>(simd: S, chain: &Chain<Self>, direction: Direction, before: &[Self], maxima: &mut [Self]);
    /// A shortcut to the best path of one small chain, if one applies.
    fn decode_small_chain(chain: &Chain<Self>, log_likelihoods: &[Self], memory_limit: usize) -> Option<Path<Self>>;
}

/// Generic code is compiled where its type is named. These entry points name it here, so that the
/// work is optimised as this crate is, and not as the caller's.
macro_rules! entries {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty = $work:path;)+) => {
        pub(crate) trait Entries: Sized {
            $(fn $name($($argument: $type),*) -> $result;)+
        }

        impl Entries for f32 {$(
            #[inline(never)]
            fn $name($($argument: $type),*) -> $result {
                $work($($argument),*)
            }
        )+}

        impl Entries for f64 {$(
            #[inline(never)]
            fn $name($($argument: $type),*) -> $result {
                $work($($argument),*)
            }
        )+}
    };
}

pub(crate) type OnFrame<'a, F> = dyn FnMut(Decision<'_, F>) + 'a;

entries! {
    fn push(decoder: &mut Decoder<Self>, frame: &[Self], on_frame: &mut OnFrame<'_, Self>) -> Result<(), Error> = Decoder::push_dyn;
    fn finish(decoder: &mut Decoder<Self>, on_frame: &mut OnFrame<'_, Self>) -> Result<Report, Error> = Decoder::finish_dyn;
    fn push_beam(decoder: &mut BeamDecoder<Self>, states: &[usize], frame: &[Self]) -> Result<(), Error> = BeamDecoder::advance;
    fn finish_beam(decoder: &mut BeamDecoder<Self>) -> () = BeamDecoder::decide_rest;
    fn smooth(settings: &ForwardBackward<Self>, model: &Fhmm<Self>, frames: &[Self]) -> Result<Posteriors<Self>, Error> = ForwardBackward::smooth;
    fn solve(rules: &MessagePassing<Self>, graph: &FactorGraph<Self>) -> Result<Solution<Self>, Error> = MessagePassing::pass;
}
