use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array1, Array2};
use polypitch_core::checks::check_length;
use polypitch_core::{Error as CoreError, Model, ModelData, limits};
use polypitch_gmm::Gmm;
use polypitch_simd::Aligned;

use crate::Error;
use crate::error::check_values;

/// Rows are padded to a multiple of the widest vector.
const PADDING: usize = 16;

/// What one source sounds like alone: a diagonal Gaussian mixture for each of its states (eq. 3).
///
/// Clones share their parameters.
#[derive(Clone, PartialEq)]
pub struct SourceModel(Arc<Parameters>);

/// The components of all states, one padded row each. Padding has a mean and a variance of 0.
#[derive(PartialEq)]
struct Parameters {
    dimensions: usize,
    starts: Vec<usize>,
    weights: Vec<f32>,
    log_weights: Vec<f32>,
    sharpnesses: Vec<f32>,
    means: Aligned<f32>,
    variances: Aligned<f32>,
    inverse_deviations: Aligned<f32>,
}

/// One Gaussian, in padded rows.
#[derive(Clone, Copy)]
pub(crate) struct Component<'a> {
    pub(crate) log_weight: f32,
    /// `Σ ln(1 / σ)` over the bins.
    pub(crate) sharpness: f32,
    pub(crate) means: &'a [f32],
    pub(crate) variances: &'a [f32],
    pub(crate) inverse_deviations: &'a [f32],
}

/// Several Gaussians, one padded row each.
#[derive(Clone, Copy)]
pub(crate) struct Gaussians<'a> {
    pub(crate) means: &'a [f32],
    pub(crate) variances: &'a [f32],
    pub(crate) inverse_deviations: &'a [f32],
    pub(crate) log_weights: &'a [f32],
}

impl SourceModel {
    /// A source whose state `i` follows `mixtures[i]`.
    ///
    /// # Errors
    ///
    /// If there is no mixture, their dimensions differ, a mean is beyond ±10⁹, or a variance is
    /// outside 10⁻¹² to 10¹².
    pub fn new(mixtures: &[Gmm]) -> Result<Self, Error> {
        let dimensions = mixtures.first().map_or(0, |first| first.means().ncols());
        let (mut counts, mut weights) = (Vec::new(), Vec::new());
        let (mut means, mut variances) = (Vec::new(), Vec::new());
        for mixture in mixtures {
            check_length("dimensions", dimensions, mixture.means().ncols())?;
            counts.push(mixture.weights().len() as f32);
            weights.extend(mixture.weights());
            means.extend(mixture.means());
            variances.extend(mixture.variances());
        }
        Ok(Self::checked(
            dimensions, &counts, &weights, &means, &variances,
        )?)
    }

