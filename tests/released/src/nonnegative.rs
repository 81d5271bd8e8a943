use polypitch_interaction::nonnegative::{Dictionary, Fit, Plca};
#[cfg(feature = "full")]
use polypitch_interaction::nonnegative::{Nfhmm, Nhmm, NhmmTrainer};
use polypitch_interaction::Error;

use crate::prelude::*;

implements!(Dictionary: Clone + Debug + PartialEq + Send + Sync);
fn dictionary_new(spectra: ArrayView2<'_, f32>) -> Result<Dictionary, Error> { Dictionary::new(spectra) }
fn dictionary_spectra<'s>(this: &'s Dictionary) -> ArrayView2<'s, f32> { Dictionary::spectra(this) }
implements!(Dictionary: Model);
#[cfg(feature = "full")] implements!(Nfhmm: Clone + Debug + Send + Sync);
#[cfg(feature = "full")] implements!(Nfhmm: Default);
#[cfg(feature = "full")] fn nfhmm_new() -> Nfhmm { Nfhmm::new() }
#[cfg(feature = "full")] fn nfhmm_exact() -> Nfhmm { Nfhmm::exact() }
#[cfg(feature = "full")] fn nfhmm_shortlist(this: Nfhmm, joint_states: usize) -> Nfhmm { Nfhmm::shortlist(this, joint_states) }
#[cfg(feature = "full")] fn nfhmm_iterations(this: Nfhmm, iterations: usize) -> Nfhmm { Nfhmm::iterations(this, iterations) }
#[cfg(feature = "full")] fn nfhmm_monitor(this: Nfhmm, monitor: Monitor) -> Nfhmm { Nfhmm::monitor(this, monitor) }
#[cfg(feature = "full")] fn nfhmm_masks(this: &Nfhmm, sources: &[&Nhmm], mixture: ArrayView2<'_, f32>) -> Result<Array3<f32>, Error> { Nfhmm::masks(this, sources, mixture) }
#[cfg(feature = "full")] implements!(Nhmm: Clone + Debug + PartialEq + Send + Sync);
#[cfg(feature = "full")] fn nhmm_dictionaries<'s>(this: &'s Nhmm) -> &'s [Dictionary] { Nhmm::dictionaries(this) }
#[cfg(feature = "full")] fn nhmm_transitions<'s>(this: &'s Nhmm) -> ArrayView2<'s, f32> { Nhmm::transitions(this) }
#[cfg(feature = "full")] fn nhmm_prior<'s>(this: &'s Nhmm) -> ArrayView1<'s, f32> { Nhmm::prior(this) }
#[cfg(feature = "full")] fn nhmm_energy_means(this: &Nhmm) -> Array1<f32> { Nhmm::energy_means(this) }
#[cfg(feature = "full")] fn nhmm_energy_variances(this: &Nhmm) -> Array1<f32> { Nhmm::energy_variances(this) }
#[cfg(feature = "full")] fn nhmm_state_count(this: &Nhmm) -> usize { Nhmm::state_count(this) }
#[cfg(feature = "full")] fn nhmm_component_count(this: &Nhmm) -> usize { Nhmm::component_count(this) }
#[cfg(feature = "full")] fn nhmm_bins(this: &Nhmm) -> usize { Nhmm::bins(this) }
#[cfg(feature = "full")] implements!(Nhmm: Model);
#[cfg(feature = "full")] implements!(NhmmTrainer: Clone + Debug + Send + Sync);
#[cfg(feature = "full")] implements!(NhmmTrainer: Default);
#[cfg(feature = "full")] fn nhmm_trainer_new() -> NhmmTrainer { NhmmTrainer::new() }
#[cfg(feature = "full")] fn nhmm_trainer_paper() -> NhmmTrainer { NhmmTrainer::paper() }
#[cfg(feature = "full")] fn nhmm_trainer_states(this: NhmmTrainer, states: usize) -> NhmmTrainer { NhmmTrainer::states(this, states) }
#[cfg(feature = "full")] fn nhmm_trainer_components(this: NhmmTrainer, components: usize) -> NhmmTrainer { NhmmTrainer::components(this, components) }
#[cfg(feature = "full")] fn nhmm_trainer_iterations(this: NhmmTrainer, iterations: usize) -> NhmmTrainer { NhmmTrainer::iterations(this, iterations) }
#[cfg(feature = "full")] fn nhmm_trainer_shortlist(this: NhmmTrainer, states: usize) -> NhmmTrainer { NhmmTrainer::shortlist(this, states) }
#[cfg(feature = "full")] fn nhmm_trainer_seed(this: NhmmTrainer, seed: u64) -> NhmmTrainer { NhmmTrainer::seed(this, seed) }
#[cfg(feature = "full")] fn nhmm_trainer_monitor(this: NhmmTrainer, monitor: Monitor) -> NhmmTrainer { NhmmTrainer::monitor(this, monitor) }
#[cfg(feature = "full")] fn nhmm_trainer_fit(this: &NhmmTrainer, spectrograms: &[ArrayView2<'_, f32>]) -> Result<Fit<Nhmm>, Error> { NhmmTrainer::fit(this, spectrograms) }
implements!(Plca: Clone + Debug + Send + Sync);
implements!(Plca: Default);
fn plca_new() -> Plca { Plca::new() }
fn plca_components(this: Plca, components: usize) -> Plca { Plca::components(this, components) }
fn plca_iterations(this: Plca, iterations: usize) -> Plca { Plca::iterations(this, iterations) }
fn plca_seed(this: Plca, seed: u64) -> Plca { Plca::seed(this, seed) }
fn plca_monitor(this: Plca, monitor: Monitor) -> Plca { Plca::monitor(this, monitor) }
fn plca_fit(this: &Plca, spectrogram: ArrayView2<'_, f32>) -> Result<Fit<Dictionary>, Error> { Plca::fit(this, spectrogram) }
fn plca_weights(this: &Plca, dictionary: &Dictionary, spectrogram: ArrayView2<'_, f32>) -> Result<Array2<f32>, Error> { Plca::weights(this, dictionary, spectrogram) }
fn plca_masks(this: &Plca, sources: &[&Dictionary], mixture: ArrayView2<'_, f32>) -> Result<Array3<f32>, Error> { Plca::masks(this, sources, mixture) }
implements!(Fit<Dictionary>: Clone + Debug + PartialEq + Send + Sync);
fn fit_model<M>(this: &Fit<M>) -> &M { Fit::model(this) }
fn fit_into_model<M>(this: Fit<M>) -> M { Fit::into_model(this) }
fn fit_history<M>(this: &Fit<M>) -> &[f64] { Fit::history(this) }
