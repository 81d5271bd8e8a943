//! Audio files. A container yields packets, a codec decodes them, the [`timeline`] puts the samples at
//! their times with one plane for each channel, and [`mono`] joins the planes.

mod bytes;
mod codecs;
mod containers;
mod file;
mod mono;
mod sniff;
mod stream;
mod timeline;
mod voices;
mod wav;

use std::fmt;

pub use file::{AudioFile, is_audio_file, read_audio};
pub use stream::WavStream;
pub use voices::{VoiceFileOptions, VoiceFiles, save_audio};

use crate::Error;

/// Something wrong with audio that could be read all the same.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The audio ends early. What is there was read.
    #[non_exhaustive]
    Truncated {
        /// The seconds that were read.
        seconds: f64,
    },
    /// Parts could not be decoded. Silence stands in for them, so later times are right.
    #[non_exhaustive]
    Damaged {
        /// The seconds of silence put in.
        seconds: f64,
    },
    /// Sound goes on after the length that the header states. All of it was read.
    #[non_exhaustive]
    LongerThanStated {
        /// The seconds that were read.
        seconds: f64,
    },
    /// The file is several joined, and some had another sample rate than the first.
    #[non_exhaustive]
    Resampled {
        /// The rate that all were brought to, in Hz.
        sample_rate: u32,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truncated { seconds } => write!(
                f,
                "the audio is truncated or has lost a part; using the {seconds:.2} s that are there"
            ),
            Self::Damaged { seconds } => write!(
                f,
                "{seconds:.2} s of the audio are damaged and count as silence"
            ),
            Self::LongerThanStated { seconds } => write!(
                f,
                "the audio goes on after the length in its header; using all {seconds:.2} s"
            ),
            Self::Resampled { sample_rate } => write!(
                f,
                "the sample rate changes within the audio; using {sample_rate} Hz throughout"
            ),
        }
    }
}

/// What a header says of its audio.
#[derive(Clone, Copy, Debug)]
struct Layout {
    sample_rate: u32,
    channels: usize,
    /// Samples in each channel.
    length: Option<u64>,
}

impl Layout {
    fn checked(self) -> Result<Self, Error> {
        polypitch_core::limits::check_sample_rate(self.sample_rate)?;
        match self.channels {
            1..=crate::limits::MAX_CHANNELS => Ok(self),
            channels => Err(Error::Channels { channels }),
        }
    }

    fn seconds(self, samples: u64) -> f64 {
        samples as f64 / f64::from(self.sample_rate)
    }
}

trait Decoder: Send {
    fn layout(&self) -> Layout;

    /// The Hz above which the file holds sound that is not decoded.
    fn band_limit(&self) -> Option<f32> {
        None
    }

    /// Appends the same number of samples, perhaps none, to each plane. `false` at the end.
    fn decode(&mut self, planes: &mut [Vec<f32>]) -> Result<bool, Error>;

    /// What was wrong with the audio decoded so far.
    fn warnings(&self) -> Vec<Warning>;
}

impl Decoder for Box<dyn Decoder + Sync> {
    fn layout(&self) -> Layout {
        (**self).layout()
    }

    fn band_limit(&self) -> Option<f32> {
        (**self).band_limit()
    }

    fn decode(&mut self, planes: &mut [Vec<f32>]) -> Result<bool, Error> {
        (**self).decode(planes)
    }

    fn warnings(&self) -> Vec<Warning> {
        (**self).warnings()
    }
}

/// Planes for another number of channels. Each is then the mean of all that there were.
fn with_channels(planes: Vec<Vec<f32>>, channels: usize) -> Vec<Vec<f32>> {
    if planes.len() == channels {
        return planes;
    }
    let mean =
        |index: usize| planes.iter().map(|plane| plane[index]).sum::<f32>() / planes.len() as f32;
    vec![(0..planes.first().map_or(0, Vec::len)).map(mean).collect(); channels]
}
