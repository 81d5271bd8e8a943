//! A small network that improves a mask, bin by bin, in a few stages.
//!
//! Each stage describes every bin to the network once for each voice: the mixture around it, its
//! place among the voice's harmonics, and what the last mask gave the voice nearby. The weights are
//! the same for every bin and voice, so there may be any number of both.

mod contour;
mod estimate;
mod features;
#[cfg_attr(not(feature = "training"), allow(unreachable_pub))]
mod network;
mod plane;
#[cfg(feature = "training")]
pub mod practice;
mod scene;

use std::sync::LazyLock;

use ndarray::Array3;

pub(crate) use estimate::Estimate;
use network::Network;
pub(crate) use scene::Scene;

/// The networks of the stages, in order.
pub(crate) struct Refiner(Vec<Network>);

/// For masks from the pitch tracks of talkers.
pub(crate) static SPEECH: LazyLock<Refiner> =
    LazyLock::new(|| Refiner::from_bytes(include_bytes!("../../weights/speech.bin")));
/// For masks from the pitch tracks of instruments.
pub(crate) static MUSIC: LazyLock<Refiner> =
    LazyLock::new(|| Refiner::from_bytes(include_bytes!("../../weights/music.bin")));
/// For masks from the N-FHMM.
#[cfg(feature = "nhmm")]
pub(crate) static MODELS: LazyLock<Refiner> =
    LazyLock::new(|| Refiner::from_bytes(include_bytes!("../../weights/models.bin")));

impl Refiner {
    fn from_bytes(file: &[u8]) -> Self {
        Self(Network::read(file).expect("the built-in weights are tested"))
    }

    /// The last stage's masks, as voices by frames by bins.
    pub(crate) fn refine(&self, scene: &Scene, mut estimate: Estimate) -> Array3<f32> {
        if estimate.voices() > 1 {
            for network in &self.0 {
                estimate = estimate.improved(scene, network);
            }
        }
        estimate.into_masks()
    }
}
