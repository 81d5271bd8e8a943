//! Named tensors, and the file format that holds them.

use std::borrow::Cow;

use crate::half::{is_finite, narrow, widen};
use crate::linear::Rounded;
use crate::{Error, Linear, Paired, Planar};

const MAGIC: &[u8; 4] = b"PPW1";
/// Stands for the number of axes in a matrix that is [`Rounded`].
const ROUNDED: u8 = 255;
/// Its whole numbers start at a multiple of so many bytes.
const ALIGNMENT: usize = 64;

/// [`include_bytes!`] at the alignment that lets [`Weights::parse`]'s layers use the file where it lies.
#[macro_export]
macro_rules! include_weights {
    ($path:literal) => {{
        #[repr(C, align(64))]
        struct Aligned<T: ?Sized>(T);
        static FILE: &Aligned<[u8]> = &Aligned(*include_bytes!($path));
        &FILE.0
    }};
}

/// An array of half floats, or a matrix in fixed point, with any number of axes, of which the last varies fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Tensor {
    shape: Vec<usize>,
    /// Those of a file stay where they are: copying them would slow the start.
    halves: Cow<'static, [[u8; 2]]>,
    /// If there is one, there are no halves.
    pub(crate) rounded: Option<Rounded>,
}

impl Tensor {
    /// A tensor of the half floats nearest to `values`, which are in row-major order.
    ///
    /// # Errors
    ///
    /// If their number is not the product of `shape`, or the file format cannot hold the shape.
    pub fn new(shape: &[usize], values: Vec<f32>) -> Result<Self, Error> {
        let (shape, len) = (shape.to_vec(), values.len());
        let storable =
            shape.len() < ROUNDED.into() && shape.iter().all(|&axis| u32::try_from(axis).is_ok());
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

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The values, in row-major order.
    pub fn values(&self) -> Vec<f32> {
        let mut values = vec![0.0; self.shape.iter().product()];
        self.read(0, &mut values);
        values
    }

    /// Fills `values` with those from the one at `first` on.
    #[inline(always)]
    pub(crate) fn read(&self, first: usize, values: &mut [f32]) {
        if let Some(rounded) = &self.rounded {
            return (first..)
                .zip(values)
                .for_each(|(at, value)| *value = rounded.value(at));
        }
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
///
/// A matrix `[outputs, inputs]` may instead be stored as a [`Linear`] layer uses it, which spares each start of a program
/// the conversion and the memory. It has 255 for its number of axes. After their lengths come:
///
/// | Field | Type |
/// |---|---|
/// | What a weight of 1 stands for in each output | `f32` |
/// | Zeros, up to a multiple of 64 bytes in the file | |
/// | For each 16 outputs, each 2 inputs and each of those outputs: the two weights | `i16` |
///
/// Zeros fill the outputs up to a multiple of 16, and the inputs to one of 4. No weight's magnitude may pass 28,671, nor the
/// sum of an output's 520,000.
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
            weights.insert(name, file.tensor()?)?;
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
        for (
            name,
            Tensor {
                shape,
                halves,
                rounded,
            },
        ) in &self.tensors
        {
            bytes.push(name.len() as u8);
            bytes.extend(name.bytes());
            bytes.push(rounded.map_or(shape.len() as u8, |_| ROUNDED));
            bytes.extend(shape.iter().flat_map(|&axis| (axis as u32).to_le_bytes()));
            bytes.extend(halves.as_flattened());
            if let Some(rounded) = rounded {
                bytes.extend(rounded.scales.as_flattened());
                bytes.resize(bytes.len().next_multiple_of(ALIGNMENT), 0);
                bytes.extend(rounded.pairs);
            }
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
        let mut scales = tensor.rounded.iter().flat_map(Rounded::scales);
        if let Some(value) = scales.find(|scale| !scale.is_finite()) {
            return Err(Error::Value { name, value });
        }
        drop(scales);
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
struct Cursor {
    rest: &'static [u8],
    len: usize,
}

impl Cursor {
    fn tensor(&mut self) -> Result<Tensor, Error> {
        let axes = self.number(1)?;
        let is_rounded = axes == ROUNDED.into();
        let shape = (0..if is_rounded { 2 } else { axes }).map(|_| self.number(4));
        let shape = shape.collect::<Result<Vec<_>, _>>()?;
        let bytes =
            |shape: &[usize]| product(shape).map_or(usize::MAX, |len| len.saturating_mul(2));
        let (mut halves, mut rounded) = (&[][..], None);
        if is_rounded {
            let scales = self.take(shape[0].saturating_mul(4))?.as_chunks().0;
            self.take((self.len - self.rest.len()).wrapping_neg() % ALIGNMENT)?;
            let pairs = self.take(bytes(&Rounded::padded(shape[0], shape[1])))?;
            rounded = Some(Rounded {
                inputs: shape[1],
                scales,
                pairs,
            });
        } else {
            halves = self.take(bytes(&shape))?.as_chunks().0;
        }
        Ok(Tensor {
            shape,
            halves: halves.into(),
            rounded,
        })
    }

    fn take(&mut self, count: usize) -> Result<&'static [u8], Error> {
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

    /// The same weights as whole numbers, each of which stands for a half.
    fn rounded_file() -> Vec<u8> {
        let mut file = b"PPW1\x02\0\0\0\x08a.weight\xff\x01\0\0\0\x02\0\0\0\0\0\0\x3f".to_vec();
        file.resize(64, 0);
        file.extend(b"\x02\0\xfb\xff");
        file.resize(192, 0);
        [&file, &FILE[FILE.len() - 14..]].concat()
    }

    #[test]
    fn a_rounded_matrix_serves_at_any_alignment_and_is_written_back() {
        let file = rounded_file();
        for shift in 0..4 {
            let bytes = &[&vec![0; shift][..], &file].concat().leak()[shift..];
            let (weights, mut output) = (Weights::parse(bytes).unwrap(), [0.0]);
            assert_eq!(weights.tensor("a.weight").unwrap().values(), [1.0, -2.5]);
            (weights.linear("a").unwrap()).apply(
                1,
                &[4.0, 2.0],
                &mut output,
                crate::Finish::Linear,
            );
            assert_eq!((output, weights.to_bytes()), ([-0.5], file.clone()));
        }
        for len in MAGIC.len()..file.len() {
            assert_eq!(
                Weights::parse(file[..len].to_vec().leak()),
                Err(Error::Truncated { len })
            );
        }
        let endless = [&file[..28], b"\x80\x7f", &file[30..]].concat();
        assert!(matches!(
            Weights::parse(endless.leak()),
            Err(Error::Value { .. })
        ));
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
