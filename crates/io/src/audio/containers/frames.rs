//! MPEG audio or ADTS frames, one after another: perhaps of several files, with their tags between.

use std::io;

use super::{Block, Demuxer, Event, Stream, Time};
use crate::Error;
use crate::audio::bytes::{Source, big_at, little};
use crate::audio::codecs::{Codec, Format, MpegHeader, mpeg4};
use crate::audio::sniff::tag_size;

/// So many frames in a row are not chance.
const CHAIN: usize = 4;
/// Bytes within which the frames of a file with no tag must start.
const SEARCH: u64 = 1 << 16;
/// The samples by which a decoder of layer 3 delays the sound.
const DECODER_DELAY: u64 = 529;

/// What all the frames of one stream share.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Mpeg {
        layer: u8,
        rate: u32,
        channels: usize,
    },
    /// The MPEG-4 audio configuration that the header stands for.
    Adts([u8; 2]),
}

#[derive(Clone, Copy)]
struct Frame {
    kind: Kind,
    size: u64,
    /// The bytes before the packet.
    head: usize,
    samples: u64,
    rate: u32,
}

impl Frame {
    fn parse(bytes: &[u8]) -> Option<Self> {
        if let Some(MpegHeader {
            layer,
            rate,
            channels,
            size,
            samples,
            ..
        }) = MpegHeader::parse(bytes)
        {
            return Some(Self {
                kind: Kind::Mpeg {
                    layer,
                    rate,
                    channels,
                },
                size: size as u64,
                head: 0,
                samples,
                rate,
            });
        }
        let bits = big_at(bytes, 0, 7).filter(|bits| bits >> 40 & 0xFFF6 == 0xFFF0)?;
        let (object, rate, channels) = ((bits >> 38 & 3) + 1, bits >> 34 & 15, bits >> 30 & 7);
        let (size, head) = (bits >> 13 & 0x1FFF, if bits >> 40 & 1 == 0 { 9 } else { 7 });
        let kind = Kind::Adts(((object << 11 | rate << 7 | channels << 3) as u16).to_be_bytes());
        let rate = *mpeg4::RATES.get(rate as usize)?;
        (size > head as u64).then_some(Self {
            kind,
            size,
            head,
            samples: 1024 * ((bits & 3) + 1),
            rate,
        })
    }
}

/// The frames of one stream so far.
struct Part {
    kind: Kind,
    frames: u64,
    /// The number of frames that its first one announces.
    stated: Option<u64>,
    /// The bytes and the number of the frames that were whole.
    read: (u64, u64),
}

pub(super) struct Frames {
    source: Source,
    at: u64,
    part: Option<Part>,
    /// Bytes since the latest frame that are neither a frame nor a tag.
    junk: u64,
    truncated: bool,
}

impl Frames {
    /// Unless the file `is_audio` by some other sign, its frames must start early.
    pub(super) fn new(source: Source, start: u64, is_audio: bool) -> Result<Self, Error> {
        let mut frames = Self {
            source,
            at: start,
            part: None,
            junk: 0,
            truncated: false,
        };
        if !frames.is_chain(start, 1)? {
            let found = frames.search(start, if is_audio { u64::MAX } else { start + SEARCH })?;
            let lacking = if is_audio {
                Error::damaged_audio("no frame of MP3 or AAC follows its tag or header")
            } else {
                Error::NotAudio
            };
            frames.at = found.ok_or(lacking)?;
        }
        Ok(frames)
    }

    fn frame(&mut self, at: u64) -> io::Result<Option<Frame>> {
        Ok(Frame::parse(self.source.get(at, 7)?))
    }

    /// The size of the ID3 or APE tag at a place, or 0.
    fn tag(&mut self, at: u64) -> io::Result<u64> {
        Ok(match self.source.get(at, 32)? {
            [b'T', b'A', b'G', ..] => 128,
            // The size of an APE tag leaves out its header, and its footer starts as that does.
            head if head.len() == 32 && head.starts_with(b"APETAGEX") => {
                32 + if head[23] & 0x20 == 0 {
                    0
                } else {
                    little(&head[12..16])
                }
            }
            head => tag_size(head),
        })
    }

    /// Whether frames of one kind follow one another from `at`. With `least` of them the file may end.
    fn is_chain(&mut self, mut at: u64, least: usize) -> io::Result<bool> {
        let kind = self.frame(at)?.map(|frame| frame.kind);
        for count in 0..CHAIN {
            match self.frame(at)? {
                Some(frame) if Some(frame.kind) == kind => at += frame.size,
                _ if at > self.source.length => return Ok(count > 2),
                _ => return Ok(count >= least && (at == self.source.length || self.tag(at)? > 0)),
            }
        }
        Ok(true)
    }

    /// The first chain of frames, or ID3v2 tag, that starts from `at` and before `end`.
    fn search(&mut self, mut at: u64, end: u64) -> io::Result<Option<u64>> {
        let in_part = self.part.is_some();
        let is_start = |bytes: &[u8]| {
            matches!(bytes, [0xFF, 0xE2..=0xFF, ..])
                || in_part && matches!(bytes, [b'I', b'D', b'3', 2..=4, 0])
        };
        while let Some(found) = self
            .source
            .find(at, 5, is_start)?
            .filter(|&found| found < end)
        {
            if self.tag(found)? > 0 || self.is_chain(found, 2)? {
                return Ok(Some(found));
            }
            at = found + 1;
        }
        Ok(None)
    }

