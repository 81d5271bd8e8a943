use polypitch_interaction::{Error, Interaction, Kernel, Likelihoods, Linear, Marginal, MixMax, Observation,
    PairMixtures, Reference, Scale, SourceModel, ndarray};

use crate::prelude::*;

implements!(Error: Debug + std::error::Error + Send + Sync);
variant!(Error::Core(_));
variant!(Error::Gmm(_));
variant!(Error::Inference(_));
variant!(Error::TooLarge { what: _, size: _, limit: _, .. });
implements!(Scale: Clone + Copy + Debug + PartialEq + Eq + Hash + Send + Sync);
variant!(Scale::Log);
variant!(Scale::Magnitude);
#[derive(Clone)] struct LeastInteraction;
impl Interaction for LeastInteraction {
    fn scale(&self) -> Scale { unreachable!() }
    fn log_density(&self, observed: f64, sources: &[Marginal]) -> f64 { unreachable!() }
}
#[derive(Clone)] struct FullInteraction;
impl Interaction for FullInteraction {
    fn scale(&self) -> Scale { unreachable!() }
    fn log_density(&self, observed: f64, sources: &[Marginal]) -> f64 { unreachable!() }
    fn kernel(&self, sources: &[SourceModel]) -> Result<Box<dyn Kernel>, Error> { unreachable!() }
}
#[derive(Clone)] struct LeastKernel;
impl Kernel for LeastKernel {
    fn score(&mut self, observation: &Observation<'_>, likelihoods: &mut Likelihoods) -> Result<(), Error> { unreachable!() }
}
implements!(Marginal: Clone + Copy + Debug + PartialEq + Send + Sync);
fn marginal_new(observed: f64, mean: f64, variance: f64) -> Marginal { Marginal::new(observed, mean, variance) }
fn marginal_mean(this: &Marginal) -> f64 { Marginal::mean(this) }
fn marginal_variance(this: &Marginal) -> f64 { Marginal::variance(this) }
fn marginal_log_density(this: &Marginal) -> f64 { Marginal::log_density(this) }
fn marginal_log_cdf(this: &Marginal) -> f64 { Marginal::log_cdf(this) }
implements!(Likelihoods: Clone + Debug + Default + PartialEq + Send + Sync);
fn likelihoods_new() -> Likelihoods { Likelihoods::new() }
fn likelihoods_with_capacity(states: usize, values: usize) -> Likelihoods { Likelihoods::with_capacity(states, values) }
fn likelihoods_reset<'s, I: IntoIterator<Item = usize>>(this: &'s mut Likelihoods, axes: impl IntoIterator<Item = I>) -> &'s mut [f32] { Likelihoods::reset::<I>(this, axes) }
fn likelihoods_source_count(this: &Likelihoods) -> usize { Likelihoods::source_count(this) }
fn likelihoods_states<'s>(this: &'s Likelihoods, source: usize) -> &'s [usize] { Likelihoods::states(this, source) }
fn likelihoods_values<'s>(this: &'s Likelihoods) -> &'s [f32] { Likelihoods::values(this) }
fn likelihoods_values_mut<'s>(this: &'s mut Likelihoods) -> &'s mut [f32] { Likelihoods::values_mut(this) }
fn likelihoods_get(this: &Likelihoods, joint_state: &[usize]) -> Option<f32> { Likelihoods::get(this, joint_state) }
fn likelihoods_joint_state(this: &Likelihoods, index: usize, joint_state: &mut [usize]) { Likelihoods::joint_state(this, index, joint_state) }
implements!(Linear: Clone + Copy + Debug + PartialEq + Eq + Send + Sync);
fn linear_new() -> Linear { Linear::new() }
fn linear_pruned(budget: usize) -> Linear { Linear::pruned(budget) }
fn linear_exact() -> Linear { Linear::exact() }
implements!(Linear: Default);
implements!(Linear: Interaction);
implements!(MixMax: Clone + Copy + Debug + PartialEq + Eq + Send + Sync);
fn mix_max_new() -> MixMax { MixMax::new() }
fn mix_max_pruned(budget: usize) -> MixMax { MixMax::pruned(budget) }
fn mix_max_exact() -> MixMax { MixMax::exact() }
implements!(MixMax: Default);
implements!(MixMax: Interaction);
implements!(Observation<'static>: Clone + Copy + Debug + Send + Sync);
fn observation_new<'a>(features: &'a [f32]) -> Observation<'a> { <Observation<'a>>::new(features) }
fn observation_with_gains<'a>(this: Observation<'a>, gains: &'a [f32]) -> Observation<'a> { <Observation<'a>>::with_gains(this, gains) }
fn observation_with_noise<'a>(this: Observation<'a>, means: &'a [f32], variances: &'a [f32]) -> Observation<'a> { <Observation<'a>>::with_noise(this, means, variances) }
fn observation_with_shortlists<'a>(this: Observation<'a>, shortlists: &'a [Vec<usize>]) -> Observation<'a> { <Observation<'a>>::with_shortlists(this, shortlists) }
fn observation_features<'a>(this: &Observation<'a>) -> &'a [f32] { <Observation<'a>>::features(this) }
fn observation_gain<'a>(this: &Observation<'a>, source: usize) -> f32 { <Observation<'a>>::gain(this, source) }
fn observation_noise_means<'a>(this: &Observation<'a>) -> Option<&'a [f32]> { <Observation<'a>>::noise_means(this) }
fn observation_noise_variances<'a>(this: &Observation<'a>) -> Option<&'a [f32]> { <Observation<'a>>::noise_variances(this) }
fn observation_states<'a>(this: &Observation<'a>, source: usize, state_count: usize) -> impl Iterator<Item = usize> + 'a { <Observation<'a>>::states(this, source, state_count) }
fn observation_check_against<'a>(this: &Observation<'a>, sources: &[SourceModel]) -> Result<(), polypitch_interaction::Error> { <Observation<'a>>::check_against(this, sources) }
implements!(PairMixtures: Clone + Debug + PartialEq + Send + Sync);
fn pair_mixtures_fit(frames: ArrayView2<'_, f32>, labels: &[[usize; 2]], state_counts: [usize; 2], trainer: &GmmTrainer, monitor: &Monitor) -> Result<PairMixtures, Error> { PairMixtures::fit(frames, labels, state_counts, trainer, monitor) }
fn pair_mixtures_state_counts(this: &PairMixtures) -> [usize; 2] { PairMixtures::state_counts(this) }
fn pair_mixtures_dimensions(this: &PairMixtures) -> usize { PairMixtures::dimensions(this) }
fn pair_mixtures_component_count(this: &PairMixtures) -> usize { PairMixtures::component_count(this) }
fn pair_mixtures_kernel(this: &PairMixtures) -> Box<dyn Kernel> { PairMixtures::kernel(this) }
implements!(PairMixtures: Model);
implements!(Reference<MixMax>: Clone + Debug + Send + Sync);
fn reference_new<I: Interaction>(interaction: I, sources: &[SourceModel]) -> Result<Reference<I>, Error> { <Reference<I>>::new(interaction, sources) }
implements!(SourceModel: Clone + PartialEq + Send + Sync);
fn source_model_new(mixtures: &[Gmm]) -> Result<SourceModel, Error> { SourceModel::new(mixtures) }
fn source_model_state_count(this: &SourceModel) -> usize { SourceModel::state_count(this) }
fn source_model_component_count(this: &SourceModel) -> usize { SourceModel::component_count(this) }
fn source_model_dimensions(this: &SourceModel) -> usize { SourceModel::dimensions(this) }
fn source_model_mixture(this: &SourceModel, state: usize) -> Option<Gmm> { SourceModel::mixture(this, state) }
implements!(SourceModel: Model);
