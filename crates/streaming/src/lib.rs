//! Constrained clustering by swap sets, and the streaming of pitches into voices, after Duan, Han and
//! Pardo, "Multi-pitch Streaming of Harmonic Sound Mixtures" (2014).

mod cluster;
mod error;

pub use cluster::{Clusterer, Links, Partition};
pub use error::Error;
