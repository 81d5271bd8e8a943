//! What the benchmarks and evaluation commands share.

mod corpus;
pub mod plain;
pub mod quartet;
pub mod synthetic;

pub use corpus::{Case, Corpus, mix};

/// The result of an evaluation command, whose errors are only ever printed.
pub type Result<T, E = Box<dyn std::error::Error + Send + Sync>> = std::result::Result<T, E>;
