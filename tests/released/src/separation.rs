use polypitch_separation::{Error, ModelSeparator, PitchSeparator, SeparationEnrolment, SeparationMethod,
    SeparationModel, SeparationTrainer};

use crate::prelude::*;

implements!(ModelSeparator: Clone + Debug + Send + Sync);
fn model_separator_new(models: impl IntoIterator<Item = SeparationModel>) -> ModelSeparator { ModelSeparator::new(models) }
fn model_separator_paper(models: impl IntoIterator<Item = SeparationModel>) -> ModelSeparator { ModelSeparator::paper(models) }
fn model_separator_method(this: ModelSeparator, method: SeparationMethod) -> ModelSeparator { ModelSeparator::method(this, method) }
#[cfg(feature = "full")] fn model_separator_exact(this: ModelSeparator, exact: bool) -> ModelSeparator { ModelSeparator::exact(this, exact) }
#[cfg(feature = "full")] fn model_separator_refine(this: ModelSeparator, refine: bool) -> ModelSeparator { ModelSeparator::refine(this, refine) }
fn model_separator_monitor(this: ModelSeparator, monitor: Monitor) -> ModelSeparator { ModelSeparator::monitor(this, monitor) }
fn model_separator_separate(this: &ModelSeparator, audio: impl IntoSource) -> Result<Vec<Audio>, Error> { ModelSeparator::separate(this, audio) }
fn model_separator_separate_into(this: &ModelSeparator, audio: impl IntoSource, sink: impl FnMut(&[&[f32]]) -> Result<(), CoreError>) -> Result<(), Error> { ModelSeparator::separate_into(this, audio, sink) }
implements!(PitchSeparator: Clone + Debug + Default + Send + Sync);
fn pitch_separator_new() -> PitchSeparator { PitchSeparator::new() }
fn pitch_separator_speech() -> PitchSeparator { PitchSeparator::speech() }
fn pitch_separator_music() -> PitchSeparator { PitchSeparator::music() }
fn pitch_separator_paper() -> PitchSeparator { PitchSeparator::paper() }
fn pitch_separator_kind(this: PitchSeparator, kind: Kind) -> PitchSeparator { PitchSeparator::kind(this, kind) }
fn pitch_separator_monitor(this: PitchSeparator, monitor: Monitor) -> PitchSeparator { PitchSeparator::monitor(this, monitor) }
fn pitch_separator_separate(this: &PitchSeparator, audio: impl IntoSource, tracks: &Tracks) -> Result<Vec<Audio>, Error> { PitchSeparator::separate(this, audio, tracks) }
fn pitch_separator_separate_into(this: &PitchSeparator, audio: impl IntoSource, tracks: &Tracks, sink: impl FnMut(&[&[f32]]) -> Result<(), CoreError>) -> Result<(), Error> { PitchSeparator::separate_into(this, audio, tracks, sink) }
implements!(Error: Debug + std::error::Error + Send + Sync);
variant!(Error::Core(_));
variant!(Error::TooLittleSound { needed: _, actual: _, .. });
variant!(Error::NoStates { model: _, .. });
variant!(Error::MixedBands { model: _, .. });
variant!(Error::Interaction(_));
implements!(Error: From<polypitch_interaction::Error>);
implements!(Error: From<polypitch_spectral::Error>);
implements!(SeparationMethod: Clone + Copy + Debug + PartialEq + Eq + Hash + Send + Sync);
#[cfg(feature = "full")] variant!(SeparationMethod::Nfhmm);
variant!(SeparationMethod::Plca);
implements!(SeparationMethod: Default);
implements!(SeparationModel: Clone + Debug + PartialEq + Send + Sync);
fn separation_model_method(this: &SeparationModel) -> SeparationMethod { SeparationModel::method(this) }
fn separation_model_bandwidth(this: &SeparationModel) -> f32 { SeparationModel::bandwidth(this) }
implements!(SeparationModel: Model);
implements!(SeparationTrainer: Clone + Debug + Default + Send + Sync);
fn separation_trainer_new() -> SeparationTrainer { SeparationTrainer::new() }
fn separation_trainer_paper() -> SeparationTrainer { SeparationTrainer::paper() }
fn separation_trainer_method(this: SeparationTrainer, method: SeparationMethod) -> SeparationTrainer { SeparationTrainer::method(this, method) }
#[cfg(feature = "full")] fn separation_trainer_states(this: SeparationTrainer, states: usize) -> SeparationTrainer { SeparationTrainer::states(this, states) }
fn separation_trainer_components(this: SeparationTrainer, components: usize) -> SeparationTrainer { SeparationTrainer::components(this, components) }
fn separation_trainer_seed(this: SeparationTrainer, seed: u64) -> SeparationTrainer { SeparationTrainer::seed(this, seed) }
fn separation_trainer_monitor(this: SeparationTrainer, monitor: Monitor) -> SeparationTrainer { SeparationTrainer::monitor(this, monitor) }
fn separation_trainer_train(this: &SeparationTrainer, recordings: impl IntoIterator<Item: IntoSource>) -> Result<SeparationModel, Error> { SeparationTrainer::train(this, recordings) }
fn separation_trainer_start(this: &SeparationTrainer) -> SeparationEnrolment { SeparationTrainer::start(this) }
implements!(SeparationEnrolment: Clone + Debug + Send + Sync);
fn separation_enrolment_add(this: &mut SeparationEnrolment, recording: impl IntoSource) -> Result<(), Error> { SeparationEnrolment::add(this, recording) }
fn separation_enrolment_finish(this: SeparationEnrolment) -> Result<SeparationModel, Error> { SeparationEnrolment::finish(this) }
