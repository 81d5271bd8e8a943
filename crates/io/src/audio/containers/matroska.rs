//! Matroska and WebM (RFC 9559). Browsers write them with no sizes and no index, so they are read
//! from the front, and after damage from the next cluster.

use std::io;

use super::{Block, Demuxer, Event, LATEST_START, MAX_INDEX, MAX_PACKET, Stream, Time, choose};
use crate::Error;
use crate::audio::bytes::{Source, big};
use crate::audio::codecs::{Codec, Encoding, Format, OpusHead, apple, microsoft, mpeg4};

const EBML: u64 = 0x1A45_DFA3;
const SEGMENT: u64 = 0x1853_8067;
const INFO: u64 = 0x1549_A966;
const TIMESTAMP_SCALE: u64 = 0x2A_D7B1;
const DURATION: u64 = 0x4489;
const TRACKS: u64 = 0x1654_AE6B;
const TRACK_ENTRY: u64 = 0xAE;
const TRACK_NUMBER: u64 = 0xD7;
const TRACK_TYPE: u64 = 0x83;
const FLAG_DEFAULT: u64 = 0x88;
const CODEC_ID: u64 = 0x86;
const CODEC_PRIVATE: u64 = 0x63A2;
const CODEC_DELAY: u64 = 0x56AA;
const AUDIO: u64 = 0xE1;
const SAMPLING_FREQUENCY: u64 = 0xB5;
const CHANNELS: u64 = 0x9F;
const BIT_DEPTH: u64 = 0x6264;
const CONTENT_ENCODINGS: u64 = 0x6D80;
const CONTENT_ENCODING: u64 = 0x6240;
const CONTENT_COMPRESSION: u64 = 0x5034;
const CONTENT_COMP_ALGO: u64 = 0x4254;
const CONTENT_COMP_SETTINGS: u64 = 0x4255;
const CLUSTER: u64 = 0x1F43_B675;
const TIMESTAMP: u64 = 0xE7;
const SIMPLE_BLOCK: u64 = 0xA3;
const BLOCK_GROUP: u64 = 0xA0;
const BLOCK: u64 = 0xA1;
const DISCARD_PADDING: u64 = 0x75A2;
/// Seek head, cues, tags, attachments, chapters, void, checksum, position, previous size and silent tracks.
const SKIPPED: [u64; 10] = [
    0x114D_9B74,
    0x1C53_BB6B,
    0x1254_C367,
    0x1941_A469,
    0x1043_A770,
    0xEC,
    0xBF,
    0xA7,
    0xAB,
    0x5854,
];

struct Track {
    number: u64,
    /// The bytes that were stripped from the front of every packet.
    prefix: Vec<u8>,
}

pub(super) struct Matroska {
    source: Source,
    at: u64,
    /// Seconds in a tick.
    tick: f64,
    duration: Option<f64>,
    track: Option<Track>,
    /// The ticks of the first cluster and of the latest.
    origin: Option<f64>,
    cluster: f64,
    /// Where the file ends by the sizes in it.
    stated_end: u64,
    damaged: bool,
}

impl Matroska {
    pub(super) fn new(source: Source, at: u64) -> Self {
        Self {
            source,
            at,
            tick: 1e-3,
            duration: None,
            track: None,
            origin: None,
            cluster: 0.0,
            stated_end: 0,
            damaged: false,
        }
    }

    /// Moves to the next cluster, or to the next of several joined files.
    fn skip_damage(&mut self, from: u64) -> io::Result<()> {
        let next = self
            .source
            .find(from + 1, 4, |bytes| matches!(big(bytes), CLUSTER | EBML))?;
        (self.at, self.damaged) = (next.unwrap_or(self.source.length), true);
        Ok(())
    }

    fn start(&mut self, at: u64, size: u64) -> Result<Stream, Error> {
        let entries = children(self.source.get(at, size.min(MAX_INDEX))?)
            .filter(|(id, _)| *id == TRACK_ENTRY);
        let sounds = entries
            .map(|(_, entry)| entry)
            .filter(|entry| child(entry, TRACK_TYPE).map(big) == Some(2));
        let is_default = |entry| child(entry, FLAG_DEFAULT).map(big) != Some(0);
        let (track, stream) = choose(
            sounds
                .map(|entry| (is_default(entry), track(entry)))
                .collect(),
        )?;
        (self.track, self.origin, self.damaged) = (Some(track), None, false);
        Ok(Stream {
            seconds: self.duration.map(|ticks| ticks * self.tick),
            ..stream
        })
    }

