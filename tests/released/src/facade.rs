use polypitch::{Error, Separator, ndarray};
use polypitch::{gmm::Gmm, harmonic, inference::Fhmm, interaction::MixMax, metrics, salience, separation,
    spectral, streaming, tracking};
#[cfg(feature = "full")]
use polypitch::io;
use polypitch::{Audio, AudioSource, CoreError, FrameGrid, FramePitches, IntoSource, Kind, Model, ModelData,
    Monitor, Note, Pitch, PitchEstimator, PitchRange, Progress, SliceSource, Tracks, Voice, for_each_block,
    limits};
use polypitch::{HarmonicEstimator};
#[cfg(feature = "full")]
use polypitch::{AudioFile, load_model, read_audio, save_model};
use polypitch::{PitchFinder};
use polypitch::{ModelSeparator, PitchSeparator, SeparationModel, SeparationTrainer};
use polypitch::{Streamer, Tracker, detect_kind};
use polypitch::{TalkerModel, TalkerTracker, TalkerTrainer};

use crate::prelude::*;

implements!(Error: Debug + std::error::Error + Send + Sync);
variant!(Error::Core(_));
variant!(Error::Gmm(_));
variant!(Error::Inference(_));
variant!(Error::Metrics(_));
variant!(Error::Harmonic(_));
#[cfg(feature = "full")] variant!(Error::Io(_));
variant!(Error::Tracking(_));
variant!(Error::Interaction(_));
variant!(Error::Separation(_));
variant!(Error::Spectral(_));
variant!(Error::Streaming(_));
implements!(Separator: Clone + Debug + Default + Send + Sync);
fn separator_new() -> Separator { Separator::new() }
fn separator_speech() -> Separator { Separator::speech() }
fn separator_music() -> Separator { Separator::music() }
fn separator_kind(this: Separator, kind: Kind) -> Separator { Separator::kind(this, kind) }
fn separator_voices(this: Separator, voices: usize) -> Separator { Separator::voices(this, voices) }
fn separator_monitor(this: Separator, monitor: Monitor) -> Separator { Separator::monitor(this, monitor) }
fn separator_separate(this: &Separator, audio: impl IntoSource) -> Result<Vec<Audio>, Error> { Separator::separate(this, audio) }
fn separator_separate_into(this: &Separator, audio: impl IntoSource, sink: impl FnMut(&[&[f32]]) -> Result<(), CoreError>) -> Result<(), Error> { Separator::separate_into(this, audio, sink) }
