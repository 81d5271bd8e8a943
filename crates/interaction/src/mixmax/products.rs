//! The tiles of MIXMAX: `Π (r₁ + r₂)` over the bins, for ratios whose sums are below 1.
//!
//! A product starts near the largest float, and only falls. After a *run* of bins it is lifted again. A float's highest
//! byte is half of its exponent, so a lift adds that byte to a count of *quarterings*, and sets it back: two instructions
//! with AVX-512, and three without.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{add_high_bytes, load};

use crate::fast::{Factor, Tile, Wide};

/// The bins of a safe run.
const RUN: usize = 16;
/// Those of a risky one, which underflows only where both sides are [`DEEP`].
const RISKY_RUN: usize = 2;
/// 2⁻¹⁰⁵: next to a ratio above this, one that was raised to the least normal number does not matter.
const DEEP: f32 = f32::from_bits((127 - 105) << 23);
/// The highest byte at the start of a run, where a product is from 2¹²⁵ to 2¹²⁷.
const START: i32 = 126;
/// So it may be halved this often and stay a normal number.
const SAFE_HALVINGS: u32 = 248;
/// Before the rows are summed, the largest product is scaled to at least `2^HEADROOM`. One whose scale underflows is
/// below 1 then.
const HEADROOM: i32 = 30;
/// That scale must be a float too, so the last run may halve a product only this often.
const LAST_HALVINGS: u32 = 2 * START as u32 - HEADROOM as u32;

/// A row's factor as `start × 4^count`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Opening {
    start: f32,
    count: i32,
}

impl Opening {
    #[inline(always)]
    pub(super) fn new(factor: Factor) -> Self {
        let exponent = factor.exponent + 127 - 2 * START;
        let raised = (2 * START - 127 + (exponent & 1)) as u32;
        let start = f32::from_bits(factor.mantissa.to_bits() + (raised << 23));
        Self {
            start,
            count: exponent >> 1,
        }
    }
}

/// A sum of ratios is at least each of its parts, so one side alone can rule out underflow.
#[inline(always)]
pub(super) fn least_trusted<S: Simd>(simd: S, ratios: &[f32]) -> f32 {
    let (lanes, runs) = (S::f32s::LEN, ratios.as_chunks::<RUN>().0);
    // No run is worse than the least of all, place by place. That settles most cases.
    let (mut worst, mut deep) = ([f32::MAX; RUN], S::mask32s::splat(simd, false));
    for (index, worst) in worst.chunks_exact_mut(lanes).enumerate() {
        let mut least = load(simd, worst);
        for run in runs {
            least = least.min(load(simd, &run[index * lanes..]));
        }
        deep |= least.simd_lt(DEEP);
        least.store_slice(worst);
    }
    if deep.any_true() {
        return DEEP * f32::MAX;
    }
    if halvings(simd, &worst) > LAST_HALVINGS {
        for (run, number) in runs.iter().zip(1..) {
            let is_last = number == runs.len();
            let most = if is_last {
                LAST_HALVINGS
            } else {
                SAFE_HALVINGS
            };
            if halvings(simd, run) > most {
                return 1e-36;
            }
        }
    }
    0.0
}

/// How often a run of ratios halves a product at most.
#[inline(always)]
fn halvings<S: Simd>(simd: S, run: &[f32; RUN]) -> u32 {
    let mut exponents = S::u32s::splat(simd, 0);
    for ratios in run.chunks_exact(S::f32s::LEN) {
        exponents += load(simd, ratios).to_bits() >> 23;
    }
    (127 * RUN as u32).saturating_sub(exponents.reduce_sum())
}

/// The entries of a tile, each `product × 4^(count - START × lifts)`.
struct Entries<S: Simd, const ROWS: usize, const VECTORS: usize> {
    products: [[S::f32s; ROWS]; VECTORS],
    counts: [[S::i32s; ROWS]; VECTORS],
}

impl<S: Simd, const ROWS: usize, const VECTORS: usize> Entries<S, ROWS, VECTORS> {
    #[inline(always)]
    fn new(simd: S, openings: [&Opening; ROWS]) -> Self {
        let mut products = [S::f32s::splat(simd, 0.0); ROWS];
        let mut counts = [S::i32s::splat(simd, 0); ROWS];
        for row in 0..ROWS {
            products[row] = S::f32s::splat(simd, openings[row].start);
            counts[row] = S::i32s::splat(simd, openings[row].count);
        }
        Self {
            products: [products; VECTORS],
            counts: [counts; VECTORS],
        }
    }

