//! The interaction models against closed forms, and the fast kernels against the reference.

mod gaussian;
#[cfg(feature = "nhmm")]
mod nhmm;
mod pair;
mod plca;
