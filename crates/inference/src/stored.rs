//! The form in which serde sees a model. Reading one back checks it as its constructor does.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use crate::error::require_count;
use crate::generic::{Chain, Fhmm};
use crate::{Error, Float};

/// What is impossible is `None`, since JSON has no -∞.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredChain<F> {
    log_prior: Vec<Option<F>>,
    log_transitions: Vec<Vec<Option<F>>>,
}

impl<F: Float> From<Chain<F>> for StoredChain<F> {
    fn from(chain: Chain<F>) -> Self {
        let row = |row: ndarray::ArrayView1<'_, F>| {
            row.iter()
                .map(|&value| value.is_finite().then_some(value))
                .collect()
        };
        Self {
            log_prior: row(chain.log_prior()),
            log_transitions: chain.log_transitions().outer_iter().map(row).collect(),
        }
    }
}

impl<F: Float> TryFrom<StoredChain<F>> for Chain<F> {
    type Error = Error;

    fn try_from(stored: StoredChain<F>) -> Result<Self, Error> {
        let prior: Array1<F> = stored
            .log_prior
            .iter()
            .map(|value| value.unwrap_or(F::IMPOSSIBLE))
            .collect();
        let rows = stored.log_transitions;
        rows.iter()
            .try_for_each(|row| require_count("columns of transitions", prior.len(), row.len()))?;
        let transitions = Array2::from_shape_fn((rows.len(), prior.len()), |(from, to)| {
            rows[from][to].unwrap_or(F::IMPOSSIBLE)
        });
        Self::new(prior.view(), transitions.view())
    }
}

#[derive(Serialize, Deserialize)]
#[serde(bound(
    serialize = "F: Float + Serialize",
    deserialize = "F: Float + Deserialize<'de>"
))]
pub(crate) struct StoredFhmm<F> {
    chains: Vec<Chain<F>>,
}

impl<F: Float> From<Fhmm<F>> for StoredFhmm<F> {
    fn from(model: Fhmm<F>) -> Self {
        Self {
            chains: model.chains().to_vec(),
        }
    }
}

impl<F: Float> TryFrom<StoredFhmm<F>> for Fhmm<F> {
    type Error = Error;

    fn try_from(stored: StoredFhmm<F>) -> Result<Self, Error> {
        Self::new(stored.chains)
    }
}
