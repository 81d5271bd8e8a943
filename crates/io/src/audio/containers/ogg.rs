//! Ogg (RFC 3533) with Opus, Vorbis or FLAC: perhaps beside video, and perhaps of several files joined.

use std::io;

use symphonia::core::checksum::Crc32;
use symphonia::core::io::Monitor;

use super::{Block, Demuxer, Event, MAX_INDEX, Stream, Time};
use crate::Error;
use crate::audio::bytes::{Source, big, little};
use crate::audio::codecs::{Codec, Format, OpusHead, STREAM_INFO};

/// The largest page, in bytes.
const MAX_PAGE: u64 = 27 + 255 + 255 * 255;
/// The flags of a page.
const CONTINUES: u8 = 1;
const FIRST: u8 = 2;
const LAST: u8 = 4;

struct Page {
    flags: u8,
    /// The number of samples up to the end of its last whole packet.
    granule: u64,
    serial: u64,
    sequence: u64,
    segments: Vec<u8>,
    body: Vec<u8>,
    end: u64,
}

/// The logical stream that is read.
struct Track {
    serial: u64,
    sequence: u64,
    /// The header packets so far, until there are all.
    headers: Option<Vec<Vec<u8>>>,
    rate: f64,
    /// The start of a packet that goes on in the next page.
    partial: Option<Vec<u8>>,
    damaged: bool,
    ended: bool,
}

pub(super) struct Ogg {
    source: Source,
    at: u64,
    track: Option<Track>,
    /// Whether the latest page was a first one. Those of one file stand together.
    at_start: bool,
    /// Why there is no track.
    lacking: Option<Error>,
    /// Whether any stream has begun.
    has_sound: bool,
    /// Sound that shared its page with the last header.
    waiting: Option<Block>,
}

impl Ogg {
    pub(super) fn new(source: Source, at: u64) -> Self {
        Self {
            source,
            at,
            track: None,
            at_start: false,
            lacking: None,
            has_sound: false,
            waiting: None,
        }
    }

    /// The first page from `at` on that is whole and has its checksum.
    fn page(&mut self, mut at: u64) -> io::Result<Option<Page>> {
        while let Some(start) = self.source.find(at, 5, |bytes| bytes == b"OggS\0")? {
            at = start + 1;
            let head = self.source.get(start, 27 + 255)?;
            let Some(segments) = head
                .get(26)
                .and_then(|&count| head[27..].get(..count.into()))
            else {
                continue;
            };
            let body = 27 + segments.len();
            let size = (body
                + segments
                    .iter()
                    .map(|&size| usize::from(size))
                    .sum::<usize>()) as u64;
            let page = self.source.get(start, size)?;
            if page.len() as u64 != size {
                continue;
            }
            let mut sum = Crc32::new(0);
            [&page[..22], &[0; 4], &page[26..]]
                .iter()
                .for_each(|part| sum.process_buf_bytes(part));
            if u64::from(sum.crc()) == little(&page[22..26]) {
                return Ok(Some(Page {
                    flags: page[5],
                    granule: little(&page[6..14]),
                    serial: little(&page[14..18]),
                    sequence: little(&page[18..22]),
                    segments: page[27..body].into(),
                    body: page[body..].into(),
                    end: start + size,
                }));
            }
        }
        Ok(None)
    }

    /// The last granule position of a stream, if that is near the end of the file.
    fn last_granule(&mut self, serial: u64) -> io::Result<Option<u64>> {
        let (mut at, mut last) = (self.source.length.saturating_sub(MAX_PAGE), None);
        while let Some(page) = self.page(at)? {
            at = page.end;
            last = (page.serial == serial && page.granule < 1 << 62)
                .then_some(page.granule)
                .or(last);
        }
        Ok(last)
    }

    fn begin(&mut self, page: &Page) {
        if !self.at_start {
            self.track = None;
        }
        let has = |mark: &[u8]| page.body.starts_with(mark);
        if has(b"Speex") {
            self.lacking = Some(Error::unsupported("Speex"));
        } else if self.track.is_none()
            && (has(b"OpusHead") || has(b"\x01vorbis") || has(b"\x7FFLAC"))
        {
            self.track = Some(Track {
                serial: page.serial,
                sequence: page.sequence,
                headers: Some(Vec::new()),
                rate: 1.0,
                partial: None,
                damaged: false,
                ended: false,
            });
        } else if has(b"\x80theora") && self.lacking.is_none() {
            self.lacking = Some(Error::NoSound);
        }
    }

    fn end(&mut self) -> Result<Event, Error> {
        match &self.track {
            Some(track) if track.headers.is_none() => Ok(Event::End {
                truncated: !track.ended && self.at < self.source.length,
            }),
            _ if self.has_sound => Ok(Event::End { truncated: true }),
            None => Err(self.lacking.take().unwrap_or_else(|| {
                Error::damaged_audio("no Ogg stream in a known codec begins in it")
            })),
            _ => Err(Error::damaged_audio("it ends inside the Ogg header")),
        }
    }
}

