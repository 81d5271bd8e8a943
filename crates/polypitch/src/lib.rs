//! Pitch tracks and separated audio for each voice in a recording of several.
//!
//! This crate is a thin facade: all of `polypitch-core` and one entry point for each job are at the
//! top, and each other library is a module.
//!
//! ```no_run
//! # #[cfg(feature = "io")] {
//! use polypitch::Tracker;
//!
//! let audio = polypitch::read_audio("duet.flac")?;
//! let tracks = Tracker::music().voices(2).track(&audio)?;
//! for (time, hz) in tracks.voice(0).voiced() {
//!     println!("{time} {hz}");
//! }
//! # }
//! # Ok::<(), polypitch::Error>(())
//! ```
//!
//! Samples in memory go in the same way, at any rate:
//!
//! ```
//! use polypitch::{SliceSource, Tracker};
//!
//! let sawtooth: Vec<f32> = (0..16_000).map(|n| (n % 80) as f32 / 80.0).collect();
//! let tracks = Tracker::music().voices(1).track(SliceSource::new(&sawtooth, 16_000))?;
//! assert!(tracks.get(50, 0).is_some_and(|pitch| (pitch.hz() - 200.0).abs() < 2.0));
//! # Ok::<(), polypitch::Error>(())
//! ```
//!
//! # Where to start
//!
//! | To | Use |
//! |---|---|
//! | Track any voices | [`Tracker`] |
//! | Find the pitches of each frame | [`PitchFinder`], or [`HarmonicEstimator`] with no network |
//! | Track talkers of whom you have solo recordings | [`TalkerTrainer`], then [`TalkerTracker`] |
//! | Track sound as it arrives | [`Tracker::live`], [`TalkerTracker::live`] |
//! | Give voices to the pitches of your own [`PitchEstimator`] | [`Tracker::track_with`], or [`Tracker::stream`] for pitches that you have |
//! | Separate any voices | [`Separator`] |
//! | Separate sources of which you have solo recordings | [`SeparationTrainer`], then [`ModelSeparator`] |
//! | Save tracks, MIDI, plots or voices, or score them | the modules `io` and [`metrics`] |
//! | Fit Gaussian mixtures, decode a factorial HMM or cluster under constraints, on any data | [`gmm`], [`inference`], [`clustering`] |
//! | Say in your own way how spectra combine | [`interaction::Interaction`], then [`TalkerTracker::interaction`] |
//!
//! # Errors
//!
//! Each crate has its own error, and `?` turns any of them into [`Error`]. What they share, such as
//! a bad setting or a cancelled call, is a [`CoreError`] and always arrives as [`Error::Core`].
//! Code that you plug in (an [`AudioSource`], a [`PitchEstimator`], a [`Model`], a sink of separated
//! voices) returns a `CoreError`: wrap any other error with [`CoreError::external`].
//!
//! # Features
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `io` | yes | Audio files, pitch formats, model files, MIDI and plots |
//! | `parallel` | yes | Threads, through the current rayon pool |
//! | `nhmm` | yes | Separation with non-negative hidden Markov models |
//! | `serde` | no | `Serialize` and `Deserialize` for pitches, tracks, notes, mixtures and Markov chains |
//! | `lapack` | no | Linear solves by the system's OpenBLAS in place of the built-in ones |

#![cfg_attr(docsrs, feature(doc_cfg))]

mod error;
mod separator;

pub use ndarray;
pub use polypitch_clustering as clustering;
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
    Audio, AudioSource, Error as CoreError, FrameGrid, FramePitches, Interleaved, IntoSource, Kind,
    Model, ModelData, Monitor, Note, Part, Pitch, PitchEstimator, PitchRange, Planar, Progress,
    Sample, SliceSource, Tracks, Transcription, Turn, Turns, Voice, for_each_block, limits,
};
pub use polypitch_harmonic::HarmonicEstimator;
#[cfg(feature = "io")]
pub use polypitch_io::{AudioFile, load_model, read_audio, save_model};
pub use polypitch_salience::PitchFinder;
pub use polypitch_separation::{
    ModelSeparator, PitchSeparator, SeparationModel, SeparationTrainer,
};
pub use polypitch_streaming::{Streamer, Tracker, detect_kind};
pub use polypitch_tracking::{TalkerModel, TalkerTracker, TalkerTrainer};

pub use error::Error;
pub use separator::Separator;
