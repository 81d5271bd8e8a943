//! Apple's Core Audio Format, in which iMessage and many iOS apps record.

use super::plain::Plain;
use super::{MAX_INDEX, Stream};
use crate::Error;
use crate::audio::bytes::{Source, big, big_at};
use crate::audio::codecs::{Codec, Format, OpusHead, apple, mpeg4};

pub(super) fn open(mut source: Source, start: u64) -> Result<Plain, Error> {
    let (mut description, mut cookie, mut table, mut data) =
        (Vec::new(), Vec::new(), Vec::new(), None);
    let mut at = start + 8;
    while let Ok(head) = <[u8; 12]>::try_from(source.get(at, 12)?) {
        let size = big(&head[4..]).min(1 << 62);
        at += 12;
        match &head[..4] {
            b"desc" => description = source.get(at, 32)?.into(),
            b"kuki" => cookie = source.get(at, size.min(MAX_INDEX))?.into(),
            b"pakt" => table = source.get(at, size.min(MAX_INDEX))?.into(),
            // A count of edits comes first. A size of -1 reaches to the end.
            b"data" => data = Some((at + 4, (5..1 << 62).contains(&size).then(|| size - 4))),
            _ => {}
        }
        at += size;
    }
    let Some((at, size)) = data.filter(|_| description.len() == 32) else {
        return Err(Error::damaged_audio("it ends inside the CAF header"));
    };
    let field = |index: usize| big(&description[4 * index..][..4]);
    let rate = f64::from_bits(big(&description[..8])).round() as u32;
    let (flags, packet_bytes, packet_samples, channels, bits) =
        (field(3), field(4), field(5), field(6), field(7));
    let codec = match &description[8..12] {
        b"lpcm" => {
            let bits = packet_bytes
                .checked_div(channels)
                .map_or(bits, |bytes| bits.max(8 * bytes));
            apple::linear(bits, flags & 1 != 0, flags & 2 == 0)?
        }
        b"aac " | b"aach" | b"aacp" => mpeg4::codec(&cookie, channels as usize)?,
        b"alac" => Codec::Alac(cookie),
        b"flac" => apple::flac(&cookie)?,
        b"opus" => Codec::Opus(
            OpusHead::from_ogg(&cookie).or_else(|_| OpusHead::plain(channels as usize))?,
        ),
        [b'm', b's', high, low] => apple::from_windows([*high, *low], packet_bytes)?,
        code => apple::codec(code, bits, false)?,
    };
    let format = Format::new(codec, rate, channels as usize)?;
    if format.block().is_some() {
        return Plain::new(source, format, at, size);
    }
    if packet_bytes == 0 && table.len() < 24 {
        return Err(Error::damaged_audio(
            "the CAF file is truncated before its table of packets",
        ));
    }
    let seconds = |at, width| {
        big_at(&table, at, width)
            .filter(|&count| count > 0)
            .map(|count| count as f64 / f64::from(rate.max(1)))
    };
    let delay = seconds(16, 4).unwrap_or(format.delay());
    // With no delay and no padding there is nothing to cut, and FFmpeg may have counted wrongly.
    let length = seconds(8, 8).filter(|_| seconds(16, 8).is_some());
    let stream = Stream::trimmed(format, delay, length);
    // Each packet has its size and its length, where those vary, in groups of seven bits.
    let mut bytes = table.into_iter().skip(24);
    let mut number = move || {
        let mut number = 0u64;
        loop {
            let byte = bytes.next()?;
            number = number << 7 | u64::from(byte & 0x7F);
            if byte < 0x80 {
                return Some(number);
            }
        }
    };
    let sizes = std::iter::from_fn(move || {
        let size = if packet_bytes == 0 {
            number()?
        } else {
            packet_bytes
        };
        if packet_samples == 0 {
            number();
        }
        Some(size)
    });
    let size = size.unwrap_or(source.length.saturating_sub(at));
    Ok(Plain::with_sizes(source, stream, at, size, sizes))
}
