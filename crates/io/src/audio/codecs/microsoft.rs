//! The format chunk of WAV, which Wave64, Matroska and QuickTime use as well.

use super::adpcm::Adpcm;
use super::{Codec, Encoding, Format};
use crate::Error;
use crate::audio::Layout;
use crate::audio::bytes::{big, little};

const EXTENSIBLE: u64 = 0xFFFE;

pub(in crate::audio) fn format(chunk: &[u8], big_endian: bool) -> Result<Format, Error> {
    let number = if big_endian { big } else { little };
    let field = |start: usize, size: usize| chunk.get(start..start + size).map_or(0, number);
    let (channels, sample_rate) = (field(2, 2) as usize, field(4, 4) as u32);
    Layout {
        channels,
        sample_rate,
        length: None,
    }
    .checked()?;
    let extensible = field(0, 2) == EXTENSIBLE;
    let (tag, extra) = if extensible {
        (field(24, 4), 40)
    } else {
        (field(0, 2), 18)
    };
    let (block, bits) = (field(12, 2), field(14, 2));
    // The block size tells of padding around a sample, but some programs fill it in wrongly.
    let bytes = (block / channels as u64).max(bits.div_ceil(8));
    let encoding = match (tag, bytes) {
        (1, 1) => Encoding::Unsigned8,
        (1, 4) if bits == 24 && !extensible => Encoding::Signed24In32,
        (1, 2..) => Encoding::signed(8 * bytes)?,
        (3, 4) => Encoding::Float32,
        (3, 8) => Encoding::Float64,
        (6, 1) => Encoding::ALaw,
        (7, 1) => Encoding::MuLaw,
        (1 | 3 | 6 | 7, _) => {
            return Err(Error::damaged_audio(format!(
                "WAV format {tag} cannot have {bytes} bytes a sample"
            )));
        }
        _ => {
            let codec = compressed(tag, block, bits, chunk.get(extra..).unwrap_or_default())?;
            return Format::new(codec, sample_rate, channels);
        }
    };
    Format::new(
        Codec::Pcm {
            encoding,
            big_endian,
        },
        sample_rate,
        channels,
    )
}

/// The codec of a tag, with blocks of so many bytes and the `extra` bytes of its format.
pub(super) fn compressed(tag: u64, block: u64, bits: u64, extra: &[u8]) -> Result<Codec, Error> {
    let block = block.min(0xFFFF) as usize;
    let lacking = match tag {
        0x02 => {
            return Ok(Codec::Adpcm(Adpcm::microsoft(
                block,
                extra.get(4..).unwrap_or_default(),
            )));
        }
        // An extensible header has the bits of the decoded samples.
        0x11 if matches!(bits, 4 | 16) => return Ok(Codec::Adpcm(Adpcm::Ima { block })),
        0x50 | 0x55 => return Ok(Codec::Mpeg),
        0x11 => "IMA ADPCM of other than 4 bits",
        0x10 => "OKI ADPCM",
        0x20 => "Yamaha ADPCM",
        0x14 | 0x40 | 0x45 | 0x64 => "G.726 ADPCM",
        0x65 | 0x28F => "G.722 ADPCM",
        0x42 | 0x111 => "G.723.1",
        0x22 => "TrueSpeech",
        0x31 | 0x32 => "GSM",
        0x57 | 0x58 => "AMR",
        0xFF | 0x1600..=0x1610 | 0x706D => "AAC in WAV",
        0x160..=0x163 => "Windows Media (WMA)",
        0x2000 => "AC-3",
        0x2001 => "DTS",
        0x5346 => "Flash ADPCM",
        0x566F | 0x674F..=0x6771 => "Vorbis in WAV",
        0xA109 => "Speex",
        0xF1AC => "FLAC in WAV",
        _ => return Err(Error::unsupported(format!("WAV with the codec {tag:#06x}"))),
    };
    Err(Error::unsupported(lacking))
}
