//! Constrained clustering by swap sets, and the streaming of pitches into voices, after Duan, Han and
//! Pardo, "Multi-pitch Streaming of Harmonic Sound Mixtures" (2014).

mod cluster;
mod error;
mod voices;

pub use cluster::{Clusterer, Links, Partition};
pub use error::Error;
pub use voices::{LiveTracker, Tracker, detect_kind};
