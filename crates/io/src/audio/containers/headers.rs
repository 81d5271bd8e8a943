//! The headers of AIFF, Sun's AU, NIST's SPHERE and Sony's Wave64.

use super::plain::Plain;
use crate::Error;
use crate::audio::bytes::{Source, big, big_at, little};
use crate::audio::codecs::{Codec, Encoding, Format, apple, microsoft};

/// The part of a chunk that can matter to its format.
const FORMAT_BYTES: u64 = 1024;

fn cut_short(container: &str) -> Error {
    Error::damaged_audio(format!("it ends inside the {container} header"))
}

pub(super) fn aiff(mut source: Source, start: u64) -> Result<Plain, Error> {
    let is_compressed = source.get(start + 8, 4)? == b"AIFC";
    let (mut at, mut common, mut sound) = (start + 12, None, None);
    while common.is_none() || sound.is_none() {
        let head = source.get(at, 8)?.to_vec();
        let size = big_at(&head, 4, 4).ok_or_else(|| cut_short("AIFF"))?;
        match &head[..4] {
            b"COMM" => common = Some(source.get(at + 8, size.min(FORMAT_BYTES))?.to_vec()),
            b"SSND" => sound = Some((at + 16, big(source.get(at + 8, 4)?), size)),
            _ => {}
        }
        at += 8 + size.next_multiple_of(2);
    }
    let (common, (at, offset, size)) = (common.unwrap_or_default(), sound.unwrap_or_default());
    let code = if is_compressed {
        common.get(18..22)
    } else {
        common.get(..18).and(Some(&b"NONE"[..]))
    };
    let code = code.ok_or_else(|| cut_short("AIFF"))?;
    // The rate is a float of 80 bits.
    let rate = big(&common[10..18]) as f64 * 2f64.powi(big(&common[8..10]) as i32 - 16_383 - 63);
    let channels = big(&common[..2]) as usize;
    let codec = apple::codec(code, big(&common[6..8]), false)?;
    // A program that streams, or that crashed, leaves no size.
    let size = size.checked_sub(8 + offset).filter(|size| {
        (1..0x7F00_0000).contains(size) || at + offset + size <= source.length && *size > 0
    });
    Plain::new(
        source,
        Format::new(codec, rate.round() as u32, channels)?,
        at + offset,
        size,
    )
}

pub(super) fn au(mut source: Source, start: u64) -> Result<Plain, Error> {
    let head = source.get(start, 24)?;
    let field = |index: usize| big_at(head, 4 * index, 4).ok_or_else(|| cut_short("AU"));
    let encoding = match field(3)? {
        1 => Encoding::MuLaw,
        2 => Encoding::Signed8,
        3 => Encoding::Signed16,
        4 => Encoding::Signed24,
        5 => Encoding::Signed32,
        6 => Encoding::Float32,
        7 => Encoding::Float64,
        27 => Encoding::ALaw,
        23..=26 => return Err(Error::unsupported("G.722 or G.726 ADPCM")),
        other => return Err(Error::unsupported(format!("AU with the codec {other}"))),
    };
    let format = Format::new(
        Codec::Pcm {
            encoding,
            big_endian: true,
        },
        field(4)? as u32,
        field(5)? as usize,
    )?;
    let (at, size) = (
        start + field(1)?,
        Some(field(2)?).filter(|size| !matches!(size, 0 | 0xFFFF_FFFF)),
    );
    Plain::new(source, format, at, size)
}

/// The header is text: its size, and then lines of a name, a type and a value.
pub(super) fn sphere(mut source: Source, start: u64) -> Result<Plain, Error> {
    let size = String::from_utf8_lossy(source.get(start + 8, 7)?)
        .trim()
        .parse::<u16>();
    let size = u64::from(size.map_err(|_| cut_short("SPHERE"))?);
    let text = String::from_utf8_lossy(source.get(start, size)?).into_owned();
    let value = |name: &str| {
        let mut lines = text
            .lines()
            .take_while(|line| *line != "end_head")
            .map(str::split_whitespace);
        lines.find_map(|mut words| words.next().filter(|word| *word == name).and(words.nth(1)))
    };
    let number = |name: &str| Some(value(name)?.parse::<f64>().ok()? as u32);
    let encoding = match value("sample_coding").unwrap_or("pcm") {
        "pcm" => Encoding::signed(8 * u64::from(number("sample_n_bytes").unwrap_or(2)))?,
        "ulaw" | "mu-law" => Encoding::MuLaw,
        "alaw" => Encoding::ALaw,
        other => {
            return Err(Error::unsupported(format!(
                "SPHERE with the coding {other:?}"
            )));
        }
    };
    let big_endian =
        value("sample_byte_format").is_some_and(|order| order.len() > 1 && !order.starts_with('0'));
    let (rate, channels) = (
        number("sample_rate").unwrap_or(0),
        number("channel_count").unwrap_or(1),
    );
    let format = Format::new(
        Codec::Pcm {
            encoding,
            big_endian,
        },
        rate,
        channels as usize,
    )?;
    let bytes = number("sample_count")
        .map(|count| u64::from(count) * u64::from(channels) * encoding.bytes() as u64);
    Plain::new(
        source,
        format,
        start + size,
        bytes.filter(|&bytes| bytes > 0),
    )
}

/// WAV with names of 16 bytes, and sizes of 8 that count the 24 of the head too.
pub(super) fn wave64(mut source: Source, start: u64) -> Result<Plain, Error> {
    let (mut at, mut format, mut samples) = (start + 40, None, None);
    loop {
        let head: [u8; 24] = source
            .get(at, 24)?
            .try_into()
            .map_err(|_| cut_short("Wave64"))?;
        let size = little(&head[16..]).saturating_sub(24).min(1 << 62);
        at += 24;
        match &head[..4] {
            b"fmt " => {
                format = Some(microsoft::format(
                    source.get(at, size.min(FORMAT_BYTES))?,
                    false,
                )?)
            }
            b"fact" => samples = Some(little(source.get(at, size.min(8))?)),
            b"data" => {
                let format = format.ok_or_else(|| {
                    Error::damaged_audio("the Wave64 samples come before their format")
                })?;
                let size = Some(size).filter(|size| (1..1 << 62).contains(size));
                return Ok(Plain::new(source, format, at, size)?.cut_to(samples));
            }
            _ => {}
        }
        at += size.next_multiple_of(8);
    }
}
