//! The plain references with which the tests compare the layers.

use crate::{Finish, Tensor};

pub(crate) const FINISHES: [Finish; 4] =
    [Finish::Linear, Finish::Relu, Finish::Add, Finish::AddRelu];

pub(crate) fn noise(count: usize, seed: f64) -> Vec<f32> {
    (1..=count)
        .map(|n| (seed * (n as f64).powi(2)).sin() as f32)
        .collect()
}

pub(crate) fn finished(output: f32, sum: f32, finish: Finish) -> f32 {
    match finish {
        Finish::Linear => sum,
        Finish::Relu => sum.max(0.0),
        Finish::Add => output + sum,
        Finish::AddRelu => output + sum.max(0.0),
    }
}

/// A layer of floats, for one row.
pub(crate) fn plain(
    weight: &Tensor,
    bias: &Tensor,
    input: &[f32],
    output: &mut [f32],
    finish: Finish,
) {
    let weights = weight.values();
    let units = weights.chunks(weight.shape()[1]).zip(bias.values());
    for ((weights, bias), output) in units.zip(output) {
        let sum = bias + weights.iter().zip(input).map(|(w, x)| w * x).sum::<f32>();
        *output = finished(*output, sum, finish);
    }
}

/// Whole weights up to the largest, and each output's scale and start.
pub(crate) struct Whole {
    weights: Vec<i8>,
    pub(crate) outputs: Vec<(f32, u16)>,
}

impl Whole {
    pub(crate) fn new(outputs: usize, inputs: usize) -> Self {
        let weights = noise(outputs * inputs, 0.7);
        let own = |k: usize| ((1 + k % 5) as f32 / 256.0, (k * 9_001) as u16);
        Self {
            weights: Vec::from_iter(weights.iter().map(|weight| (64.4 * weight) as i8)),
            outputs: (0..outputs).map(own).collect(),
        }
    }

    fn inputs(&self) -> usize {
        self.weights.len() / self.outputs.len()
    }

    pub(crate) fn tensor(&self) -> Tensor {
        Tensor::rounded(self.inputs(), &self.weights, &self.outputs).unwrap()
    }

    /// The lowest 16 bits of an output's sum.
    pub(crate) fn sum(&self, output: usize, bytes: impl Iterator<Item = u8>) -> u16 {
        let weights = &self.weights[output * self.inputs()..][..self.inputs()];
        let products = (weights.iter().zip(bytes)).map(|(&w, x)| i32::from(w) * i32::from(x));
        (products.sum::<i32>() + i32::from(self.outputs[output].1)) as u16
    }
}
