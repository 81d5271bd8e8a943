//! Sound that lies in one stretch of a file, after a header.

use super::{Block, Demuxer, Event, MAX_PACKET, Stream, Time};
use crate::Error;
use crate::audio::bytes::Source;
use crate::audio::codecs::Format;

/// About so many bytes are decoded at once.
const BATCH: u64 = 1 << 16;

pub(super) struct Plain {
    source: Source,
    stream: Option<Stream>,
    at: u64,
    end: u64,
    sizes: Box<dyn Iterator<Item = u64> + Send + Sync>,
}

impl Plain {
    /// Blocks of one size, in the `size` bytes from `at` on or else up to the end of the file.
    pub(super) fn new(
        source: Source,
        format: Format,
        at: u64,
        size: Option<u64>,
    ) -> Result<Self, Error> {
        let (bytes, samples) = format
            .block()
            .ok_or_else(|| Error::unsupported("compressed sound with no table of packets"))?;
        let size = size.unwrap_or(source.length.saturating_sub(at));
        let seconds = (size / bytes) as f64 * samples as f64 / f64::from(format.sample_rate);
        let stream = Stream {
            seconds: Some(seconds),
            ..Stream::trimmed(format, 0.0, None)
        };
        Ok(Self::with_sizes(
            source,
            stream,
            at,
            size,
            std::iter::repeat(BATCH.next_multiple_of(bytes)),
        ))
    }

    /// Packets of the given sizes.
    pub(super) fn with_sizes(
        source: Source,
        stream: Stream,
        at: u64,
        size: u64,
        sizes: impl Iterator<Item = u64> + Send + Sync + 'static,
    ) -> Self {
        Self {
            source,
            stream: Some(stream),
            at,
            end: at.saturating_add(size),
            sizes: Box::new(sizes),
        }
    }

    /// Cuts the padding of the last block, if `samples` ends within that.
    pub(super) fn cut_to(mut self, samples: Option<u64>) -> Self {
        if let (Some(stream), Some(samples)) = (&mut self.stream, samples) {
            let (bytes, block) = stream.format.block().unwrap_or((1, 1));
            if samples.div_ceil(block) == (self.end - self.at).div_ceil(bytes) {
                stream.seconds = Some(samples as f64 / f64::from(stream.format.sample_rate));
                stream.edits[0].length = stream.seconds;
            }
        }
        self
    }
}

impl Demuxer for Plain {
    fn next(&mut self) -> Result<Event, Error> {
        if let Some(stream) = self.stream.take() {
            return Ok(Event::Stream(stream));
        }
        let truncated = self.end > self.source.length;
        let size = self
            .sizes
            .next()
            .unwrap_or(0)
            .min(self.end - self.at)
            .min(MAX_PACKET);
        let packet = self.source.get(self.at, size)?;
        self.at += size;
        Ok(if packet.is_empty() {
            Event::End { truncated }
        } else {
            Event::Block(Block::of(packet, Time::Next))
        })
    }
}
