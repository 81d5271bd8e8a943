//! The arrays of a weight file.

use std::borrow::Cow;

use crate::Error;
use crate::half::{narrow, widen};
use crate::rounded::Rounded;

/// This less the bytes of a weight stands for the number of axes in a matrix that is [`Rounded`].
pub(crate) const ROUNDED: usize = 256;

/// An array of half floats, with any number of axes, of which the last varies fastest, or a [rounded](Self::rounded) matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct Tensor {
    pub(crate) shape: Vec<usize>,
    /// Those of a file stay where they are: copying them would slow the start.
    pub(crate) halves: Cow<'static, [[u8; 2]]>,
    /// If there is one, there are no halves.
    pub(crate) rounded: Option<Rounded>,
}

impl Tensor {
    /// Of a rounded matrix. Two products with a byte each then fit 16 bits.
    pub const LARGEST_WEIGHT: u8 = 64;

    /// A tensor of the half floats nearest to `values`, which are in row-major order.
    ///
    /// # Errors
    ///
    /// If their number is not the product of `shape`, or the file format cannot hold the shape.
    pub fn new(shape: &[usize], values: Vec<f32>) -> Result<Self, Error> {
        let (shape, len) = (shape.to_vec(), values.len());
        let storable =
            shape.len() < ROUNDED - 2 && shape.iter().all(|&axis| u32::try_from(axis).is_ok());
        if storable && product(&shape) == Some(len) {
            let halves = values.iter().map(|&value| narrow(value).to_le_bytes());
            Ok(Self {
                shape,
                halves: halves.collect(),
                rounded: None,
            })
        } else {
            Err(Error::Shape { shape, len })
        }
    }

    /// The matrix of an 8-bit layer, from whole `weights` in row-major order, and each output's scale and start. An
    /// output's *sum* is its start plus its weights times the input's bytes.
    ///
    /// # Errors
    ///
    /// If there are not `inputs` weights for each output, or one passes the [largest](Self::LARGEST_WEIGHT).
    pub fn rounded(inputs: usize, weights: &[i8], outputs: &[(f32, u16)]) -> Result<Self, Error> {
        let (shape, len) = (vec![outputs.len(), inputs], weights.len());
        if product(&shape) != Some(len) {
            return Err(Error::Shape { shape, len });
        }
        match weights.iter().map(|weight| weight.unsigned_abs()).max() {
            Some(most) if most > Self::LARGEST_WEIGHT => {
                Err(Error::LargeWeight { value: most.into() })
            }
            _ => Ok(Self {
                shape,
                halves: Cow::default(),
                rounded: Some(Rounded::new(
                    [inputs, 1],
                    weights.iter().map(|&weight| weight as u8),
                    outputs,
                )),
            }),
        }
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The values, in row-major order. Those of a rounded matrix are its whole weights.
    pub fn values(&self) -> Vec<f32> {
        match &self.rounded {
            Some(rounded) => (0..self.shape.iter().product())
                .map(|at: usize| {
                    rounded
                        .weight(at / rounded.inputs, at % rounded.inputs)
                        .into()
                })
                .collect(),
            None => (self.halves.iter())
                .map(|&half| widen(u16::from_le_bytes(half)))
                .collect(),
        }
    }

    /// The whole weights and their shape, if each has `size` bytes, and there are inputs and they are a `multiple` of so many.
    pub(crate) fn as_rounded(
        &self,
        size: usize,
        multiple: usize,
    ) -> Result<(&Rounded, [usize; 2]), Error> {
        match (&self.rounded, &self.shape[..]) {
            (Some(rounded), &[outputs, inputs @ (1..)])
                if rounded.size == size && inputs.is_multiple_of(multiple) =>
            {
                Ok((rounded, [outputs, inputs]))
            }
            _ => Err(self.unfit()),
        }
    }

    pub(crate) fn unfit(&self) -> Error {
        let shape = self.shape.clone();
        Error::Unfit { shape }
    }

    /// The values, if there is one for each place along an `axis` of a weight.
    pub(crate) fn for_each_of(&self, weight: &Self, axis: usize) -> Result<Vec<f32>, Error> {
        match Some(&self.shape[..]) == weight.shape.get(axis..=axis) {
            true => Ok(self.values()),
            false => Err(Error::Layer {
                weight: weight.shape.clone(),
                bias: self.shape.clone(),
            }),
        }
    }
}

pub(crate) fn product(shape: &[usize]) -> Option<usize> {
    shape
        .iter()
        .try_fold(1_usize, |len, &axis| len.checked_mul(axis))
}
