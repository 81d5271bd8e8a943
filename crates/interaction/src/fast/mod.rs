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
//! 1. prepare the offset and the terms of every component that may matter (here);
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
//! | Strip | The one or two panels that a tile spans |
//! | Group | The rows of one joint state of the other sources. Their entries are summed |
//! | Band | The rows that a tile spans: up to six of one group |
//! | Block | 32 groups, whose sums stay in the first-level cache while the strips pass |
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

mod columns;
mod outweighed;
mod prune;
mod rows;
mod table;
mod tails;
mod tiles;
mod wide;

use std::marker::PhantomData;

use polypitch_simd::{Aligned, dispatch, level, prelude::*};

use crate::error::check_product;
use crate::reference::MAX_JOINT_STATES;
use crate::source::{Component, check_sources};
use crate::{Error, Kernel, Likelihoods, Observation, SourceModel};
use prune::Pruner;
use table::Tabulator;
pub(crate) use wide::{Factor, Product, Wide};

/// Combinations of components that a pruned kernel scores: 256 components each for two sources.
pub(crate) const DEFAULT_BUDGET: usize = 65_536;
/// The most combinations of components of all sources but the first: the largest budget, since
/// a pruned kernel must fit. For 64 bins the rows then take 64 MiB.
const MAX_ROWS: usize = 1 << 17;
/// The lanes of the widest vector.
const LANES: usize = 16;

/// The densities of `ROWS` rows by `VECTORS` vectors of columns, without the columns' offsets.
pub(crate) struct Tile<S: Simd, const ROWS: usize, const VECTORS: usize> {
    pub(crate) values: [[Wide<S>; ROWS]; VECTORS],
    /// The smallest intermediate result, to compare with [`Algebra::least_trusted`].
    pub(crate) least: [[S::f32s; ROWS]; VECTORS],
}

/// What sets one interaction model apart. Rows of features and of each plane of terms are padded.
pub(crate) trait Algebra: Send + Sync + 'static {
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

    /// Fills in a component's terms, and returns its offset. Each of `scratch` is as long as the terms.
    fn prepare<S: Simd>(
        simd: S,
        features: &[f32],
        component: Component<'_>,
        gain: f32,
        terms: &mut [f32],
        scratch: &mut [Aligned<f32>; 2],
    ) -> f32;

    /// Fills in the logarithms of a component's terms, if the algebra [has tails](Self::HAS_TAILS).
    #[inline(always)]
    fn tails<S: Simd>(_: S, _features: &[f32], _: Component<'_>, _gain: f32, _tails: &mut [f32]) {}

    /// Adjusts the terms that are in every combination, so that padding has no effect.
    fn complete_background(background: &mut Terms, dimensions: usize, pruned: bool);

    /// Adds the terms of a source about which nothing is known.
    fn add_vague_source(features: &[f32], terms: &mut [f32]);

    /// About the log-density of the terms `a + b`, up to a constant.
    fn rank<S: Simd>(simd: S, features: &[f32], a: &[f32], b: &[f32]) -> f32;

    /// Brings terms into the range that [`tile`](Self::tile) needs, and returns what must then be
    /// added to a log-density.
    fn rescale<S: Simd>(simd: S, features: &[f32], rows: &mut [f32], columns: &mut [f32]) -> f32;

    /// A combination is worked out again from its tails, if there are any, where its smallest intermediate result is
    /// below this value for both its row and its column. Terms with a value above 0 are *risky*.
    fn least_trusted<S: Simd>(simd: S, terms: &[f32]) -> f32;

    /// Combines each row with each column, and multiplies in the row's factor. Each of the `panels`
    /// holds two vectors for each term. `RISKY` is false if all rows, or all columns, are safe.
    fn tile<S: Simd, const ROWS: usize, const VECTORS: usize, const RISKY: bool>(
        simd: S,
        rows: [&[f32]; ROWS],
        factors: [Factor; ROWS],
        panels: &[f32],
    ) -> Tile<S, ROWS, VECTORS>;
}

