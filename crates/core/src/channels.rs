//! Samples as audio code holds them: several channels, of integers or floats.

use crate::checks::{check_length, require};
use crate::{AudioSource, Error};

/// Mono samples in one piece of `for_each_chunk`: 1 KiB of the stack.
const CHUNK: usize = 256;

mod sealed {
    /// The loop is written out for each type, so that it is compiled here, optimised as this crate
    /// is, and not in the caller's crate.
    pub trait Sealed: Sized {
        /// Adds `gain` times every `stride`th sample to `mono`.
        fn add(samples: &[Self], stride: usize, gain: f32, mono: &mut [f32]);
    }
}

/// A type of sample: `f32`, `f64`, `i16` or `i32`, or `u8` or `u16` with silence at half scale.
///
/// No result depends on the level, so 24-bit samples may stand at either end of an `i32`.
pub trait Sample: sealed::Sealed + Copy + Send + Sync {}

macro_rules! samples {
    ($($type:ty: $zero:expr, $full:expr;)+) => {$(
        impl Sample for $type {}

        impl sealed::Sealed for $type {
            fn add(samples: &[Self], stride: usize, gain: f32, mono: &mut [f32]) {
                for (sum, &sample) in mono.iter_mut().zip(samples.iter().step_by(stride)) {
                    *sum += (sample as f32 - $zero) * (gain / $full);
                }
            }
        }
    )+};
}

samples! {
    f32: 0.0, 1.0;
    f64: 0.0, 1.0;
    i16: 0.0, 32_768.0;
    i32: 0.0, 2_147_483_648.0;
    u8: 128.0, 128.0;
    u16: 32_768.0, 32_768.0;
}

/// Borrowed samples with the channels in turn, as cpal, hound and rodio hand them over. As an
/// [`AudioSource`] it gives the mean of the channels, and copies nothing first.
///
/// ```
/// use polypitch_core::{Audio, Interleaved};
///
/// let stereo: [i16; 4] = [16_384, 0, -8_192, -8_192];
/// let audio = Audio::from_source(Interleaved::new(&stereo, 2, 44_100)?)?;
/// assert_eq!(audio.samples(), [0.25, -0.25]);
/// # Ok::<(), polypitch_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Interleaved<'a, T> {
    samples: &'a [T],
    channels: usize,
    only: Option<usize>,
    sample_rate: u32,
    position: usize,
}

impl<'a, T: Sample> Interleaved<'a, T> {
    /// Reads `samples` as `channels` channels at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// If there is no channel, or the last frame lacks some.
    pub fn new(samples: &'a [T], channels: usize, sample_rate: u32) -> Result<Self, Error> {
        require(channels > 0, "the number of channels", "at least 1", 0)?;
        let whole = samples.len().next_multiple_of(channels);
        check_length(
            "interleaved samples, to fill the last frame",
            whole,
            samples.len(),
        )?;
        Ok(Self {
            samples,
            channels,
            only: None,
            sample_rate,
            position: 0,
        })
    }

    /// Takes one channel alone, counted from 0: for an interface with unused inputs, or channels in
    /// opposite phase, which cancel in the mean.
    ///
    /// # Errors
    ///
    /// If there is no such channel.
    pub fn channel(self, index: usize) -> Result<Self, Error> {
        require(
            index < self.channels,
            "the channel",
            "below the number of channels",
            index as f64,
        )?;
        Ok(Self {
            only: Some(index),
            ..self
        })
    }

    /// Hands the mono samples to `take` in short pieces, without allocating. That is how an audio
    /// callback feeds a live type: `for_each_chunk(|mono| live.push(mono, …))`.
    ///
    /// # Errors
    ///
    /// The first that `take` returns.
    pub fn for_each_chunk<E>(mut self, take: impl FnMut(&[f32]) -> Result<(), E>) -> Result<(), E> {
        for_each_chunk(|mono| self.mix(mono), take)
    }

    fn mix(&mut self, buffer: &mut [f32]) -> usize {
        let rest = &self.samples[self.position * self.channels..];
        let count = buffer.len().min(rest.len() / self.channels);
        let taken = self.only.map_or(0..self.channels, |only| only..only + 1);
        let gain = 1.0 / taken.len() as f32;
        if count > 0 {
            buffer[..count].fill(0.0);
            taken.for_each(|channel| T::add(&rest[channel..], self.channels, gain, buffer));
        }
        self.position += count;
        count
    }
}

