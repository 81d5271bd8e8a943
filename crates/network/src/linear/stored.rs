//! Weights that a file holds in the order in which a [`Linear`](super::Linear) layer uses them.

use std::ops::Deref;

use polypitch_simd::Aligned;

use super::LINE;

/// A matrix in fixed point, as [`Weights`](crate::Weights) describes it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rounded {
    pub(crate) inputs: usize,
    pub(crate) scales: &'static [[u8; 4]],
    pub(crate) pairs: &'static [u8],
}

impl Rounded {
    /// The outputs and the inputs that are stored.
    pub(crate) fn padded(outputs: usize, inputs: usize) -> [usize; 2] {
        [(outputs, LINE), (inputs, 4)].map(|(len, unit)| len.div_ceil(unit).saturating_mul(unit))
    }

    pub(crate) fn scales(&self) -> impl Iterator<Item = f32> {
        self.scales.iter().map(|&scale| f32::from_le_bytes(scale))
    }

    /// The weight at a place in row-major order.
    pub(crate) fn value(&self, at: usize) -> f32 {
        let (output, input) = (at / self.inputs, at % self.inputs);
        let line = output / LINE * self.inputs.div_ceil(4) * 2 + input / 2;
        let half = self.pairs.as_chunks().0[(line * LINE + output % LINE) * 2 + input % 2];
        f32::from(i16::from_le_bytes(half)) * f32::from_le_bytes(self.scales[output])
    }

    pub(super) fn pairs(&self) -> Pairs {
        match bytemuck::try_cast_slice(self.pairs) {
            Ok(pairs) if cfg!(target_endian = "little") => Pairs::Filed(pairs),
            _ => {
                let pairs = self.pairs.as_chunks().0.iter();
                Pairs::Own(pairs.map(|&pair| i32::from_le_bytes(pair)).collect())
            }
        }
    }
}

/// A layer's weights, two in each number.
#[derive(Clone, Debug)]
pub(super) enum Pairs {
    Filed(&'static [i32]),
    Own(Aligned<i32>),
}

impl Deref for Pairs {
    type Target = [i32];

    #[inline(always)]
    fn deref(&self) -> &[i32] {
        match self {
            Self::Filed(pairs) => pairs,
            Self::Own(pairs) => pairs,
        }
    }
}
