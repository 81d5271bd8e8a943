//! Two layers of rectifiers. The first sees one voice; the second also sees, for each unit of the
//! first, its largest value among the other voices. A softmax over the voices gives the shares.

use polypitch_network::{Error, Weights, mix_channels, relu};
use polypitch_simd::{dispatch, level, slice};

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

    /// The name and the shape of each matrix in a weight file.
    const LAYERS: [(&str, [usize; 2]); 3] = [
        ("first", [Self::FIRST, FEATURES]),
        ("second", [Self::SECOND, 2 * Self::FIRST]),
        ("output", [1, Self::SECOND]),
    ];

    /// Takes [`WEIGHTS`](Self::WEIGHTS) weights.
    #[cfg(feature = "training")]
    pub fn new(weights: &[f32]) -> Self {
        let weights = weights.to_vec();
        Self { weights }
    }

    /// The stages in a weight file, whose tensors are named as in `stages.0.first.weight`.
    pub(super) fn read(file: &[u8]) -> Result<Vec<Self>, Error> {
        let file = Weights::parse(file)?;
        let stages = (0..).take_while(|&stage| file.contains(&tensor_name(stage, "first")));
        let read = |stage| {
            let mut weights = Vec::with_capacity(Self::WEIGHTS);
            for (layer, shape) in Self::LAYERS {
                let tensor = file.tensor(&tensor_name(stage, layer))?;
                if tensor.shape() != shape {
                    let (shape, len) = (shape.to_vec(), tensor.values().len());
                    return Err(Error::Shape { shape, len });
                }
                weights.extend(tensor.values());
            }
            Ok(Self { weights })
        };
        stages.map(read).collect()
    }

    /// The weight file of these stages.
    ///
    /// # Errors
    ///
    /// If a weight is not finite as a half float.
    #[cfg(feature = "training")]
    pub fn write(stages: &[Self]) -> Result<Vec<u8>, Error> {
        let mut file = Weights::default();
        for (stage, network) in stages.iter().enumerate() {
            for ((layer, shape), values) in Self::LAYERS.iter().zip(network.layers()) {
                let tensor = polypitch_network::Tensor::new(shape, values.to_vec())?;
                file.insert(&tensor_name(stage, layer), tensor)?;
            }
        }
        Ok(file.to_bytes())
    }

    /// The matrices of the first layer, the second and the output.
    #[cfg(feature = "training")]
    pub fn matrices(&self) -> [polypitch_simd::Matrix<'_>; 3] {
        std::array::from_fn(|layer| {
            let [outputs, inputs] = Self::LAYERS[layer].1;
            polypitch_simd::Matrix::new(self.layers()[layer], outputs, inputs)
        })
    }

    fn layers(&self) -> [&[f32]; 3] {
        let [first, second, output] = Self::ENDS;
        [0..first, first..second, second..output].map(|range| &self.weights[range])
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
        let [to_first, to_second, to_output] = self.layers();
        for (input, output) in features
            .chunks(FEATURES * bins)
            .zip(first.chunks_mut(2 * own_len))
        {
            mix_channels(to_first, input, &mut output[..own_len], bins);
            relu(&mut output[..own_len]);
        }
        dispatch!(level(), _ => pool(first, own_len));
        let layers = first
            .chunks(2 * own_len)
            .zip(second.chunks_mut(Self::SECOND * bins));
        for (voice, ((input, hidden), logits)) in layers.zip(shares.chunks_mut(bins)).enumerate() {
            mix_channels(to_second, input, hidden, bins);
            relu(hidden);
            mix_channels(to_output, hidden, logits, bins);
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

fn tensor_name(stage: usize, layer: &str) -> String {
    format!("stages.{stage}.{layer}.weight")
}

#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// Writes beside each voice's units the largest among the other voices.
#[inline(always)]
fn pool(first: &mut [f32], own_len: usize) {
    let (own, mut pooled): (Vec<_>, Vec<_>) = first
        .chunks_mut(2 * own_len)
        .map(|voice| voice.split_at_mut(own_len))
        .unzip();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_files_hold_two_stages_as_the_trainer_writes_them() {
        let files: [&[u8]; 3] = [
            include_bytes!("../../weights/speech.bin"),
            include_bytes!("../../weights/music.bin"),
            include_bytes!("../../weights/models.bin"),
        ];
        for file in files {
            let stages = Network::read(file).unwrap();
            assert_eq!(stages.len(), 2);
            #[cfg(feature = "training")]
            assert_eq!(Network::write(&stages).unwrap(), file);
        }
    }
}