    /// `None` for a block of another track.
    fn block(&mut self, id: u64, at: u64, size: u64) -> io::Result<Option<Block>> {
        let Some(track) = self.track.as_ref().filter(|_| size <= MAX_PACKET) else {
            return Ok(None);
        };
        // Video is passed over unread.
        if id == SIMPLE_BLOCK
            && number(&mut self.source.get(at, 8)?).map(|(number, _)| number) != Some(track.number)
        {
            return Ok(None);
        }
        let bytes = self.source.get(at, size)?;
        let (mut bytes, padding) = match id {
            BLOCK_GROUP => (
                child(bytes, BLOCK).unwrap_or_default(),
                child(bytes, DISCARD_PADDING),
            ),
            _ => (bytes, None),
        };
        if number(&mut bytes).map(|(number, _)| number) != Some(track.number) {
            return Ok(None);
        }
        let Some(packets) = bytes.get(2..).and_then(unlace) else {
            self.damaged = true;
            return Ok(None);
        };
        let ticks = self.cluster - self.origin.unwrap_or(0.0)
            + f64::from(i16::from_be_bytes([bytes[0], bytes[1]]));
        Ok(Some(Block {
            packets: packets
                .into_iter()
                .map(|packet| [&track.prefix, packet].concat())
                .collect(),
            time: Time::Start(ticks * self.tick),
            after_damage: std::mem::take(&mut self.damaged),
            padding: padding
                .filter(|bytes| bytes.first() < Some(&0x80))
                .map_or(0.0, |bytes| big(bytes) as f64 / 1e9),
        }))
    }
}

impl Demuxer for Matroska {
    fn next(&mut self) -> Result<Event, Error> {
        while self.at < self.source.length {
            let (start, mut bytes) = (self.at, self.source.get(self.at, 12)?);
            let available = bytes.len();
            let Some((id, size)) = head(&mut bytes) else {
                self.skip_damage(start)?;
                continue;
            };
            let at = start + (available - bytes.len()) as u64;
            if id == SEGMENT || id == CLUSTER {
                self.stated_end = if id == SEGMENT {
                    at + size.unwrap_or(0)
                } else {
                    self.stated_end
                };
                self.at = at;
                continue;
            }
            let Some(size) = size.filter(|size| at + size <= self.source.length) else {
                self.skip_damage(start)?;
                continue;
            };
            self.at = at + size;
            match id {
                EBML => self.track = None,
                INFO => {
                    let info = self.source.get(at, size.min(MAX_PACKET))?;
                    self.tick =
                        child(info, TIMESTAMP_SCALE).map_or(1e-3, |scale| big(scale) as f64 / 1e9);
                    self.duration = child(info, DURATION).and_then(float);
                }
                TRACKS if self.track.is_none() => return self.start(at, size).map(Event::Stream),
                TIMESTAMP => {
                    self.cluster = big(self.source.get(at, size.min(8))?) as f64;
                    let is_late = self.cluster * self.tick > LATEST_START && !self.damaged;
                    self.origin
                        .get_or_insert(if is_late { self.cluster } else { 0.0 });
                }
                SIMPLE_BLOCK | BLOCK_GROUP => {
                    if let Some(block) = self.block(id, at, size)? {
                        return Ok(Event::Block(block));
                    }
                }
                _ if id == TRACKS || SKIPPED.contains(&id) => {}
                _ => self.skip_damage(start)?,
            }
        }
        Ok(Event::End {
            truncated: self.damaged || self.stated_end > self.source.length,
        })
    }
}

