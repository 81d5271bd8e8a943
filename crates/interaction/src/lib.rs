//! How sound sources combine: the likelihood of one frame of a mixture under each joint state of
//! its sources.
//!
//! | Model | Paper | Sources |
//! |---|---|---|
//! | [`MixMax`] | Wohlmayr, Stark and Pernkopf 2011, eq. 4 | One to eight [`SourceModel`]s of log-spectra |
//! | [`Linear`] | The same, eq. 5 | One to eight [`SourceModel`]s of magnitudes |
//! | [`PairMixtures`] | Wohlmayr and Pernkopf 2009 | Two, trained together |
//! | Your own | | Implement [`Interaction`] |
//!
//! ```
//! use ndarray::array;
//! use polypitch_gmm::Gmm;
//! use polypitch_interaction::{Interaction, Likelihoods, MixMax, Observation, SourceModel};
//!
//! let state = |means| Gmm::new(array![1.0], means, array![[0.1, 0.1]]);
//! // Each source is silent in state 0, and fills one of the two bins in state 1.
//! let low = SourceModel::new(&[state(array![[0.0, 0.0]])?, state(array![[5.0, 0.0]])?])?;
//! let high = SourceModel::new(&[state(array![[0.0, 0.0]])?, state(array![[0.0, 5.0]])?])?;
//!
//! let mut kernel = MixMax::new().kernel(&[low, high])?;
//! let mut likelihoods = Likelihoods::new();
//! kernel.score(&Observation::new(&[0.1, 4.9]), &mut likelihoods)?;
//! assert!(likelihoods.get(&[0, 1]) > likelihoods.get(&[1, 1]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod fast;
mod interaction;
mod likelihoods;
mod linear;
mod mixmax;
pub mod nonnegative;
mod observation;
mod pair;
mod reference;
mod source;

pub use error::Error;
pub use interaction::{Interaction, Kernel, Marginal, Scale};
pub use likelihoods::Likelihoods;
pub use linear::Linear;
pub use mixmax::MixMax;
pub use ndarray;
pub use observation::Observation;
pub use pair::PairMixtures;
#[doc(no_inline)]
pub use polypitch_gmm::Gmm;
pub use reference::Reference;
pub use source::SourceModel;