impl Demuxer for Ogg {
    fn next(&mut self) -> Result<Event, Error> {
        if let Some(block) = self.waiting.take() {
            return Ok(Event::Block(block));
        }
        while let Some(page) = self.page(self.at)? {
            self.at = page.end;
            if page.flags & FIRST != 0 {
                self.begin(&page);
            }
            self.at_start = page.flags & FIRST != 0;
            let Some(track) = self
                .track
                .as_mut()
                .filter(|track| track.serial == page.serial)
            else {
                continue;
            };
            let mut packets = track.packets(&page);
            let format = track.take_headers(&mut packets)?;
            let end = page.granule as f64 / track.rate;
            let time = match page.flags & LAST {
                _ if page.granule >= 1 << 62 => Time::Next,
                0 => Time::End(end),
                _ => Time::LastEnd(end),
            };
            let block = (!packets.is_empty()).then(|| Block {
                packets,
                time,
                after_damage: std::mem::take(&mut track.damaged),
                padding: 0.0,
            });
            if let Some(format) = format {
                let (rate, delay) = (track.rate, format.delay());
                let last = if self.has_sound {
                    None
                } else {
                    self.last_granule(page.serial)?
                };
                let seconds = last.map(|granule| granule as f64 / rate - delay);
                (self.waiting, self.has_sound) = (block, true);
                return Ok(Event::Stream(Stream {
                    seconds,
                    ..Stream::trimmed(format, delay, None)
                }));
            } else if let Some(block) = block {
                return Ok(Event::Block(block));
            }
        }
        self.end()
    }
}

impl Track {
    /// The packets that end in a page.
    fn packets(&mut self, page: &Page) -> Vec<Vec<u8>> {
        let skipped = page.sequence > self.sequence;
        (self.sequence, self.ended) = (page.sequence + 1, page.flags & LAST != 0);
        self.damaged |= skipped;
        // The rest of a packet whose start was lost goes nowhere.
        let mut packet = match page.flags & CONTINUES {
            0 => Some(Vec::new()),
            _ => self
                .partial
                .take()
                .filter(|start| !skipped && (start.len() as u64) < MAX_INDEX),
        };
        let (mut packets, mut body) = (Vec::new(), &page.body[..]);
        for &size in &page.segments {
            let segment = body.split_off(..usize::from(size)).unwrap_or_default();
            packet
                .iter_mut()
                .for_each(|packet| packet.extend_from_slice(segment));
            if size < 255 {
                packets.extend(
                    packet
                        .replace(Vec::new())
                        .filter(|packet| !packet.is_empty()),
                );
            }
        }
        self.partial = packet;
        packets
    }

    /// Takes the headers off the front, and gives the format with the last of them.
    fn take_headers(&mut self, packets: &mut Vec<Vec<u8>>) -> Result<Option<Format>, Error> {
        let Some(headers) = &mut self.headers else {
            return Ok(None);
        };
        headers.append(packets);
        let short = || Error::damaged_audio("the first Ogg packet is too short");
        // The tags need not be whole, so a header is known by its content and not by its place.
        let (format, sound) = match headers.first().and_then(|first| first.first()) {
            Some(b'O') => {
                let sound = headers.iter().position(|packet| {
                    !packet.starts_with(b"OpusHead") && !packet.starts_with(b"OpusTags")
                });
                if headers.len() < 2 {
                    return Ok(None);
                }
                (
                    Format::new(Codec::Opus(OpusHead::from_ogg(&headers[0])?), 48_000, 1)?,
                    sound,
                )
            }
            Some(1) => {
                let Some(setup) = headers
                    .iter()
                    .take(3)
                    .position(|packet| packet.starts_with(b"\x05vorbis"))
                else {
                    return if headers.len() < 3 {
                        Ok(None)
                    } else {
                        Err(Error::damaged_audio("its Vorbis header is lost"))
                    };
                };
                let first = headers[0].get(..30).ok_or_else(short)?;
                let codec = Codec::Vorbis([first, &headers[setup]].concat());
                (
                    Format::new(codec, little(&first[12..16]) as u32, first[11].into())?,
                    Some(setup + 1),
                )
            }
            Some(_) => {
                headers.retain(|packet| packet.starts_with(b"\x7FFLAC") || packet[0] == 0xFF);
                let Some(sound) = headers.iter().position(|packet| packet[0] == 0xFF) else {
                    return Ok(None);
                };
                let info = headers[0].get(17..17 + STREAM_INFO).ok_or_else(short)?;
                let rate = big(&info[10..13]) >> 4;
                (
                    Format::new(Codec::Flac(info.into()), rate as u32, 1)?,
                    Some(sound),
                )
            }
            None => return Ok(None),
        };
        *packets = headers.split_off(sound.unwrap_or(headers.len()));
        (self.headers, self.rate) = (None, f64::from(format.sample_rate));
        Ok(Some(format))
    }
}
