//! Assigns concurrent pitches to voices, with no enrolment. "Streaming" is meant as in auditory scene
//! analysis, where a stream is one source's sound: it works on whole recordings as well as live.
//! [`Streamer`] follows Duan, Han and Pardo, "Multi-pitch Streaming of Harmonic Sound Mixtures" (2014).
//!
//! | To | Use |
//! |---|---|
//! | Get one track for each voice in a recording | [`Tracker`] |
//! | The same, with who speaks when | [`Tracker::diarize`] |
//! | The same while the sound arrives | [`LiveTracker`] |
//! | The same by the paper's method, from the pitches of any [`PitchEstimator`](polypitch_core::PitchEstimator) | [`Streamer`] |
//! | Cluster any points under must-links and cannot-links | [`Clusterer`], from `polypitch-clustering` |
//!
//! ```
//! use polypitch_core::{Audio, FrameGrid, FramePitches, Pitch};
//! use polypitch_streaming::Streamer;
//!
//! // A pure voice and a reedy one change places after half a second.
//! let notes = |time: f32| if time < 0.5 { [440.0, 262.0] } else { [294.0, 392.0] };
//! let sample = |time: f32| {
//!     let [pure, reedy] = notes(time).map(|hz| std::f32::consts::TAU * hz * time);
//!     pure.sin() + (1..12).map(|n| 0.3 * (n as f32 * reedy).sin()).sum::<f32>()
//! };
//! let audio = Audio::new((0..22_050).map(|n| sample(n as f32 / 22_050.0)).collect::<Vec<_>>(), 22_050)?;
//! let mut pitches = FramePitches::new(FrameGrid::default());
//! for frame in 0..=100 {
//!     let [a, b] = notes(frame as f32 / 100.0);
//!     pitches.push([Pitch::new(a)?, Pitch::new(b)?]);
//! }
//!
//! let tracks = Streamer::music().voices(2).stream(&audio, &pitches)?;
//! let voice_of = |frame, hz| (0..2).find(|&voice| tracks.get(frame, voice).map(Pitch::hz) == Some(hz));
//! assert_eq!(voice_of(25, 440.0), voice_of(75, 294.0));
//! # Ok::<(), polypitch_streaming::Error>(())
//! ```

mod duan;
#[doc(hidden)]
pub mod place;
mod polyphony;
#[doc(hidden)]
pub mod segments;
mod stereo;
mod voices;

pub use duan::{Cues, Init, Streamer, Timbre};
pub use polypitch_clustering::{Clusterer, Error, Links, Partition};
#[cfg(feature = "fitting")]
#[doc(hidden)]
pub use voices::fitting;
pub use voices::{Diarization, LiveTracker, Tracker, detect_kind};

/// The version of ndarray whose arrays this crate takes.
pub use ndarray;
