use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use polypitch_core::{Audio, AudioSource};

use super::bytes::Source;
use super::codecs::Codec;
use super::mono::Mono;
use super::sniff::{Container, SNIFFED, sniff, tag_size};
use super::timeline::Timeline;
use super::wav::{Header, WavDecoder};
use super::{Decoder, Warning, containers};
use crate::Error;
use crate::error::in_file;

/// Reads a whole audio file as mono. Use [`AudioFile`] for a long recording, for one channel, or to
/// hear of a truncated file.
pub fn read_audio(path: impl AsRef<Path>) -> Result<Audio, Error> {
    AudioFile::open(path)?.read_to_end()
}

/// Whether a file holds audio by its content, even damaged or in a format that cannot be decoded.
/// A pipe is not looked at, since that would use it up.
pub fn is_audio_file(path: impl AsRef<Path>) -> bool {
    let path = path.as_ref();
    path.metadata()
        .is_ok_and(|file| file.is_file() && file.len() > 0)
        && !AudioFile::open(path)
            .is_err_and(|error| matches!(error.without_path(), Error::NotAudio | Error::Io(_)))
}

/// An audio file as a mono [`AudioSource`], decoded in blocks.
///
/// WAV, AIFF, CAF, FLAC, MP3, AAC, Ogg, MP4, QuickTime, Matroska and WebM are recognised by content,
/// with PCM, ADPCM, ALAC, Vorbis or Opus within. Encoder delay is removed and edit lists are followed
/// where the file states them. The channels are averaged; one that opposes the others is inverted
/// first, so that it cannot cancel them.
pub struct AudioFile {
    path: PathBuf,
    file: File,
    mono: Mono<Box<dyn Decoder + Sync>>,
    /// The length and the warnings, once a pass has reached the end.
    seen: Option<(u64, Vec<Warning>)>,
}

impl AudioFile {
    /// Opens a file and reads its header. A pipe is copied as by [`from_reader`](Self::from_reader).
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        in_file(path, || {
            let file = File::open(path)?;
            if file.metadata()?.is_file() {
                Self::new(path, file)
            } else {
                Self::from_reader(path, file)
            }
        })
    }

    /// Copies a stream of any format to a temporary file, so that it can be rewound. `name` stands
    /// for it in errors.
    pub fn from_reader(name: impl AsRef<Path>, mut reader: impl Read) -> Result<Self, Error> {
        in_file(name.as_ref(), || {
            let start = read_start(&mut reader)?;
            sniff(&start, tag_size(&start) > 0)?;
            let mut file = tempfile::tempfile()?;
            io::copy(&mut start.chain(reader), &mut file)?;
            Self::new(name.as_ref(), file)
        })
    }

    fn new(path: &Path, file: File) -> Result<Self, Error> {
        Ok(Self {
            path: path.into(),
            mono: Mono::new(decoder(&file)?),
            file,
            seen: None,
        })
    }

    /// Reads one channel, counted from 0, in place of the mean of all.
    pub fn channel(mut self, index: usize) -> Result<Self, Error> {
        in_file(&self.path, || self.mono.pick(index))?;
        Ok(self)
    }

    /// The number of channels in the file.
    pub fn channel_count(&self) -> usize {
        self.mono.layout.channels
    }

    /// The frequency in Hz above which the file holds sound that is not decoded, if there is one.
    /// Of HE-AAC only the core is, which lacks the top octave.
    pub fn band_limit(&self) -> Option<f32> {
        self.mono.decoder.band_limit()
    }

    /// The path that the file was opened with.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The number of samples. Unless a pass has reached the end, the rest is decoded to count them.
    pub fn count_samples(&mut self) -> Result<u64, Error> {
        let mut buffer = [0.0; 4096];
        loop {
            match self.seen {
                Some((length, _)) => return Ok(length),
                None => self.fill(&mut buffer, &mut [])?,
            };
        }
    }

    /// What is wrong with the file. Empty until a pass has reached the end.
    pub fn warnings(&self) -> Vec<Warning> {
        self.seen
            .as_ref()
            .map_or(Vec::new(), |(_, warnings)| warnings.clone())
    }

    /// Reads the rest of the file into memory.
    pub fn read_to_end(&mut self) -> Result<Audio, Error> {
        let (mut samples, mut buffer) = (Vec::new(), [0.0; 4096]);
        while let count @ 1.. = self.fill(&mut buffer, &mut [])? {
            samples.extend_from_slice(&buffer[..count]);
        }
        Ok(Audio::new(samples, self.sample_rate())?)
    }

    fn fill(&mut self, buffer: &mut [f32], channels: &mut [Vec<f32>]) -> Result<usize, Error> {
        let mut filled = 0;
        while filled < buffer.len() {
            let count = in_file(&self.path, || {
                self.mono.read(&mut buffer[filled..], channels)
            })?;
            if count == 0 {
                self.seen = Some((self.mono.position(), self.mono.decoder.warnings()));
                break;
            }
            filled += count;
        }
        Ok(filled)
    }
}

