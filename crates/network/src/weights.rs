//! Named tensors, and the file format that holds them.

use std::borrow::Cow;

use crate::half::{is_finite, narrow, widen};
use crate::{Error, Linear, Paired, Planar};

const MAGIC: &[u8; 4] = b"PPW1";

/// An array of half floats with any number of axes, of which the last varies fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Tensor {
    shape: Vec<usize>,
    /// Those of a file stay where they are: copying them would slow the start.
    halves: Cow<'static, [[u8; 2]]>,
}

impl Tensor {
    /// A tensor of the half floats nearest to `values`, which are in row-major order.
    ///
    /// # Errors
    ///
    /// If their number is not the product of `shape`, or the file format cannot hold the shape.
    pub fn new(shape: &[usize], values: Vec<f32>) -> Result<Self, Error> {
        let (shape, len) = (shape.to_vec(), values.len());
        let storable = u8::try_from(shape.len()).is_ok()
            && shape.iter().all(|&axis| u32::try_from(axis).is_ok());
        if storable && product(&shape) == Some(len) {
            let halves = values.iter().map(|&value| narrow(value).to_le_bytes());
            Ok(Self {
                shape,
                halves: halves.collect(),
            })
        } else {
            Err(Error::Shape { shape, len })
        }
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The values, in row-major order.
    pub fn values(&self) -> Vec<f32> {
        let mut values = vec![0.0; self.halves.len()];
        self.read(0, &mut values);
        values
    }

    /// Fills `values` with those from the one at `first` on.
    #[inline(always)]
    pub(crate) fn read(&self, first: usize, values: &mut [f32]) {
        for (value, &half) in values.iter_mut().zip(&self.halves[first..]) {
            *value = widen(u16::from_le_bytes(half));
        }
    }
}

fn product(shape: &[usize]) -> Option<usize> {
    shape
        .iter()
        .try_fold(1_usize, |len, &axis| len.checked_mul(axis))
}

/// The named tensors of a network.
///
/// A file is `PPW1`, the number of tensors as a `u32`, and then these for each tensor, all
/// little-endian:
///
/// | Field | Type |
/// |---|---|
/// | The name's length, and the name | `u8`, UTF-8 |
/// | The number of axes, and their lengths | `u8`, a `u32` each |
/// | The values, in row-major order | a half float each |
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Weights {
    tensors: Vec<(String, Tensor)>,
}

impl Weights {
    /// Reads a weight file.
    ///
    /// # Errors
    ///
    /// If it is another type of file, too short or too long, or if a name or a value is faulty.
    pub fn parse(bytes: &'static [u8]) -> Result<Self, Error> {
        let rest = bytes.strip_prefix(MAGIC).ok_or(Error::NotWeights)?;
        let mut file = Cursor {
            rest,
            len: bytes.len(),
        };
        let mut weights = Self::default();
        for _ in 0..file.number(4)? {
            let len = file.number(1)?;
            let name = file.take(len)?;
            let name = str::from_utf8(name).map_err(|_| Error::Name {
                name: String::from_utf8_lossy(name).into(),
            })?;
            let shape = (0..file.number(1)?).map(|_| file.number(4));
            let shape = shape.collect::<Result<Vec<_>, _>>()?;
            let halves =
                file.take(product(&shape).map_or(usize::MAX, |len| len.saturating_mul(2)))?;
            let halves = halves.as_chunks().0.into();
            weights.insert(name, Tensor { shape, halves })?;
        }
        match file.rest.len() {
            0 => Ok(weights),
            len => Err(Error::TrailingBytes { len }),
        }
    }

    /// The weight file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        bytes.extend((self.tensors.len() as u32).to_le_bytes());
        for (name, Tensor { shape, halves }) in &self.tensors {
            bytes.push(name.len() as u8);
            bytes.extend(name.bytes());
            bytes.push(shape.len() as u8);
            bytes.extend(shape.iter().flat_map(|&axis| (axis as u32).to_le_bytes()));
            bytes.extend(halves.as_flattened());
        }
        bytes
    }

    /// Adds a tensor.
    ///
    /// # Errors
    ///
    /// If the name is taken or longer than 255 bytes, or a value is beyond the half floats.
    pub fn insert(&mut self, name: &str, tensor: Tensor) -> Result<(), Error> {
        let name = name.to_owned();
        if u8::try_from(name.len()).is_err() || self.contains(&name) {
            return Err(Error::Name { name });
        }
        let halves = tensor.halves.iter().map(|&half| u16::from_le_bytes(half));
        // The first pass has no early end, so it vectorises.
        if !halves.clone().fold(true, |all, half| all & is_finite(half))
            && let Some(value) = halves.map(widen).find(|value| !value.is_finite())
        {
            return Err(Error::Value { name, value });
        }
        self.tensors.push((name, tensor));
        Ok(())
    }

