//! Error measures for pitch tracks, frame pitches, notes, speaker turns and separated voices.
//!
//! ```
//! use polypitch_core::{FrameGrid, Pitch, Tracks};
//! use polypitch_metrics::{SPEECH_TOLERANCE, accuracy, assigned_errors, streaming_accuracy};
//!
//! let [low, high] = [Some(Pitch::new(110.0)?), Some(Pitch::new(200.0)?)];
//! let mut reference = Tracks::new(FrameGrid::default(), 2)?;
//! let mut estimate = reference.clone();
//! for (truth, found) in [([low, high], [high, low]), ([low, high], [high, None])] {
//!     reference.push(&truth)?;
//!     estimate.push(&found)?;
//! }
//!
//! assert_eq!(accuracy(&estimate, &reference, SPEECH_TOLERANCE)?, 0.0);
//! assert_eq!(streaming_accuracy(&estimate, &reference, SPEECH_TOLERANCE)?, 75.0);
//! assert_eq!(assigned_errors(&estimate, &reference).miscounted(2, 1), 50.0);
//! # Ok::<(), polypitch_metrics::Error>(())
//! ```
//!
//! | Of | Measure | From |
//! |---|---|---|
//! | Tracks | [`assigned_errors`], [`unassigned_errors`] | Wohlmayr, Stark and Pernkopf 2011, section V-C |
//! | Tracks | [`counted_errors`] | Wohlmayr and Pernkopf 2009, eqs. 5 and 6 |
//! | Tracks | [`accuracy`], [`streaming_accuracy`] | Duan, Han and Pardo 2014, eq. 9 |
//! | Frame pitches | [`found_accuracy`] | Kameoka, Nishimoto and Sagayama |
//! | Frame pitches | [`multipitch`], [`multipitch_chroma`] | MIREX, as mir_eval computes them |
//! | Notes | [`note_onsets`], [`note_onsets_and_offsets`] | MIREX, as mir_eval computes them |
//! | Turns | [`DiarizationScorer`]: the diarization error rate | NIST, as pyannote.metrics computes it |
//! | Audio | [`SeparationScorer`]: SDR, SIR, SAR, SI-SDR, TMR | Vincent, Gribonval and Févotte 2006, and others |
//! | Spectrograms | [`target_to_masker_ratio`] | Wohlmayr, Stark and Pernkopf 2011, eq. 12 |
//!
//! # Conventions
//!
//! - The estimate comes first, then the reference.
//! - Separation measures are in dB, and the others in percent.
//! - The reference's frames are scored, each against the estimate's nearest frame. Past the
//!   estimate's end, and in a voice that only one side has, the other side has no pitch.
//!
//! The `lapack` feature solves BSS Eval with ndarray-linalg and the system's OpenBLAS, in place of
//! the built-in Cholesky factorisation.

mod align;
mod error;
mod frames;
mod notes;
mod pairing;
mod separation;
mod streaming;
mod track_errors;
mod turns;

pub use error::Error;
pub use frames::{MultipitchScores, found_accuracy, multipitch, multipitch_chroma};
pub use notes::{NoteScores, note_onsets, note_onsets_and_offsets};
pub use separation::{SeparationScorer, SeparationScores, VoiceScores, target_to_masker_ratio};
pub use streaming::{MUSIC_TOLERANCE, SPEECH_TOLERANCE, accuracy, streaming_accuracy};
pub use track_errors::{TrackErrors, assigned_errors, counted_errors, unassigned_errors};
pub use turns::{DiarizationErrors, DiarizationScorer};

/// The version of ndarray whose arrays this crate takes.
pub use ndarray;
