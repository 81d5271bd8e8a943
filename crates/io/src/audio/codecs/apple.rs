//! The four-letter codes of AIFF-C, CAF, QuickTime and MP4.

use super::adpcm::Adpcm;
use super::{Codec, Encoding, STREAM_INFO, microsoft};
use crate::Error;

/// A codec that needs no configuration but its bits, and a flag that some codes leave open.
pub(in crate::audio) fn codec(code: &[u8], bits: u64, little_endian: bool) -> Result<Codec, Error> {
    let pcm = |encoding| {
        Ok(Codec::Pcm {
            encoding,
            big_endian: false,
        })
    };
    let lacking = match code {
        b"raw " if bits <= 8 => return pcm(Encoding::Unsigned8),
        b"NONE" | b"twos" | b"raw " | b"\0\0\0\0" => return linear(bits, false, !little_endian),
        b"sowt" => return linear(bits, false, false),
        b"in24" => return linear(24, false, !little_endian),
        b"in32" => return linear(32, false, !little_endian),
        b"42ni" => return linear(24, false, false),
        b"23ni" => return linear(32, false, false),
        b"fl32" | b"FL32" => return linear(32, true, !little_endian),
        b"fl64" | b"FL64" => return linear(64, true, !little_endian),
        b"ulaw" | b"ULAW" => return pcm(Encoding::MuLaw),
        b"alaw" | b"ALAW" => return pcm(Encoding::ALaw),
        b"ima4" => return Ok(Codec::Adpcm(Adpcm::QuickTime)),
        b".mp1" | b".mp2" | b".mp3" | b"mp3 " => return Ok(Codec::Mpeg),
        b"ac-3" | b"sac3" => "AC-3",
        b"ec-3" => "E-AC-3",
        b"ac-4" => "AC-4",
        b"mlpa" => "TrueHD",
        [b'd', b't', b's', _] => "DTS",
        b"samr" => "AMR",
        b"sawb" => "AMR-WB",
        b"agsm" | b"GSM " => "GSM",
        b"ilbc" => "iLBC",
        b"spex" | b"SPXN" => "Speex",
        b"nmos" => "Nellymoser",
        b"apac" => "Apple's spatial audio (APAC)",
        b"aacl" | b"aace" => "low-delay AAC",
        b"enca" | b"drms" | b"aavd" => "encrypted (DRM) audio",
        _ => {
            return Err(Error::unsupported(format!(
                "the codec \"{}\"",
                code.escape_ascii()
            )));
        }
    };
    Err(Error::unsupported(lacking))
}

/// Signed integers or floats.
pub(in crate::audio) fn linear(
    bits: u64,
    is_float: bool,
    big_endian: bool,
) -> Result<Codec, Error> {
    let encoding = match (is_float, bits) {
        (false, _) => Encoding::signed(bits)?,
        (true, 32) => Encoding::Float32,
        (true, 64) => Encoding::Float64,
        (true, _) => {
            return Err(Error::unsupported(format!(
                "audio in floats of {bits} bits"
            )));
        }
    };
    Ok(Codec::Pcm {
        encoding,
        big_endian,
    })
}

/// The codec of `ms` and a tag of WAV, with blocks of so many bytes.
pub(in crate::audio) fn from_windows(tag: [u8; 2], block: u64) -> Result<Codec, Error> {
    microsoft::compressed(u16::from_be_bytes(tag).into(), block, 4, &[])
}

/// FLAC, from its metadata with any of the heads that containers put before that.
pub(in crate::audio) fn flac(metadata: &[u8]) -> Result<Codec, Error> {
    let is_head = |bytes: &[u8]| matches!(bytes, [0 | 0x80, 0, 0, 34]);
    let start = if metadata.len() == STREAM_INFO {
        Some(0)
    } else {
        metadata.windows(4).position(is_head).map(|head| head + 4)
    };
    let info = start.and_then(|start| metadata.get(start..start + STREAM_INFO));
    Ok(Codec::Flac(
        info.ok_or_else(|| Error::damaged_audio("its FLAC header is lost"))?
            .into(),
    ))
}
