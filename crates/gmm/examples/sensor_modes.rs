//! Finds the operating modes of a simulated pump from its temperature and vibration, then flags a
//! reading that fits none of them.
#![allow(clippy::print_stdout)]

use ndarray::{Array2, array};
use polypitch_gmm::{Error, GmmTrainer};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// Degrees Celsius and millimetres a second when idle, pumping and straining.
const MODES: [[f32; 2]; 3] = [[25.0, 0.2], [55.0, 2.0], [70.0, 5.5]];
const SPREAD: [f32; 2] = [2.0, 0.15];

fn main() -> Result<(), Error> {
    let mut random = Pcg64Mcg::seed_from_u64(1);
    let readings = Array2::from_shape_fn((3000, 2), |(row, sensor)| {
        let noise: f32 = (0..12).map(|_| random.random::<f32>() - 0.5).sum();
        MODES[row % 3][sensor] + SPREAD[sensor] * noise
    });

    let fit = GmmTrainer::new().max_components(8).fit(readings.view())?;
    let model = fit.model();
    println!("MDL chose {} modes", model.component_count());
    for (weight, mean) in model.weights().iter().zip(model.means().rows()) {
        println!(
            "{:3.0} % of the time at {:.1} °C and {:.2} mm/s",
            100.0 * weight,
            mean[0],
            mean[1]
        );
    }

    let scores = model.log_likelihoods(array![[54.0, 2.1], [30.0, 5.0]].view())?;
    println!(
        "log-likelihood of a usual reading: {:.1}, of a cold, shaking pump: {:.1}",
        scores[0], scores[1]
    );
    Ok(())
}