    /// Whether a tensor has this name.
    pub fn contains(&self, name: &str) -> bool {
        self.tensors.iter().any(|(own, _)| own == name)
    }

    /// The tensor of this name.
    ///
    /// # Errors
    ///
    /// If there is none.
    pub fn tensor(&self, name: &str) -> Result<&Tensor, Error> {
        let found = self.tensors.iter().find(|(own, _)| own == name);
        found
            .map(|(_, tensor)| tensor)
            .ok_or_else(|| Error::Missing { name: name.into() })
    }

    /// The layer of `{name}.weight` and `{name}.bias` in fixed point, whose planes start with input `first`.
    ///
    /// # Errors
    ///
    /// If either is missing, or as [`Paired::new`].
    pub fn paired(&self, name: &str, first: usize) -> Result<Paired, Error> {
        let [weight, bias] = self.layer(name)?;
        Paired::new(weight, bias, first)
    }

    fn layer(&self, name: &str) -> Result<[&Tensor; 2], Error> {
        Ok([
            self.tensor(&format!("{name}.weight"))?,
            self.tensor(&format!("{name}.bias"))?,
        ])
    }

    /// The layer of `{name}.weight` and `{name}.bias`, as PyTorch names them.
    ///
    /// # Errors
    ///
    /// If either is missing, or as [`Linear::new`].
    pub fn linear(&self, name: &str) -> Result<Linear, Error> {
        let [weight, bias] = self.layer(name)?;
        Linear::new(weight, bias)
    }

    /// The same layer as [`linear`](Self::linear), for inputs in planes.
    ///
    /// # Errors
    ///
    /// As for [`linear`](Self::linear).
    pub fn planar(&self, name: &str) -> Result<Planar, Error> {
        let [weight, bias] = self.layer(name)?;
        Planar::new(weight, bias)
    }

    /// The same by [`Planar::rounding`].
    ///
    /// # Errors
    ///
    /// As for [`linear`](Self::linear).
    pub fn rounding_planar(&self, name: &str) -> Result<Planar, Error> {
        let [weight, bias] = self.layer(name)?;
        Planar::rounding(weight, bias)
    }
}

/// The unread part of a file of `len` bytes.
struct Cursor<'a> {
    rest: &'a [u8],
    len: usize,
}

impl<'a> Cursor<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8], Error> {
        self.rest
            .split_off(..count)
            .ok_or(Error::Truncated { len: self.len })
    }

    /// A little-endian number of up to four bytes.
    fn number(&mut self, bytes: usize) -> Result<usize, Error> {
        let bytes = self.take(bytes)?.iter().rev();
        Ok(bytes.fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In the trainer's format: `a.weight` is `[[1, -2.5]]` and `a.bias` is `[0.5]`.
    const FILE: &[u8] = b"PPW1\x02\0\0\0\
        \x08a.weight\x02\x01\0\0\0\x02\0\0\0\x00\x3c\x00\xc1\
        \x06a.bias\x01\x01\0\0\0\x00\x38";

    #[test]
    fn a_file_is_read_and_written_back() {
        let weights = Weights::parse(FILE).unwrap();
        let weight = weights.tensor("a.weight").unwrap();
        assert_eq!(
            (weight.shape(), &weight.values()[..]),
            (&[1, 2][..], &[1.0, -2.5][..])
        );
        let layer = weights.linear("a").unwrap();
        assert_eq!((layer.inputs(), layer.outputs()), (2, 1));
        assert_eq!(weights.to_bytes(), FILE);
    }

    #[test]
    fn faults_are_named() {
        let fault = |parts: &[&[u8]]| Weights::parse(parts.concat().leak()).unwrap_err();
        assert_eq!(fault(&[b"RIFF"]), Error::NotWeights);
        for len in MAGIC.len()..FILE.len() {
            assert_eq!(fault(&[&FILE[..len]]), Error::Truncated { len });
        }
        assert_eq!(fault(&[FILE, b"!"]), Error::TrailingBytes { len: 1 });
        let huge = fault(&[b"PPW1\x01\0\0\0\x01a\x03", &[0xff; 12]]);
        assert!(matches!(huge, Error::Truncated { .. }));
        let infinite = fault(&[&FILE[..FILE.len() - 1], b"\x7c"]);
        assert!(matches!(infinite, Error::Value { name, .. } if name == "a.bias"));

        let mut weights = Weights::parse(FILE).unwrap();
        let bias = weights.tensor("a.bias").unwrap().clone();
        assert!(matches!(weights.linear("b"), Err(Error::Missing { name }) if name == "b.weight"));
        assert!(matches!(
            Linear::new(&bias, &bias),
            Err(Error::Layer { .. })
        ));
        assert!(matches!(
            weights.insert("a.bias", bias),
            Err(Error::Name { .. })
        ));
        assert!(matches!(
            Tensor::new(&[2, 2], vec![0.0]),
            Err(Error::Shape { len: 1, .. })
        ));
    }
}