impl<T: Sample> AudioSource for Interleaved<'_, T> {
    fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    fn read(&mut self, buffer: &mut [f32]) -> Result<usize, Error> {
        Ok(self.mix(buffer))
    }

    fn rewind(&mut self) -> Result<(), Error> {
        self.position = 0;
        Ok(())
    }

    fn len_hint(&self) -> Option<u64> {
        Some((self.samples.len() / self.channels) as u64)
    }

    fn mixed_channels(&self) -> usize {
        self.only.map_or(self.channels, |_| 1)
    }

    fn read_with_channels(
        &mut self,
        buffer: &mut [f32],
        channels: &mut [Vec<f32>],
    ) -> Result<usize, Error> {
        check_length(
            "lists of samples, one for each channel",
            self.mixed_channels(),
            channels.len(),
        )?;
        let rest = &self.samples[self.position * self.channels..];
        let count = self.mix(buffer);
        for (channel, samples) in (self.only.unwrap_or(0)..).zip(channels) {
            let from = rest.get(channel..).unwrap_or_default();
            T::add(from, self.channels, 1.0, extended(samples, count));
        }
        Ok(count)
    }
}

/// Borrowed samples with a slice, array or `Vec` for each channel, as rubato and plug-in hosts hand
/// them over. As an [`AudioSource`] it gives the mean of the channels, and copies nothing first.
///
/// ```
/// use polypitch_core::{Audio, Planar};
///
/// let channels = [vec![1.0f64, 0.5], vec![0.0, 0.5]];
/// let audio = Audio::from_source(Planar::new(&channels, 48_000)?)?;
/// assert_eq!(audio.samples(), [0.5, 0.5]);
/// # Ok::<(), polypitch_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Planar<'a, C> {
    channels: &'a [C],
    /// `Sample::add` for the type of sample that a channel holds, from a position on.
    add: fn(&C, usize, f32, &mut [f32]),
    len: usize,
    sample_rate: u32,
    position: usize,
}

impl<'a, C> Planar<'a, C> {
    /// Reads `channels` at `sample_rate` Hz.
    ///
    /// # Errors
    ///
    /// If there is no channel, or their lengths differ.
    pub fn new<T: Sample>(channels: &'a [C], sample_rate: u32) -> Result<Self, Error>
    where
        C: AsRef<[T]>,
    {
        require(
            !channels.is_empty(),
            "the number of channels",
            "at least 1",
            0,
        )?;
        let len = channels[0].as_ref().len();
        for channel in channels {
            check_length("samples in every channel", len, channel.as_ref().len())?;
        }
        let add = |channel: &C, position, gain, mono: &mut [f32]| {
            T::add(&channel.as_ref()[position..], 1, gain, mono);
        };
        Ok(Self {
            channels,
            add,
            len,
            sample_rate,
            position: 0,
        })
    }

    /// Hands the mono samples to `take` in short pieces, as [`Interleaved::for_each_chunk`] does.
    ///
    /// # Errors
    ///
    /// The first that `take` returns.
    pub fn for_each_chunk<E>(mut self, take: impl FnMut(&[f32]) -> Result<(), E>) -> Result<(), E> {
        for_each_chunk(|mono| self.mix(mono), take)
    }

    fn mix(&mut self, buffer: &mut [f32]) -> usize {
        let count = buffer.len().min(self.len - self.position);
        buffer[..count].fill(0.0);
        for channel in self.channels {
            (self.add)(
                channel,
                self.position,
                1.0 / self.channels.len() as f32,
                buffer,
            );
        }
        self.position += count;
        count
    }
}

impl<C: Sync> AudioSource for Planar<'_, C> {
    fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    fn read(&mut self, buffer: &mut [f32]) -> Result<usize, Error> {
        Ok(self.mix(buffer))
    }

    fn rewind(&mut self) -> Result<(), Error> {
        self.position = 0;
        Ok(())
    }

    fn len_hint(&self) -> Option<u64> {
        Some(self.len as u64)
    }

    fn mixed_channels(&self) -> usize {
        self.channels.len()
    }

    fn read_with_channels(
        &mut self,
        buffer: &mut [f32],
        channels: &mut [Vec<f32>],
    ) -> Result<usize, Error> {
        check_length(
            "lists of samples, one for each channel",
            self.mixed_channels(),
            channels.len(),
        )?;
        let (position, count) = (self.position, self.mix(buffer));
        for (channel, samples) in self.channels.iter().zip(channels) {
            (self.add)(channel, position, 1.0, extended(samples, count));
        }
        Ok(count)
    }
}

/// Appends `count` zeros, and gives them.
fn extended(samples: &mut Vec<f32>, count: usize) -> &mut [f32] {
    let start = samples.len();
    samples.resize(start + count, 0.0);
    &mut samples[start..]
}

fn for_each_chunk<E>(
    mut mix: impl FnMut(&mut [f32]) -> usize,
    mut take: impl FnMut(&[f32]) -> Result<(), E>,
) -> Result<(), E> {
    let mut mono = [0.0; CHUNK];
    loop {
        match mix(&mut mono) {
            0 => return Ok(()),
            count => take(&mono[..count])?,
        }
    }
}
