//! Multi-pitch detection with no training, after Kameoka, Nishimoto and Sagayama, "Accurate F0 Detection
//! Algorithm for Concurrent Sounds Based on EM Algorithm and Information Criterion".
//!
//! Each frame's spectrum is read as a distribution over log frequency, and each voice as a mixture of Gaussians
//! that sit on the multiples of its pitch. EM fits more voices than there can be, and Akaike's information
//! criterion (AIC) first prunes them and then picks each true pitch among its multiples.
//!
//! ```
//! use polypitch_core::Audio;
//! use polypitch_harmonic::HarmonicEstimator;
//!
//! let voice = |hz: f32, time: f32| -> f32 {
//!     (1..=12).map(|n| (std::f32::consts::TAU * n as f32 * hz * time).sin() / n as f32).sum()
//! };
//! let times = (0..4_000).map(|n| n as f32 / 16_000.0);
//! let audio = Audio::new(times.map(|t| voice(123.0, t) + voice(201.0, t)).collect::<Vec<_>>(), 16_000)?;
//!
//! let pitches = HarmonicEstimator::speech().pitches(&audio)?;
//! let mut found: Vec<f32> = pitches.frame(12).iter().map(|pitch| pitch.hz().round()).collect();
//! found.sort_by(f32::total_cmp);
//! assert_eq!(found, [123.0, 201.0]);
//! # Ok::<(), polypitch_harmonic::Error>(())
//! ```
//!
//! The feature `bench` opens the EM kernel to the benchmarks, and is not part of the stable API.

#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod bench;
mod cells;
mod comb;
mod detection;
mod em;
mod error;
mod estimator;
mod kernel;
mod mixture;
#[cfg(any(test, feature = "bench"))]
mod plain;
mod scan;
mod settings;
mod spectrum;
#[cfg(test)]
mod tests;

pub use detection::HarmonicSound;
pub use error::Error;
pub use estimator::HarmonicEstimator;