/// Prepared components, one row each.
pub(crate) struct Terms {
    offsets: Vec<f32>,
    pub(crate) values: Aligned<f32>,
    /// Empty unless they are needed.
    pub(crate) tails: Vec<f32>,
    width: usize,
    scratch: [Aligned<f32>; 2],
}

impl Terms {
    fn new(rows: usize, width: usize, tails: bool) -> Self {
        Self {
            offsets: vec![0.0; rows],
            values: Aligned::zeros(rows * width),
            tails: vec![0.0; if tails { rows * width } else { 0 }],
            width,
            scratch: [(); 2].map(|()| Aligned::zeros(width)),
        }
    }

    #[inline(always)]
    fn prepare<S: Simd, A: Algebra>(
        &mut self,
        simd: S,
        row: usize,
        features: &[f32],
        component: Component<'_>,
        gain: f32,
    ) {
        let values = &mut self.values[row * self.width..][..self.width];
        self.offsets[row] = A::prepare(simd, features, component, gain, values, &mut self.scratch);
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.width..][..self.width]
    }
}

/// One source in the frame at hand.
struct Source {
    model: SourceModel,
    terms: Terms,
    /// The state that each row of `terms` belongs to, in rising order.
    states: Vec<usize>,
    /// The component of the model in each row, and whether the row's tails are yet to be filled in.
    components: Vec<usize>,
    awaits_tails: Vec<bool>,
    gain: f32,
    /// The rows to combine, in the order of their states.
    chosen: Vec<usize>,
}

impl Source {
    /// The chosen rows of each state that has any.
    fn groups(&self) -> impl Iterator<Item = &[usize]> {
        self.chosen
            .chunk_by(|&a, &b| self.states[a] == self.states[b])
    }

    #[inline(always)]
    fn fill_tails<S: Simd, A: Algebra>(&mut self, simd: S, features: &[f32], row: usize) {
        if std::mem::take(&mut self.awaits_tails[row]) {
            let tails = &mut self.terms.tails[row * self.terms.width..][..self.terms.width];
            let component = self.model.component(self.components[row]);
            A::tails(simd, features, component, self.gain, tails);
        }
    }
}

pub(crate) struct FastKernel<A> {
    sources: Vec<Source>,
    features: Vec<f32>,
    /// The padded means, variances and inverse deviations of the noise.
    noise: [Vec<f32>; 3],
    background: Terms,
    pruner: Option<Pruner>,
    tabulator: Tabulator,
    algebra: PhantomData<A>,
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
        let source = |model: &SourceModel| Source {
            model: model.clone(),
            terms: Terms::new(model.component_count(), width, tails),
            states: Vec::with_capacity(model.component_count()),
            components: Vec::with_capacity(model.component_count()),
            awaits_tails: vec![true; model.component_count()],
            gain: 0.0,
            chosen: Vec::with_capacity(model.component_count()),
        };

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
            algebra: PhantomData,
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
            (self.background).prepare::<S, A>(simd, 0, &self.features, noise, 0.0);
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
            let gain = observation.gain(index);
            source.gain = gain;
            source.states.clear();
            source.components.clear();
            for state in observation.states(index, source.model.state_count()) {
                source.components.extend(source.model.components_of(state));
                source.states.resize(source.components.len(), state);
            }
            if let Some(pruner) = self.pruner.as_mut().filter(|_| A::SCREENS) {
                pruner.screen::<S, A>(simd, &self.features, &self.background, source);
            }
            for (row, &component) in source.components.iter().enumerate() {
                let component = source.model.component(component);
                (source.terms).prepare::<S, A>(simd, row, &self.features, component, gain);
            }
            source.awaits_tails[..source.components.len()].fill(true);
            source.chosen.clear();
            source.chosen.extend(0..source.states.len());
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
        dispatch!(level(), simd => tabulator.fill::<_, A>(simd, features, background, sources, table));
        Ok(())
    }
}
