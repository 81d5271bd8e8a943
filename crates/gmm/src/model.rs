use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use polypitch_simd::{dispatch, level};

use crate::Error;
use crate::error::{require, require_count};
use crate::kernel::{self, Scorer};
use crate::samples::{CHUNK, Column, Samples, check_finite};

/// A mixture of Gaussians with diagonal covariances (eq. 3).
///
/// Its methods take samples as rows, and fail if the width is wrong or a value is not finite.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        into = "crate::stored::StoredGmm",
        try_from = "crate::stored::StoredGmm"
    )
)]
pub struct Gmm {
    pub(crate) weights: Array1<f32>,
    pub(crate) means: Array2<f32>,
    pub(crate) variances: Array2<f32>,
}

impl Gmm {
    /// A mixture with one weight, one row of means and one row of variances for each component.
    ///
    /// # Errors
    ///
    /// If the shapes differ or are empty, a value is not finite, a variance is not positive, or the
    /// weights are negative or do not sum to 1 within 0.001.
    pub fn new(
        weights: Array1<f32>,
        means: Array2<f32>,
        variances: Array2<f32>,
    ) -> Result<Self, Error> {
        require_count("rows of means", weights.len(), means.nrows())?;
        require_count("rows of variances", weights.len(), variances.nrows())?;
        require_count("columns of variances", means.ncols(), variances.ncols())?;
        require(
            means.ncols() > 0,
            "the number of dimensions",
            "at least 1",
            0,
        )?;
        for &weight in &weights {
            require(weight >= 0.0, "a weight", "at least 0", weight)?;
        }
        let sum = weights.sum();
        require(
            (sum - 1.0).abs() <= 1e-3,
            "the sum of the weights",
            "1",
            sum,
        )?;
        for (&mean, &variance) in means.iter().zip(&variances) {
            require(mean.is_finite(), "a mean", "finite", mean)?;
            require(
                variance > 0.0 && variance.is_normal(),
                "a variance",
                "positive and finite",
                variance,
            )?;
        }
        Ok(Self {
            weights,
            means,
            variances,
        })
    }

    /// The number of components.
    pub fn component_count(&self) -> usize {
        self.weights.len()
    }

    /// The number of values in a sample.
    pub fn dimensions(&self) -> usize {
        self.means.ncols()
    }

    /// The weight of each component.
    pub fn weights(&self) -> ArrayView1<'_, f32> {
        self.weights.view()
    }

    /// The means: components by dimensions.
    pub fn means(&self) -> ArrayView2<'_, f32> {
        self.means.view()
    }

    /// The variances: components by dimensions.
    pub fn variances(&self) -> ArrayView2<'_, f32> {
        self.variances.view()
    }

    /// The log-density of each sample (eq. 3).
    pub fn log_likelihoods(&self, samples: ArrayView2<'_, f32>) -> Result<Array1<f32>, Error> {
        let mut all = Vec::with_capacity(samples.nrows());
        self.evaluate(samples, |totals, _| all.extend_from_slice(totals))?;
        Ok(all.into())
    }

    /// The probability that each sample came from each component: samples by components.
    pub fn responsibilities(&self, samples: ArrayView2<'_, f32>) -> Result<Array2<f32>, Error> {
        let mut all = Array2::zeros((samples.nrows(), self.component_count()));
        let mut first = 0;
        self.evaluate(samples, |totals, shares| {
            for (component, shares) in shares.iter().enumerate() {
                for (sample, &share) in shares.0[..totals.len()].iter().enumerate() {
                    all[[first + sample, component]] = share;
                }
            }
            first += totals.len();
        })?;
        Ok(all)
    }

    /// The most probable component of each sample.
    pub fn predict(&self, samples: ArrayView2<'_, f32>) -> Result<Array1<usize>, Error> {
        let mut labels = Vec::with_capacity(samples.nrows());
        self.evaluate(samples, |totals, shares| {
            labels.extend((0..totals.len()).map(|sample| {
                let by_share =
                    |&a: &usize, &b: &usize| shares[b].0[sample].total_cmp(&shares[a].0[sample]);
                (0..shares.len()).min_by(by_share).unwrap_or(0)
            }));
        })?;
        Ok(labels.into())
    }

    /// Hands `take` the log-likelihoods and the responsibilities of each chunk of samples.
    fn evaluate(
        &self,
        samples: ArrayView2<'_, f32>,
        mut take: impl FnMut(&[f32], &[Column]),
    ) -> Result<(), Error> {
        require_count("columns in the samples", self.dimensions(), samples.ncols())?;
        check_finite(samples)?;
        let scorer = Scorer::new(self);
        let mut shares = vec![Column::ZERO; self.component_count()];
        for rows in samples.axis_chunks_iter(Axis(0), CHUNK) {
            let totals = share_chunk(&scorer, &Samples::new(rows, |_, value| value), &mut shares);
            take(&totals.0[..rows.nrows()], &shares);
        }
        Ok(())
    }
}

fn share_chunk(scorer: &Scorer, samples: &Samples, shares: &mut [Column]) -> Column {
    dispatch!(level(), simd => {
        scorer.score(simd, samples.chunk(0), shares);
        kernel::share(simd, shares)
    })
}
