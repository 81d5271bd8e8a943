//! Scores a frame under every pair's mixture.
//!
//! Each mean and deviation is used once in a frame, so the time goes into reading them. They lie in
//! *panels*, with a component in each lane, in the order in which they are read.

use std::f32::consts::TAU;

use polypitch_simd::vector::load;
use polypitch_simd::{Aligned, dispatch, level, prelude::*, slice};

use super::PairMixtures;
use crate::{Error, Kernel, Likelihoods, Observation};

/// The components in a panel.
const PANEL: usize = 64;
/// Keeps the log-density of a far outlier finite.
const LEAST_DENSITY: f32 = -1e30;

pub(super) struct PairKernel {
    model: PairMixtures,
    /// For each panel and bin: the means, and then the inverse deviations.
    panels: Aligned<f32>,
    /// Each component's weighted log-density at its mean, and at the frame. Both fill whole panels.
    peaks: Aligned<f32>,
    densities: Aligned<f32>,
    standard: Vec<f32>,
}

impl PairKernel {
    pub(super) fn new(model: &PairMixtures) -> Self {
        let (bins, padded) = (
            model.dimensions(),
            model.component_count().next_multiple_of(PANEL),
        );
        let (mut panels, mut peaks) = (Aligned::zeros(2 * bins * padded), Aligned::zeros(padded));
        for index in 0..model.component_count() {
            let component = model.mixtures.component(index);
            let variances = component.variances[..bins].iter();
            peaks[index] =
                component.log_weight - 0.5 * variances.map(|v| (TAU * v).ln()).sum::<f32>();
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
            densities: Aligned::zeros(padded),
            standard: vec![0.0; bins],
        }
    }

    #[inline(always)]
    fn score_components<S: Simd>(&mut self, simd: S) {
        let lanes = S::f32s::LEN;
        let panels = self
            .panels
            .as_chunks::<{ 2 * PANEL }>()
            .0
            .chunks_exact(self.standard.len());
        let results = self.densities.as_chunks_mut::<PANEL>().0.iter_mut();
        for (panel, (densities, peaks)) in
            panels.zip(results.zip(self.peaks.as_chunks::<PANEL>().0))
        {
            // No vector has fewer than four lanes.
            let distances = &mut [S::f32s::splat(simd, 0.0); PANEL / 4][..PANEL / lanes];
            for (gaussians, &feature) in panel.iter().zip(&self.standard) {
                for (vector, distance) in distances.iter_mut().enumerate() {
                    let at = vector * lanes;
                    let z = (load(simd, &gaussians[at..]) - feature)
                        * load(simd, &gaussians[PANEL + at..]);
                    *distance = z.mul_add(z, *distance);
                }
            }
            for (at, distance) in (0..).step_by(lanes).zip(distances) {
                let density = distance.mul_add(-0.5, load(simd, &peaks[at..]));
                density
                    .max_precise(LEAST_DENSITY)
                    .store_slice(&mut densities[at..][..lanes]);
            }
        }
    }
}

impl Kernel for PairKernel {
    fn score(
        &mut self,
        observation: &Observation<'_>,
        likelihoods: &mut Likelihoods,
    ) -> Result<(), Error> {
        let (bins, counts) = (self.model.dimensions(), self.model.state_counts);
        observation.check(bins, counts.into_iter())?;
        for (bin, observed) in observation.features().iter().enumerate() {
            let deviation = self.model.variances[bin].sqrt();
            self.standard[bin] = (observed - self.model.means[bin]) / deviation;
        }
        dispatch!(level(), simd => self.score_components(simd));
        let table = likelihoods.reset(counts.map(|count| 0..count));
        table.fill(-0.5 * (slice::dot(&self.standard, &self.standard) + bins as f32 * TAU.ln()));
        let densities = &self.densities[..];
        for (index, &pair) in self.model.pairs.iter().enumerate() {
            table[pair] = match &densities[self.model.mixtures.components_of(index)] {
                [only] => *only,
                several => slice::ln_sum_exp(several),
            };
        }
        Ok(())
    }
}
