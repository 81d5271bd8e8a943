//! The sample description of a sound track: its codec, rate and channels.

use super::boxes::{boxes, child};
use crate::Error;
use crate::audio::bytes::{big, big_at};
use crate::audio::codecs::{Codec, Format, OpusHead, apple, microsoft, mpeg4};

/// The format in an `stsd` box, of a track with so many ticks a second.
pub(super) fn format(stsd: &[u8], time_scale: u64) -> Result<Format, Error> {
    let short = || Error::damaged_audio("its sound track has no whole description");
    let mut entries = boxes(stsd.get(8..).ok_or_else(short)?);
    let (code, entry) = entries.next().ok_or_else(short)?;
    if entries.any(|other| other != (code, entry)) {
        return Err(Error::unsupported("a sound track whose format changes"));
    }
    let field = |at, width| big_at(entry, at, width).ok_or_else(short);
    let (mut channels, mut bits, mut rate, mut flags) =
        (field(16, 2)?, field(18, 2)?, field(24, 2)?, 0);
    // QuickTime's later versions of the entry are longer. ISO's has a later `stsd` too, and is not.
    let (end, block) = match (stsd[0], field(8, 2)?) {
        (0, 1) => (44, field(36, 4)?),
        (_, 2) => {
            rate = f64::from_bits(field(32, 8)?).round() as u64;
            (channels, bits, flags) = (field(40, 4)?, field(48, 4)?, field(52, 4)?);
            (64, field(56, 4)?)
        }
        _ => (28, 0),
    };
    let rest = entry.get(end..).unwrap_or_default();
    let extension = |name| child(rest, name).or_else(|| child(child(rest, b"wave")?, name));
    // The older field has 16 bits for the rate.
    if let Some(full) = extension(b"srat").and_then(|srat| big_at(srat, 4, 4)) {
        rate = full;
    } else if rate <= 1 || time_scale & 0xFFFF == rate {
        rate = time_scale;
    }
    let needed = |name| {
        extension(name)
            .and_then(|content| content.get(4..))
            .ok_or_else(short)
    };
    let codec = match code {
        b"mp4a" => mpeg4::codec(needed(b"esds")?, channels as usize)?,
        b"alac" => Codec::Alac(needed(b"alac")?.into()),
        b"fLaC" => apple::flac(needed(b"dfLa")?)?,
        b"Opus" => Codec::Opus(OpusHead::from_mp4(extension(b"dOps").ok_or_else(short)?)?),
        b"lpcm" if flags & 5 == 0 && bits == 8 => apple::codec(b"raw ", bits, false)?,
        b"lpcm" => apple::linear(
            block
                .checked_div(channels)
                .map_or(bits, |bytes| bits.max(8 * bytes)),
            flags & 1 != 0,
            flags & 2 != 0,
        )?,
        b"ipcm" | b"fpcm" => match *needed(b"pcmC")? {
            [flags, bits, ..] => apple::linear(bits.into(), code == b"fpcm", flags & 1 == 0)?,
            _ => return Err(short()),
        },
        [b'm', b's', high, low] => {
            let wave =
                boxes(child(rest, b"wave").unwrap_or_default()).find(|(name, _)| *name == code);
            match wave {
                Some((_, windows)) => microsoft::format(windows, false)?.codec,
                None => apple::from_windows([*high, *low], block)?,
            }
        }
        _ => apple::codec(
            code,
            bits,
            extension(b"enda").is_some_and(|flag| big(flag) != 0),
        )?,
    };
    Format::new(
        codec,
        rate.try_into().unwrap_or(u32::MAX),
        channels as usize,
    )
}
