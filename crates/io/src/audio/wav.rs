//! WAV in its RIFF, RIFX (big-endian) and RF64 forms, read without seeking.

use std::io::{self, ErrorKind, Read};

use super::bytes::{big, little};
use super::codecs::{Codec, Encoding, Format, microsoft};
use super::{Decoder, Layout, Warning};
use crate::Error;

/// Bytes asked of the reader at once.
const BUFFER: usize = 1 << 16;
/// The part of a chunk before the samples that matters here.
const CHUNK_START: u64 = 1024;
/// What a size of 32 bits loses each time that it wraps.
const WRAP: u64 = 1 << 32;
/// Bytes. Fewer than this after the stated samples are padding.
const SEQUEL: usize = 4096;
/// Bytes. A stream that states fewer ends there, since its writer may keep it open and wait for the result.
const LONG_STREAM: u64 = 1 << 24;

/// All that stands before the samples.
pub(super) struct Header {
    pub(super) format: Format,
    /// The bytes of the samples, if they are stated.
    pub(super) size: Option<u64>,
    /// The number of samples, which compressed sound states apart.
    pub(super) samples: Option<u64>,
    /// The bytes of the header.
    pub(super) length: u64,
    big_endian: bool,
    /// Whether the size may be too small: a recorder that crashes leaves the one that it wrote last.
    may_go_on: bool,
}

impl Header {
    /// Reads up to the first sample, of a file of `total` bytes if that is known.
    pub(super) fn read(reader: &mut impl Read, total: Option<u64>) -> Result<Self, Error> {
        let mut riff = [0; 12];
        read_header(reader, &mut riff)?;
        if !is_wav(&riff) {
            return Err(Error::NotWav);
        }
        let big_endian = riff.starts_with(b"RIFX");
        let number = if big_endian { big } else { little };
        let (mut format, mut long_size, mut samples, mut length) = (None, None, None, 12);
        let stated = loop {
            let mut head = [0; 8];
            read_header(reader, &mut head)?;
            let (name, size) = (&head[..4], number(&head[4..]));
            length += 8;
            if name == b"data" {
                break size;
            }
            let mut start = vec![0; size.min(CHUNK_START) as usize];
            read_header(reader, &mut start)?;
            let padded = size.next_multiple_of(2);
            io::copy(
                &mut reader.take(padded - start.len() as u64),
                &mut io::sink(),
            )?;
            length += padded;
            match name {
                b"fmt " => format = Some(microsoft::format(&start, big_endian)?),
                b"ds64" => long_size = start.get(8..16).map(number),
                b"fact" => samples = start.get(..4).map(number),
                _ => {}
            }
        };
        let format = format
            .ok_or_else(|| Error::damaged_audio("the WAV samples come before their format"))?;
        let (riff_end, room) = (
            8 + number(&riff[4..8]),
            total.map(|total| total.saturating_sub(length)),
        );
        let size = match (stated, long_size) {
            (0xFFFF_FFFF, Some(size)) => Some(size).filter(|size| (1..1 << 62).contains(size)),
            // Chunks after a size near 2 or 4 GiB show that it is real.
            (1.., _) if riff_end > length + stated + 8 && total == Some(riff_end) => Some(stated),
            (1.., _) if is_placeholder(stated) => None,
            (0, _)
                if riff_end <= length
                    || is_placeholder(riff_end - 8)
                    || format.block().is_none_or(|block| block.1 > 1) =>
            {
                None
            }
            _ => Some(stated + room.map_or(0, |room| room.saturating_sub(stated) / WRAP * WRAP)),
        };
        let is_last = |size: u64| {
            riff_end < length + size + SEQUEL as u64 && (total.is_some() || size >= LONG_STREAM)
        };
        let may_go_on = size.is_some_and(|size| size == 0 || is_last(size));
        Ok(Self {
            format,
            size,
            samples,
            length,
            big_endian,
            may_go_on,
        })
    }
}

/// Uncompressed samples.
pub(super) struct WavDecoder<R> {
    reader: R,
    layout: Layout,
    encoding: Encoding,
    big_endian: bool,
    /// Bytes of samples still to come, if the header tells.
    remaining: Option<u64>,
    may_go_on: bool,
    buffer: Vec<u8>,
    /// Bytes at the start of the buffer that are not decoded yet.
    pending: usize,
    decoded: u64,
    truncated: bool,
}

impl<R: Read> WavDecoder<R> {
    /// Reads the header of a stream.
    pub(super) fn new(mut reader: R) -> Result<Self, Error> {
        Self::after(&Header::read(&mut reader, None)?, reader)
    }

