//! A small neural network that finds every pitch in speech or music, and a second that tells whose
//! voice a pitch sounds like. The weights are built in, and inference is plain Rust.
//!
//! ```
//! use polypitch_core::Audio;
//! use polypitch_salience::PitchFinder;
//!
//! let tone = |hz: f32, n: usize| -> f32 {
//!     let phase = std::f32::consts::TAU * hz * n as f32 / 16_000.0;
//!     (1..=6).map(|h| (h as f32 * phase).sin() / h as f32).sum()
//! };
//! let third: Vec<f32> = (0..8_000).map(|n| tone(220.0, n) + tone(277.2, n)).collect();
//!
//! let pitches = PitchFinder::music().pitches(&Audio::new(third, 16_000)?)?;
//! let mut notes: Vec<f32> = pitches.frame(25).iter().map(|pitch| pitch.midi().round()).collect();
//! notes.sort_by(f32::total_cmp);
//! assert_eq!(notes, [57.0, 61.0]);
//! # Ok::<(), polypitch_core::Error>(())
//! ```
//!
//! # Method
//!
//! The design is this project's own and follows no single paper. Pitch bins lie 36 to an octave. A
//! small first stage scores every bin from the spectrum at its harmonics and between them, and its
//! peaks are the candidates: a handful in a frame. Only these go through the large second stage, whose
//! four residual blocks compare each with the other candidates of its own frame and of those around
//! it. A voice glides too fast for one candidate, so a third stage scores the bins around each spoken or
//! sung pitch afresh. The result is the [`SalienceMap`]. Its peaks are the pitches, and with its onsets
//! they make the notes. The pitches of a whole recording of speech can then be [revised](PitchFinder::revised), by a
//! small convolution that runs along each voice's course in both directions.
//!
//! An [`Embedding`] comes from the levels and the relative phases of one pitch's harmonics.
//!
//! The model card, `MODEL_CARD.md` in this crate, gives the data, its credit, and the limits.

mod analyser;
mod batches;
mod embedding;
mod features;
mod finder;
mod frame;
mod intake;
mod lanes;
mod layout;
mod live;
mod notes;
#[cfg(test)]
mod parity;
mod peaks;
mod piece;
mod pitch;
mod real_fft;
mod reviser;
mod talker;
mod tops;
mod voices;

pub use embedding::{Embedder, Embedding};
pub use finder::PitchFinder;
pub use frame::{Frame, SalienceMap, Traits};
pub use live::LivePitchFinder;
pub use notes::{HeardNote, LiveNoteFinder, NoteDecoder};
#[doc(hidden)]
pub use reviser::Reviser;
pub use talker::{TalkerNetwork, TalkerSpectra};

/// The version of ndarray whose arrays this crate gives.
pub use ndarray;
