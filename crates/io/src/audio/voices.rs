//! Writing WAV in 32-bit floats, which neither clips nor rounds.

use std::path::{Path, PathBuf};

use polypitch_core::checks::check_length;
use polypitch_core::{Audio, limits};

use crate::drafts::Provisional;
use crate::error::in_file;
use crate::model::for_each_run_of_bytes;
use crate::{AtomicFile, Error, atomic};

/// Saves audio as a mono WAV file of 32-bit floats.
pub fn save_audio(path: impl AsRef<Path>, audio: &Audio) -> Result<(), Error> {
    atomic::save(path.as_ref(), |out| {
        out.write_all(&header(audio.sample_rate(), 1, audio.len() as u64))?;
        Ok(for_each_run_of_bytes(audio.samples(), |bytes| {
            out.write_all(bytes)
        })?)
    })
}

/// The files `voice1.wav`, `voice2.wav` … of a folder, written in blocks as 32-bit floats.
///
/// No earlier file changes until [`commit`](Self::commit). A file past 4 GiB is RF64.
#[derive(Debug)]
pub struct VoiceFiles {
    sample_rate: u32,
    options: VoiceFileOptions,
    files: Vec<AtomicFile>,
    lengths: Vec<u64>,
    // Dropped last, when the drafts are gone.
    _folder: Provisional,
}

/// How [`VoiceFiles`] are laid out. The default is mono, with no residual.
#[derive(Clone, Copy, Debug)]
pub struct VoiceFileOptions {
    channels: usize,
    residual: bool,
}

impl VoiceFileOptions {
    /// The channels in each file. Blocks hold them interleaved.
    #[must_use]
    pub fn channels(self, channels: usize) -> Self {
        Self { channels, ..self }
    }

    /// Whether `residual.wav` follows the voices, and takes one more block in each call.
    #[must_use]
    pub fn residual(self, residual: bool) -> Self {
        Self { residual, ..self }
    }

    /// Starts the files as [`VoiceFiles::create`] does.
    pub fn create(
        self,
        folder: impl AsRef<Path>,
        voices: usize,
        sample_rate: u32,
    ) -> Result<VoiceFiles, Error> {
        let (folder, channels) = (folder.as_ref(), self.channels);
        limits::check_voices(voices)?;
        super::Layout {
            sample_rate,
            channels,
            length: None,
        }
        .checked()?;
        let new_folder = in_file(folder, || Ok(Provisional::folder(folder)?))?;
        let start = |path| {
            let mut file = AtomicFile::create(path)?;
            file.fill(|out| Ok(out.write_all(&header(sample_rate, channels, 0))?))?;
            Ok(file)
        };
        let paths = (0..voices).map(|voice| VoiceFiles::path(folder, voice));
        let paths = paths.chain(self.residual.then(|| VoiceFiles::residual_path(folder)));
        let files: Vec<_> = paths.map(start).collect::<Result<_, Error>>()?;
        Ok(VoiceFiles {
            sample_rate,
            options: self,
            lengths: vec![0; files.len()],
            files,
            _folder: new_folder,
        })
    }
}

impl VoiceFiles {
    /// Starts one mono file for each voice at `sample_rate` Hz, and makes the folder if there is none.
    pub fn create(
        folder: impl AsRef<Path>,
        voices: usize,
        sample_rate: u32,
    ) -> Result<Self, Error> {
        Self::options().create(folder, voices, sample_rate)
    }

    /// The settings for files with several channels, or with a residual.
    pub fn options() -> VoiceFileOptions {
        VoiceFileOptions {
            channels: 1,
            residual: false,
        }
    }

    /// The file of what belongs to no voice.
    pub fn residual_path(folder: impl AsRef<Path>) -> PathBuf {
        folder.as_ref().join("residual.wav")
    }

