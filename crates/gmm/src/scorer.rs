//! A mixture prepared for scoring many samples.

use std::f64::consts::TAU;

use crate::Float;
use crate::generic::Gmm;

/// A mixture in the form `ln α N(x) = constant - Σ (x × scale + shift)²`.
#[derive(Clone, Debug)]
pub(crate) struct Scorer<F> {
    pub(crate) constants: Vec<F>,
    /// Scale and shift, by component and dimension.
    pub(crate) terms: Vec<[F; 2]>,
}

impl<F: Float> Scorer<F> {
    pub(crate) fn new(model: &Gmm<F>) -> Self {
        let constants =
            model
                .weights
                .iter()
                .zip(model.variances.rows())
                .map(|(&weight, variances)| {
                    let ln_determinant: f64 =
                        variances.iter().map(|&v| v.ln().wide() + TAU.ln()).sum();
                    F::of(weight.wide().ln() - 0.5 * ln_determinant)
                });
        let terms = model
            .means
            .iter()
            .zip(&model.variances)
            .map(|(&mean, &variance)| {
                let scale = (F::of(0.5) / variance).sqrt();
                [scale, (-mean * scale).clamp(F::min_value(), F::max_value())]
            });
        Self {
            constants: constants.collect(),
            terms: terms.collect(),
        }
    }

    /// Scores that are minus the squared distances to centres, given one after another.
    pub(crate) fn distances(centres: impl Iterator<Item = F>, count: usize) -> Self {
        Self {
            constants: vec![F::zero(); count],
            terms: centres.map(|centre| [F::one(), -centre]).collect(),
        }
    }
}
