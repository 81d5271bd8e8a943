use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::fmt;

use polypitch_core::checks::check_length;

use crate::{Error, Likelihoods, Observation, Reference, SourceModel};

/// What the values in a spectrum are, which decides how a gain acts on them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scale {
    /// Natural logarithms of magnitudes: a gain shifts them.
    Log,
    /// Magnitudes: a gain multiplies them.
    Magnitude,
}

/// A rule for how sources combine in one bin.
///
/// Two methods make a model of your own, which `TalkerTracker::interaction` in `polypitch-tracking`
/// takes. It runs in the [`Reference`] loop, which is many times slower than the built-in kernels,
/// unless you also write a [`kernel`](Self::kernel).
///
/// ```
/// use polypitch_interaction::{Interaction, Marginal, Scale};
///
/// /// The source with the highest mean owns the bin.
/// #[derive(Clone)]
/// struct Loudest;
///
/// impl Interaction for Loudest {
///     fn scale(&self) -> Scale {
///         Scale::Log
///     }
///
///     fn log_density(&self, _observed: f64, sources: &[Marginal]) -> f64 {
///         let loudest = sources.iter().max_by(|a, b| a.mean().total_cmp(&b.mean()));
///         loudest.map_or(0.0, Marginal::log_density)
///     }
/// }
///
/// let sources = [Marginal::new(3.0, 3.0, 1.0), Marginal::new(3.0, -9.0, 1.0)];
/// assert_eq!(Loudest.log_density(3.0, &sources), sources[0].log_density());
/// ```
pub trait Interaction: Clone + Send + Sync + 'static {
    /// The spectra that the rule is about.
    fn scale(&self) -> Scale;

    /// The log-density of the `observed` value of one bin, given one Gaussian for each source.
    /// A background noise is the last source. Gains are already applied.
    fn log_density(&self, observed: f64, sources: &[Marginal]) -> f64;

    /// Prepares to score frames of a mixture of `sources`. Override it to supply a faster kernel.
    ///
    /// # Errors
    ///
    /// Unless there are one to eight sources of the same dimensions, or if they are too large.
    fn kernel(&self, sources: &[SourceModel]) -> Result<Box<dyn Kernel>, Error> {
        Ok(Box::new(Reference::new(self.clone(), sources)?))
    }
}

/// Scores frames under fixed source models. It owns its working memory, so use one for each thread.
///
/// A kernel of your own calls [`Observation::check_against`], starts the table with
/// [`Likelihoods::reset`] over each source's [`Observation::states`], and fills it in.
pub trait Kernel: Send + Sync {
    /// Replaces `likelihoods` with those of one frame. Earlier frames have no effect.
    ///
    /// # Errors
    ///
    /// If the observation does not fit the sources, or holds a value that is not finite.
    fn score(
        &mut self,
        observation: &Observation<'_>,
        likelihoods: &mut Likelihoods,
    ) -> Result<(), Error>;

    /// The same for several frames, each with a table of its own. The [pair model](crate::PairMixtures) is about
    /// twice as fast this way, since it reads its parameters once for up to 16 frames.
    ///
    /// # Errors
    ///
    /// As for [`score`](Self::score), and unless there are as many tables as frames.
    fn score_each(
        &mut self,
        observations: &[Observation<'_>],
        likelihoods: &mut [Likelihoods],
    ) -> Result<(), Error> {
        check_tables(observations, likelihoods)?;
        (observations.iter().zip(likelihoods))
            .try_for_each(|(observation, table)| self.score(observation, table))
    }
}

/// Checks that each frame has a table.
pub(crate) fn check_tables(
    frames: &[Observation<'_>],
    tables: &[Likelihoods],
) -> Result<(), Error> {
    Ok(check_length(
        "tables of likelihoods",
        frames.len(),
        tables.len(),
    )?)
}

impl fmt::Debug for dyn Kernel + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Kernel").finish_non_exhaustive()
    }
}

/// One source's Gaussian in one bin, evaluated at the value that was observed there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Marginal {
    mean: f64,
    variance: f64,
    log_density: f64,
    log_cdf: f64,
    density_over_cdf: f64,
}

impl Marginal {
    /// Evaluates a Gaussian at `observed`. The variance must be positive.
    pub fn new(observed: f64, mean: f64, variance: f64) -> Self {
        let log_density = log_normal(observed, mean, variance);
        let log_cdf = log_standard_cdf((observed - mean) / variance.sqrt());
        Self {
            mean,
            variance,
            log_density,
            log_cdf,
            density_over_cdf: (log_density - log_cdf).exp(),
        }
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The variance.
    pub fn variance(&self) -> f64 {
        self.variance
    }

    /// `ln N(observed)`.
    pub fn log_density(&self) -> f64 {
        self.log_density
    }

    /// `ln Φ(observed)`: how likely the source is to lie below the observed value.
    pub fn log_cdf(&self) -> f64 {
        self.log_cdf
    }

    pub(crate) fn density_over_cdf(&self) -> f64 {
        self.density_over_cdf
    }
}

pub(crate) fn log_normal(value: f64, mean: f64, variance: f64) -> f64 {
    -0.5 * ((value - mean).powi(2) / variance + (TAU * variance).ln())
}

fn log_standard_cdf(z: f64) -> f64 {
    if z > -30.0 {
        return (0.5 * libm::erfc(-z * FRAC_1_SQRT_2)).ln();
    }
    // Where erfc is about to underflow, four terms of its asymptotic series give ten digits.
    let t = z.powi(-2);
    log_normal(z, 0.0, 1.0) + ((1.0 - t * (1.0 - 3.0 * t * (1.0 - 5.0 * t))) / -z).ln()
}

/// `ln(eᵃ + eᵇ)`.
pub(crate) fn log_add(a: f64, b: f64) -> f64 {
    match a.max(b) {
        f64::NEG_INFINITY => f64::NEG_INFINITY,
        larger => larger + (-(a - b).abs()).exp().ln_1p(),
    }
}
