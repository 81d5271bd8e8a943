//! Codecs: how containers name them, and the decoder of each. Symphonia decodes MPEG audio, AAC, ALAC,
//! FLAC and Vorbis.

mod adpcm;
pub(super) mod apple;
mod decoder;
pub(super) mod microsoft;
mod mpeg;
pub(super) mod mpeg4;
mod opus;
mod pcm;
mod vorbis;

pub(super) use decoder::{PacketDecoder, guarded};
pub(super) use mpeg::MpegHeader;
pub(super) use opus::OpusHead;
pub(super) use pcm::Encoding;

use super::Layout;
use crate::Error;
use adpcm::Adpcm;

/// The bytes of FLAC's first block of metadata.
pub(super) const STREAM_INFO: usize = 34;

/// A codec, with the configuration that its decoder needs.
#[derive(Clone)]
pub(super) enum Codec {
    Pcm {
        encoding: Encoding,
        big_endian: bool,
    },
    Adpcm(Adpcm),
    /// Layer 1, 2 or 3.
    Mpeg,
    Aac(mpeg4::Aac),
    Alac(Vec<u8>),
    Flac(Vec<u8>),
    Vorbis(Vec<u8>),
    Opus(OpusHead),
}

/// Sound as its container describes it. A compressed stream has the last word on its rate and channels.
#[derive(Clone)]
pub(super) struct Format {
    pub(super) codec: Codec,
    pub(super) sample_rate: u32,
    pub(super) channels: usize,
}

impl Format {
    pub(super) fn new(codec: Codec, sample_rate: u32, channels: usize) -> Result<Self, Error> {
        if let Codec::Pcm { .. } | Codec::Adpcm(_) = codec {
            Layout {
                sample_rate,
                channels,
                length: None,
            }
            .checked()?;
        }
        if let Codec::Adpcm(adpcm) = &codec {
            adpcm.check(channels)?;
        }
        Ok(Self {
            codec,
            sample_rate,
            channels,
        })
    }

    /// The bytes and the samples of each block, if all are alike.
    pub(super) fn block(&self) -> Option<(u64, u64)> {
        let (bytes, samples) = match &self.codec {
            Codec::Pcm { encoding, .. } => (encoding.bytes() * self.channels, 1),
            Codec::Adpcm(adpcm) => adpcm.block(self.channels),
            _ => return None,
        };
        Some((bytes as u64, samples as u64))
    }

    /// The encoder's delay in seconds, as far as the codec's own header states it.
    pub(super) fn delay(&self) -> f64 {
        match &self.codec {
            Codec::Opus(head) => head.delay(),
            _ => 0.0,
        }
    }
}