    fn checked(
        dimensions: usize,
        counts: &[f32],
        weights: &[f32],
        means: &[f32],
        variances: &[f32],
    ) -> Result<Self, CoreError> {
        let sizes = [counts.len() as f32, dimensions as f32];
        check_values("the number of states or bins", "1 or more", sizes, |n| {
            n >= 1.0
        })?;
        check_values(
            "a state's number of components",
            "a whole number from 1 to 65,536",
            counts.iter().copied(),
            |n| (1.0..=65_536.0).contains(&n) && n.fract() == 0.0,
        )?;
        let mut starts = vec![0];
        for (state, &count) in counts.iter().enumerate() {
            starts.push(starts[state] + count as usize);
        }
        check_length("weights", starts[counts.len()], weights.len())?;
        let size = weights.len().saturating_mul(dimensions);
        check_length("means", size, means.len())?;
        check_length("variances", size, variances.len())?;
        check_values("a weight", "from 0 to 1", weights.iter().copied(), |w| {
            (0.0..=1.0).contains(&w)
        })?;
        check_gaussians(means, variances)?;

        let stride = dimensions.next_multiple_of(PADDING);
        let padded = |values: &[f32], padding: f32| {
            let mut rows = Aligned::zeros(weights.len() * stride);
            rows.fill(padding);
            for (row, values) in rows.chunks_mut(stride).zip(values.chunks(dimensions)) {
                row[..dimensions].copy_from_slice(values);
            }
            rows
        };
        let inverse: Vec<f32> = variances.iter().map(|v| v.sqrt().recip()).collect();
        let log_weight = |weight: &f32| weight.max(f32::MIN_POSITIVE).ln();
        Ok(Self(Arc::new(Parameters {
            dimensions,
            starts,
            weights: weights.to_vec(),
            log_weights: weights.iter().map(log_weight).collect(),
            sharpnesses: inverse.chunks(dimensions).map(ln_product).collect(),
            means: padded(means, 0.0),
            variances: padded(variances, 0.0),
            inverse_deviations: padded(&inverse, 1.0),
        })))
    }

    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.0.starts.len() - 1
    }

    /// The number of Gaussians in all states together.
    pub fn component_count(&self) -> usize {
        self.0.weights.len()
    }

    /// The number of bins in a frame.
    pub fn dimensions(&self) -> usize {
        self.0.dimensions
    }

    /// A copy of one state's mixture, from which to build a [`Kernel`](crate::Kernel) of your own.
    pub fn mixture(&self, state: usize) -> Option<Gmm> {
        let rows = (state < self.state_count()).then(|| self.components_of(state))?;
        let table = |values: &[f32]| {
            let value = |(row, bin)| values[(rows.start + row) * self.stride() + bin];
            Array2::from_shape_fn((rows.len(), self.dimensions()), value)
        };
        let weights = Array1::from(self.0.weights[rows.clone()].to_vec());
        Gmm::new(weights, table(&self.0.means), table(&self.0.variances)).ok()
    }

    /// The length of a padded row.
    pub(crate) fn stride(&self) -> usize {
        self.dimensions().next_multiple_of(PADDING)
    }

    #[inline(always)]
    pub(crate) fn components_of(&self, state: usize) -> Range<usize> {
        self.0.starts[state]..self.0.starts[state + 1]
    }

    /// All the components.
    #[inline(always)]
    pub(crate) fn gaussians(&self) -> Gaussians<'_> {
        Gaussians {
            means: &self.0.means,
            variances: &self.0.variances,
            inverse_deviations: &self.0.inverse_deviations,
            log_weights: &self.0.log_weights,
        }
    }

    #[inline(always)]
    pub(crate) fn component(&self, index: usize) -> Component<'_> {
        let row = index * self.stride()..(index + 1) * self.stride();
        Component {
            log_weight: self.0.log_weights[index],
            sharpness: self.0.sharpnesses[index],
            means: &self.0.means[row.clone()],
            variances: &self.0.variances[row.clone()],
            inverse_deviations: &self.0.inverse_deviations[row],
        }
    }
}

impl Model for SourceModel {
    const KIND: &'static str = "source-mixtures";
    const MADE_BY: &'static str = "polypitch_interaction::SourceModel::new";

    fn to_data(&self) -> ModelData {
        let mut data = ModelData::default();
        let (components, dimensions) = (self.component_count(), self.dimensions());
        let counts = (0..self.state_count()).map(|state| self.components_of(state).len() as f32);
        data.insert_array("components", &[self.state_count()], counts.collect());
        data.insert_array("weights", &[components], self.0.weights.clone());
        for (name, rows) in [("means", &self.0.means), ("variances", &self.0.variances)] {
            let values = rows
                .chunks(self.stride())
                .flat_map(|row| &row[..dimensions]);
            data.insert_array(name, &[components, dimensions], values.copied().collect());
        }
        data
    }

    fn from_data(data: &ModelData) -> Result<Self, CoreError> {
        let ([_, dimensions], means) = data.array("means")?;
        Self::checked(
            dimensions,
            data.array::<1>("components")?.1,
            data.array::<1>("weights")?.1,
            means,
            data.array::<2>("variances")?.1,
        )
    }
}

impl fmt::Debug for SourceModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SourceModel")
            .field("states", &self.state_count())
            .field("components", &self.component_count())
            .field("dimensions", &self.dimensions())
            .finish()
    }
}

/// The sum of the logarithms of factors from 10⁻⁶ to 10⁶, of which 32 fit the range of `f64`.
fn ln_product(factors: &[f32]) -> f32 {
    let product = |factors: &[f32]| factors.iter().map(|&x| f64::from(x)).product::<f64>();
    factors.chunks(32).map(|run| product(run).ln()).sum::<f64>() as f32
}

/// Keeps parameters where the kernels' single precision cannot overflow.
pub(crate) fn check_gaussians(means: &[f32], variances: &[f32]) -> Result<(), CoreError> {
    check_values("a mean", "within ±1e9", means.iter().copied(), |mean| {
        mean.abs() <= 1e9
    })?;
    let variances = variances.iter().copied();
    check_values("a variance", "from 1e-12 to 1e12", variances, |variance| {
        (1e-12..=1e12).contains(&variance)
    })
}

/// Checks that sources can be combined.
pub(crate) fn check_sources(sources: &[SourceModel]) -> Result<(), CoreError> {
    limits::check_voices(sources.len())?;
    sources.iter().try_for_each(|source| {
        check_length("dimensions", sources[0].dimensions(), source.dimensions())
    })
}