    /// Goes on after a header.
    pub(super) fn after(header: &Header, reader: R) -> Result<Self, Error> {
        let Format {
            codec: Codec::Pcm { encoding, .. },
            sample_rate,
            channels,
        } = header.format
        else {
            return Err(Error::unsupported(
                "ADPCM or MPEG audio in a live WAV stream",
            ));
        };
        let length = header
            .size
            .map(|bytes| bytes / (encoding.bytes() * channels) as u64);
        Ok(Self {
            reader,
            layout: Layout {
                sample_rate,
                channels,
                length: length.filter(|&length| length > 0),
            },
            encoding,
            big_endian: header.big_endian,
            remaining: header.size,
            may_go_on: header.may_go_on,
            buffer: vec![0; BUFFER],
            pending: 0,
            decoded: 0,
            truncated: false,
        })
    }

    /// At the stated end, reads on if what follows is more sound, and gives the number of those bytes.
    fn read_sequel(&mut self) -> io::Result<usize> {
        let mut sequel = Vec::new();
        (&mut self.reader)
            .take(SEQUEL as u64)
            .read_to_end(&mut sequel)?;
        let is_padding =
            self.decoded > 0 && (sequel.len() < SEQUEL || sequel.iter().all(|&byte| byte == 0));
        // A chunk of an odd size is followed by a byte of padding.
        if is_padding
            || [0, 1].iter().any(|&at| {
                sequel
                    .get(at..)
                    .is_some_and(|rest| is_chunk(rest, self.big_endian))
            })
        {
            return Ok(0);
        }
        self.buffer[self.pending..][..sequel.len()].copy_from_slice(&sequel);
        self.remaining = None;
        Ok(sequel.len())
    }
}

impl<R: Read + Send> Decoder for WavDecoder<R> {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn decode(&mut self, planes: &mut [Vec<f32>]) -> Result<bool, Error> {
        let room = ((BUFFER - self.pending) as u64).min(self.remaining.unwrap_or(u64::MAX));
        let count = match room {
            0 if std::mem::take(&mut self.may_go_on) => self.read_sequel()?,
            0 => 0,
            _ => match self
                .reader
                .read(&mut self.buffer[self.pending..][..room as usize])
            {
                Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(true),
                other => other?,
            },
        };
        if count == 0 {
            self.truncated = self.layout.length > Some(self.decoded);
            return Ok(false);
        }
        self.remaining = self.remaining.map(|bytes| bytes - count as u64);

        let (filled, frame_bytes) = (self.pending + count, self.encoding.bytes() * planes.len());
        self.pending = filled % frame_bytes;
        let whole = filled - self.pending;
        self.encoding
            .decode(&mut self.buffer[..whole], self.big_endian, planes);
        self.buffer.copy_within(whole..filled, 0);
        self.decoded += (whole / frame_bytes) as u64;
        Ok(true)
    }

    fn warnings(&self) -> Vec<Warning> {
        let seconds = self.layout.seconds(self.decoded);
        let is_longer = self
            .layout
            .length
            .is_some_and(|length| self.decoded > length);
        let longer = is_longer.then_some(Warning::LongerThanStated { seconds });
        Vec::from_iter(
            self.truncated
                .then_some(Warning::Truncated { seconds })
                .or(longer),
        )
    }
}

pub(super) fn is_wav(start: &[u8]) -> bool {
    matches!(start.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"))
        && start.get(8..12) == Some(b"WAVE")
}

/// Whether bytes start as a chunk or a tag does, and as sound hardly can.
fn is_chunk(bytes: &[u8], big_endian: bool) -> bool {
    let is_name = |name: &[u8]| {
        name.iter()
            .all(|&byte| byte.is_ascii_alphanumeric() || b" _".contains(&byte))
    };
    let number = if big_endian { big } else { little };
    ["ID3", "TAG", "APETAGEX", "RIFF"]
        .iter()
        .any(|tag| bytes.starts_with(tag.as_bytes()))
        || bytes
            .get(..8)
            .is_some_and(|head| is_name(&head[..4]) && number(&head[4..]) < 1 << 26)
}

/// Whether a size is one that programs write when they cannot know the length: 0, or about 2³¹ or 2³².
fn is_placeholder(size: u64) -> bool {
    matches!(size, 0 | 0x7FFF_0000..=0x8000_00FF | 0xFFFF_0000..)
}

fn read_header(reader: &mut impl Read, bytes: &mut [u8]) -> Result<(), Error> {
    reader
        .read_exact(bytes)
        .map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => Error::damaged_audio("it ends inside the WAV header"),
            _ => error.into(),
        })
}
