//! The form in which serde sees a mixture. Reading one back checks it as [`Gmm::new`] does.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::error::require_count;
use crate::generic::Gmm;
use crate::{Error, Float};

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredGmm<F> {
    weights: Vec<F>,
    means: Vec<Vec<F>>,
    variances: Vec<Vec<F>>,
}

impl<F: Float> From<Gmm<F>> for StoredGmm<F> {
    fn from(model: Gmm<F>) -> Self {
        let rows = |table: &Array2<F>| table.outer_iter().map(|row| row.to_vec()).collect();
        Self {
            weights: model.weights.to_vec(),
            means: rows(&model.means),
            variances: rows(&model.variances),
        }
    }
}

impl<F: Float> TryFrom<StoredGmm<F>> for Gmm<F> {
    type Error = Error;

    fn try_from(stored: StoredGmm<F>) -> Result<Self, Error> {
        let table = |rows: Vec<Vec<F>>| {
            let width = rows.first().map_or(0, Vec::len);
            rows.iter()
                .try_for_each(|row| require_count("values in a row", width, row.len()))?;
            Ok(Array2::from_shape_fn(
                (rows.len(), width),
                |(row, column)| rows[row][column],
            ))
        };
        Self::new(
            stored.weights.into(),
            table(stored.means)?,
            table(stored.variances)?,
        )
    }
}
