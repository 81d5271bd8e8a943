//! The encoder delay and true length that an MP4 file states, which symphonia does not apply.

use std::io::{self, Read, Seek, SeekFrom};

/// The largest index that is searched: enough for two weeks of AAC.
const MAX_INDEX_BYTES: u64 = 1 << 28;

/// The part of the decoded samples that is the recording.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Trim {
    pub(super) delay: u64,
    pub(super) length: Option<u64>,
}

/// What the top-level boxes of a file tell.
#[derive(Debug, Default)]
pub(super) struct Outline {
    /// The content of the `moov` box; empty if there is none.
    pub(super) index: Vec<u8>,
    /// Whether a box runs past the end of the file.
    pub(super) truncated: bool,
}

pub(super) fn outline(file: &mut (impl Read + Seek)) -> io::Result<Outline> {
    let (mut start, end) = (0, file.seek(SeekFrom::End(0))?);
    let mut index = Vec::new();
    while start < end {
        file.seek(SeekFrom::Start(start))?;
        let mut bytes = Vec::with_capacity(16);
        file.take(16).read_to_end(&mut bytes)?;
        let Some((head, size)) = box_sizes(&bytes, end - start) else {
            break;
        };
        if &bytes[4..8] == b"moov" && index.is_empty() && size <= MAX_INDEX_BYTES {
            file.seek(SeekFrom::Start(start + head))?;
            file.take(size - head).read_to_end(&mut index)?;
        }
        start += size;
    }
    Ok(Outline {
        index,
        truncated: start < end,
    })
}

/// The trim of a track, from its edit list or else from the tag that iTunes writes.
pub(super) fn trim(index: &[u8], track: u32, sample_rate: u32) -> Trim {
    let edited = edit_list(index, track, sample_rate);
    edited
        .filter(|trim| trim.delay > 0)
        .or_else(|| itunes_tag(index))
        .or(edited)
        .unwrap_or_default()
}

fn edit_list(index: &[u8], track: u32, sample_rate: u32) -> Option<Trim> {
    let has_id = |trak: &&[u8]| child(trak, b"tkhd").and_then(after_dates) == Some(track.into());
    let trak = children(index, b"trak").find(has_id)?;
    let movie_scale = after_dates(child(index, b"mvhd")?)?;
    let media_scale = after_dates(child(child(trak, b"mdia")?, b"mdhd")?)?;
    let samples = |ticks: u64, scale: u64| {
        u64::try_from((u128::from(ticks) * u128::from(sample_rate)).checked_div(scale.into())?).ok()
    };

    let list = child(child(trak, b"edts")?, b"elst")?;
    let width = if *list.first()? == 1 { 8 } else { 4 };
    // An entry is a duration, a start in the media (negative for a pause), and a rate.
    let mut entries = list
        .get(8..)?
        .chunks_exact(2 * width + 4)
        .filter(|entry| entry[width] < 0x80);
    let entry = entries.next()?;
    let duration =
        Some(number(&entry[..width])).filter(|&ticks| ticks > 0 && entries.next().is_none());
    Some(Trim {
        delay: samples(number(&entry[width..2 * width]), media_scale)?,
        length: duration.and_then(|ticks| samples(ticks, movie_scale)),
    })
}

/// `iTunSMPB` holds hexadecimal words: zero, the delay, the padding and the length.
fn itunes_tag(index: &[u8]) -> Option<Trim> {
    let tags = child(child(child(index, b"udta")?, b"meta")?.get(4..)?, b"ilst")?;
    let is_gapless =
        |tag: &&[u8]| child(tag, b"name").is_some_and(|name| name.ends_with(b"iTunSMPB"));
    let text = child(children(tags, b"----").find(is_gapless)?, b"data")?.get(8..)?;
    let mut words = str::from_utf8(text)
        .ok()?
        .split_whitespace()
        .map(|word| u64::from_str_radix(word, 16).ok());
    Some(Trim {
        delay: words.nth(1)??,
        length: words.nth(1)?.filter(|&length| length > 0),
    })
}

/// The field after the two dates of a header box: a track's number, or ticks a second.
fn after_dates(header: &[u8]) -> Option<u64> {
    let at = if *header.first()? == 1 { 20 } else { 12 };
    Some(number(header.get(at..at + 4)?))
}

/// The sizes of a box's head and of the whole box, if it fits in `room` bytes.
fn box_sizes(bytes: &[u8], room: u64) -> Option<(u64, u64)> {
    let (head, size) = match number(&bytes.get(..8)?[..4]) {
        0 => (8, room),
        1 => (16, number(bytes.get(8..16)?)),
        size => (8, size),
    };
    (head..=room).contains(&size).then_some((head, size))
}

fn children<'a>(mut rest: &'a [u8], name: &'static [u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    std::iter::from_fn(move || {
        loop {
            let (head, size) = box_sizes(rest, rest.len() as u64)?;
            let whole = rest.split_off(..size as usize)?;
            if &whole[4..8] == name {
                return Some(&whole[head as usize..]);
            }
        }
    })
}

fn child<'a>(parent: &'a [u8], name: &'static [u8; 4]) -> Option<&'a [u8]> {
    children(parent, name).next()
}

fn number(big_endian: &[u8]) -> u64 {
    big_endian
        .iter()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}
