//! The inner loop of both hidden models: EM for the weights of one frame on a few spectra.
//!
//! An iteration is two matrix-vector products with a division between them. The spectra of a state,
//! or of a pair of states, fit in the first-level cache, so all iterations run from there.

use ndarray::{ArrayView2, s};
use polypitch_simd::{dispatch, level, prelude::*, vector};

use crate::nonnegative::FLOOR;

/// Rows are padded to a multiple of the widest vector.
const LANES: usize = 16;

/// A matrix whose rows are aligned to cache lines and padded with zeros.
pub(super) struct Rows {
    values: Vec<f32>,
    start: usize,
    rows: usize,
    columns: usize,
    width: usize,
}

impl Rows {
    pub(super) fn zeros(rows: usize, columns: usize) -> Self {
        let width = columns.next_multiple_of(LANES);
        let values = vec![0.0; rows * width + LANES];
        let start = values
            .as_ptr()
            .align_offset(LANES * size_of::<f32>())
            .min(LANES);
        Self {
            values,
            start,
            rows,
            columns,
            width,
        }
    }

    /// The rows of one or more matrices of equal width.
    pub(super) fn stacked(parts: &[ArrayView2<'_, f32>]) -> Self {
        let mut all = Self::zeros(
            parts.iter().map(|part| part.nrows()).sum(),
            parts[0].ncols(),
        );
        for (index, row) in parts.iter().flat_map(|part| part.rows()).enumerate() {
            all.row_mut(index)
                .iter_mut()
                .zip(row)
                .for_each(|(to, &from)| *to = from);
        }
        all
    }

    /// The same rows in about a third as many columns: the lowest fifth as they are, and then sums of six.
    pub(super) fn coarse(&self) -> Self {
        const MERGED: usize = 6;
        let fine = (self.columns / 5).max(4 * LANES).min(self.columns);
        let mut coarse = Self::zeros(self.rows, fine + (self.columns - fine).div_ceil(MERGED));
        for (index, row) in self.iter().enumerate() {
            let (kept, sums) = coarse.row_mut(index).split_at_mut(fine);
            kept.copy_from_slice(&row[..fine]);
            for (sum, merged) in sums.iter_mut().zip(row[fine..self.columns].chunks(MERGED)) {
                *sum = merged.iter().sum();
            }
        }
        coarse
    }

    /// A row with its padding.
    #[inline(always)]
    pub(super) fn row(&self, index: usize) -> &[f32] {
        &self.values[self.start + index * self.width..][..self.width]
    }

    #[inline(always)]
    pub(super) fn row_mut(&mut self, index: usize) -> &mut [f32] {
        &mut self.values[self.start + index * self.width..][..self.width]
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &[f32]> {
        (0..self.rows).map(|index| self.row(index))
    }

    /// The matrix without its padding.
    pub(super) fn view(&self) -> ArrayView2<'_, f32> {
        ArrayView2::from_shape((self.rows, self.width), &self.values[self.start..])
            .expect("the values were sized for this shape")
            .slice_move(s![.., ..self.columns])
    }
}

/// Explains frames as mixtures of some chosen spectra. Frames and spectra are rows of [`Rows`].
pub(super) struct FrameFit<'a> {
    spectra: Vec<&'a [f32]>,
    /// The frame over its reconstruction.
    ratios: Rows,
}

impl<'a> FrameFit<'a> {
    /// For spectra no wider than these.
    pub(super) fn new(like: &Rows) -> Self {
        Self {
            spectra: Vec::new(),
            ratios: Rows::zeros(1, like.columns),
        }
    }

    pub(super) fn choose(&mut self, spectra: impl Iterator<Item = &'a [f32]>) {
        self.spectra.clear();
        spectra.for_each(|spectrum| self.spectra.push(spectrum));
    }

    /// The number of spectra chosen.
    pub(super) fn len(&self) -> usize {
        self.spectra.len()
    }

    /// Runs EM on the weights (eqs. 9 and 11), and returns `Σ V ln P(f)` with the last of them (eq. 10).
    pub(super) fn solve(
        &mut self,
        frame: &[f32],
        mass: f32,
        weights: &mut [f32],
        iterations: usize,
    ) -> f32 {
        let (spectra, ratios) = (
            &self.spectra[..],
            &mut self.ratios.row_mut(0)[..frame.len()],
        );
        dispatch!(level(), simd => {
            for _ in 0..iterations {
                compare::<_, false>(simd, spectra, weights, frame, ratios);
                reweigh(simd, spectra, ratios, mass, weights);
            }
            compare::<_, true>(simd, spectra, weights, frame, ratios)
        })
    }

    /// Returns `Σ V ln P(f)` with the given weights (eq. 3), and moves them on by one iteration (eq. 5).
    pub(super) fn score_and_step(&mut self, frame: &[f32], mass: f32, weights: &mut [f32]) -> f32 {
        let (spectra, ratios) = (&self.spectra[..], self.ratios.row_mut(0));
        dispatch!(level(), simd => {
            let score = compare::<_, true>(simd, spectra, weights, frame, ratios);
            reweigh(simd, spectra, ratios, mass, weights);
            score
        })
    }

