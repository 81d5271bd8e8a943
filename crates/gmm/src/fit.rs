use crate::Float;
use crate::generic::Gmm;

/// A fitted mixture and how its EM went. The model is usable whether or not EM converged.
#[derive(Clone, Debug, PartialEq)]
pub struct Fit<F> {
    pub(crate) model: Gmm<F>,
    pub(crate) samples: usize,
    /// Never empty.
    pub(crate) history: Vec<f64>,
    pub(crate) converged: bool,
}

impl<F: Float> Fit<F> {
    /// The mixture.
    pub fn model(&self) -> &Gmm<F> {
        &self.model
    }

    /// Gives up the mixture.
    pub fn into_model(self) -> Gmm<F> {
        self.model
    }

    /// Whether EM met its tolerance before its last iteration.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// The number of EM iterations that led to the model.
    pub fn iterations(&self) -> usize {
        self.history.len() - 1
    }

    /// The log-likelihood of all the samples under the model.
    pub fn log_likelihood(&self) -> f64 {
        self.history[self.iterations()]
    }

    /// The log-likelihood at the start and after each iteration.
    pub fn history(&self) -> &[f64] {
        &self.history
    }

    /// The MDL criterion in nats, `-ln p + (2D + 1) M / 2 × ln N`, for `M` components, `D`
    /// dimensions and `N` samples (section III-A). Lower is better.
    pub fn description_length(&self) -> f64 {
        let parameters = (2 * self.model.dimensions() + 1) * self.model.component_count();
        -self.log_likelihood() + parameters as f64 / 2.0 * (self.samples as f64).ln()
    }
}
