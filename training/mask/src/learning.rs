//! Adam on the squared error of the shares, at bins drawn by their magnitude.

use std::collections::BTreeMap;

use polypitch_separation::practice::{Activations, Exercise, Network};
use polypitch_simd::{Matrix, MatrixMut, matmul, matmul_add, slice};
use rand::Rng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

const FEATURES: usize = Network::FEATURES;
const FIRST: usize = Network::FIRST;
const SECOND: usize = Network::SECOND;
/// Bins drawn from one mixture.
const DRAWS: usize = 3_000;
const BATCH: usize = 256;
const EPOCHS: usize = 6;
const LEARNING_RATE: f32 = 6e-3;
const WEIGHT_DECAY: f32 = 0.02;

/// By the number of voices: for each bin and voice, the features and then the target.
#[derive(Default)]
pub(crate) struct Samples(BTreeMap<usize, Vec<f32>>);

impl Samples {
    /// Draws by magnitude to the power 1.5. The error's power would ask for 2, which leaves the
    /// quiet sounds untaught.
    pub(crate) fn draw(&mut self, exercise: &Exercise, random: &mut Pcg64) {
        let weight = |&magnitude: &f32| f64::from(magnitude * magnitude.sqrt());
        let step = exercise.magnitudes().iter().map(weight).sum::<f64>() / DRAWS as f64;
        let (mut positions, mut ahead) = (Vec::new(), step * random.random::<f64>());
        for (position, magnitude) in exercise.magnitudes().iter().enumerate() {
            ahead -= weight(magnitude);
            while ahead < 0.0 {
                positions.push(position);
                ahead += step;
            }
        }
        let mut drawn = Vec::new();
        exercise.describe(&positions, &mut drawn);
        if let Some(voices) = drawn.len().checked_div(positions.len() * (FEATURES + 1)) {
            self.0.entry(voices).or_default().extend(drawn);
        }
    }

    /// One epoch's batches in a random order, each with one number of voices.
    fn batches(&self, random: &mut Pcg64) -> Vec<Vec<&[f32]>> {
        let mut batches = Vec::new();
        for (voices, values) in &self.0 {
            let mut bins: Vec<_> = values.chunks(voices * (FEATURES + 1)).collect();
            bins.shuffle(random);
            batches.extend(bins.chunks_exact(BATCH).map(<[_]>::to_vec));
        }
        batches.shuffle(random);
        batches
    }
}

/// Learns one stage, from the weights of the stage before if there is one.
pub(crate) fn learn(samples: &Samples, before: Option<&Network>, random: &mut Pcg64) -> Network {
    let mut network = before.cloned().unwrap_or_else(|| untrained(random));
    network.weights[Network::ENDS[1]..]
        .iter_mut()
        .for_each(|weight| *weight *= 0.1);
    let mut moments = vec![[0.0f32; 2]; Network::WEIGHTS];
    let mut step = 0;
    for _ in 0..EPOCHS {
        let batches = samples.batches(random);
        let steps = (EPOCHS * batches.len()) as f32;
        for batch in batches {
            step += 1;
            let rate = LEARNING_RATE * (step as f32 / 200.0).min(1.0) * (1.0 - step as f32 / steps);
            let unbias = 1.0 / (1.0 - 0.99f32.powi(step));
            let slopes = gradient(&network, &batch);
            for ((weight, [mean, power]), slope) in
                network.weights.iter_mut().zip(&mut moments).zip(slopes)
            {
                // The constants keep the moments of an idle unit from turning subnormal.
                *mean += 0.1 * (slope + 1e-20 - *mean);
                *power += 0.01 * (slope * slope + 1e-12 - *power);
                *weight -= rate * (*mean / (*power * unbias).sqrt() + WEIGHT_DECAY * *weight);
            }
        }
    }
    network
}

fn untrained(random: &mut Pcg64) -> Network {
    let weights: Vec<_> = (0..Network::WEIGHTS)
        .map(|_| random.random_range(-0.2..0.2))
        .collect();
    Network::new(&weights)
}

/// Runs the network on a batch. Returns its activations, and the targets as voices by bins.
fn forward(network: &Network, batch: &[&[f32]]) -> (Activations, Vec<f32>) {
    let (bins, voices) = (batch.len(), batch[0].len() / (FEATURES + 1));
    let mut activations = Activations::new(voices, bins);
    let mut targets = vec![0.0; voices * bins];
    // Sixteen bins at a time fill whole cache lines.
    for (group, samples) in batch.chunks(16).enumerate() {
        for voice in 0..voices {
            for feature in 0..=FEATURES {
                let row = match feature {
                    FEATURES => &mut targets[voice * bins..],
                    _ => &mut activations.features[(voice * FEATURES + feature) * bins..],
                };
                for (cell, sample) in row[16 * group..].iter_mut().zip(samples) {
                    *cell = sample[voice * (FEATURES + 1) + feature];
                }
            }
        }
    }
    targets
        .iter_mut()
        .for_each(|target| *target = target.clamp(-0.5, 1.5));
    network.forward(&mut activations);
    (activations, targets)
}

