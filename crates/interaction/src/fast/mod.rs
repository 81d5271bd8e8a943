//! The vectorised kernel that MIXMAX and the linear model share.
//!
//! # The identity
//!
//! The likelihood of a joint state is a sum over every *combination* of one mixture component from each
//! source. Written as in eq. 4, each combination costs normal densities `N` and distribution functions `Φ`
//! in every bin `d`. But with the ratio `r = N / Φ`,
//!
//! ```text
//! α₁ α₂ Π_d (N₁ Φ₂ + Φ₁ N₂)  =  (α₁ Π_d Φ₁) · (α₂ Π_d Φ₂) · Π_d (r₁ + r₂)
//! ```
//!
//! All the costly functions now belong to single components. For the frame at hand a component is one
//! number, its *offset* `ln α + Σ ln Φ`, and a row of *terms*, its `r` in each bin. A combination adds the
//! offsets, adds the terms, and multiplies over the bins. More sources, and the *background* noise, only
//! add more terms. The linear model (eq. 5) has the same form: its terms are a mean and a variance for
//! each bin, which add, and the product over the bins is of one Gaussian's densities. An [`Algebra`] holds
//! what differs between the two.
//!
//! # The table
//!
//! The first source's components are the [`columns`]. Every combination of the background with the other
//! sources' components is summed in advance into one of the [`rows`]. Each entry of the table is then
//! `Π_d (row[d] + column[d])`: a matrix product with addition and multiplication exchanged. A frame takes
//! three steps:
//!
//! 1. prepare the offset and the terms of every component that may matter ([`terms`]);
//! 2. choose the components worth combining ([`prune`]), or in an exact kernel all that can count ([`outweighed`]);
//! 3. fill the table, and sum its entries by joint state ([`table`]).
//!
//! # The tiles
//!
//! As in a matrix product, a *tile* of the table stays in registers while the bins stream past ([`tiles`]).
//!
//! | Word | Is |
//! |---|---|
//! | Panel | Two vectors of columns, stored bin after bin, with one column in each lane |
//! | Strip | The panels of 128 columns. A tile spans one panel or two, or at a strip's end half of one |
//! | Group | The rows of one joint state of the other sources. Their entries are summed |
//! | Band | The rows that a tile spans: up to six of one group |
//! | Block | 32 groups, whose sums are kept until a strip is done |
//!
//! # Range
//!
//! A product over 64 bins or more leaves the range of `f32`, and a logarithm for each bin would cost more
//! than all the rest. So entries are [`Wide`] numbers, with an integer exponent of their own, into which
//! the float's exponent is moved every 16 bins. The one logarithm is taken of a joint state's sum.
//!
//! Sixteen tiny ratios can still underflow. A sum of ratios is at least each of its parts, so that can
//! happen only if both the row and the column hold tiny ones. Such rows and columns are *risky*, and the rest
//! *safe*. A risky tile moves the exponent every two bins. What underflows even then, and matters to its sum,
//! is computed again by an exact kernel from the *tails*, the logarithms of the terms ([`tails`]).
//!
//! [`Reference`](crate::Reference) computes eqs. 4 and 5 as they are written, and the tests compare the two.

mod algebra;
mod columns;
mod outweighed;
mod prune;
mod rows;
mod table;
mod tails;
mod terms;
mod tiles;
mod wide;

use polypitch_simd::{dispatch, level, prelude::*};

use crate::error::check_product;
use crate::reference::MAX_JOINT_STATES;
use crate::source::{Component, Gaussians, check_sources};
use crate::{Error, Kernel, Likelihoods, Observation, SourceModel};
pub(crate) use algebra::{Algebra, BATCH, Tile};
use prune::Pruner;
use table::Tabulator;
use terms::Source;
pub(crate) use terms::Terms;
pub(crate) use wide::{Factor, Product, Wide};

/// Combinations of components that a pruned kernel scores: 256 components each for two sources.
pub(crate) const DEFAULT_BUDGET: usize = 65_536;
/// The most combinations of components of all sources but the first: the largest budget, since
/// a pruned kernel must fit. For 64 bins the rows then take 64 MiB.
const MAX_ROWS: usize = 1 << 17;
/// The lanes of the widest vector.
const LANES: usize = 16;

pub(crate) struct FastKernel<A: Algebra> {
    sources: Vec<Source>,
    features: Vec<f32>,
    /// The padded means, variances and inverse deviations of the noise.
    noise: [Vec<f32>; 3],
    background: Terms,
    pruner: Option<Pruner>,
    tabulator: Tabulator<A>,
}

