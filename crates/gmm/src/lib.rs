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
//! These names are for `f32`. The module [`generic`] has the same types for `f64` as well.
//!
//! Logarithms are natural. The same samples, settings and seed give the same model on one machine,
//! with any number of threads. The `parallel` feature, on by default, spreads large fits over the
//! current rayon pool. The `serde` feature makes a [`Gmm`] serialisable.

mod em;
mod error;
mod fit;
mod float;
mod kernel;
mod merging;
mod model;
mod plain;
mod samples;
mod scorer;
mod seeding;
#[cfg(feature = "serde")]
mod stored;
mod trainer;

pub use error::Error;
pub use float::Float;

/// The same types for `f64` as well as `f32`. Each computes in the precision of its samples.
///
/// ```
/// use polypitch_gmm::generic::GmmTrainer;
/// use polypitch_gmm::ndarray::array;
///
/// let times = array![[1e9 + 0.1], [1e9 + 0.3], [1e9 + 7.0], [1e9 + 7.4f64]];
/// let model = GmmTrainer::new().components(2).fit(times.view())?.into_model();
/// assert!(model.means().iter().any(|mean| (mean - (1e9 + 7.2)).abs() < 1e-6));
/// # Ok::<(), polypitch_gmm::Error>(())
/// ```
pub mod generic {
    pub use crate::fit::Fit;
    pub use crate::model::Gmm;
    pub use crate::trainer::GmmTrainer;
}

/// A mixture of Gaussians with diagonal covariances, in `f32`.
pub type Gmm = generic::Gmm<f32>;
/// The settings for fitting a [`Gmm`] to `f32` samples.
pub type GmmTrainer = generic::GmmTrainer<f32>;
/// A fitted [`Gmm`], and how its EM went.
pub type Fit = generic::Fit<f32>;

/// The version of ndarray whose arrays this crate takes.
pub use ndarray;
