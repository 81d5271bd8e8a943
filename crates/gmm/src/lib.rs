//! Gaussian mixtures with diagonal covariances, for any data: a k-means++ start, EM with a
//! variance floor, and the number of components chosen by minimum description length (MDL), as in
//! section III-A of Wohlmayr, Stark and Pernkopf, "A probabilistic interaction model for multipitch
//! tracking with factorial hidden Markov models" (2011).
//!
//! ```
//! use ndarray::{Array2, array};
//! use polypitch_gmm::GmmTrainer;
//!
//! // One sample a row: two clouds, around (0, 0) and (10, 10).
//! let samples = Array2::from_shape_fn((400, 2), |(row, column)| {
//!     let noise: f32 = (1..=6).map(|k| ((row * 2 + column + 1).pow(2) as f32 * k as f32).sin()).sum();
//!     10.0 * (row % 2) as f32 + 0.3 * noise
//! });
//!
//! let fit = GmmTrainer::new().components(2).fit(samples.view())?;
//! assert!(fit.converged());
//!
//! let labels = fit.model().predict(array![[0.2, 0.1], [9.0, 11.0]].view())?;
//! assert_ne!(labels[0], labels[1]);
//! # Ok::<(), polypitch_gmm::Error>(())
//! ```
//!
//! Logarithms are natural. The same samples, settings and seed give the same model on one machine,
//! with any number of threads. The `parallel` feature, on by default, spreads large fits over the
//! current rayon pool. The `serde` feature makes a [`Gmm`] serialisable.

mod em;
mod error;
mod fit;
mod kernel;
mod merging;
mod model;
mod samples;
mod seeding;
#[cfg(feature = "serde")]
mod stored;
mod trainer;

pub use error::Error;
pub use fit::Fit;
pub use model::Gmm;
pub use trainer::GmmTrainer;

/// The version of ndarray whose arrays this crate takes.
pub use ndarray;
