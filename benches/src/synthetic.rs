//! Seeded inputs for the kernels.

use std::f64::consts::TAU;

use ndarray::{Array1, Array2};
use polypitch_core::Audio;
use polypitch_inference::{Chain, Fhmm};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::Result;

/// Numbers from 0 to 1.
pub fn uniform(rows: usize, columns: usize, seed: usize) -> Array2<f32> {
    let mut random = Pcg64Mcg::seed_from_u64(seed as u64);
    Array2::from_shape_fn((rows, columns), |_| random.random())
}

/// Samples, one a row, from `count` overlapping clouds.
pub fn clouds(rows: usize, dimensions: usize, count: usize) -> Array2<f32> {
    let (centres, noise) = (uniform(count, dimensions, 1), uniform(rows, dimensions, 2));
    Array2::from_shape_fn((rows, dimensions), |(row, column)| {
        centres[[row % count, column]] + 2.0 * noise[[row, column]]
    })
}

/// Chains that move by small steps, as pitches do, and for each frame the noisy log-likelihoods
/// of one wandering joint state.
pub fn pitch_model(shape: &[usize], frames: usize) -> Result<(Fhmm, Vec<Vec<f32>>)> {
    let chain = |&states: &usize| {
        let steps = Array2::from_shape_fn((states, states), |(from, to)| {
            -(from.abs_diff(to) as f32).min(10.0)
        });
        Chain::new(Array1::zeros(states).view(), steps.view())
    };
    let model = Fhmm::new(shape.iter().map(chain).collect::<Result<Vec<_>, _>>()?)?;
    let mut random = Pcg64Mcg::seed_from_u64(3);
    let mut truth: Vec<usize> = shape
        .iter()
        .map(|&states| random.random_range(0..states))
        .collect();
    let frame = |_| {
        let mut table = vec![0.0];
        for (truth, &states) in truth.iter_mut().zip(shape) {
            *truth = (*truth + random.random_range(0..3))
                .saturating_sub(1)
                .min(states - 1);
            let truth = *truth;
            let miss = move |state: usize| (state.abs_diff(truth) as f32).min(6.0);
            table = table
                .iter()
                .flat_map(|score| (0..states).map(move |state| score - miss(state)))
                .collect();
        }
        table
            .into_iter()
            .map(|score| score - 4.0 * random.random::<f32>())
            .collect()
    };
    Ok((model, (0..frames).map(frame).collect()))
}

/// Voices in noise that never pause, each swinging about its pitch by the share `swing`.
pub fn voices(pitches: &[f64], swing: f64, rate: u32, seconds: u32) -> Result<Audio> {
    let mut random = Pcg64Mcg::seed_from_u64(0);
    let sample = |index: u32| {
        let time = f64::from(index) / f64::from(rate);
        let voice = |&hz: &f64| -> f64 {
            let phase = TAU * hz * (time + swing * (6.0 * time + hz).sin() / 6.0);
            (1..=(3_000.0 / hz) as u32)
                .map(|n| (f64::from(n) * phase).sin() / f64::from(n))
                .sum()
        };
        (pitches.iter().map(voice).sum::<f64>() + random.random_range(-0.2..0.2)) as f32
    };
    Ok(Audio::new(
        (0..rate * seconds).map(sample).collect::<Vec<_>>(),
        rate,
    )?)
}