fn track(entry: &[u8]) -> Result<(Track, Stream), Error> {
    let audio = child(entry, AUDIO).unwrap_or_default();
    let rate = child(audio, SAMPLING_FREQUENCY)
        .and_then(float)
        .unwrap_or(8_000.0)
        .round() as u32;
    let channels = child(audio, CHANNELS).map_or(1, big) as usize;
    let (bits, private) = (
        child(audio, BIT_DEPTH).map_or(16, big),
        child(entry, CODEC_PRIVATE).unwrap_or_default(),
    );
    let name = String::from_utf8_lossy(child(entry, CODEC_ID).unwrap_or_default());
    let codec = match name.trim_end_matches('\0') {
        "A_OPUS" if private.is_empty() => Codec::Opus(OpusHead::plain(channels)?),
        "A_OPUS" => Codec::Opus(OpusHead::from_ogg(private)?),
        "A_VORBIS" => Codec::Vorbis(private.into()),
        "A_FLAC" => apple::flac(private)?,
        "A_ALAC" => Codec::Alac(private.into()),
        "A_MPEG/L1" | "A_MPEG/L2" | "A_MPEG/L3" => Codec::Mpeg,
        "A_PCM/INT/LIT" | "A_PCM/INT/BIG" if bits == 8 => Codec::Pcm {
            encoding: Encoding::Unsigned8,
            big_endian: false,
        },
        "A_PCM/INT/LIT" => apple::linear(bits, false, false)?,
        "A_PCM/INT/BIG" => apple::linear(bits, false, true)?,
        "A_PCM/FLOAT/IEEE" => apple::linear(bits, true, false)?,
        "A_MS/ACM" => microsoft::format(private, false)?.codec,
        "A_QUICKTIME" => apple::codec(private.get(4..8).unwrap_or_default(), bits, false)?,
        name if name.starts_with("A_AAC") && !private.is_empty() => mpeg4::aac(private, channels)?,
        name if name.starts_with("A_AAC") && name.contains("/LC") => {
            mpeg4::low_complexity(rate, channels)?
        }
        "A_AC3" => return Err(Error::unsupported("AC-3")),
        "A_EAC3" => return Err(Error::unsupported("E-AC-3")),
        name => {
            let name: String = name.trim_start_matches("A_").chars().take(40).collect();
            return Err(Error::unsupported(format!(
                "the codec {name:?} in Matroska"
            )));
        }
    };
    let prefix = match child(entry, CONTENT_ENCODINGS).and_then(|all| child(all, CONTENT_ENCODING))
    {
        None => &[],
        Some(encoding) => child(encoding, CONTENT_COMPRESSION)
            .filter(|compression| child(compression, CONTENT_COMP_ALGO).map(big) == Some(3))
            .map(|compression| child(compression, CONTENT_COMP_SETTINGS).unwrap_or_default())
            .filter(|prefix| prefix.len() < 256)
            .ok_or_else(|| Error::unsupported("an encrypted or compressed Matroska track"))?,
    };
    let format = Format::new(codec, rate, channels)?;
    // FFmpeg has stated the delay of Opus at the wrong rate, so the codec's own header comes first.
    let stated = child(entry, CODEC_DELAY).map_or(0.0, |nanoseconds| big(nanoseconds) as f64 / 1e9);
    let delay = if format.delay() > 0.0 {
        format.delay()
    } else {
        stated
    };
    let track = Track {
        number: child(entry, TRACK_NUMBER).map_or(0, big),
        prefix: prefix.into(),
    };
    Ok((track, Stream::trimmed(format, delay, None)))
}

/// The packets of a block, from its flags on.
fn unlace(mut bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let lacing = bytes.split_off_first()? >> 1 & 3;
    let others = if lacing == 0 {
        0
    } else {
        usize::from(*bytes.split_off_first()?)
    };
    let mut sizes = Vec::<usize>::new();
    for _ in 0..others {
        sizes.push(match (lacing, sizes.last()) {
            (1, _) => {
                let full = bytes.iter().position(|&byte| byte < 255)?;
                255 * full + usize::from(bytes.split_off(..=full)?[full])
            }
            (2, _) => bytes.len() / (others + 1),
            (_, None) => number(&mut bytes)?.0.try_into().ok()?,
            (_, Some(&before)) => {
                let (biased, width) = number(&mut bytes)?;
                before.checked_add_signed(
                    (biased as i64 - ((1 << (7 * width - 1)) - 1))
                        .try_into()
                        .ok()?,
                )?
            }
        });
    }
    let mut packets = sizes
        .into_iter()
        .map(|size| bytes.split_off(..size))
        .collect::<Option<Vec<_>>>()?;
    packets.push(bytes);
    Some(packets)
}

/// Takes a number whose leading zeros tell its width, and gives both.
fn number(bytes: &mut &[u8]) -> Option<(u64, usize)> {
    let width = bytes.first().filter(|&&byte| byte > 0)?.leading_zeros() as usize + 1;
    Some((
        big(bytes.split_off(..width)?) & ((1 << (7 * width)) - 1),
        width,
    ))
}

/// Takes the name of an element and its size, which may be unknown.
fn head(bytes: &mut &[u8]) -> Option<(u64, Option<u64>)> {
    let ((id, id_width), (size, width)) = (number(bytes)?, number(bytes)?);
    Some((
        id | 1 << (7 * id_width),
        (size + 1 != 1 << (7 * width)).then_some(size),
    ))
}

fn children(mut bytes: &[u8]) -> impl Iterator<Item = (u64, &[u8])> {
    std::iter::from_fn(move || {
        let (id, size) = head(&mut bytes)?;
        Some((id, bytes.split_off(..usize::try_from(size?).ok()?)?))
    })
}

fn child(parent: &[u8], id: u64) -> Option<&[u8]> {
    children(parent)
        .find(|child| child.0 == id)
        .map(|child| child.1)
}

fn float(bytes: &[u8]) -> Option<f64> {
    match bytes.len() {
        4 => Some(f32::from_bits(big(bytes) as u32).into()),
        8 => Some(f64::from_bits(big(bytes))),
        _ => None,
    }
}
