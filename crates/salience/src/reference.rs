//! The salience network in plain floating point, over a whole clip at once.

use polypitch_core::Kind;

use crate::layout::Layout;
use crate::weights::{self, Layer};

/// Values by step, bin and channel.
pub(crate) type Planes = Vec<Vec<Vec<f32>>>;

/// The logits of each step's two frames, from its features.
pub(crate) fn logits(kind: Kind, features: &Planes) -> Vec<f32> {
    let (layout, layers) = (Layout::of(kind), weights::pitch_layers(kind));
    let everywhere = |at: &dyn Fn(usize, usize) -> Vec<f32>| -> Planes {
        let plane = |step| (0..layout.bins).map(|bin| at(step, bin)).collect();
        (0..features.len()).map(plane).collect()
    };
    let rectified = |layer, inputs: &[f32]| apply(layer, inputs).into_iter().map(|v| v.max(0.0));
    let mut hidden = everywhere(&|step, bin| rectified(&layers[0], &features[step][bin]).collect());
    for ([squeeze, mix], shifts) in layers[1..].as_chunks().0.iter().zip(&layout.blocks) {
        let squeezed = everywhere(&|step, bin| apply(squeeze, &hidden[step][bin]));
        let zeros = vec![0.0; squeeze.biases.len()];
        let maxima: Vec<Vec<f32>> = (squeezed.iter())
            .map(|plane| {
                let largest = |channel| {
                    plane
                        .iter()
                        .map(|bin| bin[channel])
                        .fold(f32::MIN, f32::max)
                };
                (0..zeros.len()).map(largest).collect()
            })
            .collect();
        hidden = everywhere(&|step, bin| {
            let mut inputs = hidden[step][bin].clone();
            for &(later, higher) in shifts {
                let plane = squeezed.get(step.wrapping_add_signed(later));
                let values = plane.and_then(|plane| plane.get(bin.wrapping_add_signed(higher)));
                inputs.extend(values.unwrap_or(&zeros));
            }
            inputs.extend(&maxima[step]);
            rectified(mix, &inputs)
                .zip(&inputs)
                .map(|(change, value)| value + change)
                .collect()
        });
    }
    let outputs = everywhere(&|step, bin| apply(&layers[layers.len() - 1], &hidden[step][bin]));
    let frames = outputs.iter().flat_map(|plane| [(plane, 0), (plane, 1)]);
    (frames.flat_map(|(plane, half)| plane.iter().map(move |bin| bin[half]))).collect()
}

fn apply(layer: &Layer, inputs: &[f32]) -> Vec<f32> {
    let outputs = layer.weights.chunks(layer.inputs).zip(&layer.biases);
    let dot = |weights: &[f32]| weights.iter().zip(inputs).map(|(w, x)| w * x).sum::<f32>();
    outputs.map(|(weights, bias)| bias + dot(weights)).collect()
}
