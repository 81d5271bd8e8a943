use crate::checks::read_block;
use crate::{Audio, Error, limits};

/// Samples in one block of [`for_each_block`].
const BLOCK: usize = 1 << 15;

/// Mono audio that is read in blocks, so that a recording of any length fits in memory. A source that
/// mixes several channels down can give those as well.
pub trait AudioSource: Send {
    /// Samples a second.
    fn sample_rate(&self) -> u32;

    /// Fills the start of `buffer` with the next samples and returns how many; 0 means the end.
    fn read(&mut self, buffer: &mut [f32]) -> Result<usize, Error>;

    /// Goes back to the first sample, for methods that make several passes. The default fails with
    /// [`Error::CannotRewind`].
    fn rewind(&mut self) -> Result<(), Error> {
        Err(Error::CannotRewind)
    }

    /// The likely number of samples in all. It serves progress reports only.
    fn len_hint(&self) -> Option<u64> {
        None
    }

    /// The number of channels that [`read`](Self::read) mixes down. The default is 1.
    fn mixed_channels(&self) -> usize {
        1
    }

    /// As [`read`](Self::read), and appends the same samples of each channel to `channels`, which has a
    /// list for each of the [`mixed_channels`](Self::mixed_channels). The default appends the mono ones.
    fn read_with_channels(
        &mut self,
        buffer: &mut [f32],
        channels: &mut [Vec<f32>],
    ) -> Result<usize, Error> {
        let count = self.read(buffer)?;
        for channel in channels {
            channel.extend(buffer.iter().take(count));
        }
        Ok(count)
    }
}

macro_rules! forward_source {
    ($pointer:ty) => {
        impl<S: AudioSource + ?Sized> AudioSource for $pointer {
            fn sample_rate(&self) -> u32 {
                (**self).sample_rate()
            }

            fn read(&mut self, buffer: &mut [f32]) -> Result<usize, Error> {
                (**self).read(buffer)
            }

            fn rewind(&mut self) -> Result<(), Error> {
                (**self).rewind()
            }

            fn len_hint(&self) -> Option<u64> {
                (**self).len_hint()
            }

            fn mixed_channels(&self) -> usize {
                (**self).mixed_channels()
            }

            fn read_with_channels(
                &mut self,
                buffer: &mut [f32],
                channels: &mut [Vec<f32>],
            ) -> Result<usize, Error> {
                (**self).read_with_channels(buffer, channels)
            }
        }
    };
}

forward_source!(&mut S);
forward_source!(Box<S>);

/// What an entry point takes as audio: `&Audio`, mono samples as a [`SliceSource`], several
/// channels as [`Interleaved`](crate::Interleaved) or [`Planar`](crate::Planar), an `AudioFile` of `polypitch-io`, or any other [`AudioSource`].
///
/// A source is read from where it stands, and a method that needs two passes rewinds it to its first
/// sample. To use one source for several calls, pass `&mut source` and
/// [`rewind`](AudioSource::rewind) it between them.
pub trait IntoSource {
    /// The source that this becomes.
    type Source: AudioSource;

    /// Makes the source.
    fn into_source(self) -> Self::Source;
}

impl<S: AudioSource> IntoSource for S {
    type Source = S;

    fn into_source(self) -> S {
        self
    }
}

impl<'a> IntoSource for &'a Audio {
    type Source = SliceSource<'a>;

    fn into_source(self) -> SliceSource<'a> {
        SliceSource::new(self.samples(), self.sample_rate())
    }
}

/// Borrowed mono samples as an [`AudioSource`].
///
/// Stereo read as mono sounds an octave low: pass it as [`Interleaved`](crate::Interleaved).
#[derive(Clone, Debug)]
pub struct SliceSource<'a> {
    samples: &'a [f32],
    sample_rate: u32,
    position: usize,
}

impl<'a> SliceSource<'a> {
    /// Reads `samples` at `sample_rate` Hz without copying them first.
    pub fn new(samples: &'a [f32], sample_rate: u32) -> Self {
        Self {
            samples,
            sample_rate,
            position: 0,
        }
    }
}

impl AudioSource for SliceSource<'_> {
    fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    fn read(&mut self, buffer: &mut [f32]) -> Result<usize, Error> {
        let rest = &self.samples[self.position..];
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        self.position += count;
        Ok(count)
    }

    fn rewind(&mut self) -> Result<(), Error> {
        self.position = 0;
        Ok(())
    }

    fn len_hint(&self) -> Option<u64> {
        Some(self.samples.len() as u64)
    }
}

/// Reads a source to its end, hands each block to `take`, and returns the number of samples.
///
/// # Errors
///
/// If the rate is outside the [`limits`], a sample is not finite, or the source or `take` fails.
pub fn for_each_block<E: From<Error>>(
    source: &mut dyn AudioSource,
    mut take: impl FnMut(&[f32]) -> Result<(), E>,
) -> Result<u64, E> {
    limits::check_sample_rate(source.sample_rate())?;
    let mut buffer = vec![0.0; BLOCK];
    let mut total = 0;
    loop {
        let block = read_block(source, &mut buffer, total)?;
        if block.is_empty() {
            return Ok(total);
        }
        take(block)?;
        total += block.len() as u64;
    }
}
