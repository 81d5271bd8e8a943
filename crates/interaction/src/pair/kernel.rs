//! Scores frames under every pair's mixture.
//!
//! Each mean and deviation is used once in a frame, so a lone frame's time goes into reading them. They lie in
//! *panels*, with a component in each lane. Several frames share the reading: all of them meet a panel while it is in
//! the first-level cache.
//!
//! The components come in *layers*: the first of every pair, then the second of those that have one, and so on. The
//! pairs with the most components come first in each, so the sums over mixtures run along vectors.

use std::cmp::Reverse;
use std::f32::consts::TAU;
use std::ops::Range;

use polypitch_simd::vector::load;
use polypitch_simd::{Aligned, dispatch, level, prelude::*, slice};

use super::PairMixtures;
use crate::interaction::check_tables;
use crate::{Error, Kernel, Likelihoods, Observation};

/// The components in a panel, which for 64 bins takes 16 KiB.
const PANEL: usize = 32;
/// The most frames that share one reading of the panels.
const BATCH: usize = 16;
/// Keeps the log-density of a far outlier finite.
const LEAST_DENSITY: f32 = -1e30;

/// One bin of a panel: the means, and then the inverse deviations.
type Gaussians = [f32; 2 * PANEL];

pub(super) struct PairKernel {
    model: PairMixtures,
    panels: Aligned<f32>,
    /// Each component's weighted log-density at its mean. They fill whole panels.
    peaks: Aligned<f32>,
    /// Where each layer lies among the components, and each of its pairs in the table.
    layers: Vec<Range<usize>>,
    positions: Vec<usize>,
    /// The highest density of each pair that has several components.
    highest: Vec<f32>,
    /// For each frame of a batch: its standardised features, and a row like `peaks` at those.
    standard: Vec<f32>,
    densities: Aligned<f32>,
}

impl PairKernel {
    pub(super) fn new(model: &PairMixtures) -> Self {
        let (bins, padded) = (
            model.dimensions(),
            model.component_count().next_multiple_of(PANEL),
        );
        let (mut panels, mut peaks) = (Aligned::zeros(2 * bins * padded), Aligned::zeros(padded));
        let components = |pair: usize| model.mixtures.components_of(pair);
        let mut pairs = Vec::from_iter(0..model.pairs.len());
        pairs.sort_by_key(|&pair| Reverse(components(pair).len()));
        let (mut order, mut layers) = (Vec::new(), Vec::new());
        while order.len() < model.component_count() {
            let start = order.len();
            order.extend(
                pairs
                    .iter()
                    .map_while(|&pair| components(pair).nth(layers.len())),
            );
            layers.push(start..order.len());
        }
        for (index, &component) in order.iter().enumerate() {
            let component = model.mixtures.component(component);
            peaks[index] =
                component.log_weight + component.sharpness - 0.5 * bins as f32 * TAU.ln();
            for bin in 0..bins {
                let at = 2 * PANEL * (index / PANEL * bins + bin) + index % PANEL;
                (panels[at], panels[at + PANEL]) =
                    (component.means[bin], component.inverse_deviations[bin]);
            }
        }
        Self {
            model: model.clone(),
            panels,
            peaks,
            highest: vec![0.0; layers.get(1).map_or(0, Range::len)],
            layers,
            positions: pairs.iter().map(|&pair| model.pairs[pair]).collect(),
            standard: vec![0.0; BATCH * bins],
            densities: Aligned::zeros(BATCH * padded),
        }
    }

    #[inline(always)]
    fn score_components<S: Simd>(&mut self, simd: S, frames: usize) {
        let (bins, padded) = (self.model.dimensions(), self.peaks.len());
        let panels = self.panels.as_chunks().0.chunks_exact(bins);
        for (index, (panel, peaks)) in panels.zip(self.peaks.as_chunks().0).enumerate() {
            for (twin, standard) in self.standard[..frames * bins].chunks(2 * bins).enumerate() {
                let densities = &mut self.densities[2 * twin * padded + index * PANEL..];
                match standard.split_at(bins) {
                    (only, []) => score_panel(simd, panel, peaks, [only], densities, padded),
                    (a, b) => score_panel(simd, panel, peaks, [a, b], densities, padded),
                }
            }
        }
    }

