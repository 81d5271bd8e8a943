//! Constrained clustering: K-means under must-links and cannot-links, by the swap-set search of Duan, Han
//! and Pardo, "Multi-pitch Streaming of Harmonic Sound Mixtures" (2014), and that paper's timbre features.
//! Section and equation numbers are the paper's. The crate holds no neural network.
//!
//! ```
//! use polypitch_clustering::ndarray::array;
//! use polypitch_clustering::{Clusterer, Links};
//!
//! // The third point is nearer the first two, but may not share their cluster.
//! let points = array![[0.0], [0.2], [4.0], [9.0], [9.4]];
//! let mut links = Links::new();
//! links.cannot_link(1, 2);
//! let partition = Clusterer::new(2).initial_labels([0, 0, 1, 0, 1]).cluster(points.view(), &links)?;
//! assert_eq!(partition.labels(), [0, 0, 1, 1, 1]);
//! # Ok::<(), polypitch_clustering::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Cluster any points, with or without constraints | [`Clusterer`], [`Links`] |
//! | Describe the timbre of each pitch in a frame of a mixture | [`TimbreExtractor`] |
//!
//! The `Streamer` of `polypitch-streaming` joins the two into the paper's whole method, from pitches to voices.

mod cluster;
mod error;
mod masking;
mod timbre;

pub use cluster::{Clusterer, Links, Partition};
pub use error::Error;
pub use polypitch_core::{Monitor, Pitch};
pub use timbre::{TimbreExtractor, TimbreFeature};

/// The version of ndarray whose arrays this crate takes.
pub use ndarray;
