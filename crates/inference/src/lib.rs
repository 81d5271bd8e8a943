//! Inference in factorial hidden Markov models (FHMMs) and discrete factor graphs, over any
//! likelihoods. It follows sections II and IV of Wohlmayr, Stark and Pernkopf, "A probabilistic
//! interaction model for multipitch tracking with factorial hidden Markov models" (2011).
//!
//! ```
//! use ndarray::{Array3, array};
//! use polypitch_inference::{Chain, Fhmm, JunctionTree};
//!
//! // A 1 kW and a 2 kW appliance, each off or on, behind one meter.
//! let switch = Chain::from_probabilities(array![0.5, 0.5].view(), array![[0.9, 0.1], [0.1, 0.9]].view())?;
//! let model = Fhmm::new([switch.clone(), switch])?;
//!
//! let meter = [0.1, 1.1, 2.9, 3.2, 1.8];
//! let log_likelihoods = Array3::from_shape_fn((meter.len(), 2, 2), |(frame, small, large)| {
//!     -8.0 * f32::powi(meter[frame] - (small + 2 * large) as f32, 2)
//! });
//!
//! let path = JunctionTree::new().decode(&model, log_likelihoods.view())?;
//! assert_eq!(path.states(), array![[0, 0], [1, 0], [1, 1], [1, 1], [0, 1]]);
//! # Ok::<(), polypitch_inference::Error>(())
//! ```
//!
//! # Methods
//!
//! For `K` chains of `Q` states:
//!
//! | Method | Finds | Takes in each frame | Time a frame |
//! |---|---|---|---|
//! | [`JunctionTree`] | The best path; Viterbi for one chain | All `Qᴷ` likelihoods | `K Qᴷ⁺¹` |
//! | [`MaxSum`] | A good path, offline or online | All `Qᴷ` likelihoods | `K Qᴷ` a sweep |
//! | [`Beam`] | The best path among survivors | A list of `N` joint states | `K N` × width |
//! | [`ForwardBackward`] | Posteriors and the evidence | All `Qᴷ` likelihoods | `K Qᴷ⁺¹` |
//!
//! The first three also `start` a decoder that takes one frame at a time, in bounded memory.
//! [`FactorGraph`] and [`MessagePassing`] serve models of any other shape.
//!
//! # Conventions
//!
//! - Scores are natural logarithms and need not be normalised. -∞ means impossible; NaN and +∞ are
//!   errors.
//! - A table over joint states is row-major: the last chain's state varies fastest.
//!
//! The `serde` feature makes [`Chain`] and [`Fhmm`] serialisable.

mod beam;
mod decision;
mod decoder;
mod error;
mod graph;
mod junction_tree;
mod max_sum;
mod model;
#[cfg(feature = "serde")]
mod stored;
mod sum_product;
mod table;
mod window;

pub use beam::{Beam, BeamDecoder, Survivor};
pub use decision::{Decision, Path, Report};
pub use decoder::Decoder;
pub use error::Error;
pub use graph::{FactorGraph, MessagePassing, Solution, Variable};
pub use junction_tree::JunctionTree;
pub use max_sum::MaxSum;
pub use model::{Chain, Fhmm};
pub use sum_product::{ForwardBackward, Posteriors};

/// The version of ndarray whose arrays this crate takes.
pub use ndarray;
