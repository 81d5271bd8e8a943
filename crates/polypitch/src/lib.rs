//! Pitch tracks and separated audio for each voice in a recording of several.
//!
//! This crate is a thin facade: the vocabulary and one entry point for each job are at the top, and
//! each crate of the workspace is a module.
//!
//! ```
//! use polypitch::{Audio, FrameGrid};
//!
//! let audio = Audio::new(vec![0.0; 8_000], 16_000)?;
//! assert_eq!(FrameGrid::default().frame_count(audio.len() as u64, 16_000), 51);
//! # Ok::<(), polypitch::Error>(())
//! ```
//!
//! # Features
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `io` | yes | Audio files, pitch formats, model files, MIDI and plots |
//! | `parallel` | yes | Threads, through the current rayon pool |
//! | `nhmm` | yes | Separation with non-negative hidden Markov models |
//! | `serde` | no | `Serialize` and `Deserialize` for pitches, tracks and notes |
//! | `lapack` | no | Linear solves by the system's OpenBLAS in place of faer |

#![cfg_attr(docsrs, feature(doc_cfg))]

mod error;
mod separator;

pub use polypitch_core as core;
pub use polypitch_gmm as gmm;
pub use polypitch_harmonic as harmonic;
pub use polypitch_inference as inference;
pub use polypitch_interaction as interaction;
#[cfg(feature = "io")]
pub use polypitch_io as io;
pub use polypitch_metrics as metrics;
pub use polypitch_salience as salience;
pub use polypitch_separation as separation;
pub use polypitch_spectral as spectral;
pub use polypitch_streaming as streaming;
pub use polypitch_tracking as tracking;

pub use polypitch_core::{
    Audio, AudioSource, FrameGrid, FramePitches, IntoSource, Kind, Model, Monitor, Note, Pitch,
    PitchEstimator, PitchRange, Progress, SliceSource, Tracks, Voice,
};
#[cfg(feature = "io")]
pub use polypitch_io::{AudioFile, load_model, read_audio, save_model};

pub use polypitch_salience::PitchFinder;
pub use polypitch_separation::{
    ModelSeparator, PitchSeparator, SeparationModel, SeparationTrainer,
};
pub use polypitch_streaming::{Tracker, detect_kind};
pub use polypitch_tracking::{TalkerModel, TalkerTracker, TalkerTrainer};

pub use polypitch_harmonic::HarmonicEstimator;
pub use polypitch_streaming::Streamer;

pub use error::Error;
pub use separator::Separator;
