//! Decodes an FHMM of your own: which of three appliances run, from one noisy power meter.
#![allow(clippy::print_stdout)]

use ndarray::{Array1, Array2, Array4};
use polypitch_inference::{Chain, Error, Fhmm, JunctionTree};

/// The watts that each appliance draws in each of its states.
const FRIDGE: [f32; 2] = [0.0, 120.0];
const HEATER: [f32; 3] = [0.0, 750.0, 1500.0];
const KETTLE: [f32; 2] = [0.0, 1450.0];
const NOISE: f32 = 40.0;

/// A chain that stays in its state with probability `stay`.
fn appliance(states: usize, stay: f32) -> Result<Chain, Error> {
    let leave = (1.0 - stay) / (states - 1) as f32;
    let transitions =
        Array2::from_shape_fn(
            (states, states),
            |(from, to)| if from == to { stay } else { leave },
        );
    Chain::from_probabilities(
        Array1::from_elem(states, 1.0 / states as f32).view(),
        transitions.view(),
    )
}

fn main() -> Result<(), Error> {
    let model = Fhmm::new([appliance(2, 0.9)?, appliance(3, 0.98)?, appliance(2, 0.8)?])?;
    let meter = [
        15.0, 131.0, 98.0, 1592.0, 1561.0, 140.0, 880.0, 851.0, 2230.0, 760.0,
    ];

    let log_likelihoods = Array4::from_shape_fn((meter.len(), 2, 3, 2), |(minute, f, h, k)| {
        -0.5 * ((meter[minute] - FRIDGE[f] - HEATER[h] - KETTLE[k]) / NOISE).powi(2)
    });
    let path = JunctionTree::new()
        .posteriors(true)
        .decode(&model, log_likelihoods.view())?;

    println!("meter  fridge heater kettle");
    for (watts, states) in meter.iter().zip(path.states().rows()) {
        println!(
            "{watts:5} {:7} {:6} {:6}",
            FRIDGE[states[0]], HEATER[states[1]], KETTLE[states[2]]
        );
    }
    if let Some(confidences) = path.confidences() {
        println!(
            "the least sure state has a posterior of {:.2}",
            confidences.fold(1.0, |least: f32, &c| least.min(c))
        );
    }
    Ok(())
}
