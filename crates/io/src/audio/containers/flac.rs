//! FLAC's own container, through symphonia, which drops each frame that fails its checksum.

use std::io::{ErrorKind, Seek, SeekFrom};

use symphonia::core::errors::Error as Fault;
use symphonia::core::formats::FormatReader;
use symphonia::core::io::{MediaSourceStream, ReadOnlySource};
use symphonia::default::formats::FlacReader;

use super::{Block, Demuxer, Event, Stream, Time};
use crate::Error;
use crate::audio::bytes::{Source, big, big_at};
use crate::audio::codecs::{Codec, Format, STREAM_INFO, guarded};

pub(super) struct Flac {
    reader: FlacReader<'static>,
    stream: Option<Stream>,
    rate: f64,
    total: u64,
    /// The first bytes after the metadata, until the first frame has been read.
    first: Option<Vec<u8>>,
    /// The numbers of the first sample, and of the one after the latest frame.
    origin: i64,
    next: i64,
}

impl Flac {
    pub(super) fn new(mut source: Source, start: u64) -> Result<Self, Error> {
        let cut_short = || Error::damaged_audio("it ends inside the FLAC header");
        let info = source.get(start + 8, STREAM_INFO as u64)?.to_vec();
        let packed = big_at(&info, 10, 8)
            .filter(|_| info.len() == STREAM_INFO)
            .ok_or_else(cut_short)?;
        let (rate, channels, total) = (
            (packed >> 44) as u32,
            (packed >> 41 & 7) as usize + 1,
            packed & ((1 << 36) - 1),
        );
        let (mut at, mut is_last) = (start + 4, false);
        while !is_last {
            let head: [u8; 4] = source.get(at, 4)?.try_into().map_err(|_| cut_short())?;
            (at, is_last) = (at + 4 + big(&head[1..]), head[0] >= 0x80);
        }
        let first = source.get(at, 8)?.to_vec();
        // Tags and pictures are left out, so that a fault in one cannot keep the sound from being read.
        let header = std::io::Cursor::new([&b"fLaC\x80\0\0\x22"[..], &info].concat());
        let mut file = source.into_file();
        file.seek(SeekFrom::Start(at))?;
        let bytes = ReadOnlySource::new(std::io::Read::chain(header, file));
        let reader = guarded(|| {
            FlacReader::try_new(
                MediaSourceStream::new(Box::new(bytes), Default::default()),
                Default::default(),
            )
        });
        let reader = reader.map_err(|fault| match fault {
            Fault::IoError(error) if error.kind() != ErrorKind::UnexpectedEof => error.into(),
            Fault::IoError(_) => Error::damaged_audio("no FLAC frame follows the header"),
            other => Error::damaged_audio(other),
        })?;
        let format = Format::new(Codec::Flac(info), rate, channels)?;
        let (rate, stream) = (f64::from(rate), Stream::trimmed(format, 0.0, None));
        let stream = Some(Stream {
            seconds: (total > 0).then(|| total as f64 / rate),
            ..stream
        });
        Ok(Self {
            reader,
            stream,
            rate,
            total,
            first: Some(first),
            origin: 0,
            next: 0,
        })
    }
}

impl Demuxer for Flac {
    fn next(&mut self) -> Result<Event, Error> {
        if let Some(stream) = self.stream.take() {
            return Ok(Event::Stream(stream));
        }
        let packet = match guarded(|| self.reader.next_packet()) {
            Ok(Some(packet)) => packet,
            Err(Fault::IoError(error)) if error.kind() != ErrorKind::UnexpectedEof => {
                return Err(error.into());
            }
            end => {
                let truncated = if self.total > 0 {
                    self.next < self.total as i64
                } else {
                    end.is_err()
                };
                return Ok(Event::End { truncated });
            }
        };
        let start = packet.pts.get();
        // A file that was cut from another keeps its frames' numbers, but has lost nothing before its first.
        if self
            .first
            .take()
            .is_some_and(|first| packet.data.starts_with(&first))
        {
            (self.origin, self.next) = (start, start);
        }
        let block = Block {
            after_damage: start > self.next,
            time: Time::Start((start - self.origin) as f64 / self.rate),
            packets: vec![packet.data.into()],
            padding: 0.0,
        };
        self.next = start.saturating_add_unsigned(packet.dur.get());
        Ok(Event::Block(block))
    }
}
