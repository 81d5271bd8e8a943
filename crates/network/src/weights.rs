//! Named tensors, and the file format that holds them.

use crate::half::{is_finite, widen};
use crate::rounded::Rounded;
use crate::tensor::{ROUNDED, product};
use crate::{Bytewise, Error, Grid, Linear, Planar, Readout, Tensor};

const MAGIC: &[u8; 4] = b"PPW1";
/// The whole numbers of a rounded matrix start at a multiple of so many bytes.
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
/// A [rounded](Tensor::rounded) matrix `[outputs, inputs]` is stored as a [`Linear`] layer uses it, which spares each start
/// of a program a copy. It has 255 for its number of axes, or 254 if its weights have 16 bits. After their lengths come:
///
/// | Field | Type |
/// |---|---|
/// | Each output's scale | `f32` |
/// | Each output's start | `u16` |
/// | Zeros, up to a multiple of 64 bytes in the file | |
/// | For each 16 outputs, each 4 bytes of inputs and each of those outputs: the weights | `i8` or `i16` |
///
/// Zeros fill the outputs up to a multiple of 16, and the inputs to one of 8 bytes. Reading does not check the weights. One
/// of 8 bits may not pass the [largest](Tensor::LARGEST_WEIGHT). With 16, an output's magnitudes may not sum past 520,000.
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
            bytes.push(
                rounded
                    .as_ref()
                    .map_or(shape.len(), |own| ROUNDED - own.size) as u8,
            );
            bytes.extend(shape.iter().flat_map(|&axis| (axis as u32).to_le_bytes()));
            bytes.extend(halves.as_flattened());
            if let Some(rounded) = rounded {
                bytes.extend(rounded.scales.as_flattened());
                bytes.extend(rounded.starts.as_flattened());
                bytes.resize(bytes.len().next_multiple_of(ALIGNMENT), 0);
                bytes.extend(rounded.quads.iter().flat_map(|quad| quad.to_le_bytes()));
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

    /// The tensors `{layer}.{part}`.
    fn parts<const N: usize>(&self, layer: &str, parts: [&str; N]) -> Result<[&Tensor; N], Error> {
        let mut found = [self.tensor(&format!("{layer}.{}", parts[0]))?; N];
        for (own, part) in found.iter_mut().zip(parts).skip(1) {
            *own = self.tensor(&format!("{layer}.{part}"))?;
        }
        Ok(found)
    }

    /// The 8-bit layer of `{name}.weight`, `.factors`, `.zeros` and `.base`, or with no factors the 16-bit one of the weight
    /// and `.bias`.
    ///
    /// # Errors
    ///
    /// If one is missing, or as [`Linear::new`] and [`Linear::precise`].
    pub fn linear(&self, name: &str) -> Result<Linear, Error> {
        if !self.contains(&format!("{name}.factors")) {
            let [weight, bias] = self.parts(name, ["weight", "bias"])?;
            return Linear::precise(weight, bias);
        }
        let [weight, factors, zeros, base] =
            self.parts(name, ["weight", "factors", "zeros", "base"])?;
        Linear::new(weight, [factors, zeros], base)
    }

    /// The grid of each input of a layer, from `{name}.factors` and `.zeros`.
    ///
    /// # Errors
    ///
    /// If either or the weight is missing, or they have not one value for each input.
    pub fn grids(&self, name: &str) -> Result<Vec<Grid>, Error> {
        let [weight, factors, zeros] = self.parts(name, ["weight", "factors", "zeros"])?;
        let both = factors
            .for_each_of(weight, 1)?
            .into_iter()
            .zip(zeros.for_each_of(weight, 1)?);
        Ok(both
            .map(|(factor, zero)| Grid {
                factor,
                zero: zero as u8,
            })
            .collect())
    }

    /// The layer of `{name}.weight`, `.floors` and, if it is residual, `.carries`. Its planes start with input `first`.
    ///
    /// # Errors
    ///
    /// If one is missing, or as [`Bytewise::new`].
    pub fn bytewise(&self, name: &str, first: usize) -> Result<Bytewise, Error> {
        let [weight, floors] = self.parts(name, ["weight", "floors"])?;
        let carries = self.tensor(&format!("{name}.carries")).ok();
        Bytewise::new(weight, floors, carries, first)
    }

    /// The layer of `{name}.weight` and `.base`. Its planes start with input `first`.
    ///
    /// # Errors
    ///
    /// If either is missing, or as [`Readout::new`].
    pub fn readout<const N: usize>(&self, name: &str, first: usize) -> Result<Readout<N>, Error> {
        let [weight, base] = self.parts(name, ["weight", "base"])?;
        Readout::new(weight, base, first)
    }

    /// The layer of `{name}.weight` and `.bias`, as PyTorch names them.
    ///
    /// # Errors
    ///
    /// If either is missing, or as [`Planar::new`].
    pub fn planar(&self, name: &str) -> Result<Planar, Error> {
        let [weight, bias] = self.parts(name, ["weight", "bias"])?;
        Planar::new(weight, bias)
    }

    /// The same by [`Planar::rounding`].
    ///
    /// # Errors
    ///
    /// As for [`planar`](Self::planar).
    pub fn rounding_planar(&self, name: &str) -> Result<Planar, Error> {
        let [weight, bias] = self.parts(name, ["weight", "bias"])?;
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
        let size = ROUNDED - axes;
        let is_rounded = size <= 2;
        let shape = (0..if is_rounded { 2 } else { axes }).map(|_| self.number(4));
        let shape = shape.collect::<Result<Vec<_>, _>>()?;
        let bytes = |shape: &[usize], size| {
            product(shape).map_or(usize::MAX, |len| len.saturating_mul(size))
        };
        let (mut halves, mut rounded) = (&[][..], None);
        if is_rounded {
            let scales = self.take(bytes(&shape[..1], 4))?.as_chunks().0.into();
            let starts = self.take(bytes(&shape[..1], 2))?.as_chunks().0.into();
            self.take((self.len - self.rest.len()).wrapping_neg() % ALIGNMENT)?;
            let weights = self.take(bytes(
                &Rounded::padded(shape[0], bytes(&shape[1..], size)),
                1,
            ))?;
            rounded = Some(Rounded {
                inputs: shape[1],
                size,
                scales,
                starts,
                quads: Rounded::quads_of(weights),
            });
        } else {
            halves = self.take(bytes(&shape, 2))?.as_chunks().0;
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
        let layer = weights.planar("a").unwrap();
        assert_eq!((layer.inputs(), layer.outputs()), (2, 1));
        assert_eq!(weights.to_bytes(), FILE);
    }

    /// `a.weight` is `[[2, -5]]`, with a scale of 0.5 and a start of 7.
    fn rounded_file() -> Vec<u8> {
        let mut file =
            b"PPW1\x02\0\0\0\x08a.weight\xff\x01\0\0\0\x02\0\0\0\0\0\0\x3f\x07\0".to_vec();
        file.resize(64, 0);
        file.extend(b"\x02\xfb");
        file.resize(192, 0);
        [&file, &FILE[FILE.len() - 14..]].concat()
    }

    #[test]
    fn a_rounded_matrix_serves_at_any_alignment_and_is_written_back() {
        let file = rounded_file();
        for shift in 0..4 {
            let bytes = &[&vec![0; shift][..], &file].concat().leak()[shift..];
            let weights = Weights::parse(bytes).unwrap();
            let weight = weights.tensor("a.weight").unwrap();
            assert_eq!(weight, &Tensor::rounded(2, &[2, -5], &[(0.5, 7)]).unwrap());
            assert_eq!(
                (weight.values(), weights.to_bytes()),
                (vec![2.0, -5.0], file.clone())
            );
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
            Planar::new(&bias, &bias),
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
        let rounded = |weights| Tensor::rounded(2, weights, &[(1.0, 0)]).unwrap_err();
        assert!(matches!(rounded(&[1]), Error::Shape { len: 1, .. }));
        assert_eq!(rounded(&[64, -65]), Error::LargeWeight { value: 65.0 });
    }
}
