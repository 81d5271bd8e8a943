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
//! The first two take less where a frame's scores favour a few states: for chains of 32 to 400 states they
//! leave out the transitions that cannot win.
//!
//! The first three also `start` a decoder that takes one frame at a time, in bounded memory.
//! [`FactorGraph`] and [`MessagePassing`] serve models of any other shape.
//!
//! # Conventions
//!
//! - Scores are natural logarithms and need not be normalised. -∞ means impossible; NaN and +∞ are
//!   errors.
//! - The names on this page are for `f32`. The module [`generic`] has the same types for `f64` as
//!   well, with their full descriptions.
//! - A table over joint states is row-major: the last chain's state varies fastest.
//!
//! The `serde` feature makes [`Chain`] and [`Fhmm`] serialisable.

mod beam;
mod contenders;
mod decision;
mod decoder;
mod double;
mod error;
mod float;
mod graph;
mod junction_tree;
mod max_sum;
mod model;
mod single;
#[cfg(feature = "serde")]
mod stored;
mod sum_product;
mod table;
mod window;

pub use decision::Report;
pub use error::Error;
pub use float::Float;
pub use graph::Variable;

/// The same types for `f64` as well as `f32`. Each computes in the precision of its model.
///
/// ```
/// use polypitch_inference::generic::{Chain, JunctionTree};
/// use polypitch_inference::ndarray::array;
///
/// let chain = Chain::new(array![0.0, 0.0].view(), array![[0.0, -1.0], [-1.0, 0.0f64]].view())?;
/// // In `f32` the two states would tie.
/// let log_likelihoods = array![[-1e9, -1e9 + 0.5], [-1e9, -1e9 + 0.5]];
/// let path = JunctionTree::new().decode(&chain.into(), log_likelihoods.view())?;
/// assert_eq!(path.states(), array![[1], [1]]);
/// # Ok::<(), polypitch_inference::Error>(())
/// ```
pub mod generic {
    pub use crate::beam::{Beam, BeamDecoder, Survivor};
    pub use crate::decision::{Decision, Path};
    pub use crate::decoder::Decoder;
    pub use crate::graph::{FactorGraph, MessagePassing, Solution};
    pub use crate::junction_tree::JunctionTree;
    pub use crate::max_sum::MaxSum;
    pub use crate::model::{Chain, Fhmm};
    pub use crate::sum_product::{ForwardBackward, Posteriors};
}

/// The settings of a beam search over listed joint states, in `f32`.
pub type Beam = generic::Beam<f32>;
/// A running [`Beam`], in `f32`.
pub type BeamDecoder = generic::BeamDecoder<f32>;
/// One Markov chain: a prior and transitions, in `f32`.
pub type Chain = generic::Chain<f32>;
/// The final states of one frame, in `f32`.
pub type Decision<'a> = generic::Decision<'a, f32>;
/// A decoder that takes one frame at a time, in `f32`.
pub type Decoder = generic::Decoder<f32>;
/// Discrete variables, and factors that score their joint states, in `f32`.
pub type FactorGraph = generic::FactorGraph<f32>;
/// A factorial HMM, or with one chain an ordinary HMM, in `f32`.
pub type Fhmm = generic::Fhmm<f32>;
/// The settings of sum-product inference over a whole sequence, in `f32`.
pub type ForwardBackward = generic::ForwardBackward<f32>;
/// The settings of exact decoding, which for one chain is the Viterbi algorithm, in `f32`.
pub type JunctionTree = generic::JunctionTree<f32>;
/// The settings of loopy max-sum for an FHMM, in `f32`.
pub type MaxSum = generic::MaxSum<f32>;
/// The rules of loopy max-sum on a factor graph, in `f32`.
pub type MessagePassing = generic::MessagePassing<f32>;
/// The decoded states of a whole sequence, in `f32`.
pub type Path = generic::Path<f32>;
/// The probabilities of the states given a whole sequence, in `f32`.
pub type Posteriors = generic::Posteriors<f32>;
/// What max-sum found on a [`FactorGraph`], in `f32`.
pub type Solution = generic::Solution<f32>;
/// A joint state that survived the newest frame of a [`BeamDecoder`], in `f32`.
pub type Survivor<'a> = generic::Survivor<'a, f32>;

/// The version of ndarray whose arrays this crate takes.
pub use ndarray;
