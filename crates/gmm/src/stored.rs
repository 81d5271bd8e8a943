//! The form in which serde sees a mixture. Reading one back checks it as [`Gmm::new`] does.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::error::require_count;
use crate::{Error, Gmm};

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredGmm {
    weights: Vec<f32>,
    means: Vec<Vec<f32>>,
    variances: Vec<Vec<f32>>,
}

impl From<Gmm> for StoredGmm {
    fn from(model: Gmm) -> Self {
        let rows = |table: &Array2<f32>| table.outer_iter().map(|row| row.to_vec()).collect();
        Self {
            weights: model.weights.to_vec(),
            means: rows(&model.means),
            variances: rows(&model.variances),
        }
    }
}

impl TryFrom<StoredGmm> for Gmm {
    type Error = Error;

    fn try_from(stored: StoredGmm) -> Result<Self, Error> {
        let table = |rows: Vec<Vec<f32>>| {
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