    /// Takes no more than a [`BATCH`].
    fn score_batch(
        &mut self,
        observations: &[Observation<'_>],
        tables: &mut [Likelihoods],
    ) -> Result<(), Error> {
        let (bins, counts) = (self.model.dimensions(), self.model.state_counts);
        for (observation, standard) in observations
            .iter()
            .zip(self.standard.chunks_exact_mut(bins))
        {
            observation.check(bins, counts.into_iter())?;
            let moments = self.model.means.iter().zip(&self.model.variances);
            for ((to, observed), (mean, variance)) in
                standard.iter_mut().zip(observation.features()).zip(moments)
            {
                *to = (observed - mean) / variance.sqrt();
            }
        }
        dispatch!(level(), simd => self.score_components(simd, observations.len()));
        let frames = self
            .standard
            .chunks_exact(bins)
            .zip(self.densities.chunks_exact_mut(self.peaks.len()));
        for (table, (standard, densities)) in tables.iter_mut().zip(frames) {
            let table = table.reset(counts.map(|count| 0..count));
            let unseen = -0.5 * (slice::dot(standard, standard) + bins as f32 * TAU.ln());
            dispatch!(level(), _ => table.fill(unseen));
            sum_layers(densities, &self.layers, &mut self.highest);
            for (&position, &density) in self.positions.iter().zip(&*densities) {
                table[position] = density;
            }
        }
        Ok(())
    }
}

/// Replaces the first layer by the log-density of each pair's whole mixture.
fn sum_layers(densities: &mut [f32], layers: &[Range<usize>], highest: &mut [f32]) {
    let several = 0..highest.len();
    let parts = || {
        [several.clone()]
            .into_iter()
            .chain(layers[1..].iter().cloned())
    };
    highest.fill(f32::MIN);
    for part in parts() {
        (highest.iter_mut().zip(&densities[part])).for_each(|(most, &own)| *most = most.max(own));
    }
    for part in parts() {
        let part = &mut densities[part];
        (part.iter_mut().zip(&*highest)).for_each(|(own, most)| *own -= most);
        slice::exp(part);
    }
    for layer in &layers[1..] {
        let (sums, later) = densities.split_at_mut(layer.start);
        slice::add_scaled(&mut sums[..layer.len()], 1.0, &later[..layer.len()]);
    }
    slice::ln(&mut densities[several.clone()]);
    slice::add_scaled(&mut densities[several], 1.0, highest);
}

/// Writes a panel's log-densities at each frame, `stride` apart.
#[inline(always)]
fn score_panel<S: Simd, const FRAMES: usize>(
    simd: S,
    panel: &[Gaussians],
    peaks: &[f32; PANEL],
    mut frames: [&[f32]; FRAMES],
    densities: &mut [f32],
    stride: usize,
) {
    let lanes = S::f32s::LEN;
    for features in &mut frames {
        *features = &features[..panel.len()];
    }
    // No vector has fewer than four lanes.
    let distances = &mut [[S::f32s::splat(simd, 0.0); FRAMES]; PANEL / 4][..PANEL / lanes];
    for (bin, gaussians) in panel.iter().enumerate() {
        for (vector, distances) in distances.iter_mut().enumerate() {
            let mean = load(simd, &gaussians[vector * lanes..]);
            let inverse = load(simd, &gaussians[PANEL + vector * lanes..]);
            for (distance, features) in distances.iter_mut().zip(frames) {
                let z = (mean - features[bin]) * inverse;
                *distance = z.mul_add(z, *distance);
            }
        }
    }
    for frame in 0..FRAMES {
        let densities = &mut densities[frame * stride..][..PANEL];
        for (vector, distances) in distances.iter().enumerate() {
            let density = distances[frame].mul_add(-0.5, load(simd, &peaks[vector * lanes..]));
            (density.max_precise(LEAST_DENSITY))
                .store_slice(&mut densities[vector * lanes..][..lanes]);
        }
    }
}

impl Kernel for PairKernel {
    fn score(
        &mut self,
        observation: &Observation<'_>,
        likelihoods: &mut Likelihoods,
    ) -> Result<(), Error> {
        self.score_batch(&[*observation], std::slice::from_mut(likelihoods))
    }

    fn score_each(
        &mut self,
        observations: &[Observation<'_>],
        likelihoods: &mut [Likelihoods],
    ) -> Result<(), Error> {
        check_tables(observations, likelihoods)?;
        (observations
            .chunks(BATCH)
            .zip(likelihoods.chunks_mut(BATCH)))
        .try_for_each(|(observations, tables)| self.score_batch(observations, tables))
    }
}
