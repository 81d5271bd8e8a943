//! Two layers of rectifiers. The first sees one voice; the second also sees, for each unit of the
//! first, its largest value among the other voices. A softmax over the voices gives the shares.

use polypitch_simd::{Matrix, MatrixMut, dispatch, level, matmul, slice};

use super::features::{FEATURES, MASK_SCALE};

/// The weights of one stage.
#[derive(Clone, Debug)]
pub struct Network {
    /// The three matrices, end to end, each as outputs by inputs.
    pub weights: Vec<f32>,
}

/// The values at every layer for some bins. Each array is voices by units by bins.
#[derive(Clone, Debug)]
pub struct Activations {
    /// The number of bins.
    pub bins: usize,
    /// The input.
    pub features: Vec<f32>,
    /// The first layer's units, and then their maxima over the other voices.
    pub first: Vec<f32>,
    /// The second layer's units.
    pub second: Vec<f32>,
    /// The output.
    pub shares: Vec<f32>,
}

impl Activations {
    /// Zeros for so many voices and bins.
    pub fn new(voices: usize, bins: usize) -> Self {
        let layer = |units: usize| vec![0.0; voices * units * bins];
        Self {
            bins,
            features: layer(FEATURES),
            first: layer(2 * Network::FIRST),
            second: layer(Network::SECOND),
            shares: layer(1),
        }
    }
}

impl Network {
    /// The number of inputs.
    #[cfg(feature = "training")]
    pub const FEATURES: usize = FEATURES;
    /// The units in the first layer.
    pub const FIRST: usize = 48;
    /// The units in the second layer.
    pub const SECOND: usize = 36;
    /// Where each matrix ends among the weights.
    pub const ENDS: [usize; 3] = {
        let first = Self::FIRST * FEATURES;
        let second = first + Self::SECOND * 2 * Self::FIRST;
        [first, second, second + Self::SECOND]
    };
    /// The number of weights.
    pub const WEIGHTS: usize = Self::ENDS[2];

    /// Takes [`WEIGHTS`](Self::WEIGHTS) weights.
    pub fn new(weights: &[f32]) -> Self {
        let weights = weights.to_vec();
        Self { weights }
    }

    /// The matrices of the first layer, the second and the output.
    pub fn matrices(&self) -> [Matrix<'_>; 3] {
        [
            Matrix::new(&self.weights, Self::FIRST, FEATURES),
            Matrix::new(
                &self.weights[Self::ENDS[0]..],
                Self::SECOND,
                2 * Self::FIRST,
            ),
            Matrix::new(&self.weights[Self::ENDS[1]..], 1, Self::SECOND),
        ]
    }

    /// Computes every layer from the features.
    pub fn forward(&self, activations: &mut Activations) {
        let Activations {
            bins,
            features,
            first,
            second,
            shares,
        } = activations;
        let (bins, own_len) = (*bins, Self::FIRST * *bins);
        let [to_first, to_second, to_output] = self.matrices();
        for (input, output) in features
            .chunks(FEATURES * bins)
            .zip(first.chunks_mut(2 * own_len))
        {
            matmul(
                to_first,
                Matrix::new(input, FEATURES, bins),
                MatrixMut::new(output, Self::FIRST, bins),
            );
        }
        dispatch!(level(), _ => rectify_and_pool(first, own_len));
        let layers = first
            .chunks(2 * own_len)
            .zip(second.chunks_mut(Self::SECOND * bins));
        for (voice, ((input, hidden), logits)) in layers.zip(shares.chunks_mut(bins)).enumerate() {
            matmul(
                to_second,
                Matrix::new(input, 2 * Self::FIRST, bins),
                MatrixMut::new(hidden, Self::SECOND, bins),
            );
            dispatch!(level(), _ => for unit in hidden.iter_mut() {
                *unit = larger(*unit, 0.0);
            });
            matmul(
                to_output,
                Matrix::new(hidden, Self::SECOND, bins),
                MatrixMut::new(logits, 1, bins),
            );
            // The network corrects the last mask, whose logarithm is the first feature.
            slice::add_scaled(
                logits,
                MASK_SCALE,
                &features[voice * FEATURES * bins..][..bins],
            );
        }
        softmax(shares, bins);
    }
}

#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// Rectifies each voice's units, and writes beside them the largest among the other voices.
#[inline(always)]
fn rectify_and_pool(first: &mut [f32], own_len: usize) {
    let (mut own, mut pooled): (Vec<_>, Vec<_>) = first
        .chunks_mut(2 * own_len)
        .map(|voice| voice.split_at_mut(own_len))
        .unzip();
    for unit in own.iter_mut() {
        for unit in unit.iter_mut() {
            *unit = larger(*unit, 0.0);
        }
    }
    for (voice, pooled) in pooled.iter_mut().enumerate() {
        pooled.copy_from_slice(own[(voice + 1) % own.len()]);
        for other in 2..own.len() {
            for (most, &unit) in pooled
                .iter_mut()
                .zip(own[(voice + other) % own.len()].iter())
            {
                *most = larger(*most, unit);
            }
        }
    }
}

/// Turns logits of voices by bins into shares.
fn softmax(logits: &mut [f32], bins: usize) {
    let mut peaks = logits[..bins].to_vec();
    for row in logits.chunks(bins) {
        peaks
            .iter_mut()
            .zip(row)
            .for_each(|(peak, &logit)| *peak = larger(*peak, logit));
    }
    let mut sums = vec![0.0; bins];
    for row in logits.chunks_mut(bins) {
        row.iter_mut()
            .zip(&peaks)
            .for_each(|(logit, peak)| *logit = larger(*logit - peak, -20.0));
        slice::exp(row);
        slice::add_scaled(&mut sums, 1.0, row);
    }
    for row in logits.chunks_mut(bins) {
        row.iter_mut()
            .zip(&sums)
            .for_each(|(share, sum)| *share /= sum);
    }
}
