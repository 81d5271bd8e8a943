//! The vocabulary that the polypitch crates share: audio, the frame grid, pitches, tracks,
//! notes, turns, progress and cancellation. It implements no paper.
//!
//! ```
//! use polypitch_core::{Audio, FrameGrid, Pitch, Tracks};
//!
//! let audio = Audio::new(vec![0.0; 22_050], 44_100)?;
//! let grid = FrameGrid::default();
//! assert_eq!(grid.frame_count(audio.len() as u64, audio.sample_rate()), 51);
//!
//! let mut tracks = Tracks::new(grid, 2)?;
//! tracks.push(&[None, None])?;
//! tracks.push(&[Some(Pitch::new(220.0)?), None])?;
//! assert_eq!(tracks.voice(0).voiced().collect::<Vec<_>>(), [(0.01, 220.0)]);
//! # Ok::<(), polypitch_core::Error>(())
//! ```
//!
//! # Conventions
//!
//! - Frame `k` is centred on `k × hop` seconds at every sample rate.
//! - Pitch is continuous, in Hz. No pitch is `None`, never 0 or NaN.
//! - Long recordings are read in blocks through [`AudioSource`]. Samples in memory with several
//!   channels, or of another type than `f32`, go in as [`Interleaved`] or [`Planar`].
//!
//! What these pages do not show (the modules `checks` and `parallel`) serves the other polypitch
//! crates. It is not part of the stable API, and may change in any release.

mod audio;
mod channels;
#[doc(hidden)]
pub mod checks;
mod error;
mod frame_pitches;
mod grid;
pub mod limits;
mod model;
mod monitor;
mod notes;
#[doc(hidden)]
pub mod parallel;
mod pitch;
#[cfg(feature = "serde")]
mod serial;
mod source;
mod tracks;
mod turns;

pub use audio::Audio;
pub use channels::{Interleaved, Planar, Sample};
pub use error::Error;
pub use frame_pitches::{FramePitches, PitchEstimator};
pub use grid::FrameGrid;
pub use model::{Model, ModelData};
pub use monitor::{Monitor, Progress};
pub use notes::{Note, Part, Transcription};
pub use pitch::{Kind, Pitch, PitchRange};
pub use source::{AudioSource, IntoSource, SliceSource, for_each_block};
pub use tracks::{Tracks, Voice};
pub use turns::{Turn, Turns};
