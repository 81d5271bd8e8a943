//! The interaction models against closed forms, and the fast kernels against the reference.

mod gaussian;
mod pair;
