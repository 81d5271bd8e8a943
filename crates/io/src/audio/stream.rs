use std::fmt;
use std::io::Read;

use polypitch_core::AudioSource;

use super::mono::Mono;
use super::wav::WavDecoder;
use super::{Decoder, Warning};
use crate::Error;

/// WAV from a pipe or a socket as a mono [`AudioSource`], read once and as it arrives.
///
/// The header need not state a length. [`read`](AudioSource::read) returns as soon as there are any
/// samples. Channels are joined as in [`AudioFile`](crate::AudioFile), which holds back up to 5 ms.
pub struct WavStream<R> {
    mono: Mono<WavDecoder<R>>,
}

impl<R: Read + Send> WavStream<R> {
    /// Waits for the header and reads it.
    pub fn new(reader: R) -> Result<Self, Error> {
        Ok(Self {
            mono: Mono::new(WavDecoder::new(reader)?),
        })
    }

    /// Reads one channel, counted from 0, in place of the mean of all.
    pub fn channel(mut self, index: usize) -> Result<Self, Error> {
        self.mono.pick(index)?;
        Ok(self)
    }

    /// What was wrong with the stream so far.
    pub fn warnings(&self) -> Vec<Warning> {
        self.mono.decoder.warnings()
    }
}

impl<R: Read + Send> AudioSource for WavStream<R> {
    fn sample_rate(&self) -> u32 {
        self.mono.layout.sample_rate
    }

    fn read(&mut self, buffer: &mut [f32]) -> Result<usize, polypitch_core::Error> {
        Ok(self.mono.read(buffer, &mut [])?)
    }

    fn mixed_channels(&self) -> usize {
        self.mono.mixed_channels()
    }

    fn read_with_channels(
        &mut self,
        buffer: &mut [f32],
        channels: &mut [Vec<f32>],
    ) -> Result<usize, polypitch_core::Error> {
        Ok(self.mono.read(buffer, channels)?)
    }

    fn len_hint(&self) -> Option<u64> {
        self.mono.layout.length
    }
}

impl<R> fmt::Debug for WavStream<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WavStream")
            .field("layout", &self.mono.layout)
            .finish_non_exhaustive()
    }
}
