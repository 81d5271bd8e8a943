//! Loads the weights of polypitch's neural networks and runs their layers. The crate is internal to
//! polypitch, as `polypitch-simd` is: each network is a short description on top of it.
//!
//! ```
//! use polypitch_network::{Finish, Tensor, Weights};
//!
//! // Two outputs of three inputs, each of which is rounded to tenths from 0 up.
//! let mut weights = Weights::default();
//! let whole = Tensor::rounded(3, &[1, 1, 1, 0, 0, -1], &[(0.1, 0); 2])?;
//! weights.insert("sum.weight", whole)?;
//! weights.insert("sum.factors", Tensor::new(&[3], vec![10.0; 3])?)?;
//! weights.insert("sum.zeros", Tensor::new(&[3], vec![0.0; 3])?)?;
//! weights.insert("sum.base", Tensor::new(&[2], vec![0.5, 4.0])?)?;
//! let file = weights.to_bytes();
//!
//! let layer = Weights::parse(file.leak())?.linear("sum")?;
//! let mut output = [0.0; 4];
//! layer.apply(2, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], &mut output, Finish::Relu);
//! assert_eq!(output.map(|y| (y * 100.0).round() / 100.0), [6.5, 1.0, 15.5, 0.0]);
//! # Ok::<(), polypitch_network::Error>(())
//! ```
//!
//! | Layer | Works in | Suits |
//! |---|---|---|
//! | [`Linear`] | 8 or 16 bits | Rows of many inputs |
//! | [`Bytewise`], [`Readout`] | 8 bits | Few channels at many positions |
//! | [`Paired`] | 16 bits | The same, with no sample of inputs by which to round the weights |
//! | [`Planar`] | Floats | The same, for values of any size |
//! | [`Symmetric`] | 16 bits | The square of a matrix of pairs |
//!
//! [`Weights`] describes the file format. A faulty file is an [`Error`]. Running a layer does not
//! allocate, and a buffer that is too short for it is a bug in the caller, which panics as slice
//! indexing does.

mod bytes;
mod bytewise;
mod error;
mod finish;
mod half;
mod linear;
mod paired;
#[cfg(test)]
mod plain;
mod planar;
mod products;
mod rounded;
mod tensor;
mod weights;

pub use bytes::Grid;
pub use bytewise::{Bytewise, Gains, Pairs, Readout, Windows};
pub use error::Error;
pub use finish::Finish;
pub use linear::Linear;
pub use paired::{Paired, Plane, Symmetric};
pub use planar::Planar;
pub use tensor::Tensor;
pub use weights::Weights;