    /// Takes in one run of `BINS`.
    #[inline(always)]
    fn multiply<const BINS: usize>(
        &mut self,
        simd: S,
        rows: [&[f32]; ROWS],
        panels: &[f32],
        run: usize,
    ) {
        let (lanes, runs) = (S::f32s::LEN, rows[0].len() / BINS);
        let (mut own, mut columns) = ([&[0.0; BINS]; ROWS], [panels; VECTORS]);
        for (own, row) in own.iter_mut().zip(rows) {
            *own = &row.as_chunks().0[..runs][run];
        }
        for (v, columns) in columns.iter_mut().enumerate() {
            *columns = &panels[(v / 2 * runs + run) * 2 * BINS * lanes..][..2 * BINS * lanes];
        }
        for bin in 0..BINS {
            let mut ratios = [S::f32s::splat(simd, 0.0); VECTORS];
            for v in 0..VECTORS {
                ratios[v] = load(simd, &columns[v][(2 * bin + v % 2) * lanes..]);
            }
            for (row, own) in own.iter().enumerate() {
                for (products, &ratios) in self.products.iter_mut().zip(&ratios) {
                    products[row] *= ratios + own[bin];
                }
            }
        }
    }

    #[inline(always)]
    fn lift(&mut self, simd: S) {
        let start: S::u8s = S::i32s::splat(simd, START << 24).bitcast();
        for v in 0..VECTORS {
            for row in 0..ROWS {
                let bits = self.products[v][row].to_bits();
                self.counts[v][row] = add_high_bytes::<S>(self.counts[v][row], bits);
                self.products[v][row] = bits.bitcast::<S::u8s>().max(start).bitcast();
            }
        }
    }
}

#[inline(always)]
pub(super) fn safe_sums<S: Simd, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    rows: [&[f32]; ROWS],
    openings: [&Opening; ROWS],
    panels: &[f32],
) -> [Wide<S>; VECTORS] {
    let (mut entries, mut lifts) = (Entries::<S, ROWS, VECTORS>::new(simd, openings), 0);
    loop {
        entries.multiply::<RUN>(simd, rows, panels, lifts);
        if lifts + 1 >= rows[0].len() / RUN {
            break;
        }
        lifts += 1;
        entries.lift(simd);
    }

    let mut sums = [Wide::zero(simd); VECTORS];
    for (v, sum) in sums.iter_mut().enumerate() {
        let (products, counts) = (entries.products[v], entries.counts[v]);
        let mut largest = S::i32s::splat(simd, i32::MIN);
        for row in 0..ROWS {
            largest = largest.max(add_high_bytes::<S>(counts[row], products[row].to_bits()));
        }
        // Starting above 0 keeps subnormal numbers out of the sum, which are slow on some processors.
        let (floor, mut total) = (largest - (127 + HEADROOM / 2), S::f32s::splat(simd, 1e-10));
        for row in 0..ROWS {
            let scale: S::f32s = ((counts[row].max(floor) - floor) << 24).bitcast();
            total = products[row].mul_add(scale, total);
        }
        let exponent = floor + floor + (127 + HEADROOM - 2 * START * lifts as i32);
        *sum = Wide::new(total / (1 << HEADROOM) as f32, exponent);
    }
    sums
}

#[inline(always)]
pub(super) fn risky_tile<S: Simd, const ROWS: usize>(
    simd: S,
    rows: [&[f32]; ROWS],
    openings: [&Opening; ROWS],
    panel: &[f32],
) -> Tile<S, ROWS> {
    let (mut entries, runs) = (
        Entries::<S, ROWS, 2>::new(simd, openings),
        rows[0].len() / RISKY_RUN,
    );
    let mut least = [[S::f32s::splat(simd, f32::MAX); ROWS]; 2];
    for run in 0..runs {
        entries.multiply::<RISKY_RUN>(simd, rows, panel, run);
        let products = entries.products.as_flattened();
        for (least, &product) in least.as_flattened_mut().iter_mut().zip(products) {
            *least = least.min(product);
        }
        entries.lift(simd);
    }
    let mut values = [[Wide::zero(simd); ROWS]; 2];
    for (v, values) in values.iter_mut().enumerate() {
        for (row, value) in values.iter_mut().enumerate() {
            let bits: S::i32s = entries.products[v][row].bitcast();
            let exponent =
                (entries.counts[v][row] << 1) + (bits >> 23) - (127 + 2 * START * runs as i32);
            *value = Wide::new(((bits & 0x7f_ffff) | (127 << 23)).bitcast(), exponent);
        }
    }
    Tile { values, least }
}
