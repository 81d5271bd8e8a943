//! Loads the weights of polypitch's neural networks and runs their layers. The crate is internal to
//! polypitch, as `polypitch-simd` is: each network is a short description on top of it.
//!
//! ```
//! use polypitch_network::{Finish, Tensor, Weights};
//!
//! let mut weights = Weights::default();
//! weights.insert("sum.weight", Tensor::new(&[2, 3], vec![1.0, 1.0, 1.0, 0.0, 0.0, -1.0])?)?;
//! weights.insert("sum.bias", Tensor::new(&[2], vec![0.5, 4.0])?)?;
//! let file = weights.to_bytes();
//!
//! let layer = Weights::parse(file.leak())?.linear("sum")?;
//! let mut output = [0.0; 4];
//! layer.apply(2, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], &mut output, Finish::Relu);
//! assert_eq!(output.map(|y| (y * 100.0).round() / 100.0), [6.5, 1.0, 15.5, 0.0]);
//! # Ok::<(), polypitch_network::Error>(())
//! ```
//!
//! | Layer | Suits |
//! |---|---|
//! | [`Linear`] | Rows of many inputs |
//! | [`Planar`] | Few channels at many positions |
//! | [`Paired`] | The same, where all values are small enough to stay in fixed point |
//! | [`Symmetric`] | The square of a matrix of pairs |
//!
//! [`Weights`] describes the file format. A faulty file is an [`Error`]. Running a layer does not
//! allocate, and a buffer that is too short for it is a bug in the caller, which panics as slice
//! indexing does.

mod error;
mod finish;
mod half;
mod linear;
mod paired;
mod planar;
mod products;
mod weights;

pub use error::Error;
pub use finish::Finish;
pub use linear::Linear;
pub use paired::{Gain, Paired, Plane, Symmetric};
pub use planar::Planar;
pub use weights::{Tensor, Weights};