impl<A: Algebra> FastKernel<A> {
    pub(crate) fn new(models: &[SourceModel], budget: Option<usize>) -> Result<Self, Error> {
        check_sources(models)?;
        let stride = models[0].stride();
        let (width, tails) = (A::PLANES * stride, A::HAS_TAILS && budget.is_none());
        let pruner = budget.map(|budget| Pruner::new(models, budget, width));
        let allowance = pruner.as_ref().map_or(usize::MAX, Pruner::allowance);
        let components = |model: &SourceModel| model.component_count().min(allowance);
        let states = |model: &SourceModel| model.state_count().min(allowance);
        let table = check_product("joint states", models.iter().map(states), MAX_JOINT_STATES)?;
        let rows = models[1..].iter().map(components);
        let rows = check_product("rows of combined components", rows, MAX_ROWS)?;
        let source = |model| Source::new(model, width, tails);

        Ok(Self {
            sources: models.iter().map(source).collect(),
            features: vec![A::PADDING; stride],
            noise: [0.0, 0.0, 1.0].map(|padding| vec![padding; stride]),
            background: Terms::new(1, width, tails),
            pruner,
            tabulator: Tabulator::new(
                rows,
                table / states(&models[0]),
                components(&models[0]),
                width,
            ),
        })
    }

    #[inline(always)]
    fn prepare<S: Simd>(&mut self, simd: S, observation: &Observation<'_>) {
        let dimensions = observation.features().len();
        self.features[..dimensions].copy_from_slice(observation.features());
        if let Some([means, variances]) = observation.noise() {
            self.noise[0][..dimensions].copy_from_slice(means);
            self.noise[1][..dimensions].copy_from_slice(variances);
            for (inverse, variance) in self.noise[2].iter_mut().zip(variances) {
                *inverse = variance.sqrt().recip();
            }
            let noise = Component {
                log_weight: 0.0,
                sharpness: 0.0,
                means: &self.noise[0],
                variances: &self.noise[1],
                inverse_deviations: &self.noise[2],
            };
            let own = Gaussians {
                means: noise.means,
                variances: noise.variances,
                inverse_deviations: noise.inverse_deviations,
                log_weights: &[0.0],
            };
            (self.background).prepare::<S, A>(simd, 0, &self.features, (own, &[0]), 0.0);
            if !self.background.tails.is_empty() {
                A::tails(simd, &self.features, noise, 0.0, &mut self.background.tails);
            }
        } else {
            self.background.offsets[0] = 0.0;
            self.background.values.fill(0.0);
            self.background.tails.fill(f32::MIN);
        }
        A::complete_background(&mut self.background, dimensions, self.pruner.is_some());

        for (index, source) in self.sources.iter_mut().enumerate() {
            source.gain = observation.gain(index);
            source.states.clear();
            source.components.clear();
            for state in observation.states(index, source.model.state_count()) {
                source.components.extend(source.model.components_of(state));
                source.states.resize(source.components.len(), state);
            }
            if let Some(pruner) = self.pruner.as_mut().filter(|_| A::SCREENS) {
                pruner.screen::<S, A>(simd, &self.features, &self.background, source);
            }
            source.prepare::<S, A>(simd, &self.features);
            if A::HAS_TAILS && self.pruner.is_none() {
                outweighed::leave_out::<S, A>(simd, &self.features, source);
            }
        }
    }
}

impl<A: Algebra> Kernel for FastKernel<A> {
    fn score(
        &mut self,
        observation: &Observation<'_>,
        likelihoods: &mut Likelihoods,
    ) -> Result<(), Error> {
        let counts = self.sources.iter().map(|source| source.model.state_count());
        observation.check(self.sources[0].model.dimensions(), counts)?;
        dispatch!(level(), simd => self.prepare(simd, observation));
        let Self {
            sources,
            features,
            background,
            tabulator,
            ..
        } = self;
        if let Some(pruner) = &mut self.pruner {
            let features = (&features[..], observation.features().len());
            dispatch!(level(), simd => pruner.choose::<_, A>(simd, features, background, sources));
        }
        let axes =
            (sources.iter()).map(|source| source.groups().map(|rows| source.states[rows[0]]));
        let table = likelihoods.reset(axes);
        dispatch!(level(), simd => tabulator.fill(simd, features, background, sources, table));
        Ok(())
    }
}
