//! What an interaction model gives the kernel.

use polypitch_simd::Aligned;
use polypitch_simd::prelude::*;

use super::{Factor, LANES, Terms, Wide};
use crate::source::{Component, Gaussians};

/// The components that are prepared together.
pub(crate) const BATCH: usize = LANES;

/// The densities of `ROWS` rows by one panel, without the columns' offsets.
pub(crate) struct Tile<S: Simd, const ROWS: usize> {
    pub(crate) values: [[Wide<S>; ROWS]; 2],
    /// The smallest intermediate result, to compare with [`Algebra::least_trusted`].
    pub(crate) least: [[S::f32s; ROWS]; 2],
}

/// What sets one interaction model apart. Rows of features and of each plane of terms are padded.
pub(crate) trait Algebra: Send + Sync + 'static {
    /// A row's factor, in the form that a tile starts from.
    type Opening: Copy + Default + Send + Sync;

    /// Terms for each bin.
    const PLANES: usize;
    /// Whether terms can underflow, so that an exact kernel keeps their logarithms too.
    const HAS_TAILS: bool;
    /// Whether a tile gains from having several panels. If not, it has one.
    const SHARES_LOADS: bool;
    /// Whether it has a [`guess`](Self::guess), by which a pruned kernel leaves components out unprepared.
    const SCREENS: bool = false;
    /// The feature in a padding bin.
    const PADDING: f32;

    /// Turns the terms of all other sources into each bin's *reach*: the deviations above a component from which
    /// the bin is as likely to be theirs.
    fn reach(_others: &mut [f32]) {}

    /// About the rank of a component beside a vague source, at a fraction of the cost of its terms. The
    /// source's gain has been taken from the features.
    #[inline(always)]
    fn guess<S: Simd>(_: S, _features: &[f32], _reach: &[f32], _: Component<'_>) -> f32 {
        0.0
    }

    /// Fills in a row of terms for each component, and returns their offsets. Each of `scratch` is at least as long as the terms.
    fn prepare<S: Simd>(
        simd: S,
        features: &[f32],
        components: (Gaussians<'_>, &[usize]),
        gain: f32,
        terms: &mut [f32],
        scratch: &mut [Aligned<f32>; 2],
    ) -> [f32; BATCH];

    /// Fills in the logarithms of a component's terms, if the algebra [has tails](Self::HAS_TAILS).
    #[inline(always)]
    fn tails<S: Simd>(_: S, _features: &[f32], _: Component<'_>, _gain: f32, _tails: &mut [f32]) {}

    /// Adjusts the terms that are in every combination, so that padding has no effect.
    fn complete_background(background: &mut Terms, dimensions: usize, pruned: bool);

    /// Adds the terms of a source about which nothing is known.
    fn add_vague_source(features: &[f32], terms: &mut [f32]);

    /// About the log-density of the terms `a + b`, up to a constant.
    fn rank<S: Simd>(simd: S, features: &[f32], a: &[f32], b: &[f32]) -> f32;

    /// Brings terms into the range that the tiles need, and returns what must then be
    /// added to a log-density.
    fn rescale<S: Simd>(simd: S, features: &[f32], rows: &mut [f32], columns: &mut [f32]) -> f32;

    /// A combination is worked out again from its tails, if there are any, where its smallest intermediate result is
    /// below this value for both its row and its column. Terms with a value above 0 are *risky*.
    fn least_trusted<S: Simd>(simd: S, terms: &[f32]) -> f32;

    fn opening(factor: Factor) -> Self::Opening;

    /// Combines each row with each column, multiplies in the row's factor, and sums the rows. All rows, or all columns,
    /// are safe. Each of the `panels` holds two vectors for each term.
    fn safe_sums<S: Simd, const ROWS: usize, const VECTORS: usize>(
        simd: S,
        rows: [&[f32]; ROWS],
        openings: [&Self::Opening; ROWS],
        panels: &[f32],
    ) -> [Wide<S>; VECTORS];

    /// The same for any rows and one panel, without the sums.
    fn risky_tile<S: Simd, const ROWS: usize>(
        simd: S,
        rows: [&[f32]; ROWS],
        openings: [&Self::Opening; ROWS],
        panel: &[f32],
    ) -> Tile<S, ROWS>;
}
