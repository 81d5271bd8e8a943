//! Masks and resynthesis that separate the voices of a recording.
//!
//! | You have | Use | After |
//! |---|---|---|
//! | Solo recordings of each source | [`SeparationTrainer`], then [`ModelSeparator`] | Mysore, Smaragdis and Raj, "Non-negative hidden Markov modeling of audio with application to source separation", 2010 |
//! | A pitch track for each voice | [`PitchSeparator`] | Wohlmayr, Stark and Pernkopf, "A probabilistic interaction model for multipitch tracking with factorial hidden Markov models", 2011, section VI |
//!
//! ```
//! use polypitch_core::Audio;
//! use polypitch_separation::{ModelSeparator, SeparationTrainer};
//!
//! let tone = |hz: f32| (0..8_000).map(move |n| (n as f32 * hz * std::f32::consts::TAU / 8e3).sin());
//! let audio = |samples: Vec<f32>| Audio::new(samples, 8_000);
//! let low = SeparationTrainer::new().train([&audio(tone(200.0).collect())?])?;
//! let high = SeparationTrainer::new().train([&audio(tone(330.0).collect())?])?;
//!
//! let mixture = audio(tone(200.0).zip(tone(330.0)).map(|(a, b)| a + b).collect())?;
//! let voices = ModelSeparator::new([low, high]).separate(&mixture)?;
//! let errors = voices[0].samples().iter().zip(tone(200.0)).map(|(a, b)| (a - b).powi(2));
//! assert!(errors.sum::<f32>() / 8e3 < 0.01);
//! # Ok::<(), polypitch_separation::Error>(())
//! ```
//!
//! # Conventions
//!
//! - The voices have the input's rate and length, and sum to it. Above the band that a mask covers,
//!   each voice takes the share that it has of the band's top quarter.
//! - Nothing depends on the recording's level or on a constant offset, which is shared equally.
//! - `separate` gives mono voices, and `separate_channels` keeps the input's channels.
//! - The audio is read once, in blocks. `separate_into` hands the voices on as they come.
//!
//! # Features
//!
//! `nhmm`, on by default, adds the N-HMM and the N-FHMM. US patent 8,554,553 describes that model.
//! Without it, models are trained and used with PLCA. `parallel` uses the current rayon pool.
//! `training` opens the mask network to its trainer, and is not part of the stable API.

mod analysis;
mod bands;
#[cfg(feature = "nhmm")]
mod blend;
mod by_models;
mod by_pitch;
mod error;
mod excitation;
mod masking;
mod model;
mod refiner;
mod sharing;
mod stereo;
mod training;

pub use by_models::ModelSeparator;
pub use by_pitch::PitchSeparator;
pub use error::Error;
pub use model::{SeparationMethod, SeparationModel};
#[cfg(feature = "training")]
#[doc(hidden)]
pub use refiner::practice;
pub use training::{SeparationEnrolment, SeparationTrainer};