/// The slope of half the summed squared error, for each weight.
fn gradient(network: &Network, batch: &[&[f32]]) -> Vec<f32> {
    let (activations, targets) = forward(network, batch);
    let Activations {
        bins,
        features,
        first,
        second,
        shares,
    } = activations;
    let (voices, own) = (shares.len() / bins, FIRST * bins);
    let [_, to_second, to_output] = network.matrices();
    let mut slopes = vec![0.0; Network::WEIGHTS];
    let (rest, of_output) = slopes.split_at_mut(Network::ENDS[1]);
    let (of_first, of_second) = rest.split_at_mut(Network::ENDS[0]);

    let mut at_logits: Vec<_> = shares
        .iter()
        .zip(&targets)
        .map(|(m, target)| m * (m - target))
        .collect();
    for bin in 0..bins {
        let sum: f32 = at_logits[bin..].iter().step_by(bins).sum();
        (0..voices)
            .for_each(|voice| at_logits[voice * bins + bin] -= shares[voice * bins + bin] * sum);
    }
    let (mut at_second, mut at_first) = (vec![0.0; SECOND * bins], vec![0.0; first.len()]);
    for (voice, at_logits) in at_logits.chunks(bins).enumerate() {
        let units = &second[voice * SECOND * bins..][..SECOND * bins];
        for (slope, unit) in of_output.iter_mut().zip(units.chunks(bins)) {
            *slope += slice::dot(at_logits, unit);
        }
        matmul(
            to_output.transposed(),
            Matrix::new(at_logits, 1, bins),
            MatrixMut::new(&mut at_second, SECOND, bins),
        );
        keep_where_active(&mut at_second, units);
        let at_second = Matrix::new(&at_second, SECOND, bins);
        let inputs = Matrix::new(&first[2 * voice * own..], 2 * FIRST, bins);
        matmul_add(
            at_second,
            inputs.transposed(),
            MatrixMut::new(of_second, SECOND, 2 * FIRST),
        );
        matmul(
            to_second.transposed(),
            at_second,
            MatrixMut::new(&mut at_first[2 * voice * own..], 2 * FIRST, bins),
        );
    }
    for voice in 0..voices {
        let units = &first[2 * voice * own..][..own];
        let mut at_units = at_first[2 * voice * own..][..own].to_vec();
        for other in (0..voices).filter(|&other| other != voice) {
            let pooled = first[(2 * other + 1) * own..]
                .iter()
                .zip(&at_first[(2 * other + 1) * own..]);
            for ((slope, unit), (most, passed)) in at_units.iter_mut().zip(units).zip(pooled) {
                *slope += if unit == most { *passed } else { 0.0 };
            }
        }
        keep_where_active(&mut at_units, units);
        let inputs = Matrix::new(&features[voice * FEATURES * bins..], FEATURES, bins);
        matmul_add(
            Matrix::new(&at_units, FIRST, bins),
            inputs.transposed(),
            MatrixMut::new(of_first, FIRST, FEATURES),
        );
    }
    slopes
}

fn keep_where_active(slopes: &mut [f32], units: &[f32]) {
    for (slope, &unit) in slopes.iter_mut().zip(units) {
        *slope = if unit > 0.0 { *slope } else { 0.0 };
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn the_gradient_is_the_slope_of_the_error() {
        let mut random = Pcg64::seed_from_u64(1);
        let network = untrained(&mut random);
        let values: Vec<f32> = (0..20 * 3 * (FEATURES + 1))
            .map(|_| random.random())
            .collect();
        let batch: Vec<_> = values.chunks(3 * (FEATURES + 1)).collect();
        let slopes = gradient(&network, &batch);
        for layer in [
            0..Network::ENDS[0],
            Network::ENDS[0]..Network::ENDS[1],
            Network::ENDS[1]..Network::WEIGHTS,
        ] {
            let error_at = |step: f32| {
                let mut moved = network.clone();
                slice::add_scaled(
                    &mut moved.weights[layer.clone()],
                    step,
                    &slopes[layer.clone()],
                );
                let (activations, targets) = forward(&moved, &batch);
                let errors = activations.shares.iter().zip(targets);
                errors
                    .map(|(share, target)| 0.5 * f64::from(share - target).powi(2))
                    .sum::<f64>()
            };
            let expected = f64::from(slice::dot(&slopes[layer.clone()], &slopes[layer.clone()]));
            let measured = (error_at(1e-3) - error_at(-1e-3)) / 2e-3;
            assert!(
                (measured / expected - 1.0).abs() < 0.03,
                "{measured} against {expected}"
            );
        }
    }
}
