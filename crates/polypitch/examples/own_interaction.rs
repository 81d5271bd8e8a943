//! Tracks known talkers with an interaction model of one's own.
//!
//!     cargo run --release --example own_interaction -- both.flac ada.model ben.model
#![allow(clippy::print_stdout)]

use std::f64::consts::TAU;

use polypitch::interaction::{Interaction, Marginal, Scale};
use polypitch::{AudioFile, TalkerModel, TalkerTracker, load_model};

/// The powers of the sources add. Near the means that is a linear rule for log-magnitudes, in which
/// each source counts by its share of the power.
#[derive(Clone)]
struct PowerSum;

/// What the unknown phases add to the variance of a bin.
const PHASE_VARIANCE: f64 = 0.05;

impl Interaction for PowerSum {
    fn scale(&self) -> Scale {
        Scale::Log
    }

    fn log_density(&self, observed: f64, sources: &[Marginal]) -> f64 {
        let (mut power, mut spread) = (0.0, 0.0);
        for source in sources {
            let own = (2.0 * source.mean()).exp();
            power += own;
            spread += own * own * source.variance();
        }
        let (mean, variance) = (power.ln() / 2.0, spread / (power * power) + PHASE_VARIANCE);
        -0.5 * ((observed - mean).powi(2) / variance + (TAU * variance).ln())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut paths = std::env::args().skip(1);
    let audio = AudioFile::open(
        paths
            .next()
            .ok_or("give a recording, and then the models")?,
    )?;
    let models = paths
        .map(load_model)
        .collect::<Result<Vec<TalkerModel>, _>>()?;

    let tracks = TalkerTracker::new(models)
        .interaction(PowerSum)
        .track(audio)?;
    for (talker, voice) in tracks.voices().enumerate() {
        let seconds = tracks.grid().time(voice.voiced().count());
        println!("talker {} is voiced for {seconds:.2} s", talker + 1);
    }
    Ok(())
}
