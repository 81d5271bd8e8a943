use polypitch_gmm::{Error, Fit, Gmm, GmmTrainer, ndarray};

use crate::prelude::*;

implements!(Error: Clone + Debug + PartialEq + std::error::Error + Send + Sync);
variant!(Error::Setting { name: _, expected: _, value: _, .. });
variant!(Error::Length { what: _, expected: _, actual: _, .. });
variant!(Error::TooFewSamples { actual: _, needed: _, .. });
variant!(Error::NonFiniteSample { row: _, column: _, value: _, .. });
implements!(Fit: Clone + Debug + PartialEq + Send + Sync);
fn fit_model<'s>(this: &'s Fit) -> &'s Gmm { Fit::model(this) }
fn fit_into_model(this: Fit) -> Gmm { Fit::into_model(this) }
fn fit_converged(this: &Fit) -> bool { Fit::converged(this) }
fn fit_iterations(this: &Fit) -> usize { Fit::iterations(this) }
fn fit_log_likelihood(this: &Fit) -> f64 { Fit::log_likelihood(this) }
fn fit_history<'s>(this: &'s Fit) -> &'s [f64] { Fit::history(this) }
fn fit_description_length(this: &Fit) -> f64 { Fit::description_length(this) }
implements!(Gmm: Clone + Debug + PartialEq + Send + Sync);
fn gmm_new(weights: Array1<f32>, means: Array2<f32>, variances: Array2<f32>) -> Result<Gmm, Error> { Gmm::new(weights, means, variances) }
fn gmm_component_count(this: &Gmm) -> usize { Gmm::component_count(this) }
fn gmm_dimensions(this: &Gmm) -> usize { Gmm::dimensions(this) }
fn gmm_weights<'s>(this: &'s Gmm) -> ArrayView1<'s, f32> { Gmm::weights(this) }
fn gmm_means<'s>(this: &'s Gmm) -> ArrayView2<'s, f32> { Gmm::means(this) }
fn gmm_variances<'s>(this: &'s Gmm) -> ArrayView2<'s, f32> { Gmm::variances(this) }
fn gmm_log_likelihoods(this: &Gmm, samples: ArrayView2<'_, f32>) -> Result<Array1<f32>, Error> { Gmm::log_likelihoods(this, samples) }
fn gmm_responsibilities(this: &Gmm, samples: ArrayView2<'_, f32>) -> Result<Array2<f32>, Error> { Gmm::responsibilities(this, samples) }
fn gmm_predict(this: &Gmm, samples: ArrayView2<'_, f32>) -> Result<Array1<usize>, Error> { Gmm::predict(this, samples) }
implements!(GmmTrainer: Clone + Debug + PartialEq + Send + Sync);
implements!(GmmTrainer: Default);
fn gmm_trainer_new() -> GmmTrainer { GmmTrainer::new() }
fn gmm_trainer_components(this: GmmTrainer, count: usize) -> GmmTrainer { GmmTrainer::components(this, count) }
fn gmm_trainer_max_components(this: GmmTrainer, count: usize) -> GmmTrainer { GmmTrainer::max_components(this, count) }
fn gmm_trainer_patience(this: GmmTrainer, orders: usize) -> GmmTrainer { GmmTrainer::patience(this, orders) }
fn gmm_trainer_starts(this: GmmTrainer, count: usize) -> GmmTrainer { GmmTrainer::starts(this, count) }
fn gmm_trainer_variance_floor(this: GmmTrainer, variance: f32) -> GmmTrainer { GmmTrainer::variance_floor(this, variance) }
fn gmm_trainer_relative_variance_floor(this: GmmTrainer, share: f32) -> GmmTrainer { GmmTrainer::relative_variance_floor(this, share) }
fn gmm_trainer_max_iterations(this: GmmTrainer, count: usize) -> GmmTrainer { GmmTrainer::max_iterations(this, count) }
fn gmm_trainer_tolerance(this: GmmTrainer, nats: f64) -> GmmTrainer { GmmTrainer::tolerance(this, nats) }
fn gmm_trainer_seed(this: GmmTrainer, seed: u64) -> GmmTrainer { GmmTrainer::seed(this, seed) }
fn gmm_trainer_fit(this: &GmmTrainer, samples: ArrayView2<'_, f32>) -> Result<Fit, Error> { GmmTrainer::fit(this, samples) }
