use polypitch_core::Error;
use polypitch_core::checks::check_length;

use crate::error::check_values;
use crate::source::{SourceModel, check_gaussians, check_sources};

/// One frame of a mixture, and what is known about the conditions that it was recorded in.
#[derive(Clone, Copy, Debug)]
pub struct Observation<'a> {
    features: &'a [f32],
    gains: Option<&'a [f32]>,
    noise: Option<[&'a [f32]; 2]>,
    shortlists: Option<&'a [Vec<usize>]>,
}

impl<'a> Observation<'a> {
    /// A frame with one value for each bin, on the [`Scale`](crate::Scale) of the source models.
    pub fn new(features: &'a [f32]) -> Self {
        Self {
            features,
            gains: None,
            noise: None,
            shortlists: None,
        }
    }

    /// How much louder each source is than its model: the natural logarithm of an amplitude ratio.
    #[must_use]
    pub fn with_gains(self, gains: &'a [f32]) -> Self {
        let gains = Some(gains);
        Self { gains, ..self }
    }

    /// Adds a background: one more source, with a single state and a single Gaussian.
    #[must_use]
    pub fn with_noise(self, means: &'a [f32], variances: &'a [f32]) -> Self {
        let noise = Some([means, variances]);
        Self { noise, ..self }
    }

    /// Limits each source to a list of its states, in rising order.
    #[must_use]
    pub fn with_shortlists(self, shortlists: &'a [Vec<usize>]) -> Self {
        let shortlists = Some(shortlists);
        Self { shortlists, ..self }
    }

    /// The value in each bin.
    pub fn features(&self) -> &'a [f32] {
        self.features
    }

    /// The logarithmic gain of a source, which is 0 unless it was set.
    pub fn gain(&self, source: usize) -> f32 {
        let gain = self.gains.and_then(|gains| gains.get(source));
        gain.copied().unwrap_or(0.0)
    }

    /// The background's mean in each bin.
    pub fn noise_means(&self) -> Option<&'a [f32]> {
        self.noise.map(|[means, _]| means)
    }

    /// The background's variance in each bin.
    pub fn noise_variances(&self) -> Option<&'a [f32]> {
        self.noise.map(|[_, variances]| variances)
    }

    pub(crate) fn noise(&self) -> Option<[&'a [f32]; 2]> {
        self.noise
    }

    /// The states to score for a source that has `state_count` of them.
    pub fn states(&self, source: usize, state_count: usize) -> impl Iterator<Item = usize> + 'a {
        let shortlist = self.shortlists.and_then(|lists| lists.get(source));
        let all = 0..shortlist.map_or(state_count, |_| 0);
        all.chain(shortlist.into_iter().flatten().copied())
    }

    /// Checks that the frame suits `sources`, as every [`Kernel`](crate::Kernel) does first.
    ///
    /// # Errors
    ///
    /// If a length does not fit, a value is not finite or absurdly large, a shortlist is empty, not
    /// rising or past its source's states, or the sources cannot be combined.
    pub fn check_against(&self, sources: &[SourceModel]) -> Result<(), crate::Error> {
        check_sources(sources)?;
        let state_counts = sources.iter().map(SourceModel::state_count);
        Ok(self.check(sources[0].dimensions(), state_counts)?)
    }

    pub(crate) fn check(
        &self,
        dimensions: usize,
        state_counts: impl ExactSizeIterator<Item = usize>,
    ) -> Result<(), Error> {
        check_length("bins in the frame", dimensions, self.features.len())?;
        let features = self.features.iter().copied();
        check_values("a feature", "within ±1e9", features, |y| y.abs() <= 1e9)?;
        if let Some(gains) = self.gains {
            check_length("gains", state_counts.len(), gains.len())?;
            check_values("a gain", "within ±20", gains.iter().copied(), |gain| {
                gain.abs() <= 20.0
            })?;
        }
        if let Some([means, variances]) = self.noise {
            check_length("means of the noise", dimensions, means.len())?;
            check_length("variances of the noise", dimensions, variances.len())?;
            check_gaussians(means, variances)?;
        }
        let Some(shortlists) = self.shortlists else {
            return Ok(());
        };
        check_length("shortlists", state_counts.len(), shortlists.len())?;
        for (list, count) in shortlists.iter().zip(state_counts) {
            if !list.is_sorted_by(|a, b| a < b) || list.last().is_none_or(|&last| last >= count) {
                return Err(Error::Setting {
                    name: "a shortlist",
                    expected: "a rising list of its source's states",
                    value: list.last().map_or(f64::NAN, |&last| last as f64),
                });
            }
        }
        Ok(())
    }
}
