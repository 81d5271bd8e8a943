//! What can be wrong with weights.

/// A fault in a weight file, or a tensor that is not what the network needs.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file does not begin with `PPW1`.
    #[error("not a weight file: it does not begin with PPW1")]
    NotWeights,
    /// The file ends inside a tensor.
    #[error("the weight file is cut short: it ends after {len} bytes")]
    Truncated {
        /// The file's length in bytes.
        len: usize,
    },
    /// The file goes on after its last tensor.
    #[error("the weight file has {len} bytes after its last tensor")]
    TrailingBytes {
        /// The number of bytes left over.
        len: usize,
    },
    /// A name is not UTF-8, is longer than 255 bytes, or is taken.
    #[error("the tensor name {name:?} is repeated, too long or not UTF-8")]
    Name {
        /// The name.
        name: String,
    },
    /// A value is infinite, NaN or too large for a half float.
    #[error("the tensor {name} holds {value}, which is not a finite half float")]
    Value {
        /// The tensor's name.
        name: String,
        /// The first such value.
        value: f32,
    },
    /// No tensor has the name.
    #[error("the weights have no tensor named {name}")]
    Missing {
        /// The name asked for.
        name: String,
    },
    /// A shape does not hold the number of values given, or cannot be stored.
    #[error("{len} values do not make a tensor of shape {shape:?}")]
    Shape {
        /// The shape.
        shape: Vec<usize>,
        /// The number of values.
        len: usize,
    },
    /// A weight does not fit a layer in fixed point.
    #[error(
        "the weight {value} is too large: fixed point holds less than 8, and a whole weight up to 64"
    )]
    LargeWeight {
        /// The largest magnitude.
        value: f32,
    },
    /// A weight is not of the whole numbers that a layer needs, or the layer cannot have its shape.
    #[error(
        "a weight of shape {shape:?} does not suit the layer, in its shape or in its type of number"
    )]
    Unfit {
        /// The weight's shape.
        shape: Vec<usize>,
    },
    /// A weight and a bias, or another tensor with a value for each output or input, do not make a layer.
    #[error("a weight of shape {weight:?} and a vector of shape {bias:?} do not make a layer")]
    Layer {
        /// The weight's shape.
        weight: Vec<usize>,
        /// The other's shape.
        bias: Vec<usize>,
    },
}
