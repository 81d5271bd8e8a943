//! The whole weights of a layer, in the order in which a [`Linear`](crate::Linear) layer uses them.

use std::borrow::Cow;

/// The outputs in a panel. With 32 bits of weights each they fill a cache line, and the widest vector.
pub(crate) const PANEL: usize = 16;

/// A matrix of whole numbers, as [`Weights`](crate::Weights) describes it. A file's stays where it is.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rounded {
    pub(crate) inputs: usize,
    /// The bytes of a weight: 1 or 2.
    pub(crate) size: usize,
    pub(crate) scales: Cow<'static, [[u8; 4]]>,
    pub(crate) starts: Cow<'static, [[u8; 2]]>,
    /// Four bytes of weights in each number.
    pub(crate) quads: Cow<'static, [i32]>,
}

impl Rounded {
    /// From the weights' bytes in row-major order, and each output's scale and start.
    pub(crate) fn new(
        [inputs, size]: [usize; 2],
        weights: impl Iterator<Item = u8>,
        outputs: &[(f32, u16)],
    ) -> Self {
        let row = inputs * size;
        let mut bytes = vec![0; Self::padded(outputs.len(), row).iter().product()];
        for (at, byte) in weights.enumerate() {
            bytes[4 * Self::place(row, at / row, at % row / 4) + at % row % 4] = byte;
        }
        Self {
            inputs,
            size,
            scales: outputs.iter().map(|own| own.0.to_le_bytes()).collect(),
            starts: outputs.iter().map(|own| own.1.to_le_bytes()).collect(),
            quads: copied(&bytes),
        }
    }

    /// The outputs that are stored, and the bytes of each, from those of its `row` of weights.
    pub(crate) fn padded(outputs: usize, row: usize) -> [usize; 2] {
        [(outputs, PANEL), (row, 8)].map(|(len, unit)| len.div_ceil(unit).saturating_mul(unit))
    }

    /// The numbers of a file's bytes.
    pub(crate) fn quads_of(bytes: &'static [u8]) -> Cow<'static, [i32]> {
        match bytemuck::try_cast_slice(bytes) {
            Ok(quads) if cfg!(target_endian = "little") => Cow::Borrowed(quads),
            _ => copied(bytes),
        }
    }

    #[inline(always)]
    fn place(row: usize, output: usize, quad: usize) -> usize {
        (output / PANEL * row.div_ceil(8) * 2 + quad) * PANEL + output % PANEL
    }

    /// The four bytes of an output's weights from `4 × quad` on.
    #[inline(always)]
    pub(crate) fn quad(&self, output: usize, quad: usize) -> i32 {
        self.quads[Self::place(self.inputs * self.size, output, quad)]
    }

    pub(crate) fn weight(&self, output: usize, input: usize) -> i16 {
        let (at, bits) = (input * self.size, 8 * self.size);
        (self.quad(output, at / 4) << (32 - bits - at % 4 * 8) >> (32 - bits)) as i16
    }

    pub(crate) fn scales(&self) -> impl Iterator<Item = f32> {
        self.scales.iter().map(|&scale| f32::from_le_bytes(scale))
    }

    pub(crate) fn starts(&self) -> impl Iterator<Item = u16> {
        self.starts.iter().map(|&start| u16::from_le_bytes(start))
    }
}

fn copied(bytes: &[u8]) -> Cow<'static, [i32]> {
    let quads = bytes.as_chunks().0.iter();
    quads.map(|&quad| i32::from_le_bytes(quad)).collect()
}
