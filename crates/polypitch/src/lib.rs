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
//! # Setting up
//!
//! Unoptimised, the vector kernels run hundreds of times slower. These lines in your `Cargo.toml` (the
//! workspace's, if you have one) optimise your dependencies in a debug build too, and leave your own code as it is:
//!
//! ```toml
//! [dependencies]
//! polypitch = "0.1"
//!
//! [profile.dev.package."*"]
//! opt-level = 3
//! debug-assertions = false
//! overflow-checks = false
//! ```
//!
//! # Samples in memory
//!
//! Every entry point takes [`Interleaved`] or [`Planar`] channels of any [`Sample`] type at any rate,
//! and mixes them down as it reads. [`Tracker`] and the separators also use the voices' places between two
//! channels. [`SliceSource`] is for mono `f32` only.
//!
//! ```
//! use polypitch::{Interleaved, Tracker, Transcription};
//!
//! // One second of a sawtooth at 200 Hz, as 16-bit stereo.
//! let samples: Vec<i16> = (0..16_000).flat_map(|n| [n % 80 * 400; 2]).collect();
//! let stereo = Interleaved::new(&samples, 2, 16_000)?;
//!
//! let tracks = Tracker::music().voices(1).track(stereo.clone())?;
//! assert!(tracks.get(50, 0).is_some_and(|pitch| (pitch.hz() - 200.0).abs() < 2.0));
//!
//! let mut notes = Transcription::from_tracks(&tracks);
//! notes.measure_loudness(stereo)?;
//! # #[cfg(feature = "io")] {
//! # let path = std::env::temp_dir().join(format!("polypitch-{}.mid", std::process::id()));
//! polypitch::save_midi(&path, &notes)?;
//! # assert_eq!(polypitch::io::read_notes(&path)?.notes().next().map(|note| note.key()), Some(55));
//! # std::fs::remove_file(path).unwrap();
//! # }
//!
//! // Live, each buffer of an audio callback goes in without allocating.
//! let (mut live, mut frames) = (Tracker::music().voices(1).live(16_000)?, 0);
//! for buffer in samples.chunks(512) {
//!     Interleaved::new(buffer, 2, 16_000)?.for_each_chunk(|mono| live.push(mono, |_, _| frames += 1))?;
//! }
//! live.finish(|_, _| frames += 1)?;
//! assert_eq!(frames, 101);
//! # Ok::<(), polypitch::Error>(())
//! ```
//!
//! # Where to start
//!
//! | To | Use |
//! |---|---|
//! | Track any voices | [`Tracker`] |
//! | Find the pitches of each frame | [`PitchFinder`], or [`HarmonicEstimator`] with no network |
//! | Know who speaks when | [`Tracker::diarize`] |
//! | Track talkers of whom you have solo recordings | [`TalkerTrainer`], then [`TalkerTracker`] |
//! | Track sound as it arrives | [`Tracker::live`], [`TalkerTracker::live`] |
//! | Give voices to the pitches of your own [`PitchEstimator`] | [`Tracker::track_with`], or [`Tracker::stream`] for pitches that you have |
//! | Separate any voices | [`Separator`] |
//! | Separate sources of which you have solo recordings | [`SeparationTrainer`], then [`ModelSeparator`] |
//! | Save notes as MIDI | `save_midi`, or `io::MidiWriter` for a tempo |
//! | Move tracks to and from ndarray | [`tracks_to_array`], [`tracks_from_array`] |
//! | Save tracks, turns, plots or voices, or score them | the modules `io` and [`metrics`] |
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
//! | `nhmm` | yes | Separation with non-negative hidden Markov models, which US patent 8,554,553 describes |
//! | `serde` | no | `Serialize` and `Deserialize` for pitches, tracks, notes, mixtures and Markov chains |
//! | `lapack` | no | Linear solves by the system's OpenBLAS in place of the built-in ones |

#![cfg_attr(docsrs, feature(doc_cfg))]

mod arrays;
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
pub use polypitch_io::{AudioFile, load_model, read_audio, save_midi, save_model};
pub use polypitch_salience::PitchFinder;
pub use polypitch_separation::{
    ModelSeparator, PitchSeparator, SeparationModel, SeparationTrainer,
};
pub use polypitch_streaming::{Streamer, Tracker, detect_kind};
pub use polypitch_tracking::{TalkerModel, TalkerTracker, TalkerTrainer};

pub use arrays::{tracks_from_array, tracks_to_array};
pub use error::Error;
pub use separator::Separator;
