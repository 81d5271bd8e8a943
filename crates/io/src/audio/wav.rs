//! WAV in its RIFF, RIFX (big-endian) and RF64 forms, read without seeking.

use std::io::{self, ErrorKind, Read};

use super::pcm::Encoding;
use super::{Decoder, Layout, Warning};
use crate::Error;

/// Bytes asked of the reader at once.
const BUFFER: usize = 1 << 16;
/// The part of a `fmt ` or `ds64` chunk that matters here.
const CHUNK_START: usize = 40;
const EXTENSIBLE: u64 = 0xFFFE;

pub(super) struct WavDecoder<R> {
    reader: R,
    layout: Layout,
    encoding: Encoding,
    big_endian: bool,
    /// Bytes of samples still to come, if the header tells.
    remaining: Option<u64>,
    buffer: Vec<u8>,
    /// Bytes of an incomplete frame at the start of the buffer.
    pending: usize,
    decoded: u64,
    truncated: bool,
}

impl<R: Read> WavDecoder<R> {
    /// Reads up to the first sample.
    pub(super) fn new(mut reader: R) -> Result<Self, Error> {
        let mut riff = [0; 12];
        read_header(&mut reader, &mut riff)?;
        if !is_wav(&riff) {
            return Err(Error::NotWav);
        }
        let big_endian = riff.starts_with(b"RIFX");
        let riff_size = number(&riff[4..8], big_endian);
        let (mut format, mut long_size, mut position) = (None, None, 4);
        let size = loop {
            let mut head = [0; 8];
            read_header(&mut reader, &mut head)?;
            let (name, size) = (&head[..4], number(&head[4..], big_endian));
            position += 8;
            if name == b"data" {
                break size;
            }
            let mut start = [0; CHUNK_START];
            let kept = size.min(CHUNK_START as u64);
            read_header(&mut reader, &mut start[..kept as usize])?;
            let padded = size.next_multiple_of(2);
            io::copy(&mut (&mut reader).take(padded - kept), &mut io::sink())?;
            position += padded;
            match name {
                b"fmt " => format = Some(parse_format(&start, big_endian)?),
                b"ds64" => long_size = Some(number(&start[8..16], big_endian)),
                _ => {}
            }
        };
        let (layout, encoding) = format
            .ok_or_else(|| Error::damaged_audio("the WAV samples come before their format"))?;
        let remaining = match (size, long_size) {
            (0xFFFF_FFFF, Some(size)) => Some(size).filter(|size| (1..1 << 62).contains(size)),
            // No samples, and more chunks after them.
            (0, _) if riff_size > position && !is_placeholder(riff_size) => Some(0),
            _ => Some(size).filter(|&size| !is_placeholder(size)),
        };
        let frame_bytes = (encoding.bytes() * layout.channels) as u64;
        Ok(Self {
            reader,
            layout: Layout {
                length: remaining.map(|bytes| bytes / frame_bytes),
                ..layout
            },
            encoding,
            big_endian,
            remaining,
            buffer: vec![0; BUFFER],
            pending: 0,
            decoded: 0,
            truncated: false,
        })
    }
}

impl<R: Read + Send> Decoder for WavDecoder<R> {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn decode(&mut self, planes: &mut [Vec<f32>]) -> Result<bool, Error> {
        let room = ((BUFFER - self.pending) as u64).min(self.remaining.unwrap_or(u64::MAX));
        if room == 0 {
            return Ok(false);
        }
        let count = match self
            .reader
            .read(&mut self.buffer[self.pending..][..room as usize])
        {
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(true),
            other => other?,
        };
        if count == 0 {
            self.truncated = self
                .layout
                .length
                .is_some_and(|length| self.decoded < length);
            return Ok(false);
        }
        self.remaining = self.remaining.map(|bytes| bytes - count as u64);

        let (filled, frame_bytes) = (self.pending + count, self.encoding.bytes() * planes.len());
        self.pending = filled % frame_bytes;
        let whole = filled - self.pending;
        if self.big_endian {
            self.buffer[..whole]
                .chunks_exact_mut(self.encoding.bytes())
                .for_each(<[u8]>::reverse);
        }
        self.encoding.decode(&self.buffer[..whole], planes);
        self.buffer.copy_within(whole..filled, 0);
        self.decoded += (whole / frame_bytes) as u64;
        Ok(true)
    }

    fn warnings(&self) -> Vec<Warning> {
        let seconds = self.layout.seconds(self.decoded);
        Vec::from_iter(self.truncated.then_some(Warning::Truncated { seconds }))
    }
}

pub(super) fn is_wav(start: &[u8]) -> bool {
    matches!(start.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"))
        && start.get(8..12) == Some(b"WAVE")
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

fn number(bytes: &[u8], big_endian: bool) -> u64 {
    let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    if big_endian {
        bytes.iter().fold(0, append)
    } else {
        bytes.iter().rev().fold(0, append)
    }
}

fn parse_format(chunk: &[u8; CHUNK_START], big_endian: bool) -> Result<(Layout, Encoding), Error> {
    let field = |start: usize, size: usize| number(&chunk[start..start + size], big_endian);
    let layout = Layout {
        channels: field(2, 2) as usize,
        sample_rate: field(4, 4) as u32,
        length: None,
    }
    .checked()?;
    let extensible = field(0, 2) == EXTENSIBLE;
    let tag = if extensible {
        field(24, 4)
    } else {
        field(0, 2)
    };
    let bits = field(14, 2);
    // The block size tells of padding around a sample, but some programs fill it in wrongly.
    let bytes = (field(12, 2) / layout.channels as u64).max(bits.div_ceil(8));
    let encoding = match (tag, bytes) {
        (1, 1) => Encoding::Unsigned8,
        (1, 2) => Encoding::Signed16,
        (1, 3) => Encoding::Signed24,
        (1, 4) if bits == 24 && !extensible => Encoding::Signed24In32,
        (1, 4) => Encoding::Signed32,
        (3, 4) => Encoding::Float32,
        (3, 8) => Encoding::Float64,
        (6, 1) => Encoding::ALaw,
        (7, 1) => Encoding::MuLaw,
        (1, 5..) => {
            let bits = 8 * bytes;
            return Err(Error::unsupported(format!(
                "integer WAV wider than 32 bits ({bits})"
            )));
        }
        (1 | 3 | 6 | 7, _) => {
            return Err(Error::damaged_audio(format!(
                "WAV format {tag} cannot have {bytes} bytes a sample"
            )));
        }
        (0x02 | 0x11, _) => return Err(Error::unsupported("ADPCM in WAV")),
        (0x31, _) => return Err(Error::unsupported("GSM in WAV")),
        (0x50 | 0x55, _) => return Err(Error::unsupported("MPEG audio in WAV")),
        _ => return Err(Error::unsupported(format!("WAV with the codec {tag:#06x}"))),
    };
    Ok((layout, encoding))
}