    /// Moves to the next whole frame.
    fn seek_frame(&mut self) -> io::Result<Option<Frame>> {
        loop {
            let (at, tag) = (self.at, self.tag(self.at)?);
            if tag > 0 {
                (self.at, self.junk) = (at + tag, 0);
                continue;
            }
            let mut end = u64::MAX;
            let frame = self.frame(at)?;
            let is_usual =
                frame.map(|frame| frame.kind) == self.part.as_ref().map(|part| part.kind);
            let frame = if is_usual || self.is_chain(at, 1)? {
                frame
            } else {
                None
            };
            if let Some(frame) = frame {
                end = at + frame.size;
                if end == self.source.length || self.frame(end)?.is_some() || self.tag(end)? > 0 {
                    return Ok(Some(frame));
                }
            }
            // A frame that nothing follows is whole, unless the next starts within it.
            match self.search(at + 1, end)? {
                Some(next) => (self.at, self.junk) = (next, self.junk + next - at),
                None if end <= self.source.length => return Ok(frame),
                None => {
                    self.truncated |= frame.is_some();
                    return Ok(None);
                }
            }
        }
    }

    fn end_part(&mut self) {
        self.truncated |= self
            .part
            .take()
            .is_some_and(|part| part.stated > Some(part.frames + 1));
    }

    fn start_part(&mut self, frame: Frame, info: Option<Info>) -> Result<Stream, Error> {
        self.end_part();
        let format = match frame.kind {
            Kind::Mpeg { rate, channels, .. } => Format::new(Codec::Mpeg, rate, channels)?,
            Kind::Adts(_) if frame.samples > 1024 => {
                return Err(Error::unsupported("ADTS with several blocks in a frame"));
            }
            Kind::Adts(config) => Format::new(mpeg4::aac(&config, 0)?, frame.rate, 1)?,
        };
        let Info { frames, gapless } = info.unwrap_or_default();
        self.at += if info.is_some() { frame.size } else { 0 };
        (self.part, self.junk) = (
            Some(Part {
                kind: frame.kind,
                frames: 0,
                stated: frames,
                read: (0, 0),
            }),
            0,
        );
        let seconds = |samples: u64| samples as f64 / f64::from(frame.rate);
        let (delay, padding) = gapless.unwrap_or_default();
        let length =
            frames.map(|frames| seconds((frames * frame.samples).saturating_sub(delay + padding)));
        Ok(Stream::trimmed(
            format,
            gapless.map_or(0.0, |_| seconds(delay + DECODER_DELAY)),
            length,
        ))
    }
}

impl Demuxer for Frames {
    fn next(&mut self) -> Result<Event, Error> {
        let Some(frame) = self.seek_frame()? else {
            self.end_part();
            return Ok(Event::End {
                truncated: self.truncated,
            });
        };
        let bytes = self.source.get(self.at, frame.size)?;
        let info = Info::parse(frame, bytes);
        let goes_on = |part: &&mut Part| {
            info.is_none()
                && part.kind == frame.kind
                && part.stated.is_none_or(|stated| part.frames < stated)
        };
        let Some(part) = self.part.as_mut().filter(goes_on) else {
            return self.start_part(frame, info).map(Event::Stream);
        };
        // Frames carry no times, so the number that were lost is told from their usual size.
        let usual = (part.read.0 + frame.size) as f64 / (part.read.1 + 1) as f64;
        let lost = (std::mem::take(&mut self.junk) as f64 / usual).round() as u64;
        part.frames = (part.frames + lost).min(part.stated.map_or(u64::MAX, |stated| stated - 1));
        let time = Time::Start((part.frames * frame.samples) as f64 / f64::from(frame.rate));
        (part.frames, part.read) = (part.frames + 1, (part.read.0 + frame.size, part.read.1 + 1));
        self.at += frame.size;
        Ok(Event::Block(Block {
            after_damage: lost > 0,
            ..Block::of(bytes.get(frame.head..).unwrap_or_default(), time)
        }))
    }
}

/// What the silent first frame of an MP3 file says of the others.
#[derive(Clone, Copy, Default)]
struct Info {
    frames: Option<u64>,
    /// The encoder's delay and padding, in samples.
    gapless: Option<(u64, u64)>,
}

impl Info {
    fn parse(frame: Frame, bytes: &[u8]) -> Option<Self> {
        let Kind::Mpeg {
            layer: 3, channels, ..
        } = frame.kind
        else {
            return None;
        };
        if bytes.get(36..40) == Some(b"VBRI") {
            return Some(Self::default());
        }
        let side = match (frame.samples, channels) {
            (1152, 2) => 32,
            (1152, _) | (_, 2) => 17,
            _ => 9,
        };
        let tag = bytes
            .get(4 + side..)
            .filter(|tag| tag.starts_with(b"Xing") || tag.starts_with(b"Info"))?;
        // The flags tell which of the frames, the bytes, a table and a quality follow.
        let flags = big_at(tag, 4, 4)?;
        let fields: usize = [4, 4, 100, 4]
            .into_iter()
            .enumerate()
            .filter(|(bit, _)| flags >> bit & 1 == 1)
            .map(|(_, size)| size)
            .sum();
        let lame = tag.get(8 + fields..).filter(|lame| {
            [b"LAME", b"Lavf", b"Lavc"]
                .iter()
                .any(|name| lame.starts_with(*name))
        });
        Some(Self {
            frames: big_at(tag, 8, 4).filter(|&frames| flags & 1 == 1 && frames > 0),
            gapless: lame
                .and_then(|lame| big_at(lame, 21, 3))
                .map(|both| (both >> 12, both & 0xFFF)),
        })
    }
}
