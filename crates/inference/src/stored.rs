//! The form in which serde sees a model. Reading one back checks it as its constructor does.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use crate::error::require_count;
use crate::table::IMPOSSIBLE;
use crate::{Chain, Error, Fhmm};

/// What is impossible is `None`, since JSON has no -∞.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredChain {
    log_prior: Vec<Option<f32>>,
    log_transitions: Vec<Vec<Option<f32>>>,
}

impl From<Chain> for StoredChain {
    fn from(chain: Chain) -> Self {
        let row = |row: ndarray::ArrayView1<'_, f32>| {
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

impl TryFrom<StoredChain> for Chain {
    type Error = Error;

    fn try_from(stored: StoredChain) -> Result<Self, Error> {
        let prior: Array1<f32> = stored
            .log_prior
            .iter()
            .map(|value| value.unwrap_or(IMPOSSIBLE))
            .collect();
        let rows = stored.log_transitions;
        rows.iter()
            .try_for_each(|row| require_count("columns of transitions", prior.len(), row.len()))?;
        let transitions = Array2::from_shape_fn((rows.len(), prior.len()), |(from, to)| {
            rows[from][to].unwrap_or(IMPOSSIBLE)
        });
        Self::new(prior.view(), transitions.view())
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredFhmm {
    chains: Vec<Chain>,
}

impl From<Fhmm> for StoredFhmm {
    fn from(model: Fhmm) -> Self {
        Self {
            chains: model.chains().to_vec(),
        }
    }
}

impl TryFrom<StoredFhmm> for Fhmm {
    type Error = Error;

    fn try_from(stored: StoredFhmm) -> Result<Self, Error> {
        Self::new(stored.chains)
    }
}
