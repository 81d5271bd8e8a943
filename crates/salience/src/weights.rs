//! The built-in weights, as the trainer's `export.py` writes them.

use polypitch_core::Kind;

/// A linear layer: `outputs` rows of `inputs` weights, and a bias for each row.
#[derive(Clone, Debug)]
pub(crate) struct Layer {
    pub(crate) inputs: usize,
    pub(crate) weights: Vec<f32>,
    pub(crate) biases: Vec<f32>,
}

pub(crate) fn voice_layers(kind: Kind) -> Vec<Layer> {
    parse(match kind {
        Kind::Speech => include_bytes!("../weights/speech-voice.bin"),
        _ => include_bytes!("../weights/music-voice.bin"),
    })
}

/// Each layer is its outputs and inputs as `u32`, then its weights and biases as half floats.
fn parse(mut bytes: &[u8]) -> Vec<Layer> {
    let mut layers = Vec::new();
    while let Some((header, rest)) = bytes.split_first_chunk::<8>() {
        let [outputs, inputs] =
            [0, 1].map(|k| u32::from_le_bytes(header.as_chunks().0[k]) as usize);
        let (weights, rest) = rest.split_at(2 * outputs * inputs);
        let (biases, rest) = rest.split_at(2 * outputs);
        layers.push(Layer {
            inputs,
            weights: widen(weights),
            biases: widen(biases),
        });
        bytes = rest;
    }
    layers
}

/// Finite half floats as `f32`: the same bits, moved, with the exponent's bias changed by 2¹¹².
fn widen(bytes: &[u8]) -> Vec<f32> {
    let halves = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&half| u32::from(u16::from_le_bytes(half)));
    let rebias = f32::from_bits((127 + 112) << 23);
    halves
        .map(|half| f32::from_bits((half & 0x8000) << 16 | (half & 0x7fff) << 13) * rebias)
        .collect()
}