    /// Adds the frame's term in the numerator of eq. 4, without the factor `P(f|z, q)`.
    pub(super) fn add_gains(
        &mut self,
        frame: &[f32],
        weights: &[f32],
        posterior: f32,
        gains: &mut Rows,
    ) {
        let (spectra, ratios) = (&self.spectra[..], self.ratios.row_mut(0));
        dispatch!(level(), simd => {
            compare::<_, false>(simd, spectra, weights, frame, ratios);
            for (component, weight) in weights.iter().enumerate() {
                let factor = weight * posterior;
                for (gain, ratio) in gains.row_mut(component).iter_mut().zip(&*ratios) {
                    *gain += factor * ratio;
                }
            }
        });
    }
}

/// Divides the frame by its reconstruction (eqs. 6 and 7). With `SCORE`, returns `Σ V ln P(f)`.
#[inline(always)]
fn compare<S: Simd, const SCORE: bool>(
    simd: S,
    spectra: &[&[f32]],
    weights: &[f32],
    frame: &[f32],
    ratios: &mut [f32],
) -> f32 {
    let mut score = S::f32s::splat(simd, 0.0);
    let mut at = 0;
    while at < frame.len() {
        at += match (frame.len() - at) / S::f32s::LEN {
            9.. => {
                compare_strip::<S, SCORE, 9>(simd, spectra, weights, frame, ratios, at, &mut score)
            }
            3.. => {
                compare_strip::<S, SCORE, 3>(simd, spectra, weights, frame, ratios, at, &mut score)
            }
            _ => {
                compare_strip::<S, SCORE, 1>(simd, spectra, weights, frame, ratios, at, &mut score)
            }
        };
    }
    score.reduce_sum()
}

/// [`compare`] for `VECTORS` vectors of bins from bin `at`. Returns their width.
#[inline(always)]
fn compare_strip<S: Simd, const SCORE: bool, const VECTORS: usize>(
    simd: S,
    spectra: &[&[f32]],
    weights: &[f32],
    frame: &[f32],
    ratios: &mut [f32],
    at: usize,
    score: &mut S::f32s,
) -> usize {
    let lanes = S::f32s::LEN;
    let width = VECTORS * lanes;
    // The padding divides 0 by this.
    let mut sums = [S::f32s::splat(simd, FLOOR * FLOOR * FLOOR); VECTORS];
    for (spectrum, &weight) in spectra.iter().zip(weights) {
        let (spectrum, weight) = (&spectrum[at..at + width], S::f32s::splat(simd, weight));
        for (index, sum) in sums.iter_mut().enumerate() {
            *sum = vector::load(simd, &spectrum[index * lanes..]).mul_add(weight, *sum);
        }
    }
    let (frame, ratios) = (&frame[at..at + width], &mut ratios[at..at + width]);
    for (index, &sum) in sums.iter().enumerate() {
        let quanta = vector::load(simd, &frame[index * lanes..]);
        (quanta / sum).store_slice(&mut ratios[index * lanes..][..lanes]);
        if SCORE {
            *score = quanta.mul_add(vector::ln_positive(simd, sum), *score);
        }
    }
    width
}

/// Multiplies each weight by its spectrum's product with the ratios, over the frame's mass.
#[inline(always)]
fn reweigh<S: Simd>(simd: S, spectra: &[&[f32]], ratios: &[f32], mass: f32, weights: &mut [f32]) {
    let scale = 1.0 / mass.max(f32::MIN_POSITIVE);
    let mut at = 0;
    while at < spectra.len() {
        let (spectra, weights) = (&spectra[at..], &mut weights[at..]);
        at += match spectra.len() {
            10 | 12 | 6 => reweigh_group::<S, 6>(simd, spectra, ratios, scale, weights),
            8.. => reweigh_group::<S, 8>(simd, spectra, ratios, scale, weights),
            4.. => reweigh_group::<S, 4>(simd, spectra, ratios, scale, weights),
            _ => reweigh_group::<S, 1>(simd, spectra, ratios, scale, weights),
        };
    }
}

/// [`reweigh`] for the first `GROUP` spectra, which share each load of the ratios. Returns `GROUP`.
#[inline(always)]
fn reweigh_group<S: Simd, const GROUP: usize>(
    simd: S,
    spectra: &[&[f32]],
    ratios: &[f32],
    scale: f32,
    weights: &mut [f32],
) -> usize {
    // Slices of one length share one bounds check.
    let mut group: [&[f32]; GROUP] = [&[]; GROUP];
    for (slot, spectrum) in group.iter_mut().zip(&spectra[..GROUP]) {
        *slot = &spectrum[..ratios.len()];
    }
    let mut sums = [S::f32s::splat(simd, 0.0); GROUP];
    let mut at = 0;
    while at + S::f32s::LEN <= ratios.len() {
        let bins = at..at + S::f32s::LEN;
        let ratio = S::f32s::from_slice(simd, &ratios[bins.clone()]);
        for (sum, spectrum) in sums.iter_mut().zip(group) {
            *sum = S::f32s::from_slice(simd, &spectrum[bins.clone()]).mul_add(ratio, *sum);
        }
        at = bins.end;
    }
    for (weight, sum) in weights[..GROUP].iter_mut().zip(sums) {
        *weight = (*weight * sum.reduce_sum() * scale).max(FLOOR);
    }
    GROUP
}