impl AudioSource for AudioFile {
    fn sample_rate(&self) -> u32 {
        self.mono.layout.sample_rate
    }

    fn read(&mut self, buffer: &mut [f32]) -> Result<usize, polypitch_core::Error> {
        self.read_with_channels(buffer, &mut [])
    }

    fn mixed_channels(&self) -> usize {
        self.mono.mixed_channels()
    }

    fn read_with_channels(
        &mut self,
        buffer: &mut [f32],
        channels: &mut [Vec<f32>],
    ) -> Result<usize, polypitch_core::Error> {
        self.fill(buffer, channels)
            .map_err(polypitch_core::Error::external)
    }

    fn rewind(&mut self) -> Result<(), polypitch_core::Error> {
        if self.mono.position() == 0 {
            return Ok(());
        }
        let reopen = || {
            let mut mono = Mono::new(decoder(&self.file)?);
            self.mono
                .channel()
                .map_or(Ok(()), |channel| mono.pick(channel))?;
            Ok(mono)
        };
        self.mono = in_file(&self.path, reopen).map_err(polypitch_core::Error::external)?;
        Ok(())
    }

    fn len_hint(&self) -> Option<u64> {
        self.seen
            .as_ref()
            .map(|(length, _)| *length)
            .or(self.mono.layout.length)
    }
}

impl fmt::Debug for AudioFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AudioFile")
            .field("path", &self.path)
            .field("layout", &self.mono.layout)
            .finish_non_exhaustive()
    }
}

fn read_start(reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::with_capacity(SNIFFED as usize);
    reader.take(SNIFFED).read_to_end(&mut start)?;
    Ok(start)
}

/// A decoder at the first sample of the file.
fn decoder(file: &File) -> Result<Box<dyn Decoder + Sync>, Error> {
    let (mut file, mut tags) = (file.try_clone()?, 0);
    let container = loop {
        file.seek(SeekFrom::Start(tags))?;
        let start = read_start(&mut file)?;
        match tag_size(&start) {
            0 => break sniff(&start, tags > 0)?,
            size => tags += size,
        }
    };
    if container != Container::Wav {
        let demuxer = containers::open(container, Source::new(file)?, tags)?;
        return Ok(Box::new(Timeline::new(demuxer)?));
    }
    let total = file.metadata()?.len().saturating_sub(tags);
    file.seek(SeekFrom::Start(tags))?;
    let mut reader = BufReader::new(file);
    let header = Header::read(&mut reader, Some(total))?;
    if let Codec::Pcm { .. } = header.format.codec {
        return Ok(Box::new(WavDecoder::after(&header, reader)?));
    }
    let (source, at) = (Source::new(reader.into_inner())?, tags + header.length);
    Ok(Box::new(Timeline::new(containers::open_wav(
        header, source, at,
    )?)?))
}
