use polypitch_tracking::{Error, Inference, Labeller, LiveTalkerTracker, PairModel, PairTrainer,
    TalkerEnrolment, TalkerModel, TalkerTracker, TalkerTrainer, Talkers};

use crate::prelude::*;

implements!(Inference: Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Send + Sync);
variant!(Inference::Beam);
variant!(Inference::JunctionTree);
variant!(Inference::MaxSum);
variant!(Inference::Online);
implements!(Error: Debug + std::error::Error + Send + Sync);
variant!(Error::Core(_));
variant!(Error::Gmm(_));
variant!(Error::Interaction(_));
variant!(Error::Inference(_));
variant!(Error::NoVoicedSpeech { seconds: _, .. });
variant!(Error::DifferentFeatures { first: _, model: _, other: _, .. });
variant!(Error::WrongInteraction { expected: _, actual: _, .. });
variant!(Error::NotLive);
implements!(Error: From<polypitch_interaction::Error>);
implements!(Error: From<polypitch_spectral::Error>);
implements!(Labeller: Clone + Debug + Send + Sync);
implements!(Labeller: Default);
fn labeller_new() -> Labeller { Labeller::new() }
fn labeller_range(this: Labeller, range: PitchRange) -> Labeller { Labeller::range(this, range) }
fn labeller_threshold(this: Labeller, threshold: f32) -> Labeller { Labeller::threshold(this, threshold) }
fn labeller_monitor(this: Labeller, monitor: Monitor) -> Labeller { Labeller::monitor(this, monitor) }
fn labeller_track(this: &Labeller, audio: impl IntoSource) -> Result<Tracks, Error> { Labeller::track(this, audio) }
implements!(LiveTalkerTracker: Send + Sync);
fn live_talker_tracker_voice_count(this: &LiveTalkerTracker) -> usize { LiveTalkerTracker::voice_count(this) }
fn live_talker_tracker_latency(this: &LiveTalkerTracker) -> f64 { LiveTalkerTracker::latency(this) }
fn live_talker_tracker_push(this: &mut LiveTalkerTracker, samples: &[f32], on_frame: impl FnMut(usize, &[Option<Pitch>])) -> Result<(), Error> { LiveTalkerTracker::push(this, samples, on_frame) }
fn live_talker_tracker_finish(this: LiveTalkerTracker, on_frame: impl FnMut(usize, &[Option<Pitch>])) -> Result<(), Error> { LiveTalkerTracker::finish(this, on_frame) }
implements!(PairModel: Clone + PartialEq + Send + Sync);
implements!(PairModel: Model);
implements!(PairTrainer: Clone + Debug + Send + Sync);
implements!(PairTrainer: Default);
fn pair_trainer_new() -> PairTrainer { PairTrainer::new() }
fn pair_trainer_paper() -> PairTrainer { PairTrainer::paper() }
fn pair_trainer_seed(this: PairTrainer, seed: u64) -> PairTrainer { PairTrainer::seed(this, seed) }
fn pair_trainer_monitor(this: PairTrainer, monitor: Monitor) -> PairTrainer { PairTrainer::monitor(this, monitor) }
fn pair_trainer_train(this: &PairTrainer, first: impl IntoIterator<Item: IntoSource>, second: impl IntoIterator<Item: IntoSource>) -> Result<PairModel, Error> { PairTrainer::train(this, first, second) }
fn pair_trainer_train_labelled<'a>(this: &PairTrainer, mixtures: impl IntoIterator<Item = (impl IntoSource, &'a Tracks)>) -> Result<PairModel, Error> { PairTrainer::train_labelled(this, mixtures) }
implements!(TalkerModel: Clone + PartialEq + Send + Sync);
fn talker_model_scale(this: &TalkerModel) -> Scale { TalkerModel::scale(this) }
fn talker_model_spectra<'s>(this: &'s TalkerModel) -> &'s SourceModel { TalkerModel::spectra(this) }
fn talker_model_state_hz(this: &TalkerModel, state: usize) -> Option<f32> { TalkerModel::state_hz(this, state) }
implements!(TalkerModel: Model);
implements!(Talkers: Clone + Debug + Send + Sync);
implements!(Talkers: From<Vec<TalkerModel>>);
implements!(Talkers: for<'a> From<&'a [TalkerModel]>);
implements!(Talkers: From<PairModel>);
implements!(TalkerTracker: Clone + Debug + Send + Sync);
fn talker_tracker_new(talkers: impl Into<Talkers>) -> TalkerTracker { TalkerTracker::new(talkers) }
fn talker_tracker_paper(talkers: impl Into<Talkers>) -> TalkerTracker { TalkerTracker::paper(talkers) }
fn talker_tracker_network(this: TalkerTracker, network: bool) -> TalkerTracker { TalkerTracker::network(this, network) }
fn talker_tracker_interaction(this: TalkerTracker, interaction: impl Interaction) -> TalkerTracker { TalkerTracker::interaction(this, interaction) }
fn talker_tracker_inference(this: TalkerTracker, inference: Inference) -> TalkerTracker { TalkerTracker::inference(this, inference) }
fn talker_tracker_range(this: TalkerTracker, range: PitchRange) -> TalkerTracker { TalkerTracker::range(this, range) }
fn talker_tracker_threshold(this: TalkerTracker, threshold: f32) -> TalkerTracker { TalkerTracker::threshold(this, threshold) }
fn talker_tracker_confidences(this: TalkerTracker, confidences: bool) -> TalkerTracker { TalkerTracker::confidences(this, confidences) }
fn talker_tracker_monitor(this: TalkerTracker, monitor: Monitor) -> TalkerTracker { TalkerTracker::monitor(this, monitor) }
fn talker_tracker_track(this: &TalkerTracker, audio: impl IntoSource) -> Result<Tracks, Error> { TalkerTracker::track(this, audio) }
fn talker_tracker_live(this: &TalkerTracker, sample_rate: u32) -> Result<LiveTalkerTracker, Error> { TalkerTracker::live(this, sample_rate) }
implements!(TalkerTrainer: Clone + Debug + Send + Sync);
implements!(TalkerTrainer: Default);
fn talker_trainer_new() -> TalkerTrainer { TalkerTrainer::new() }
fn talker_trainer_paper() -> TalkerTrainer { TalkerTrainer::paper() }
fn talker_trainer_scale(this: TalkerTrainer, scale: Scale) -> TalkerTrainer { TalkerTrainer::scale(this, scale) }
fn talker_trainer_max_components(this: TalkerTrainer, max_components: usize) -> TalkerTrainer { TalkerTrainer::max_components(this, max_components) }
fn talker_trainer_seed(this: TalkerTrainer, seed: u64) -> TalkerTrainer { TalkerTrainer::seed(this, seed) }
fn talker_trainer_monitor(this: TalkerTrainer, monitor: Monitor) -> TalkerTrainer { TalkerTrainer::monitor(this, monitor) }
fn talker_trainer_train(this: &TalkerTrainer, recordings: impl IntoIterator<Item: IntoSource>) -> Result<TalkerModel, Error> { TalkerTrainer::train(this, recordings) }
fn talker_trainer_start(this: &TalkerTrainer) -> TalkerEnrolment { TalkerTrainer::start(this) }
implements!(TalkerEnrolment: Clone + Send + Sync);
fn talker_enrolment_add(this: &mut TalkerEnrolment, audio: impl IntoSource) -> Result<(), Error> { TalkerEnrolment::add(this, audio) }
fn talker_enrolment_add_labelled(this: &mut TalkerEnrolment, audio: impl IntoSource, labels: &Tracks) -> Result<(), Error> { TalkerEnrolment::add_labelled(this, audio, labels) }
fn talker_enrolment_finish(this: TalkerEnrolment) -> Result<TalkerModel, Error> { TalkerEnrolment::finish(this) }
