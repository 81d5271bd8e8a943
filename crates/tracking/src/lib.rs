//! Tracks the pitch of known talkers who speak at once, with a model of each in a factorial hidden
//! Markov model (Wohlmayr, Stark and Pernkopf 2011; Wohlmayr and Pernkopf 2009).
//!
//! ```
//! use polypitch_core::Audio;
//! use polypitch_tracking::{TalkerTracker, TalkerTrainer};
//!
//! // Two seconds of syllables on one pitch.
//! let voice = |hz: f32| -> Vec<f32> {
//!     let phase = |n: usize| std::f32::consts::TAU * hz * n as f32 / 16_000.0;
//!     let tone = |n| (1..12).map(|h| (h as f32 * phase(n)).sin() / h as f32).sum::<f32>();
//!     (0..32_000).map(|n| tone(n) * (n as f32 / 1_500.0).sin().max(0.0)).collect()
//! };
//! let (low, high) = (voice(110.0), voice(190.0));
//! let both: Vec<f32> = low.iter().zip(&high).map(|(a, b)| a + b).collect();
//!
//! let trainer = TalkerTrainer::new();
//! let first = trainer.train([&Audio::new(high, 16_000)?])?;
//! let second = trainer.train([&Audio::new(low, 16_000)?])?;
//! let tracks = TalkerTracker::new([first, second]).track(&Audio::new(both, 16_000)?)?;
//!
//! let hz = |voice| tracks.get(15, voice).map_or(0.0, |pitch| pitch.hz());
//! assert!((hz(0) - 190.0).abs() < 3.0 && (hz(1) - 110.0).abs() < 3.0);
//! # Ok::<(), polypitch_tracking::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Find the pitch of one voice | [`Labeller`] |
//! | Learn a talker from solo recordings | [`TalkerTrainer`], or [`TalkerEnrolment`] for your own labels |
//! | Learn two talkers together, as in the 2009 paper | [`PairTrainer`] |
//! | Track a recording | [`TalkerTracker`] |
//! | Track sound as it arrives | [`LiveTalkerTracker`] |
//!
//! Audio at any rate is analysed at 16 kHz, in frames 10 ms apart.

mod channel;
mod conditions;
mod decoding;
mod dynamics;
mod error;
mod evidence;
mod features;
mod labeller;
mod live;
mod pair;
mod presence;
mod recording;
mod refine;
mod segments;
mod states;
mod talker;
mod talkers;
mod timbre;
mod tracker;
mod training;
mod transpose;
mod workers;

pub use decoding::Inference;
pub use error::Error;
pub use labeller::Labeller;
pub use live::LiveTalkerTracker;
pub use pair::{PairModel, PairTrainer};
pub use polypitch_interaction::Scale;
pub use talker::TalkerModel;
pub use talkers::Talkers;
pub use tracker::TalkerTracker;
pub use training::{TalkerEnrolment, TalkerTrainer};
