//! Uncompressed samples, and the two companding laws of ITU-T G.711.

use crate::Error;

/// How one sample is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::audio) enum Encoding {
    Unsigned8,
    Signed8,
    Signed16,
    Signed24,
    /// 24 bits in the low three of four bytes, as ALSA writes them.
    Signed24In32,
    Signed32,
    Float32,
    Float64,
    MuLaw,
    ALaw,
}

impl Encoding {
    /// Signed integers, whose bits are the highest of whole bytes.
    pub(in crate::audio) fn signed(bits: u64) -> Result<Self, Error> {
        match bits.div_ceil(8) {
            0 => Err(Error::damaged_audio("its samples have no bits")),
            1 => Ok(Self::Signed8),
            2 => Ok(Self::Signed16),
            3 => Ok(Self::Signed24),
            4 => Ok(Self::Signed32),
            _ => Err(Error::unsupported(format!(
                "integer audio wider than 32 bits ({bits})"
            ))),
        }
    }

    pub(in crate::audio) fn bytes(self) -> usize {
        match self {
            Self::Unsigned8 | Self::Signed8 | Self::MuLaw | Self::ALaw => 1,
            Self::Signed16 => 2,
            Self::Signed24 => 3,
            Self::Signed24In32 | Self::Signed32 | Self::Float32 => 4,
            Self::Float64 => 8,
        }
    }

    /// Appends interleaved samples to their planes, with full scale at 1.
    pub(in crate::audio) fn decode(
        self,
        bytes: &mut [u8],
        big_endian: bool,
        planes: &mut [Vec<f32>],
    ) {
        if big_endian {
            bytes
                .chunks_exact_mut(self.bytes())
                .for_each(<[u8]>::reverse);
        }
        let scaled = |sample: i32| sample as f32 / 2_147_483_648.0;
        match self {
            Self::Unsigned8 => split(bytes, planes, |[x]| (f32::from(x) - 128.0) / 128.0),
            Self::Signed8 => split(bytes, planes, |[x]| f32::from(x.cast_signed()) / 128.0),
            Self::Signed16 => split(bytes, planes, |x| {
                f32::from(i16::from_le_bytes(x)) / 32_768.0
            }),
            Self::Signed24 => split(bytes, planes, |[a, b, c]| {
                scaled(i32::from_le_bytes([0, a, b, c]))
            }),
            Self::Signed24In32 => split(bytes, planes, |x| scaled(i32::from_le_bytes(x) << 8)),
            Self::Signed32 => split(bytes, planes, |x| scaled(i32::from_le_bytes(x))),
            Self::Float32 => split(bytes, planes, f32::from_le_bytes),
            Self::Float64 => split(bytes, planes, |x| f64::from_le_bytes(x) as f32),
            Self::MuLaw => split(bytes, planes, |[x]| expand_mu_law(x)),
            Self::ALaw => split(bytes, planes, |[x]| expand_a_law(x)),
        }
    }
}

fn split<const N: usize>(bytes: &[u8], planes: &mut [Vec<f32>], value: impl Fn([u8; N]) -> f32) {
    let samples = bytes.as_chunks::<N>().0;
    // With the stride known to the compiler, the two common cases vectorise.
    match planes {
        [only] => only.extend(samples.iter().map(|&x| value(x))),
        [left, right] => {
            let pairs = samples.as_chunks::<2>().0;
            left.extend(pairs.iter().map(|pair| value(pair[0])));
            right.extend(pairs.iter().map(|pair| value(pair[1])));
        }
        _ => {
            let frames = samples.chunks_exact(planes.len());
            for (channel, plane) in planes.iter_mut().enumerate() {
                plane.extend(frames.clone().map(|frame| value(frame[channel])));
            }
        }
    }
}

fn expand_mu_law(code: u8) -> f32 {
    let (segment, step) = (!code >> 4 & 7, i32::from(!code & 15));
    let magnitude = ((8 * step + 132) << segment) - 132;
    (if code < 128 { -magnitude } else { magnitude }) as f32 / 32_768.0
}

fn expand_a_law(code: u8) -> f32 {
    let code = code ^ 0x55;
    let (segment, step) = (code >> 4 & 7, i32::from(code & 15));
    let magnitude = match segment {
        0 => 16 * step + 8,
        _ => (16 * step + 264) << (segment - 1),
    };
    (if code < 128 { -magnitude } else { magnitude }) as f32 / 32_768.0
}
