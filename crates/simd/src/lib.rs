//! Run-time SIMD dispatch and the vector maths that polypitch's kernels share. It implements no
//! paper. The crate is internal to polypitch: it re-exports fearless_simd, and its API follows that
//! crate's version.
//!
//! A kernel is written once, generic over [`Simd`], and [`dispatch!`] runs it with AVX-512, AVX2,
//! SSE2 or NEON in an ordinary build. Every function between `dispatch!` and the vector operations
//! must be `#[inline(always)]`, closures included, or it is compiled for the baseline and crawls.
//!
//! ```
//! use polypitch_simd::{dispatch, level, prelude::*, slice, vector};
//!
//! #[inline(always)]
//! fn softplus<S: Simd>(simd: S, values: &mut [f32]) {
//!     vector::map(simd, values, #[inline(always)] |x| {
//!         vector::ln(simd, vector::exp(simd, x) + 1.0)
//!     });
//! }
//!
//! let mut values = [0.0; 21];
//! dispatch!(level(), simd => softplus(simd, &mut values));
//! assert!((slice::sum(&values) - 21.0 * 2f32.ln()).abs() < 1e-5);
//! ```
//!
//! | For | See |
//! |---|---|
//! | Choosing the instruction set | [`level`], [`levels`], [`with_level`] |
//! | Inside a kernel: exp, ln, the normal distribution, partial vectors | [`vector`] |
//! | Whole slices | [`mod@slice`] |
//! | Matrix products | [`matmul`], [`matmul_add`], [`matmul_unfused`], [`max_plus`] |
//!
//! Nothing here allocates, except [`levels`] and [`Aligned`]. Shapes that do not fit are a bug in the caller, and
//! panic as slice indexing does.

mod aligned;
#[cfg(target_arch = "x86_64")]
mod dispatch;
mod instructions;
mod level;
mod matrix;
mod product;
pub mod slice;
pub mod vector;

pub use aligned::Aligned;
#[cfg(target_arch = "x86_64")]
pub use dispatch::opaque;
#[cfg(not(target_arch = "x86_64"))]
pub use fearless_simd::dispatch;
pub use fearless_simd::{Level, Simd, f32x4, f32x8, prelude};
pub use level::{lanes, level, level_name, levels, with_level};
pub use matrix::{Matrix, MatrixMut};
pub use product::{matmul, matmul_add, matmul_unfused, max_plus};
