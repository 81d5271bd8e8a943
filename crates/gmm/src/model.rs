use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use polypitch_simd::{dispatch, level};

use crate::error::{require, require_count};
use crate::samples::{CHUNK, Column, Samples, check_finite};
use crate::scorer::Scorer;
use crate::{Error, Float};

/// Receives the log-likelihoods and the responsibilities of a chunk of samples.
pub(crate) type Taker<'a, F> = dyn FnMut(&[F], &[Column<F>]) + 'a;

/// A mixture of Gaussians with diagonal covariances (eq. 3).
///
/// Its methods take samples as rows, and fail if the width is wrong or a value is not finite.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        bound(
            serialize = "F: Float + serde::Serialize",
            deserialize = "F: Float + serde::Deserialize<'de>"
        ),
        into = "crate::stored::StoredGmm<F>",
        try_from = "crate::stored::StoredGmm<F>"
    )
)]
pub struct Gmm<F> {
    pub(crate) weights: Array1<F>,
    pub(crate) means: Array2<F>,
    pub(crate) variances: Array2<F>,
}

impl<F: Float> Gmm<F> {
    /// A mixture with one weight, one row of means and one row of variances for each component.
    ///
    /// # Errors
    ///
    /// If the shapes differ or are empty, a value is not finite, a variance is not positive, or the
    /// weights are negative or do not sum to 1 within 0.001.
    pub fn new(weights: Array1<F>, means: Array2<F>, variances: Array2<F>) -> Result<Self, Error> {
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
            require(weight >= F::zero(), "a weight", "at least 0", weight)?;
        }
        let sum = weights.sum();
        require(
            (sum.wide() - 1.0).abs() <= 1e-3,
            "the sum of the weights",
            "1",
            sum,
        )?;
        for (&mean, &variance) in means.iter().zip(&variances) {
            require(mean.is_finite(), "a mean", "finite", mean)?;
            require(
                variance > F::zero() && variance.is_normal(),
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
    pub fn weights(&self) -> ArrayView1<'_, F> {
        self.weights.view()
    }

    /// The means: components by dimensions.
    pub fn means(&self) -> ArrayView2<'_, F> {
        self.means.view()
    }

    /// The variances: components by dimensions.
    pub fn variances(&self) -> ArrayView2<'_, F> {
        self.variances.view()
    }

    /// The log-density of each sample (eq. 3).
    pub fn log_likelihoods(&self, samples: ArrayView2<'_, F>) -> Result<Array1<F>, Error> {
        let mut all = Vec::with_capacity(samples.nrows());
        self.evaluate(samples, |totals, _| all.extend_from_slice(totals))?;
        Ok(all.into())
    }

    /// The probability that each sample came from each component: samples by components.
    pub fn responsibilities(&self, samples: ArrayView2<'_, F>) -> Result<Array2<F>, Error> {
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
    pub fn predict(&self, samples: ArrayView2<'_, F>) -> Result<Array1<usize>, Error> {
        let mut labels = Vec::with_capacity(samples.nrows());
        self.evaluate(samples, |totals, shares| {
            labels.extend((0..totals.len()).map(|sample| {
                let by_share = |&a: &usize, &b: &usize| {
                    shares[b].0[sample]
                        .wide()
                        .total_cmp(&shares[a].0[sample].wide())
                };
                (0..shares.len()).min_by(by_share).unwrap_or(0)
            }));
        })?;
        Ok(labels.into())
    }

    /// Hands `take` the log-likelihoods and the responsibilities of each chunk of samples.
    fn evaluate(
        &self,
        samples: ArrayView2<'_, F>,
        mut take: impl FnMut(&[F], &[Column<F>]),
    ) -> Result<(), Error> {
        require_count("columns in the samples", self.dimensions(), samples.ncols())?;
        F::evaluate(self, samples, &mut take)
    }

    /// The work of [`evaluate`](Self::evaluate).
    pub(crate) fn evaluate_chunks(
        &self,
        samples: ArrayView2<'_, F>,
        take: &mut Taker<'_, F>,
    ) -> Result<(), Error> {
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

fn share_chunk<F: Float>(
    scorer: &Scorer<F>,
    samples: &Samples<F>,
    shares: &mut [Column<F>],
) -> Column<F> {
    dispatch!(level(), simd => {
        F::score(simd, scorer, samples.chunk(0), shares);
        F::share(simd, shares)
    })
}