    /// The file of a voice, counted from 0.
    pub fn path(folder: impl AsRef<Path>, voice: usize) -> PathBuf {
        folder
            .as_ref()
            .join(format!("voice{}.wav", voice.saturating_add(1)))
    }

    /// The number of files, without the residual.
    pub fn voice_count(&self) -> usize {
        self.files.len() - usize::from(self.options.residual)
    }

    /// Appends one block of finite samples for each voice.
    pub fn write(&mut self, blocks: &[impl AsRef<[f32]>]) -> Result<(), Error> {
        if blocks.len() != self.files.len() {
            let (expected, actual) = (self.files.len(), blocks.len());
            return Err(polypitch_core::Error::Length {
                what: "blocks, one for each voice",
                expected,
                actual,
            }
            .into());
        }
        for len in blocks.iter().map(|block| block.as_ref().len()) {
            let whole = len.next_multiple_of(self.options.channels);
            check_length("interleaved samples, to fill the last frame", whole, len)?;
        }
        for ((file, length), block) in self.files.iter_mut().zip(&mut self.lengths).zip(blocks) {
            let block = block.as_ref();
            file.fill(|out| {
                limits::check_samples(block, *length)?;
                Ok(for_each_run_of_bytes(block, |bytes| out.write_all(bytes))?)
            })?;
            *length += block.len() as u64;
        }
        Ok(())
    }

    /// Completes all the files, and then puts them in their places.
    pub fn commit(mut self) -> Result<(), Error> {
        for (file, &length) in self.files.iter_mut().zip(&self.lengths) {
            file.restart()?;
            file.fill(|out| {
                Ok(out.write_all(&header(self.sample_rate, self.options.channels, length))?)
            })?;
        }
        // The first voice arrives last, so its file shows that the others are there.
        AtomicFile::commit_all(self.files.drain(..).rev())
    }
}

/// A header of one size for any length: a `JUNK` chunk keeps room for the sizes of RF64.
/// `samples` counts those of all channels.
fn header(sample_rate: u32, channels: usize, samples: u64) -> Vec<u8> {
    const AFTER_RIFF_SIZE: u64 = 86;
    let (data_size, riff_size) = (4 * samples, 4 * samples + AFTER_RIFF_SIZE);
    let (frames, channels) = (samples / channels as u64, channels as u16);
    let long = riff_size >= 0xFFFF_0000;
    let short = |size: u64| if long { u32::MAX } else { size as u32 }.to_le_bytes();
    let wide = |size: u64| if long { size } else { 0 }.to_le_bytes();
    let parts: &[&[u8]] = &[
        if long { b"RF64" } else { b"RIFF" },
        &short(riff_size),
        b"WAVE",
        if long { b"ds64" } else { b"JUNK" },
        &28u32.to_le_bytes(),
        &wide(riff_size),
        &wide(data_size),
        &wide(frames),
        &[0; 4],
        // Floats; channels; frames and bytes a second; bytes a frame; 32 bits, no extension.
        b"fmt \x12\0\0\0\x03\0",
        &channels.to_le_bytes(),
        &sample_rate.to_le_bytes(),
        &(4 * sample_rate)
            .saturating_mul(channels.into())
            .to_le_bytes(),
        &(4 * channels).to_le_bytes(),
        b"\x20\0\0\0",
        b"fact\x04\0\0\0",
        &short(frames),
        b"data",
        &short(data_size),
    ];
    parts.concat()
}

#[cfg(test)]
mod tests {
    use polypitch_core::AudioSource;

    use super::header;
    use crate::WavStream;

    #[test]
    fn a_header_states_its_length_on_both_sides_of_four_gibibytes() {
        for (samples, mark) in [(1_000, b"RIFF"), (3_000_000_000, b"RF64")] {
            let header = header(48_000, 1, samples);
            assert_eq!((&header[..4], header.len()), (&mark[..], 94));
            assert_eq!(
                WavStream::new(&header[..]).unwrap().len_hint(),
                Some(samples)
            );
        }
    }
}
